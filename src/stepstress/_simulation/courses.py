"""Samples on the kernels' clock: as they were observed, and redrawn under their own plans."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stepstress._checks import Floats, Ints
from stepstress._data.plans import ClockPlan, FailureStepPlan
from stepstress._data.records import Events, Wear
from stepstress._data.sample import Sample
from stepstress._data.totals import finite, last_running
from stepstress._models.baseline import CUMULATIVE_EXPOSURE, PROPORTIONAL_HAZARDS
from stepstress._models.lifetimes import Lifetimes
from stepstress._models.scale_families import ShapeFamily
from stepstress._simulation.records import ClockCohort, Cohort, CountCohort, LimitedCohort
from stepstress._simulation.time_limit import LimitedRuns


@dataclass(frozen=True)
class Course(ABC):
    """One sample."""

    sample: Sample
    plan_levels: Ints
    #: If given, the clock runs at these baselines' hazard.
    lifetimes: Lifetimes | None
    unit: float
    #: By level, what its baseline's hazard is divided by; see `Timeline.scales`.
    scales: Floats

    @property
    @abstractmethod
    def levels(self) -> Ints:
        """Of the steps that are not skipped."""

    @property
    @abstractmethod
    def changes(self) -> Floats:
        """The times between those steps; one row a run, or one for all."""

    @property
    @abstractmethod
    def observed(self) -> Events: ...

    @abstractmethod
    def prepare(self, wear: Wear, rates: Floats) -> list[Cohort]:
        """What is needed to redraw it. ``rates`` are as the drawing kernel takes them."""

    @property
    def all_runs(self) -> Ints:
        return np.arange(self.sample.n_runs)

    @staticmethod
    def listed(rows: Floats) -> tuple[Ints, Floats]:
        """Padded rows as the run and the value of each entry."""
        return np.nonzero(np.isfinite(rows))[0], finite(rows)

    def step_at(self, times: Floats, run: Ints | int) -> Ints:
        if len(self.changes) == 1:
            return np.searchsorted(self.changes.ravel(), times)
        steps: Ints = (self.changes[run] < times[:, np.newaxis]).sum(axis=1)
        return steps

    def failure_steps(self) -> Ints:
        """The step of each exactly timed failure, run after run."""
        return self.step_at(finite(self.sample._runs.times), 0)

    @cached_property
    def _readings(self) -> tuple[Floats, Floats]:
        """At each step's start: the unscaled clock, and the step's own cumulative hazard."""
        starts = np.hstack([np.zeros((len(self.changes), 1)), self.changes])
        if self.lifetimes is None:
            return starts, starts
        entry = self.lifetimes.cumulative(starts, self.levels)
        with np.errstate(invalid="ignore"):
            gains = self.lifetimes.cumulative(self.changes, self.levels[:-1]) - entry[:, :-1]
        gains = np.where(np.isnan(gains), 0.0, gains) / self.scales[self.levels[:-1]]
        return np.hstack([starts[:, :1], gains.cumsum(axis=1)]), entry

    @cached_property
    def edges(self) -> Floats:
        """As in `Events`."""
        starts = self._readings[0] / self.unit
        return np.hstack([starts, np.full((len(starts), 1), math.inf)])[:, :, np.newaxis]

    def read(self, times: Floats, run: Ints | int = 0) -> Floats:
        """The clock at these times of those runs."""
        if self.lifetimes is None:
            return times / self.unit
        if self.lifetimes.common is not None:
            return self.lifetimes.common._cumulative(times) / self.unit
        step = self.step_at(times, run)
        start, entry = (part[run if len(part) > 1 else 0, step] for part in self._readings)
        with np.errstate(invalid="ignore"):
            gain = self.lifetimes.cumulative(times, self.levels[step]) - entry
        gain = np.where(np.isnan(gain), 0.0, gain) / self.scales[self.levels[step]]
        readings: Floats = (start + gain) / self.unit
        return readings

    def heights(self) -> Floats:
        """For each step, the highest cumulative hazard of its baseline that a run reached on it."""
        assert self.lifetimes is not None
        stops = self.sample._runs.stops[:, np.newaxis]
        edges = np.minimum(
            np.pad(self.changes, ((0, 0), (1, 1)), constant_values=(0, math.inf)), stops
        )
        heights = self.lifetimes.cumulative(edges[:, 1:], self.levels)
        highest: Floats = np.where(np.diff(edges) > 0, heights, 0.0).max(axis=0)
        return highest

    def hazards(self, wear: Wear, times: Floats, run: Ints | int = 0) -> Floats:
        """The cumulative hazard at these times of those runs."""
        runs = np.broadcast_to(run, times.shape) if len(self.changes) > 1 else None
        events = replace(self.observed, edges=self.edges)
        return events.hazards(wear, self.read(times, run)[:, np.newaxis], runs)[:, 0]


class CountCourse(Course):
    """Steps at failure counts.

    A resample withdraws units at the failure that they outlived; or, under a time limit, at the
    sample's own times.
    """

    @property
    def plan(self) -> FailureStepPlan:
        assert isinstance(self.sample.plan, FailureStepPlan)
        return self.sample.plan

    @cached_property
    def failures(self) -> Ints:
        return self.plan.failures[self.plan._reachable]

    @cached_property
    def levels(self) -> Ints:
        return self.plan_levels[self.plan._reachable]

    @cached_property
    def changes(self) -> Floats:
        ends = np.flatnonzero(self.plan._reachable)[:-1]
        return self.plan._changes(self.sample._runs.times)[:, ends]

    @cached_property
    def _places(self) -> tuple[Ints, Ints]:
        """The run and step of each failure."""
        run, rank = np.nonzero(np.isfinite(self.sample._runs.times))
        return run, self.failures.cumsum().searchsorted(rank, side="right")

    def failure_steps(self) -> Ints:
        return self._places[1]  # by rank, as a failure can tie with the one that ended a step

    @cached_property
    def observed(self) -> Events:
        runs, (run, step) = self.sample._runs, self._places
        survivors = self.plan._survivors(runs.failures, runs.withdrawn)
        # Survivors leave with the last failure, unless the clock stopped the run.
        whole = runs.failures == self.failures.sum()
        weight = np.ones(len(run))
        weight[runs.failures.cumsum()[whole] - 1] += survivors[whole]
        cut = np.flatnonzero(~whole & (survivors > 0))
        left_run, left = self.listed(runs.withdrawn)
        weight = np.concatenate([weight, left > 0, survivors[cut]])
        left_run, left = np.append(left_run, cut), np.append(left, runs.stops[cut])
        failed = (np.arange(len(weight)) < len(run)).astype(np.float64)
        run, step = np.append(run, left_run), np.append(step, self.step_at(left, left_run))
        times = self.read(np.append(finite(runs.times), left), run)
        columns = np.array([times, failed, weight])[:, :, np.newaxis]
        edges = self.edges
        if not whole.all():  # the kernel takes a step that never began as one of no length
            edges, ends = edges.copy(), self.read(last_running(runs, self.plan.n), self.all_runs)
            edges[:, 1:-1, 0] = np.where(
                np.isfinite(self.changes), edges[:, 1:-1, 0], ends[:, np.newaxis]
            )
        return Events(self.levels, False, edges, columns[0], columns[1], columns[2], run, step)

    def prepare(self, wear: Wear, rates: Floats) -> list[Cohort]:
        if self.plan.end_time is not None:
            return [
                self._limited(wear, rates, runs, left)
                for runs, left, _ in self.sample._withdrawal_patterns
            ]
        runs = self.sample._runs
        at_risk = np.empty(runs.times.shape)
        at_risk[:] = self.sample.plan._units - np.arange(runs.times.shape[1])
        for left in runs.withdrawn.T:
            at_risk -= left[:, np.newaxis] < runs.times
        each = np.repeat(rates[self.levels], self.failures)
        return [CountCohort(self.levels, self.failures, *self._places, at_risk, each)]

    def _limited(self, wear: Wear, rates: Floats, runs: int, left: Floats) -> Cohort:
        units = self.unit * self.scales
        if self.lifetimes is not None:
            limited = LimitedRuns.of(self.plan, self.plan_levels, self.lifetimes, runs, left)
            rates = rates / units
        else:
            assert isinstance(wear.law, ShapeFamily)
            model = PROPORTIONAL_HAZARDS if wear.timed else CUMULATIVE_EXPOSURE
            lifetimes = Lifetimes((wear.law._with_shape(float(wear.shape[0])),), model)
            limited = LimitedRuns.of(self.plan, self.plan_levels, lifetimes, runs, left)
            limited = replace(limited, exits=limited.exits / self.unit)
        likely = min(int(self.failures.sum()), 2 * self.sample._runs.times.shape[1] + 20)
        rows = runs * (likely + len(limited.exits) * len(self.levels))
        return LimitedCohort(limited, rates, self.lifetimes is not None, units, rows)


class ClockCourse(Course):
    """Clock steps. A resample has the sample's withdrawal times and inspections."""

    @property
    def plan(self) -> ClockPlan:
        assert isinstance(self.sample.plan, ClockPlan)
        return self.sample.plan

    @property
    def levels(self) -> Ints:
        return self.plan_levels

    @property
    def changes(self) -> Floats:
        return self.plan.change_times[np.newaxis]

    @cached_property
    def observed(self) -> Events:
        plan, runs = self.plan, self.sample._runs
        failed, left = finite(runs.times), finite(runs.withdrawn)
        survivors = plan._survivors(runs.failures, runs.withdrawn)
        entering = np.full(int(plan._start > 0), -float(len(survivors)))
        times = np.concatenate([failed, left, runs.stops, np.full(len(entering), plan._start)])
        weight = [np.full(len(failed), float(not plan._repaired)), left > 0, survivors, entering]
        times, row = np.unique(times, return_inverse=True)
        windows, found = np.empty((0, 2)), np.empty(0)
        if len(self.sample.intervals):
            pairs, counts = np.unique(self.sample.intervals, axis=0, return_counts=True)
            found = counts.astype(np.float64)
            windows = self.read(pairs.ravel()).reshape(-1, 2)
        return Events(
            self.levels,
            plan._repaired,
            self.edges,
            self.read(times)[:, np.newaxis],
            np.bincount(row[: len(failed)], minlength=len(times)).astype(float)[:, np.newaxis],
            np.bincount(row, np.concatenate(weight)).astype(float)[:, np.newaxis],
            windows=windows,
            found=found[:, np.newaxis],
        )

    @cached_property
    def _inspection(self) -> tuple[Floats, float]:
        """The windows in which a resample's failures are only counted, and the time it ends.

        A window with exact failure times and none found at inspection was watched throughout.
        """
        sample, end = self.sample, float(self.plan._edges[-1])
        if not sample._inspected:
            return np.empty((0, 2)), end
        by, times = sample.inspections, finite(sample._runs.times)
        after = np.append(self.plan._start, by[:-1])
        timed = np.diff(times.searchsorted(np.append(-1.0, by), side="right")) > 0
        opened, closed = np.sort(sample.intervals, axis=0).T
        counted = opened.searchsorted(by) > closed.searchsorted(after, side="right")
        if math.isinf(end) and sample._runs.stops[0] <= by[-1]:
            end = float(by[-1])
        return self.read(np.column_stack([after, by])[counted | ~timed].ravel()).reshape(-1, 2), end

    def prepare(self, wear: Wear, rates: Floats) -> list[Cohort]:
        plan, (windows, planned_end) = self.plan, self._inspection
        rates, start = rates[self.levels], np.array([plan._start])
        readings = self.edges[0, :, 0] ** (wear.shape[0] if wear.timed else 1)
        with np.errstate(invalid="ignore", over="ignore"):
            worn = np.append(
                0.0, np.cumsum(np.nan_to_num(rates * np.diff(readings), posinf=np.inf))
            )
        first_hazard = float(self.hazards(wear, start)[0]) if plan._start else 0.0
        cohorts: list[Cohort] = []
        for runs, left, emptied in self.sample._withdrawal_patterns:
            end = min(planned_end, emptied)
            times, leaving = np.unique(left[left < end], return_counts=True)
            times = np.append(times, end)
            hazards = self.hazards(wear, times)
            units, stop = plan._units, plan._stop_count
            if len(times) == 1 and stop >= (math.inf if plan._repaired else units):
                runs, units, stop = 1, runs * units, math.inf  # nothing ties a unit to its run
            span = float(hazards[-1]) - first_hazard
            expected = units * (span if plan._repaired else -math.expm1(-span))
            # More failures than this have a chance below 1e-14.
            most = min(
                expected + 8 * math.sqrt(expected) + 12, stop, 1e15 if plan._repaired else units
            )
            exits = np.column_stack([hazards, self.read(times), np.append(leaving, math.inf)])
            cohorts.append(
                ClockCohort(
                    self.levels,
                    self.edges,
                    windows,
                    float(self.read(start)[0]),
                    runs * (int(most) + len(times)),
                    (runs, units, plan._repaired, stop, first_hazard, worn, rates, exits),
                )
            )
        return cohorts
