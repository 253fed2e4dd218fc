"""Where the table is: its header row, and the role of each column."""

import difflib
from collections.abc import Sequence
from typing import NamedTuple

from stepstress._io import headers, limits
from stepstress._io.cells import Cell, Row, cell_text, is_blank, text_at
from stepstress._io.errors import Fix, ReadError, listing, quote
from stepstress._io.headers import Header
from stepstress._io.numbers import looks_numeric
from stepstress._io.options import ColumnName, Options

#: Headers that may hold the units in a row, and may as well hold something else.
_MAYBE_COUNT = frozenset(
    {"n", "number", "num", "units", "weight", "weights", "failures", "number failed", "n failed"}
    | {"number of failures", "no of failures", "no failed", "amount", "pieces", "pcs"}
)


class Found(NamedTuple):
    """A row that may be the header. Of two, the one that compares greater is the likelier."""

    numbers_follow: bool
    roles: int
    plainly_time: bool
    position: int


def find_header(top: Sequence[Row], options: Options) -> Found | None:
    """The first row that names a time column and has a number below it, or the best other."""
    best = None
    for position, (number, cells) in enumerate(top[: limits.HEADER_ROWS]):
        if options.header_row not in (None, number) or number in options.skip_rows:
            continue
        if options.header_row is None and all(_numeric_or_blank(cell) for cell in cells):
            continue
        row = parse_row(cells)
        times = _time_candidates(row, options)
        if not times and options.header_row is None:
            continue
        if options.header_row is None and any(looks_numeric(cells[i]) for i in times):
            continue
        below = (
            cells
            for number, cells in top[position + 1 :]
            if number not in options.skip_rows
            and not is_blank(cells)
            and not is_comment(cells)
            and not any(is_unit(cells, i) for i in times)
        )
        first = next(below, [])
        found = Found(
            any(i < len(first) and looks_numeric(first[i]) for i in times),
            sum(header.role is not None or i in times for i, header in enumerate(row)),
            any(row[i].role == "time" for i in times),
            position,
        )
        if found.numbers_follow:
            return found
        if best is None or found[:3] > best[:3]:
            best = found
    return best


def parse_row(cells: Sequence[Cell]) -> list[Header]:
    blank = Header("", "", None, None)
    return [headers.parse_header(text) if (text := cell_text(cell)) else blank for cell in cells]


def is_unit(cells: Sequence[Cell], position: int) -> bool:
    """Whether the row gives the unit of the time column, as a second line of the header."""
    text = text_at(cells, position)
    if text.startswith("-"):  # no unit, or a rule under the header
        return not any(cell_text(cell).strip("- ") for cell in cells)
    named = headers.time_unit(text) is not None or text[:1] + text[-1:] in ("()", "[]")
    return named and not any(map(looks_numeric, cells))


def is_comment(cells: Sequence[Cell]) -> bool:
    """A line such as "# chamber 2". A run called "#2" and the error "#N/A" are not comments."""
    text = text_at(cells, 0)
    return text[:2] in ("#", "# ", "##") and "###" not in text and not _has_number(cells[1:])


def _has_number(cells: Sequence[Cell]) -> bool:
    return any(map(looks_numeric, cells))


def _numeric_or_blank(cell: Cell) -> bool:
    return not cell_text(cell) or looks_numeric(cell)


def _time_candidates(row: list[Header], options: Options) -> list[int]:
    if "time" in options.columns:
        return _matches(row, options.columns["time"])
    return [i for i, header in enumerate(row) if header.maybe_time]


def _matches(row: list[Header], name: ColumnName) -> list[int]:
    """The columns that a caller's name could mean: by exact text, loosely, or by position."""
    if isinstance(name, str):
        text, loose = " ".join(name.split()), headers.words(name)
        found = (
            [i for i, header in enumerate(row) if header.text == text]
            or [i for i, header in enumerate(row) if loose and headers.words(header.text) == loose]
            or [i for i, header in enumerate(row) if loose and header.name == loose]
        )
        if found or not (name.isascii() and name.isdigit() and len(name) < 9):
            return found
    return [int(name) - 1] if 1 <= int(name) <= len(row) else []


