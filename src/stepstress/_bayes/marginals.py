"""The posterior of one quantity: a monotone function of a log rate, or of a log ratio of rates."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from stepstress._checks import Floats
from stepstress._distributions.gamma_bounds import GammaPivot, RatioPivot
from stepstress._models.baseline import Baseline
from stepstress._numerics.logarithms import log_rising

#: The ways to split the missed probability between the two tails, as log odds.
_SPLITS = np.sinh(np.linspace(-5, 5, 41))
#: Once a log rate is this far below its usual value, life grows as a plain power of the rate.
_FAR = 40.0


@dataclass(frozen=True)
class LogGamma:
    """The log of a rate, where rate * exposure is Gamma(shape)."""

    shape: float
    exposure: float

    @property
    def pivot(self) -> GammaPivot:
        """Its bounds are this distribution's quantiles."""
        return GammaPivot(self.shape, self.exposure)

    def log_density(self, w: Floats) -> Floats:
        """The log density, up to a constant."""
        away = w - math.log(self.shape) + math.log(self.exposure)
        density: Floats = self.shape * (away - np.expm1(away))
        return density

    def cumulant(self, power: float) -> float:
        """log E exp(power * w), leaving out the exposure's part, -power * `log_unit`."""
        return _log_moment(self.shape, power)

    @property
    def log_unit(self) -> float:
        return math.log(self.exposure)

    def spread(self, power: float) -> float:
        """cumulant(2 power) - 2 cumulant(power), without the cancellation."""
        if self.shape + 2 * power <= 0:
            return math.inf
        middle = self.shape + power
        if middle < 300 * abs(power):
            return _log_moment(middle, power) - self.cumulant(power)
        second, fourth = special.polygamma([1, 3], middle)
        return float(power**2 * (second + power**2 * fourth / 12))

    def peak(self, power: float) -> float:
        """Where the density of exp(power * w) is highest."""
        left = self.shape - power
        return math.log(left) - self.log_unit if left > 0 else -math.inf


@dataclass(frozen=True)
class LogRatio:
    """The difference of two independent `LogGamma`, with the same methods."""

    top: LogGamma
    bottom: LogGamma

    @property
    def pivot(self) -> RatioPivot:
        return RatioPivot(self.top.pivot, self.bottom.pivot)

    def log_density(self, w: Floats) -> Floats:
        odds = w + self.log_unit
        return -self.top.shape * np.logaddexp(0, -odds) - self.bottom.shape * np.logaddexp(0, odds)

    def cumulant(self, power: float) -> float:
        return self.top.cumulant(power) + self.bottom.cumulant(-power)

    @property
    def log_unit(self) -> float:
        return self.top.log_unit - self.bottom.log_unit

    def spread(self, power: float) -> float:
        return self.top.spread(power) + self.bottom.spread(-power)

    def peak(self, power: float) -> float:
        return self.top.peak(power) - self.bottom.peak(-power)


def _log_moment(shape: float, power: float) -> float:
    """The log of a standard gamma variable's moment; inf where it diverges."""
    return float(log_rising(np.array(shape), power)) if shape + power > 0 else math.inf


class Marginal(ABC):
    """Subclasses are frozen dataclasses. Call them with floating-point warnings off."""

    @abstractmethod
    def mean(self) -> float: ...

    @abstractmethod
    def variance(self) -> float: ...

    @abstractmethod
    def mode(self) -> float: ...

    @abstractmethod
    def between(self, below: float, above: float) -> tuple[float, float]:
        """The interval that leaves these probabilities below and above it."""

    @abstractmethod
    def shortest(self, miss: float) -> tuple[float, float]: ...


@dataclass(frozen=True)
class Certain(Marginal):
    """A number that the model sets; or NaN, where the posterior is improper."""

    number: float

    def mean(self) -> float:
        return self.number

    def variance(self) -> float:
        return 0.0 * self.number

    def mode(self) -> float:
        return self.number

    def between(self, below: float, above: float) -> tuple[float, float]:
        return self.number, self.number

    def shortest(self, miss: float) -> tuple[float, float]:
        return self.number, self.number


