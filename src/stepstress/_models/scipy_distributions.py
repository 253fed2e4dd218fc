"""A baseline from a SciPy distribution, carried into tails where SciPy's own figures give out."""

import contextlib
import math
import pickle
import sys
import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from stepstress._checks import Floats
from stepstress._errors import StepStressError
from stepstress._models import scipy_pickling
from stepstress._models.baseline import Baseline
from stepstress._models.curve import in_blocks
from stepstress._numerics.quadrature import exp_sinh, gauss_laguerre

_MOST_BELOW_ZERO = 1e-6
#: Beyond this cumulative hazard, the survival function is near underflow.
_UNDERFLOW = 680.0


def from_scipy(distribution: Any) -> "ScipyDistribution | None":
    """The baseline for a SciPy distribution, and None for any other object."""
    # Whoever holds such a distribution has imported scipy.stats already.
    stats = sys.modules.get("scipy.stats")
    if stats is None:
        return None
    family = getattr(distribution, "dist", distribution)
    variable = scipy_pickling.is_random_variable(distribution)
    if isinstance(family, stats.rv_discrete) or (variable and _has_atoms(distribution)):
        raise StepStressError("baseline is a discrete distribution, but it must be continuous")
    if isinstance(family, stats.rv_continuous):
        if family is distribution:
            if family.shapes:
                raise StepStressError(
                    f"baseline is {family.name} without its parameters; fix them, as in "
                    f"{family.name}({family.shapes})"
                )
            return ScipyDistribution.of(distribution, f"{_name(family)}()")
        given = [str(value) for value in distribution.args]
        given += [f"{name}={value}" for name, value in distribution.kwds.items()]
        return ScipyDistribution.of(distribution, f"{_name(family)}({', '.join(given)})")
    if variable:
        return ScipyDistribution.of(distribution, " ".join(str(distribution).split()))
    return None


def _has_atoms(variable: Any) -> bool:
    """SciPy gives a discrete variable an infinite density at each of its values."""
    with np.errstate(all="ignore"):
        return all(np.all(variable.logpdf(variable.icdf(p)) == math.inf) for p in (0.3, 0.5, 0.7))


def _name(family: Any) -> str:
    return str(family.name or type(family).__name__)


