"""Exact bounds where rate * exposure is gamma, as it is when stress steps at failure counts."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special


class Pivot(Protocol):
    """The source of exact bounds."""

    def bound(self, tail: float, upper: bool) -> float:
        """A bound that misses with probability at most ``tail``; infinite if there is none."""


@dataclass(frozen=True)
class GammaPivot:
    """Bounds on a log rate, where rate * exposure is Gamma(failures)."""

    failures: float
    exposure: float
    #: Whether the clock ended the exposure between two failures, as for a Poisson count. The next
    #: failure then counts for the upper bound.
    cut_off: bool = False

    def bound(self, tail: float, upper: bool) -> float:
        shape = self.failures + (upper and self.cut_off)
        if not shape or tail == upper:
            return -math.inf
        total = float((special.gammainccinv if upper else special.gammaincinv)(shape, tail))
        if total > 1e-300:
            return math.log(total) - math.log(self.exposure)
        # A shape near 0, as of a vague prior, puts quantiles below the smallest double.
        log_chance = math.log1p(-tail) if upper else math.log(tail)
        return (log_chance + math.lgamma(shape + 1)) / shape - math.log(self.exposure)


@dataclass(frozen=True)
class RatioPivot:
    """Bounds on the log ratio of two independent gamma levels' rates, by the F distribution."""

    top: GammaPivot
    bottom: GammaPivot

    def bound(self, tail: float, upper: bool) -> float:
        if upper:
            return -RatioPivot(self.bottom, self.top).bound(tail, False)
        a, b = self.top.failures, self.bottom.failures
        with np.errstate(divide="ignore"):
            odds = np.log(special.betaincinv(a, b, tail)) - np.log(special.betainccinv(b, a, tail))
        return float(odds) + math.log(self.bottom.exposure) - math.log(self.top.exposure)


@dataclass(frozen=True)
class AffinePivot:
    """Bounds on shift + factor * (what another pivot bounds)."""

    inner: Pivot
    factor: float
    shift: float

    def bound(self, tail: float, upper: bool) -> float:
        return self.shift + self.factor * self.inner.bound(tail, upper == (self.factor > 0))
