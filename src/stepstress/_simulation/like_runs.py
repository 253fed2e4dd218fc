"""Runs that a resample draws alike."""

import math
from typing import NamedTuple

import numpy as np

from stepstress._checks import MAX_COUNT, Floats, Ints
from stepstress._data.plan import Plan
from stepstress._data.sample import Sample


class LikeRuns(NamedTuple):
    """Runs of one plan that suspend units at the same times.

    A resample suspends running units at the plan's times, whether the sample reached them or not,
    and at the others at which the sample did.
    """

    plan: Plan
    #: The level of each step of the plan.
    levels: Ints
    runs: int
    suspensions: Floats
    #: The time at which the sample suspended all its remaining units, and so ended the run.
    emptied: float = math.inf

    @classmethod
    def planned(cls, plan: Plan, levels: Ints, runs: int) -> "LikeRuns":
        return cls(plan, levels, runs, plan._suspensions)

    @classmethod
    def of(cls, sample: Sample, levels: Ints) -> list["LikeRuns"]:
        plan, others, stops = sample.plan, sample._unplanned, sample._runs.stops
        if not sample._most_unplanned:
            return [cls.planned(plan, levels, sample.n_runs)]
        emptied = (others == stops[:, np.newaxis]).any(axis=1)
        patterns = np.column_stack([np.where(emptied, stops, np.inf), others])
        rows, repeats = patterns, np.ones(1, dtype=np.intp)
        if len(patterns) > 1:
            rows, repeats = np.unique(patterns, axis=0, return_counts=True)
        return [
            cls(plan, levels, int(runs), np.sort(np.append(plan._suspensions, left)), float(row[0]))
            for runs, row in zip(repeats, rows, strict=True)
            for left in [row[1:][np.isfinite(row[1:])]]
        ]

    def exits(self, end: float) -> tuple[Floats, Ints]:
        """The times at which units leave a run that ends then, and how many; the end takes all."""
        early = self.suspensions[self.suspensions < end]
        if not len(early):  # The usual case, and much quicker for thousands of samples.
            return np.array([end]), np.array([MAX_COUNT])
        times, leaving = np.unique(early, return_counts=True)
        return np.append(times, end), np.append(leaving, MAX_COUNT)
