"""Exact confidence bounds for the rate of one level under time steps.

What enters each run's stay on the level depends only on other levels. Given that, the stays are
independent, and their distribution depends on this level's rate alone. Draw every wait as a
standard exponential over the rate: a higher rate then brings each failure forward, which can only
lower the exposure T and raise the failures D. So T / D, infinite with no failure, is stochastically
decreasing in the rate, and inverting its distribution gives exact bounds.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from scipy import special

from stepstress._distributions.censored_step import (
    PooledSteps,
    StepSplit,
)
from stepstress._distributions.gamma_bounds import GammaPivot
from stepstress._distributions.pooled_steps import PooledDistribution, PooledSplit
from stepstress._numerics.roots import solve_increasing

_LOG_RATES = (-700.0, 100.0)  # where a bound is sought, relative to the estimate


@dataclass(frozen=True)
class InvertedEstimate:
    """Bounds from the distribution of T / D, on the scale on which its observed value is 1."""

    pool: PooledSteps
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

        shapes = GammaPivot(self.failures, self.failures)
        guess = max(shapes.bound(tail, upper), _LOG_RATES[0])
        root = solve_increasing(gap, guess, 0.2 / math.sqrt(self.failures), _LOG_RATES, 1e-10)
        return math.copysign(math.inf, root) if root in _LOG_RATES else root - self.log_estimate

    @cached_property
    def _cut(self) -> StepSplit | PooledSplit:
        stay = self.pool.single
        return PooledDistribution(self.pool).cut(1.0) if stay is None else StepSplit(stay, 1.0)

    def __reduce__(self) -> tuple[type["InvertedEstimate"], tuple[PooledSteps, int, float]]:
        return InvertedEstimate, (self.pool, self.failures, self.log_estimate)  # without the tables

    def _chance(self, upper: bool, closed: bool, size: float) -> Callable[[float], float]:
        """The chance of one side of 1 as a function of the rate, accurate where it is ``size``."""
        if self.pool.is_poisson_and_gamma:
            return lambda rate: self.pool.poisson_and_gamma_tail(1.0, rate, upper)
        cut = self._cut
        if isinstance(cut, StepSplit):
            return lambda rate: cut.tail(rate, upper, math.log(size) - 32)

        def pooled(rate: float) -> float:
            direct = (rate >= 1) == upper
            found, error = cut.side(rate, upper == direct, closed == direct)
            # Numerical error is put on the side that widens the interval.
            return (found if direct else 1 - found) + (error if closed else -error)

        return pooled
