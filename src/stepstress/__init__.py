"""Step-stress life tests, load-sharing systems and minimal repair."""

from stepstress._errors import StepStressError, StepStressWarning
from stepstress._experiment.plans import FailureStepPlan, RepairPlan, TimeStepPlan
from stepstress._experiment.sample import Sample
from stepstress._experiment.simulate import simulate
from stepstress._inference.mle_distribution import mle_distribution
from stepstress._io.data import LifeData
from stepstress._io.errors import ReadError
from stepstress._io.read import read_data
from stepstress._models.hazard_families import (
    BurrXII,
    ExponentiatedPower,
    GaverAcar,
    Gompertz,
    Hjorth,
    Lomax,
    ModifiedWeibull,
)
from stepstress._models.scale_families import Exponential, Loglogistic, Lognormal, Weibull

__version__ = "0.1.0"

__all__ = [
    "BurrXII",
    "Exponential",
    "ExponentiatedPower",
    "FailureStepPlan",
    "GaverAcar",
    "Gompertz",
    "Hjorth",
    "LifeData",
    "Loglogistic",
    "Lognormal",
    "Lomax",
    "ModifiedWeibull",
    "ReadError",
    "RepairPlan",
    "Sample",
    "StepStressError",
    "StepStressWarning",
    "TimeStepPlan",
    "Weibull",
    "mle_distribution",
    "read_data",
    "simulate",
]
