"""The life of a system that fails when it has passed through a row of stages.

Stage j ends with the hazard rates[j] * h_j(t). The textbook formula, an alternating sum, needs one
baseline and distinct rates, and loses its digits as they come close. Here the stages' chances are
carried over a grid of times, and the grid is refined and extrapolated until the answer settles.

Rates have one row per stage and one column per case; all cases share a grid.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from stepstress._checks import Floats
from stepstress._kernels import stages
from stepstress._models.baseline import Baseline
from stepstress._models.lifetimes import Lifetimes
from stepstress._models.scale_families import Exponential

_RATIO = 1.5  # Across a cell, neither time nor any cumulative hazard grows by more than this.
_NEGLIGIBLE = 1e-12
_LATEST = 1e300
_REFINEMENTS = 10
_MOST_CELLS = 1 << 23  # times multiplied by stages


def log_system_hazard(lifetimes: Lifetimes, rates: Floats, t: float, tolerance: float) -> Floats:
    """log(-log reliability) at time t, which keeps its digits near a reliability of 0 and of 1."""
    if lifetimes.common is None:
        baselines = list(lifetimes.baselines[: len(rates)])
    else:
        t, baselines = float(lifetimes.common._cumulative(np.array(t))), [Exponential()]
    if t == 0 or math.isinf(t):
        return np.full(rates.shape[1], math.inf if t else -math.inf)
    knots = _knots(baselines, rates, t)

    def on(times: Floats) -> Floats:
        working, lost = np.array(
            [(chances[-1], gone) for chances, gone in _passes(baselines, rates, times)]
        ).T
        hazards: Floats = np.where(lost < 0.5, -np.log1p(-lost), -np.log(working))
        return np.log(hazards)

    return _settle(on, np.append(knots[knots < t], t), len(rates), tolerance)


def log_system_mean(lifetimes: Lifetimes, rates: Floats, tolerance: float) -> Floats:
    """The log of the mean life, which is infinite if that of any one stage is."""
    baselines = list(lifetimes.baselines[: len(rates)])
    with np.errstate(divide="ignore"):
        if all(baseline._power == 1 for baseline in baselines):
            waits: Floats = (1 / rates).sum(axis=0)
            return np.log(waits)
        alone = [
            baseline._mean(own.min(axis=0))
            for baseline, own in zip(baselines, np.split(rates, len(baselines)), strict=True)
        ]
        result: Floats = np.log(np.max(alone, axis=0))
    finite = np.isfinite(result)
    if len(rates) == 1 or not finite.any():
        return result
    rates = rates[:, finite]
    knots = _knots(baselines, rates, _LATEST)
    knots = np.union1d(knots, _ladder(knots[1], knots[-1]))
    shares = knots[1:] * np.max([w for w, _ in _passes(baselines, rates, knots)], axis=0)
    knots = knots[: np.flatnonzero(shares > 1e-16 * shares.max())[-1] + 3]

    def on(times: Floats) -> Floats:
        means, widths = [], np.diff(times)
        for working, _ in _passes(baselines, rates, times):
            mean = (widths[0] + widths @ working + widths[1:] @ working[:-1]) / 2
            if working[-1] > 0 and times[-1] == _LATEST:  # what is left falls as a power of time
                before = times.searchsorted(_LATEST / 100)
                power = math.log(working[before - 1] / working[-1]) / math.log(
                    _LATEST / times[before]
                )
                mean += _LATEST * working[-1] / (power - 1) if power > 1 else math.inf
            means.append(mean)
        return np.log(means)

    result[finite] = _settle(on, knots, len(rates), tolerance)
    return result


def _ladder(low: float, high: float) -> Floats:
    steps = math.ceil((math.log(high) - math.log(low)) / math.log(_RATIO))
    return np.geomspace(low, high, max(steps, 1) + 1)


def _knots(baselines: list[Baseline], rates: Floats, end: float) -> Floats:
    """Times from 0 up to ``end`` at most, between which no stage's hazard that matters leaps."""
    knots = [np.zeros(1)]
    for baseline, own in zip(baselines, np.split(rates, len(baselines)), strict=True):
        usable = own[(own > 0) & (own < math.inf)]
        reached = float(baseline._cumulative(np.array(end)))
        if len(usable) and reached > 0:
            low = max(_NEGLIGIBLE * min(1 / usable.max(), reached), 1e-300)
            high = (800 + 3 * len(rates)) / usable.min()
            # A stage can begin late, when its cumulative hazard is already far along.
            high = min(reached, _LATEST, high if len(baselines) == 1 else 1e12 * high)
            knots.append(baseline._inverse(_ladder(low, max(high, low))))
        knots.append(np.array([edge for edge in baseline.support if edge < math.inf]))
    return np.unique(np.minimum(np.concatenate(knots), end))


def _passes(
    baselines: list[Baseline], rates: Floats, times: Floats
) -> Iterator[tuple[Floats, float]]:
    """For each case, the reliability at times[1:], and the chance of failure by the last."""
    with np.errstate(invalid="ignore"):
        growth = np.diff([baseline._cumulative(times) for baseline in baselines]).T
    growth[np.isnan(growth)] = math.inf
    growth = np.ascontiguousarray(np.broadcast_to(growth, (len(growth), len(rates))))
    for case in np.ascontiguousarray(rates.T):
        occupied, working = np.zeros(len(case)), np.empty(len(growth))
        occupied[0] = 1.0
        yield working, stages.advance(growth, case, occupied, working)


def _settle(on: Callable[[Floats], Floats], knots: Floats, size: int, tolerance: float) -> Floats:
    """Halve the cells and extrapolate, for a result whose error goes as their width squared."""
    times = knots
    with np.errstate(all="ignore"):
        row = [on(times)]
        for refinement in range(_REFINEMENTS):
            times = np.repeat(times, 2)[1:]
            times[1::2] = times[:-1:2] + (times[2::2] - times[:-1:2]) / 2
            last, row = row, [on(times)]
            for order, coarse in enumerate(last[:3], start=1):
                change = (row[-1] - coarse) / (4**order - 1)
                row.append(row[-1] + np.where(np.isfinite(change), change, 0))
            settled = refinement and not (np.abs(row[-1] - last[-1]) > tolerance).any()
            if settled or 2 * len(times) * size > _MOST_CELLS:
                break
    return row[-1]
