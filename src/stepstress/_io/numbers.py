"""Numbers as people write them: either decimal mark, grouped thousands, units, durations."""

import datetime
import math
import re
from collections.abc import Iterable

import numpy as np

from stepstress._checks import Floats
from stepstress._data.plan import first_flagged
from stepstress._io import headers
from stepstress._io.cells import Cell, cell_text
from stepstress._io.columns import Column
from stepstress._io.errors import Fix, ReadError, quote, row_listing
from stepstress._io.options import SECONDS

_MARK_NAMES = {".": "point", ",": "comma"}
_LOOKALIKES = str.maketrans(
    "−–\u00a0\u202f\u2009\u2007’０１２３４５６７８９．，", "--    '0123456789.,"
)
_MISSING = frozenset({"", "*", "-", "na", "n/a", "nan", "null", "none", "#n/a", "."})
_INFINITE = frozenset({"inf", "+inf", "infinity", "∞"})
_WITH_UNIT = re.compile(r"([-+\d.,' ]*\d(?:[eE][-+]?\d+)?) ?([^\d\s.,][^\d]{0,12})", re.ASCII)
_CLOCK = re.compile(r"(\d{1,9}):([0-5]\d):([0-5]\d(?:[.,]\d{1,9})?)", re.ASCII)
_DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}(?:[ T].*)?", re.ASCII)
_LONGEST = 400


def _grammar(mark: str, other: str) -> tuple[re.Pattern[str], re.Pattern[str]]:
    """Numbers with this decimal mark: without, and with, groups (Indian ones included)."""
    fraction, exponent = rf"[{mark}]\d+", r"(?:[eE][-+]?\d+)?"
    groups = rf"[1-9]\d{{0,2}}([{other} '])\d{{3}}(?:\1\d{{3}})*|[1-9]\d?(?:,\d\d)+,\d{{3}}"
    if mark == ",":
        groups = groups.partition("|")[0]
    bare = r"\.?" * (mark == ".")
    return (
        re.compile(rf"[-+]?(?:\d+(?:{fraction}|{bare})|{fraction}){exponent}", re.ASCII),
        re.compile(rf"[-+]?(?:{groups})(?:{fraction})?", re.ASCII),
    )


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_SEPARATORS = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def _value(text: str, mark: str) -> float:
    """The number that the text is with this decimal mark, or NaN."""
    simple, grouped = _GRAMMARS[mark]
    if simple.fullmatch(text):
        return float(text if mark == "." else text.replace(",", "."))
    return float(text.translate(_SEPARATORS[mark])) if grouped.fullmatch(text) else math.nan


def _split(text: str) -> tuple[str, str | None]:
    """The digits of a cell, and the unit written after them."""
    if not text.isascii():
        text = text.translate(_LOOKALIKES)
    if text[-1:].isdigit() or len(text) > _LONGEST:
        return text, None
    match = _WITH_UNIT.fullmatch(text)
    return (match[1], match[2]) if match and headers.known_unit(match[2]) else (text, None)


def looks_numeric(cell: Cell) -> bool:
    """Whether the cell is a number or duration under some reading."""
    if not isinstance(cell, str):
        return True
    text, _ = _split(cell_text(cell))
    return bool(_CLOCK.fullmatch(text)) or any(not math.isnan(_value(text, m)) for m in ".,")


def is_temperature(cell: Cell) -> bool:
    """Whether the cell is one such as "85C" or "125 °C"."""
    digits, unit = _split(cell_text(cell))
    return unit is not None and headers.stress_unit(unit) == "C" and len(digits) in (2, 3)


def is_missing(cell: Cell) -> bool:
    """Whether the cell is blank, or marks an open end."""
    text = cell_text(cell).lower()
    return text in _MISSING or text.removeprefix("-") in _INFINITE


