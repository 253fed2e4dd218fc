"""The course of a test that a time limit or planned suspensions interrupt, and of any plan.

Figures come from a simulation that is the same on every call. It draws counts and order
statistics, so its cost does not grow with the number of units.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stepstress._checks import Floats, Ints
from stepstress._data.plans import ClockPlan, FailureStepPlan, Plan
from stepstress._distributions.failure_count import FailureCount
from stepstress._errors import StepStressError
from stepstress._planning.expected_run import (
    ExpectedRun,
    FailureStepRun,
    TimeStepRun,
    Truth,
    simulation_size,
)

#: Runs over which chances that are known given a step's start are averaged.
_STARTS = 20_000


def expected_run(plan: Plan, truth: Truth) -> ExpectedRun:
    """The course of one run."""
    if isinstance(plan, FailureStepPlan):
        if plan.end_time is None:
            return FailureStepRun(truth, plan.n, plan.failures)
        return TimeLimitedRun(truth, plan.n, plan.failures, plan.end_time)
    assert isinstance(plan, ClockPlan)
    if len(plan._suspensions):
        return SuspendedRun(truth, plan._edges, FailureCount.ending(plan), plan._suspensions)
    course = TimeStepRun(truth, plan._edges, FailureCount.ending(plan))
    if not np.isfinite(course.count.mean(course.hazards[-1:])).all():
        raise StepStressError(
            "the system would fail without end before end_time; end earlier, lower the rates, "
            "or give end_failures"
        )
    return course


@dataclass(frozen=True, eq=False)
class TimeLimitedRun(FailureStepRun):
    """Steps at failure counts, until a time limit."""

    end: float
    exact = False

    @cached_property
    def _hazards(self) -> Floats:
        free = FailureStepRun(self.truth, self.units, self.counts)
        if not (late := free.times[1:] > self.end).any():
            return free._hazards
        step = int(late.argmax())
        start = free.times[step : step + 1], free.wear[step : step + 1]
        return np.minimum(free._hazards, self.truth.hazard_at(step, *start, np.array([self.end])))

    @cached_property
    def _expected(self) -> Floats:
        """Each step's failures and chance of none. Given how the step starts, both are exact."""
        size = min(_STARTS, simulation_size(10 * len(self.counts)))
        time = hazard = wear = np.zeros(size)
        result = np.array([np.zeros(len(self.counts)), np.ones(len(self.counts))])
        for step, ended in enumerate(self._ends(size)):
            if count := int(self.counts[step]):
                going, units = time < self.end, int(self._left[step])
                limit = self.truth.hazard_at(step, time[going], wear[going], np.array([self.end]))
                room = np.maximum(limit - hazard[going], 0.0)
                result[0, step] = FailureCount(count, units).mean(room).sum() / size
                result[1, step] = (np.exp(-units * room).sum() + (~going).sum()) / size
            time, hazard, wear = ended
        return result

    @property
    def failures(self) -> Floats:
        return np.asarray(self._expected[0])

    @property
    def empty(self) -> Floats:
        return np.asarray(self._expected[1])

    def mean_duration(self) -> float:
        return float(self._durations().mean())

    def duration(self, p: Floats) -> Floats:
        return np.asarray(np.quantile(self._durations(), p))

    def _durations(self) -> Floats:
        return np.minimum(self._simulate()[1], self.end)


class _Segments(NamedTuple):
    """The stretches between changes of stress and suspensions."""

    ends: Floats  # the time at which each ends
    hazards: Floats  # at their edges
    steps: Ints
    leaving: Ints  # the units suspended at the end of each


@dataclass(frozen=True, eq=False)
class SuspendedRun(TimeStepRun):
    """Steps by the clock, with units taken off test at planned times."""

    suspensions: Floats
    exact = False

    @cached_property
    def segments(self) -> _Segments:
        ends = np.union1d(self.edges[1:], self.suspensions)
        steps = self.edges[1:].searchsorted(ends)
        hazards = np.zeros(len(ends) + 1)
        for step in range(len(self.edges) - 1):
            start = self.edges[step : step + 1], self.wear[step : step + 1]
            hazards[1:][steps == step] = self.truth.hazard_at(step, *start, ends[steps == step])
        leaving = np.bincount(ends.searchsorted(self.suspensions), minlength=len(ends))
        return _Segments(ends, hazards, steps, leaving)

    def _simulate(self) -> tuple[Floats, Floats, Floats]:
        """Each step's mean failures and share of runs with none, and the runs' durations."""
        ends, hazards, steps, leaving = self.segments
        size, rng = simulation_size(5 * len(steps)), np.random.default_rng(0)
        at_risk, allowed = np.full(size, self.count.units), np.full(size, int(self.count.failures))
        means, empty = np.zeros((2, len(self.edges) - 1))
        durations, on_step = np.full(size, ends[-1]), np.zeros(size, dtype=np.int64)
        for segment, step in enumerate(steps.tolist()):
            start, end = hazards[segment : segment + 2].tolist()
            share = -math.expm1(start - end) if end > start else 0.0
            due, last = rng.binomial(at_risk, share), np.minimum(at_risk, allowed)
            over = (due >= last) & (last > 0)
            # The last failure is an order statistic of those that were due.
            place = rng.beta(last[over], due[over] - last[over] + 1)
            durations[over] = self._elapsed(start - np.log1p(-share * place))
            failed = np.minimum(due, last)
            at_risk, allowed = np.where(over, 0, at_risk - failed), allowed - failed
            durations[(at_risk > 0) & (at_risk <= leaving[segment])] = ends[segment]
            at_risk = np.maximum(at_risk - leaving[segment], 0)
            on_step = failed + on_step * (segment > 0 and step == steps[segment - 1])
            means[step], empty[step] = on_step.mean(), (on_step == 0).mean()
        return means, empty, durations

    @cached_property
    def _expected(self) -> tuple[Floats, Floats]:
        return self._simulate()[:2]

    @cached_property
    def failures(self) -> Floats:
        return self._expected[0]

    @property
    def empty(self) -> Floats:
        return self._expected[1]

    def failure_rule(self, step: int) -> tuple[Floats, Floats]:
        # As in a very large test, where the units at risk follow their expected course.
        _, hazards, steps, leaving = self.segments
        at_risk, allowed = float(self.count.units), self.count.failures
        nodes, weights = [np.empty(0)], [np.empty(0)]
        for segment in range(int(steps.searchsorted(step, side="right"))):
            start, end = hazards[segment : segment + 2].tolist()
            if not (at_risk > 0 and allowed > 0):
                break
            span = end - start if end > start else 0.0
            stop = -math.log1p(-allowed / at_risk) if allowed < at_risk else math.inf
            if steps[segment] == step:
                gains, shares = FailureCount(math.inf, 1).failure_rule(0.0, min(span, stop))
                nodes.append(start + gains)
                weights.append(at_risk * shares)
            failed = -at_risk * math.expm1(-span)
            at_risk, allowed = at_risk - failed - leaving[segment], allowed - failed
        return self.truth.wear(np.concatenate(nodes)), np.concatenate(weights)

    def mean_duration(self) -> float:
        staying = self.count.units - len(self.suspensions)
        survivors = max(staying - int(self.count.failures), 0) + 1
        endless = math.isinf(self.edges[-1]) and staying > 0
        if endless and not self.truth.has_mean(len(self.edges) - 2, survivors):
            return math.inf
        return float(self._simulate()[2].mean())

    def duration(self, p: Floats) -> Floats:
        return np.asarray(np.quantile(self._simulate()[2], p))
