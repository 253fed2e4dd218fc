"""Runs as rows of events with one column a replicate, and their packing for the kernel."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from stepstress._checks import Floats, Ints
from stepstress._models.baseline import Baseline


@dataclass(frozen=True)
class Events:
    """The runs of one plan. Any array may have a single column that serves every replicate."""

    levels: Ints  # of each step
    repaired: bool
    #: (runs, steps + 1, columns), from 0 to inf. Under clock steps all runs share one row.
    edges: Floats
    times: Floats
    failed: Floats  # failures at that time
    weight: Floats  # units that leave the test then; -1 where a repaired system enters it
    #: With steps at failure counts, each row's run and step.
    run: Ints | None = None
    step: Ints | None = None
    #: (after, by) of each inspection window, and the failures found in it.
    windows: Floats = field(default_factory=lambda: np.empty((0, 2)))
    found: Floats = field(default_factory=lambda: np.empty((0, 1)))

    def inspected(self, windows: Floats) -> "Events":
        """The same runs, with the failures in these windows known only by their number."""
        found = np.empty((len(windows), self.times.shape[1]))
        failed = self.failed.copy()
        for index, (after, by) in enumerate(windows):
            inside = self.failed * ((self.times > after) & (self.times <= by))
            found[index] = inside.sum(axis=0)
            failed -= inside
        weight = self.weight if self.repaired else self.weight - (self.failed - failed)
        return replace(self, failed=failed, weight=weight, windows=windows, found=found)

    def spans(self, times: Floats, run: Ints | None) -> list[tuple[int, Floats, Floats]]:
        """For each step: its level, its start, and ``times`` clipped to it."""
        edges = self.edges if run is None else self.edges[run]
        return [
            (level, edges[:, s], np.clip(times, edges[:, s], edges[:, s + 1]))
            for s, level in enumerate(self.levels.tolist())
        ]

    def hazards(self, model: "Wear", times: Floats, run: Ints | None = None) -> Floats:
        """The cumulative hazard of a unit of each row's run at that row's time."""
        wear: Floats = np.zeros((1, 1))
        with np.errstate(over="ignore", invalid="ignore"):
            for level, start, reached in self.spans(times, run):
                rate = model.rates[level]
                if model.timed:
                    gain = (rate * reached) ** model.shape - (rate * start) ** model.shape
                else:
                    gain = rate * (reached - start)
                wear = wear + np.where(reached > start, gain, 0.0)
            return wear if model.timed else model.law._cumulative(wear**model.shape)


class Wear(NamedTuple):
    """A fitted model on the events' clock, with one column a replicate."""

    law: Baseline  # at shape 1
    timed: bool  # Weibull proportional hazards, as against cumulative exposure
    shape: Floats
    rates: Floats  # 1 / scale on each level


class Packed(NamedTuple):
    """The tables and data of the likelihood kernel, which describes them."""

    steps: Ints
    entries: Ints
    groups: Ints
    data: tuple[Floats, ...]

    @property
    def columns(self) -> int:
        return max(int(block.shape[1]) for block in self.data)


def pack(courses: Sequence[Events], timed: bool) -> Packed:
    packer = _Packer(timed)
    for events in courses:
        packer.add(events)
    return packer.finish()


_ZERO, _ONE, _MINUS_ONE, _INFINITY = range(4)


