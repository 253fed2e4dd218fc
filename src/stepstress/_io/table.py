"""Collecting the rows below the header into columns, and accounting for every other row."""

import itertools
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stepstress._checks import Ints
from stepstress._io import layout, limits
from stepstress._io.cells import Cell, Column, Grid, Row, cell_text, is_blank, text_at
from stepstress._io.errors import Fix, ReadError, listing, quote, row_listing
from stepstress._io.headers import Header
from stepstress._io.numbers import looks_numeric
from stepstress._io.options import Options

_BLOCK_CELLS = 50_000
_GLIMPSE = 16
_SUMMARIES = frozenset({"total", "totals", "grand total", "sum", "summe", "mean", "average"})


@dataclass
class Table:
    headers: list[Header]
    header_row: int | None
    titles: list[str]
    #: The position of each role's column, and its cells.
    roles: dict[str, int]
    columns: dict[str, Column]
    #: Some distinct cells of each column that has no role and was not set aside by the caller.
    glimpses: dict[int, set[Cell]]
    rows: Ints


def top_rows(rows: Iterator[Row]) -> list[Row]:
    """Enough rows to find the header in."""
    return list(itertools.islice(rows, limits.HEADER_ROWS + 20))


def collect(grid: Grid, options: Options, notes: list[str]) -> Table:
    top = top_rows(grid.rows)
    position = 0 if grid.named else _header_position(top, options)
    if position is None:
        number, above = None, []
        width = max(len(cells) for _, cells in top)
        row = [Header(str(i + 1), "", None, None) for i in range(width)]
        if "time" not in options.columns and width == 1:
            row[0] = row[0]._replace(role="time")
        notes.append("There is no header row; columns are called by their position.")
    else:
        number = None if grid.named else top[position][0]
        names, above = top[position][1], top[:position]
        if grid.ragged:
            names = names + [""] * (max(len(cells) for _, cells in top[position:]) - len(names))
        row = layout.parse_row(names)
        top = top[position + 1 :]
    roles, ignored = layout.assign_roles(row, number, options)
    titles = _titles(above, roles["time"], number, options, notes)
    if number is not None:
        notes.append(f"The header is in row {number}.")
        if top and layout.is_unit(top[0][1], roles["time"]):
            notes.append(f"Row {top[0][0]} gives the units.")
            units = [text_at(top[0][1], i).strip("()[]-– ") for i in range(len(row))]
            row = [h._replace(unit=h.unit or u or None) for h, u in zip(row, units, strict=True)]
            top = top[1:]
    rest = itertools.chain(top, grid.rows)
    body = _data_rows(rest, row, roles["time"], grid.ragged, options, notes)
    columns, glimpses, rows = _transpose(body, row, roles)
    if len(rows) == 0:
        raise ReadError("there is a header but no rows of data")
    used = [f"{role} from {quote(column.header)}" for role, column in columns.items()]
    notes.append(f"Read {len(rows):,} row{'s' * (len(rows) > 1)}: {', '.join(used)}.")
    unused = [
        row[i].text or f"column {i + 1}"
        for i, cells in glimpses.items()
        if row[i].text or not is_blank(list(cells))
    ]
    if unused:
        notes.append(f"Columns not used: {listing(unused, 20)}.")
    glimpses = {i: cells for i, cells in glimpses.items() if i not in ignored}
    return Table(row, number, titles, roles, columns, glimpses, rows)


def _header_position(top: list[Row], options: Options) -> int | None:
    """The header's place among the top rows, or None if the data have no header."""
    filled = [row for row in top if row[0] not in options.skip_rows and not is_blank(row[1])]
    if not filled:
        more = f" in its first {len(top)} rows" if len(top) > limits.HEADER_ROWS else ""
        raise ReadError(f"the file is empty{more}")
    if options.header_row == 0:
        return None
    if found := layout.find_header(top, options):
        return found.position
    if options.header_row is not None:
        raise ReadError(
            f"the header was given as row {options.header_row}, but no such row is read"
        )
    numeric = [any(map(looks_numeric, cells)) for _, cells in filled]
    if numeric[0] and all(len(cells) == 1 for _, cells in filled):
        return None
    if all(numeric):
        if isinstance(options.columns.get("time"), int):
            return None
        raise ReadError(
            "the data start with no header to say which column is which; add one, such as "
            '"time,status"',
            Fix("header_row", 0, "and the position of each column"),
            row=filled[0][0],
        )
    # The likeliest header is the last row of words that has numbers below it.
    ends = [i for i in range(len(filled) - 1) if not numeric[i] and numeric[i + 1]]
    number, cells = filled[max(ends, key=lambda i: len(filled[i][1]), default=0)]
    if "time" in options.columns:
        return next(i for i, row in enumerate(top) if row[0] == number)
    raise layout.no_time_column(layout.parse_row(cells), number)


