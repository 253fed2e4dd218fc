"""The geometry of confidence regions: balls and boxes, and their cuts by the order restriction.

Points are columns here: an array has one row per coordinate.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stepstress._checks import Bools, Floats
from stepstress._fitting.totals.rate_model import log_likelihood
from stepstress._frozen import Frozen
from stepstress._kernels import distances
from stepstress._numerics.roots import bisect_decreasing, solve_increasing

_ANGLES = 256
_LOG_RANGE = 600.0


def distance(kind: int, failures: Floats, expected: Floats) -> Floats:
    """The kernel's distance, for each column of ``expected``."""
    out = np.empty(expected.shape[1])
    distances.from_counts(kind, np.ascontiguousarray(failures), np.ascontiguousarray(expected), out)
    return out


def link_distance(
    kind: int, failures: Floats, exposure: Floats, fitted: Floats, rates: Floats, fixed: bool
) -> Floats:
    """The distance from a link's fitted rates to others, given the totals.

    Where the plans do not fix the failures, a level weighs as many as the fit expects there.
    """
    if kind == distances.LIKELIHOOD_RATIO:
        fitted_height, height = (log_likelihood(failures, exposure, r) for r in (fitted, rates))
        return 2 * (fitted_height - height)
    if fixed:
        with np.errstate(divide="ignore", invalid="ignore"):
            return distance(kind, failures, np.where(failures > 0, failures * rates / fitted, 0))
    return distance(kind, fitted * exposure, rates * exposure)


@dataclass(frozen=True, eq=False)
class Cone(Frozen):
    """Rates that do not fall; or, given ``least``, a last coordinate that is at least that."""

    least: float | None = None

    def margin(self, points: Floats) -> Floats:
        """A number that is negative only outside the cone. In two dimensions it is linear."""
        margin: Floats = (
            np.diff(points, axis=0).min(axis=0, initial=math.inf)
            if self.least is None
            else points[-1] - self.least
        )
        return margin

    def tighten(self, bounds: Floats) -> Floats:
        """The bounds of a box's part inside the cone; some are crossed if it has none."""
        low, high = bounds.T.copy()
        if self.least is None:
            low, high = np.maximum.accumulate(low), np.minimum.accumulate(high[::-1])[::-1]
        else:
            low[-1] = max(low[-1], self.least)
        return np.column_stack([low, high])

    def cut(self, polygon: Floats) -> Floats:
        """The part of a polygon that is inside."""
        margin, after = self.margin(polygon), np.roll(polygon, -1, axis=1)
        next_margin = np.roll(margin, -1)
        with np.errstate(divide="ignore", invalid="ignore"):
            crossing = polygon + (after - polygon) * (margin / (margin - next_margin))
        crossing[-1] = crossing[0] if self.least is None else self.least
        kept = np.column_stack([margin >= 0, np.sign(margin) * np.sign(next_margin) < 0])
        cut: Floats = np.stack([polygon, crossing], axis=2)[:, kept]
        return cut


@dataclass(frozen=True, eq=False)
class Shape(Frozen, ABC):
    cone: Cone | None

    @abstractmethod
    def _holds(self, points: Floats) -> Bools:
        """Whether the points are inside, the cone aside."""

    @abstractmethod
    def _polygon(self) -> Floats:
        """The edge of a bounded shape in two dimensions, the cone aside."""

    @abstractmethod
    def bounds(self) -> Floats:
        """Each coordinate's least and greatest value, as a row; NaN if the shape is empty."""

    def contains(self, points: Floats) -> Bools:
        inside = self._holds(points)
        return inside & (self.cone.margin(points) >= 0) if self.cone else inside

    def polygon(self) -> Floats:
        return self.cone.cut(self._polygon()) if self.cone else self._polygon()

    def _in_cone(self, box: Floats) -> Floats:
        bounds = self.cone.tighten(box) if self.cone else box
        return bounds if (bounds[:, 0] <= bounds[:, 1]).all() else np.full(box.shape, math.nan)


@dataclass(frozen=True, eq=False)
class Box(Shape):
    sides: Floats

    def _holds(self, points: Floats) -> Bools:
        within = (points >= self.sides[:, :1]) & (points <= self.sides[:, 1:])
        return np.asarray(within.all(axis=0))

    def _polygon(self) -> Floats:
        return np.array([self.sides[0, [0, 1, 1, 0]], self.sides[1, [0, 0, 1, 1]]])

    def bounds(self) -> Floats:
        return self._in_cone(self.sides)


