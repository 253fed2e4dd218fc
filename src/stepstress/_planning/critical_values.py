"""Critical values of several statistics from one pass over their simulated null law."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from stepstress._checks import Floats, Ints
from stepstress._hypotheses.result import rejection_rank
from stepstress._montecarlo.jobs import Job, MonteCarlo
from stepstress._montecarlo.quantiles import select

_KEPT_WHOLE = 1 << 18
_PILOT = 1 << 14
_NARROWED_EVERY = 1 << 15  # kept replicates


def critical_values(run: MonteCarlo, job: Job, alpha: float) -> tuple[Floats, float]:
    """For each row of the job: its critical value, then a higher and a lower neighbour.

    Also returns how many standard errors of the critical value lie between the neighbours.
    """
    rank = rejection_rank(alpha, run.size)
    error = math.sqrt(run.size * alpha * (1 - alpha))
    reach = math.ceil(2 * error)
    ranks = np.clip([rank, rank - reach, rank + reach], 1, run.size)
    return top_ranks(run, job, ranks), max(int(ranks[2] - ranks[1]), 1) / error


def top_ranks(run: MonteCarlo, job: Job, ranks: Ints, sigmas: float = 6.0) -> Floats:
    """The replicates of these neighbouring ranks from the top (from 1), for each row of the job.

    Only a bracket around them is kept. It narrows as replicates come in (Munro and Paterson,
    1980), so memory grows as the square root of their number.
    """
    if run.size <= _KEPT_WHOLE:
        return np.array([select(row, (run.size - ranks).tolist()) for row in run.collect(job)])
    pilot = replace(run, size=_PILOT, progress=None).collect(job)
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
    parts = []
    for (low, high), row in zip(ends, table, strict=True):
        tail = row[row >= low]
        inside = tail[tail <= high]
        parts.append((len(row), len(tail) - len(inside), inside))
    return parts


class _Bracket:
    """Of the replicates seen, those from ``low`` to ``high`` are kept, and higher ones counted."""

    def __init__(self, ranks: Ints, size: int, sigmas: float) -> None:
        self._ranks, self._size, self._sigmas = ranks, size, sigmas
        self.low, self.high = -math.inf, math.inf
        self.forget()

    def forget(self) -> None:
        self._seen = self._above = self._fresh = 0
        self._kept: list[Floats] = []

    def add(self, seen: int, above: int, values: Floats) -> None:
        self._seen += seen
        self._above += above
        self._kept.append(values)
        self._fresh += len(values) + 16  # an array costs about that much, even if empty
        if self._fresh > _NARROWED_EVERY:
            self.narrow()

    def narrow(self) -> None:
        kept, share = self._descending(), self._seen / self._size
        margin = self._sigmas * (math.sqrt(self._ranks.max() * share) + 1)
        first = math.floor(self._ranks.min() * share - margin) - self._above
        last = math.ceil(self._ranks.max() * share + margin) - self._above
        if 0 <= first < len(kept):
            self.high = float(kept[first])
        if 0 <= last < len(kept):
            self.low = float(kept[last])
        self._kept, self._fresh = [kept], 0
        self._descending()

    def values(self) -> Floats | None:
        """The wanted replicates, unless they escaped the bracket."""
        kept = self._descending()
        places = self._ranks - 1 - self._above
        return kept[places] if places.min() >= 0 and places.max() < len(kept) else None

    def _descending(self) -> Floats:
        values = np.concatenate(self._kept)
        self._above += int(np.count_nonzero(values > self.high))
        self._kept = [np.sort(values[(values >= self.low) & (values <= self.high)])[::-1]]
        return self._kept[0]
