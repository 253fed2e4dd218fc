"""Exact confidence bounds for the rate of one level under clock steps.

What enters each run's stay on the level depends only on other levels. Given that, the stays are
independent, and their law depends on this level's rate alone. Draw every wait as a standard
exponential over the rate: a higher rate then brings each failure forward, which can only lower
the exposure T and raise the failures D. So T / D, infinite with no failure, is stochastically
decreasing in the rate, and inverting its law gives exact bounds.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from stepstress._checks import Bools, Ints
from stepstress._experiment.experiment import Experiment
from stepstress._experiment.plans import ClockPlan
from stepstress._experiment.sample import Sample
from stepstress._inference.pooled_law import PooledCut, PooledLaw
from stepstress._inference.roots import solve_increasing
from stepstress._inference.scalars import Pivot
from stepstress._inference.stints import MAX_COUNT, Cut, Pool, Stint
from stepstress._models.baseline import Baseline

_LOG_RATES = (-700.0, 100.0)  # where a bound is sought, relative to the estimate


def level_pivot(experiment: Experiment, level: int) -> Pivot | None:
    """Exact bounds for the log rate of a level with exposure, or None if there are none."""
    fixed, stints = 0, []
    for sample, levels in experiment:
        if level not in levels:
            continue
        planned = sample.plan._fixed_failures(sample._withdrawals)
        if planned is not None:
            fixed += int(planned[levels == level].sum()) * sample.n_runs
        elif (found := _stints(sample, levels == level, experiment.lifetimes.of(level))) is None:
            return None
        else:
            stints += found
    totals = experiment.totals
    failures, exposure = int(totals.failures[level]), float(totals.exposure[level])
    if failures == 0:
        return _ChiSquare(0, 1, exposure)
    pool = Pool.of(fixed, stints)
    if not pool.stints:
        return _ChiSquare(failures, failures, exposure)
    estimate = exposure / failures
    if (stint := pool.single) is not None:
        if stint.repaired:
            return _ChiSquare(failures, failures + (failures < stint.stop), exposure)
        if failures == stint.stop and exposure <= (stint.units - failures + 1) * stint.width:
            return _ChiSquare(failures, failures, exposure)  # the clock cannot end it this soon
        if stint.units > MAX_COUNT:
            return None
    pool = pool.in_units_of(estimate)
    if stint is None and PooledLaw.of(pool) is None:
        return None
    return _Inverted(pool, failures, math.log(estimate))


def _stints(sample: Sample, on_level: Bools, baseline: Baseline) -> list[tuple[Stint, int]] | None:
    """The runs' stays on the flagged steps, or None if their law depends on more than the rate."""
    plan, runs = sample.plan, sample._runs
    assert isinstance(plan, ClockPlan)
    steps = np.flatnonzero(on_level)
    start, end = plan._edges[steps[0]], plan._edges[steps[-1] + 1]
    if plan._repaired and plan.end_failures is None:  # a Poisson process forgets its past
        widths = baseline._cumulative(plan._edges[steps + 1])
        widths = widths - baseline._cumulative(plan._edges[steps])
        return [(Stint(1, float(widths.sum()), repaired=True), sample.n_runs)]
    opening, closing = baseline._cumulative(np.array([start, end])).tolist()
    failed = (runs.times <= start).sum(axis=1) if steps[0] else np.zeros(sample.n_runs, np.int64)
    units = np.full(sample.n_runs, plan._units) - (0 if plan._repaired else failed)
    leaving: Ints = np.zeros(sample.n_runs, np.int64)
    if sample._withdrawals:
        early = runs.withdrawn < end
        gained = baseline._cumulative(np.where(early, runs.withdrawn, start)) > opening
        during = early & (runs.withdrawn > start) & gained
        units, leaving = units - (early & ~during).sum(axis=1), during.sum(axis=1)
    stops = plan._stop_count - failed
    entered = (units > 0) & (stops > 0)
    if not entered.any():
        return []
    if len(steps) <= steps[-1] - steps[0]:
        return None  # who comes back depends on the rates in between
    width = closing - opening
    if (entered & (leaving > 0) & (math.isfinite(width) | (stops + leaving > units))).any():
        return None  # the law would need the rule by which units were withdrawn
    pairs, copies = np.column_stack([units, stops])[entered], np.ones(1, np.intp)
    if len(pairs) > 1:
        pairs, copies = np.unique(pairs, axis=0, return_counts=True)
    return [
        (Stint(int(number), width, stop, plan._repaired), int(repeats))
        for (number, stop), repeats in zip(pairs.tolist(), copies, strict=True)
    ]


@dataclass(frozen=True)
class _ChiSquare:
    """Bounds from gamma laws. The two shapes differ where the count is a Poisson variable."""

    lower_shape: int
    upper_shape: int
    exposure: float

    def bound(self, tail: float, upper: bool) -> float:
        if upper:
            total = float(special.gammainccinv(self.upper_shape, tail))
        else:
            total = float(special.gammaincinv(self.lower_shape, tail)) if self.lower_shape else 0.0
        return math.log(total) - math.log(self.exposure) if total else -math.inf


@dataclass(frozen=True)
class _Inverted:
    """Bounds from the law of T / D, on the scale on which its observed value is 1."""

    pool: Pool
    failures: int
    log_estimate: float

    def bound(self, tail: float, upper: bool) -> float:
        # Work with the smaller of the two complementary chances, which keeps its digits.
        side, target = (upper, tail) if tail <= 0.5 else (not upper, 1 - tail)
        chance = self._chance(side, tail <= 0.5, target)
        goal, sign = float(special.ndtri(target)), -1 if side else 1

        def gap(log_rate: float) -> float:
            """Nearly linear in the log rate, so that a few steps find its root."""
            found = chance(math.exp(log_rate))
            return sign * (float(special.ndtri(min(max(found, 5e-324), 1 - 1e-16))) - goal)

        shapes = _ChiSquare(self.failures, self.failures, self.failures)
        guess = max(shapes.bound(tail, upper), _LOG_RATES[0])
        root = solve_increasing(gap, guess, 0.2 / math.sqrt(self.failures), _LOG_RATES, 1e-10)
        return math.copysign(math.inf, root) if root in _LOG_RATES else root - self.log_estimate

    @cached_property
    def _cut(self) -> Cut | PooledCut:
        stint = self.pool.single
        return PooledLaw(self.pool).cut(1.0) if stint is None else Cut(stint, 1.0)

    def __reduce__(self) -> tuple[type["_Inverted"], tuple[Pool, int, float]]:
        return _Inverted, (self.pool, self.failures, self.log_estimate)  # without the tables

    def _chance(self, upper: bool, closed: bool, size: float) -> Callable[[float], float]:
        """The chance of one side of 1 as a function of the rate, accurate where it is ``size``."""
        if self.pool.is_poisson_and_gamma:
            return lambda rate: self.pool.poisson_and_gamma_tail(1.0, rate, upper)
        cut = self._cut
        if isinstance(cut, Cut):
            return lambda rate: cut.tail(rate, upper, math.log(size) - 32)

        def pooled(rate: float) -> float:
            direct = (rate >= 1) == upper
            found, error = cut.side(rate, upper == direct, closed == direct)
            # Numerical error is put on the side that widens the interval.
            return (found if direct else 1 - found) + (error if closed else -error)

        return pooled
