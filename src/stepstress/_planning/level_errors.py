"""How often a planned test leaves a level empty, and how far off each level's estimate is."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stepstress._checks import Floats, Ints
from stepstress._data.plan import Plan
from stepstress._models.ageing import Ageing
from stepstress._montecarlo.jobs import Job, MonteCarlo, State
from stepstress._results.mle_distribution import mle_distribution
from stepstress._simulation.like_runs import LikeRuns
from stepstress._simulation.time_limit import TimeLimitedRuns


class LevelErrors(NamedTuple):
    """The moments are those of each step's level, and are None unless asked for and defined."""

    any_empty: float
    relative_bias: Floats | None = None
    relative_mse: Floats | None = None
    exact: bool = True

    @classmethod
    def of_plans(
        cls, plans: list[Plan], levels: Ints, size: int, with_moments: bool
    ) -> "LevelErrors":
        """For exponential lives at rate 1, under plans whose stresses are the levels' numbers."""
        mles = mle_distribution(plans, np.ones(levels.max() + 1), n_resamples=size, rng=0)
        bias = squared = None
        if with_moments and mles.existence_probability > 0:
            bias = np.array([mles.level(k).mean() - 1 for k in levels])
            squared = bias**2 + [mles.level(k).var() for k in levels]
        return cls(1 - mles.existence_probability, bias, squared, mles.exact)

    @classmethod
    def simulated(
        cls, plan: Plan, truth: Ageing, levels: Ints, runs: int, size: int, with_moments: bool
    ) -> "LevelErrors":
        """For failure steps with a time limit, whose places on the clock depend on the model."""
        limited = TimeLimitedRuns.of([LikeRuns.planned(plan, np.arange(len(levels)), runs)])
        table = MonteCarlo.of(size, 0).collect(_LevelEstimates(limited, truth, levels))
        exists = ~np.isnan(table[levels[plan._reachable]]).any(axis=0)
        bias = squared = None
        if with_moments and exists.any():
            relative = table[:, exists] - 1
            bias, squared = relative.mean(axis=1)[levels], (relative**2).mean(axis=1)[levels]
        return cls(1 - float(exists.mean()), bias, squared, False)

    def within(self, empty: Floats) -> "LevelErrors":
        """The levels' own chances bound that of any being empty, and keep a small one's digits."""
        least, most = float(empty.max()), float(empty.sum())
        return self._replace(any_empty=min(max(self.any_empty, least), most))


def replicates(failures: Floats, runs: int) -> int:
    """How many tests to simulate, given the failures that a run expects on each step."""
    return int(np.clip(1e8 / (runs * (failures.sum() + len(failures))), 2000, 200_000))


@dataclass(frozen=True)
class _LevelEstimates(Job):
    """Each level's exposure / failures times its rate; NaN where it has no failure."""

    runs: TimeLimitedRuns
    truth: Ageing
    levels: Ints  # of the steps

    @property
    def rows(self) -> int:
        return int(self.levels.max()) + 1

    @property
    def work(self) -> float:
        return self.runs.work(self.truth)

    def run(self, state: State, size: int) -> Floats:
        by_step = np.zeros((2, len(self.levels), size))
        failures, hazard = np.zeros((2, self.rows, size))
        self.runs.add(state, self.truth, *by_step)
        np.add.at(failures, self.levels, by_step[0])
        np.add.at(hazard, self.levels, by_step[1] * self.truth.rates[:, np.newaxis])
        return np.where(failures > 0, hazard / np.maximum(failures, 1), math.nan)
