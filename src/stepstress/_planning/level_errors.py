"""How often a planned test leaves a level empty, and how far off each level's estimate is."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from stepstress._checks import Floats, Ints
from stepstress._data.failure_step_plan import FailureStepPlan
from stepstress._data.plan import Plan
from stepstress._data.time_step_plans import RepairPlan, TimeStepPlan
from stepstress._models.ageing import Ageing
from stepstress._montecarlo.jobs import Job, MonteCarlo, State
from stepstress._planning.expected_run import ExpectedRun, TimeStepRun
from stepstress._planning.interrupted_run import SuspendedRun, TimeLimitedRun
from stepstress._planning.planned_fit import PlannedFit
from stepstress._results.mle_distribution import mle_distribution
from stepstress._simulation.like_runs import LikeRuns
from stepstress._simulation.time_limit import TimeLimitedRuns


def level_errors(
    expected: ExpectedRun, runs: int, planned: PlannedFit
) -> tuple[float, Floats | None, bool]:
    """The chance of an empty level, each step's bias and mean squared error, and if exact."""
    levels, own_laws = planned.levels.steps[0], planned.fitted_lifetimes.has_totals
    if isinstance(expected, TimeLimitedRun):
        return _limited_errors(expected, runs, planned)
    if not isinstance(expected, TimeStepRun):
        counts = runs * np.bincount(levels, expected.failures)[levels]
        counts[counts == 0] = math.nan
        return 0.0, np.array([0 * counts, 1 / counts]) if own_laws else None, True
    # On the scale of cumulative hazard, every model is an exponential test at rate 1.
    live = np.flatnonzero(expected.hazards[1:] > expected.hazards[:-1])
    if len(set(levels[live])) < len(planned.levels):
        return 1.0, None, True
    *changes, end = expected.hazards[1:][live].tolist()
    count = expected.count
    options: dict[str, Any] = {"stress": levels[live], "end_time": end if end < math.inf else None}
    stop = int(count.failures) if count.possible else None
    plans: list[Plan]
    if count.repaired:
        plans = [RepairPlan(changes, end_failures=stop, **options)] * runs
    elif isinstance(expected, SuspendedRun):
        # A unit that is suspended before it can fail leaves at the least positive hazard.
        left = np.repeat(expected.segment_hazards[1:], expected.segments.leaving)
        options["suspensions"] = np.maximum(left[left < end], 1e-300)
        plans = [TimeStepPlan(count.units, changes, end_failures=stop, **options)] * runs
    elif count.failures < count.units:
        plans = [TimeStepPlan(count.units, changes, end_failures=stop, **options)] * runs
    else:
        plans = [TimeStepPlan(runs * count.units, changes, **options)]
    size = _replicates(expected, runs)
    laws = mle_distribution(plans, np.ones(len(planned.levels)), n_resamples=size, rng=0)
    any_empty, errors = 1 - laws.existence_probability, None
    if len(levels) == len(planned.levels):
        any_empty = _within(any_empty, expected.empty**runs)
    if own_laws and laws.existence_probability > 0:
        bias = np.array([laws.level(k).mean() - 1 for k in levels])
        errors = np.array([bias, bias**2 + [laws.level(k).var() for k in levels]])
    return any_empty, errors, laws.exact


def _within(any_empty: float, empty: Floats) -> float:
    """The steps' own chances bound that of any being empty, and keep a small one's digits."""
    return min(max(any_empty, float(empty.max())), float(empty.sum()))


def _replicates(expected: ExpectedRun, runs: int) -> int:
    failures = expected.failures
    return int(np.clip(1e8 / (runs * (failures.sum() + len(failures))), 2000, 200_000))


def _limited_errors(
    expected: TimeLimitedRun, runs: int, planned: PlannedFit
) -> tuple[float, Floats | None, bool]:
    """`level_errors` under a time limit, where a step's place on the clock depends on the model."""
    truth, levels, kept = expected.truth, planned.levels.steps[0], expected.counts > 0
    plan = FailureStepPlan(expected.units, expected.counts, end_time=expected.end)
    limited = TimeLimitedRuns.of([LikeRuns.planned(plan, np.arange(len(levels)), runs)])
    table = MonteCarlo.of(_replicates(expected, runs) // 4, 0).collect(
        _LevelEstimates(limited, truth, levels)
    )
    exists = ~np.isnan(table[levels[kept]]).any(axis=0)
    any_empty, errors = 1 - float(exists.mean()), None
    if len(levels) == len(planned.levels):
        any_empty = _within(any_empty, expected.empty[kept] ** runs)
    if planned.fitted_lifetimes.has_totals and exists.any():
        relative = table[:, exists] - 1
        errors = np.array([relative.mean(axis=1), (relative**2).mean(axis=1)])[:, levels]
    return any_empty, errors, False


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
