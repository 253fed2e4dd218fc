"""The seven families in Table 1 of Bedbur, Burkschat and Kamps (2015), with known parameters."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from stepstress import _checks
from stepstress._checks import Floats
from stepstress._models.baseline import Baseline
from stepstress._numerics.logarithms import log_rising


@dataclass(frozen=True)
class _Family(Baseline):
    """A baseline whose fields are all positive numbers."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = _checks.positive(getattr(self, field.name), field.name)
            object.__setattr__(self, field.name, value)


@dataclass(frozen=True)
class Gompertz(_Family):
    """H(t) = exp(delta * t) − 1: a hazard that grows exponentially.

    Parameters
    ----------
    delta : float
        Positive.

    Examples
    --------
    >>> import stepstress as ss
    >>> float(ss.Gompertz(0.5).hazard(0)), ss.Gompertz(0.5).ageing
    (0.5, 'increasing')
    """

    delta: float

    @property
    def ageing(self) -> str:
        return "increasing"

    def _cumulative(self, t: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.expm1(self.delta * t)

    def _log_hazard(self, t: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return math.log(self.delta) + self.delta * t

    def _inverse(self, value: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.log1p(value) / self.delta

    def _mean(self, rate: Floats) -> Floats:
        with np.errstate(all="ignore"):
            # exp(rate) * E1(rate), by its continued fraction before the two factors overflow.
            far = 1 / (rate + 1 - 1 / (rate + 3 - 4 / (rate + 5 - 9 / (rate + 7))))
            return np.where(rate < 200, np.exp(rate) * special.exp1(rate), far) / self.delta


@dataclass(frozen=True)
class ModifiedWeibull(_Family):
    """H(t) = t**beta * exp(delta * t): a bathtub hazard if beta < 1.

    Parameters
    ----------
    beta, delta : float
        Positive.

    Examples
    --------
    >>> import stepstress as ss
    >>> ss.ModifiedWeibull(0.5, 0.1).ageing
    'bathtub'
    """

    beta: float
    delta: float

    @property
    def ageing(self) -> str:
        return "bathtub" if self.beta < 1 else "increasing"

    def _cumulative(self, t: Floats) -> Floats:
        with np.errstate(all="ignore"):
            direct = np.power(t, self.beta) * np.exp(self.delta * t)
            by_logs = np.exp(self.beta * np.log(t) + self.delta * t)
        return np.where((direct > 0) & (direct < math.inf), direct, by_logs)

    def _log_hazard(self, t: Floats) -> Floats:
        with np.errstate(all="ignore"):
            growth = self.delta * t
            result = special.xlogy(self.beta - 1, t) + growth + np.log(self.beta + growth)
        return np.where(t < math.inf, result, math.inf)

    def _inverse(self, value: Floats) -> Floats:
        with np.errstate(all="ignore"):
            ratio = self.delta / self.beta
            omega = special.wrightomega(math.log(ratio) + np.log(value) / self.beta)
            early = np.power(value, 1 / self.beta) * np.exp(-omega)
            return np.where(omega < 1, early, omega / ratio)


@dataclass(frozen=True)
class Hjorth(_Family):
    """H(t) = t**2 / 2 + delta * log(1 + beta * t): a bathtub hazard if beta**2 * delta > 1.

    Parameters
    ----------
    beta, delta : float
        Positive.

    Examples
    --------
    >>> import stepstress as ss
    >>> ss.Hjorth(2, 0.25).ageing, ss.Hjorth(2, 1).ageing
    ('increasing', 'bathtub')
    """

    beta: float
    delta: float

    @property
    def ageing(self) -> str:
        return "bathtub" if self.beta * self.beta * self.delta > 1 else "increasing"

    def _cumulative(self, t: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return t * (t / 2) + self.delta * np.log1p(self.beta * t)

    def _log_hazard(self, t: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.log(t + self.delta / (1 / self.beta + t))


@dataclass(frozen=True)
class GaverAcar(_Family):
    """H(t) = beta * t**delta + log(1 + t).

    For 1 < delta < 2 and small beta the hazard rises, falls and rises again, and ``ageing`` is
    ``"other"``.

    Parameters
    ----------
    beta, delta : float
        Positive.

    Examples
    --------
    >>> import stepstress as ss
    >>> [ss.GaverAcar(0.1, delta).ageing for delta in (1, 1.5, 3)]
    ['decreasing', 'other', 'bathtub']
    """

    beta: float
    delta: float

    @property
    def ageing(self) -> str:
        beta, delta = self.beta, self.delta
        if not 1 < delta <= 2:
            return "decreasing" if delta <= 1 else "bathtub"
        # h' has the sign of beta * delta * (delta − 1) − t**(2 − delta) / (1 + t)**2, whose
        # last term peaks at t = (2 − delta) / delta.
        if beta * delta * (delta - 1) >= (2 - delta) ** (2 - delta) * delta**delta / 4:
            return "increasing"
        return "bathtub" if delta == 2 else "other"

    def _cumulative(self, t: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self.beta * np.power(t, self.delta) + np.log1p(t)

    def _log_hazard(self, t: Floats) -> Floats:
        wear = math.log(self.beta * self.delta) + special.xlogy(self.delta - 1, t)
        with np.errstate(all="ignore"):
            return np.asarray(np.logaddexp(wear, -np.log1p(t)))


@dataclass(frozen=True)
class Lomax(_Family):
    """H(t) = log(1 + (t − delta) / beta) from time delta on.

    Mean life is infinite at rates of 1 or less.

    Parameters
    ----------
    beta : float
        The scale; positive.
    delta : float
        The time before which no unit fails; zero or more.

    Examples
    --------
    >>> import stepstress as ss
    >>> ss.Lomax(2, 5).support, ss.Lomax(2, 5).hazard([4, 5]).tolist()
    ((5.0, inf), [0.0, 0.5])
    """

    beta: float
    delta: float

    def __post_init__(self) -> None:
        delta = np.array(_checks.number(self.delta, "delta"))
        _checks.require(delta >= 0, delta, "delta", "it must be zero or more")
        object.__setattr__(self, "beta", _checks.positive(self.beta, "beta"))
        object.__setattr__(self, "delta", float(delta))

    @property
    def support(self) -> tuple[float, float]:
        return self.delta, math.inf

    @property
    def ageing(self) -> str:
        return "decreasing"

    def _cumulative(self, t: Floats) -> Floats:
        return BurrXII(self.beta, 1.0)._cumulative(np.maximum(t - self.delta, 0))

    def _log_hazard(self, t: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.where(t < self.delta, -math.inf, -np.log(t - self.delta + self.beta))

    def _inverse(self, value: Floats) -> Floats:
        return self.delta + BurrXII(self.beta, 1.0)._inverse(value)

    def _mean(self, rate: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self.delta + self.beta / np.maximum(rate - 1, 0)


@dataclass(frozen=True)
class BurrXII(_Family):
    """H(t) = log(1 + t**delta / beta).

    Mean life is infinite at rates of 1 / delta or less.

    Parameters
    ----------
    beta, delta : float
        Positive.

    Examples
    --------
    >>> import stepstress as ss
    >>> ss.BurrXII(3, 1).ageing, ss.BurrXII(3, 2).ageing
    ('decreasing', 'upside_down_bathtub')
    """

    beta: float
    delta: float

    @property
    def ageing(self) -> str:
        return "decreasing" if self.delta <= 1 else "upside_down_bathtub"

    def _cumulative(self, t: Floats) -> Floats:
        with np.errstate(all="ignore"):
            odds = np.power(t, self.delta) / self.beta
            if np.all((odds > 0) & (odds < math.inf)):
                return np.log1p(odds)
            by_logs = np.logaddexp(0, self.delta * np.log(t) - math.log(self.beta))
            return np.where((odds > 0) & (odds < math.inf), np.log1p(odds), by_logs)

    def _log_hazard(self, t: Floats) -> Floats:
        with np.errstate(all="ignore"):
            # delta / h = t + beta * t**(1 − delta)
            early = math.log(self.beta) + special.xlogy(1 - self.delta, t)
            return np.asarray(math.log(self.delta) - np.logaddexp(np.log(t), early))

    def _inverse(self, value: Floats) -> Floats:
        with np.errstate(all="ignore"):
            power = self.beta * np.expm1(value)
            log_power = math.log(self.beta) + value + np.log(-np.expm1(-value))
            usual = (power > 1e-300) & (power < math.inf)
            return np.where(usual, np.power(power, 1 / self.delta), np.exp(log_power / self.delta))

    def _mean(self, rate: Floats) -> Floats:
        a = 1 / self.delta
        with np.errstate(all="ignore"):
            log_mean = a * math.log(self.beta) + math.lgamma(1 + a) - log_rising(rate - a, a)
            return np.where(rate <= a, math.inf, np.exp(log_mean))


@dataclass(frozen=True)
class ExponentiatedPower(_Family):
    """H(t) = −log(1 − t**delta): every unit has failed by time 1.

    Parameters
    ----------
    delta : float
        Positive.

    Examples
    --------
    >>> import stepstress as ss
    >>> ss.ExponentiatedPower(0.5).support, ss.ExponentiatedPower(0.5).ageing
    ((0.0, 1.0), 'bathtub')
    """

    delta: float

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, 1.0

    @property
    def ageing(self) -> str:
        return "bathtub" if self.delta < 1 else "increasing"

    def _cumulative(self, t: Floats) -> Floats:
        t = np.minimum(t, 1)
        with np.errstate(all="ignore"):
            failed, surviving = np.power(t, self.delta), -np.expm1(self.delta * np.log(t))
            return np.where(failed < 0.5, -np.log1p(-failed), -np.log(surviving))

    def _log_hazard(self, t: Floats) -> Floats:
        log_density = math.log(self.delta) + special.xlogy(self.delta - 1, np.minimum(t, 1))
        return np.asarray(log_density + self._cumulative(t))

    def _inverse(self, value: Floats) -> Floats:
        with np.errstate(all="ignore"):
            late = np.exp(np.log1p(-np.exp(-value)) / self.delta)
            return np.where(value < 1, np.power(-np.expm1(-value), 1 / self.delta), late)

    def _mean(self, rate: Floats) -> Floats:
        a = 1 / self.delta
        with np.errstate(all="ignore"):
            log_mean = log_rising(np.ones(()), a) - log_rising(rate + 1, a)
            return np.minimum(np.exp(log_mean), 1)
