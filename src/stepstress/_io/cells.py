"""What every kind of source is reduced to: numbered rows of cells, and then columns."""

import datetime
import math
import numbers
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import TypeAlias

import numpy as np

from stepstress._checks import Bools, Ints
from stepstress._io.errors import Fix, ReadError, quote

#: Text, which is "" in a blank cell; a number that the source stored as one; or a duration.
Cell: TypeAlias = str | float | datetime.timedelta
Row: TypeAlias = tuple[int, list[Cell]]

#: Stands for a workbook formula whose result was never stored.
UNCOMPUTED = "\0formula"

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u202a\u202c\u00ad"))
_KEPT_AS_TEXT = re.compile(r"""="(.*)"|'(.*)'|'([-+.,\d]+)""")


@dataclass
class Grid:
    """The rows of a source, read once from the top."""

    rows: Iterator[Row]
    #: Whether a lone "1.250" is one and a quarter, as in a comma-separated file.
    point_is_usual: bool = False
    #: Whether the text is in a code page that nothing in the file names.
    unknown_code_page: bool = False
    #: Whether the first row is known to be the header.
    named: bool = False
    #: Whether a row wider than the header just has remarks beside it, as on a worksheet.
    ragged: bool = False


@dataclass(frozen=True)
class Column:
    """A column as its distinct cells, so that each is interpreted once."""

    header: str
    cells: list[Cell]
    #: For each row, the position of its cell in `cells`.
    codes: Ints
    rows: Ints

    def row_of(self, cell: int) -> int:
        """The first row that holds ``cells[cell]``."""
        return int(self.rows[(self.codes == cell).argmax()])

    def error(self, cell: int, problem: str, *fixes: Fix) -> ReadError:
        """An error at the first row that holds ``cells[cell]``."""
        if self.cells[cell] == UNCOMPUTED:
            fixes = ()
            problem = (
                "the cell has a formula whose result was never stored; open the workbook in a "
                "spreadsheet program, recalculate it and save it"
            )
        return ReadError(problem, *fixes, row=self.row_of(cell), column=self.header)

    def require(self, ok: Bools, rule: str) -> None:
        """Name the first row where ``ok`` is false. ``rule`` follows the cell's text."""
        if not ok.all():
            first = int(ok.argmin())
            text, row = cell_text(self.cells[self.codes[first]]), int(self.rows[first])
            found = f"the cell is {quote(text) if text else 'blank'}"
            skip = [Fix("skip_rows", [row], "to leave the row out")]
            raise ReadError(f"{found}, but {rule}", *skip, row=row, column=self.header)


def as_cell(value: object) -> Cell:
    """A value from a workbook or frame as a cell. Dates become their ISO text."""
    if isinstance(value, str):
        return value
    if value is None:
        return ""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, datetime.timedelta):
        return value
    if isinstance(value, numbers.Integral):
        return str(value)
    if isinstance(value, float | numbers.Real | Decimal):
        return "" if math.isnan(value) else float(value)
    return str(value)


def cell_text(cell: Cell) -> str:
    """A cell's text, without stray spaces or a spreadsheet's marks for "keep this as text"."""
    if isinstance(cell, float):
        return f"{cell:.15g}"
    text = str(cell)
    text = (text if text.isascii() else text.translate(_INVISIBLE)).strip()
    if text[:1] in ("=", "'") and (match := _KEPT_AS_TEXT.fullmatch(text)):
        return match[match.lastindex or 0].strip()
    return text


def run_name(cell: Cell) -> str:
    """A cell as a run's name. Run 7 stays "7" when a program has saved it as 7.0."""
    text = " ".join(cell_text(cell).split())
    return text[:-2] if text.endswith(".0") and text[:-2].isdigit() else text


def is_blank(cells: Sequence[Cell]) -> bool:
    return not any(map(cell_text, cells))


def text_at(cells: Sequence[Cell], position: int) -> str:
    """The text at a position of a row that may be short."""
    return cell_text(cells[position]) if position < len(cells) else ""
