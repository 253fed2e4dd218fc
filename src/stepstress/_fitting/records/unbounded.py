"""Whether the likelihood of the records rises without limit, told from the data's structure.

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
from stepstress._data.levels import Levels
from stepstress._data.records import Records
from stepstress._errors import arg
from stepstress._fitting.records.likelihood import LOG_SHAPE, RecordsLikelihood
from stepstress._models.scale_families import ShapeFamily
from stepstress._numerics.arrays import owners, ranges

#: Up to this many levels with separate scales, every set of them is tried.
_FEW_LEVELS = 10
_MOST_RAISED = 50
_ROUNDING = 1e-9


def why_unbounded(
    records: Records, levels: Levels, family: ShapeFamily, model: RecordsLikelihood
) -> str | None:
    """Why the likelihood has no upper bound, and the way out; or None if it has one."""
    if model.proportional or not levels.stepped or not model.has_slope:
        return None
    seen = _Seen.of(records)
    if (instant := _InstantFailures(seen, family, model).rising()) is not None:
        return (
            f"some failures on {levels.names(instant)} came at the instant the step began, so they "
            "added no age, and the rate there can grow without limit. Record the times more "
            f"finely, or use a Weibull with {arg('model', 'proportional_hazards')}"
        )
    if model.active[LOG_SHAPE] and _OneAge(records, seen, model).rising():
        return (
            "the rates can be set so that every failure comes at almost the same age, and the "
            "distribution can then narrow to that age. That happens when a level has one failure, "
            f"or tied ones, at the end of its step. Fix the {family._parameter}, or add failures"
        )
    return None


def _directions(model: RecordsLikelihood) -> Floats:
    """Ways in which the slopes can move the levels' log rates, as rows.

    With several slopes these are some of many: each alone, and those that raise one level most.
    """
    rows = model.slopes
    if len(rows) > 1 and rows.shape[1] <= _MOST_RAISED:
        rows = np.vstack([rows, np.linalg.pinv(rows) @ rows])
    rows = (
        (rows / np.abs(rows).max(axis=1, keepdims=True).clip(1e-9)).round(12)
        if len(rows) > 1
        else rows
    )
    return np.vstack([rows, -rows])


class _Seen(NamedTuple):
    """The records, with the failures found at inspection as rows where they were found."""

    rows: Records
    #: For each row: its level, its failures with exact times, and those found at inspection.
    level: Ints
    exact: Floats
    found: Floats

    @classmethod
    def of(cls, records: Records) -> "_Seen":
        rows = records.with_windows_at(records.windows.by, failed=True, leaving=True)
        exact = np.append(records.failed, 0 * records.windows.found)
        return cls(rows, rows.histories.levels[rows.step], exact, rows.failed[:, 0] - exact)

    def levels_run(self, rows: Ints, size: int) -> Bools:
        """For each of these rows, the levels on which its units have spent any time."""
        histories, times = self.rows.histories, self.rows.times[rows, 0]
        first = histories.first[self.rows.history[rows]]
        lengths = self.rows.step[rows] + 1 - first
        row, step = owners(lengths), ranges(first, lengths)
        spent = np.minimum(times[row], histories.ends[step, 0]) > histories.starts[step, 0]
        ran = np.zeros((len(rows), size), dtype=bool)
        ran[row[spent], histories.levels[step[spent]]] = True
        return ran


@dataclass(frozen=True)
class _InstantFailures:
    """Failures on a level where they spent no time gain from its rate, and do not age by it.

    Far along a ray of log rates, a unit's log age is that of the fastest level on which it ran. A
    failure's log density moves with its own level's log rate, less that log age. The tails of the
    distribution take a share too, unless an estimated shape flattens them.
    """

    seen: _Seen
    family: ShapeFamily
    model: RecordsLikelihood

    def rising(self) -> Bools | None:
        """The levels whose instant failures lift the likelihood without limit."""
        (records, level, exact, _), size = self.seen, len(self.model.offsets)
        tied = np.flatnonzero(
            (exact > 0) & (records.times == records.histories.starts[records.step])[:, 0]
        )
        ran = self.seen.levels_run(tied, size)[np.arange(len(tied)), level[tied]]
        instant = np.isin(np.arange(size), level[tied[~ran]])
        if not instant.any():
            return None
        rays = np.array(list(self._rays(instant)), dtype=np.float64)
        return instant if (self._slopes(rays) > _ROUNDING).any() else None

    def _rays(self, instant: Bools) -> Iterator[Floats | Bools]:
        size = len(instant)
        if not self.model.separate:
            yield from _directions(self.model)
        elif size <= _FEW_LEVELS:
            yield from (np.arange(1, 2**size)[:, np.newaxis] >> np.arange(size)) & 1
        else:  # Speed up one level, or all those that some run had yet to reach.
            yield from np.eye(size)[instant]
            histories = self.seen.rows.histories
            for order in {tuple(own) for own in np.split(histories.levels, histories.first[1:-1])}:
                for step in np.flatnonzero(instant[list(order)]):
                    yield ~np.isin(np.arange(size), order[:step])

    def _slopes(self, rays: Floats) -> Floats:
        """The log-likelihood's slope along each ray, with the intercept moving as suits it best."""
        # Rows that fail on one level, having run on the same levels, move alike.
        records = self.seen.rows
        ran = self.seen.levels_run(np.arange(len(self.seen.level)), rays.shape[1])
        aged = ran.any(axis=1)
        keys = np.column_stack([self.seen.level, ran])[aged]
        kinds, kind = np.unique(keys, axis=0, return_inverse=True)
        ages = np.where(kinds[:, 1:], rays[:, np.newaxis], -math.inf).max(axis=2)
        counts = records.failed[aged, 0], np.maximum(records.leaving[aged, 0], 0)
        failed, leaving = (np.bincount(kind.ravel(), units) for units in counts)
        slopes: Floats = (rays[:, kinds[:, 0]] - ages) @ failed
        if self.model.active[LOG_SHAPE]:
            return slopes
        family, costs = self.family, []
        for centre in np.unique(ages) if self.model.has_intercept else [0.0]:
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

    records: Records
    seen: _Seen
    model: RecordsLikelihood

    def rising(self) -> bool:
        histories, (first, last) = self.records.histories, self._spans
        later = histories.time_on_steps(last) > histories.time_on_steps(np.minimum(first, last))
        slowed = np.isin(np.arange(self._size), histories.levels[later])
        if not self._exact[~slowed].any():
            return False
        several = len(self.model.slopes) > 1
        if self.model.separate or (several and self.model.active[1:].sum() >= self._size):
            return self._with_separate_scales(slowed)
        if self.model.has_intercept and any(map(self._as_slope_grows, _directions(self.model))):
            return True
        return not slowed.any() and self._at_some_slope()

    @property
    def _size(self) -> int:
        return len(self.model.offsets)

    @cached_property
    def _exact(self) -> Floats:
        return np.bincount(self.seen.level, self.seen.exact, self._size).astype(np.float64)

    @cached_property
    def _spans(self) -> tuple[Floats, Floats]:
        """For each history: when its first failure came, or inf; and when a unit last worked."""
        rows, first = self.seen.rows, np.full(len(self.records.histories), math.inf)
        failed = rows.failed[:, 0] > 0
        np.minimum.at(first, rows.history[failed], rows.times[failed, 0])
        working = self.records.with_windows_at(
            self.records.windows.after, failed=True, leaving=True
        )
        return first, working.last_seen()

    @cached_property
    def _times(self) -> tuple[Any, Any]:
        """The time on each level by the `_spans`, as sparse matrices, less the infinite rows."""
        from scipy import sparse

        histories = self.records.histories

        def by_level(times: Floats) -> Any:
            spent = histories.time_on_steps(np.where(np.isfinite(times), times, 0.0))
            cells = spent, (histories.owner, histories.levels)
            matrix = sparse.csr_array(cells, shape=(len(histories), self._size))
            return matrix[np.flatnonzero(np.isfinite(times))].tocsc()

        first, last = map(by_level, self._spans)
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

    def _as_slope_grows(self, x: Floats) -> bool:
        """Each level is then far slower than the one before, so ages compare level by level."""
        first, last = self._times
        if len(np.unique(x)) < len(x):  # Levels that move alike would have to be compared together.
            return False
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
        losses = self.seen.found @ np.minimum(gains, 0)[self.seen.level]
        return bool(self._exact @ gains + losses > _ROUNDING)

    def _at_some_slope(self) -> bool:
        """Whether one line brings the runs, each with one failure time at most, to the same age."""
        from scipy.optimize import minimize_scalar

        (first, last), x, offsets = self._times, self.model.slopes[0], self.model.offsets

        def gap(slope: float) -> float:
            rates = np.exp(offsets + slope * x)
            least, most = (first @ rates).min(), (last @ rates).max()
            if not self.model.has_intercept:  # Then the age must be 1.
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
