"""Cells and numbers of delimited text, by Python's own parsers."""

import csv
import math
import re


def cells(text, delimiter, width):
    rows = csv.reader(text.split("\n")[:-1], delimiter=delimiter, skipinitialspace=True)
    return [(row + [""] * width)[:width] for row in rows]


def number(cell, mark):
    """The cell's value with this decimal mark, where the other mark may group thousands."""
    other = "," if mark == "." else "."
    cell = cell.rstrip(" ")
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{other}]\d\d\d)+([{mark}]\d+)?", cell):
        cell = cell.replace(other, "")
    if other in cell or " " in cell or (mark == "," and re.search(r",(?!\d)", cell)):
        return math.nan
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan
