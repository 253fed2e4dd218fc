"""The inverse, slope and shape of a cumulative hazard that has no formula for them.

Everything starts from a table of H over the whole range of doubles, so no time scale is assumed.
"""

import math
from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from stepstress._checks import Floats

Function: TypeAlias = Callable[[Floats], Floats]

_EPSILON = float(np.finfo(np.float64).eps)
_BLOCK = 16_384
_SHAPES: dict[tuple[int, ...], str] = {
    (): "constant",
    (1,): "increasing",
    (-1,): "decreasing",
    (-1, 1): "bathtub",
    (1, -1): "upside_down_bathtub",
}


def ladder(start: float, end: float) -> Floats:
    """The ends of a support, and every power of 4 between them."""
    powers = np.ldexp(1.0, np.arange(-1022, 1023, 2))
    return np.concatenate([[start], powers[(powers > start) & (powers < end)], [end]])


def in_blocks(function: Function, values: Floats, size: int = _BLOCK) -> Floats:
    """A function of flat arrays, applied to any shape in pieces that stay in the cache."""
    flat = np.ravel(values)
    result = np.empty(flat.shape)
    with np.errstate(all="ignore"):
        for first in range(0, len(flat), size):
            result[first : first + size] = function(flat[first : first + size])
    return result.reshape(np.shape(values))


def last_finite(function: Function, low: float, high: float) -> float:
    """Where a function that is finite at ``low``, and not at ``high``, stops being so."""
    if math.isinf(high):
        return low
    for _ in range(11):
        times = np.linspace(low, high, 33)
        stop = 1 + int(np.argmin(np.append(np.isfinite(function(times[1:-1])), False)))
        low, high = float(times[stop - 1]), float(times[stop])
    return low


class Curve:
    """A cumulative hazard on its support."""

    def __init__(self, cumulative: Function, support: tuple[float, float]) -> None:
        self.cumulative = cumulative
        self.start, self.end = support

    @cached_property
    def table(self) -> tuple[Floats, Floats]:
        """The `ladder` of times, and H at each: 0 at the first and inf at the last."""
        times = ladder(self.start, self.end)
        return times, np.maximum.accumulate(self.cumulative(times))

    def inverse(self, value: Floats) -> Floats:
        """The time at which H reaches each value, to the last place of the time or of H."""
        return in_blocks(self._solve, value)

    def _solve(self, value: Floats) -> Floats:
        """Damped false position on log H against log t, guarded by bisection."""
        times, heights = self.table
        cell = np.searchsorted(heights, value).clip(1, len(times) - 1)
        result = np.where(value > 0, times[cell], self.start)
        result[value == math.inf] = self.end
        todo = np.flatnonzero((value > 0) & (value < heights[cell]) & (result < math.inf))
        value, cell = value[todo], cell[todo]
        # The root stays between `new`, the latest trial, and `old`.
        old, new = times[cell - 1], times[cell]
        old_miss, new_miss = np.log(heights[cell - 1] / value), np.log(heights[cell] / value)
        turn = 0
        while len(todo):
            low, high = np.minimum(old, new), np.maximum(old, new)
            share = new_miss / (new_miss - old_miss)
            trial = new + new * np.expm1(share * np.log1p((old - new) / new))
            guided = np.isfinite(trial + old_miss + new_miss) & (turn < 8 or turn % 2 == 1)
            trial = np.where(guided, trial, low + (high - low) / 2)
            low, high = np.nextafter(low, math.inf), np.nextafter(high, 0)
            trial = np.maximum(np.minimum(trial, high), low)
            miss = np.log(self.cumulative(trial) / value)
            crossed = (miss < 0) != (new_miss < 0)
            damping = 1 - miss / new_miss
            old_miss = np.where(crossed, new_miss, old_miss * np.where(damping > 0, damping, 0.5))
            old, new, new_miss = np.where(crossed, new, old), trial, miss
            result[todo] = trial
            going = (np.abs(miss) > _EPSILON) & (low < high)
            if not going.all():
                todo, value, old, new, old_miss, new_miss = (
                    array[going] for array in (todo, value, old, new, old_miss, new_miss)
                )
            turn += 1
        return result

    def log_slope(self, t: Floats) -> Floats:
        """log h(t) by differences of H: about ten digits where H is smooth."""
        result = np.where(t < self.start, -math.inf, math.inf)
        inside = (t > self.start) & (t < self.end)
        result[inside] = in_blocks(self._differences, t[inside], _BLOCK // 16)
        if np.any(t == self.start):
            result[t == self.start] = self._first_log_slope()
        return result

    def _differences(self, t: Floats) -> Floats:
        """Extrapolate central differences, and take the step at which they settle best."""
        room = np.minimum(t - self.start, self.end - t)
        steps = np.maximum(room * 4.0 ** -np.arange(2, 13)[:, None], np.spacing(t))
        before, after = self.cumulative(t - steps), self.cumulative(t + steps)
        slopes = (after - before) / ((t + steps) - (t - steps))
        slopes = slopes[1:] + (slopes[1:] - slopes[:-1]) / 15
        error = np.abs(np.diff(slopes, axis=0)) + _EPSILON * (after / steps)[2:]
        # Steps below the resolution of H agree on a slope of zero; wider ones know better.
        error[(slopes[1:] <= 0) & (slopes[:1] > 0) & np.all(slopes[:4] > 0, axis=0)] = math.inf
        # Once they have settled, agreement at yet smaller steps is an accident of rounding.
        settled = (error[:-1] < 1e-6 * slopes[1:-1]) & (error[1:] > error[:-1])
        error[1:][np.logical_or.accumulate(settled)] = math.inf
        best = np.argmin(np.nan_to_num(error, nan=math.inf), axis=0)
        slope = slopes[1:][best, np.arange(len(t))]
        return np.where(np.isnan(slope), math.inf, np.log(np.maximum(slope, 0)))

    def _first_log_slope(self) -> float:
        """The limit of log h at the start, from the power of time with which H sets out."""
        values = np.array([1e-8, 2e-8])
        first, second = self.inverse(values) - self.start
        if abs(second - 2 * first) < 1e-3 * first:
            return math.log(values[0] / first)
        return math.inf if second >= 2 * first else -math.inf

    def ageing(self, log_hazard: Function) -> str:
        """The hazard's shape while H runs from 1e-6 to 1e4, ignoring wiggles of 1e-6 of it."""
        times = self.inverse(np.geomspace(1e-6, 1e4, 600))
        clear = (times > self.start * (1 + 1e-7) + 1e-290) & (times < self.end * (1 - 1e-7))
        times = times[clear & (times < 1e290)]
        if len(times):
            # Even steps in H alone would skip every stretch where the hazard is near zero.
            times = np.union1d(times, np.geomspace(times[0], times[-1], 600))
        logs = log_hazard(times[np.isfinite(self.cumulative(times * (1 + 1e-7)))])
        marks: list[float] = []
        for value in logs[logs < math.inf].clip(-1e300).tolist():
            if not marks or abs(value - marks[-1]) > 1e-6:
                marks.append(value)
        signs = [1 if after > before else -1 for before, after in pairwise(marks)]
        turns = tuple(after for before, after in pairwise([0, *signs]) if after != before)
        return _SHAPES.get(turns, "other")
