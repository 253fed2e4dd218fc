"""From a rate to life, under a known baseline and proportional hazards."""

from dataclasses import dataclass

import numpy as np

from stepstress._checks import Floats, Ints
from stepstress._data.experiment import Experiment
from stepstress._fitting.answers import Scale
from stepstress._fitting.questions import Question, own_levels
from stepstress._frozen import Frozen
from stepstress._models.baseline import PROPORTIONAL_HAZARDS, Baseline
from stepstress._models.lifetimes import Lifetimes
from stepstress._models.threshold import aged


@dataclass(frozen=True, eq=False)
class KnownLife(Frozen, Scale):
    """The answer to a question about life, as a function of the log rate."""

    question: Question
    lifetimes: Lifetimes
    #: Which of their baselines applies to each element.
    levels: Ints
    #: If given, the working value is not the log rate, but the rate over these.
    units: Floats | None = None

    @classmethod
    def of(
        cls, question: Question, experiment: Experiment, units: Floats | None = None
    ) -> "KnownLife":
        keys = list(
            zip(own_levels(question, experiment).tolist(), question.age.tolist(), strict=True)
        )
        index = {key: place for place, key in enumerate(dict.fromkeys(keys))}
        baselines = tuple(aged(experiment.lifetimes.of(level), age) for level, age in index)
        which = np.array([index[key] for key in keys], dtype=np.int64)
        return cls(question, Lifetimes(baselines, PROPORTIONAL_HAZARDS), which, units)

    @property
    def increasing(self) -> bool:
        return self.question.name in ("rate", "hazard")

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
        other, apply = self.question.other[elements], self.lifetimes.apply
        if name == "hazard":
            own = np.exp(apply(lambda baseline, t: baseline._log_hazard(t), levels, other))
            return np.where((own == 0) | np.isinf(own), own, rate * own)
        if name != "reliability":
            return apply(Baseline._life, levels, rate, *[other] * (name == "quantile"))
        exposure = self.lifetimes.cumulative(other, levels)
        # Before the support and after it, the rate does not matter.
        return np.exp(-np.where((exposure == 0) | np.isinf(exposure), exposure, rate * exposure))
