"""From columns of cells to times, failures, counts, runs, stresses and intervals."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from stepstress import _checks
from stepstress._checks import Bools, Floats
from stepstress._io import encoding, headers, layout, limits, status
from stepstress._io.cells import UNCOMPUTED, Column, Grid, run_name
from stepstress._io.errors import Fix, ReadError, escape, listing, quote, row_listing
from stepstress._io.numbers import Numbers, decimal_mark
from stepstress._io.options import Options
from stepstress._io.table import Table

_CAUSES = frozenset({"cause", "mode", "failure mode", "failure cause", "cause of failure"})


def interpret(table: Table, grid: Grid, options: Options, notes: list[str]) -> dict[str, Any]:
    """The columns and units of a `LifeData`."""
    columns = table.columns
    numbers = {
        role: Numbers(column, role, _unit(table, role, grid), options.duration_unit)
        for role, column in columns.items()
        if role not in ("status", "sample")
    }
    mark = decimal_mark(numbers.values(), options.decimal, grid.point_is_usual, notes)
    values = {role: read.values(mark) for role, read in numbers.items()}
    time, start = values["time"], values.get("start")
    failed = _failed(table, options, notes)
    if start is not None:
        time, start, failed = _intervals(table, time, start, failed, options, notes)
    elif failed is None:
        notes.append("There is no status column, so every row is a failure.")
    columns["time"].require(np.isfinite(time), "every row needs a finite time")
    columns["time"].require(time >= 0, "a time cannot be negative")
    count = values.get("count", np.ones(len(time)))
    if "count" in columns:
        whole = (count >= 0) & (count <= _checks.MAX_COUNT) & (count == np.floor(count))
        columns["count"].require(whole, f"a count is a whole number up to {_checks.MAX_COUNT:,}")
        if not 0 < count.sum() <= _checks.MAX_COUNT:
            problem = f"the counts must add up to between 1 and {_checks.MAX_COUNT:,}"
            raise ReadError(problem, column=columns["count"].header)
        if not count.all():
            notes.append(f"No units (count 0): {row_listing(table.rows[count == 0].tolist())}.")
    if "stress" in columns:
        rule = "every row needs its own stress (a merged cell fills only its first row)"
        columns["stress"].require(np.isfinite(values["stress"]), rule)
    time_unit = _time_unit(numbers, notes)
    stress_unit = numbers["stress"].unit if "stress" in numbers else None
    for what, unit in (("Times are", time_unit), ("Stress is", stress_unit)):
        if unit:
            notes.append(f"{what} in {quote(unit)}.")
    return {
        "time": time,
        "failed": np.ones(len(time), dtype=bool) if failed is None else failed,
        "count": count.astype(np.int64),
        "sample": _names(table, grid, options, notes) if "sample" in columns else None,
        "stress": values.get("stress"),
        "start": start,
        "row": table.rows,
        "time_unit": time_unit,
        "stress_unit": stress_unit,
        "_stress_column": layout.label(table.headers, table.roles.get("stress", 0)),
    }


def _unit(table: Table, role: str, grid: Grid) -> str | None:
    header = table.headers[table.roles[role]]
    if not header.unit or role == "count":
        return None
    if grid.unknown_code_page and encoding.needs_code_page(header.unit):
        raise encoding.which_code_page(header.unit, table.header_row, header.text)
    unit = escape(header.unit)
    return headers.stress_unit(unit) if role == "stress" else headers.time_unit(unit) or unit


def _time_unit(numbers: dict[str, Numbers], notes: list[str]) -> str | None:
    timed = [numbers[role] for role in ("time", "start") if role in numbers]
    units = {read.unit for read in timed if read.unit}
    if len(units) > 1:
        raise ReadError(
            f"the columns {listing(read.column.header for read in timed)} are in different "
            "units; convert them to one"
        )
    if any(read.durations for read in timed):
        notes.append("Durations were converted to numbers.")
    return units.pop() if units else None


def _failed(table: Table, options: Options, notes: list[str]) -> Bools | None:
    if "status" in table.columns:
        return status.read_status(table.columns["status"], table.titles, options, notes)
    for position, cells in table.glimpses.items():
        no_cause = not {"", "0", "none"}.isdisjoint(map(status.code_of, cells))
        if status.looks_like_status(cells) or (
            no_cause and table.headers[position].name in _CAUSES
        ):
            index = position == 0 and not table.headers[0].text and len(table.rows) == 2
            if not index:
                raise layout.unsure_of(table.headers, position, table.header_row, "status")
    if options.failed or options.censored:
        raise ReadError(
            "status codes were given, but no header names a status column",
            Fix("status_column", len(table.headers), "or whichever column holds the codes"),
        )
    return None


def _intervals(
    table: Table,
    time: Floats,
    start: Floats,
    failed: Bools | None,
    options: Options,
    notes: list[str],
) -> tuple[Floats, Floats, Bools]:
    """Times, starts that are NaN unless the failure lies in an interval, and who failed."""
    column, open_ended = table.columns["start"], ~np.isfinite(time)
    column.require(np.isnan(start) | (np.isfinite(start) & (start >= 0)), "it must be 0 or more")
    if failed is None:
        rule = "it must be 0 for a failure before the first inspection, or else the time itself"
        column.require(~np.isnan(start), rule)
        failed = ~open_ended
        notes.append("There is no status column: a row with an end is a failure, and no other is.")
    time = np.where(open_ended & ~failed & ~(time < 0), start, time)
    column.require(~(start > time), "an interval cannot start after it ends")
    # "Start" may as well be when a unit joined the test, which is another kind of data.
    start_name, end_name = (table.headers[table.roles[role]].name for role in ("start", "time"))
    if "start" not in options.columns and start_name not in headers.LAST_INSPECTED:
        spans = (~failed & (start < time)).any() or not (start > 0).any()
        if spans or end_name not in headers.ENDS:
            raise layout.unsure_of(table.headers, table.roles["start"], table.header_row, "start")
    inside = failed & (start < time)
    notes.append(
        f"Failures lie between two inspections in {inside.sum():,} of the rows, and have an exact "
        f"time in {(failed & ~inside).sum():,}."
    )
    return time, np.where(inside, start, np.nan), failed


def _names(table: Table, grid: Grid, options: Options, notes: list[str]) -> NDArray[np.object_]:
    column: Column = table.columns["sample"]
    if "sample" not in options.columns and len(column.cells) == len(table.rows) > 2:
        # With a name of its own in every row, the column more likely numbers the specimens.
        raise layout.unsure_of(table.headers, table.roles["sample"], table.header_row, "sample")
    names = [run_name(cell) for cell in column.cells]
    if len(set(names)) > limits.RUNS:
        raise ReadError(f"there are more than {limits.RUNS:,} runs", column=column.header)
    for i, name in enumerate(names):
        if not name or name == UNCOMPUTED:
            problem = "every row needs its run's name (a merged cell fills only its first row)"
            raise column.error(i, f"the cell is blank, but {problem}")
        if len(name) > limits.NAME_CHARACTERS:
            raise column.error(i, f"a name has at most {limits.NAME_CHARACTERS} characters")
        if grid.unknown_code_page and encoding.needs_code_page(name):
            raise encoding.which_code_page(name, column.row_of(i), column.header)
    names = [escape(name, limits.NAME_CHARACTERS) for name in names]
    distinct = list(dict.fromkeys(names))
    notes.append(f"The runs are {listing(distinct)}.")
    if len({name.casefold() for name in distinct}) < len(distinct):
        notes.append("Names that differ only in letter case are kept as separate runs.")
    result: NDArray[np.object_] = np.array(names, dtype=object)[column.codes]
    return result
