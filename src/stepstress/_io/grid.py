"""The rows of a source, and how they are turned into columns."""

import itertools
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from stepstress._checks import Ints
from stepstress._io import limits
from stepstress._io.cells import Cell, Row
from stepstress._io.columns import Indices, Spans
from stepstress._io.errors import ReadError

Progress: TypeAlias = Callable[[int, int], object]
#: The rows' numbers, and for each column its distinct cells and each row's place among them.
Transposed: TypeAlias = tuple[Ints, list[tuple[Spans | list[Cell], Indices]]]

#: Enough rows to find the header in.
TOP_ROWS = limits.HEADER_ROWS + 20
_BLOCK_CELLS = 50_000


@dataclass
class Grid:
    """The rows of a source, read once from the top."""

    rows: Iterator[Row]
    #: About how many there are, for showing progress.
    height: int
    #: Whether a lone "1.250" is one and a quarter, as in a comma-separated file.
    point_is_usual: bool = False
    #: Whether the text is in a code page that nothing in the file names.
    unknown_code_page: bool = False
    #: Whether the first row is known to be the header.
    named: bool = False
    #: Whether a row wider than the header just has remarks beside it, as on a worksheet.
    ragged: bool = False
    #: A quick way to the columns, from a row's number and the width. It may decline.
    shortcut: Callable[[int, int, Progress], Transposed | None] | None = None


def top_rows(rows: Iterator[Row]) -> list[Row]:
    return list(itertools.islice(rows, TOP_ROWS))


def transpose(rows: Iterator[Row], width: int, height: int, progress: Progress) -> Transposed:
    """Rows that all have this width, as columns."""
    distinct: list[dict[Cell, int]] = [{} for _ in range(width)]
    codes, numbers = [array("i") for _ in range(width)], array("q")
    while block := list(itertools.islice(rows, 1 + _BLOCK_CELLS // width)):
        require_size(block[-1][0], width)
        numbers.extend([number for number, _ in block])
        for i, seen in enumerate(distinct):
            codes[i].extend([seen.setdefault(cells[i], len(seen)) for _, cells in block])
        progress(numbers[-1], max(height, numbers[-1]) + 1)
    columns = zip(distinct, codes, strict=True)
    return np.asarray(numbers), [(list(cells), np.asarray(code)) for cells, code in columns]


def require_size(rows: int, width: int = 1) -> None:
    if rows > limits.ROWS:
        raise ReadError(
            f"there are more than {limits.ROWS:,} rows, which is the limit; put units that share a "
            "time in one row, with a count column"
        )
    require_cells(rows * width)


def require_cells(cells: int) -> None:
    if cells > limits.CELLS:
        raise ReadError(
            f"there are more than {limits.CELLS:,} cells, which is the limit; remove columns that "
            "are not needed"
        )