def label(row: list[Header], position: int) -> ColumnName:
    """What a caller would call the column: its header if that is short and unique."""
    text = row[position].text
    usable = 0 < len(text) <= 60 and text.isprintable() and _matches(row, text) == [position]
    return text if usable else position + 1


def assign_roles(
    row: list[Header], number: int | None, options: Options
) -> tuple[dict[str, int], set[int]]:
    """The position of each role's column, and the positions that the caller set aside."""
    ignored = {
        i for name in options.ignore_columns for i in _named(row, name, "ignore_columns", number)
    }
    roles: dict[str, int] = {}
    for role, name in options.columns.items():
        roles[role] = _only(row, _named(row, name, f"{role}_column", number), role, number)
    for role, position in roles.items():
        sharing = {other for other in roles if roles[other] == position}
        if position in ignored or (len(sharing) > 1 and "sample" not in sharing):
            raise ReadError(f"the {role} column, {quote(row[position].text)}, is given two uses")
    # Runs may be named by their stress, so a column chosen as the sample keeps its own role.
    taken = ignored | {
        i for role, i in roles.items() if role != "sample" or row[i].role != "stress"
    }
    free = [i for i in range(len(row)) if i not in taken]
    for role in headers.ROLES:
        found = [i for i in free if row[i].role == role]
        if role == "time" and not found:
            found = [i for i in free if row[i].maybe_time]
        if role == "stress":
            found = [i for i in found if row[i].name == "stress"] or found
        if role not in roles and found:
            roles[role] = _only(row, found, role, number)
    if "time" not in roles:
        raise no_time_column(row, number)
    for position in set(free) - set(roles.values()):
        _refuse_near_miss(row, position, number, roles)
    return roles, ignored


def no_time_column(row: list[Header], number: int | None) -> ReadError:
    named = [i for i, header in enumerate(row) if header.text]
    unknown = [i for i in named if row[i].role is None] or named or [0]
    guess = max(unknown, key=lambda i: _likeness(row[i].name, "time"))
    return ReadError(
        f"no header names a time column (the headers are {listing(row[i].text for i in named)})",
        Fix("time_column", label(row, guess), "or whichever column holds the times"),
        row=number,
    )


def _likeness(name: str, other: str) -> float:
    return difflib.SequenceMatcher(None, name, other).ratio()


def _named(row: list[Header], name: ColumnName, option: str, number: int | None) -> list[int]:
    if found := _matches(row, name):
        return found
    texts = [header.text for header in row if header.text]
    there = f"the headers are {listing(texts)}" if texts else f"there are {len(row)} columns"
    raise ReadError(
        f"{quote(name)} was given for {option.replace('_', ' ')}, but {there}", row=number
    )


def _only(row: list[Header], found: list[int], role: str, number: int | None) -> int:
    if len(found) > 1:
        raise ReadError(
            f"each of the columns {listing(row[i].text for i in found)} could be the {role}",
            *(Fix(f"{role}_column", label(row, i)) for i in found[:4]),
            row=number,
        )
    return found[0]


def _refuse_near_miss(
    row: list[Header], position: int, number: int | None, roles: dict[str, int]
) -> None:
    """Leaving out a column that was meant to be used would change the answer unnoticed."""
    name = row[position].name
    for role in ("status", "count", "stress", "sample"):
        misspelt = _likeness(name, role) >= 0.8 and name[:1] == role[0] and name != "country"
        if role == "status":
            misspelt |= any(part in name for part in ("censor", "suspen", "status"))
        if role == "count":
            misspelt |= name in _MAYBE_COUNT or not {"qty", "quantity"}.isdisjoint(name.split())
        if misspelt and role not in roles:
            raise unsure_of(row, position, number, role)


def unsure_of(row: list[Header], position: int, number: int | None, role: str) -> ReadError:
    holds = {
        "status": "say which units failed",
        "count": "give the number of units in each row",
        "stress": "give the stress",
        "sample": "name separate runs of the test",
        "start": "give the last inspection before each failure",
    }[role]
    return ReadError(
        f"this column may or may not {holds}",
        Fix(f"{role}_column", label(row, position), "if it does"),
        Fix("ignore_columns", [label(row, position)], "if it does not"),
        row=number,
        column=row[position].text or str(position + 1),
    )
