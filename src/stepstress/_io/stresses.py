"""Which column is the stress, and whether there are several."""

import numpy as np

from stepstress._io import headers, vocabulary
from stepstress._io.errors import ReadError, listing
from stepstress._io.reading import Reading

_MOST_LEVELS = 12


def candidates(reading: Reading, named: list[int]) -> list[int]:
    """The columns with the best claim to be the stress, given those that are named so."""
    if plainly := [i for i in named if reading.headers[i].name == "stress"]:
        return plainly
    worded = [i for i in available(reading) if i not in named and _is_set_stress(reading, i)]
    varying = [i for i in named + worded if reading.distinct(i) > 1]
    if not varying:
        return named or (worded if len(worded) == 1 else [])
    found = [i for i in varying if i in named] or varying
    # Several stresses are refused last, so that all that can be settled is asked first.
    return found if all(are_one_temperature(reading, found[0], i) for i in found) else found[:1]


def _is_set_stress(reading: Reading, position: int) -> bool:
    """Whether a header's words suggest a stress, and the column holds levels and not readings."""
    header = reading.headers[position]
    if not header.suggests_stress or header.has(vocabulary.MEASURED):
        return False
    values = reading.numbers(position)
    if values is None or not np.isfinite(values).all():
        return False
    if header.has(frozenset({"stress", "strain"})):
        return True
    levels = reading.distinct(position)
    grouped = "failures" in reading.roles or any(
        other.role == "count" or other.counts_units for other in reading.headers
    )
    repeated = levels <= min(_MOST_LEVELS, len(values) if grouped else (len(values) + 1) // 2)
    apart = np.ptp(values) >= (10 if header.is_temperature else 0.1 * np.abs(values).max())
    return levels == 1 or bool(repeated and apart)


def are_one_temperature(reading: Reading, first: int, second: int) -> bool:
    """Whether two columns are one temperature on two scales."""
    if first == second:
        return True
    a, b = reading.numbers(first), reading.numbers(second)
    both = reading.headers[first], reading.headers[second]
    if a is None or b is None or not all(header.is_temperature for header in both):
        return False
    scales = {headers.stress_unit(header.unit or "") for header in both}
    shifts = (np.ptp(a - slope * b) for slope in (1, 1.8, 1 / 1.8))
    return len(scales) == 2 and any(shift < 1 for shift in shifts)


def refuse_several(reading: Reading) -> None:
    """Refuse a second stress that varies and has as good a claim as the first."""
    if "stress" not in reading.roles or "stress" in reading.options.columns:
        return
    first, header = reading.roles["stress"], reading.header("stress")
    others = [
        i
        for i in reading.unused
        if (reading.headers[i].role == "stress" if header.role else _is_set_stress(reading, i))
        and reading.distinct(i) > 1
    ]
    if others and header.name != "stress":
        raise ReadError(
            f"the columns {listing(reading.headers[i].text for i in [first, *others])} are "
            "stresses that each vary, and several stresses cannot be used yet; keep only rows "
            "that differ in one of them",
            row=reading.table.header_row,
        )._unless(reading.using(first, "stress", "(or another) only if the rest have no effect"))


def available(reading: Reading) -> list[int]:
    """The columns that can still take a role: also the sample's, if runs are named by stress."""
    sample = reading.roles.get("sample")
    if sample is None or not reading.headers[sample].suggests_stress:
        return reading.unused
    numeric = reading.numbers(sample) is not None
    return reading.unused + [sample] * (numeric and list(reading.roles.values()).count(sample) == 1)
