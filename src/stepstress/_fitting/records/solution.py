"""The fit to the units' times, and the answers that follow from it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stepstress._checks import Floats, Ints
from stepstress._data.clock import Timeline
from stepstress._data.experiment import Experiment
from stepstress._fitting.answers import Answer, Exp, Scale
from stepstress._fitting.known_life import KnownLife
from stepstress._fitting.quantities import Known, Quantity
from stepstress._fitting.questions import Question
from stepstress._fitting.records.functions import (
    Combination,
    LogLife,
    Standardised,
    Survival,
    Target,
    standard_quantile,
)
from stepstress._fitting.records.model import RecordsModel
from stepstress._fitting.records.of_shape import OfShape
from stepstress._fitting.records.quantities import (
    Maximum,
    MeanLifeQuantity,
    RecordsQuantity,
    Refitting,
)
from stepstress._fitting.solution import Solution
from stepstress._fitting.totals.free_rates import NEEDS_LINK
from stepstress._fitting.totals.linked_rates import Contrast
from stepstress._fitting.totals.rate_model import Functional
from stepstress._models.links import Link
from stepstress._montecarlo.jobs import State


@dataclass(frozen=True, eq=False)
class RecordsSolution(Solution):
    #: The kernel's table for the maximum: the point, then its covariance.
    estimate: Floats
    height: float
    doubts: tuple[str, ...]

    @classmethod
    def solve(cls, experiment: Experiment, link: Link | None, ordered: bool) -> "RecordsSolution":
        if ordered:
            experiment.require_totals("ordered=True")
        problem = RecordsModel(Timeline(experiment), link)
        best, doubts = problem.solve()
        height = float(best.log_likelihood[0])
        solution = cls(experiment, link, False, best.table.copy(), height, doubts)
        solution._assign(problem=problem)
        return solution

    @cached_property
    def problem(self) -> RecordsModel:
        return RecordsModel(Timeline(self.experiment), self.link)

    @cached_property
    def peak(self) -> Maximum:
        return Maximum(self.problem, self.estimate, self.height, self.large_sample)

    @property
    def failures(self) -> Ints:
        return self.problem.failures.copy()

    @property
    def exposure(self) -> Floats:
        return self.problem.exposure.copy()

    @property
    def log_likelihood(self) -> float:
        return self.height + self.problem.timeline.log_jacobian

    @property
    def n_parameters(self) -> int:
        return int(self.problem.likelihood.active.sum())

    @property
    def parameter_names(self) -> tuple[str, ...]:
        family = self.problem.timeline.family
        shape = () if family._known else (family._parameter,)
        return (self.link.parameter_names if self.link else ()) + shape

    @property
    def cautions(self) -> tuple[str, ...]:
        unseen = ~self.problem.tested
        if self.link or not unseen.any():
            return self.doubts
        return (
            *self.doubts,
            f"no unit ran on {self.experiment.levels.names(unseen)}, so the scale there has no "
            "maximum likelihood estimate and is NaN; a link would give one on every level",
        )

    def refits(self) -> Refitting:
        return _Refits.at(self.problem, self.peak.point)

    def answer(self, question: Question) -> Answer:
        timeline, name = self.problem.timeline, question.name
        # Under proportional hazards the public rate is the hazard's, the shape-th power of ours.
        hazard = Standardised if timeline.timed else Combination
        if question.is_parameter:
            return Answer.single(*self._parameter(name, hazard))
        if name == "acceleration_factor":
            self.experiment.lifetimes.require_common()
            power = self.experiment.lifetimes.power if timeline.transformed else 1.0
            return Answer.of_each(self._log_ratio, Exp(1 / power), question.stress, question.other)

        def each(make: Callable[..., Target], scale: Scale, *others: Floats) -> Answer:
            def quantity(stress: float, *other: float) -> Quantity:
                rate = self._log_rate(stress, question.all_levels)
                return (
                    self._quantity(make(rate.weights, rate.shift, *other))
                    if rate
                    else Known(math.nan, exact=False)
                )

            return Answer.of_each(quantity, scale, question.stress, *others)

        if timeline.transformed:
            return each(Combination, KnownLife.of(question, self.experiment))
        if name == "rate":
            return each(hazard, Exp())
        if name == "mean_life":
            return each(lambda w, shift: LogLife(w, shift, mean_of=timeline.family), Exp())
        if name == "quantile":
            scores = np.array([standard_quantile(timeline.law, p) for p in question.other])
            return each(LogLife, Exp(), scores)
        with np.errstate(divide="ignore"):
            log_times = np.log(question.other)
        survival = Survival(timeline.law)
        return each(lambda w, shift, log_t: Standardised(w, shift + log_t), survival, log_times)

    def _parameter(self, name: str, hazard: type[Target]) -> tuple[Quantity, Scale]:
        line, size = self.problem.line, self.problem.likelihood.size
        if line is None or name not in line.link.parameter_names:
            return self._quantity(Combination(np.eye(size)[0], 0.0)), Exp(
                1 if name == "shape" else -1
            )
        functional, scale = line.parameter(name, self.estimate)
        rate = self._on_line(functional)
        kind = Combination if name == line.link.life_slope else hazard
        return self._quantity(kind(rate.weights, rate.shift)), scale

    def _on_line(self, functional: Functional | float) -> Combination:
        if isinstance(functional, float):
            return Combination(np.zeros(3), functional)
        assert isinstance(functional, Contrast)
        return Combination(np.array([0.0, functional.height, functional.at]), functional.shift)

    def _log_rate(self, stress: float, all_levels: bool = False) -> Combination | None:
        """None where the level was not tested and the question is about all levels."""
        if (line := self.problem.line) is not None:
            return self._on_line(line.rate(stress, self.estimate))
        level = int(self.experiment.levels.find(np.array(stress), NEEDS_LINK))
        if self.problem.tested[level]:
            return Combination(np.eye(self.problem.likelihood.size)[1 + level], 0.0)
        if all_levels:
            return None
        raise self.experiment.levels.untested(level)

    def _log_ratio(self, stress: float, use_stress: float) -> Quantity:
        top, bottom = self._log_rate(stress), self._log_rate(use_stress)
        assert top is not None and bottom is not None
        return self._quantity(Combination(top.weights - bottom.weights, top.shift - bottom.shift))

    def _quantity(self, target: Target) -> Quantity:
        active = self.problem.likelihood.active
        if math.isinf(target.shift):
            return Known(target.shift)
        value = float(target.value(self.peak.point)[0])
        if (target.weights * active).any():
            if isinstance(target, LogLife) and target.mean_of is not None:
                if math.isinf(value) and not active[0]:
                    return Known(value)
                return MeanLifeQuantity(self.peak, target)
            return RecordsQuantity(self.peak, target)
        # The link sets the scale here, whatever the data.
        if active[0] and target.varies_with_shape:
            return OfShape(self.peak, target)
        return Known(value)


class _Refits(Refitting):
    @property
    def rows(self) -> int:
        return self.model.size * (self.model.size + 3) // 2

    def run(self, state: State, size: int) -> Floats:
        ends = self.refit(self.draw(state, size), covariance=True)
        ends.table[0, ~self.identified(ends)] = math.nan
        return ends.table
