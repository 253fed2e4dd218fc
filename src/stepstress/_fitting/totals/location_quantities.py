"""The numbers that can be asked of a fit with a location."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stepstress._checks import Floats, Ints
from stepstress._distributions.gamma_bounds import AffinePivot, Pivot
from stepstress._fitting.answers import Scale
from stepstress._fitting.quantities import Bounding, Known, Quantity, stretched
from stepstress._fitting.totals.location_model import LOCATION, RATES, LocationModel
from stepstress._models.baseline import Baseline
from stepstress._models.stresses import Condition
from stepstress._models.threshold import mean_beyond

_STEP = 1e-4


@dataclass(frozen=True)
class OfRates(Quantity):
    """A function of the rates alone: estimated from all failures, bounded without the first."""

    likeliest: Quantity
    gamma: Quantity

    @property
    def value(self) -> float:
        return self.likeliest.value

    @property
    def error(self) -> float:
        return self.likeliest.error

    @property
    def limits(self) -> tuple[float, float]:
        return self.gamma.limits

    @property
    def basis(self) -> Quantity:
        return self.gamma

    def bound(self, method: Bounding, tail: float, upper: bool) -> float:
        return self.gamma.bound(method, tail, upper)

    def resampled(self, table: Floats) -> tuple[Floats, Floats]:
        return self.likeliest.resampled(table[RATES])

    def acceleration(self) -> float:
        return self.gamma.acceleration()


@dataclass(frozen=True)
class Location(Quantity):
    solution: LocationModel

    @property
    def pivot(self) -> Pivot:
        return AffinePivot(self.solution.first_failure, 1.0, self.value)

    @property
    def value(self) -> float:
        return self.solution.location

    @property
    def error(self) -> float:
        return float(self.resampled(self.solution.table)[1][0])

    def resampled(self, table: Floats) -> tuple[Floats, Floats]:
        solution = self.solution
        log_rate = solution.first_rate.values(table[RATES])
        return table[LOCATION], np.exp(-log_rate) / solution.units


class Untested(Known):
    """Life, or a cumulative hazard, on a level where no unit ran."""

    limits = 0.0, math.inf


@dataclass(frozen=True)
class FromHazard(Scale):
    """Reliability, from a cumulative hazard that is negative before the threshold."""

    increasing = False

    def _map(self, working: Floats, elements: Ints) -> Floats:
        return np.exp(-np.maximum(working, 0))

    def slope(self, working: Floats, elements: Ints) -> Floats:
        return np.where(working < 0, 0.0, -self(working, elements))


@dataclass(frozen=True)
class LocatedLife(Quantity):
    """A mean life, a quantile, or the cumulative hazard behind a reliability, at one stress."""

    solution: LocationModel
    name: str
    stress: Condition
    #: The level whose baseline applies.
    level: int
    #: The p of a quantile, or the t of a reliability.
    other: float

    @property
    def _baseline(self) -> Baseline:
        return self.solution.experiment.lifetimes.of(self.level)

    @property
    def _own_scale(self) -> bool:
        """Whether the location is on the scale of this level's cumulative hazard."""
        return self._baseline == self.solution.experiment.lifetimes.of(self.solution.first)

    @cached_property
    def _rate(self) -> Quantity:
        return self.solution.log_rate(self.solution.likeliest, self.stress)

    @property
    def _multiple(self) -> float | None:
        """The c for which life is where H reaches location + c / rate, if there is one."""
        if self.name == "quantile":
            return -math.log1p(-self.other)
        return 1.0 if self.name == "mean_life" and self._baseline._power == 1 else None

    def _at(self, location: Floats, log_rate: Floats) -> Floats:
        baseline = self._baseline
        if not self._own_scale:
            first = self.solution.experiment.lifetimes.of(self.solution.first)
            location = baseline._cumulative(first._inverse(np.maximum(location, 0)))
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            rate = np.exp(log_rate)
            if self.name == "reliability":
                return rate * (baseline._cumulative(np.array(self.other)) - location)
            if self._multiple is None:
                return mean_beyond(baseline, location, rate)
            return baseline._inverse(np.maximum(location + self._multiple / rate, 0))

    @cached_property
    def value(self) -> float:
        log_rate = np.array([self._rate.value])
        if self.name == "mean_life" and self._multiple is None:
            shifted = self.solution.likeliest.experiment.lifetimes.of(self.level)
            return float(shifted._mean(np.exp(log_rate))[0])
        return float(self._at(np.array([self.solution.location]), log_rate)[0])

    @cached_property
    def error(self) -> float:
        return float(self.resampled(self.solution.table)[1][0])

    @property
    def limits(self) -> tuple[float, float]:
        return (-math.inf, math.inf) if self.name == "reliability" else self._baseline.support

    @cached_property
    def _known_ratio(self) -> float | None:
        """The rate over the first level's, where the question has an exact pivot."""
        solution, link = self.solution, self.solution.link
        if not self._own_scale or (self.name == "mean_life" and self._multiple is None):
            return None
        if link is None:
            tested = solution.experiment.levels.nearest(np.array(self.stress))[0]
            return 1.0 if tested == solution.first else None
        return None if link.has_slope else math.exp(self._rate.value - solution.first_rate.value)

    @property
    def pivot(self) -> Pivot | None:
        return None if self._known_ratio is None else _ExactLife(self)

    def bound(self, method: Bounding, tail: float, upper: bool) -> float:
        if self.name == "reliability" and math.isinf(self.value):
            return self.value
        bound = super().bound(method, tail, upper)
        return stretched(bound, self.value, tail, upper) if self.solution.ordered else bound

    def _exact(self, tail: float, upper: bool) -> float:
        pivot, location = self.solution.first_failure, self.solution.location
        ratio = self._known_ratio
        assert ratio is not None
        if self._multiple is None:
            beyond = float(self._baseline._cumulative(np.array(self.other))) - location
            return ratio * pivot.hazard(beyond, tail, upper)
        reached = location + pivot.life(self._multiple / ratio, tail, upper)
        return float(self._baseline._inverse(np.array(max(reached, 0.0))))

    @cached_property
    def fiducial_draws(self) -> Floats:
        solution, table = self.solution, self.solution.fiducial
        log_rate = solution.log_rate(solution.gamma.unordered, self.stress).values(table[RATES])
        return np.sort(self._at(table[LOCATION], log_rate))

    def resampled(self, table: Floats) -> tuple[Floats, Floats]:
        location, location_error = Location(self.solution).resampled(table)
        log_rate, rate_error = self._rate.resampled(table[RATES])
        values = self._at(location, log_rate)
        with np.errstate(invalid="ignore"):
            by_location = self._at(location + _STEP * location_error, log_rate) - values
            by_rate = self._at(location, log_rate + _STEP * rate_error) - values
        return values, np.hypot(by_location, by_rate) / _STEP

    def acceleration(self) -> float:
        return self._rate.acceleration() * (1 if self.name == "reliability" else -1)


class _ExactLife(NamedTuple):
    life: LocatedLife

    def bound(self, tail: float, upper: bool) -> float:
        return self.life._exact(tail, upper)
