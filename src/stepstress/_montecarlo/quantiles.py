"""Order statistics of many replicates, by selection instead of sorting."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from stepstress._checks import Floats
from stepstress._kernels import selection
from stepstress._montecarlo.jobs import Job, MonteCarlo

_PILOT = 16_384
_KEPT_WHOLE = 1 << 21


def select(values: Floats, ranks: Sequence[int]) -> Floats:
    """``np.sort(values)[ranks]``, for replicates with no NaN; quickest for ranks near the ends."""
    kept, places = _ends(values, ranks) or (values.copy(), ranks)
    result = np.empty(len(ranks))
    for index, place in enumerate(places):
        kept.partition(place)  # NumPy is quickest a rank a call
        result[index] = kept[place]
    return result


def _ends(values: Floats, ranks: Sequence[int]) -> tuple[Floats, list[int]] | None:
    """The values at the two ends, and the ranks among those; None if that saves nothing.

    The first few replicates give thresholds that almost surely leave the ranks outside.
    """
    size = len(values)
    below = max((rank + 1 for rank in ranks if 2 * rank < size), default=0)
    above = max((size - rank for rank in ranks if 2 * rank >= size), default=0)
    if size < 4 * _PILOT or 4 * (below + above) > size:
        return None
    pilot = np.sort(values[:_PILOT])
    depths = [int(n + 4 * math.sqrt(n) + 5) for n in (below * _PILOT / size, above * _PILOT / size)]
    low, high = pilot[depths[0]], pilot[-1 - depths[1]]
    kept = np.empty((2 * sum(depths) + 40) * size // _PILOT + 1024)
    count = selection.outside(np.ascontiguousarray(values), low, high, kept)
    kept = kept[: max(count, 0)]
    lows = np.count_nonzero(kept <= low)
    if lows < below or count - lows < above:
        return None
    return kept, [rank if 2 * rank < size else rank - (size - count) for rank in ranks]


def largest(run: MonteCarlo, job: Job, row: int, rank: int) -> float:
    """The ``rank``-th largest (from 1) of a job's replicates, NaN aside, in little memory.

    A pilot brackets the value, and only the replicates inside the bracket are kept.
    """
    pilot = replace(run, size=min(run.size, _KEPT_WHOLE), progress=None).collect(job)[row]
    kept = pilot[~np.isnan(pilot)]
    if run.size <= _KEPT_WHOLE:
        return float(select(kept, [len(kept) - rank])[0])
    descending = np.concatenate(([math.inf], np.sort(kept)[::-1], [-math.inf]))
    expected = rank * len(pilot) / run.size
    margin = 6 * math.sqrt(expected) + 6
    while True:
        high = descending[max(int(expected - margin), 0)]
        low = descending[min(int(expected + margin), len(descending) - 1)]
        counts, inside = np.zeros(3, dtype=np.int64), []
        for part, values in run.reduce(job, partial(_split, row, low, high)):
            counts += part
            if len(values):
                inside.append(values)
        above, from_high, from_low = counts.tolist()
        between = np.concatenate([np.empty(0), *inside])
        if above < rank <= from_low:
            if rank <= from_high:
                return float(high)
            place = len(between) - (rank - from_high)
            return float(select(between, [place])[0] if place >= 0 else low)
        margin *= 4


def _split(row: int, low: float, high: float, table: Floats) -> tuple[list[int], Floats]:
    values = table[row]
    counts = [int(np.count_nonzero(c)) for c in (values > high, values >= high, values >= low)]
    return counts, values[(values > low) & (values < high)]
