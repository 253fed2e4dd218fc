"""The planning values, and the course that a test takes under them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import special

from stepstress._checks import Floats, Ints
from stepstress._data.levels import Levels
from stepstress._data.plans import Plan
from stepstress._data.rates import Rates, rates_by_step
from stepstress._distributions.failure_count import NODES, WEIGHTS, FailureCount
from stepstress._errors import StepStressError
from stepstress._frozen import Frozen
from stepstress._models.baseline import CUMULATIVE_EXPOSURE
from stepstress._models.lifetimes import Lifetimes, resolve_lifetimes
from stepstress._simulation.times import _clock, _to_hazard, _to_wear

MAX_STEPS = 1000
_DURATIONS = 200_000
_MOST_DRAWS = 20_000_000


def simulation_size(stages: int) -> int:
    """How many runs to simulate, if each takes so many draws."""
    return max(min(_DURATIONS, _MOST_DRAWS // stages), 1000)


@dataclass(frozen=True, eq=False)
class Truth(Frozen):
    """A rate and a baseline for each step. See `timing` for what wear and the clock are."""

    rates: Floats
    lifetimes: Lifetimes

    @classmethod
    def of(cls, plan: Plan, rates: Rates, baseline: object, model: object) -> "Truth":
        if (steps := plan._steps) > MAX_STEPS:
            raise StepStressError(f"the plan has {steps:,} steps; planning takes {MAX_STEPS:,}")
        values = rates_by_step(rates, Levels.of_plans([plan]))
        lifetimes = resolve_lifetimes(baseline, model, steps, stepped=steps > 1)
        if not lifetimes.of(0)._known:
            raise StepStressError(
                f"baseline is {lifetimes.of(0)!r}, but planning needs a guess at its shape; give "
                "one, and pass estimate_shape=True if the fit will estimate it"
            )
        return cls(values, lifetimes)

    def wear(self, hazard: Floats) -> Floats:
        return _to_wear(self.lifetimes, hazard)

    def after(self, step: int, time: Floats, wear: Floats) -> Floats:
        """When a unit that is on the step from ``time`` has gained this much wear."""
        clock = _clock(self.lifetimes, step)
        with np.errstate(over="ignore"):
            later = clock._inverse(clock._cumulative(time) + wear / self.rates[step])
        return np.where(wear > 0, np.maximum(later, time), time)

    def hazard_at(self, step: int, time: Floats, wear: Floats, later: Floats) -> Floats:
        """The cumulative hazard, at a later time, of a unit that has this wear at ``time`` and
        stays on the step."""
        clock = _clock(self.lifetimes, step)
        with np.errstate(over="ignore", invalid="ignore"):
            gain = self.rates[step] * (clock._cumulative(later) - clock._cumulative(time))
            return _to_hazard(self.lifetimes, wear + np.fmax(gain, 0.0))

    def times(self, hazards: Floats) -> Floats:
        """When each step ends, if it ends at its cumulative hazard."""
        with np.errstate(invalid="ignore"):
            gains = np.diff(self.wear(hazards), prepend=0.0)
        times = [np.zeros(())]
        for step, gain in enumerate(gains):
            times.append(self.after(step, times[-1], np.asarray(gain)))
        return np.array(times[1:])

    def has_mean(self, step: int, units: int) -> bool:
        """Whether the wait for the first of so many units to fail on a step has a mean."""
        rate = 1.0 if self.lifetimes.model == CUMULATIVE_EXPOSURE else self.rates[step]
        baseline = self.lifetimes.of(step)
        return bool(baseline._power or np.isfinite(baseline._mean(np.asarray(units * rate))))


@dataclass(frozen=True, eq=False)
class ExpectedRun(Frozen, ABC):
    """One run of a plan. *Edges* are the start and the end of each step."""

    truth: Truth

    #: Whether `failures` and `empty` are exact, and not from a simulation.
    exact: ClassVar[bool] = True

    @property
    @abstractmethod
    def times(self) -> Floats:
        """The edges on the clock; for steps at failure counts, in a very large test."""

    @property
    @abstractmethod
    def wear(self) -> Floats:
        """A surviving unit's wear at those times."""

    @property
    @abstractmethod
    def failures(self) -> Floats:
        """Expected on each step."""

    @property
    @abstractmethod
    def empty(self) -> Floats:
        """The chance of no failure on each step."""

    @abstractmethod
    def failure_rule(self, step: int) -> tuple[Floats, Floats]:
        """Values of wear on a step, and weights that share its expected failures among them."""

    @abstractmethod
    def mean_duration(self) -> float: ...

    @abstractmethod
    def duration(self, p: Floats) -> Floats:
        """Quantiles of the time from the start to the stop."""


