"""Rates tied together by a link: what all links share, and those on the log scale."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stepstress._checks import Bools, Floats
from stepstress._data.experiment import Experiment
from stepstress._data.levels import Levels
from stepstress._distributions.regression_bounds import (
    AffinePivot,
    GammaPivot,
    HeightPivot,
    PoissonPivot,
    Regression,
    SlopePivot,
)
from stepstress._distributions.time_step_bounds import level_pivot
from stepstress._errors import StepStressError
from stepstress._fitting.answers import Exp, Multiple, Scale
from stepstress._fitting.quantities import Pivot
from stepstress._fitting.totals.rate_model import Functional, RateModel
from stepstress._kernels import log_link
from stepstress._models.links import Link

#: Places on a line, which spans about 1, are the same if this close, as in the kernel.
SAME_PLACE = 1e-12


@dataclass(frozen=True, eq=False)
class LinkedRates(RateModel):
    """The first two rows of a table place a line; any others are the kernels' covariance."""

    levels: Levels
    link: Link
    #: The levels that some plan can reach.
    visited: Bools
    #: See `Lifetimes.power`.
    power: float
    ordered: bool
    #: The failures a level, if the plans fix them.
    fixed: Floats | None

    @abstractmethod
    def parameter(self, name: str, estimate: Floats) -> tuple[Functional, Scale]: ...

    @abstractmethod
    def statistics(self, failures: Floats, exposure: Floats) -> Floats:
        """The likelihood ratio, score and Wald statistics against free rates, as three rows.

        They take no account of `ordered`.
        """

    def n_parameters(self, estimate: Floats) -> int:
        return self.link.n_parameters

    def check(self, experiment: Experiment, estimate: Floats) -> tuple[str, ...]:
        if not np.isnan(estimate[0, 0]):
            return ()
        failed, exposed = experiment.totals.failures > 0, experiment.totals.exposure > 0
        if not failed.any():
            cause = "there is no failure"
        elif exposed.sum() < self.link.n_parameters:
            cause = f"units ran only on {self.levels.names(exposed) or 'no level'}"
        elif failed.sum() == 1:
            cause = f"every failure is on {self.levels.names(failed)}, so the slope has no limit"
        else:
            cause = f"{self.levels.names(failed & ~exposed)} has failures but no exposure"
        raise StepStressError(
            f"the {self.link.name} link has no maximum likelihood estimate: {cause}; fit with "
            "link=None to get bounds on each tested level, or add runs with failures at another "
            "stress"
        )

    def _visited_rows(self, *arrays: Floats) -> tuple[Floats, ...]:
        return arrays if self.visited.all() else tuple(array[self.visited] for array in arrays)


def line_error(covariance: Floats, height: float, at: float) -> Floats:
    """The standard error of ``height`` * (a line's value at 0) + ``at`` * (its slope)."""
    centre, at_centre, slope = covariance
    error: Floats = np.sqrt(height**2 * at_centre + (at - height * centre) ** 2 * slope)
    return error


