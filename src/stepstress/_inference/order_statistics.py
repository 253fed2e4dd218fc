"""Order statistics of many replicates, by selection instead of sorting."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from stepstress._checks import Floats
from stepstress._experiment.chunks import Job, MonteCarlo

_PILOT = 4096
_KEPT_WHOLE = 1 << 21


def select(values: Floats, ranks: Sequence[int]) -> Floats:
    """``np.sort(values)[ranks]``, for replicates in random order with no NaN."""
    return np.array([_select_one(values, rank) for rank in ranks])


def _select_one(values: Floats, rank: int) -> float:
    # The first few replicates give a threshold that almost surely leaves the rank in one tail.
    size = len(values)
    share = min(rank + 1, size - rank) / size
    if size > 8 * _PILOT and share < 0.2:
        depth = int(_PILOT * share + 5 * math.sqrt(_PILOT * share) + 5)
        pilot = np.sort(values[:_PILOT])
        if 2 * rank < size:
            tail = values[np.flatnonzero(values <= pilot[depth])]
            place = rank
        else:
            tail = values[np.flatnonzero(values >= pilot[-1 - depth])]
            place = rank - (size - len(tail))
        if 0 <= place < len(tail):
            values, rank = tail, place
    return float(np.partition(values, rank)[rank])


def largest(run: MonteCarlo, job: Job, row: int, rank: int) -> float:
    """The ``rank``-th largest (from 1) of a job's replicates, NaN aside, in little memory.

    A pilot brackets the value, and only the replicates inside the bracket are kept.
    """
    pilot = replace(run, size=min(run.size, _KEPT_WHOLE), progress=None).collect(job)[row]
    kept = pilot[~np.isnan(pilot)]
    if run.size <= _KEPT_WHOLE:
        return _select_one(kept, len(kept) - rank)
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
            return _select_one(between, place) if place >= 0 else float(low)
        margin *= 4


def _split(row: int, low: float, high: float, table: Floats) -> tuple[list[int], Floats]:
    values = table[row]
    counts = [int(np.count_nonzero(c)) for c in (values > high, values >= high, values >= low)]
    return counts, values[(values > low) & (values < high)]
