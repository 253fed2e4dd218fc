"""Tables that count the failures at each time, beside the units inspected or removed."""

from typing import NamedTuple

import numpy as np

from stepstress._checks import Bools, Floats, Ints
from stepstress._errors import arg
from stepstress._io import vocabulary
from stepstress._io.errors import Fix, quote
from stepstress._io.headers import Header
from stepstress._io.reading import Reading

_FILLERS = vocabulary.NUMBER | vocabulary.COUNTED | vocabulary.CUMULATIVE | {"at", "found"}
_SIZE_PHRASES = ({"sample", "size"}, {"on", "test"}, {"in", "test"})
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


def _role(header: Header) -> str | None:
    """What a header would count in such a table."""
    rest = header.terms - _FILLERS
    if header.says_working and rest <= vocabulary.WORKING | vocabulary.FAILED | {"not", "non"}:
        return "working"
    for role, words in (("failures", vocabulary.FAILED), ("suspensions", vocabulary.LEAVING)):
        if rest and rest <= words:
            return role
    bare = header.terms and not rest and header.name not in ("no", "nr")
    return "units" if bare or header.role == "count" or is_size(header) else None


def is_size(header: Header) -> bool:
    """Whether the header is one such as "Inspected", "At risk" or "Sample size"."""
    rest = header.terms - _FILLERS
    worded = bool(rest) and rest <= vocabulary.INSPECTED | vocabulary.AT_RISK
    return worded or rest in _SIZE_PHRASES


def find_columns(reading: Reading) -> None:
    """Give the role "failures", and those of its neighbours, if the table is of this kind."""
    options, headers, roles = reading.options, reading.headers, reading.roles
    if options.failed or options.censored or "status" in roles:
        return
    kinds = {i: _role(headers[i]) for i in reading.unused}
    kinds |= {roles["count"]: "units"} if "count" in roles else {}
    counts = {i: n for i in kinds if kinds[i] and (n := reading.whole_numbers(i)) is not None}
    failures = [i for i in counts if kinds[i] == "failures"]
    if not failures or any(_is_status(reading, i) for i in reading.unused):
        return
    position = min(failures, key=lambda i: headers[i].has(vocabulary.CUMULATIVE))
    failed = counts[position]
    # Ones and zeros under "failed" are a status, unless a neighbour says otherwise.
    counted = failed.max() > 1 or options.inspected
    plural = headers[position].role is None
    found: dict[str, int] = {}
    for i, values in counts.items():
        telling = values.max() > 1
        if kinds[i] == "units":
            if not (telling and (values >= failed).all()):
                continue
            rising = bool((np.diff(values) > 0).any())
            telling = headers[i].has(vocabulary.INSPECTED - (set() if rising else {"tested"}))
            telling |= plural and is_size(headers[i])
        elif kinds[i] == "working":
            telling &= plural
        if i not in failures and (counted or telling or (plural and kinds[i] == "suspensions")):
            found.setdefault(str(kinds[i]), i)
    if found:
        roles.pop("count", None)
        roles.update(found, failures=position)


def _is_status(reading: Reading, position: int) -> bool:
    return reading.headers[position].role == "status" and reading.numbers(position) is None


def entries(reading: Reading, values: dict[str, Floats], group: Ints) -> Entries:
    order = np.lexsort((values["time"], group))
    back, series = np.argsort(order), {role: column[order] for role, column in values.items()}
    first = np.diff(group[order], prepend=-1) != 0
    time, failed, units = series["time"], series["failures"], series.get("units")
    if units is None and "working" in series:
        units = series["working"] + failed
    how = reading.options.inspected or _how_inspected(reading, failed, units, first)
    reading.notes.append(f"The table counts failures: {_MEANINGS[how]}.")
    if how == "cumulative":
        failed = np.where(first, failed, np.diff(failed, prepend=0))
        reading.column("failures").require((failed >= 0)[back], "a cumulative count cannot fall")
    if units is None:
        alive = series["suspensions"]
    else:
        alive = units - failed if how == "once" else _leaving(units, failed, first)
        rule = "more units than that fail or go on"
        reading.column(_size_role(reading)).require((alive >= 0)[back], rule)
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


def _size_role(reading: Reading) -> str:
    return "units" if "units" in reading.roles else "working"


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
        ways.append("once")
    else:
        change = (units - np.roll(units, 1))[~first]
        if first.all() or (change > 0).any():
            return "once"
        lost = -change - np.roll(failed, 1)[~first]
        follows = bool((lost >= 0).all())
        grows = not change.any() and bool((np.diff(failed, prepend=0) >= 0)[~first].all())
        header = reading.header(_size_role(reading))
        if header.has(vocabulary.INSPECTED):
            if change.any() and not lost.any():
                return "repeatedly"
            if follows or grows:
                reading.warnings.append(
                    f"the units under {quote(header.text)} were taken to be inspected once each, "
                    f"but the rows could also follow the same units; give {arg('inspected')} to "
                    "say which"
                )
            return "once"
        if not header.has(vocabulary.AT_RISK):
            ways.sort(reverse=True)
        ways[1:1] = ["cumulative"] * grows
        # A sample size that never changes is that of one test, which is read out now and then.
        one_test = follows or (is_size(header) and not change.any())
        ways.insert(len(ways) if one_test else 0, "once")
    raise reading.table.error(
        reading.roles["failures"],
        "the table counts failures, but does not say how the units were inspected",
        *(Fix("inspected", how, f"if {_MEANINGS[how]}") for how in ways),
    )
