"""The fit of a rate model to the level totals, and the answers that follow from it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from stepstress._checks import Bools, Floats, Ints
from stepstress._data.experiment import Experiment
from stepstress._data.levels import Levels
from stepstress._fitting.answers import Answer, Exp
from stepstress._fitting.known_life import KnownLife
from stepstress._fitting.quantities import (
    CALIBRATED,
    CALIBRATION,
    EXACT,
    LIKELIHOOD_RATIO,
    Known,
    Pivot,
    Quantity,
    sixth_of_skewness,
)
from stepstress._fitting.questions import Question
from stepstress._fitting.solution import Solution
from stepstress._fitting.totals.free_rates import FreeRates, LevelRate, OrderedRates
from stepstress._fitting.totals.linear_rates import LinearLink
from stepstress._fitting.totals.linked_rates import LinkedRates, LogLink
from stepstress._fitting.totals.rate_model import Functional, RateModel, log_likelihood
from stepstress._models.links import Link
from stepstress._montecarlo.jobs import Job, MonteCarlo, State
from stepstress._numerics.roots import solve_increasing
from stepstress._simulation.totals import TotalsJob, TotalsSampler

_SKEWNESS = MonteCarlo(32_768, CALIBRATION.key)


def linked_rates(
    levels: Levels,
    link: Link,
    visited: Bools,
    *,
    power: float = 1.0,
    ordered: bool = False,
    fixed: Floats | None = None,
    unit: float = 1.0,
) -> LinkedRates:
    """The rate model of a link; the arguments are its fields."""
    link.require_levels(int(visited.sum()))
    if link.log_scale:
        return LogLink(levels, link, visited, power, ordered, fixed)
    return LinearLink(levels, link, visited, power, ordered, fixed, unit)


@dataclass(frozen=True, eq=False)
class TotalsSolution(Solution):
    model: RateModel
    #: The model's table for the observed totals.
    estimate: Floats

    @classmethod
    def solve(cls, experiment: Experiment, link: Link | None, ordered: bool) -> "TotalsSolution":
        """Call `cautions` next: it refuses data that have no estimate."""
        levels, totals = experiment.levels, experiment.totals
        fixed = totals.failures.astype(np.float64) if experiment.fixed_failures else None
        model: RateModel
        if link is None:
            model = (OrderedRates if ordered and len(levels) > 1 else FreeRates)(levels, fixed)
        else:
            model = linked_rates(
                levels,
                link,
                experiment.visited,
                power=experiment.lifetimes.power,
                ordered=ordered,
                fixed=fixed,
                unit=max(int(totals.failures.sum()), 1) / (float(totals.exposure.sum()) or 1.0),
            )
        return cls(experiment, link, ordered, model, model.fit(*totals.columns))

    @property
    def failures(self) -> Ints:
        return self.experiment.totals.failures

    @property
    def exposure(self) -> Floats:
        return self.experiment.totals.exposure

    @cached_property
    def rates(self) -> Floats:
        """The estimates, as a column."""
        return self.model.rates(self.estimate)

    @cached_property
    def law(self) -> TotalsSampler:
        return TotalsSampler.of(self.experiment)

    @cached_property
    def peak(self) -> float:
        """The part of the log-likelihood that depends on the rates, at its maximum."""
        return float(log_likelihood(*self.experiment.totals.columns, self.rates)[0])

    @property
    def log_likelihood(self) -> float:
        return self.peak + self.experiment.totals.log_hazard

    @property
    def n_parameters(self) -> int:
        return self.model.n_parameters(self.estimate)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return self.link.parameter_names if self.link else ()

    @cached_property
    def cautions(self) -> tuple[str, ...]:
        return self.model.check(self.experiment, self.estimate)

    @property
    def blocks(self) -> Ints | None:
        if self.link or not self.ordered:
            return None
        highest = np.fmax.accumulate(self.rates[:, 0])
        return np.concatenate(([0], np.cumsum(highest[1:] > highest[:-1])))

    def drawable(self, rates: Floats) -> Floats:
        """Rates to simulate from. One that is 0 becomes negligible; one unknown, the largest."""
        known = np.isfinite(rates)
        rates = np.where(known, rates, rates[known].max(initial=0))
        return np.where(rates > 0, rates, 1e-12 / (float(self.exposure.sum()) or 1.0))

    def refits(self) -> Job:
        return _Refits(self.law, self.drawable(self.rates[:, 0]), self.model, self.estimate)

    def answer(self, question: Question) -> Answer:
        model, estimate = self.model, self.estimate
        if question.is_parameter:
            assert isinstance(model, LinkedRates)
            functional, scale = model.parameter(question.name, estimate)
            return Answer.single(TotalsQuantity(self, functional), scale)
        if question.name == "acceleration_factor":
            self.experiment.lifetimes.require_common()
            return Answer.of_each(
                lambda stress, use: self._quantity(model.log_ratio(stress, use, estimate)),
                Exp(1 / self.experiment.lifetimes.power),
                question.stress,
                question.other,
            )
        units, omitted = None, set()
        if isinstance(model, LinearLink):
            asked = question.stress.tolist()
            omitted = {s for s in asked if question.all_levels and not model.reaches(s, estimate)}
            units = np.array([1.0 if s in omitted else model.rate_at(s, estimate) for s in asked])

        def rate(stress: float) -> Quantity:
            if stress in omitted:
                return Known(math.nan, exact=False)
            return self._quantity(model.rate(stress, estimate), question.all_levels)

        return Answer.of_each(rate, KnownLife.of(question, self.experiment, units), question.stress)

    def _quantity(self, functional: Functional | float, all_levels: bool = False) -> Quantity:
        if isinstance(functional, float):
            return Known(functional)
        if isinstance(functional, LevelRate):
            level = functional.level
            if self.estimate[level, 0] == 0:
                return EmptyLevel(self, functional)
            if math.isnan(self.estimate[level, 0]):
                if all_levels:
                    pivot = functional.pivot(self.experiment, self.estimate)
                    return Known(math.nan, exact=pivot is not None)
                raise self.experiment.levels.untested(level)
        return TotalsQuantity(self, functional)


@dataclass(frozen=True)
class TotalsQuantity(Quantity):
    solution: TotalsSolution
    functional: Functional

    @cached_property
    def value(self) -> float:
        return float(self.functional.value(self.solution.estimate)[0])

    @cached_property
    def error(self) -> float:
        return float(self.functional.error(self.solution.estimate)[0])

    @cached_property
    def observed_error(self) -> float:
        exposure = self.solution.experiment.totals.columns[1]
        return float(self.functional.observed_error(self.solution.estimate, exposure)[0])

    @property
    def limits(self) -> tuple[float, float]:
        return self.functional.limits

    @cached_property
    def pivot(self) -> Pivot | None:
        return self.functional.pivot(self.solution.experiment, self.solution.estimate)

    @property
    def large_sample(self) -> bool:
        return self.solution.large_sample

    def _holding(self, value: float) -> Floats:
        """The likeliest rates with the quantity at this value, as a column."""
        columns = self.solution.experiment.totals.columns
        return self.functional.constrained(value, *columns, self.solution.estimate)

    def likelihood_drop(self, value: float) -> float:
        columns = self.solution.experiment.totals.columns
        drop = self.solution.peak - float(log_likelihood(*columns, self._holding(value))[0])
        return math.inf if math.isnan(drop) else drop

    def simulated_roots(self, value: float) -> Floats:
        solution = self.solution
        rates = solution.drawable(self._holding(value)[:, 0])
        job = _Roots(solution.law, rates, solution.model, solution.estimate, self.functional, value)
        return CALIBRATION.collect(job)

    def resampled(self, table: Floats) -> tuple[Floats, Floats]:
        return self.functional.value(table), self.functional.error(table)

    def values(self, table: Floats) -> Floats:
        return self.functional.value(table)

    def exponentiated(self, table: Floats) -> Floats | None:
        return self.functional.exponentiated(table)

    def acceleration(self) -> float:
        solution, (low, high) = self.solution, self.limits
        step = 1e-4 * min(self.error, 1.0)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = self._holding(min(self.value + step, high)) / self._holding(
                max(self.value - step, low)
            )
            direction = np.nan_to_num(np.log(ratios[:, 0]), nan=0.0) / step
        if solution.experiment.fixed_failures:
            failures = solution.failures
            return float(-(failures @ direction**3) / (3 * (failures @ direction**2) ** 1.5))
        rates = solution.drawable(solution.rates[:, 0])
        return sixth_of_skewness(_SKEWNESS.collect(_Scores(solution.law, rates, direction))[0])


@dataclass(frozen=True)
class EmptyLevel(TotalsQuantity):
    """The log rate of a level with exposure but no failure, which has only an upper bound."""

    functional: LevelRate

    def bound(self, method: str, tail: float, upper: bool) -> float:
        if method == EXACT:
            return super().bound(method, tail, upper)
        # With no failure the likelihood, exp(-rate * exposure), is also the chance of seeing none.
        drop = {CALIBRATED: -math.log(tail), LIKELIHOOD_RATIO: special.ndtri(tail) ** 2 / 2}
        if not upper or method not in drop:
            return self.limits[upper]
        if method == LIKELIHOOD_RATIO and tail >= 0.5:
            return -math.inf
        bound = math.log(drop[method] / self.solution.exposure[self.functional.level])
        if method == LIKELIHOOD_RATIO and self.solution.ordered:  # The levels above rise with it.
            return solve_increasing(lambda x: self.likelihood_drop(x) - drop[method], bound, 1.0)
        return bound


@dataclass(frozen=True)
class _Refits(TotalsJob):
    model: RateModel
    estimate: Floats

    @property
    def rows(self) -> int:
        return self.model.rows

    def run(self, state: State, size: int) -> Floats:
        return self.model.interior(self.model.fit(*self.draw(state, size)), self.estimate)


@dataclass(frozen=True)
class _Roots(_Refits):
    """Signed likelihood roots at the true value of a functional, as `simulated_roots` has them."""

    functional: Functional
    truth: float

    rows = 2

    def run(self, state: State, size: int) -> Floats:
        totals = self.draw(state, size)
        table = self.model.fit(*totals)
        answered = self.functional.answered(table)
        if totals[0].shape[1] == size and (lost := np.isnan(table[0]) & ~answered).any():
            # A trace of a failure on each level gives a slope that runs off a place to stop.
            r, t = (np.ascontiguousarray(part[:, lost]) for part in totals)
            table[:, lost] = self.model.fit(r + 1e-4 * (t > 0), t)
        held = self.functional.constrained(self.truth, *totals, self.estimate)
        with np.errstate(invalid="ignore"):
            drop = log_likelihood(*totals, self.model.rates(table)) - log_likelihood(*totals, held)
            sign = np.sign(self.functional.value(table) - self.truth)
            roots = sign * np.sqrt(2 * np.maximum(drop, 0))
        return np.array([np.where(answered, roots, math.nan), roots])


@dataclass(frozen=True)
class _Scores(TotalsJob):
    """The score along a direction in the log rates."""

    direction: Floats

    rows = 1

    def run(self, state: State, size: int) -> Floats:
        failures, exposure = self.draw(state, size)
        scores: Floats = self.direction @ (failures - self.rates[:, np.newaxis] * exposure)
        return scores[np.newaxis]