@dataclass(frozen=True, eq=False)
class TimeStepRun(ExpectedRun):
    """All is exact: the stop is the first of a time and an order statistic."""

    edges: Floats
    count: FailureCount

    @property
    def times(self) -> Floats:
        return self.edges

    @cached_property
    def wear(self) -> Floats:
        rates, lifetimes = self.truth.rates, self.truth.lifetimes
        worn = [float(rates[0] * _clock(lifetimes, 0)._cumulative(self.edges[:1])[0])]
        for step, rate in enumerate(rates.tolist()):
            began, ended = _clock(lifetimes, step)._cumulative(self.edges[step : step + 2]).tolist()
            worn.append(worn[-1] + (rate * (ended - began) if ended > began else 0.0))
        return np.array(worn)

    @cached_property
    def _origin(self) -> float:
        return float(_to_hazard(self.truth.lifetimes, self.wear[:1])[0])

    @cached_property
    def hazards(self) -> Floats:
        """The cumulative hazard at each edge, from the start."""
        return _to_hazard(self.truth.lifetimes, self.wear) - self._origin

    @cached_property
    def failures(self) -> Floats:
        return np.maximum(np.diff(self.count.mean(self.hazards)), 0)

    @property
    def empty(self) -> Floats:
        return np.minimum(self.count.none_between(self.hazards[:-1], self.hazards[1:]), 1)

    def failure_rule(self, step: int) -> tuple[Floats, Floats]:
        hazards, weights = self.count.failure_rule(*self.hazards[step : step + 2].tolist())
        return self.truth.wear(self._origin + hazards), weights

    def mean_duration(self) -> float:
        count, span = self.count, float(self.edges[-1] - self.edges[0])
        survivors = 1 if count.repaired else count.units - int(count.failures) + 1
        if math.isinf(span) and not self.truth.has_mean(len(self.edges) - 2, survivors):
            return math.inf
        reached, pending = count.reached(self.hazards), count.pending(self.hazards)
        mean = span * pending[-1] if pending[-1] else 0.0
        for step, chance in enumerate(
            np.where(reached[1:] < 0.5, np.diff(reached), -np.diff(pending))
        ):
            if chance > 1e-100:
                hazards = count.hazard(
                    reached[step] + chance * NODES, pending[step + 1] + chance * NODES[::-1]
                )
                mean += chance * WEIGHTS @ self._elapsed(hazards)
        return float(mean)

    def duration(self, p: Floats) -> Floats:
        return self._elapsed(self.count.hazard(p, 1 - p))

    def _elapsed(self, hazards: Floats) -> Floats:
        steps = self.hazards[1:].searchsorted(hazards)
        times = np.full(hazards.shape, self.edges[-1])
        for step in np.unique(steps[steps < len(self.truth.rates)]).tolist():
            gain = self.truth.wear(self._origin + hazards[steps == step]) - self.wear[step]
            times[steps == step] = self.truth.after(step, np.asarray(self.edges[step]), gain)
        elapsed: Floats = np.minimum(times, self.edges[-1]) - self.edges[0]
        return elapsed


@dataclass(frozen=True, eq=False)
class FailureStepRun(ExpectedRun):
    """Steps at failure counts. Times are simulated, from a stream that is always the same."""

    units: int
    counts: Ints

    @cached_property
    def _left(self) -> Floats:
        """Units at risk at each edge."""
        return self.units - np.cumsum(np.append(0, self.counts)).astype(np.float64)

    @cached_property
    def _hazards(self) -> Floats:
        with np.errstate(divide="ignore"):
            return -np.log1p(-(self.units - self._left) / self.units)

    @cached_property
    def times(self) -> Floats:
        return np.append(0.0, self.truth.times(self._hazards[1:]))

    @cached_property
    def wear(self) -> Floats:
        return self.truth.wear(self._hazards)

    @property
    def failures(self) -> Floats:
        return self.counts.astype(np.float64)

    @property
    def empty(self) -> Floats:
        return np.where(self.counts == 0, 1.0, 0.0)

    def failure_rule(self, step: int) -> tuple[Floats, Floats]:
        unstopped = FailureCount(math.inf, self.units)
        hazards, weights = unstopped.failure_rule(*self._hazards[step : step + 2].tolist())
        return self.truth.wear(hazards), weights

    def mean_ends(self) -> Floats:
        """The expected time at which each step ends; exact for exponential lives."""
        lifetimes = self.truth.lifetimes
        if lifetimes.common is not None and lifetimes.common._power == 1:
            waits = -np.diff(special.digamma(self._left + 1))
            middle = self._left[1:] + (self.counts + 1) / 2
            waits = np.divide(self.counts, middle, out=waits, where=self.counts < 1e-5 * middle)
            ends: Floats = np.cumsum(waits / self.truth.rates)
            return ends
        finite = [
            not count or self.truth.has_mean(step, int(self._left[step + 1]) + 1)
            for step, count in enumerate(self.counts)
        ]
        return np.where(np.logical_and.accumulate(finite), self._simulate()[0], math.inf)

    def mean_duration(self) -> float:
        return float(self.mean_ends()[-1])

    def duration(self, p: Floats) -> Floats:
        return np.asarray(np.quantile(self._simulate()[1], p))

    def _simulate(self) -> tuple[Floats, Floats]:
        """The mean end of each step, and the durations."""
        means = []
        for times, _, _ in self._ends(simulation_size(len(self.counts))):
            means.append(times.mean())
        return np.array(means), times

    def _ends(self, size: int) -> Iterator[tuple[Floats, Floats, Floats]]:
        """The time, cumulative hazard and wear at which each step of simulated runs ends."""
        rng = np.random.default_rng(0)
        times = hazards = worn = np.zeros(size)
        for step, count in enumerate(self.counts.tolist()):
            if count:  # the r-th of m exponentials is -log Beta(m - r + 1, r)
                odds = rng.standard_gamma(count, size) / rng.standard_gamma(
                    self._left[step + 1] + 1, size
                )
                hazards = hazards + np.log1p(odds)
                wear = self.truth.wear(hazards)
                times, worn = self.truth.after(step, times, wear - worn), wear
            yield times, hazards, worn