class Numbers:
    """A column's distinct cells, read with each decimal mark. Missing values are NaN."""

    def __init__(self, column: Column, role: str, unit: str | None, duration_unit: str | None):
        self.column, self.role, self.unit = column, role, unit
        self.durations = False
        self._duration_unit = duration_unit
        point, comma = column.plain.copy()
        self.read = {".": point, ",": comma}
        for i in np.flatnonzero(~column.is_plain).tolist():
            point[i], comma[i] = self._both(i, column.cells[i])

    def _both(self, i: int, cell: Cell) -> tuple[float, float]:
        if isinstance(cell, datetime.timedelta):
            return self._duration(i, cell / datetime.timedelta(seconds=1), stated=True)
        text, unit = _split(cell_text(cell))
        point, comma = _value(text, "."), _value(text, ",")
        if point == point or comma == comma:
            if unit:
                self._take_unit(i, unit)
            return point, comma
        if text.lower() in _MISSING:
            return math.nan, math.nan
        if text.lower().removeprefix("-") in _INFINITE:
            return (-math.inf, -math.inf) if text[0] == "-" else (math.inf, math.inf)
        if match := _CLOCK.fullmatch(text):
            hours, minutes, seconds = (float(part.replace(",", ".")) for part in match.groups())
            return self._duration(i, 3600 * hours + 60 * minutes + seconds, stated=False)
        raise self._not_a_number(i, text)

    def _take_unit(self, i: int, written: str) -> None:
        timed = headers.time_unit(written)
        unit = headers.stress_unit(written) if self.role == "stress" else timed
        if unit is None or self.role == "count":
            raise self._not_a_number(i, cell_text(self.column.cells[i]))
        if self.unit not in (None, unit):
            raise self.column.error(
                i,
                f"{quote(self.column.cells[i])} is not in {quote(self.unit)}, as the rest of the "
                "column is; convert the column to one unit",
            )
        self.unit = unit

    def _duration(self, i: int, seconds: float, *, stated: bool) -> tuple[float, float]:
        """``stated`` is false for h:mm:ss text, which may be a time of day."""
        text = cell_text(self.column.cells[i])
        if self.role not in ("time", "start", "entry"):
            raise self._not_a_number(i, text)
        unit = self._duration_unit or (self.unit if stated else None)
        if unit not in SECONDS:
            kind = "a duration with no unit" if stated else "a time of day or a duration"
            when = "(or s, min, d: the plan's unit) if it is the time since the test began"
            raise self.column.error(i, f"{quote(text)} is {kind}", Fix("duration_unit", "h", when))
        if self.unit in SECONDS and self.unit != unit:
            raise self.column.error(
                i,
                f"the column is in {self.unit}, but durations were asked for in {unit}",
                Fix("duration_unit", self.unit),
            )
        self.unit, self.durations = unit, True
        return seconds / SECONDS[unit], seconds / SECONDS[unit]

    def _not_a_number(self, i: int, text: str) -> ReadError:
        column = self.column
        if _DATE.fullmatch(text):
            problem = f"{quote(text)} is a date, but the {self.role} must be a number"
            advice = "; write the time since the test began" * (
                self.role in ("time", "start", "entry")
            )
            return column.error(i, problem + advice)
        later = np.flatnonzero(~column.is_plain[i + 1 :])[:100] + i + 1
        cells = ((j, column.cells[j]) for j in later.tolist())
        bad = [j for j, cell in cells if not (looks_numeric(cell) or is_missing(cell))]
        others = column.rows[np.isin(column.codes, [i, *bad])][1:].tolist()
        likewise = f" (likewise {row_listing(others)})" * bool(others)
        return column.error(i, f"{quote(text)} is not a number{likewise}; correct the cell")

    def first_needing(self, mark: str) -> int | None:
        """The first cell that is a number with this decimal mark and not with the other."""
        other = self.read["," if mark == "." else "."]
        return first_flagged(~np.isnan(self.read[mark]) & np.isnan(other))

    def first_ambiguous(self, containing: str = "") -> int | None:
        """The first cell that is one number with a decimal point and another with a comma."""
        point, comma = np.abs(self.read["."]), np.abs(self.read[","])
        flags = {"": (point < comma) | (point > comma), ",": point > comma, ".": point < comma}
        return first_flagged(flags[containing])

    def values(self, mark: str) -> Floats:
        """One number per row."""
        result: Floats = (self.read[mark] + 0.0).take(self.column.codes)  # no negative zero
        return result

    def where(self, cell: int) -> str:
        return f"{quote(cell_text(self.column.cells[cell]))} in row {self.column.row_of(cell)}"


def numbers_in(column: Column) -> Floats | None:
    """The rows' numbers, for judging a column; None if it has words, or nothing at all.

    The decimal mark is the one that reads most cells.
    """
    others = np.flatnonzero(~column.is_plain)
    values = column.plain[int(np.isnan(column.plain).sum(axis=1).argmin())].copy()
    for i in map(int, others):
        if not is_missing(cell := column.cells[i]):
            if not looks_numeric(cell):
                return None
            text = _split(cell_text(cell))[0]
            values[i] = np.fmin(_value(text, "."), _value(text, ","))
    return None if np.isnan(values).all() else values[column.codes]


def decimal_mark(
    columns: Iterable[Numbers], given: str | None, point_is_usual: bool, notes: list[str]
) -> str:
    """The file's one decimal mark: as given, or as some cell proves, or an error."""
    columns = list(columns)
    proof = {
        mark: next(((c, i) for c in columns if (i := c.first_needing(mark)) is not None), None)
        for mark in ".,"
    }
    mark = given or ("," if proof[","] and not proof["."] else ".")
    other, shown = "," if mark == "." else ".", proof[mark]
    if against := proof[other]:
        numbers, cell = against
        problem = f"{quote(numbers.column.cells[cell])} needs a decimal {_MARK_NAMES[other]}, but "
        if shown:
            problem += f"{shown[0].where(shown[1])} needs a {_MARK_NAMES[mark]}; use one mark"
            raise numbers.column.error(cell, problem)
        problem += f"the decimal mark was given as a {_MARK_NAMES[mark]}"
        raise numbers.column.error(cell, problem, Fix("decimal", other))
    if given:
        notes.append(f"The decimal mark is a {_MARK_NAMES[mark]}, as asked.")
    elif shown:
        notes.append(f"The decimal mark is a {_MARK_NAMES[mark]}: see {shown[0].where(shown[1])}.")
    else:
        _refuse_doubt(columns, "," if point_is_usual else "")
        if any(numbers.first_ambiguous() is not None for numbers in columns):
            notes.append("The decimal mark is taken to be a point, as is usual in such a file.")
    for numbers in columns:
        if (grouped := numbers.first_ambiguous(other)) is not None:
            value = numbers.read[mark][grouped]
            notes.append(f"Thousands are grouped: {numbers.where(grouped)} is {value:.15g}.")
            break
    return mark


def _refuse_doubt(columns: list[Numbers], containing: str) -> None:
    for numbers in columns:
        if (cell := numbers.first_ambiguous(containing)) is not None:
            raise numbers.column.error(
                cell,
                f"{quote(cell_text(numbers.column.cells[cell]))} can be read in two ways, and no "
                "other number shows which decimal mark is used",
                *(Fix("decimal", m, f"if it is {numbers.read[m][cell]:.15g}") for m in ".,"),
            )