@dataclass(frozen=True, eq=False)
class Ball(Shape):
    """The points within ``limit`` of the estimate. Along any ray from it, distance grows."""

    kind: int
    limit: float
    failures: Floats
    exposure: Floats

    @abstractmethod
    def distance(self, points: Floats) -> Floats:
        """Infinite where a point gives no valid rates."""

    @abstractmethod
    def _at(self, offsets: Floats) -> Floats:
        """The points that lie so many standard errors from the estimate."""

    def _holds(self, points: Floats) -> Bools:
        reach = self.distance(points)
        return (reach <= self.limit) & (reach < math.inf)

    def _edge(self, directions: Floats) -> Floats:
        def room(log_length: Floats) -> Floats:
            return np.where(self._holds(self._at(np.exp(log_length) * directions)), 1.0, -1.0)

        ends = np.full(directions.shape[1], 30.0)
        with np.errstate(over="ignore", invalid="ignore"):
            # Step back past the rounding, so that the edge's points count as inside.
            return self._at(np.exp(bisect_decreasing(room, -ends, ends) - 1e-11) * directions)

    def _around(self, angles: Floats) -> Floats:
        flat = angles.ravel()
        return self._edge(np.array([np.cos(flat), np.sin(flat)])).reshape(2, *angles.shape)

    def _polygon(self) -> Floats:
        """Its corners include the extremes of both coordinates, and where it leaves the cone."""
        angles = np.linspace(0, 2 * math.pi, _ANGLES, endpoint=False)
        aims: list[Callable[[Floats], Floats]] = [
            lambda p: p[0],
            lambda p: -p[0],
            lambda p: p[1],
            lambda p: -p[1],
            *([self.cone.margin] if self.cone else []),
        ]
        points, width = self._around(angles), angles[1]
        best = angles[[aim(points).argmax() for aim in aims]]
        for _ in range(4):
            trials = best[:, np.newaxis] + width * np.linspace(-1, 1, 33)
            points, width = self._around(trials), width / 16
            best = np.array([trials[i, aim(points[:, i]).argmax()] for i, aim in enumerate(aims)])
        angles = np.union1d(angles, best % (2 * math.pi))
        if self.cone:
            angles = np.union1d(angles, self._crossings(self.cone, angles))
        return self._around(angles)

    def _crossings(self, cone: Cone, angles: Floats) -> Floats:
        """Angles close on both sides of each place at which the edge leaves the cone."""
        trials = np.append(angles, 2 * math.pi)[np.newaxis]
        for _ in range(4):
            inside = cone.margin(self._around(trials)) >= 0
            row, column = np.nonzero(inside[:, 1:] != inside[:, :-1])
            trials = np.linspace(trials[row, column], trials[row, column + 1], 33, axis=1)
        return trials[:, [0, -1]].ravel()


@dataclass(frozen=True, eq=False)
class LinkBall(Ball):
    """A ball of a link's parameters. Each level's rate is a function of ``design @ point``."""

    design: Floats
    #: Under a log-scale link, the known part of each log rate.
    offsets: Floats | None
    #: Whether the one parameter is a factor on the rates, in place of its logarithm.
    factor: bool
    centre: Floats
    fixed: bool

    def _rates(self, points: Floats) -> Floats:
        line = self.design @ (np.log(points) if self.factor else points)
        rates: Floats = line if self.offsets is None else np.exp(line + self.offsets[:, np.newaxis])
        return rates

    @cached_property
    def _fitted(self) -> Floats:
        return self._rates(self.centre[:, np.newaxis])

    def distance(self, points: Floats) -> Floats:
        totals = self.failures[:, np.newaxis], self.exposure[:, np.newaxis]
        with np.errstate(all="ignore"):
            rates = self._rates(points)
            result = link_distance(self.kind, *totals, self._fitted, rates, self.fixed)
        valid = (rates > 0) & (rates < math.inf)
        return np.where(valid.all(axis=0), np.maximum(result, 0), math.inf)

    @cached_property
    def _axes(self) -> Floats:
        """A square root of the estimate's covariance."""
        weights = np.sqrt(self._fitted * self.exposure[:, np.newaxis])
        slopes = self.design / (self._fitted if self.offsets is None else 1.0)
        axes: Floats = np.linalg.inv(np.linalg.qr(weights * slopes, mode="r")).astype(np.float64)
        return axes

    def _at(self, offsets: Floats) -> Floats:
        centre, moves = self.centre[:, np.newaxis], self._axes @ offsets
        points: Floats = centre * np.exp(moves) if self.factor else centre + moves
        return points

    def bounds(self) -> Floats:
        size = len(self.centre)
        if math.isinf(self.limit):
            whole = [0.0 if self.factor else -math.inf, math.inf]
            return self._in_cone(np.array([whole] * size))
        if size == 1:
            return self._in_cone(np.sort(self._edge(np.array([[-1.0, 1.0]]))))
        polygon = self.polygon()
        if not polygon.size:
            return np.full((2, 2), math.nan)
        return np.column_stack([polygon.min(axis=1), polygon.max(axis=1)])


