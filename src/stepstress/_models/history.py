"""Stress histories: the one map between time, accumulated age and cumulative hazard."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stepstress._checks import Bools, Floats, Ints
from stepstress._frozen import Frozen
from stepstress._kernels import stepwise
from stepstress._models.ageing import Ageing
from stepstress._numerics.arrays import offsets, owners, pick


@dataclass(frozen=True, eq=False)
class StressHistories(Frozen):
    """Any number of histories, each a row of steps from time 0 on, with the steps laid end to end.

    A time at which a step ends belongs to that step. Times are given with the number of the
    history of each row, and may have one column per replicate. So may ``ends``.
    """

    #: History h has the steps from ``first[h]`` to ``first[h + 1] - 1``.
    first: Ints
    levels: Ints
    #: One row per step. The last step of a history ends at inf, as does one that was never left.
    ends: Floats

    @classmethod
    def of(cls, parts: Sequence[tuple[Ints, Floats]]) -> "StressHistories":
        """Each part has the levels of its steps, and a row of change times for each history."""
        first = offsets(np.array([len(own) for own, _ in parts]).repeat([len(c) for _, c in parts]))
        levels, ends = np.empty(first[-1], dtype=np.int64), np.full(first[-1], math.inf)
        at = 0
        for steps, changes in parts:
            shape, here = (len(changes), len(steps)), slice(at, at + len(changes) * len(steps))
            levels[here].reshape(shape)[:], ends[here].reshape(shape)[:, :-1] = steps, changes
            at = here.stop
        return cls(first, levels, ends[:, np.newaxis])

    @classmethod
    def single(cls, change_times: Floats, levels: Ints | None = None) -> "StressHistories":
        """One history. By default each step is a level of its own."""
        own = np.arange(len(change_times) + 1, dtype=np.int64)
        return cls.of([(own if levels is None else levels, change_times[np.newaxis])])

    def __len__(self) -> int:
        return len(self.first) - 1

    @cached_property
    def owner(self) -> Ints:
        """The history of each step."""
        return owners(np.diff(self.first))

    @cached_property
    def is_last(self) -> Bools:
        """Whether each step is the last of its history."""
        last = np.zeros(len(self.levels), dtype=bool)
        last[self.first[1:] - 1] = True
        return last

    @cached_property
    def starts(self) -> Floats:
        starts = np.empty(self.ends.shape)
        starts[1:], starts[self.first[:-1]] = self.ends[:-1], 0.0
        return starts

    def step_at(self, times: Floats, history: Ints | int = 0) -> Ints:
        """The step on which each time lies."""
        return self._locate(self.ends, times, history)

    def _locate(self, ends: Floats, values: Floats, history: Ints | int) -> Ints:
        flat = values.ndim != 2
        rows = values.reshape(-1, 1) if flat else values
        steps = np.empty((len(rows), max(rows.shape[1], ends.shape[1])), dtype=np.int64)
        stepwise.locate(self.first, ends, np.array(history, np.int64, ndmin=1), rows, steps)
        return steps.reshape(values.shape) if flat else steps

    def total(self, values: Floats, *, later: bool = False) -> Floats:
        """For each step, the sum of the values on the earlier (or later) steps of its history."""
        totals = np.empty(values.shape)
        stepwise.running_sum(self.first, values, later, totals)
        return totals

    def step_ages(self, ageing: Ageing) -> tuple[Floats, Floats]:
        """A surviving unit's age at the start of each step, and at its end."""
        gains = ageing.gain(self.levels[:, np.newaxis], self.starts, self.ends)
        before = self.total(gains)
        with np.errstate(over="ignore"):
            return before, before + gains

    def age(self, ageing: Ageing, times: Floats, history: Ints | int = 0) -> Floats:
        """The age of a unit that has survived to each time."""
        steps = self.step_at(times, history)
        gains = ageing.gain(self.levels[steps], pick(self.starts, steps), times)
        with np.errstate(over="ignore"):
            ages: Floats = pick(self.step_ages(ageing)[0], steps) + gains
        return ages

    def hazard(self, ageing: Ageing, times: Floats, history: Ints | int = 0) -> Floats:
        """The cumulative hazard at each time."""
        return ageing.hazard(self.age(ageing, times, history))

    def time(self, ageing: Ageing, hazards: Floats, history: Ints | int = 0) -> Floats:
        """The inverse of `hazard`."""
        ages, (before, after) = ageing.age(hazards), self.step_ages(ageing)
        steps = self._locate(after, ages, history)
        with np.errstate(invalid="ignore"):
            gains = ages - pick(before, steps)
        times = ageing.time_after(self.levels[steps], pick(self.starts, steps), gains)
        return np.asarray(np.minimum(times, pick(self.ends, steps)))

    def until(self, times: Floats) -> Floats:
        """Given one time per history, how far each step has come by then: a time on that step."""
        return np.clip(times[self.owner], self.starts[:, 0], self.ends[:, 0])

    def time_on_steps(self, times: Floats) -> Floats:
        """Given one time per history, the time spent on each step by then."""
        reached, starts = self.until(times), self.starts[:, 0]
        return np.subtract(reached, starts, out=np.zeros(len(starts)), where=reached > starts)
