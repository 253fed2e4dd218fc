"""Exact bounds where the first failure estimates a location.

With N units starting, V = N rate (estimate - location) is standard exponential, and
G = rate * (the exposure after the first failure) is gamma and independent of it. A quantile and a
reliability are both tied to the one event z G + V / N >= a.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from stepstress._checks import Floats
from stepstress._numerics.quadrature import gauss_legendre
from stepstress._numerics.roots import solve_increasing

_NODES, _WEIGHTS = gauss_legendre(12)
_V_EDGES = np.array([0, 1, 3, 6, 10, 16, 24, 34, 48, 64.0])
_G_TAILS = special.ndtr(-np.array([0.5, 1.5, 3, 4.5, 6, 8, 10]))


@dataclass(frozen=True)
class FirstFailure:
    units: float
    #: The shape of G, and the exposure in it.
    failures: float
    exposure: float

    def bound(self, tail: float, upper: bool) -> float:
        """A bound on the location less its estimate: V / G has an F distribution."""
        log_chance = math.log1p(-tail) if upper else math.log(tail)
        return -self.exposure / self.units * math.expm1(-log_chance / self.failures)

    def life(self, a: float, tail: float, upper: bool) -> float:
        """A bound on location + a / rate, less the location's estimate."""

        def excess(z: float) -> float:
            return tail - self._chance(a, z, False) if upper else self._chance(a, z, True) - tail

        step = (a + 1 / self.units) / self.failures
        return self.exposure * solve_increasing(excess, a / self.failures, step)

    def hazard(self, beyond: float, tail: float, upper: bool) -> float:
        """A bound on rate * (H - location), or 0, where H is ``beyond`` the location's estimate."""
        z = beyond / self.exposure

        def excess(a: float) -> float:
            return tail - self._chance(a, z, True) if upper else self._chance(a, z, False) - tail

        step = max(z, 0) * self.failures + 1 / self.units
        return solve_increasing(excess, step, step, (0.0, math.inf))

    @cached_property
    def _g_edges(self) -> Floats:
        inverses = special.gammaincinv, special.gammainccinv
        return np.concatenate([inverse(self.failures, _G_TAILS) for inverse in inverses])

    def _chance(self, a: float, z: float, reached: bool) -> float:
        """The chance that z G + V / N reaches a >= 0; or, with as many digits, that it does not."""
        n = self.units
        if z <= 0:
            log_chance = -n * a - self.failures * math.log1p(-n * z)
            return math.exp(log_chance) if reached else -math.expm1(log_chance)
        # Integrate over V, in panels that follow both its distribution and that of G.
        edges = np.concatenate([_V_EDGES, n * (a - z * self._g_edges)])
        edges = np.unique(edges.clip(0, min(n * a, _V_EDGES[-1])))
        half = np.diff(edges)[:, np.newaxis] / 2
        v = edges[:-1, np.newaxis] + half * (1 + _NODES)
        gamma_tail = special.gammaincc if reached else special.gammainc
        values = half * np.exp(-v) * gamma_tail(self.failures, np.maximum(a - v / n, 0) / z)
        return float(values.sum(axis=0) @ _WEIGHTS) + reached * math.exp(-n * a)
