"""Rows that are out of place: data above the header, and remarks or totals below it.

Only a row that holds no data is ever offered for skipping.
"""

import re

import numpy as np

from stepstress._checks import Ints
from stepstress._errors import arg
from stepstress._io import headers, layout, vocabulary
from stepstress._io.cells import UNCOMPUTED, Cell, cell_text, code_of, text_at
from stepstress._io.errors import Fix, ReadError, listing, quote, row_listing
from stepstress._io.numbers import is_missing, looks_numeric
from stepstress._io.options import Options
from stepstress._io.table import Table, row_text, without_numbers

_STATUS_CODES = vocabulary.FAILED_CODES | vocabulary.SURVIVOR_CODES
_MOST_REMARKS = 1000
_LEVEL = re.compile(r"\d ?(?:°|deg|(?:C|K|[km]?V|MPa)\b)")


def data_above(table: Table, time: int, options: Options) -> list[str]:
    """Refuse rows of data above the header, or warn of them if that is not certain."""
    below = [looks_numeric(cell) for cell in table.cells_at(0)]
    lost = []
    for number, cells in table.above:
        numeric = [looks_numeric(text_at(cells, i)) for i in range(len(below))]
        # A title such as "Units on test, 20" has a number too, but starts with its label.
        certain = numeric[time] and looks_numeric(next(filter(cell_text, cells)))
        filled = sum(bool(cell_text(cell)) for cell in cells)
        coded = any(code_of(cell) in _STATUS_CODES for cell in cells)
        alike = numeric == below or (sum(numeric) > 1 and len(cells) == len(below))
        if number in options.skip_rows or not any(numeric):
            continue
        if certain and options.header_row is None:
            raise ReadError(
                f"this looks like data, but the header is below it, in row {table.header_row}; "
                "move the header to the top",
                row=number,
            )._unless(options.skipping([number], "only if the row is a title"))
        if certain or (alike and (filled > 2 or coded)) or looks_numeric(cells[0]):
            lost.append(number)
    if not lost:
        return []
    return [
        f"what looks like data stands above the header, in {row_listing(lost)}, and was not read; "
        f"move the header to the top, or name titles in {arg('skip_rows')}"
    ]


def refuse_summaries(table: Table, options: Options) -> None:
    """Totals and averages at the foot of the table are no units."""
    labels: dict[int, str] = {}
    for index in range(len(table.rows) - 1, -1, -1):
        label = next(filter(None, map(cell_text, table.cells_at(index))))
        if headers.words(label) not in vocabulary.SUMMARIES | vocabulary.FURTHER_SUMMARIES:
            break
        labels[int(table.rows[index])] = label
    certain = any(headers.words(label) in vocabulary.SUMMARIES for label in labels.values())
    if not labels and _is_bare_total(table):
        labels, certain = {int(table.rows[-1]): row_text(table.cells_at(-1))}, True
    if certain and "sample" not in options.columns:
        raise ReadError(
            f"{quote(labels[min(labels)])} marks a summary, not a unit",
            options.skipping(labels, "to leave it out"),
            row=min(labels),
        )


def _is_bare_total(table: Table) -> bool:
    """Whether the last row lacks the first cell that all others have, and adds up a column."""
    first = table.columns[0]
    if len(table.rows) < 4 or cell_text(first.cell_at(-1)) or first.codes[-1] in first.codes[:-1]:
        return False
    columns = (column.plain[0][column.codes] for column in table.columns)
    return any(values[-1] > 1 and np.isclose(values[:-1].sum(), values[-1]) for values in columns)


def refuse_rows_of_words(table: Table, options: Options) -> None:
    """A row with no number is a remark, the heading of what follows, or another header."""
    indices = _rows_of_words(table)
    if 2 * len(indices) > len(table.rows):
        return  # It is rather a column that is wrong.
    rows = {index: table.cells_at(index) for index in indices[:_MOST_REMARKS].tolist()}
    for index, cells in rows.items():
        if sum(h.role is not None or h.time_rank > 0 for h in layout.parse_row(cells)) > 1:
            number = int(table.rows[index])
            later = Fix("header_row", number, "if all that is above it is a title")
            problem = "a second table starts here; put all the rows under one header"
            if index < 2:
                raise ReadError(problem, later, row=number)
            raise ReadError(problem, row=number)._unless(later)
    if not (remarks := {i: row_text(cells) for i, cells in rows.items() if _is_remark(cells)}):
        return
    fix = options.skipping(table.rows[list(remarks)].tolist(), "if such rows are only remarks")
    last = np.setdiff1d(np.arange(len(table.rows)), indices)[-1]
    headings = [i for i, text in remarks.items() if _tells_of_units(text, above_rows=i < last)]
    index = min(headings or remarks)
    problem, number = f"{quote(remarks[index])} is not a row of data", int(table.rows[index])
    if headings:
        problem += "; if it says something of the units, put that in their rows and columns"
        raise ReadError(problem, row=number)._unless(fix)
    raise ReadError(problem, fix, row=number)


def _rows_of_words(table: Table) -> Ints:
    indices = np.flatnonzero(without_numbers(table))
    for position in np.argsort([-header.time_rank for header in table.headers]).tolist():
        column = table.columns[position]
        codes = column.codes[indices]
        numeric = [i for i in np.unique(codes).tolist() if looks_numeric(column.cells[i])]
        indices = indices[~np.isin(codes, numeric)]
    return indices


def _is_remark(cells: list[Cell]) -> bool:
    """Whether the row is words, and neither a status nor a time that was written badly."""
    texts = [text for cell in cells if (text := cell_text(cell))]
    if len(texts) > 1:
        return all(text[0].isalpha() and not _is_status(text) for text in texts)
    (text,) = texts
    if text == UNCOMPUTED or is_missing(text) or text[0].isdigit() or _is_status(text):
        return False
    return len(text.split()) > 2 or not any(map(str.isdigit, text))


def _is_status(text: str) -> bool:
    hinted = len(text.split()) < 3 and headers.hints_at_survival(text)
    return hinted or code_of(text) in _STATUS_CODES


def _tells_of_units(text: str, *, above_rows: bool) -> bool:
    """Whether a remark holds data: "Eight more survived", or "Oven at 125" above some rows."""
    words = set(headers.words(text).split())
    if headers.hints_at_survival(text) or {word for word in words & _STATUS_CODES if word[1:]}:
        return True
    heads = words & (vocabulary.STRESS | vocabulary.SUMMARIES) or text.endswith(":")
    return above_rows and bool(heads or any(map(str.isdigit, text)))


def telling_comments(table: Table) -> list[str]:
    """Warn of comments that give the rows below them a stress."""
    comments = table.remarks[len(table.above) :]
    if len(levels := list(dict.fromkeys(filter(_LEVEL.search, comments)))) < 2:
        return []
    return [
        f"the comments {listing(levels, 3)} seem to give the stress of the rows below them, which "
        "were pooled; put it in a column"
    ]
