"""The baselines that stress can speed up: exponential, Weibull, lognormal and loglogistic.

Each has H(t) = G(b log t) for a standard distribution G and a shape b, which a fit can estimate.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from stepstress import _checks
from stepstress._checks import Floats
from stepstress._errors import StepStressError
from stepstress._models.baseline import CUMULATIVE_EXPOSURE, PROPORTIONAL_HAZARDS, Baseline
from stepstress._models.hazard_families import BurrXII
from stepstress._models.standard import Logistic, Normal, SmallestExtremeValue, Standard


@dataclass(frozen=True)
class Exponential(Baseline):
    """A constant hazard, H(t) = t. The default baseline, under which both models are one.

    Examples
    --------
    >>> import stepstress as ss
    >>> float(ss.Exponential().cumulative_hazard(2.5))
    2.5
    """

    _models = (PROPORTIONAL_HAZARDS, CUMULATIVE_EXPOSURE)
    _failed_at_scale = -math.expm1(-1)

    @property
    def ageing(self) -> str:
        return "constant"

    @property
    def _power(self) -> float:
        return 1.0

    def _cumulative(self, t: Floats) -> Floats:
        return t

    def _log_hazard(self, t: Floats) -> Floats:
        return np.zeros(t.shape)

    def _inverse(self, value: Floats) -> Floats:
        return value

    def _mean(self, rate: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            return 1.0 / rate


class ShapeFamily(Baseline):
    """A baseline with one shape parameter, which ``None`` leaves to be estimated."""

    #: The name of the field that holds the shape parameter.
    _parameter: ClassVar[str] = "shape"

    #: The number of its standard distribution in the kernels.
    _kernel_code: ClassVar[int]
    _standard: ClassVar[Standard]
    #: Whether mean life is infinite for a shape of 1 or less.
    _heavy_tailed: ClassVar[bool] = False
    #: How steeply the log density of b log t falls, far below 0 and far above.
    _tail_slopes: ClassVar[tuple[float, float]]

    @property
    def _shape(self) -> float:
        """The b in H(t) = G(b log t)."""
        return self._value

    def _with_shape(self, shape: float) -> "ShapeFamily":
        family: Callable[[float], ShapeFamily] = type(self)
        return family(shape)

    @abstractmethod
    def _log_mean(self, sigma: Floats) -> tuple[Floats, Floats]:
        """The log mean life at scale 1 and shape 1 / sigma, and its derivative in sigma."""

    def __post_init__(self) -> None:
        if self._known:
            value = _checks.positive(getattr(self, self._parameter), self._parameter)
            object.__setattr__(self, self._parameter, value)

    @property
    def _known(self) -> bool:
        return getattr(self, self._parameter) is not None

    @property
    def _value(self) -> float:
        """The shape parameter, which must be known."""
        if not self._known:
            name = type(self).__name__
            raise StepStressError(
                f"{name}() leaves its {self._parameter} to be estimated, but here it must be "
                f"known; write {name}({self._parameter}=...)"
            )
        return float(getattr(self, self._parameter))


@dataclass(frozen=True)
class Weibull(ShapeFamily):
    """H(t) = t**shape.

    Under cumulative exposure a level's rate is 1 / scale; under proportional hazards it is
    scale**-shape.

    Parameters
    ----------
    shape : float, optional
        Estimated if left out.

    Examples
    --------
    >>> import stepstress as ss
    >>> float(ss.Weibull(2).cumulative_hazard(3)), ss.Weibull(2).ageing
    (9.0, 'increasing')
    """

    shape: float | None = None
    _models = (PROPORTIONAL_HAZARDS, CUMULATIVE_EXPOSURE)
    _kernel_code, _standard, _failed_at_scale = 0, SmallestExtremeValue(), -math.expm1(-1)
    _tail_slopes = 1.0, math.inf

    def _log_mean(self, sigma: Floats) -> tuple[Floats, Floats]:
        return np.asarray(special.gammaln(1 + sigma)), np.asarray(special.digamma(1 + sigma))

    @property
    def ageing(self) -> str:
        shape = self._value
        return "constant" if shape == 1 else "increasing" if shape > 1 else "decreasing"

    @property
    def _power(self) -> float | None:
        return self.shape

    def _cumulative(self, t: Floats) -> Floats:
        with np.errstate(over="ignore", under="ignore"):
            return np.power(t, self._value)

    def _log_hazard(self, t: Floats) -> Floats:
        log_power = np.asarray(special.xlogy(self._value - 1, t), dtype=np.float64)
        return math.log(self._value) + log_power

    def _inverse(self, value: Floats) -> Floats:
        with np.errstate(over="ignore", under="ignore"):
            return np.power(value, 1 / self._value)

    def _mean(self, rate: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            return np.exp(math.lgamma(1 + 1 / self._value) - np.log(rate) / self._value)


@dataclass(frozen=True)
class Lognormal(ShapeFamily):
    """Log life is normal, with mean 0 and standard deviation sigma.

    Under cumulative exposure, the default, a level's rate is 1 / median life.

    Parameters
    ----------
    sigma : float, optional
        Estimated if left out.

    Examples
    --------
    >>> import stepstress as ss
    >>> round(float(ss.Lognormal(0.5).cumulative_hazard(1)), 6), ss.Lognormal(0.5).ageing
    (0.693147, 'upside_down_bathtub')
    """

    sigma: float | None = None
    _parameter = "sigma"
    _models = (CUMULATIVE_EXPOSURE, PROPORTIONAL_HAZARDS)
    _kernel_code, _standard, _failed_at_scale = 1, Normal(), 0.5
    _tail_slopes = math.inf, math.inf

    @property
    def _shape(self) -> float:
        return 1 / self._value

    def _with_shape(self, shape: float) -> "Lognormal":
        return Lognormal(1 / shape)

    def _log_mean(self, sigma: Floats) -> tuple[Floats, Floats]:
        return sigma**2 / 2, sigma

    @property
    def ageing(self) -> str:
        return "upside_down_bathtub"

    def _cumulative(self, t: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(0.0 - special.log_ndtr(-np.log(t) / self._value))

    def _log_hazard(self, t: Floats) -> Floats:
        with np.errstate(all="ignore"):
            z = np.log(t) / self._value
            # erfcx keeps the ratio of density to survival exact where both vanish.
            normal = np.where(
                z > 0,
                -np.log(special.erfcx(z / math.sqrt(2)) / 2),
                -z * z / 2 - special.log_ndtr(-z),
            )
            result = normal - np.log(t) - math.log(self._value * math.sqrt(2 * math.pi))
        return np.where(np.isinf(z), -math.inf, result)

    def _inverse(self, value: Floats) -> Floats:
        with np.errstate(all="ignore"):
            z = -special.ndtri_exp(-value)
            if np.any(value > 100):
                # ndtri_exp has only twelve digits out here; one Newton step restores the rest.
                polished = z + (value + special.log_ndtr(-z)) / (z + 1 / z)
                z = np.where((value > 100) & (value < 1e300), polished, z)
            return np.asarray(np.exp(self._value * z))


@dataclass(frozen=True)
class Loglogistic(ShapeFamily):
    """H(t) = log(1 + t**shape): log life is logistic, with scale 1 / shape.

    Under cumulative exposure, the default, a level's rate is 1 / median life, and mean life is
    infinite unless the shape is above 1.

    Parameters
    ----------
    shape : float, optional
        Estimated if left out.

    Examples
    --------
    >>> import stepstress as ss
    >>> round(float(ss.Loglogistic(2).hazard(3)), 6), ss.Loglogistic(2).ageing
    (0.6, 'upside_down_bathtub')
    """

    shape: float | None = None
    _models = (CUMULATIVE_EXPOSURE, PROPORTIONAL_HAZARDS)
    _kernel_code, _standard, _failed_at_scale = 2, Logistic(), 0.5
    _tail_slopes = 1.0, 1.0
    _heavy_tailed = True

    def _log_mean(self, sigma: Floats) -> tuple[Floats, Floats]:
        rest = np.where(sigma < 1, 1 - sigma, np.nan)
        value = special.gammaln(1 + sigma) + special.gammaln(rest)
        slope = special.digamma(1 + sigma) - special.digamma(rest)
        return np.where(sigma < 1, value, np.inf), np.where(sigma < 1, slope, np.inf)

    @property
    def ageing(self) -> str:
        return self._burr.ageing

    @property
    def _burr(self) -> BurrXII:
        return BurrXII(1.0, self._value)

    def _cumulative(self, t: Floats) -> Floats:
        return self._burr._cumulative(t)

    def _log_hazard(self, t: Floats) -> Floats:
        return self._burr._log_hazard(t)

    def _inverse(self, value: Floats) -> Floats:
        return self._burr._inverse(value)

    def _mean(self, rate: Floats) -> Floats:
        return self._burr._mean(rate)
