"""Collecting the rows below the header into columns, and accounting for every other row."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from stepstress._checks import Bools, Ints
from stepstress._io import layout
from stepstress._io.cells import Cell, Row, cell_text, is_blank, text_at
from stepstress._io.columns import Column
from stepstress._io.errors import Fix, ReadError, listing, quote, row_listing
from stepstress._io.grid import Grid, Progress, top_rows, transpose
from stepstress._io.headers import Header
from stepstress._io.numbers import looks_numeric
from stepstress._io.options import ColumnName, Options


@dataclass(frozen=True)
class Table:
    grid: Grid
    headers: list[Header]
    header_row: int | None
    #: The rows above the header that are not blank.
    above: list[Row]
    columns: list[Column]
    rows: Ints
    notes: list[str]
    #: The text of the titles and comments.
    remarks: list[str]

    def label(self, position: int) -> ColumnName:
        """What an option would call the column."""
        return layout.label(self.headers, position)

    def quoted(self, position: int) -> str:
        return quote(self.columns[position].header)

    def error(self, position: int, problem: str, *fixes: Fix) -> ReadError:
        """An error about a whole column."""
        return ReadError(problem, *fixes, row=self.header_row, column=self.columns[position].header)

    def cells_at(self, index: int) -> list[Cell]:
        return [column.cell_at(index) for column in self.columns]


def collect(grid: Grid, options: Options, notes: list[str], progress: Progress) -> Table:
    top = top_rows(grid.rows)
    position = 0 if grid.named else layout.header_position(top, options)
    if position is None:
        number, above = None, []
        width = max(len(cells) for _, cells in top)
        row = [Header(str(i + 1), role="time" if width == 1 else None) for i in range(width)]
        notes.append("There is no header row; columns are called by their position.")
    else:
        number = None if grid.named else top[position][0]
        names, above = top[position][1], [r for r in top[:position] if not is_blank(r[1])]
        if grid.ragged:
            names = names + [""] * (max(len(cells) for _, cells in top[position:]) - len(names))
        row = layout.parse_row(names or [""])
        top = top[position + 1 :]
    if above:
        shown = listing((row_text(cells) for _, cells in above), 3)
        notes.append(f"Not used, above the header: {row_listing([n for n, _ in above])} ({shown}).")
    if number is not None:
        notes.append(f"The header is in row {number}.")
        times = [i for i, header in enumerate(row) if header.time_rank]
        if top and layout.is_unit_row(top[0][1], row, times or range(len(row))):
            notes.append(f"Row {top[0][0]} gives the units.")
            units = [text_at(top[0][1], i).strip("()[]-– ") for i in range(len(row))]
            row = [h._replace(unit=h.unit or u or None) for h, u in zip(row, units, strict=True)]
            top = top[1:]
    if not top:
        raise ReadError("there is a header but no rows of data")
    transposed = grid.shortcut and grid.shortcut(top[0][0], len(row), progress)
    if not transposed:
        body = _fitted(itertools.chain(top, grid.rows), len(row), grid.ragged, options, notes)
        transposed = transpose(body, len(row), grid.height, progress)
    rows, cells = transposed
    columns = [Column(row[i].text or str(i + 1), *cells[i], rows) for i in range(len(row))]
    remarks = [row_text(cells) for _, cells in above]
    table = Table(grid, row, number, above, columns, rows, notes, remarks)
    kept = _data_rows(table, options)
    if not kept.any():
        raise ReadError("there is a header but no rows of data")
    if kept.all():
        return table
    return replace(table, columns=[column.keeping(kept) for column in columns], rows=rows[kept])


def row_text(cells: list[Cell]) -> str:
    return " ".join(text for cell in cells if (text := cell_text(cell)))


def _fitted(
    rows: Iterator[Row], width: int, ragged: bool, options: Options, notes: list[str]
) -> Iterator[Row]:
    """Each row, as wide as the header."""
    beside = []
    for number, cells in rows:
        if len(cells) > width and not is_blank(cells[width:]):
            if ragged and number not in options.skip_rows:
                beside.append(number)
            elif number not in options.skip_rows and not layout.is_comment(cells):
                raise ReadError(
                    f"the row has {len(cells)} cells, but the header has {width}; put quotes round "
                    "a number or text that contains the delimiter, or give every column a header",
                    row=number,
                )
        yield number, cells if len(cells) == width else (cells + [""] * width)[:width]
    if beside:
        notes.append(f"Not used: cells to the right of the table in {row_listing(beside)}.")


def without_numbers(table: Table) -> Bools:
    """The rows that have no plain number, other than one that heads its column."""
    found = np.ones(len(table.rows), dtype=bool)
    for header, column in zip(table.headers, table.columns, strict=True):
        if table.header_row is None or not looks_numeric(header.text):
            if column.is_plain.all():
                return np.zeros_like(found)
            found &= ~column.is_plain.take(column.codes)
    return found


def _data_rows(table: Table, options: Options) -> Bools:
    """Which rows hold data. The others go into the notes."""
    rows, first, skip = table.rows, table.columns[0], options.skip_rows
    if skip and max(skip) > rows[-1]:
        raise ReadError(f"row {max(skip)} was to be skipped, but the last row is {rows[-1]}")
    kept = ~np.isin(rows, list(skip))
    left_out = {"as asked": rows[~kept].tolist(), "blank": [], "comment": [], "repeated header": []}
    texts = [header.text.casefold() for header in table.headers]
    suspects = kept & without_numbers(table)
    starts = {i: cell_text(first.cells[i]) for i in np.unique(first.codes[suspects]).tolist()}
    telling = [i for i, text in starts.items() if text[:1] in "#" or text.casefold() == texts[0]]
    for index in np.flatnonzero(suspects & np.isin(first.codes, telling)).tolist():
        cells = table.cells_at(index)
        if is_blank(cells):
            why = "blank"
        elif layout.is_comment(cells):
            why = "comment"
            table.remarks.append(row_text(cells))
        elif [cell_text(cell).casefold() for cell in cells] == texts:
            why = "repeated header"
        else:
            continue
        left_out[why].append(int(rows[index]))
        kept[index] = False
    last = rows.max(where=kept, initial=0)
    left_out["blank"] = [row for row in left_out["blank"] if row < last]
    table.notes.extend(
        f"Not used ({why}): {row_listing(found)}." for why, found in left_out.items() if found
    )
    return kept
