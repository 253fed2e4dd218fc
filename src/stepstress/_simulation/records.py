"""Drawing events: groups of runs that one call of a kernel redraws."""

import math
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np

from stepstress._checks import Floats, Ints
from stepstress._data.records import Events
from stepstress._kernels import records_draws
from stepstress._memory import require_memory
from stepstress._montecarlo.jobs import Job, State
from stepstress._simulation.time_limit import LimitedRuns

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
        records_draws.by_count(state, *model, self.at_risk, self.rates, times)
        edges = np.empty((len(self.at_risk), len(self.levels) + 1, size))
        edges[:, 0], edges[:, -1] = 0.0, math.inf
        edges[:, 1:-1] = times.reshape(len(edges), -1, size)[:, self.failures.cumsum()[:-1] - 1]
        weight = -np.diff(self.at_risk, append=0.0).reshape(-1, 1)
        failed = np.ones_like(weight)
        return Events(self.levels, False, edges, times, failed, weight, self.run, self.step)


@dataclass(frozen=True)
class LimitedCohort:
    """Failure-step runs under a time limit.

    A row keeps its run and step in every replicate, and has no weight where its event never came.
    """

    runs: LimitedRuns
    rates: Floats  # of the levels, for times as the runs have them
    #: Whether the events' clock runs at the baselines' hazard; it is then divided by the
    #: level's unit.
    transformed: bool
    units: Floats
    rows: int

    def draw(self, state: State, model: KernelModel, size: int) -> Events:
        runs, levels = self.runs, self.runs.levels
        began = np.zeros(runs.runs * size)
        edges, blocks = [began], []
        stays = runs.stays(state, self.rates, len(began), timed=True)
        for level, stay in zip(levels.tolist(), stays, strict=True):
            used = stay.left.any(axis=1)
            exits = np.broadcast_to(runs.exits[used, np.newaxis], stay.left[used].shape)
            weight = np.vstack([np.isfinite(stay.times), stay.left[used]])
            times = np.where(weight > 0, np.vstack([stay.times, exits]), stay.ended)
            clock = self._read(level, np.vstack([times, stay.ended]), began) + edges[-1]
            failed = weight * (np.arange(len(weight)) < len(stay.times))[:, np.newaxis]
            blocks.append(np.array([clock[:-1], failed, weight]))
            edges.append(clock[-1])
            began = stay.ended
        edges[-1] = np.full(len(began), math.inf)
        times, failed, weight = np.hstack(blocks).reshape(3, -1, size)
        step = np.repeat(np.arange(len(levels)), [block.shape[1] * runs.runs for block in blocks])
        run = np.arange(len(step)) % runs.runs
        by_run = np.reshape(edges, (len(edges), runs.runs, size)).swapaxes(0, 1)
        return Events(levels, False, by_run, times, failed, weight, run, step)

    def _read(self, level: int, times: Floats, began: Floats) -> Floats:
        """How far the events' clock has run on a step."""
        if not self.transformed:
            return times - began
        cumulative = self.runs.lifetimes.of(level)._cumulative
        with np.errstate(invalid="ignore"):
            gains = np.where(times > began, cumulative(times) - cumulative(began), 0.0)
        return gains / float(self.units[level])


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
        records_draws.by_clock(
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
