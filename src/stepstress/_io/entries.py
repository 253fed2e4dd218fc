"""The ages at which units came under observation (late entry, or left truncation)."""

import numpy as np

from stepstress._checks import Floats, Ints
from stepstress._io import vocabulary
from stepstress._io.headers import Header
from stepstress._io.reading import Reading

_NAMES = frozenset({"start age", "starting age", "age at start", "initial age"})
_WORDS = vocabulary.ENTRY | vocabulary.TIME | vocabulary.USAGE | {"at", "of", "left", "h"}


def speaks_of_entry(header: Header) -> bool:
    return (header.has(vocabulary.ENTRY) or header.name in _NAMES) and not header.is_label


def find_column(reading: Reading) -> None:
    """Give the role to a column whose header says so, and whose ages bear it out."""
    time, found = reading.numbers(reading.roles["time"]), []
    for i in reading.unused:
        header, ages, column = reading.headers[i], reading.numbers(i), reading.table.columns[i]
        if not speaks_of_entry(header):
            continue
        kinds = set(column.words) if ages is None and len(column.cells) < 10 else header.terms
        if kinds & {"right", "interval"} and header.has(
            frozenset({"truncation", "truncated", "trunc"})
        ):
            raise reading.table.error(
                i,
                "some units are right-truncated, which means that they are in the file only "
                "because they failed by a certain age; only late entry (left truncation) can be "
                "fitted",
            )
        if time is None or ages is None or reading.is_row_number(i) or not (ages > 0).any():
            continue
        # A bare "Entry" may number the lines of a log.
        slight = header.name == "entry" and (ages > 0).all() and ages.sum() < 0.05 * np.nansum(time)
        worded = header.terms <= _WORDS or header.name in _NAMES or header.measures_life
        if worded and not slight and 2 * (ages > time).sum() < (ages > 0).sum():
            found.append(i)
    if found[1:] and "entry" not in reading.roles:
        raise reading.unsure(found[0], "entry", "another column could too")
    if found:
        reading.roles.setdefault("entry", found[0])


def ages(
    reading: Reading, entry: Floats, time: Floats, start: Floats | None, index: Ints | slice
) -> tuple[Floats, Floats | None]:
    """For each of the table's entries, the age at entry, and the start of any window from then
    on."""
    column, entry = reading.column("entry"), np.nan_to_num(entry, posinf=np.inf, neginf=-1.0)
    unused = reading.ignoring(reading.roles["entry"], "if the column is no age at entry")
    if reading.options.times_from in ("step", "repair"):
        raise reading.table.error(
            reading.roles["entry"],
            "with late entry, every time must be an age, counted from new",
            unused,
        )
    column.require(entry >= 0, "an age cannot be negative")
    column.require(
        entry <= time, "a unit cannot enter after the time in its row; correct the one or the other"
    )
    reading.notes.append(f"Units came under observation late in {(entry > 0).sum():,} of the rows.")
    if start is not None:
        empty = np.zeros(len(time), dtype=bool)
        empty[np.arange(len(time))[index][~np.isnan(start) & (entry == time)[index]]] = True
        column.require(~empty, "a unit that was found failed must have entered before then")
        start = np.maximum(start, entry[index])
    return entry[index], start
