"""Any solution as a model for the units' times."""

import math
from dataclasses import dataclass

import numpy as np

from stepstress import _checks
from stepstress._checks import Floats
from stepstress._data.clock import Timeline
from stepstress._data.records import Wear
from stepstress._data.sample import Sample
from stepstress._errors import StepStressError
from stepstress._fitting.records.solution import RecordsSolution
from stepstress._fitting.solution import Solution
from stepstress._fitting.totals.solution import TotalsSolution


@dataclass(frozen=True)
class FittedModel:
    """A solution as a model for the units' times."""

    timeline: Timeline
    shape: float
    log_rates: Floats
    solution: RecordsSolution | TotalsSolution

    @classmethod
    def of(cls, solution: Solution) -> "FittedModel":
        if isinstance(solution, RecordsSolution):
            problem, point = solution.problem, solution.peak.point
            log_rates = problem.likelihood.log_rates(point)[:, 0]
            return cls(problem.timeline, math.exp(point[0, 0]), log_rates, solution)
        if type(solution) is not TotalsSolution:
            raise StepStressError(
                "residuals and goodness of fit are not defined for a fit with a location "
                "parameter; check the fit without location=True"
            )
        log_rates = np.log(solution.drawable(solution.rates[:, 0]))
        return cls(Timeline(solution.experiment), 1.0, log_rates, solution)

    @property
    def wear(self) -> Wear:
        return self.timeline.wear(np.array([self.shape]), self.log_rates[:, np.newaxis])

    def cumulative_hazard(self, t: object, run: object) -> Floats:
        times = _checks.finite_array(t, "t")
        _checks.require(times >= 0, times, "t", "a time cannot be negative")
        if not isinstance(run, Sample) or run.n_runs != 1:
            raise StepStressError(
                "run must be a Sample of one run, such as fit.samples[0]; Sample.split() gives "
                "the runs of a 2-D sample"
            )
        levels, stress = self.timeline.experiment.levels, run.plan.stress
        if (stress is None) == levels.has_stress or (
            stress is None and run.plan._steps > len(levels)
        ):
            raise StepStressError("run does not follow the fit's levels; pass one of fit.samples")
        steps = (
            np.arange(run.plan._steps)
            if stress is None
            else levels.find(stress, "pass one of fit.samples")
        )
        course = self.timeline.course(run, steps, self.timeline.unit)
        return course.hazards(self.wear, times.ravel()).reshape(times.shape)[()]
