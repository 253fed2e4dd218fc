"""Rates tied together by a link: what the linear link shares with those on the log scale."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stepstress._checks import Bools, Floats
from stepstress._data.levels import Levels
from stepstress._data.totals import Totals
from stepstress._errors import StepStressError, arg
from stepstress._fitting.answers import Scale
from stepstress._fitting.solution import has_estimate
from stepstress._fitting.totals.rate_model import RateFunction, RateModel
from stepstress._kernels import log_link
from stepstress._models.links import Link

#: Places on a line, which spans about 1, are the same if this close, as in the kernel.
SAME_PLACE = 1e-12
#: The rows of a table: two that place a line, and then any `LineCovariance`.
LINE, COVARIANCE = slice(0, 2), slice(2, 5)


@dataclass(frozen=True, eq=False)
class LinkedRates(RateModel):
    """A table has the rows `LINE`, and perhaps `COVARIANCE`."""

    levels: Levels
    link: Link
    #: The levels that some plan can reach.
    visited: Bools
    #: See `Lifetimes.power`.
    power: float
    ordered: bool
    #: The failures per level, if the plans fix them.
    fixed: Floats | None

    @abstractmethod
    def parameter(self, name: str, estimate: Floats) -> tuple[RateFunction, Scale]: ...

    @abstractmethod
    def statistics(self, failures: Floats, exposure: Floats) -> Floats:
        """The likelihood ratio, score and Wald statistics against separate rates, as three rows.

        They take no account of `ordered`.
        """

    def n_parameters(self, estimate: Floats) -> int:
        return self.link.n_parameters

    def check(self, totals: Totals, estimate: Floats) -> tuple[str, ...]:
        if has_estimate(estimate)[0]:
            return ()
        failed, exposed = totals.failures > 0, totals.exposure > 0
        if not failed.any():
            cause = "there is no failure"
        elif exposed.sum() < self.link.n_parameters:
            cause = f"units ran only on {self.levels.names(exposed) or 'no level'}"
        elif failed.sum() == 1:
            cause = f"every failure is on {self.levels.names(failed)}, so the slope has no limit"
        else:
            cause = f"{self.levels.names(failed & ~exposed)} has failures but no exposure"
        raise StepStressError(
            f"the {self.link.name} link has no maximum likelihood estimate: {cause}; fit with "
            f"{arg('link', None)} to get bounds on each tested level, or add runs with failures at "
            "another stress"
        )

    def _visited_rows(self, *arrays: Floats) -> tuple[Floats, ...]:
        return arrays if self.visited.all() else tuple(array[self.visited] for array in arrays)


class LineCovariance(NamedTuple):
    """The covariance of a fitted line, for each column."""

    #: The x at which its height and its slope are uncorrelated.
    centre: Floats
    #: The variances of those two.
    at_centre: Floats
    slope: Floats

    @classmethod
    def of(cls, x: Floats, information: Floats, intercept: bool = True) -> "LineCovariance":
        """From the information on its height at each x. With no intercept the line is 0 at 0."""
        rows = np.empty((3, information.shape[1]))
        log_link.covariance(x, intercept, np.ascontiguousarray(information), rows)
        return cls(*rows)

    @classmethod
    def in_table(cls, table: Floats) -> "LineCovariance":
        return cls(*table[COVARIANCE])

    def variance(self, height: float, at: float) -> Floats:
        """The variance of ``height`` * (the line at 0) + ``at`` * (its slope)."""
        variance: Floats = (
            height**2 * self.at_centre + (at - height * self.centre) ** 2 * self.slope
        )
        return variance
