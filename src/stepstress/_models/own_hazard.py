"""A baseline from the user's own cumulative hazard."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from stepstress import _checks
from stepstress._checks import Floats
from stepstress._decimals import widened
from stepstress._errors import StepStressError
from stepstress._models.baseline import Baseline
from stepstress._models.curve import in_blocks, ladder, last_finite

Formula: TypeAlias = Callable[[Any], Any]

# What a formula such as exp(t) - 1 - t may lose to rounding near zero.
_ROUNDING = 1e-13
# Outside these times, a NaN is taken for an underflow or overflow inside the formula.
_TINY, _HUGE = 1e-30, 1e30


@dataclass(frozen=True, repr=False)
class CumulativeHazard(Baseline):
    """A baseline given by its cumulative hazard H, under proportional hazards.

    A bare function passed as ``baseline=`` stands for ``CumulativeHazard(function)``. The
    baseline pickles if its functions do, which a lambda does not.

    Parameters
    ----------
    function : callable
        H(t), which is 0 at the support's start, never falls, and grows without bound. It may
        take arrays, which is much faster, or single numbers. It is tried at once on times across
        the whole support.
    inverse : callable, optional
        The time at which H reaches a value. Solved for if left out.
    hazard : callable, optional
        The derivative of H. Found by differences, to about ten digits, if left out. Only the
        log-likelihood and the hazard's shape use it.
    support : (float, float), default (0, inf)
        The times between which a unit can fail.

    Examples
    --------
    >>> import stepstress as ss
    >>> baseline = ss.CumulativeHazard(lambda t: t + t**3)
    >>> round(float(baseline.inverse_cumulative_hazard(10)), 12), baseline.ageing
    (2.0, 'increasing')
    """

    _function: "_Formula" = field(hash=False)
    _given_inverse: "_Formula | None" = field(hash=False)
    _given_hazard: "_Formula | None" = field(hash=False)
    _support: tuple[float, float]
    _horizon: float

    def __init__(
        self,
        function: Formula,
        *,
        inverse: Formula | None = None,
        hazard: Formula | None = None,
        support: tuple[float, float] = (0.0, math.inf),
    ) -> None:
        start, end = _as_support(support)
        times = ladder(start, end)
        if len(times) < 10:
            times = np.union1d(times, np.linspace(start, min(end, 1e308), 9))
        formula = _Formula.of(function, "the cumulative hazard", times[1:-1])
        vars(self).update(_function=formula, _given_inverse=None, _given_hazard=None)
        vars(self).update(_support=(start, end), _horizon=_check_shape(formula, times))

        values = np.geomspace(1e-3, 10, 9)
        times = self._curve.inverse(values)
        clear = (times > start * (1 + 1e-6) + 1e-300) & (times < min(self._horizon, end) * 0.999999)
        values, times = values[clear], times[clear]
        if inverse is not None:
            given = _Formula.of(inverse, "inverse", values)
            _check_match(given, values, self._cumulative(given(values)), values, "H of it")
            vars(self).update(_given_inverse=given)
        if hazard is not None:
            given = _Formula.of(hazard, "hazard", times)
            slopes = np.exp(self._curve.log_slope(times))
            _check_match(given, times, given(times), slopes, "it")
            vars(self).update(_given_hazard=given)

    def __repr__(self) -> str:
        options = {"inverse": self._given_inverse, "hazard": self._given_hazard}
        parts = [f"{name}={given}" for name, given in options.items() if given is not None]
        parts += [f"support={self._support}"] * (self._support != (0, math.inf))
        return f"CumulativeHazard({', '.join([str(self._function), *parts])})"

    @property
    def support(self) -> tuple[float, float]:
        return self._support

    @property
    def ageing(self) -> str:
        return self._curve.ageing(self._log_hazard)

    def _cumulative(self, t: Floats) -> Floats:
        start, end = self._support
        result = np.where(t <= start, 0.0, math.inf)
        inside = (t > start) & (t < end) & (t <= self._horizon)
        times = t[inside]
        heights = self._function(times)
        heights[np.isnan(heights) & (times < _TINY)] = 0
        self._function.require(heights >= -_ROUNDING, times, heights)
        result[inside] = np.maximum(heights, 0)
        return result

    def _log_hazard(self, t: Floats) -> Floats:
        if self._given_hazard is None:
            return self._curve.log_slope(t)
        start, end = self._support
        result = np.where(t < start, -math.inf, math.inf)
        inside = (t >= start) & (t < end)
        hazards = self._given_hazard(t[inside])
        self._given_hazard.require(~(hazards < 0), t[inside], hazards)
        with np.errstate(divide="ignore"):
            result[inside] = np.log(hazards)
        lost = np.isnan(result)
        result[lost] = self._curve.log_slope(t[lost])
        return result

    def _inverse(self, value: Floats) -> Floats:
        if self._given_inverse is None:
            return self._curve.inverse(value)
        start, end = self._support
        result = np.where(value > 0, end, start)
        inside = (value > 0) & (value < math.inf)
        result[inside] = self._given_inverse(value[inside]).clip(start, end)
        lost = np.isnan(result)
        result[lost] = self._curve.inverse(value[lost])
        return result


@dataclass(frozen=True)
class _Formula:
    """A user's function, as a function of flat arrays."""

    function: Formula
    name: str
    takes_arrays: bool

    @classmethod
    def of(cls, function: Formula, name: str, probes: Floats) -> "_Formula":
        """Call it on arrays only if that gives what it gives one number at a time."""
        if not callable(function):
            raise StepStressError(f"{name} is {function!r}, but it must be a function")
        whole, single = cls(function, name, True), cls(function, name, False)
        try:
            together = whole(probes)
        except Exception:  # Whatever it does with arrays, it may still take single numbers.
            return single
        some = slice(None, None, 1 + len(probes) // 16)
        try:
            apart = single(probes[some])
        except StepStressError:
            return whole
        known = np.isfinite(apart)
        same = np.allclose(together[some][known], apart[known], rtol=1e-9, atol=0)
        return whole if same else single

    def __str__(self) -> str:
        return getattr(self.function, "__name__", None) or type(self.function).__name__

    def __call__(self, points: Floats) -> Floats:
        return in_blocks(self._together if self.takes_arrays else self._apart, points)

    def _together(self, points: Floats) -> Floats:
        result = _checks.real_array(self.function(points.copy()), self.name)
        if result.shape != points.shape:
            raise StepStressError(f"{self.name} must return one number for each that it is given")
        return result

    def _apart(self, points: Floats) -> Floats:
        return np.array([self._at(point) for point in points.tolist()])

    def _at(self, point: float) -> float:
        try:
            result = self.function(point)
        except (OverflowError, ZeroDivisionError):
            return math.inf
        except ValueError:
            return math.nan
        except (TypeError, AttributeError, IndexError) as error:
            raise StepStressError(
                f"{self.name} ({self}) must be a function of one number, but at {point:g} it "
                f"raised {error!r}"
            ) from error
        if isinstance(result, complex):
            return math.nan
        if isinstance(result, str | bool) or np.ndim(result) or not hasattr(result, "__float__"):
            raise StepStressError(f"{self.name} ({self}) must return one number, got {result!r}")
        return float(widened(result) if isinstance(result, np.float32 | np.float16) else result)

    def require(self, ok: _checks.Bools, points: Floats, results: Floats) -> None:
        if not ok.all():
            raise StepStressError(
                f"{self.name} ({self}) is {results[~ok][0]:g} at time {points[~ok][0]:g}, but it "
                "must be zero or more; if it holds only between two times, pass "
                "CumulativeHazard(function, support=(start, end))"
            )


def _as_support(support: object) -> tuple[float, float]:
    ends = _checks.real_array(support, "support")
    if ends.shape != (2,) or not 0 <= ends[0] < ends[1]:
        raise StepStressError(
            f"support is {support!r}, but it must be (start, end) with 0 <= start < end <= inf"
        )
    return float(ends[0]), float(ends[1])


def _check_shape(formula: _Formula, times: Floats) -> float:
    """Refuse what is no cumulative hazard. Returns the last time at which it is finite."""
    start, end = float(times[0]), float(times[-1])
    subject = f"{formula.name} ({formula})"
    first = float(formula(times[:1])[0])
    if _ROUNDING < abs(first) < math.inf:
        raise StepStressError(
            f"{subject} is {first:g} at time {start:g}, but it must start from 0; pass the "
            "integral of the hazard, which is -log(survival), or say where its support starts"
        )
    times = times[1:-1]
    heights = formula(times)
    heights[np.isnan(heights) & (times < _TINY)] = 0
    finite = int(np.argmin(np.append(heights < math.inf, False)))
    if finite == 0:
        raise StepStressError(
            f"{subject} is {heights[0]:g} at time {times[0]:g}, but it must start from 0; correct "
            "it, or say where its support starts"
        )
    horizon = math.inf
    if finite < len(times):
        horizon = last_finite(formula, times[finite - 1], times[finite])
        if horizon < _HUGE and formula(np.array(horizon)) < 700:
            formula.require(
                ~np.isnan(heights[finite:][:2]), times[finite:][:2], heights[finite:][:2]
            )
    times, heights = times[:finite], heights[:finite]

    # Look closer where lives are likely to lie.
    low, high = np.searchsorted(np.maximum.accumulate(heights), [1e-6, 1e3])
    low_time = times[max(low - 1, 0)]
    high_time = times[min(high, low + 32, finite - 1)]
    closer = np.geomspace(low_time, high_time, 1024)
    for points, values in [(times, heights), (closer, formula(closer))]:
        formula.require(values >= -_ROUNDING, points, values)
        falls = np.flatnonzero(values[1:] < values[:-1] * (1 - 1e-9) - _ROUNDING)
        if len(falls):
            i = falls[0]
            raise StepStressError(
                f"{subject} falls from {values[i]:.9g} at time {points[i]:g} to "
                f"{values[i + 1]:.9g} at {points[i + 1]:g}, but it must never fall; pass the "
                "integral of the hazard, which is -log(survival)"
            )

    if horizon == math.inf:
        if end < math.inf:
            probes = end - np.maximum((end - start) * np.array([1e-4, 1e-8, 1e-12]), math.ulp(end))
        else:
            probes = np.array([1e100, 1e200, 1e300]).clip(start)
        early, middle, late = formula(probes).tolist()
        if late - middle <= 0.1 * (middle - early) and late < math.inf:
            raise StepStressError(
                f"{subject} levels off at {late:g}, but it must grow without bound towards time "
                f"{end:g}, the end of its support; for a distribution function F pass -log(1 - F)"
            )
    return horizon


def _check_match(given: _Formula, points: Floats, found: Floats, wanted: Floats, what: str) -> None:
    """Refuse a helper that disagrees with H. One probe may have hit a kink, so two must miss."""
    wrong = np.flatnonzero(~np.isclose(found, wanted, rtol=1e-6, atol=0))
    if len(wrong) > 1:
        i = wrong[-1]
        raise StepStressError(
            f"{given.name} ({given}) does not match the cumulative hazard: at {points[i]:g} {what} "
            f"is {found[i]:.9g}, not {wanted[i]:.9g}; correct it or leave it out"
        )
