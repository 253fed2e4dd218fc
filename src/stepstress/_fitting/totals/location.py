"""The fit with a location (Balakrishnan, Kamps and Kateri, 2012, section 3.3).

The cumulative hazard starts as rate * (H - location). The first failure estimates the location.
What comes after it is an ordinary test with one failure fewer on the first level, independent of
that estimate.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stepstress._checks import Floats, Ints
from stepstress._data.experiment import Experiment, Totals
from stepstress._distributions.location_bounds import FirstFailure
from stepstress._errors import StepStressError
from stepstress._fitting.answers import Answer, Multiple
from stepstress._fitting.known_life import KnownLife
from stepstress._fitting.quantities import CALIBRATION, Quantity
from stepstress._fitting.questions import Question
from stepstress._fitting.solution import Solution
from stepstress._fitting.totals.location_quantities import (
    FromHazard,
    LocatedLife,
    Location,
    OfRates,
    Untested,
)
from stepstress._fitting.totals.rate_model import RateModel
from stepstress._fitting.totals.solution import TotalsSolution
from stepstress._kernels import draws
from stepstress._models.baseline import PROPORTIONAL_HAZARDS
from stepstress._models.lifetimes import Lifetimes
from stepstress._models.links import Link
from stepstress._models.threshold import Threshold
from stepstress._montecarlo.jobs import State
from stepstress._simulation.totals import TotalsJob, TotalsSampler


@dataclass(frozen=True, eq=False)
class _AfterFirst(Experiment):
    """An experiment whose totals leave out the first failure."""

    remaining: Totals

    @cached_property
    def totals(self) -> Totals:
        return self.remaining


class _GammaSolution(TotalsSolution):
    """For totals that are gamma with their own failures, whatever the plans say."""

    @cached_property
    def law(self) -> TotalsSampler:
        return TotalsSampler(self.failures.astype(np.float64))


@dataclass(frozen=True, eq=False)
class LocationSolution(Solution):
    """Its tables are those of `likeliest`, with the location as a last row."""

    #: The level on which every run starts, and the units that do.
    first: int
    units: int
    location: float
    #: The rates, fitted to the exposure after the first failure: with that failure, and without.
    likeliest: TotalsSolution
    gamma: TotalsSolution

    @classmethod
    def solve(cls, experiment: Experiment, link: Link | None, ordered: bool) -> "LocationSolution":
        experiment.require_totals("location=True")
        if link and not link.log_scale:
            raise StepStressError(
                f"location=True does not work with the {link.name} link; use a log-scale link "
                "such as 'log_linear' or 'proportional', or link=None"
            )
        first, time = _first_failure(experiment)
        baselines = tuple(Threshold(b, time) for b in experiment.lifetimes.baselines)
        lifetimes = Lifetimes(baselines, PROPORTIONAL_HAZARDS)
        beyond = replace(experiment, lifetimes=lifetimes)
        totals = beyond.totals
        if totals.failures[first] < 2 or totals.exposure[first] == 0:
            raise StepStressError(
                f"location=True needs two failures at different times on "
                f"{experiment.levels.name(first)}, where the runs start: the first places the "
                "location, and the others give the rate; add a run, or leave location out"
            )
        fewer = replace(
            totals, failures=totals.failures - (np.arange(len(totals.failures)) == first)
        )
        after = _AfterFirst(experiment.samples, experiment.levels, lifetimes, fewer)
        return cls(
            *(experiment, link, ordered, first),
            units=sum(sample.plan._units * sample.n_runs for sample in experiment.samples),
            location=float(experiment.lifetimes.of(first)._cumulative(np.array(time))),
            likeliest=TotalsSolution.solve(beyond, link, ordered),
            gamma=_GammaSolution.solve(after, link, ordered),
        )

    @property
    def failures(self) -> Ints:
        return self.likeliest.failures

    @property
    def exposure(self) -> Floats:
        return self.likeliest.exposure

    @property
    def log_likelihood(self) -> float:
        return self.likeliest.log_likelihood

    @property
    def n_parameters(self) -> int:
        return self.likeliest.n_parameters + 1

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return (*self.likeliest.parameter_names, "location")

    @property
    def cautions(self) -> tuple[str, ...]:
        return self.likeliest.cautions

    @property
    def blocks(self) -> Ints | None:
        return self.likeliest.blocks

    @cached_property
    def table(self) -> Floats:
        """The estimate."""
        return np.vstack([self.likeliest.estimate, [[self.location]]])

    @cached_property
    def unordered(self) -> TotalsSolution:
        """`gamma`, without the order restriction."""
        if not self.ordered:
            return self.gamma
        solution = _GammaSolution.solve(self.gamma.experiment, self.link, False)
        solution.model.check(solution.experiment, solution.estimate)
        return solution

    @staticmethod
    def log_rate(solution: TotalsSolution, stress: float, all_levels: bool = False) -> Quantity:
        question = Question("rate", (), ("stress",), np.array([[stress]]), all_levels)
        return solution.answer(question).quantities[0]

    @cached_property
    def first_rate(self) -> Quantity:
        return self.log_rate(self.likeliest, float(self.experiment.levels.values[self.first]))

    @cached_property
    def first_failure(self) -> FirstFailure:
        """A link with no slope lets every level speak of the first one's rate."""
        gamma, first = self.gamma, self.first
        if self.link is None or self.link.has_slope:
            return FirstFailure(
                self.units, int(gamma.failures[first]), float(gamma.exposure[first])
            )
        failures = int(gamma.failures.sum())
        return FirstFailure(self.units, failures, failures / float(gamma.rates[first, 0]))

    @cached_property
    def fiducial(self) -> Floats:
        """Parameters from which the estimates of `unordered` could have come, as a table.

        The errors of the log rates, and the location's error in units of 1 / rate, have laws that
        are free of the parameters. So draws of them are taken off the estimates.
        """
        solution = self.unordered
        table = CALIBRATION.collect(self._refits(solution, 0.0))
        table[:-1] = solution.model.reflected(table[:-1], solution.estimate)
        ratio = solution.rates[self.first] / solution.model.rates(table[:-1])[self.first]
        table[-1] = self.location - table[-1] * ratio
        return table

    def refits(self) -> "_Refits":
        return self._refits(self.likeliest, self.location)

    def _refits(self, solution: TotalsSolution, location: float) -> "_Refits":
        rates, counts = (
            solution.drawable(solution.rates[:, 0]),
            solution.experiment.totals.columns[0],
        )
        delay = 1 / (self.units * float(rates[self.first]))
        return _Refits(
            self.gamma.law, rates, solution.model, solution.estimate, counts, location, delay
        )

    def answer(self, question: Question) -> Answer:
        name = question.name
        if name == "location":
            return Answer.single(Location(self), Multiple())
        if name not in ("mean_life", "quantile", "reliability"):
            likeliest, gamma = self.likeliest.answer(question), self.gamma.answer(question)
            quantities = tuple(map(OfRates, likeliest.quantities, gamma.quantities))
            return replace(likeliest, quantities=quantities)

        def life(stress: float, level: float, other: float = 0.0) -> Quantity:
            if math.isnan(self.log_rate(self.likeliest, stress, question.all_levels).value):
                return Untested(math.nan)
            return LocatedLife(self, name, stress, int(level), other)

        assert question.values is not None
        levels = KnownLife.of(question, self.experiment).levels.astype(np.float64)
        scale = FromHazard() if name == "reliability" else Multiple()
        return Answer.of_each(life, scale, question.stress, levels, *question.values[1:])