@dataclass(frozen=True, eq=False)
class LogLink(LinkedRates):
    """log rate = offset + a + b x, with the covariate and the offset centred and x in [-1, 1]."""

    @cached_property
    def _frame(self) -> tuple[float, float, float]:
        """The covariate's centre and half range, and the offsets' centre."""
        stress = self.levels.values
        offsets = self.link.offset(stress, self.power)
        covariate = self.link.covariate(stress)
        low, high = float(covariate[0]), float(covariate[-1])
        centre = (low + high) / 2 if self.link.has_intercept else 0.0
        return centre, max(high - centre, centre - low) or 1.0, float(offsets[0] + offsets[-1]) / 2

    def place(self, stress: Floats) -> tuple[Floats, Floats]:
        """x and the offset at each stress."""
        centre, half, middle = self._frame
        x = (self.link.covariate(stress) - centre) / half
        return x * self.link.has_slope, self.link.offset(stress, self.power) - middle

    @cached_property
    def design(self) -> tuple[Floats, Floats]:
        return self.place(self.levels.values)

    @cached_property
    def weights(self) -> Floats:
        return np.exp(self.design[1])

    @cached_property
    def least_slope(self) -> float:
        """The least b that the model allows."""
        x, offsets = self.design
        if not (self.ordered and self.link.has_slope and len(x) > 1):
            return -math.inf
        return float((-np.diff(offsets) / np.diff(x)).max()) + 0.0

    @property
    def rows(self) -> int:
        return 5 if self.fixed is None else 2

    def covariance(self, table: Floats) -> Floats:
        """From the observed information; or, where failures are fixed, from the expected."""
        if self.fixed is None:
            return table[2:]
        return self._covariance(self.fixed[:, np.newaxis])

    def observed_covariance(self, table: Floats, exposure: Floats) -> Floats:
        """A level's observed information on its log rate is the failures that the line fits."""
        if self.fixed is None:
            return table[2:]
        return self._covariance(self.rates(table) * exposure)

    def _covariance(self, information: Floats) -> Floats:
        x = self.design[0][:, np.newaxis]
        at_centre = self.link.has_intercept / information.sum(axis=0)
        centre = (information * x).sum(axis=0) * at_centre
        spread = (information * (x - centre) ** 2).sum(axis=0) + (not self.link.has_slope)
        return np.array([centre, at_centre, 1 / spread])

    def fit(self, failures: Floats, exposure: Floats) -> Floats:
        link, table = self.link, np.empty((self.rows, exposure.shape[1]))
        x = self.design[0]
        log_link.fit(x, self.weights, link.has_intercept, link.has_slope, failures, exposure, table)
        if self.fixed is None and not link.has_slope:
            table[4] = 0.0
        if self.least_slope > -math.inf:
            self._restrict(table, failures, exposure)
        return table

    def _restrict(self, table: Floats, failures: Floats, exposure: Floats) -> None:
        # The profile likelihood of b is concave, so the estimate is the least slope where the
        # unrestricted one is lower, or runs off downward. A score would not do to tell: where the
        # likelihood is flat, its sign is that of the rounding error.
        x, exposed = self.design[0][:, np.newaxis], exposure > 0
        level = self.with_slope(self.least_slope, failures, exposure)
        with np.errstate(invalid="ignore", divide="ignore"):
            centre = (x * failures).sum(axis=0) / failures.sum(axis=0)
            z = x - (centre if self.link.has_intercept else 0.0)
            runs_off = np.isnan(table[1]) & (exposed & (z > SAME_PLACE)).any(axis=0)
            falling = (table[1] < self.least_slope) | runs_off
            falling &= (exposed.sum(axis=0) >= self.link.n_parameters) & np.isfinite(level[0])
            table[:2, falling] = level[:, falling]
            if self.fixed is None:
                fitted = self.rates(level[:, falling]) * exposure[:, falling]
                table[2:, falling] = self._covariance(fitted)

    def with_slope(self, slope: float, failures: Floats, exposure: Floats) -> Floats:
        """The likeliest a, given b, as the first two rows of a table."""
        line = np.zeros((2, exposure.shape[1]))
        line[1] = slope
        if self.link.has_intercept:
            shape = self.design[1] + slope * self.design[0]
            with np.errstate(divide="ignore", invalid="ignore"):
                total = np.exp(shape - shape.max()) @ exposure
                line[0] = np.log(failures.sum(axis=0) / total) - shape.max()
        return line

    def rates(self, table: Floats) -> Floats:
        x, offsets = self.design
        with np.errstate(over="ignore"):
            rates: Floats = np.exp(offsets[:, np.newaxis] + table[0] + x[:, np.newaxis] * table[1])
        return rates

    def statistics(self, failures: Floats, exposure: Floats) -> Floats:
        out = np.empty((3, exposure.shape[1]))
        x, weights, r, t = self._visited_rows(self.design[0], self.weights, failures, exposure)
        log_link.test(x, weights, self.link.has_intercept, self.link.has_slope, r, t, out)
        return out

    def whole_test_pivot(self, experiment: Experiment) -> Pivot | None:
        """For the a of a link with no slope, under which the whole test is one level."""
        totals, plans = experiment.totals, [sample.plan for sample in experiment.samples]
        failures, exposure = float(totals.failures.sum()), float(self.weights @ totals.exposure)
        if experiment.fixed_total:
            return GammaPivot(failures, exposure)
        if all(plan._repaired and plan._fixed_end for plan in plans):
            return PoissonPivot(failures, exposure)
        if (self.weights == 1).all() and experiment.lifetimes.common is not None:
            steps = tuple(0 * steps for steps in self.levels.steps)
            merged = replace(experiment, levels=Levels(np.zeros(1), False, None, steps))
            return level_pivot(merged, 0)
        return None

    def _contrast(self, height: float, at: float, shift: float) -> Functional | float:
        height *= self.link.has_intercept
        return Contrast(self, height, at, shift) if height or at else shift

    def rate(self, stress: float, estimate: Floats) -> Functional | float:
        x, offset = self.place(np.array(stress))
        return self._contrast(1.0, float(x), float(offset))

    def log_ratio(self, stress: float, use_stress: float, estimate: Floats) -> Functional | float:
        (x, offset), (use_x, use_offset) = (self.place(np.array(s)) for s in (stress, use_stress))
        return self._contrast(0.0, float(x - use_x), float(offset - use_offset))

    def parameter(self, name: str, estimate: Floats) -> tuple[Functional, Scale]:
        centre, half, middle = self._frame
        if name == self.link.factor:
            return Contrast(self, 1.0, 0.0, -middle), Exp()
        if name == "intercept":
            return Contrast(self, 1.0, -centre / half, -middle), Multiple()
        unit = half * (self.power if name == self.link.life_slope else 1.0)
        return Contrast(self, 0.0, 1.0, 0.0), Multiple(1 / unit)


