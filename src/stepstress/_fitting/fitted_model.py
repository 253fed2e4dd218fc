"""Any fit as a model for the units' own times, for residuals and goodness of fit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stepstress import _checks
from stepstress._checks import Bools, Floats
from stepstress._data.clock import Clock
from stepstress._data.experiment import Experiment
from stepstress._data.records import Records
from stepstress._data.sample import Sample
from stepstress._errors import StepStressError
from stepstress._models.ageing import ShapedAgeing
from stepstress._models.history import StressHistories


@dataclass(frozen=True)
class FittedModel:
    experiment: Experiment
    clock: Clock
    shape: float
    log_rates: Floats
    #: Gives each resample's shape, which is NaN if it has no fit, and its log rates.
    refit: Callable[[Records], tuple[Floats, Floats]]
    #: The levels whose estimated rate is 0.
    empty: Bools | bool = False

    @property
    def ageing(self) -> ShapedAgeing:
        """The fitted model on the clock."""
        return self.clock.ageings(np.array([self.shape]), self.log_rates[:, np.newaxis])

    def cumulative_hazard(self, t: object, run: object) -> Floats:
        times = _checks.time_array(t, "t")
        if not isinstance(run, Sample) or run.n_runs != 1:
            raise StepStressError(
                "run must be a Sample of one run, such as fit.samples[0]; Sample.split() gives "
                "the runs of a 2-D sample"
            )
        levels, plan, clock = self.experiment.levels, run.plan, self.clock
        if (plan.stress is None) == levels.has_stress or (
            plan.stress is None and plan._steps > len(levels)
        ):
            raise StepStressError("run does not follow the fit's levels; pass one of fit.samples")
        steps = (
            np.arange(plan._steps)
            if plan.stress is None
            else levels.find(levels.read(plan.stress, "run"), "pass one of fit.samples")
        )
        changes = plan._reached_changes(run._runs.times)[0]
        history = StressHistories.single(changes, steps[plan._reachable])
        readings = clock.read(history, times.ravel())
        return clock.read_histories(history).hazard(self.ageing, readings).reshape(times.shape)[()]