@dataclass(frozen=True, repr=False)
class ScipyDistribution(Baseline):
    """H(t) = -log(S(t) / S(0)), for a classic distribution or a random variable.

    SciPy's objects compare by identity, so these compare by name and by a list of quantiles.
    """

    _distribution: Any = field(compare=False)
    _label: str
    _ends: tuple[float, float]
    _quantiles: tuple[float, ...]

    @classmethod
    def of(cls, distribution: Any, label: str) -> "ScipyDistribution":
        start, end = distribution.support()
        if np.ndim(start):
            raise StepStressError(
                f"baseline {label} has arrays for parameters; pass one distribution, or a list "
                "with one per level"
            )
        if not start < end:
            raise StepStressError(f"baseline {label} has parameters that SciPy does not allow")
        with np.errstate(all="ignore"):
            below = float(distribution.cdf(0.0)) if start < 0 else 0.0
            if below > _MOST_BELOW_ZERO:
                raise StepStressError(
                    f"baseline {label} gives probability {below:.3g} to negative lives; cut it "
                    "off at 0, as scipy.stats.truncnorm and scipy.stats.truncate do"
                )
            quantile = getattr(distribution, "ppf", None) or distribution.icdf
            quantiles = quantile(np.array([1e-6, 1e-3, *np.linspace(0.1, 0.9, 9), 0.999, 0.999999]))
        return cls(distribution, label, (float(start), float(end)), tuple(quantiles.tolist()))

    def __repr__(self) -> str:
        return self._label

    def __getstate__(self) -> dict[str, object]:
        state = super().__getstate__()
        if scipy_pickling.is_random_variable(self._distribution):
            # One that holds a user's lambda is left to a transport that can carry that.
            with contextlib.suppress(pickle.PicklingError, AttributeError, TypeError, ValueError):
                state["_distribution"] = scipy_pickling.dumps(self._distribution)
            state["_check"] = self._ask("cdf", np.array(self._quantiles[2:-2]))
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if isinstance(self._distribution, bytes):
            vars(self).update(_distribution=pickle.loads(self._distribution))
        if (check := vars(self).pop("_check", None)) is not None:
            found = self._ask("cdf", np.array(self._quantiles[2:-2]))
            if not np.allclose(found, check, rtol=1e-9, atol=0, equal_nan=True):
                raise StepStressError(
                    f"baseline {self._label} came back from pickling as another distribution; use "
                    "a classic SciPy distribution such as scipy.stats.norm(900, 50), or threads"
                )

    @property
    def support(self) -> tuple[float, float]:
        return max(0.0, self._ends[0]), self._ends[1]

    @property
    def ageing(self) -> str:
        return self._curve.ageing(self._log_hazard)

    def _cumulative(self, t: Floats) -> Floats:
        start, end = self.support
        result = np.where(t <= start, 0.0, math.inf)
        inside = (t > start) & (t < end)
        result[inside] = np.maximum(in_blocks(self._height, t[inside]) - self._height_at_zero, 0)
        return result

    def _log_hazard(self, t: Floats) -> Floats:
        start, end = self.support
        result = np.where(t < start, -math.inf, math.inf)
        inside = (t >= start) & (t < end)
        height = self._cumulative(t[inside]) + self._height_at_zero
        with np.errstate(all="ignore"):
            logs = self._ask("logpdf", t[inside]) + height
        # Far out, the two terms cancel.
        lost = (height > 1e5) | np.isnan(logs)
        logs[lost] = self._curve.log_slope(t[inside][lost])
        result[inside] = logs
        return result

    def _ask(self, method: str, t: Floats) -> Floats:
        """One of SciPy's functions, by its classic name; NaN where it overflows."""
        if not len(t):
            return t
        if not hasattr(self._distribution, method):
            method = method.replace("sf", "ccdf")
        # Silencing warnings is not thread-safe, so it is kept to the ends of the range.
        usual = np.all((t > self._quantiles[0] / 1e3) & (t < self._quantiles[-1] * 1e3))
        quiet = contextlib.nullcontext() if usual else warnings.catch_warnings(action="ignore")
        with np.errstate(all="ignore"), quiet:
            try:
                return np.array(getattr(self._distribution, method)(t), dtype=np.float64)
            except OverflowError:
                if len(t) == 1:
                    return np.full(t.shape, math.nan)
        return np.concatenate([self._ask(method, half) for half in np.array_split(t, 2)])

    @cached_property
    def _height_at_zero(self) -> float:
        return float(in_blocks(self._height, np.zeros(1))[0]) if self._ends[0] < 0 else 0.0

    @cached_property
    def _trusted(self) -> tuple[float, float]:
        """The times between which to use SciPy's cdf and sf.

        Where it finds one as 1 minus the other, small values disagree with the density.
        """
        limits = []
        for method, end, far, near in [("cdf", 0, 0, 1), ("sf", 1, -1, -2)]:
            times = np.linspace(self._quantiles[far], self._quantiles[near], 1000)[:4]
            with np.errstate(all="ignore"):
                gaps = np.log(self._ask(method, times)) - self._log_mass(times, self._ends[end])
                rounding = 1e-12 + 1e-14 * np.abs(times / (self._ends[end] - times))
            coarse = np.any(np.abs(gaps) > rounding)
            limits.append(self._quantiles[near] if coarse else self._ends[end])
        return limits[0], limits[1]

    @cached_property
    def _has_logsf(self) -> bool:
        """Whether a classic family's logsf reaches past its sf. If not it is slow, and no gain."""
        if not hasattr(self._distribution, "logsf"):
            return False
        last, end = self._quantiles[-1], self._ends[1]
        with np.errstate(all="ignore"):
            steps = np.ldexp(1.0, np.arange(1, 1024))
            times = last * steps if math.isinf(end) else end - (end - last) / steps
            times = times[times < end]
            mass = self._ask("logpdf", times) + np.log(np.minimum(times, end - times))
        # Where the sf has underflowed, only a formula of its own can give the logarithm.
        beyond = times[mass < -800][:1]
        return bool(np.isfinite(self._ask("logsf", beyond)).any())

    def _height(self, t: Floats) -> Floats:
        """-log S(t), from whichever of cdf, sf and the density has the digits."""
        result = np.empty(t.shape)
        early = t < self._quantiles[len(self._quantiles) // 2]
        result[early], result[~early] = self._early_height(t[early]), self._late_height(t[~early])
        return result

    def _early_height(self, t: Floats) -> Floats:
        failed, coarse = np.full(t.shape, math.nan), t < self._trusted[0]
        failed[coarse] = np.exp(self._log_mass(t[coarse], self._ends[0]))
        left = np.isnan(failed)
        failed[left] = self._ask("cdf", t[left])
        return -np.log1p(-np.where(failed < 0.6, failed, 0))

    def _late_height(self, t: Floats) -> Floats:
        result, coarse = np.full(t.shape, math.nan), t > self._trusted[1]
        result[~coarse] = -np.log(self._ask("sf", t[~coarse]))
        # An sf found by quadrature can stall far out, high above all that the density leaves.
        check = np.flatnonzero(~coarse & (t > 1e3 * self._quantiles[-1]))
        gaps = self._ask("logpdf", t[check]) + np.log(t[check]) + result[check]
        result[check[(gaps < -60) & (gaps > -math.inf)]] = math.nan
        far = ~coarse & ~((result > 0.5) & (result < _UNDERFLOW))
        result[far] = math.nan
        if self._has_logsf:
            # Short of 746 it may be no more than the logarithm of a rounded sf.
            own = -self._ask("logsf", t[far])
            result[far] = np.where((own > 746) & (own < math.inf), own, math.nan)
        left = np.isnan(result)
        result[left] = -self._log_mass(t[left], self._ends[1])
        # A density with gaps or kinks defeats the integral; a coarse sf is then the best there is.
        left = np.isnan(result) & ((t < 1e3 * self._quantiles[-1]) | (self._ends[1] < math.inf))
        result[left] = -np.log(self._ask("sf", t[left]))
        return np.where(result > 0.5, result, math.inf)

    def _log_mass(self, t: Floats, end: float) -> Floats:
        """Log probability between t and an end, by integrating the density; NaN if that fails."""
        return in_blocks(lambda part: self._integrate(part, end), t, 2048)

    def _integrate(self, t: Floats, end: float) -> Floats:
        sign, room = np.sign(end - t), np.abs(end - t)
        scale = np.minimum(room, np.abs(t) + self._quantiles[-1] * (end < t))
        top = self._ask("logpdf", t)
        step = (t + sign * np.maximum(1e-7 * scale, np.spacing(t))) - t
        decay = (top - self._ask("logpdf", t + step)) / np.abs(step)
        scale = 1 / np.fmax(decay, 1 / scale)

        def terms(rows: Any, nodes: Floats, weights: Floats) -> Floats:
            """The rule's terms, with (0, inf) bent onto the room that is left."""
            reach = scale[rows, None] * nodes
            bend = 1 / (1 + reach / room[rows, None])
            points = t[rows, None] + sign[rows, None] * reach * bend
            if math.isfinite(end):
                points = np.where(bend < 0.5, end - (sign * room)[rows, None] * bend, points)
            logs = self._ask("logpdf", points.ravel()).reshape(points.shape)
            return np.asarray(np.exp(logs - top[rows, None]) * weights * bend**2)

        # Where the density falls this steeply, it is an exponential to all the digits of H.
        total = np.where(np.isfinite(top), 1.0, math.nan)
        rows = np.flatnonzero(np.isfinite(top) & (top > -1e12))
        coarse, fine = (terms(rows, *rule).sum(axis=1) for rule in _LAGUERRE)
        total[rows] = fine
        rows = rows[~(np.abs(coarse / fine - 1) < 1e-13 + 1e-15 * np.abs(top[rows]))]
        parts = np.nan_to_num(terms(rows, *_DOUBLE_EXPONENTIAL), posinf=0)
        sums = parts.sum(axis=1)
        # A density that underflows too soon, or is unbounded at the end, leaves a large last term.
        last = parts[np.arange(len(rows)), -1 - np.argmax(parts[:, ::-1] > 0, axis=1)]
        rounding = 1e-14 * (np.abs(top) + np.abs(t) / room)[rows]
        smooth = np.abs(2 * parts[:, ::2].sum(axis=1) / sums - 1) < 1e-6 + rounding
        total[rows] = np.where(smooth & (last < (1e-11 + rounding) * sums), sums, math.nan)
        return np.asarray(top + np.log(scale) + np.log(total))


# Two quick rules for a tail that is nearly exponential, and one for any.
_LAGUERRE, _DOUBLE_EXPONENTIAL = (gauss_laguerre(4), gauss_laguerre(7)), exp_sinh()
