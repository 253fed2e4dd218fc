"""Failure-step runs under a time limit, drawn side by side for resampling.

A step's length in failures is fixed, and its place on the clock is not, so each run has its own
position among the suspension times. See `timing` for what wear and the clock are.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stepstress._checks import Floats, Ints
from stepstress._data.plans import FailureStepPlan
from stepstress._kernels import draws
from stepstress._models.baseline import CUMULATIVE_EXPOSURE
from stepstress._models.lifetimes import Lifetimes
from stepstress._montecarlo.jobs import State
from stepstress._simulation.times import _clock, _to_hazard, _to_wear

_MOST_ROWS = 128  # failures drawn ahead for each run
_MOST_RUNS = 1 << 13  # drawn side by side


class Stay(NamedTuple):
    """What the runs did on one step, with one column a run. One that never came has zeros."""

    failures: Ints
    exposure: Floats  # the growth of the step's clock, summed over the units
    ended: Floats  # the time at which the run left the step or stopped
    #: If asked for: the failure times, padded with inf, and the units that left at each exit.
    times: Floats
    left: Floats


@dataclass(frozen=True)
class LimitedRuns:
    """Like runs that step at failure counts and lose units at given clock times, the *exits*.

    The last exit is the time limit, and takes all that are left.
    """

    runs: int
    units: int
    counts: Ints  # of the steps that are not skipped
    levels: Ints
    lifetimes: Lifetimes
    exits: Floats
    leaving: Ints

    @classmethod
    def of(
        cls,
        plan: FailureStepPlan,
        levels: Ints,
        lifetimes: Lifetimes,
        runs: int,
        withdrawn: Floats,
    ) -> "LimitedRuns":
        times, leaving = np.unique(withdrawn, return_counts=True)
        exits, kept = np.append(times, plan.end_time or math.inf), plan._reachable
        leaving = np.append(leaving, plan.n)
        return cls(runs, plan.n, plan.failures[kept], levels[kept], lifetimes, exits, leaving)

    def work(self, rates: Floats) -> float:
        """The cost of one replicate, in gamma draws."""
        with np.errstate(over="ignore"):
            hazard = float((rates[self.levels] * self._limits).max())
        failures = min(float(self.counts.sum()), -self.units * math.expm1(-hazard))
        return self.runs * (failures + 2 * (len(self.exits) + len(self.levels)))

    @property
    def _limits(self) -> Floats:
        """The cumulative hazard of each step's baseline at the time limit."""
        return self.lifetimes.cumulative(np.full(len(self.levels), self.exits[-1]), self.levels)

    def endless(self) -> list[tuple[int, float]]:
        """The levels on which the time limit lies past the end of the baseline's support, each
        with the failures that a run has there if it stays long."""
        steps = np.flatnonzero(np.isinf(self._limits))
        return [(int(self.levels[step]), float(self.counts[step])) for step in steps]

    def add(self, state: State, rates: Floats, failures: Floats, exposure: Floats) -> None:
        """Add the runs' level totals, under proportional hazards."""
        size = failures.shape[1]
        batch = max(_MOST_RUNS // size, 1)
        for first in range(0, self.runs, batch):
            stays = self.stays(state, rates, min(batch, self.runs - first) * size)
            for level, stay in zip(self.levels, stays, strict=True):
                failures[level] += stay.failures.reshape(-1, size).sum(axis=0)
                exposure[level] += stay.exposure.reshape(-1, size).sum(axis=0)

    def stays(self, state: State, rates: Floats, size: int, timed: bool = False) -> Iterator[Stay]:
        """``size`` runs, step by step, at the rates of the levels. ``timed`` keeps their events."""
        walk = _Walk(self, state, size, timed)
        for count, level in zip(self.counts.tolist(), self.levels.tolist(), strict=True):
            yield walk.step(count, level, float(rates[level]))


class _Walk:
    """Where each of the runs stands."""

    def __init__(self, runs: LimitedRuns, state: State, size: int, timed: bool) -> None:
        self._runs, self._state, self._timed = runs, state, timed
        self._at_risk = np.full(size, runs.units)
        self._next_exit = np.zeros(size, dtype=np.int64)
        self._time, self._wear = np.zeros((2, size))
        self._ahead = min(4 + 2 * int(runs.counts.sum()) // len(runs.exits), _MOST_ROWS)

    def step(self, count: int, level: int, rate: float) -> Stay:
        runs, size = self._runs, len(self._time)
        clock = _clock(runs.lifetimes, level)
        exits, reading = clock._cumulative(runs.exits), clock._cumulative(self._time).copy()
        began, failures, exposure = self._time.copy(), np.zeros(size, np.int64), np.zeros(size)
        left = np.zeros((len(exits) * self._timed, size))
        events: list[tuple[Ints, Ints, Floats]] = []
        live = np.flatnonzero(self._at_risk > 0)
        # Each pass takes a run to its next exit, or to the last of the failures drawn for it. The
        # waits have no memory, so those that overshoot an exit are dropped.
        while len(live):
            at_risk, next_exit = self._at_risk[live], self._next_exit[live]
            wanted = np.minimum(np.minimum(count - failures[live], at_risk), self._ahead)
            gains = self._gains(at_risk, wanted, self._wear[live], rate)
            with np.errstate(invalid="ignore"):
                room = np.fmax(exits[next_exit] - reading[live], 0.0)
            hit = (np.arange(len(gains))[:, np.newaxis] < wanted) & (gains <= room)
            found = hit.sum(axis=0)
            out = found < wanted
            gain = np.where(out, room, gains[wanted - 1, np.arange(len(live))])
            if self._timed:
                row, column = np.nonzero(hit)
                run = live[column]
                events.append((failures[run] + row, run, reading[run] + gains[row, column]))
            at_risk -= found
            with np.errstate(over="ignore", invalid="ignore"):
                exposure[live] += gains.sum(axis=0, where=hit) + np.where(
                    at_risk, at_risk * gain, 0
                )
                self._wear[live] += rate * gain
            failures[live] += found
            reading[live] += gain
            gone = np.minimum(runs.leaving[next_exit], at_risk) * out
            if self._timed:
                left[next_exit, live] += gone
            self._at_risk[live], self._next_exit[live] = at_risk - gone, next_exit + out
            self._time[live[out]] = runs.exits[next_exit[out]]
            going = (at_risk > gone) & (failures[live] < count)
            done = ~going & ~out
            last = np.maximum(clock._inverse(reading[live[done]]), self._time[live[done]])
            self._time[live[done]] = np.minimum(last, runs.exits[next_exit[done]])
            live = live[going]
        times = np.full((int(failures.max()) * self._timed, size), math.inf)
        for row, run, readings in events:
            times[row, run] = np.clip(clock._inverse(readings), began[run], self._time[run])
        return Stay(failures, exposure, self._time.copy(), times, left)

    def _gains(self, at_risk: Ints, wanted: Ints, wear: Floats, rate: float) -> Floats:
        """How far the clock runs until each of the next failures, if no unit leaves."""
        waits, one = np.empty((int(wanted.max()), len(wanted))), np.ones(1)
        draws.gamma(self._state, one, one, waits.reshape(1, -1))
        waits /= np.maximum(at_risk - np.arange(len(waits))[:, np.newaxis], 1)
        gains: Floats = waits.cumsum(axis=0)
        lifetimes = self._runs.lifetimes
        with np.errstate(over="ignore", invalid="ignore"):
            if lifetimes.model == CUMULATIVE_EXPOSURE and not lifetimes.has_totals:
                gains = np.fmax(_to_wear(lifetimes, _to_hazard(lifetimes, wear) + gains) - wear, 0)
            return gains / rate
