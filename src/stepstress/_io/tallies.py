"""Tables that count the failures at each time, beside the units inspected or removed."""

from typing import NamedTuple

import numpy as np

from stepstress._checks import Bools, Floats, Ints
from stepstress._io import vocabulary
from stepstress._io.errors import Fix, quote
from stepstress._io.headers import Header
from stepstress._io.reading import Reading

_FILLERS = vocabulary.NUMBER | vocabulary.COUNTED | vocabulary.CUMULATIVE | {"at", "on", "found"}
_SIZES = vocabulary.INSPECTED | vocabulary.AT_RISK | {"sample", "size", "test"}
_WORDS = _FILLERS | _SIZES | vocabulary.FAILED | vocabulary.NOT_FAILED
_PASSED = frozenset({"passed", "pass", "good", "ok", "unfailed"})
_MEANINGS = {
    "once": "each row has units of its own, inspected once",
    "repeatedly": "the rows follow the same units, with the failures since the last inspection",
    "cumulative": "the rows follow the same units, with all their failures so far",
    "continuously": "the times of the failures are exact",
}


class Entries(NamedTuple):
    """The failures and the survivors of each row, as entries of their own."""

    #: The place of the row that each entry comes from.
    source: Ints
    failed: Bools
    units: Floats
    start: Floats | None


def _counts(header: Header, words: frozenset[str]) -> bool:
    return header.has(words) and header.terms <= words | _FILLERS


def find_columns(reading: Reading) -> None:
    """Give the roles "failures", and "units" or "survivors", if the table is of this kind."""
    options, headers, roles = reading.options, reading.headers, reading.roles
    if options.failed or options.censored or "status" in roles:
        return
    counts = {
        i: values
        for i in [*reading.unused, *([roles["count"]] if "count" in roles else [])]
        if headers[i].role == "count" or set() < headers[i].terms <= _WORDS
        if (values := reading.whole_numbers(i)) is not None
    }
    failures = [i for i in reading.unused if i in counts and _counts(headers[i], vocabulary.FAILED)]
    if not failures or any(_is_status(reading, i) for i in reading.unused if i not in counts):
        return
    position = min(failures, key=lambda i: headers[i].has(vocabulary.CUMULATIVE))
    failed = counts[position]
    # Ones and zeros under "failed" are a status, unless a neighbour says otherwise.
    counted = failed.max() > 1 or headers[position].role is None or options.inspected
    for i, values in counts.items():
        if _counts(headers[i], vocabulary.NOT_FAILED):
            if counted or values.max() > 1:
                roles.setdefault("survivors", i)
        elif i not in failures and values.max() > 1 and (values >= failed).all():
            row_each = values.max() == len(values)  # as in a worksheet with a row for each unit
            if counted or (headers[i].has(_SIZES) and not row_each):
                roles.setdefault("units", i)
    if "units" in roles or "survivors" in roles:
        roles["failures"] = position
        roles.pop("count", None)


def _is_status(reading: Reading, position: int) -> bool:
    return reading.headers[position].role == "status" and reading.numbers(position) is None


def entries(reading: Reading, values: dict[str, Floats], group: Ints) -> Entries:
    order = np.lexsort((values["time"], group))
    back, series = np.argsort(order), {role: column[order] for role, column in values.items()}
    first = np.diff(group[order], prepend=-1) != 0
    time, failed, units = series["time"], series["failures"], series.get("units")
    how = reading.options.inspected or _how_inspected(reading, failed, units, first)
    reading.notes.append(f"The table counts failures: {_MEANINGS[how]}.")
    if how == "cumulative":
        failed = np.where(first, failed, np.diff(failed, prepend=0))
        reading.column("failures").require((failed >= 0)[back], "a cumulative count cannot fall")
    if units is None:
        alive = series["survivors"]
    else:
        alive = units - failed if how == "once" else _leaving(units, failed, first)
        reading.column("units").require((alive >= 0)[back], "more units than that fail or go on")
    start = np.where(first | (how == "once"), 0.0, np.roll(time, 1))
    if "start" in series:
        start = np.nan_to_num(series["start"], neginf=0)
        reading.column("start").require((start <= time)[back], "it is after the row's time")
    start = np.where(start < time, start, np.nan)
    count = np.column_stack((failed, alive))[back].ravel()
    starts = np.column_stack((start, np.full(len(start), np.nan)))[back].ravel()
    kept = np.flatnonzero(count)
    exact = how == "continuously"
    return Entries(kept // 2, kept % 2 == 0, count[kept], None if exact else starts[kept])


def _leaving(units: Floats, failed: Floats, first: Bools) -> Floats:
    """The working units that leave at each inspection of a series."""
    series = np.cumsum(first) - 1
    changes = np.bincount(series, ~first & (units != np.roll(units, 1)))
    # Where the number never changes, it is the number at the start.
    before = np.cumsum(failed) - failed
    entering = np.where(changes[series] > 0, units, units - (before - before[first][series]))
    result: Floats = entering - failed - np.where(np.roll(first, -1), 0, np.roll(entering, -1))
    return result


def _how_inspected(reading: Reading, failed: Floats, units: Floats | None, first: Bools) -> str:
    """What the headers and the counts say, or else a question with the likeliest answer first."""
    if reading.header("failures").has(vocabulary.CUMULATIVE):
        return "cumulative"
    if "start" in reading.roles:
        return "repeatedly"
    singly = 2 * (failed == 1).sum() > (failed > 0).sum()
    ways = ["continuously", "repeatedly"] if singly else ["repeatedly", "continuously"]
    if units is None:
        passed = reading.header("survivors").has(_PASSED)
        ways.insert(0 if passed else 2, "once")
    else:
        change = (units - np.roll(units, 1))[~first]
        if first.all() or (change > 0).any():
            return "once"
        lost = -change - np.roll(failed, 1)[~first]
        follows = bool((lost >= 0).all())
        grows = not change.any() and bool((np.diff(failed, prepend=0) >= 0)[~first].all())
        header = reading.header("units")
        if header.has(vocabulary.INSPECTED):
            if change.any() and not lost.any():
                return "repeatedly"
            if follows or grows:
                reading.warnings.append(
                    f"the units under {quote(header.text)} were taken to be inspected once each, "
                    "but the rows could also follow the same units; give `inspected` to say which"
                )
            return "once"
        if not header.has(vocabulary.AT_RISK):
            ways.sort(reverse=True)
        ways = [*ways, "once"] if follows else ["once", *["cumulative"] * grows, *ways]
    raise reading.table.error(
        reading.roles["failures"],
        "the table counts failures, but does not say how the units were inspected",
        *(Fix("inspected", how, f"if {_MEANINGS[how]}") for how in ways),
    )
