"""Exact bounds on one level's rate under clock steps."""

from stepstress._experiment.experiment import Experiment
from stepstress._inference.scalars import Pivot


def level_pivot(experiment: Experiment, level: int) -> Pivot | None:
    return None
