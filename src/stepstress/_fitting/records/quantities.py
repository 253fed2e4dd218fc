"""Profile likelihoods of the units' times, in the data and in resamples."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from stepstress._checks import Bools, Floats
from stepstress._data.records import Packed, pack
from stepstress._fitting.quantities import (
    CALIBRATION,
    LEAP,
    WALD,
    WALD_OBSERVED,
    Quantity,
    sixth_of_skewness,
)
from stepstress._fitting.records.functions import LogLife, Target
from stepstress._fitting.records.likelihood import (
    FLAT,
    HEIGHT,
    INVALID,
    MAXIMUM,
    RESAMPLE,
    Constraint,
    Maxima,
    RecordsLikelihood,
    quadratic_form,
    symmetric,
)
from stepstress._fitting.records.model import RecordsModel
from stepstress._montecarlo.jobs import MonteCarlo, State
from stepstress._numerics.roots import solve_increasing
from stepstress._simulation.records import EventsJob

_CALIBRATION = MonteCarlo(8192, CALIBRATION.key)
_LOG_SHAPE_TRIALS = np.array([0.0, 0.7, -0.7, -2.0])
_MOST_LOG_RATE = 300.0
#: No bound within this distance of the estimate, on the working scale, is near overflow.
_FAR = 2.0


@dataclass(frozen=True)
class Refitting(EventsJob):
    """Base of the jobs that draw from a point, and search from there."""

    model: RecordsLikelihood
    point: Floats
    needs_two_levels: bool

    @classmethod
    def at(cls, problem: RecordsModel, point: Floats, *fields: Any) -> Self:
        model = problem.likelihood
        sampler = problem.timeline.sampler(math.exp(point[0, 0]), model.log_rates(point)[:, 0])
        return cls(sampler, model, point, problem.needs_two_levels, *fields)

    def draw(self, state: State, size: int) -> Packed:
        return pack(self.sampler.draw(state, size), self.model.timed)

    def refit(self, data: Packed, *, covariance: bool = False) -> Maxima:
        return self.model.maximise(data, self.point, RESAMPLE, covariance=covariance)

    def identified(self, ends: Maxima) -> Bools:
        """The resamples that `fit` would accept."""
        proper: Bools = ends.status == MAXIMUM
        return proper & (ends.levels_failing > 1) if self.needs_two_levels else proper


@dataclass(frozen=True)
class Roots(Refitting):
    """Signed likelihood roots at the true value of a target, as `simulated_roots` has them."""

    target: Target
    truth: float

    rows = 2

    def run(self, state: State, size: int) -> Floats:
        data = self.draw(state, size)
        held = self.model.maximise(data, self.point, HEIGHT, self.target.constraint(self.truth))
        ends = self.model.maximise(data, held.table, HEIGHT)
        with np.errstate(invalid="ignore", over="ignore"):
            roots = np.sqrt(2 * np.maximum(ends.log_likelihood - held.log_likelihood, 0))
            roots *= np.sign(self.target.value(ends.table) - self.truth)
        # With no failure the likelihood tends to 1, and only rounding says where the search ends.
        level = (ends.status == FLAT) & (np.abs(ends.log_likelihood) > 1e-6)
        return np.where([self.identified(ends), (ends.status == MAXIMUM) | level], roots, math.nan)


@dataclass(frozen=True)
class _Scores(Refitting):
    direction: Floats

    rows = 1

    def run(self, state: State, size: int) -> Floats:
        sums = self.model.derivatives(self.draw(state, size), self.point)
        scores: Floats = self.direction[np.newaxis] @ sums[1 : 1 + self.model.size]
        return scores


@dataclass(frozen=True)
class Maximum:
    """The observed maximum."""

    problem: RecordsModel
    table: Floats
    height: float
    large_sample: bool

    @property
    def point(self) -> Floats:
        return self.table[: self.problem.likelihood.size]

    @cached_property
    def covariance(self) -> Floats:
        return symmetric(self.table[len(self.point) :, 0])

    def holding(self, constraint: Constraint, guess: Floats) -> Maxima:
        """The maximum under a constraint, searched from around the guess and the estimate."""
        model = self.problem.likelihood
        starts = np.repeat(np.hstack([guess, self.point]), len(_LOG_SHAPE_TRIALS), axis=1)
        starts[0] += model.active[0] * np.tile(_LOG_SHAPE_TRIALS, 2)
        return model.best(self.problem.data, starts, constraint)

    def too_extreme(self, point: Floats) -> bool:
        """Whether its rates are so far from the test's time scale that ages may overflow."""
        model = self.problem.likelihood
        return not (np.abs(model.log_rates(point) + model.log_units) < _MOST_LOG_RATE).all()

    def drop(self, end: Maxima) -> float:
        return math.inf if end.status[0] == INVALID else self.height - float(end.log_likelihood[0])