class _Packer:
    def __init__(self, timed: bool) -> None:
        self.timed = timed
        self.blocks: list[Floats] = [np.array([[0.0], [1.0], [-1.0], [np.inf]])]
        self.steps: list[Ints] = []
        self.entries: list[Ints] = []
        self.groups: list[tuple[Ints, int, bool]] = []
        self.n_rows, self.n_steps = 4, 0

    def rows(self, block: Floats) -> Ints:
        """Append data; returns their row numbers."""
        self.blocks.append(block)
        self.n_rows += len(block)
        return np.arange(self.n_rows - len(block), self.n_rows)

    def new_steps(self, levels: Ints, starts: Ints | int, ends: Ints | int) -> int:
        """Append steps; returns the number of the first."""
        self.steps.append(_table(levels, starts, ends))
        self.n_steps += len(self.steps[-1])
        return self.n_steps - len(self.steps[-1])

    def add(self, events: Events) -> None:
        runs, steps = len(events.edges), len(events.levels)
        edges = self.rows(events.edges.reshape(runs * (steps + 1), -1)).reshape(runs, -1)
        levels = np.tile(events.levels, runs)
        first = self.new_steps(levels, edges[:, :-1].ravel(), edges[:, 1:].ravel())
        # Under proportional hazards, steps with no bounds pin an entry to one level.
        pinned = self.new_steps(events.levels, _MINUS_ONE, _INFINITY) if self.timed else 0
        weight = events.weight
        if self.timed and steps > 1:
            weight, ending, beginning = _crossings(events)
        rows = [self.rows(block) for block in (events.times, events.failed, weight)]
        if events.run is None or events.step is None:
            self.entries.append(_table(*rows, first, first + steps, 0))
        elif self.timed:
            self.entries.append(_table(*rows, pinned + events.step, pinned + events.step + 1, 1))
        else:
            start = first + steps * events.run
            self.entries.append(_table(*rows, start, start + events.step + 1, 1))
        if self.timed and steps > 1:
            times, step = edges[:, 1:-1].ravel(), pinned + np.tile(np.arange(steps - 1), runs)
            self.entries.append(_table(times, _ZERO, self.rows(ending), step, step + 1, 1))
            self.entries.append(_table(times, _ZERO, self.rows(-beginning), step + 1, step + 2, 1))
        if len(events.windows):
            self.add_windows(events, edges[0], first, pinned)

    def add_windows(self, events: Events, edges: Ints, first: int, pinned: int) -> None:
        afters, bys = self.rows(events.windows[:, :1]), self.rows(events.windows[:, 1:])
        found, last = self.rows(events.found), first + len(events.levels)
        opened = events.windows[:, 0] > 0
        if not events.repaired:  # a unit found failed was working when its window opened
            self.entries.append(_table(afters[opened], _ZERO, found[opened], first, last, 0))
        changes = events.edges[0, 1:-1, 0]
        for index, (after, by) in enumerate(events.windows):
            entries = [(bys[index], _ZERO, _ONE, first, last, 0)]
            entries += [(afters[index], _ZERO, _MINUS_ONE, first, last, 0)] * int(opened[index])
            for s in np.flatnonzero((after <= changes) & (changes < by) & self.timed).tolist():
                entries.append((edges[s + 1], _ZERO, _ONE, pinned + s, pinned + s + 1, 1))
                entries.append((edges[s + 1], _ZERO, _MINUS_ONE, pinned + s + 1, pinned + s + 2, 1))
            self.groups.append((np.array(entries, dtype=np.int64), found[index], events.repaired))

    def finish(self) -> Packed:
        data = tuple(map(np.ascontiguousarray, self.blocks))
        if all(block.shape[1] == 1 for block in data):
            data = (np.concatenate(data),)
        groups = np.empty((len(self.groups), 4), dtype=np.int64)
        entry = sum(map(len, self.entries))
        for index, (entries, count, poisson) in enumerate(self.groups):
            groups[index] = entry, entry + len(entries), count, poisson
            entry += len(entries)
        entries = np.concatenate(self.entries + [group[0] for group in self.groups])
        return Packed(np.concatenate(self.steps), entries, groups, data)


def _crossings(events: Events) -> tuple[Floats, Floats, Floats]:
    """The rows' weights, and at each change the units that end a step and that begin the next.

    A unit's hazard on a step is H at its exit less H at its entry. Where ties make the two equal,
    both are left out: with a steep shape they can be so large that their rounding swamps the rest.
    """
    passing = _passing(events)
    if events.run is None or events.step is None or events.times.shape[1] > 1:
        return events.weight, passing, passing
    run, step, edges = events.run, events.step, events.edges[:, :, 0]
    ending = passing.reshape(len(edges), -1).copy()
    beginning = ending.copy()
    instant = (step > 0) & (events.times[:, 0] == edges[run, step])
    np.subtract.at(beginning, (run[instant], step[instant] - 1), events.weight[instant, 0])
    through = np.where(edges[:, 1:-2] == edges[:, 2:-1], ending[:, 1:], 0.0)
    beginning[:, :-1] -= through
    ending[:, 1:] -= through
    weight = np.where(instant[:, np.newaxis], 0.0, events.weight)
    return weight, ending.reshape(-1, 1), beginning.reshape(-1, 1)


def _passing(events: Events) -> Floats:
    """The units known to be running just after each change; one row for each run and change."""
    steps = len(events.levels)
    if events.run is not None and events.step is not None:
        columns = events.weight.shape[1]
        leaving = np.zeros((len(events.edges), steps, columns))
        np.add.at(leaving, (events.run, events.step), events.weight)
        later: Floats = leaving[:, :0:-1].cumsum(axis=1)[:, ::-1]
        return later.reshape(-1, columns)
    found = events.found * (not events.repaired)
    return np.array(
        [
            (events.weight * (events.times > change)).sum(axis=0)
            + found[events.windows[:, 0] > change].sum(axis=0)
            for change in events.edges[0, 1:-1, 0]
        ]
    )


def _table(*columns: Ints | int) -> Ints:
    table = np.empty((np.size(columns[0]), len(columns)), dtype=np.int64)
    for index, column in enumerate(columns):
        table[:, index] = column
    return table
