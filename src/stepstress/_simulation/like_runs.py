"""Runs that a resample draws alike."""

import math
from typing import NamedTuple

import numpy as np

from stepstress._checks import MAX_COUNT, Floats, Ints
from stepstress._data.plan import Plan, Segments
from stepstress._data.sample import Sample


class LikeRuns(NamedTuple):
    """Runs of one plan that suspend units at the same times.

    A resample suspends running units at the plan's times, whether the sample reached them or not,
    and at the others at which the sample did. Units enter late as they did in the sample.
    """

    plan: Plan
    #: The level of each step of the plan.
    levels: Ints
    runs: int
    suspensions: Floats
    #: The time at which the sample suspended all its remaining units, and so ended the run.
    emptied: float = math.inf
    #: The units that leave at each of the ``suspensions``, if not one; negative where they enter.
    counts: Ints | None = None

    @classmethod
    def planned(cls, plan: Plan, levels: Ints, runs: int) -> "LikeRuns":
        return cls(plan, levels, runs, plan._suspensions)

    @classmethod
    def of(cls, sample: Sample, levels: Ints) -> list["LikeRuns"]:
        plan, others, stops = sample.plan, sample._unplanned, sample._runs.stops
        if sample._as_planned:
            return [cls.planned(plan, levels, sample.n_runs)]
        emptied = (others == stops[:, np.newaxis]).any(axis=1)
        if (run := sample._runs).grouped or len(run.entered):
            times = np.concatenate([plan._suspensions, others[0], run.entered])
            counts = np.append(
                np.ones(len(times) - len(run.entered), np.int64), -run.counts.entered
            )
            if run.grouped:
                counts[: others.size] = run.grouped.suspended
            return [
                cls(plan, levels, 1, times, float(stops[0]) if emptied[0] else math.inf, counts)
            ]
        patterns = np.column_stack([np.where(emptied, stops, np.inf), others])
        rows, repeats = patterns, np.ones(1, dtype=np.intp)
        if len(patterns) > 1:
            rows, repeats = np.unique(patterns, axis=0, return_counts=True)
        return [
            cls(plan, levels, int(runs), np.sort(np.append(plan._suspensions, left)), float(row[0]))
            for runs, row in zip(repeats, rows, strict=True)
            for left in [row[1:][np.isfinite(row[1:])]]
        ]

    @property
    def units(self) -> int:
        """Those at risk from the start."""
        late = 0 if self.counts is None else int(self.counts[self.counts < 0].sum())
        return self.plan._units + late

    @property
    def segments(self) -> Segments:
        return self.plan._segments(self.suspensions, self.counts)

    def exits(self, end: float) -> tuple[Floats, Ints]:
        """The times at which units leave a run that ends then, and how many; the end takes all."""
        if not (early := self.suspensions < end).any():  # Much quicker for thousands of samples.
            return np.array([end]), np.array([MAX_COUNT])
        times, index = np.unique(self.suspensions[early], return_inverse=True)
        leaving = np.bincount(index, None if self.counts is None else self.counts[early])
        return np.append(times, end), np.append(leaving.astype(np.int64), MAX_COUNT)
