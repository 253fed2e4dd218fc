"""The design matrix: a life-stress relationship as log rate = offset + matrix @ coefficients."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stepstress._checks import Bools, Floats, Ints
from stepstress._frozen import Frozen
from stepstress._models.links import Link

#: The columns of the matrix, and so the rows of its coefficients.
INTERCEPT, SLOPE = 0, 1


class Combination(NamedTuple):
    """weights @ coefficients + shift."""

    weights: Floats
    shift: float

    def minus(self, other: "Combination") -> "Combination":
        return Combination(self.weights - other.weights, self.shift - other.shift)


@dataclass(frozen=True, eq=False)
class Design(Frozen):
    """The first column is the intercept's. The others are centred, and span -1 to 1 on the levels.

    That keeps every fit well conditioned, and free of the unit of stress. A coefficient that the
    link lacks keeps its column, which is then 0, so there are always at least two columns.
    """

    link: Link
    #: The stress of each level.
    stress: Floats
    #: How much the log rate rises for each unit by which log life falls; see `Lifetimes.power`.
    power: float = 1.0

    @cached_property
    def estimated(self) -> Bools:
        """The coefficients that the link has."""
        return np.array([self.link.has_intercept, self.link.has_slope])

    @cached_property
    def _frame(self) -> tuple[float, float, float]:
        """The covariate's centre and half range, and the offsets' centre."""
        covariate, offsets = self.link.covariate(self.stress), self._offsets(self.stress)
        low, high = float(covariate.min()), float(covariate.max())
        centre = (low + high) / 2 if self.link.has_intercept else 0.0
        middle = float(offsets.min() + offsets.max()) / 2
        return centre, max(high - centre, centre - low) or 1.0, middle

    def _offsets(self, stress: Floats) -> Floats:
        return self.link.offset(stress, self.power)

    def rows(self, stress: Floats) -> tuple[Floats, Floats]:
        """The row of the matrix at each stress, along a last axis, and the offset."""
        centre, half, middle = self._frame
        rows = np.ones((*stress.shape, 2))
        rows[..., SLOPE] = (self.link.covariate(stress) - centre) / half
        return rows * self.estimated, self._offsets(stress) - middle

    @cached_property
    def _levels(self) -> tuple[Floats, Floats]:
        return self.rows(self.stress)

    @property
    def matrix(self) -> Floats:
        """One row per level."""
        return self._levels[0]

    @property
    def offsets(self) -> Floats:
        return self._levels[1]

    @cached_property
    def x(self) -> Floats:
        """The slope's column."""
        return self.matrix[:, SLOPE].copy()

    def log_rates(self, coefficients: Floats) -> Floats:
        """The log rate of each level, for each column of coefficients."""
        rates: Floats = self.offsets[:, np.newaxis] + coefficients[INTERCEPT]
        return np.asarray(rates + self.x[:, np.newaxis] * coefficients[SLOPE])

    def log_rate(self, stress: float) -> Combination:
        row, offset = self.rows(np.array(stress))
        return Combination(row, float(offset))

    def parameter(self, name: str) -> tuple[Combination, float]:
        """A parameter of the link as a factor times a combination; for `Link.factor`, its log."""
        centre, half, middle = self._frame
        if name == self.link.factor:
            return Combination(np.array([1.0, 0.0]), -middle), 1.0
        if name == "intercept":
            return Combination(np.array([1.0, -centre / half]), -middle), 1.0
        unit = half * (self.power if name == self.link.life_slope else 1.0)
        return Combination(np.array([0.0, 1.0]), 0.0), 1 / unit

    def uncentred(self) -> tuple[Floats, Floats]:
        """The matrix and offsets for the link's own parameters, without the columns it lacks."""
        columns = np.column_stack([np.ones(len(self.stress)), self.link.covariate(self.stress)])
        return columns[:, self.estimated], self._offsets(self.stress)


def deciding_failures(link: Link, failures: Floats | Ints) -> float:
    """The failures on which a relationship's precision rests: a slope has those off the fullest
    level, and an intercept alone has them all."""
    return float(failures.sum() - link.has_slope * failures.max())
