"""Level totals redrawn under the samples' own plans, without building samples."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stepstress._checks import Floats, Ints
from stepstress._data.experiment import Experiment
from stepstress._data.plans import ClockPlan, FailureStepPlan, Plan
from stepstress._kernels import draws
from stepstress._models.lifetimes import Lifetimes
from stepstress._montecarlo.jobs import Job, State
from stepstress._simulation.time_limit import LimitedRuns


@dataclass(frozen=True)
class Schedule:
    """Runs of a clock plan, cut into segments at each change of stress and each withdrawal.

    A resample withdraws running units at the plan's times and at the others at which the sample
    did, and all of them where that emptied the sample's test.
    """

    plan: ClockPlan
    runs: int
    levels: Ints
    widths: Floats  # the exposure of a unit that survives the segment
    withdrawn: Floats  # units that leave at its end

    @classmethod
    def of(
        cls,
        plan: ClockPlan,
        levels: Ints,
        lifetimes: Lifetimes,
        runs: int,
        withdrawn: Floats,
        emptied: float = math.inf,
    ) -> "Schedule":
        ends = np.union1d(plan._edges[1:], withdrawn)
        starts = np.concatenate(([plan._start], ends[:-1]))
        levels = levels[plan.change_times.searchsorted(ends)]
        with np.errstate(invalid="ignore"):
            widths = lifetimes.cumulative(ends, levels) - lifetimes.cumulative(starts, levels)
        leaving = np.bincount(ends.searchsorted(withdrawn), minlength=len(ends))
        leaving[ends >= emptied] = plan._units * math.isfinite(emptied)
        return cls(plan, runs, levels, np.where(np.isnan(widths), 0, widths), leaving.astype(float))

    def _costs(self, rates: Floats) -> tuple[float, float]:
        """Of one run, in gamma draws: unit by unit (if units are independent), and failure by
        failure."""
        plan, segments = self.plan, len(self.levels)
        hazard = float((rates[self.levels] * self.widths).sum())
        failures = hazard if plan._repaired else -plan._units * math.expm1(-hazard)
        failures = min(failures, plan._stop_count)
        stepwise = failures + 2.5 * math.sqrt(failures * segments) + 2 * segments
        if plan._repaired or plan._stop_count < plan._units or self.withdrawn.any():
            return math.inf, stepwise
        return plan._units * (2 + segments) / 20, stepwise

    def work(self, rates: Floats) -> float:
        """The cost of one replicate, in gamma draws."""
        return self.runs * min(self._costs(rates))

    def endless(self) -> list[tuple[int, float]]:
        """The level, if any, on which the clock sets no limit to a run's exposure, and the failures
        that the run then has there whatever happened before."""
        (open_ended,) = np.nonzero(np.isinf(self.widths))
        if not len(open_ended):
            return []
        last, plan = int(open_ended[0]), self.plan
        units = math.inf if plan._repaired else plan._units - float(self.withdrawn[:last].sum())
        level = int(self.levels[last])
        alone = (self.levels[:last][self.widths[:last] > 0] == level).all()
        return [(level, min(plan._stop_count, units) if alone else 0.0)] * (units > 0)

    def add(self, state: State, rates: Floats, failures: Floats, exposure: Floats) -> None:
        plan = self.plan
        segments = self.levels, self.widths, rates[self.levels]
        unitwise, stepwise = self._costs(rates)
        if unitwise < stepwise:
            draws.add_units(state, self.runs * plan._units, *segments, failures, exposure)
            return
        runs, units, stop = self.runs, plan._units, plan._stop_count
        if plan._repaired and math.isinf(stop):  # Poisson processes add up to one
            runs, units = 1, runs
        draws.add_runs(
            state, runs, units, plan._repaired, stop, *segments, self.withdrawn, failures, exposure
        )


def schedule_of(
    plan: Plan,
    levels: Ints,
    lifetimes: Lifetimes,
    runs: int,
    withdrawn: Floats,
    emptied: float = math.inf,
) -> Schedule | LimitedRuns:
    """What redraws the totals of runs whose plan does not fix their failures."""
    if isinstance(plan, FailureStepPlan):
        return LimitedRuns.of(plan, levels, lifetimes, runs, withdrawn)
    assert isinstance(plan, ClockPlan)
    return Schedule.of(plan, levels, lifetimes, runs, withdrawn, emptied)


@dataclass(frozen=True)
class TotalsSampler:
    """The sampling law of an experiment's level totals, for any rates."""

    fixed: Floats  # failures a level in the runs that fix them, whose exposure is gamma
    schedules: tuple[Schedule | LimitedRuns, ...] = ()

    @classmethod
    def of(cls, experiment: Experiment) -> "TotalsSampler":
        fixed = np.zeros(len(experiment.levels))
        schedules = []
        for sample, levels in experiment:
            plan = sample.plan
            failures = plan._fixed_failures(sample._withdrawals)
            if failures is not None:
                np.add.at(fixed, levels, failures * sample.n_runs)
                continue
            schedules += [
                schedule_of(plan, levels, experiment.lifetimes, *pattern)
                for pattern in sample._withdrawal_patterns
            ]
        return cls(fixed, tuple(schedules))

    def work(self, rates: Floats) -> float:
        """The cost of one replicate, in gamma draws."""
        return len(self.fixed) + sum(schedule.work(rates) for schedule in self.schedules)

    def draw(self, state: State, rates: Floats, size: int) -> tuple[Floats, Floats]:
        """Failures and exposure, one row a level and one column a replicate.

        Failures that are the same in every replicate come as a single column. Rates are positive.
        """
        exposure = np.empty((len(rates), size))
        draws.gamma(state, self.fixed, 1 / rates, exposure)
        failures = self.fixed[:, np.newaxis]
        if self.schedules:
            failures = np.repeat(failures, size, axis=1)
            for schedule in self.schedules:
                schedule.add(state, rates, failures, exposure)
        return failures, exposure


@dataclass(frozen=True)
class TotalsJob(Job):
    """Base of the jobs that start from level totals drawn at these rates."""

    law: TotalsSampler
    rates: Floats

    @cached_property
    def work(self) -> float:
        return self.law.work(self.rates)

    def draw(self, state: State, size: int) -> tuple[Floats, Floats]:
        return self.law.draw(state, self.rates, size)
