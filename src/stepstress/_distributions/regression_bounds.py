"""Exact bounds under a log-linear relationship, where rate * exposure is gamma on each level."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from stepstress._checks import Floats
from stepstress._distributions.gamma_bounds import GammaPivot
from stepstress._errors import StepStressError, arg
from stepstress._frozen import Frozen
from stepstress._numerics.quadrature import gauss_legendre
from stepstress._numerics.roots import newton

_NEGLIGIBLE = 50.0  # a fall in log density beyond which nothing is left
_MOST_POINTS = 4_000_000
_MOST_CELLS = 1 << 22  # of points by levels, held at once


@dataclass(frozen=True, eq=False)
class Regression(Frozen):
    """log rate = a + b x, seen from the fit: log exposure is then a location regression.

    Given the residuals, the errors of the estimates have a known distribution. With
    S(d) = sum(fitted * exp(d x)), the slope's error d has a density proportional to
    exp(d sum(r x)) / S(d)**r, and given d, S(d) exp(the intercept's error) is Gamma(r). With no
    intercept the density is exp(d sum(r x) - S(d)).
    """

    x: Floats
    failures: Floats
    fitted: Floats  # rate * exposure under the fit
    has_intercept: bool

    @cached_property
    def total(self) -> float:
        return float(self.failures.sum())

    @cached_property
    def centre(self) -> float:
        return float(self.failures @ self.x) / self.total if self.has_intercept else 0.0

    def log_sum(self, errors: Floats) -> Floats:
        """log S(d), with x measured from the centre."""
        if len(errors) > 1 and len(errors) * len(self.x) > _MOST_CELLS:
            return np.concatenate([self.log_sum(half) for half in np.array_split(errors, 2)])
        exponents = self._z[:, np.newaxis] * errors + self._log_fitted
        largest = exponents.max(axis=0)
        result: Floats = largest + np.log(np.exp(exponents - largest).sum(axis=0))
        return result

    def log_density(self, errors: Floats, log_sum: Floats) -> Floats:
        """The log density of the slope's error, less that at its mode, which is the error 0."""
        if self.has_intercept:
            return self.total * (math.log(self.total) - log_sum)
        with np.errstate(over="ignore"):
            growth = np.exp(log_sum) - float(self.fitted.sum())
        return errors * float(self.failures @ self.x) - growth

    def grid(self, reach: float) -> Floats:
        """Equal steps that cover the density, and resolve a gamma distribution in ``reach`` * d.

        Both are analytic, so the trapezoid rule is good to about 1e-12 on such a grid.
        """
        sd = float(self.fitted @ (self.x - self.centre) ** 2) ** -0.5
        step = 0.7 / math.sqrt(max(self.total, self.fitted.sum()) + 3) / max(reach, self._width)
        trials = min(sd, 1.0) * _TRIAL_DISTANCES
        left_out = self.log_density(trials, self.log_sum(trials)).reshape(2, -1) < -_NEGLIGIBLE
        left_out[:, -1] = True
        first, last = trials.reshape(2, -1)[[0, 1], left_out.argmax(axis=1)] / step
        if last - first > _MOST_POINTS:
            raise StepStressError(
                "this stress is too far from the tested ones, for their spread, to compute an "
                f"exact interval; check its unit, or use {arg('method', 'likelihood_ratio')}"
            )
        return step * np.arange(math.floor(first), math.ceil(last) + 1)

    def mixture(self, reach: float) -> tuple[Floats, Floats, Floats]:
        """The slope's errors on the `grid`, log S at each, and its density over the mode's."""
        errors = self.grid(reach)
        log_sum = self.log_sum(errors)
        return errors, log_sum, np.exp(self.log_density(errors, log_sum))

    @cached_property
    def _z(self) -> Floats:
        return self.x[self.fitted > 0] - self.centre

    @cached_property
    def _log_fitted(self) -> Floats:
        return np.log(self.fitted[self.fitted > 0])[:, np.newaxis]

    @property
    def _width(self) -> float:
        return float(np.ptp(self._z) if self.has_intercept else np.abs(self._z).max())


_TRIAL_DISTANCES = np.concatenate([sign * 4 * 1.25 ** np.arange(56) for sign in (-1, 1)])


@dataclass(frozen=True)
class SlopePivot:
    """Bounds on the error of a `Regression`'s slope."""

    regression: Regression

    def bound(self, tail: float, upper: bool) -> float:
        edges = self._edges[::-1] if upper else self._edges
        mass = np.cumsum(self._masses[::-1] if upper else self._masses)
        wanted = tail * mass[-1]
        panel = int(mass.searchsorted(wanted))
        wanted -= mass[panel - 1] if panel else 0.0
        start, width = edges[panel], edges[panel + 1] - edges[panel]

        def excess(share: float) -> tuple[float, float]:
            point = np.array([start + share * width])
            covered = self._integral(np.array([start]), point)[0]
            return covered - wanted, abs(width) * self._density(point)[0]

        return float(start + width * newton(excess, 0.5, 0.0, 1.0))

    @cached_property
    def _edges(self) -> Floats:
        return self.regression.grid(0.0)

    @cached_property
    def _masses(self) -> Floats:
        return self._integral(self._edges[:-1], self._edges[1:])

    def _density(self, errors: Floats) -> Floats:
        return np.exp(self.regression.log_density(errors, self.regression.log_sum(errors)))

    def _integral(self, starts: Floats, ends: Floats) -> Floats:
        half = (ends - starts)[:, np.newaxis] / 2
        points = starts[:, np.newaxis] + half * (1 + _NODES)
        heights = self._density(points.ravel()).reshape(points.shape)
        masses: Floats = (heights * np.abs(half)) @ _WEIGHTS
        return masses


_NODES, _WEIGHTS = gauss_legendre(5)


@dataclass(frozen=True)
class HeightPivot:
    """Bounds on the error of a `Regression`'s log rate at the covariate ``at``."""

    regression: Regression
    at: float

    @cached_property
    def _mixture(self) -> tuple[Floats, Floats]:
        """The error is log Gamma(r) less one of these shifts, taken with these weights."""
        fit = self.regression
        errors, log_sum, weights = fit.mixture(float(np.abs(fit.x - self.at).max()))
        return log_sum - errors * (self.at - fit.centre), weights / weights.sum()

    def bound(self, tail: float, upper: bool) -> float:
        shifts, weights = self._mixture
        kept = weights > 1e-15 * tail
        shifts, weights = shifts[kept], weights[kept]
        r, sign = self.regression.total, -1.0 if upper else 1.0
        gamma_tail = special.gammaincc if upper else special.gammainc
        score, log_gamma = float(special.ndtri(tail)), math.lgamma(r)

        def excess(error: float) -> tuple[float, float]:
            # On the scale of normal scores the distribution is nearly a straight line.
            logs = np.minimum(shifts + error, 700.0)
            gamma = np.exp(logs)
            reached = float(special.ndtri(min(float(weights @ gamma_tail(r, gamma)), 1.0)))
            density = float(weights @ np.exp(r * logs - gamma - log_gamma))
            normal = math.exp(-0.5 * reached**2) / math.sqrt(2 * math.pi)
            return sign * (reached - score), density / normal if normal else math.inf

        mean = float(weights @ shifts)
        sd = math.sqrt(weights @ (shifts - mean) ** 2 + 1 / r)
        alone = GammaPivot(r, 1.0).bound(tail, upper)
        start = math.log(r) - 0.5 / r - mean + sign * score * sd
        return newton(excess, start, alone - shifts.max(), alone - shifts.min())
