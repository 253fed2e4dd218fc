"""The baselines that stress can speed up: exponential, Weibull, lognormal and loglogistic.

Each has H(t) = G(b log t) for a standard law G and a shape b, which a fit can estimate.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from stepstress import _checks
from stepstress._checks import Floats
from stepstress._errors import StepStressError
from stepstress._models.baseline import CUMULATIVE_EXPOSURE, PROPORTIONAL_HAZARDS, Baseline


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
