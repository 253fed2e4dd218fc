"""Drawing events: groups of runs that one call of a kernel redraws."""

import math
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np

from stepstress._checks import Floats, Ints
from stepstress._experiment.chunks import Job, State
from stepstress._inference.units.events import Events
from stepstress._kernels import unit_draws
from stepstress._memory import require_memory

#: The family's code, the shape, and whether hazards are proportional.
KernelModel: TypeAlias = tuple[int, float, bool]

_BYTES_AN_EVENT = 64 * 10 * 8  # the lanes of a block, in about ten arrays


class Cohort(Protocol):
    @property
    def rows(self) -> int: ...

    def draw(self, state: State, model: KernelModel, size: int) -> Events: ...


@dataclass(frozen=True)
class CountCohort:
    levels: Ints
    failures: Ints  # on each step
    run: Ints
    step: Ints
    at_risk: Floats  # before each failure of each run
    rates: Floats  # at each failure

    @property
    def rows(self) -> int:
        return self.at_risk.size

    def draw(self, state: State, model: KernelModel, size: int) -> Events:
        times = np.empty((self.rows, size))
        unit_draws.by_count(state, *model, self.at_risk, self.rates, times)
        edges = np.empty((len(self.at_risk), len(self.levels) + 1, size))
        edges[:, 0], edges[:, -1] = 0.0, math.inf
        edges[:, 1:-1] = times.reshape(len(edges), -1, size)[:, self.failures.cumsum()[:-1] - 1]
        weight = -np.diff(self.at_risk, append=0.0).reshape(-1, 1)
        failed = np.ones_like(weight)
        return Events(self.levels, False, edges, times, failed, weight, self.run, self.step)


@dataclass(frozen=True)
class ClockCohort:
    levels: Ints
    edges: Floats
    windows: Floats
    start: float
    rows: int
    #: The kernel's arguments from ``runs`` to ``exits``.
    runs: tuple[int, float, bool, float, float, Floats, Floats, Floats]

    def draw(self, state: State, model: KernelModel, size: int) -> Events:
        runs, units, repaired, stop, first_hazard, worn, rates, exits = self.runs
        block = np.empty((3, self.rows + (self.start > 0), size))
        block[:, self.rows :] = np.reshape([self.start, 0.0, -runs * units], (3, 1, 1))
        rows = block[0, : self.rows], block[1, : self.rows], block[2, : self.rows]
        unit_draws.by_clock(
            state, *model, runs, units, repaired, stop, first_hazard, worn, rates, exits, *rows
        )
        events = Events(self.levels, repaired, self.edges, block[0], block[1], block[2])
        return events.inspected(self.windows) if len(self.windows) else events


@dataclass(frozen=True)
class Sampler:
    """Draws an experiment's events from one model."""

    model: KernelModel
    cohorts: tuple[Cohort, ...]

    def __post_init__(self) -> None:
        require_memory(
            _BYTES_AN_EVENT * self.rows,
            f"resampling {self.rows:,} failures at a time",
            "use method='likelihood_ratio' for intervals and method='asymptotic' for tests",
        )

    @property
    def rows(self) -> int:
        return sum(cohort.rows for cohort in self.cohorts)

    def draw(self, state: State, size: int) -> list[Events]:
        return [cohort.draw(state, self.model, size) for cohort in self.cohorts]


@dataclass(frozen=True)
class EventsJob(Job):
    """Base of the jobs that start from redrawn events."""

    sampler: Sampler

    @property
    def work(self) -> float:
        return 6.0 * self.sampler.rows
