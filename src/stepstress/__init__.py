"""Step-stress life tests, load-sharing systems and minimal repair."""

from stepstress._errors import StepStressError, StepStressWarning
from stepstress._experiment.plans import FailureStepPlan, RepairPlan, TimeStepPlan
from stepstress._experiment.sample import Sample
from stepstress._experiment.simulate import simulate
from stepstress._models.scale_families import Exponential, Weibull

__version__ = "0.1.0"

__all__ = [
    "Exponential",
    "FailureStepPlan",
    "RepairPlan",
    "Sample",
    "StepStressError",
    "StepStressWarning",
    "TimeStepPlan",
    "Weibull",
    "simulate",
]
