"""A goodness-of-fit test on the residuals, with a bootstrap p-value."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stepstress._checks import Floats
from stepstress._data.records import Events, Wear, pack
from stepstress._errors import StepStressError
from stepstress._fitting.fitted_model import FittedModel
from stepstress._fitting.records.quantities import Refitting
from stepstress._fitting.records.solution import RecordsSolution
from stepstress._fitting.totals.rate_model import RateModel
from stepstress._hypotheses.residuals import window_medians
from stepstress._hypotheses.result import BOOTSTRAP, HypothesisTest, NullSimulation
from stepstress._montecarlo.jobs import MonteCarlo, State
from stepstress._simulation.records import EventsJob

#: Residuals this near, relatively, are tied: equal ones reached by other steps differ by rounding.
_TIE = 1e-12
#: What stands for a rate of 0, on the clock. A resample finds a step's length from its hazard, and
#: would lose that of a smaller one to rounding.
_LEAST_RATE = 1e-8


def goodness_of_fit(fitted: FittedModel, run: MonteCarlo) -> HypothesisTest:
    timeline = fitted.timeline
    observed = [course.observed for course in timeline.courses]
    statistic = float(cramer_von_mises(observed, fitted.wear)[0])
    if math.isnan(statistic):
        raise StepStressError("there is no failure, so there is no fit to test")
    log_rates = fitted.log_rates
    refitter: _Refitter
    if isinstance(fitted.solution, RecordsSolution):
        refitter = _ByUnits(fitted.solution.refits())
    else:
        refitter = _ByTotals(fitted.solution.model, timeline.unit * timeline.scales)
        least = math.log(_LEAST_RATE) - timeline.log_units[:, 0]
        log_rates = np.where(fitted.solution.rates[:, 0] == 0, least, log_rates)
    sampler = timeline.sampler(fitted.shape, log_rates)
    job = _Statistics(sampler, refitter, fitted.wear, timeline.log_units)
    return HypothesisTest._simulated(
        "the fitted model", "cramer_von_mises", statistic, None, BOOTSTRAP, NullSimulation(run, job)
    )


def cramer_von_mises(courses: Sequence[Events], wear: Wear) -> Floats:
    """How far the failures are from uniform in total time on test, on the residuals' scale.

    If the model holds, failures are a Poisson process on that scale, whatever the censoring. Tied
    failures share their middle rank.
    """
    size = len(wear.shape)
    blocks = []
    for events in courses:
        blocks.append(
            (events.hazards(wear, events.times, events.run), events.failed, events.weight)
        )
        if len(events.windows):
            after, by = (events.hazards(wear, ends[:, np.newaxis]) for ends in events.windows.T)
            if events.repaired:
                blocks.append(((after + by) / 2, events.found, 0 * events.found))
            else:
                blocks.append((window_medians(after, by), events.found, events.found))
    values, failed, weight = (
        np.hstack([np.broadcast_to(part, (len(part), size)).T for part in parts])
        for parts in zip(*blocks, strict=True)
    )
    values[(failed == 0) & (weight == 0)] = 0.0
    order = values.argsort(axis=1, kind="stable")
    values, failed, weight = (np.take_along_axis(a, order, 1) for a in (values, failed, weight))
    running = weight.sum(axis=1, keepdims=True) - weight.cumsum(axis=1)
    on_test = (weight * values).cumsum(axis=1) + running * values
    counted = failed.cumsum(axis=1)
    rises = np.ones((size, values.shape[1] + 1), dtype=bool)
    rises[:, 1:-1] = values[:, 1:] > values[:, :-1] * (1 + _TIE)
    before = np.maximum.accumulate(np.where(rises[:, :-1], counted - failed, 0), axis=1)
    upto = np.minimum.accumulate(np.where(rises[:, 1:], counted, math.inf)[:, ::-1], axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        gaps = on_test / on_test[:, -1:] - (before + upto[:, ::-1]) / (2 * counted[:, -1:])
    statistics: Floats = (failed * gaps**2).sum(axis=1)
    return statistics


class _Refitter(ABC):
    @abstractmethod
    def refit(self, courses: list[Events]) -> tuple[Floats, Floats]:
        """Each resample's shape, NaN if it has no fit, and its log rates."""


@dataclass(frozen=True)
class _ByUnits(_Refitter):
    job: Refitting

    def refit(self, courses: list[Events]) -> tuple[Floats, Floats]:
        model = self.job.model
        ends = self.job.refit(pack(courses, model.timed))
        shapes = np.where(self.job.identified(ends), np.exp(ends.table[0]), math.nan)
        return shapes, model.log_rates(ends.table)


@dataclass(frozen=True)
class _ByTotals(_Refitter):
    model: RateModel
    units: Floats

    def refit(self, courses: list[Events]) -> tuple[Floats, Floats]:
        failures, exposure = np.zeros((2, len(self.units), courses[0].times.shape[1]))
        for events in courses:
            for step, (level, start, reached) in enumerate(events.spans(events.times, events.run)):
                exposure[level] += self.units[level] * (events.weight * (reached - start)).sum(
                    axis=0
                )
                if events.step is None:
                    here = (events.times > start) & (events.times == reached)
                else:
                    here = (events.step == step)[:, np.newaxis]
                failures[level] += (events.failed * here).sum(axis=0)
        with np.errstate(divide="ignore"):
            log_rates = np.log(self.model.rates(self.model.fit(failures, exposure)))
        return np.ones(exposure.shape[1]), log_rates


@dataclass(frozen=True)
class _Statistics(EventsJob):
    refitter: _Refitter
    wear: Wear
    log_units: Floats

    rows = 1

    def run(self, state: State, size: int) -> Floats:
        courses = self.sampler.draw(state, size)
        shapes, log_rates = self.refitter.refit(courses)
        with np.errstate(all="ignore"):
            wear = self.wear._replace(shape=shapes, rates=np.exp(log_rates + self.log_units))
            return (cramer_von_mises(courses, wear) + 0 * shapes)[np.newaxis]