@dataclass(frozen=True)
class Transformed(Marginal):
    """The distribution of a monotone function of w."""

    variable: LogGamma | LogRatio

    @abstractmethod
    def at(self, w: Floats) -> Floats: ...

    @abstractmethod
    def log_slope(self, w: Floats) -> Floats:
        """The log of the function's absolute derivative, up to a constant."""

    @property
    def increasing(self) -> bool:
        return False

    def log_density(self, w: Floats) -> Floats:
        """The quantity's own density, at the image of w."""
        return self.variable.log_density(w) - self.log_slope(w)

    def _ends(self, lower: Floats, upper: Floats) -> Floats:
        pivot, sides = self.variable.pivot, {False: lower.tolist(), True: upper.tolist()}
        return np.array([[pivot.bound(tail, side) for tail in sides[side]] for side in sides])

    def between(self, below: float, above: float) -> tuple[float, float]:
        tails = np.array([below, above] if self.increasing else [above, below])
        low, high = sorted(self.at(self._ends(tails[:1], tails[1:]))[:, 0].tolist())
        return low, high

    def shortest(self, miss: float) -> tuple[float, float]:
        from scipy.optimize import brentq

        def ends(splits: Floats) -> Floats:
            return self._ends(miss * special.expit(splits), miss * special.expit(-splits))

        def gain(splits: Floats) -> Floats:
            """Positive where moving the interval up in w shortens it."""
            lower, upper = self.log_density(ends(splits))
            gains: Floats = np.nan_to_num(upper - lower, nan=1e3).clip(-1e3, 1e3)
            return gains

        def gain_at(split: float) -> float:
            return float(gain(np.array([split]))[0])

        gains = gain(_SPLITS)
        candidates = [
            brentq(gain_at, _SPLITS[i], _SPLITS[i + 1], xtol=1e-12)
            if gain_at(_SPLITS[i]) * gain_at(_SPLITS[i + 1]) < 0
            else _SPLITS[i + (gains[i] > -gains[i + 1])]
            for i in np.flatnonzero((gains[:-1] > 0) & (gains[1:] <= 0))
        ]
        candidates += [-math.inf] * int(gains[0] <= 0) + [math.inf] * int(gains[-1] > 0)
        low, high = np.sort(self.at(ends(np.array(candidates))), axis=0)
        best = np.argmin(np.nan_to_num(high - low, nan=math.inf, posinf=math.inf))
        return float(low[best]), float(high[best])


@dataclass(frozen=True)
class Power(Transformed):
    """exp(log_factor + power * w): a rate, a ratio of rates, or life under a Weibull baseline."""

    power: float
    log_factor: float = 0.0

    @property
    def increasing(self) -> bool:
        return self.power > 0

    def at(self, w: Floats) -> Floats:
        return np.exp(self.log_factor + self.power * w)

    def log_slope(self, w: Floats) -> Floats:
        return self.power * w

    def mean(self) -> float:
        variable, power = self.variable, self.power
        return float(np.exp(self.log_factor + variable.cumulant(power) - power * variable.log_unit))

    def variance(self) -> float:
        return float(np.square(self.mean()) * np.expm1(self.variable.spread(self.power)))

    def mode(self) -> float:
        return float(self.at(np.array(self.variable.peak(self.power))))


@dataclass(frozen=True)
class Reliability(Transformed):
    """exp(-rate * hazard), for a finite positive cumulative hazard."""

    variable: LogGamma
    hazard: float

    def at(self, w: Floats) -> Floats:
        return np.exp(-self.hazard * np.exp(w))

    def log_slope(self, w: Floats) -> Floats:
        return w - self.hazard * np.exp(w)

    def mean(self) -> float:
        return math.exp(-self.variable.shape * math.log1p(self.hazard / self.variable.exposure))

    def variance(self) -> float:
        shape, x = self.variable.shape, self.hazard / self.variable.exposure
        excess = shape * math.log1p(x * (x / (1 + 2 * x)))
        return math.exp(-shape * math.log1p(2 * x)) * -math.expm1(-excess)

    def mode(self) -> float:
        # At the image of a rate, the density is rate**power * exp(-decay * rate).
        power, decay = self.variable.shape - 1, self.variable.exposure - self.hazard
        if decay > 0:
            return math.exp(-self.hazard * max(power, 0) / decay)
        return 1.0 if power < 0 and decay == 0 else 0.0


