"""Whether the likelihood of the units' times rises without limit, told from the data's structure.

At constant stress and under proportional hazards the log-likelihood is concave, so the search
follows any such rise itself. With steps under cumulative exposure it can stop at a local maximum.
There a failure's density is its level's rate times the density of its age, and it can grow in two
ways. Each is decided by the log-likelihood's slope far out along a ray of parameters.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from stepstress._checks import Bools, Floats, Ints
from stepstress._data.clock import Timeline
from stepstress._data.records import Events
from stepstress._fitting.records.likelihood import RecordsLikelihood

#: Up to this many levels with separate scales, every set of them is tried.
_FEW_LEVELS = 10
_ROUNDING = 1e-9


def unbounded(timeline: Timeline, model: RecordsLikelihood) -> str | None:
    """Why the likelihood has no upper bound, and the way out; or None if it has one."""
    levels, family = timeline.experiment.levels, timeline.family
    if timeline.timed or not levels.stepped or not (model.free or model.active[2]):
        return None
    records = [_Records.of(course.observed) for course in timeline.courses]
    if (instant := _InstantFailures(records, timeline, model).rising()) is not None:
        return (
            f"some failures on {levels.names(instant)} came at the instant the step began, so they "
            "added no age, and the rate there can grow without limit. Record the times more "
            "finely, or use a Weibull with model='proportional_hazards'"
        )
    if model.active[0] and _OneAge(records, model).rising():
        return (
            "the rates can be set so that every failure comes at almost the same age, and the "
            "distribution can then narrow to that age. That happens when a level has one failure, "
            f"or tied ones, at the end of its step. Fix the {family._parameter}, or add failures"
        )
    return None


class _Records(NamedTuple):
    """A sample's events, one row each. Failures found at inspection stand where they were found."""

    levels: Ints  # of each step
    #: The run of each row, where runs have their own stress histories; otherwise 0.
    history: Ints
    level: Ints
    exact: Floats
    found: Floats
    leaving: Floats
    #: The time spent on each step by then, and by when the row's units were last seen working.
    spent: Floats
    working: Floats

    @classmethod
    def of(cls, events: Events) -> "_Records":
        found, rows = events.found[:, 0], len(events.times)
        times = np.append(events.times, events.windows[:, 1])
        history = np.zeros(len(times), dtype=np.int64) if events.run is None else events.run
        step = events.edges[0, 1:-1, 0].searchsorted(times) if events.step is None else events.step

        def on_steps(until: Floats) -> Floats:
            edges = np.minimum(events.edges[history, :, 0], until[:, np.newaxis])
            return np.diff(edges, axis=1)

        spent = on_steps(times)
        return cls(
            *(events.levels, history, events.levels[step]),
            exact=np.append(events.failed, 0 * found),
            found=np.append(np.zeros(rows), found),
            leaving=np.append(np.maximum(events.weight, 0), found * (not events.repaired)),
            spent=spent,
            working=on_steps(np.append(events.times, events.windows[:, 0]))
            if len(found)
            else spent,
        )


@dataclass(frozen=True)
class _InstantFailures:
    """Failures on a level where they spent no time gain from its rate, and do not age by it.

    Far along a ray of log rates, a unit's log age is that of the fastest level on which it ran. A
    failure's log density moves with its own level's log rate, less that log age. The tails of the
    distribution take a share too, unless an estimated shape flattens them.
    """

    records: list[_Records]
    timeline: Timeline
    model: RecordsLikelihood

    def rising(self) -> Bools | None:
        """The levels whose instant failures lift the likelihood without limit."""
        instant = np.zeros(self.model.design.shape[1], dtype=bool)
        for each in self.records:
            ran = ((each.spent > 0) & (each.levels == each.level[:, np.newaxis])).any(axis=1)
            instant[each.level[(each.exact > 0) & ~ran]] = True
        if not instant.any():
            return None
        rays = np.array(list(self._rays(instant)), dtype=np.float64)
        return instant if (self._slopes(rays) > _ROUNDING).any() else None

    def _rays(self, instant: Bools) -> Iterator[Floats | Bools]:
        size = len(instant)
        if not self.model.free:
            yield from (self.model.design[0], -self.model.design[0])
        elif size <= _FEW_LEVELS:
            yield from (np.arange(1, 2**size)[:, np.newaxis] >> np.arange(size)) & 1
        else:  # One level, or all that a run had yet to reach.
            yield from np.eye(size)[instant]
            for order in {tuple(each.levels.tolist()) for each in self.records}:
                for step in np.flatnonzero(instant[list(order)]):
                    yield ~np.isin(np.arange(size), order[:step])

    def _slopes(self, rays: Floats) -> Floats:
        """Of the log-likelihood along each ray, with the intercept moving as suits it best."""
        parts = []
        for each in self.records:
            # Rows that fail on one level, having run on the same steps, move alike.
            keys = np.column_stack([each.level, each.spent > 0])
            kinds, kind = np.unique(keys, axis=0, return_inverse=True)
            ages = np.where(kinds[:, 1:], rays[:, np.newaxis, each.levels], -math.inf).max(axis=2)
            counts = [np.bincount(kind.ravel(), n) for n in (each.exact + each.found, each.leaving)]
            aged = kinds[:, 1:].any(axis=1)
            parts.append([x[..., aged] for x in (rays[:, kinds[:, 0]], ages, *counts)])
        own, ages, failed, leaving = (np.hstack(part) for part in zip(*parts, strict=True))
        slopes: Floats = (own - ages) @ failed
        if self.model.active[0]:
            return slopes
        family, costs = self.timeline.family, []
        for centre in np.unique(ages) if self.model.free or self.model.active[1] else [0.0]:
            young = np.maximum(centre - ages, 0) @ failed
            old = np.maximum(ages - centre, 0) @ leaving
            tails = zip((young, old), family._tail_slopes, strict=True)
            costs.append(sum(gaps * np.where(gaps > 0, slope, 0.0) for gaps, slope in tails))
        slopes -= family._shape * np.min(costs, axis=0)
        return slopes


