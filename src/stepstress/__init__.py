"""Step-stress life tests, load-sharing systems and minimal repair."""

from importlib import import_module
from typing import TYPE_CHECKING

from stepstress._errors import StepStressError, StepStressWarning
from stepstress._experiment.plans import FailureStepPlan, RepairPlan, TimeStepPlan
from stepstress._experiment.sample import Sample
from stepstress._experiment.simulate import simulate
from stepstress._inference.bootstrap import Bootstrap, BootstrapEstimate
from stepstress._inference.estimate import Estimate, Interval
from stepstress._inference.fit import Fit, fit
from stepstress._inference.link_tests import link_test, rate_test
from stepstress._inference.null_distribution import NullDistribution, null_distribution
from stepstress._inference.regions import ConfidenceRegion
from stepstress._inference.units.residuals import Residuals
from stepstress._inference.verdicts import HypothesisTest
from stepstress._models.hazard_families import (
    BurrXII,
    ExponentiatedPower,
    GaverAcar,
    Gompertz,
    Hjorth,
    Lomax,
    ModifiedWeibull,
)
from stepstress._models.own_hazard import CumulativeHazard
from stepstress._models.scale_families import Exponential, Loglogistic, Lognormal, Weibull

if TYPE_CHECKING:
    from stepstress import plot
    from stepstress._inference.comparison import ModelComparison, compare_models
    from stepstress._inference.load_sharing import LoadSharingFit, load_sharing
    from stepstress._inference.mle_distribution import (
        LevelDistribution,
        MLEDistribution,
        mle_distribution,
    )
    from stepstress._inference.posterior import (
        InverseGammaPrior,
        Posterior,
        PosteriorEstimate,
        posterior,
    )
    from stepstress._io.data import LifeData
    from stepstress._io.errors import ReadError
    from stepstress._io.read import read_data
    from stepstress._planning.allocation import Allocation, optimal_allocation
    from stepstress._planning.change_times import optimal_change_times
    from stepstress._planning.evaluation import evaluate_plan, matching_clock_plan
    from stepstress._planning.outlook import PlanComparison, PlanEvaluation
    from stepstress._planning.power import LinkTestPower, link_test_power
    from stepstress._planning.prediction import Prediction, PredictionInterval, predict_failure
    from stepstress._planning.smallest import SmallestTest, smallest_test
    from stepstress._study.analysis import Analysis, analyze
else:
    # What most programs never use is imported on first use, from the first of these modules that
    # has the name. Those that load fastest come first.
    _LATE = (
        *("_io.errors", "_io.data", "_io.read", "_study.analysis"),
        *("_inference.comparison", "_inference.load_sharing", "_inference.posterior"),
        *("_inference.mle_distribution", "_planning.allocation", "_planning.change_times"),
        *("_planning.evaluation", "_planning.power", "_planning.prediction", "_planning.smallest"),
    )

    def __getattr__(name: str) -> object:
        if name == "plot":
            return import_module("stepstress.plot")
        for module in _LATE if name in __all__ else ():
            if found := getattr(import_module(f"stepstress.{module}"), name, None):
                return found
        raise AttributeError(f"module 'stepstress' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]


__version__ = "0.1.0"

__all__ = [
    "Allocation",
    "Analysis",
    "Bootstrap",
    "BootstrapEstimate",
    "BurrXII",
    "ConfidenceRegion",
    "CumulativeHazard",
    "Estimate",
    "Exponential",
    "ExponentiatedPower",
    "FailureStepPlan",
    "Fit",
    "GaverAcar",
    "Gompertz",
    "Hjorth",
    "HypothesisTest",
    "Interval",
    "InverseGammaPrior",
    "LevelDistribution",
    "LifeData",
    "LinkTestPower",
    "LoadSharingFit",
    "Loglogistic",
    "Lognormal",
    "Lomax",
    "MLEDistribution",
    "ModelComparison",
    "ModifiedWeibull",
    "NullDistribution",
    "PlanComparison",
    "PlanEvaluation",
    "Posterior",
    "PosteriorEstimate",
    "Prediction",
    "PredictionInterval",
    "ReadError",
    "RepairPlan",
    "Residuals",
    "Sample",
    "SmallestTest",
    "StepStressError",
    "StepStressWarning",
    "TimeStepPlan",
    "Weibull",
    "analyze",
    "compare_models",
    "evaluate_plan",
    "fit",
    "link_test",
    "link_test_power",
    "load_sharing",
    "matching_clock_plan",
    "mle_distribution",
    "null_distribution",
    "optimal_allocation",
    "optimal_change_times",
    "plot",
    "posterior",
    "predict_failure",
    "rate_test",
    "read_data",
    "simulate",
    "smallest_test",
]
