"""The standard distributions of z = shape * log(age), for questions about units that have aged.

All work on the log scale, so that they keep their digits far into both tails. Call them with
floating-point warnings off.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from stepstress._checks import Floats
from stepstress._numerics.logarithms import log_expm1
from stepstress._numerics.quadrature import gauss_legendre

_NODES, _WEIGHTS = gauss_legendre(5)


@dataclass(frozen=True)
class Standard(ABC):
    @abstractmethod
    def log_cumulative(self, z: Floats) -> Floats:
        """The log of the cumulative hazard."""

    @abstractmethod
    def log_hazard(self, z: Floats) -> Floats:
        """The log of its slope, which never falls as z rises."""

    @abstractmethod
    def inverse(self, log_cumulative: Floats) -> Floats: ...

    @abstractmethod
    def log_mean_left(self, z: Floats, sigma: Floats) -> Floats:
        """The log of the mean life left to a unit that has reached z, over its age."""

    def log_growth(self, z: Floats, step: Floats) -> Floats:
        """The log of the cumulative hazard's growth from z to z + step."""
        z, step = np.broadcast_arrays(z, step)
        before, after = self.log_cumulative(z), self.log_cumulative(z + step)
        growth = after + np.log(-np.expm1(before - after))
        if (short := after - before < 0.05).any():  # The difference would lose its digits.
            start, width = z[short], step[short]
            inside = self.log_hazard(start + width * (1 + _NODES[:, np.newaxis]) / 2)
            mean = (_WEIGHTS[:, np.newaxis] * np.exp(inside - inside[2])).sum(axis=0) / 2
            growth[short] = inside[2] + np.log(width * mean)
        return np.asarray(growth)

    def step(self, z: Floats, log_growth: float) -> Floats:
        """The inverse of `log_growth` in its step."""
        before = self.log_cumulative(z)
        step = self.inverse(np.logaddexp(before, log_growth)) - z
        if (short := log_growth - before < -7).any():
            start = z[short]
            width = np.exp(log_growth - self.log_hazard(start))
            for _ in range(4):
                width *= np.exp(log_growth - self.log_growth(start, width))
            step[short] = width
        return step


class SmallestExtremeValue(Standard):
    def log_cumulative(self, z: Floats) -> Floats:
        return z

    log_hazard = log_cumulative

    def inverse(self, log_cumulative: Floats) -> Floats:
        return log_cumulative

    def log_mean_left(self, z: Floats, sigma: Floats) -> Floats:
        # With H = exp(z) it is sigma exp(H) H**-sigma Γ(sigma, H).
        height = np.exp(z)
        share = np.where(
            z > -700,
            special.gammaincc(sigma, height),
            -np.expm1(sigma * z - special.gammaln(1 + sigma)),
        )
        near = special.gammaln(1 + sigma) + height - sigma * z + np.log(share)
        rest = np.zeros(height.shape)
        for k in range(12, 0, -1):  # The continued fraction, for where the share underflows.
            rest = k * (k - sigma) / (height + 2 * k + 1 - sigma - rest)
        far = np.log(sigma) - z - np.log1p((1 - sigma - rest) / height)
        return np.where(height < 50 + 3 * sigma, near, far)


class Normal(Standard):
    def log_cumulative(self, z: Floats) -> Floats:
        return np.where(z < -9, special.log_ndtr(z), np.log(-special.log_ndtr(-z)))

    def log_hazard(self, z: Floats) -> Floats:
        early = -z * z / 2 - special.log_ndtr(-z)
        late = -np.log(special.erfcx(z / math.sqrt(2)) / 2)
        return np.where(z > 0, late, early) - math.log(2 * math.pi) / 2

    def inverse(self, log_cumulative: Floats) -> Floats:
        late = -special.ndtri_exp(-np.exp(log_cumulative))
        return np.where(log_cumulative < -40, special.ndtri_exp(log_cumulative), late)

    def log_mean_left(self, z: Floats, sigma: Floats) -> Floats:
        # The mean age at failure, over the present one, is the ratio of two hazards.
        return log_expm1(self.log_hazard(z) - self.log_hazard(z - sigma))


class Logistic(Standard):
    def log_cumulative(self, z: Floats) -> Floats:
        return np.where(z < -40, z, np.log(np.logaddexp(0, z)))

    def log_hazard(self, z: Floats) -> Floats:
        return np.asarray(-np.logaddexp(0, -z))

    def inverse(self, log_cumulative: Floats) -> Floats:
        return np.where(log_cumulative < -40, log_cumulative, log_expm1(np.exp(log_cumulative)))

    def log_mean_left(self, z: Floats, sigma: Floats) -> Floats:
        # Survival's integral is an incomplete beta function of survival.
        a, b, z = 1 - sigma, sigma, np.minimum(z, 600.0)
        early, late = (
            special.betaincc(b, a, special.expit(z)),
            special.betainc(a, b, special.expit(-z)),
        )
        logs = np.log(sigma * np.where(z < 0, early, late)) + special.betaln(a, b) - sigma * z
        return np.where(sigma < 1, logs + np.logaddexp(0, z), math.inf)