@dataclass(frozen=True)
class RecordsQuantity(Quantity):
    peak: Maximum
    target: Target

    @cached_property
    def value(self) -> float:
        return float(self.target.value(self.peak.point)[0])

    @cached_property
    def error(self) -> float:
        return float(self.resampled(self.peak.table)[1][0])

    @property
    def large_sample(self) -> bool:
        return self.peak.large_sample

    @cached_property
    def _direction(self) -> Floats:
        """How the point moves, to first order, for each unit by which the target is moved."""
        gradient = self.target.gradient(self.peak.point)
        direction: Floats = self.peak.covariance @ gradient / self.error**2
        return direction

    def _guess(self, value: float) -> Floats:
        move = (value - self.value) * self._direction
        move[0] = np.clip(move[0], -2, 2)
        return self.peak.point + move

    def holding(self, value: float) -> Maxima:
        return self.peak.holding(self.target.constraint(value), self._guess(value))

    def likelihood_drop(self, value: float) -> float:
        return self.peak.drop(self.holding(value))

    def roots(self, value: float) -> Roots:
        """The job that simulates signed roots from the best fit with this value."""
        point = self.holding(value).table[: len(self.peak.point)]
        return Roots.at(self.peak.problem, point, self.target, value)

    def simulated_roots(self, value: float) -> Floats:
        point = self.holding(value).table[: len(self.peak.point)]
        if self.peak.too_extreme(point):
            return np.full((Roots.rows, _CALIBRATION.size), math.nan)
        return _CALIBRATION.collect(Roots.at(self.peak.problem, point, self.target, value))

    def where_root_is(self, root: float) -> float:
        bound = super().where_root_is(root)
        if math.isfinite(bound) and abs(bound - self.value) > _FAR:
            # Where the profile levels off or rises again, overflow must not pass for a bound.
            end = self.holding(bound + 1e-6 * (self.value - bound))
            if self.peak.too_extreme(end.table):
                return self.limits[root < 0]
        return bound

    def resampled(self, table: Floats) -> tuple[Floats, Floats]:
        size = len(self.peak.point)
        with np.errstate(invalid="ignore", over="ignore"):
            variance = quadratic_form(table[size:], self.target.gradient(table[:size]))
            return self.target.value(table[:size]), np.sqrt(variance)

    def values(self, table: Floats) -> Floats:
        return self.target.value(table[: len(self.peak.point)])

    def acceleration(self) -> float:
        job = _Scores.at(self.peak.problem, self.peak.point, self._direction[:, 0])
        scores = _CALIBRATION.collect(job)[0]
        return sixth_of_skewness(scores[np.isfinite(scores)])


@dataclass(frozen=True)
class MeanLifeQuantity(RecordsQuantity):
    """The log mean life, which is infinite where a loglogistic's shape is 1 or less."""

    target: LogLife

    @cached_property
    def _drop_at_infinity(self) -> float:
        """The likelihood's drop to the nearest model with an infinite mean."""
        peak, family = self.peak, self.target.mean_of
        assert family is not None
        if math.isinf(self.value):
            return 0.0
        if not (family._heavy_tailed and peak.problem.likelihood.active[0]):
            return math.inf
        return peak.drop(peak.holding(Constraint(np.eye(len(peak.point))[0], 0.0), peak.point))

    @cached_property
    def error(self) -> float:
        return math.inf if math.isinf(self.value) else super().resampled(self.peak.table)[1][0]

    @property
    def _log_scale(self) -> float:
        return -float(self.target.combination(self.peak.point)[0])

    def _guess(self, value: float) -> Floats:
        if math.isinf(self._drop_at_infinity):
            return super()._guess(value)
        # Keep the scale, and take the shape that gives this mean, if one does.
        guess = self.peak.point.copy()

        def excess(log_shape: float) -> float:
            guess[0] = log_shape
            return value - float(self.target.value(guess)[0])

        guess[0] = solve_increasing(excess, 0.3, 0.1, (1e-12, max(guess[0, 0], 0.7)), 1e-10)
        return guess

    def likelihood_drop(self, value: float) -> float:
        drop = super().likelihood_drop(value)
        return min(drop, self._drop_at_infinity) if value > self.value else drop

    def bound(self, method: str, tail: float, upper: bool) -> float:
        if math.isinf(self.value) and (upper or method in (WALD, WALD_OBSERVED)):
            return self.limits[upper]
        return super().bound(method, tail, upper)

    def where_root_is(self, root: float) -> float:
        if root < 0 and root**2 >= 2 * self._drop_at_infinity:
            return math.inf
        if math.isinf(self._drop_at_infinity) or self.error < 1:
            return super().where_root_is(root)
        start = self._log_scale + 1 if root > 0 else self.value
        limits = (-math.inf, self._log_scale + 25)
        bound = solve_increasing(
            lambda x: root - self.signed_root(x), start, 0.5, limits, 1e-10, LEAP
        )
        return math.inf if bound == limits[1] and root < 0 else bound