def _first_failure(experiment: Experiment) -> tuple[int, float]:
    """The level on which the runs start, and the time of the first failure in any of them."""
    starts = set()
    for sample, levels in experiment:
        failures = sample.plan._fixed_failures(sample._withdrawals)
        if failures is None or sample.plan._start or len(sample.plan._suspensions):
            raise StepStressError(
                "location=True needs runs that start at time 0 and step and stop at failure "
                f"counts, with no end_time or planned suspensions, but one has {sample.plan!r}; "
                "leave location out, and subtract a known threshold from the times"
            )
        starts.add(int(levels[np.flatnonzero(failures)[0]]))
    if len(starts) > 1:
        names = experiment.levels.names(np.isin(np.arange(len(experiment.levels)), list(starts)))
        raise StepStressError(
            f"location=True needs every run to start on one level, but they start on {names}; "
            "fit those runs apart, or leave location out"
        )
    time = min(float(sample._runs.times[:, 0].min()) for sample in experiment.samples)
    left = min(float(s._runs.withdrawn.min(initial=math.inf)) for s in experiment.samples)
    if left < time:
        raise StepStressError(
            f"a unit is censored at {left:g}, before the first failure at {time:g}, and the law of "
            "the location's estimate depends on whether it had passed the threshold; take it out "
            "of the sample and of n, or leave location out"
        )
    return starts.pop(), time


def gamma_part(solution: Solution, purpose: str) -> TotalsSolution:
    """The fit to level totals that holds all there is to know of a solution's rates."""
    if isinstance(solution, LocationSolution):
        return solution.gamma
    solution.experiment.require_totals(purpose)
    assert isinstance(solution, TotalsSolution)
    return solution


@dataclass(frozen=True)
class _Refits(TotalsJob):
    """The exposure after the first failure is drawn, and fitted with ``failures``."""

    model: RateModel
    estimate: Floats
    failures: Floats
    location: float
    #: The mean wait for the first failure.
    delay: float

    @property
    def rows(self) -> int:
        return self.model.rows + 1

    def run(self, state: State, size: int) -> Floats:
        table = np.empty((self.rows, size))
        fitted = self.model.fit(self.failures, self.draw(state, size)[1])
        table[:-1] = self.model.interior(fitted, self.estimate)
        draws.gamma(state, np.ones(1), np.array([self.delay]), table[-1:])
        table[-1] += self.location
        return table