@dataclass(frozen=True)
class Life(Transformed):
    """The time by which a fraction ``p`` fails, or else the mean life, under any baseline."""

    variable: LogGamma
    baseline: Baseline
    p: float | None

    def at(self, w: Floats) -> Floats:
        return self.baseline._life(np.exp(w), self.p)

    def log_slope(self, w: Floats) -> Floats:
        w = np.maximum(w, self._centre - _FAR)
        if self.p is not None:
            life = self.at(w)
            return np.where(np.isinf(life), math.inf, -w - self.baseline._log_hazard(life))
        a, b, c, d = (self.at(w + k * 2.0**-9) for k in (-2, -1, 1, 2))
        return np.where(np.isinf(a), math.inf, np.log(np.abs(8 * (c - b) - (d - a))))

    @property
    def _centre(self) -> float:
        return math.log(self.variable.shape + 1) - self.variable.log_unit

    @cached_property
    def _nodes(self) -> tuple[Floats, Floats]:
        """A trapezoid rule whose steps widen into the tails, and its log weights."""
        u = np.arange(-14, 4, 1 / 16)
        w = self._centre + np.sinh(u) / math.sqrt(self.variable.shape + 1)
        log_weights = self.variable.log_density(w) + np.log(np.cosh(u))
        return w, log_weights - special.logsumexp(log_weights)

    @cached_property
    def _growth(self) -> float:
        return _growth_power(self.baseline)

    def _exists(self, order: int) -> bool:
        return self.variable.shape > order * self._growth * (1 + 1e-9)

    def _logs(self, order: int) -> tuple[Floats, Floats]:
        """Log life and log weight, at the nodes that count in a moment of this order."""
        w, log_weights = self._nodes
        below = np.maximum(self._centre - w, 0)
        # Before it settles to its final power, life may grow faster; allow for five more.
        log_rise = self._growth * below + 5 * np.minimum(below, _FAR)
        kept = log_weights + order * log_rise > -60
        near = np.maximum(w[kept], self._centre - _FAR)
        return np.log(self.at(near)) + self._growth * (near - w[kept]), log_weights[kept]

    def mean(self) -> float:
        if not self._exists(1):
            return math.inf
        logs, log_weights = self._logs(1)
        return float(np.exp(logs + log_weights).sum())

    def variance(self) -> float:
        if not self._exists(2):
            return math.inf
        logs, log_weights = self._logs(2)
        gaps = np.exp(logs + log_weights / 2) - self.mean() * np.exp(log_weights / 2)
        return float(gaps @ gaps)

    def mode(self) -> float:
        from scipy.optimize import minimize_scalar

        w, log_weights = self._nodes
        w = w[(log_weights > -200) & (w > self._centre - _FAR / 2)]
        heights = self.log_density(w)
        w, heights = w[np.isfinite(heights)], heights[np.isfinite(heights)]
        if not len(w):
            return float(self.at(np.array(self._centre)))
        peaks = 1 + np.flatnonzero((heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:]))
        if not len(peaks):
            return float(self.at(np.array(math.inf if heights[-1] > heights[0] else -math.inf)))
        i = peaks[heights[peaks].argmax()]
        best = minimize_scalar(
            lambda step: -float(self.log_density(np.array([w[i] + step]))[0]),
            bounds=(w[i - 1] - w[i], w[i + 1] - w[i]),
            method="bounded",
            options={"xatol": 1e-9},
        )
        return float(self.at(np.array(w[i] + best.x)))


def _growth_power(baseline: Baseline) -> float:
    """The power of 1 / rate as which life grows when the rate falls to 0; inf if it outruns all.

    It is read from the last times at which the cumulative hazard can be computed.
    """
    if baseline.support[1] < math.inf:
        return 0.0
    times, heights = baseline._curve.table
    known = np.isfinite(heights) & (heights > 1e-3) & (times > 0)
    slopes = np.diff(np.log(heights[known])) / np.diff(np.log(times[known]))
    if not len(slopes):
        return 0.0
    # Where H is a power of log(t), the slope keeps falling: by half over the range's second half.
    if slopes[-1] < 0.1 and slopes[-1] < 0.8 * slopes[len(slopes) // 2]:
        return math.inf
    return float(1 / slopes[-1])
