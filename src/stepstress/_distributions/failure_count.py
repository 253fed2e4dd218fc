"""How failures add up as a unit's cumulative hazard grows, whatever the stress does."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import special

from stepstress._checks import Floats
from stepstress._data.plan import Plan
from stepstress._numerics.quadrature import tanh_sinh

NODES, WEIGHTS = tanh_sinh()


@dataclass(frozen=True)
class FailureCount:
    """A count of failures to wait for, among units or on a repaired system.

    At the cumulative hazard h the failures so far are Binomial(units, 1 - exp(-h)), or Poisson(h).
    """

    failures: float  # may be more than there can be
    units: int
    repaired: bool = False

    @classmethod
    def ending(cls, plan: Plan) -> "FailureCount":
        """The count that ends a run, if the clock does not."""
        return cls(plan._most_failures, plan._units, plan._repaired)

    @property
    def possible(self) -> bool:
        return math.isfinite(self.failures) if self.repaired else self.failures <= self.units

    def reached(self, hazard: Floats) -> Floats:
        """The chance that the count has been reached."""
        if not (self.possible and self.failures):
            return np.full(hazard.shape, float(self.possible))
        if self.repaired:
            return np.asarray(special.gammainc(self.failures, hazard), dtype=np.float64)
        return np.asarray(special.betainc(self.failures, self._spare, -np.expm1(-hazard)), float)

    def pending(self, hazard: Floats) -> Floats:
        """1 - `reached`, with its digits where it is small."""
        if not (self.possible and self.failures):
            return 1 - self.reached(hazard)
        if self.repaired:
            return np.asarray(special.gammaincc(self.failures, hazard), dtype=np.float64)
        return np.asarray(special.betainc(self._spare, self.failures, np.exp(-hazard)), float)

    def hazard(self, reached: Floats, pending: Floats) -> Floats:
        """The inverse of `reached` and of `pending`, given both."""
        if not self.possible:
            return np.full(reached.shape, math.inf)
        a, b, early = self.failures, self._spare, reached < 0.5
        if self.repaired:
            return np.where(
                early, special.gammaincinv(a, reached), special.gammainccinv(a, pending)
            )
        with np.errstate(divide="ignore"):
            first = -np.log1p(-special.betaincinv(a, b, reached))
            return np.where(early, first, -np.log(special.betaincinv(b, a, pending)))

    def mean(self, hazard: Floats) -> Floats:
        """The expected failures in a run that stops at the count."""
        unstopped = hazard if self.repaired else -self.units * np.expm1(-hazard)
        if not self.possible or (self.failures == self.units and not self.repaired):
            return unstopped
        short = replace(self._others, failures=self.failures - 1).pending(hazard)
        return np.where(short > 0, unstopped, 0.0) * short + self.failures * self.reached(hazard)

    def none_between(self, start: Floats, end: Floats) -> Floats:
        """The chance that such a run has no failure between two hazards."""
        with np.errstate(invalid="ignore"):
            span = np.where(end > start, end - start, 0.0)
        if self.repaired:
            return self.reached(start) + np.exp(-span) * self.pending(start)
        # Given that no unit fails in between, each has failed before with these odds.
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            odds = np.exp(np.log(-np.expm1(-start)) + end)
            spared = np.exp(self.units * np.log1p(np.exp(-start) * np.expm1(-span)))
        running: Floats = spared * self.pending(np.log1p(np.where(start > 0, odds, 0)))
        return self.reached(start) + running

    def failure_rule(self, start: float, end: float) -> tuple[Floats, Floats]:
        """Hazards between two, and weights that share the expected failures among them."""
        cuts = [start, end]
        if self._others.possible:
            tails = np.array([1e-9, 0.5, 1 - 1e-12])
            cuts = [start, *np.clip(self._others.hazard(tails, 1 - tails), start, end)]
        hazards, weights = [np.empty(0)], [np.empty(0)]
        for low, high in pairwise(cuts):
            if high > low and self.repaired:
                hazards.append(low + (high - low) * NODES)
                weights.append((high - low) * WEIGHTS)
            elif high > low:
                share = -math.expm1(low - high)
                hazards.append(low - np.log1p(-share * NODES))
                weights.append(self.units * math.exp(-low) * share * WEIGHTS)
        nodes = np.concatenate(hazards)
        return nodes, np.concatenate(weights) * self._others.pending(nodes)

    @property
    def _spare(self) -> float:
        """The units that wait for the last failure."""
        return self.units - self.failures + 1

    @property
    def _others(self) -> "FailureCount":
        """A failure is seen if the other units have not yet stopped the run."""
        return self if self.repaired else replace(self, units=self.units - 1)
