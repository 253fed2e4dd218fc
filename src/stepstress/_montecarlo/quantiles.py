"""Order statistics of many replicates, by selection instead of sorting."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from stepstress._checks import Floats, Ints
from stepstress._errors import StepStressError, arg
from stepstress._kernels import selection
from stepstress._montecarlo.jobs import Job, MonteCarlo
from stepstress._numerics.arrays import offsets

_PILOT = 16_384
_KEPT_WHOLE = 1 << 21
_NARROWED_EVERY = 1 << 15  # replicates that have been kept


def select(values: Floats, ranks: Sequence[int]) -> Floats:
    """``np.sort(values)[ranks]``, for replicates with no NaN; quickest for ranks near the ends."""
    kept, places = _ends(values, ranks) or (values.copy(), ranks)
    result = np.empty(len(ranks))
    for index, place in enumerate(places):
        kept.partition(place)  # NumPy is quicker with one rank per call.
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


def rejection_rank(alpha: float, size: int) -> int:
    """A statistic above the replicate of this rank, from the top, has a p-value <= alpha."""
    rank = math.floor(alpha * (size + 1) + 1e-9)
    if rank < 1:
        raise StepStressError(
            f"{size:,} resamples cannot give a p-value as small as {arg('alpha', alpha)}; use at "
            f"least {math.ceil(1 / alpha):,}"
        )
    return min(rank, size)


def top_ranks(run: MonteCarlo, job: Job, ranks: Ints, sigmas: float = 6.0) -> Floats:
    """The replicates of these neighbouring ranks from the top (from 1), for each row of the job.

    NaN counts as lowest. Of a long run only a bracket around the ranks is kept. It narrows as
    replicates come in, so memory grows as the square root of their number.
    """
    if run.size * job.rows <= _KEPT_WHOLE:
        table = run.collect(job)
        table[np.isnan(table)] = -math.inf
        return np.array([select(row, (run.size - ranks).tolist()) for row in table])
    # The first replicates place the brackets. They are drawn again with the rest.
    pilot = replace(run, size=min(run.size, _PILOT), progress=None).collect(job)
    brackets = [_Bracket(ranks, run.size, sigmas) for _ in pilot]
    for bracket, row in zip(brackets, pilot, strict=True):
        bracket.add(len(row), 0, row)
        bracket.narrow()
        bracket.forget()
    ends = [(bracket.low, bracket.high) for bracket in brackets]
    for parts in run.reduce(job, partial(_cut, ends)):
        for bracket, part in zip(brackets, parts, strict=True):
            bracket.add(*part)
    found = [values for bracket in brackets if (values := bracket.values()) is not None]
    return np.array(found) if len(found) == job.rows else top_ranks(run, job, ranks, 4 * sigmas)


def _cut(ends: list[tuple[float, float]], table: Floats) -> list[tuple[int, int, Floats]]:
    """For each row of replicates and the ends of its bracket, the arguments of `_Bracket.add`."""
    parts = []
    for (low, high), row in zip(ends, table, strict=True):
        tail = row[row >= low] if low > -math.inf else np.fmax(row, low)
        inside = tail[tail <= high]
        parts.append((len(row), len(tail) - len(inside), inside))
    return parts


class _Bracket:
    """Of the replicates seen, those from ``low`` to ``high`` are kept, and higher ones counted.

    Equal values are kept once, so that a statistic with many ties needs no more memory.
    """

    def __init__(self, ranks: Ints, size: int, sigmas: float) -> None:
        self._ranks, self._size, self._sigmas = ranks, size, sigmas
        self.low, self.high = -math.inf, math.inf
        self.forget()

    def forget(self) -> None:
        self._seen = self._above = self._waiting = 0
        self._fresh: list[Floats] = []
        self._kept, self._copies = np.empty(0), np.empty(0, dtype=np.int64)

    def add(self, seen: int, above: int, values: Floats) -> None:
        self._seen += seen
        self._above += above
        self._fresh.append(values)
        self._waiting += len(values) + 16  # An array costs about that much, even if empty.
        if self._waiting > _NARROWED_EVERY:
            self.narrow()

    def narrow(self) -> None:
        """Draw the ends in to where the wanted ranks almost surely lie between them."""
        share = self._seen / self._size
        margin = self._sigmas * (math.sqrt(self._ranks.max() * share) + 1)
        first = math.floor(self._ranks.min() * share - margin)
        last = math.ceil(self._ranks.max() * share + margin)
        high, low = self._at(np.array([first, last]) + 1).tolist()
        self.high = self.high if math.isnan(high) else high
        self.low = self.low if math.isnan(low) else low

    def values(self) -> Floats | None:
        """The wanted replicates, unless they escaped the bracket."""
        values = self._at(self._ranks)
        return None if np.isnan(values).any() else values

    def _at(self, ranks: Ints) -> Floats:
        """The replicates of these ranks among those seen; NaN outside the bracket."""
        values = np.concatenate([self._kept, *self._fresh])
        copies = np.append(self._copies, np.ones(len(values) - len(self._kept), dtype=np.int64))
        self._above += int(copies[values > self.high].sum())
        inside = (values >= self.low) & (values <= self.high)
        self._kept, place = np.unique(values[inside], return_inverse=True)
        self._copies = np.bincount(place, copies[inside]).astype(np.int64)
        self._fresh, self._waiting = [], 0
        reached = self._above + offsets(self._copies[::-1])
        return np.concatenate([[math.nan], self._kept[::-1], [math.nan]])[
            reached.searchsorted(ranks)
        ]
