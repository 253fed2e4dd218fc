"""Exact bounds for the rate of a level that ends at a failure count, or at a time limit.

Given what enters the level, its failures are a Poisson process in exposure. The R-th comes at a
gamma exposure G, and the level ends with D <= R failures at the exposure T <= G.

A level that reached its count keeps the chi-square bounds. For one that was cut short:

- The upper bound is the rate at which P(T >= t) is the tail. As T <= G, that rule would give a
  completed level a bound below its chi-square one. So every miss is a miss of that rule.
- The lower bound is the rate at which P(D >= d) is the tail. If some d < R misses, then all the
  misses, those of completed levels included, lie in one such event. If none does, only the
  chi-square bound can miss.

Suspensions, and time spent on other levels, use up the clock at a lower exposure, which can only
lower T and D. So the chances are those of runs that stay on the level and lose no unit, and the
bounds hold whatever the rule by which units were suspended.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from stepstress._distributions.censored_step import TIE, PooledSteps, StepSplit
from stepstress._distributions.gamma_bounds import GammaPivot
from stepstress._distributions.pooled_steps import CountChances, PooledDistribution
from stepstress._numerics.roots import solve_increasing

_LEAST_LOG_RATE = -700.0


@dataclass(frozen=True)
class CutShort:
    """Bounds on the log rate of a level that fell short of its count.

    The bounds are widened to the Poisson ones where they are narrower. Each rests on only one of
    T and D, and so could otherwise pass the estimate.
    """

    pool: PooledSteps  # on the scale on which the observed exposure is 1
    failures: int
    log_exposure: float

    def bound(self, tail: float, upper: bool) -> float:
        if not (upper or self.failures > self.pool.fixed):
            return -math.inf
        poisson = GammaPivot(self.failures, 1.0, cut_off=True).bound(tail, upper)
        goal = float(special.ndtri(tail))

        def gap(log_rate: float) -> float:
            chance = (self._lasts if upper else self._fails)(math.exp(log_rate))
            score = float(special.ndtri(min(max(chance, 5e-324), 1 - 1e-16)))
            return goal - score if upper else score - goal

        limits = _LEAST_LOG_RATE, poisson
        if upper:
            limits = poisson, GammaPivot(self.pool.most, 1.0).bound(tail, upper)
        step = 0.2 / math.sqrt(self.failures + 1)
        root = solve_increasing(gap, poisson, step, limits, 1e-9)
        return root - self.log_exposure if root > _LEAST_LOG_RATE else -math.inf

    def _fails(self, rate: float) -> float:
        """P(D >= the observed failures)."""
        total = CountChances(self.pool.fixed, np.ones(1))
        for stay, copies in self.pool.stays:
            total = total.plus(
                CountChances.trimmed(0, special.softmax(stay.log_chances(rate))), copies
            )
        return float(total.chances[total.counts >= self.failures].sum())

    def _lasts(self, rate: float) -> float:
        """P(T >= the observed exposure), or something more."""
        pool = self.pool
        if not pool.fixed and pool.capacity <= 1 + TIE:
            return math.exp(-rate)
        if pool.single is not None:
            return self._cut.lasts(rate)
        pool, exposure = pool.in_units_of(1 / rate), rate
        # Where the series cannot take them all, the briefest stays count at their capacity.
        while pool.stays and (distribution := PooledDistribution.of(pool)) is None:
            stays = sorted(pool.stays, key=lambda pair: pair[0].width)
            brief = (len(stays) + 1) // 2
            exposure -= PooledSteps(0, tuple(stays[:brief])).capacity
            pool = PooledSteps(pool.fixed, tuple(stays[brief:]))
        if exposure <= 0:
            return 1.0
        if not pool.stays:
            return float(special.gammaincc(pool.fixed, exposure)) if pool.fixed else 0.0
        assert distribution is not None
        return sum(distribution.cut(exposure, per_failure=False).side(1.0, True, True))

    @cached_property
    def _cut(self) -> StepSplit:
        assert self.pool.single is not None
        return StepSplit.at_exposure(self.pool.single, 1.0)

    def __reduce__(self) -> tuple[type["CutShort"], tuple[PooledSteps, int, float]]:
        return CutShort, (self.pool, self.failures, self.log_exposure)  # without the tables
