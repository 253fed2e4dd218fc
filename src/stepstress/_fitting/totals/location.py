"""The fit with a location, and the answers that follow from it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from stepstress._checks import Floats, Ints
from stepstress._errors import StepStressError, arg
from stepstress._fitting.answers import Answer, Multiple
from stepstress._fitting.fitted_model import FittedModel
from stepstress._fitting.quantities import Quantity
from stepstress._fitting.questions import Question, own_levels
from stepstress._fitting.solution import Solution
from stepstress._fitting.totals.location_model import LocationModel
from stepstress._fitting.totals.location_quantities import (
    FromHazard,
    LocatedLife,
    Location,
    OfRates,
    Untested,
)
from stepstress._models.stresses import Condition


@dataclass(frozen=True, eq=False)
class LocationSolution(LocationModel, Solution):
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

    @property
    def rates_part(self) -> Solution:
        return self.gamma

    def fitted_model(self) -> FittedModel:
        raise StepStressError(
            "residuals and goodness of fit are not defined for a fit with a location parameter; "
            f"check the fit without {arg('location', True)}"
        )

    def answer(self, question: Question) -> Answer:
        name = question.name
        if name == "location":
            return Answer.single(Location(self), Multiple())
        if name == "hazard" or question.label or question.age.any():
            raise StepStressError(
                f"a fit with {arg('location', True)} gives no scale, no hazard and no life from a "
                "later age; ask for the rate, a quantile or the reliability of a new unit"
            )
        if name not in ("mean_life", "quantile", "reliability"):
            likeliest, gamma = self.likeliest.answer(question), self.gamma.answer(question)
            quantities = tuple(map(OfRates, likeliest.quantities, gamma.quantities))
            return replace(likeliest, quantities=quantities)

        def life(stress: Condition, level: float, other: float = 0.0) -> Quantity:
            if math.isnan(self.log_rate(self.likeliest, stress, question.all_levels).value):
                return Untested(math.nan)
            return LocatedLife(self, name, stress, int(level), other)

        levels = own_levels(question, self.experiment).astype(np.float64)
        scale = FromHazard() if name == "reliability" else Multiple()
        return Answer.of_each(life, scale, question.stress, levels, question.other)
