"""How often a planned test leaves a level empty, and how far off each level's estimate is."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from stepstress._checks import Floats, Ints
from stepstress._data.plans import FailureStepPlan, Plan, RepairPlan, TimeStepPlan
from stepstress._montecarlo.jobs import Job, MonteCarlo, State
from stepstress._planning.expected_run import ExpectedRun, TimeStepRun
from stepstress._planning.interrupted_run import SuspendedRun, TimeLimitedRun
from stepstress._planning.planned_fit import PlannedFit
from stepstress._results.mle_distribution import mle_distribution
from stepstress._simulation.time_limit import LimitedRuns


def level_errors(
    course: ExpectedRun, runs: int, analysis: PlannedFit
) -> tuple[float, Floats | None, bool]:
    """The chance of an empty level, each step's bias and mean squared error, and if exact."""
    levels, own_laws = analysis.levels.steps[0], analysis.fitted_lifetimes.has_totals
    if isinstance(course, TimeLimitedRun):
        return _limited_errors(course, runs, analysis)
    if not isinstance(course, TimeStepRun):
        counts = runs * np.bincount(levels, course.failures)[levels]
        counts[counts == 0] = math.nan
        return 0.0, np.array([0 * counts, 1 / counts]) if own_laws else None, True
    # On the scale of cumulative hazard, every model is an exponential test at rate 1.
    live = np.flatnonzero(course.hazards[1:] > course.hazards[:-1])
    if len(set(levels[live])) < len(analysis.levels):
        return 1.0, None, True
    *changes, end = course.hazards[1:][live].tolist()
    count = course.count
    options: dict[str, Any] = {"stress": levels[live], "end_time": end if end < math.inf else None}
    stop = int(count.failures) if count.possible else None
    plans: list[Plan]
    if count.repaired:
        plans = [RepairPlan(changes, end_failures=stop, **options)] * runs
    elif isinstance(course, SuspendedRun):
        # A unit that is suspended before it can fail leaves at the least positive hazard.
        left = np.repeat(course.segments.hazards[1:], course.segments.leaving)
        options["suspensions"] = np.maximum(left[left < end], 1e-300)
        plans = [TimeStepPlan(count.units, changes, end_failures=stop, **options)] * runs
    elif count.failures < count.units:
        plans = [TimeStepPlan(count.units, changes, end_failures=stop, **options)] * runs
    else:
        plans = [TimeStepPlan(runs * count.units, changes, **options)]
    size = _replicates(course, runs)
    laws = mle_distribution(plans, np.ones(len(analysis.levels)), n_resamples=size, rng=0)
    any_empty, errors = 1 - laws.existence_probability, None
    if len(levels) == len(analysis.levels):
        any_empty = _within(any_empty, course.empty**runs)
    if own_laws and laws.existence_probability > 0:
        bias = np.array([laws.level(k).mean() - 1 for k in levels])
        errors = np.array([bias, bias**2 + [laws.level(k).var() for k in levels]])
    return any_empty, errors, laws.exact


def _within(any_empty: float, empty: Floats) -> float:
    """The steps' own chances bound that of any being empty, and keep a small one's digits."""
    return min(max(any_empty, float(empty.max())), float(empty.sum()))


def _replicates(course: ExpectedRun, runs: int) -> int:
    failures = course.failures
    return int(np.clip(1e8 / (runs * (failures.sum() + len(failures))), 2000, 200_000))


def _limited_errors(
    course: TimeLimitedRun, runs: int, analysis: PlannedFit
) -> tuple[float, Floats | None, bool]:
    """`level_errors` under a time limit, where a step's place on the clock depends on the model."""
    truth, levels, kept = course.truth, analysis.levels.steps[0], course.counts > 0
    plan = FailureStepPlan(course.units, course.counts, end_time=course.end)
    limited = LimitedRuns.of(plan, np.arange(len(levels)), truth.lifetimes, runs, np.empty(0))
    table = MonteCarlo.of(_replicates(course, runs) // 4, 0).collect(
        _LevelEstimates(limited, truth.rates, levels)
    )
    exists = ~np.isnan(table[levels[kept]]).any(axis=0)
    any_empty, errors = 1 - float(exists.mean()), None
    if len(levels) == len(analysis.levels):
        any_empty = _within(any_empty, course.empty[kept] ** runs)
    if analysis.fitted_lifetimes.has_totals and exists.any():
        relative = table[:, exists] - 1
        errors = np.array([relative.mean(axis=1), (relative**2).mean(axis=1)])[:, levels]
    return any_empty, errors, False


@dataclass(frozen=True)
class _LevelEstimates(Job):
    """Each level's exposure / failures times its rate; NaN where it has no failure."""

    runs: LimitedRuns
    rates: Floats  # of the steps
    levels: Ints

    @property
    def rows(self) -> int:
        return int(self.levels.max()) + 1

    @property
    def work(self) -> float:
        return self.runs.work(self.rates)

    def run(self, state: State, size: int) -> Floats:
        by_step = np.zeros((2, len(self.rates), size))
        failures, hazard = np.zeros((2, self.rows, size))
        self.runs.add(state, self.rates, *by_step)
        np.add.at(failures, self.levels, by_step[0])
        np.add.at(hazard, self.levels, by_step[1] * self.rates[:, np.newaxis])
        return np.where(failures > 0, hazard / np.maximum(failures, 1), math.nan)