@dataclass(frozen=True)
class _OneAge:
    """A distribution that narrows to one age has a density there that grows with its shape.

    In every run that age must be reached by the first failure, and not passed by any working unit.
    So a level on which units run after the first failure must slow down as the shape grows. Its
    failures then gain nothing, and those on a still slower level lose.
    """

    records: list[_Records]
    model: RecordsLikelihood

    def rising(self) -> bool:
        slowed = np.zeros(self._size, dtype=bool)
        for each, (first, last) in zip(self.records, self._spans, strict=True):
            slowed[each.levels[(last > first).any(axis=0)]] = True
        if not self._exact[~slowed].any():
            return False
        if self.model.free:
            return self._with_separate_scales(slowed)
        if self.model.active[1] and any(map(self._as_slope_grows, (1, -1))):
            return True
        return not slowed.any() and self._at_some_slope()

    @property
    def _size(self) -> int:
        return int(self.model.design.shape[1])

    @cached_property
    def _exact(self) -> Floats:
        counts = [np.bincount(each.level, each.exact, self._size) for each in self.records]
        return np.asarray(np.sum(counts, axis=0))

    @cached_property
    def _spans(self) -> list[tuple[Floats, Floats]]:
        """Each run's time on each step: to its first failure (inf if none), and in all."""
        spans = []
        for each in self.records:
            shape = each.history.max() + 1, len(each.levels)
            first, last = np.full(shape, math.inf), np.zeros(shape)
            failed = each.exact + each.found > 0
            seen = failed | (each.leaving > 0)
            np.minimum.at(first, each.history[failed], each.spent[failed])
            np.maximum.at(last, each.history[seen], each.working[seen])
            spans.append((first, last))
        return spans

    @cached_property
    def _times(self) -> tuple[Any, Any]:
        """`_spans` as two sparse matrices with a column per level, less the infinite rows."""
        from scipy import sparse

        def by_level(each: _Records, times: Floats) -> Any:
            times = times[np.isfinite(times[:, 0])]
            runs, steps = np.nonzero(times)
            cells = times[runs, steps], (runs, each.levels[steps])
            return sparse.coo_array(cells, shape=(len(times), self._size))

        first, last = (
            sparse.vstack(list(map(by_level, self.records, part)), format="csc")
            for part in zip(*self._spans, strict=True)
        )
        return first, last

    def _with_separate_scales(self, slowed: Bools) -> bool:
        """Whether some level with a failure can keep a rate above 0."""
        from scipy import optimize, sparse

        first, last = self._times
        rules = sparse.vstack([-first, last])
        limits = np.repeat([-1.0, 1.0], [first.shape[0], last.shape[0]])
        bounds = [(0, 0 if slow else 1 / _ROUNDING) for slow in slowed]
        best = optimize.linprog(-np.sign(self._exact), rules, limits, bounds=bounds)
        return bool(best.success and (best.fun or 0.0) < -1e-6)

    def _as_slope_grows(self, sign: int) -> bool:
        """Each level is then far slower than the one before, so ages compare level by level."""
        (first, last), x = self._times, sign * self.model.design[0]
        youngest, oldest = (np.ones(times.shape[0], dtype=bool) for times in (first, last))
        top = None
        for level in np.argsort(-x).tolist():
            early, late = (times[:, [level]].toarray()[:, 0] for times in (first, last))
            least, most = early[youngest].min(), late[oldest].max()
            if most > least + _ROUNDING:
                break
            top = x[level] if top is None and most > 0 else top
            youngest &= early < least + _ROUNDING
            oldest &= late > most - _ROUNDING
        else:
            return True
        if top is None:
            return False
        # The rate on the level where the ages part must fall as 1 / shape.
        gains = (x - x[level]) / (top - x[level])
        losses = sum(each.found @ np.minimum(gains, 0)[each.level] for each in self.records)
        return bool(self._exact @ gains + losses > _ROUNDING)

    def _at_some_slope(self) -> bool:
        """Whether one line brings the runs, each with one failure time at most, to the same age."""
        from scipy.optimize import minimize_scalar

        (first, last), (x, offsets) = self._times, self.model.design

        def gap(slope: float) -> float:
            rates = np.exp(offsets + slope * x)
            least, most = (first @ rates).min(), (last @ rates).max()
            if not self.model.active[1]:  # Then the age must be 1.
                least, most = min(least, 1), max(most, 1)
            return math.log(most / least)

        slopes = np.linspace(-20, 20, 81)
        gaps = np.array([gap(slope) for slope in slopes])
        dips = np.flatnonzero((gaps[1:-1] < gaps[:-2]) & (gaps[1:-1] <= gaps[2:]))
        lows = [
            minimize_scalar(gap, bounds=(slopes[i], slopes[i + 2]), options={"xatol": 1e-9}).fun
            for i in dips
        ]
        return bool(gaps.min() < _ROUNDING or min(lows, default=1) < 1e-6)