@dataclass(frozen=True)
class Contrast(Functional):
    """height * a + at * b + shift, where height is 0 or 1."""

    model: LogLink
    height: float
    at: float
    shift: float

    def value(self, table: Floats) -> Floats:
        values: Floats = self.at * table[1]
        if self.height:
            values += table[0]
        return values + self.shift if self.shift else values

    def error(self, table: Floats) -> Floats:
        return line_error(self.model.covariance(table), self.height, self.at)

    def observed_error(self, table: Floats, exposure: Floats) -> Floats:
        return line_error(self.model.observed_covariance(table, exposure), self.height, self.at)

    @property
    def limits(self) -> tuple[float, float]:
        if self.height:
            return -math.inf, math.inf
        edge = self.shift + self.at * self.model.least_slope
        return (edge, math.inf) if self.at > 0 else (-math.inf, edge)

    def constrained(
        self, value: float, failures: Floats, exposure: Floats, estimate: Floats
    ) -> Floats:
        model, value = self.model, value - self.shift
        if not self.height:
            return model.rates(model.with_slope(value / self.at, failures, exposure))
        if not model.link.has_slope:
            return model.rates(np.broadcast_to([[value], [0.0]], (2, exposure.shape[1])))
        # The line turns about (at, value): a link with no intercept, in z. It is measured from
        # the usual least-squares guess, so that the weights stay moderate however far `at` is.
        x, offsets = model.design
        z = x - self.at
        centre, at_centre, variance = model.covariance(estimate)[:, 0]
        lever, moved = self.at - centre, value - (estimate[0, 0] + self.at * estimate[1, 0])
        guess = estimate[1, 0] + moved * lever * variance / (at_centre + lever**2 * variance)
        reach = np.abs(z).max()
        weights = np.exp(np.clip(offsets + value + guess * z, -600, 600))
        line = np.empty((2, exposure.shape[1]))
        log_link.fit(z / reach, weights, False, True, failures, exposure, line)
        slope = np.maximum(guess + line[1] / reach, model.least_slope)
        if model.ordered:
            slope[np.isnan(slope)] = model.least_slope
        return model.rates(np.array([value - self.at * slope, slope]))

    def pivot(self, experiment: Experiment, estimate: Floats) -> Pivot | None:
        model, totals = self.model, experiment.totals
        if not model.link.has_slope:
            whole = model.whole_test_pivot(experiment)
            return whole and AffinePivot(whole, 1.0, self.shift)
        if model.fixed is None or model.least_slope > -math.inf:
            return None
        fitted = model.rates(estimate)[:, 0] * totals.exposure
        regression = Regression(model.design[0], model.fixed, fitted, model.link.has_intercept)
        value = float(self.value(estimate)[0])
        if self.height:
            return AffinePivot(HeightPivot(regression, self.at), 1.0, value)
        return AffinePivot(SlopePivot(regression), self.at, value)
