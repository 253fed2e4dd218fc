"""From a rate to life, under a known baseline and proportional hazards."""

from dataclasses import dataclass

import numpy as np

from stepstress._checks import Floats, Ints
from stepstress._data.experiment import Experiment
from stepstress._fitting.answers import Scale
from stepstress._fitting.questions import Question
from stepstress._frozen import Frozen
from stepstress._models.baseline import Baseline
from stepstress._models.lifetimes import Lifetimes


@dataclass(frozen=True, eq=False)
class KnownLife(Frozen, Scale):
    """The rate, mean life, quantile or reliability, as a function of the log rate."""

    question: Question
    lifetimes: Lifetimes
    #: The level whose baseline applies to each element.
    levels: Ints
    #: If given, the working value is not the log rate, but the rate over these.
    units: Floats | None = None

    @classmethod
    def of(
        cls, question: Question, experiment: Experiment, units: Floats | None = None
    ) -> "KnownLife":
        levels = np.zeros(len(question.stress), dtype=np.int64)
        if experiment.lifetimes.common is None and question.name != "rate":
            advice = "each has its own baseline, so at any other stress only the rate is known"
            levels = experiment.levels.find(question.stress, advice)
        return cls(question, experiment.lifetimes, levels, units)

    @property
    def increasing(self) -> bool:
        return self.question.name == "rate"

    def _map(self, working: Floats, elements: Ints) -> Floats:
        rate = (
            np.exp(working) if self.units is None else np.maximum(working, 0) * self.units[elements]
        )
        name, levels = self.question.name, self.levels[elements]
        if name == "rate":
            return rate
        unknown = np.isnan(rate)
        if unknown.any():
            return np.where(unknown, np.nan, self._map(np.where(unknown, 1, working), elements))
        if name != "reliability":
            p = [self.question.other[elements]] if name == "quantile" else []
            return self.lifetimes.apply(Baseline._life, levels, rate, *p)
        exposure = self.lifetimes.cumulative(self.question.other[elements], levels)
        # Before the support and after it, the rate does not matter.
        return np.exp(-np.where((exposure == 0) | np.isinf(exposure), exposure, rate * exposure))