def _titles(
    above: list[Row], time: int, header_row: int | None, options: Options, notes: list[str]
) -> list[str]:
    titles = {}
    for number, cells in above:
        texts = [text for cell in cells if (text := cell_text(cell))]
        if texts:
            titles[number] = " ".join(texts)
            asked = options.header_row is not None or number in options.skip_rows
            if not asked and looks_numeric(texts[0]) and looks_numeric(text_at(cells, time)):
                raise ReadError(
                    f"this looks like data, but the header is below it, in row {header_row}",
                    Fix("header_row", header_row, "to leave out all that is above that"),
                    row=number,
                )
    if titles:
        shown = listing(titles.values(), 3)
        notes.append(f"Not used, above the header: {row_listing(list(titles))} ({shown}).")
    return list(titles.values())


def _data_rows(
    rows: Iterator[Row],
    header: list[Header],
    time: int,
    ragged: bool,
    options: Options,
    notes: list[str],
) -> Iterator[Row]:
    """The rows that hold data, each as wide as the header. The others go into the notes."""
    width, skip = len(header), options.skip_rows
    texts = [h.text.casefold() for h in header]
    left_out = {why: array("q") for why in ("as asked", "blank", "comment", "repeated header")}
    beside = array("q")
    number = last_filled = 0
    last: list[Cell] = []
    for number, cells in rows:
        if number > limits.ROWS:
            raise too_many_rows()
        if number * width > limits.CELLS:
            raise too_many_cells()
        first = cells[time] if time < len(cells) else ""
        if number in skip:
            left_out["as asked"].append(number)
            continue
        if isinstance(first, str) and not first[:1].isdigit():
            if is_blank(cells):
                left_out["blank"].append(number)
                continue
            if layout.is_comment(cells):
                left_out["comment"].append(number)
                continue
            if cell_text(first).casefold() == texts[time] and texts == [
                text_at(cells, i).casefold() for i in range(width)
            ]:
                left_out["repeated header"].append(number)
                continue
        if ragged and len(cells) > width:
            beside.append(number)
            cells = cells[:width]
        elif len(cells) != width:
            cells = _fit(cells, width, number)
        last_filled, last = number, cells
        yield number, cells
    label = next((text for cell in last if (text := cell_text(cell))), "")
    if label.casefold().rstrip(":") in _SUMMARIES and "sample" not in options.columns:
        skipped = Fix("skip_rows", sorted({last_filled, *skip}), "to leave the row out")
        raise ReadError(f"{quote(label)} marks a summary, not a unit", skipped, row=last_filled)
    if beside:
        notes.append(f"Not used: cells to the right of the table in {row_listing(beside)}.")
    if skip and max(skip) > number:
        raise ReadError(f"row {max(skip)} was to be skipped, but the last row is {number}")
    left_out["blank"] = array("q", (row for row in left_out["blank"] if row < last_filled))
    notes.extend(
        f"Not used ({why}): {row_listing(found)}." for why, found in left_out.items() if found
    )


def too_many_rows() -> ReadError:
    return ReadError(
        f"there are more than {limits.ROWS:,} rows, which is the limit; put units that share a "
        "time in one row, with a count column"
    )


def too_many_cells() -> ReadError:
    return ReadError(
        f"there are more than {limits.CELLS:,} cells, which is the limit; remove columns that "
        "are not needed"
    )


def _fit(cells: list[Cell], width: int, number: int) -> list[Cell]:
    if not is_blank(cells[width:]):
        raise ReadError(
            f"the row has {len(cells)} cells, but the header has {width}; put quotes round a "
            "number or text that contains the delimiter, or give every column a header",
            row=number,
        )
    return cells[:width] + [""] * (width - len(cells))


def _transpose(
    body: Iterator[Row], header: Sequence[Header], roles: dict[str, int]
) -> tuple[dict[str, Column], dict[int, set[Cell]], Ints]:
    distinct: dict[int, dict[Cell, int]] = {i: {} for i in roles.values()}
    codes = {i: array("q") for i in distinct}
    glimpses: dict[int, set[Cell]] = {i: set() for i in range(len(header)) if i not in distinct}
    numbers = array("q")
    while block := list(itertools.islice(body, 1 + _BLOCK_CELLS // len(header))):
        numbers.extend([number for number, _ in block])
        for i, seen in distinct.items():
            codes[i].extend([seen.setdefault(cells[i], len(seen)) for _, cells in block])
        for i, glimpse in glimpses.items():
            if len(glimpse) < _GLIMPSE:
                glimpse.update([cells[i] for _, cells in block])
    rows = np.asarray(numbers, dtype=np.int64)
    columns = {
        role: Column(header[i].text or str(i + 1), list(distinct[i]), np.asarray(codes[i]), rows)
        for role, i in sorted(roles.items(), key=lambda item: item[1])
    }
    return columns, glimpses, rows