@dataclass(frozen=True, eq=False)
class RateBall(Ball):
    """A ball of separate rates. The distance is a sum of terms, each convex in its log rate."""

    def distance(self, points: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            expected = points * self.exposure[:, np.newaxis]
        result = distance(self.kind, self.failures[:, np.newaxis], expected)
        return np.where((points >= 0).all(axis=0), result, math.inf)

    def _at(self, offsets: Floats) -> Floats:
        failures = np.maximum(self.failures, 0.1 * min(self.limit, 1))[:, np.newaxis]
        centre = failures / self.exposure[:, np.newaxis]
        points: Floats = centre * np.exp(offsets / np.sqrt(failures + 1))
        return points

    @cached_property
    def _informative(self) -> Bools:
        """The levels whose rate affects the distance."""
        return (self.failures if self.kind == distances.BHATTACHARYYA else self.exposure) > 0

    def bounds(self) -> Floats:
        result = np.tile([0.0, math.inf], (len(self.failures), 1))
        if math.isinf(self.limit) or not self._informative.any():
            return result
        if self.cone:
            return self._ordered_bounds()
        for count in np.unique(self.failures[self._informative]).tolist():
            here = self._informative & (self.failures == count)
            result[here] = self._alone(count) / self.exposure[here, np.newaxis]
        return result

    def _alone(self, count: float) -> Floats:
        """The range of rate * exposure on a level, with the others at their estimates."""
        failures = np.array([[count]])
        return self._range(lambda m: distance(self.kind, failures, np.array([[m]]))[0], count, 1.0)

    def _range(self, profile: Callable[[float], float], best: float, unit: float) -> Floats:
        """Where a profile, convex in the log and least at ``best``, is within the limit."""
        start = best or unit

        def side(sign: int) -> float:
            def excess(away: float) -> float:
                return profile(start * math.exp(sign * away)) - self.limit

            reach = _LOG_RANGE - abs(math.log(start))
            away = solve_increasing(excess, 0.0, 0.5, (-reach, reach))
            return start * math.exp(sign * (away if away < reach else math.inf))

        return np.array([side(-1) if best else 0.0, side(1)])

    def _ordered_bounds(self) -> Floats:
        # With one rate held, the nearest ordered point has the nearest ordered runs on either side
        # of it, clipped at that rate.
        size = len(self.failures)
        before = list(self._pooled(range(size), 1))
        after = list(self._pooled(range(size - 1, -1, -1), -1))[::-1]
        nearest = np.fmax.accumulate(np.nan_to_num(before[-1]))
        if not self._holds(nearest[:, np.newaxis])[0]:
            return np.full((size, 2), math.nan)

        def profile(level: int) -> Callable[[float], float]:
            def at(rate: float) -> float:
                left, right = before[level][:level], after[level + 1][level + 1 :]
                rates = np.concatenate([np.fmin(left, rate), [rate], np.fmax(right, rate)])
                return float(self.distance(rates[:, np.newaxis])[0])

            return at

        unit = 1 / float(self.exposure.sum())
        return np.array([self._range(profile(k), float(nearest[k]), unit) for k in range(size)])

    def _pooled(self, order: range, sign: int) -> Iterator[Floats]:
        """The nearest ordered rates on the first 0, 1, ... of these levels; NaN elsewhere."""
        rates = np.full(len(self.failures), math.nan)
        blocks: list[list[int]] = []
        yield rates.copy()
        for level in order:
            if self._informative[level]:
                block = [level]
                rate = self._nearest_common(block)
                while blocks and sign * (rates[blocks[-1][0]] - rate) > 0:
                    block += blocks.pop()
                    rate = self._nearest_common(block)
                rates[block] = rate
                blocks.append(block)
            yield rates.copy()

    def _nearest_common(self, block: list[int]) -> float:
        """The one rate for these levels that adds least to the distance."""
        failures, exposure = self.failures[block], self.exposure[block]
        pooled = float(failures.sum() / exposure.sum())
        if len(block) == 1 or self.kind == distances.LIKELIHOOD_RATIO or not pooled:
            return pooled
        ratios = failures / exposure / pooled
        if self.kind == distances.JEFFREYS:
            return pooled * math.sqrt(failures @ ratios / failures.sum())
        logs = np.log(ratios)
        return pooled * math.exp(
            solve_increasing(lambda w: float(failures @ np.tanh((w - logs) / 2)), 0.0, 1.0)
        )
