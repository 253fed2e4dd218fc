"""The course of a test that a time limit or planned suspensions interrupt, and of any plan.

Figures come from a simulation that is the same on every call. It draws counts and order
statistics, so its cost does not grow with the number of units.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stepstress._checks import Floats
from stepstress._data.plan import Plan, Segments
from stepstress._distributions.failure_count import FailureCount
from stepstress._errors import StepStressError, arg
from stepstress._models.ageing import Ageing
from stepstress._planning.expected_run import (
    ExpectedRun,
    FailureStepRun,
    TimeStepRun,
    simulation_size,
)

#: Runs over which chances that are known given a step's start are averaged.
_STARTS = 20_000


def expected_run(plan: Plan, truth: Ageing) -> ExpectedRun:
    """The course of one run."""
    if (counts := plan._step_failures) is not None:
        if math.isinf(plan._end):
            return FailureStepRun(truth, plan._units, counts)
        return TimeLimitedRun(truth, plan._units, counts, plan._end)
    if len(plan._suspensions):
        segments = plan._segments(plan._suspensions)
        return SuspendedRun(truth, plan._edges, FailureCount.ending(plan), segments)
    expected = TimeStepRun(truth, plan._edges, FailureCount.ending(plan))
    if not np.isfinite(expected.count.mean(expected.hazards[-1:])).all():
        raise StepStressError(
            f"the system would fail without end before {arg('end_time')}; end earlier, lower the "
            f"rates, or give {arg('end_failures')}"
        )
    return expected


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
        start = free.times[step : step + 1], free.ages[step : step + 1]
        return np.minimum(free._hazards, self._hazard_at_limit(step, *start))

    def _hazard_at_limit(self, step: int, time: Floats, age: Floats) -> Floats:
        """Of a unit that has this age at that time, and then stays on the step."""
        return self.truth.hazard(age + self.truth.gain(step, time, np.array([self.end])))

    @cached_property
    def _expected(self) -> Floats:
        """Each step's failures and chance of none. Given how the step starts, both are exact."""
        size = min(_STARTS, simulation_size(10 * len(self.counts)))
        time = hazard = age = np.zeros(size)
        result = np.array([np.zeros(len(self.counts)), np.ones(len(self.counts))])
        for step, ended in enumerate(self._ends(size)):
            if count := int(self.counts[step]):
                going, units = time < self.end, int(self._left[step])
                limit = self._hazard_at_limit(step, time[going], age[going])
                room = np.maximum(limit - hazard[going], 0.0)
                result[0, step] = FailureCount(count, units).mean(room).sum() / size
                result[1, step] = (np.exp(-units * room).sum() + (~going).sum()) / size
            time, hazard, age = ended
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
        return np.minimum(self._simulated[1], self.end)


@dataclass(frozen=True, eq=False)
class SuspendedRun(TimeStepRun):
    """Steps by the clock, with units taken off test at planned times."""

    segments: Segments
    exact = False

    @cached_property
    def segment_hazards(self) -> Floats:
        """The cumulative hazard at the segments' edges."""
        return self.history.hazard(self.truth, self.segments.edges)

    @cached_property
    def _simulated(self) -> tuple[Floats, Floats, Floats]:
        """Each step's mean failures and share of runs with none, and the runs' durations."""
        (edges, steps, leaving), hazards = self.segments, self.segment_hazards
        ends = edges[1:]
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
    def failures(self) -> Floats:
        return self._simulated[0]

    @property
    def empty(self) -> Floats:
        return self._simulated[1]

    def failure_rule(self, step: int) -> tuple[Floats, Floats]:
        # As in a very large test, where the units at risk follow their expected course.
        (_, steps, leaving), hazards = self.segments, self.segment_hazards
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
        return self.truth.age(np.concatenate(nodes)), np.concatenate(weights)

    def mean_duration(self) -> float:
        staying = self.count.units - int(self.segments.leaving.sum())
        survivors = max(staying - int(self.count.failures), 0) + 1
        endless = math.isinf(self.edges[-1]) and staying > 0
        if endless and not self._has_mean(len(self.edges) - 2, survivors):
            return math.inf
        return float(self._simulated[2].mean())

    def duration(self, p: Floats) -> Floats:
        return np.asarray(np.quantile(self._simulated[2], p))
