"""One number asked of a fit, on a working scale, with every way to bound it.

Whatever the model, a question comes down to a `Quantity` and a monotone map to the user's scale.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import special

from stepstress._checks import Floats
from stepstress._intervals.calibration import Calibration
from stepstress._montecarlo.jobs import MonteCarlo
from stepstress._numerics.roots import solve_increasing

EXACT = "exact"
CALIBRATED = "calibrated"
LIKELIHOOD_RATIO = "likelihood_ratio"
WALD = "wald"
WALD_OBSERVED = "wald_observed"
#: The methods that need only the likelihood, the default first.
APPROXIMATE = (CALIBRATED, LIKELIHOOD_RATIO, WALD, WALD_OBSERVED)

#: The fixed stream of the calibrated method, which must give the same answer on every call.
CALIBRATION = MonteCarlo(16_384, (1, 2, 3))
#: A signed root that changes by more at one point has met an edge of the model.
LEAP = 1e-6


class Pivot(Protocol):
    """The source of exact bounds."""

    def bound(self, tail: float, upper: bool) -> float:
        """A bound that misses with probability at most ``tail``; infinite if there is none."""


class Quantity(ABC):
    """Subclasses are frozen dataclasses."""

    @property
    @abstractmethod
    def value(self) -> float: ...

    @property
    @abstractmethod
    def error(self) -> float:
        """The large-sample standard error."""

    @property
    def observed_error(self) -> float:
        """The same from the observed information, where `error` is from the expected."""
        return self.error

    @property
    def limits(self) -> tuple[float, float]:
        """The values that the model allows."""
        return -math.inf, math.inf

    @property
    def pivot(self) -> Pivot | None:
        return None

    @property
    def methods(self) -> tuple[str, ...]:
        """The interval methods that apply, the default first."""
        return (EXACT,) * (self.pivot is not None) + APPROXIMATE

    @property
    def large_sample(self) -> bool:
        """Whether failures are so many that calibration would add more noise than it removes."""
        return False

    @abstractmethod
    def likelihood_drop(self, value: float) -> float:
        """How far the log-likelihood's maximum falls when the quantity is held at ``value``."""

    @abstractmethod
    def simulated_roots(self, value: float) -> Floats:
        """`signed_root` at ``value`` in resamples from the best fit that has that value.

        The resamples are those of `CALIBRATION`. The first row is NaN where the fit, or this
        question, would be refused. The second has those roots too, if the likelihood has a limit.
        """

    @abstractmethod
    def resampled(self, table: Floats) -> tuple[Floats, Floats]:
        """Its value and standard error in each column of the solution's bootstrap table.

        An error that is the same in every column may have length 1.
        """

    def values(self, table: Floats) -> Floats:
        """The first half of `resampled`."""
        return self.resampled(table)[0]

    def exponentiated(self, table: Floats) -> Floats | None:
        """exp(value) in each column, if the table holds that: it can be ranked as it stands."""
        return None

    @abstractmethod
    def acceleration(self) -> float:
        """Efron's BCa constant: a sixth of the score's skewness in the least favourable family."""

    def signed_root(self, value: float) -> float:
        """The signed root of the likelihood ratio; it falls as ``value`` rises."""
        return math.copysign(math.sqrt(2 * max(self.likelihood_drop(value), 0)), self.value - value)

    def bound(self, method: str, tail: float, upper: bool) -> float:
        """A one-sided bound that should miss with probability ``tail``."""
        if method == EXACT:
            assert self.pivot is not None
            return self.pivot.bound(tail, upper)
        root = float(special.ndtri(tail)) * (1 if upper else -1)
        if method in (WALD, WALD_OBSERVED):
            low, high = self.limits
            error = self.error if method == WALD else self.observed_error
            return min(max(self.value - root * error if root else self.value, low), high)
        if method == CALIBRATED and not self.large_sample:
            root = self._calibration.root(root)
        return self.limits[root < 0] if math.isinf(root) else self.where_root_is(root)

    @cached_property
    def _calibration(self) -> Calibration:
        return Calibration(self)

    def where_root_is(self, root: float) -> float:
        """The value with this `signed_root`, or the limit on that side if there is none."""
        # Every root tries the same values in turn, so a larger one cannot stop at an earlier one.
        # Working values vary on a scale of 1, which serves where the standard error does not.
        return solve_increasing(
            lambda value: root - self.signed_root(value) if value != self.value else root,
            self.value,
            2.5 * (self.error if 0 < self.error < 10 else 10.0),
            self.limits,
            tolerance=1e-11,
            jump=LEAP,
        )


@dataclass(frozen=True)
class Known(Quantity):
    """A number that the model sets, whatever the data; or NaN, for one that the data omit."""

    number: float
    #: For a number that the data omit, whether other outcomes of the plan bound it exactly.
    exact: bool = True

    @property
    def value(self) -> float:
        return self.number

    @property
    def error(self) -> float:
        return math.nan if math.isnan(self.number) else 0.0

    @property
    def methods(self) -> tuple[str, ...]:
        return (EXACT,) * self.exact + APPROXIMATE

    def bound(self, method: str, tail: float, upper: bool) -> float:
        return self.limits[upper] if math.isnan(self.number) else self.number

    def likelihood_drop(self, value: float) -> float:
        return 0.0 if value == self.number or math.isnan(self.number) else math.inf

    def simulated_roots(self, value: float) -> Floats:
        return np.zeros((2, CALIBRATION.size))

    def resampled(self, table: Floats) -> tuple[Floats, Floats]:
        return np.full(table.shape[1], self.number), np.array([self.error])

    def acceleration(self) -> float:
        return 0.0


def sixth_of_skewness(scores: Floats) -> float:
    """`Quantity.acceleration` from simulated scores."""
    centred = scores - scores.mean()
    return float((centred**3).mean() / (6 * (centred**2).mean() ** 1.5))
