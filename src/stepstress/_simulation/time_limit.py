"""Failure-step runs under a time limit, drawn side by side.

A step's length in failures is fixed, and its place on the clock is not. So each run has its own
position among the times at which units leave.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stepstress._checks import Floats, Ints
from stepstress._data.records import BY_TIME, Records, Windows
from stepstress._kernels import draws
from stepstress._models.ageing import Ageing
from stepstress._models.history import StressHistories
from stepstress._models.lifetimes import growth
from stepstress._montecarlo.jobs import State
from stepstress._numerics.arrays import add_up, offsets, owners
from stepstress._simulation.like_runs import LikeRuns

_MOST_ROWS = 128  # failures drawn ahead for each run
_MOST_RUNS = 1 << 13  # drawn side by side


@dataclass(frozen=True)
class TimeLimitedRuns:
    """Groups of like runs. They lose units at clock times, the *exits*; the last is the limit."""

    # One row per group. The skipped steps are left out, and a short plan is padded with zeros.
    runs: Ints
    units: Ints
    counts: Ints
    levels: Ints
    first_exit: Ints  # One further entry gives the number of exits.
    # One value per exit.
    exits: Floats
    leaving: Ints

    @classmethod
    def of(cls, groups: Sequence[LikeRuns]) -> "TimeLimitedRuns":
        steps = max(int(group.plan._reachable.sum()) for group in groups)
        counts, levels = np.zeros((2, len(groups), steps), dtype=np.int64)
        for row, (plan, own, *_) in enumerate(groups):
            assert plan._step_failures is not None
            kept = np.flatnonzero(plan._reachable)
            counts[row, : len(kept)], levels[row, : len(kept)] = (
                plan._step_failures[kept],
                own[kept],
            )
        times, leaving = zip(*(group.exits(group.plan._end) for group in groups), strict=True)
        runs, units = np.array([(group.runs, group.plan._units) for group in groups]).T
        first = offsets([len(own) for own in times])
        return cls(runs, units, counts, levels, first, *map(np.concatenate, (times, leaving)))

    def expected_rows(self, ageing: Ageing) -> Floats:
        """A rough count of the failures, exits and steps that one run of each group will have."""
        limits, steps = self.exits[self.first_exit[1:] - 1, np.newaxis], self.counts > 0
        ages = np.where(steps, ageing.gain(self.levels, np.zeros(steps.shape), limits), 0.0)
        failures = -self.units * np.expm1(-ageing.hazard(ages.max(axis=1)))
        others = np.diff(self.first_exit) + steps.sum(axis=1)
        return np.asarray(np.minimum(self.counts.sum(axis=1), failures) + 2 * others)

    def work(self, ageing: Ageing) -> float:
        """The cost of one replicate, in gamma draws."""
        return float(self.runs @ self.expected_rows(ageing))

    def add(self, state: State, ageing: Ageing, failures: Floats, exposure: Floats) -> None:
        """Add the runs' level totals."""
        (levels, size), last_run = failures.shape, self.runs.cumsum()
        batch = max(_MOST_RUNS // size, 1)
        for first in range(0, last_run[-1], batch):
            runs = np.arange(first, min(first + batch, last_run[-1]))
            group = last_run.searchsorted(runs, side="right")
            walk = _Walk(self, np.repeat(group, size), ageing, state)
            for step, own in enumerate(self.levels[group].T[:, :, np.newaxis]):
                for total, part in zip((failures, exposure), walk.step(step), strict=True):
                    total += add_up(own, levels, part.reshape(-1, size))

    def records(self, state: State, ageing: Ageing, size: int) -> Records:
        """Draw the runs' records. A row has zeros in the replicates where its event never came."""
        group = owners(self.runs)
        walk = _Walk(self, np.repeat(group, size), ageing, state, events=_Events([], []))
        used, ends = self.counts[group] > 0, []
        for step in range(used.shape[1]):
            walk.step(step)
            ends.append(walk.time.reshape(-1, size).copy())
        first = offsets(used.sum(axis=1))
        edges = np.stack(ends, axis=1)[used]
        edges[first[1:] - 1] = math.inf
        histories = StressHistories(first, self.levels[group][used], edges)

        # Each run has a row for each failure that it had in any replicate, and then for each exit.
        most = walk.failed.reshape(-1, size).max(axis=1)
        lengths = most + np.diff(self.first_exit)[group]
        run, start = owners(lengths), offsets(lengths)
        times = ends[-1][run]
        failed, leaving = np.zeros((2, *times.shape))
        step_of_row = np.full(len(run), BY_TIME)
        assert walk.events is not None
        for lane, rank, step, time in walk.events.failures:
            row, column = start[lane // size] + rank, lane % size
            times[row, column], failed[row, column], leaving[row, column] = time, 1.0, 1.0
            step_of_row[row] = first[lane // size] + step
        for lane, index, gone in walk.events.exits:
            own = lane // size
            row = start[own] + most[own] + index - self.first_exit[group[own]]
            times[row, lane % size], leaving[row, lane % size] = self.exits[index], gone
        # The survivors of a run that reached its count leave then, in the row of the time limit.
        leaving[start[1:] - 1] += walk.at_risk.reshape(-1, size)
        runs = np.arange(len(group)), np.zeros(len(group), dtype=bool)
        return Records(histories, *runs, run, step_of_row, times, failed, leaving, Windows.none())


class _Events(NamedTuple):
    #: (lanes, the ranks of their failures from 0, the step, the times)
    failures: list[tuple[Ints, Ints, int, Floats]]
    #: (lanes, their exits, the units that left)
    exits: list[tuple[Ints, Ints, Ints]]


class _Walk:
    """Where each *lane* stands: one run in one replicate."""

    def __init__(
        self,
        runs: TimeLimitedRuns,
        group: Ints,
        ageing: Ageing,
        state: State,
        events: _Events | None = None,
    ) -> None:
        self._runs, self._group, self._ageing, self._state = runs, group, ageing, state
        self.events, self.at_risk, self.failed = events, runs.units[group], np.zeros_like(group)
        self._next_exit = runs.first_exit[group]
        self.time, self._age = np.zeros((2, len(group)))
        between_exits = 2 * runs.counts.sum(axis=1) // np.diff(runs.first_exit)
        self._ahead = min(4 + int(between_exits.max()), _MOST_ROWS)

    def step(self, step: int) -> tuple[Floats, Floats]:
        """Run through a step. Returns each lane's failures and exposure on it."""
        runs, lifetimes = self._runs, self._ageing.lifetimes
        count, level = runs.counts[self._group, step], runs.levels[self._group, step]
        exits = lifetimes.reading(runs.exits, runs.levels[owners(np.diff(runs.first_exit)), step])
        began, reading = self.time.copy(), lifetimes.reading(self.time, level).copy()
        failures, exposure, hits = np.zeros_like(count), np.zeros(len(count)), []
        live = np.flatnonzero((self.at_risk > 0) & (count > 0))
        # Each pass takes a run to its next exit, or to the last of the failures drawn for it. The
        # waits have no memory, so those that overshoot an exit are dropped.
        while len(live):
            at_risk, next_exit = self.at_risk[live], self._next_exit[live]
            wanted = np.minimum(np.minimum(count[live] - failures[live], at_risk), self._ahead)
            rate = self._ageing.rates[level[live]]
            gains = self._gains(at_risk, wanted, self._age[live], rate)
            room = growth(reading[live], exits[next_exit])
            hit = (np.arange(len(gains))[:, np.newaxis] < wanted) & (gains <= room)
            found = hit.sum(axis=0)
            out = found < wanted
            gain = np.where(out, room, gains[wanted - 1, np.arange(len(live))])
            at_risk -= found
            gone = np.minimum(runs.leaving[next_exit], at_risk) * out
            if self.events:
                row, column = np.nonzero(hit)
                lane = live[column]
                hits.append((lane, failures[lane] + row, reading[lane] + gains[row, column]))
                self.events.exits.append((live[out], next_exit[out], gone[out]))
            with np.errstate(over="ignore", invalid="ignore"):
                running = np.where(at_risk, at_risk * gain, 0)
                exposure[live] += gains.sum(axis=0, where=hit) + running
                self._age[live] += rate * gain
            failures[live] += found
            reading[live] += gain
            self.at_risk[live], self._next_exit[live] = at_risk - gone, next_exit + out
            self.time[live[out]] = runs.exits[next_exit[out]]
            going = (at_risk > gone) & (failures[live] < count[live])
            done = ~going & ~out
            last = lifetimes.time(reading[live[done]], level[live[done]])
            self.time[live[done]] = last.clip(self.time[live[done]], runs.exits[next_exit[done]])
            live = live[going]
        for lane, rank, readings in hits:
            assert self.events is not None
            times = lifetimes.time(readings, level[lane]).clip(began[lane], self.time[lane])
            self.events.failures.append((lane, self.failed[lane] + rank, step, times))
        self.failed += failures
        return failures.astype(np.float64), exposure

    def _gains(self, at_risk: Ints, wanted: Ints, age: Floats, rate: Floats) -> Floats:
        """A running unit's exposure until each of the next failures, if no unit leaves."""
        waits, one = np.empty((int(wanted.max()), len(wanted))), np.ones(1)
        draws.gamma(self._state, one, one, waits.reshape(1, -1))
        waits /= np.maximum(at_risk - np.arange(len(waits))[:, np.newaxis], 1)
        gains: Floats = waits.cumsum(axis=0)
        ageing = self._ageing
        with np.errstate(over="ignore", invalid="ignore"):
            if ageing.lifetimes.speeds_clock and not ageing.lifetimes.has_totals:
                gains = growth(age, ageing.age(ageing.hazard(age) + gains))
            return gains / rate
