"""The likelihood ratio, score and Wald statistics of Bedbur and Seiche (2021), on level totals."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from stepstress._checks import Bools, Floats
from stepstress._fitting.totals.linked_rates import LinkedRates
from stepstress._fitting.totals.rate_model import log_likelihood
from stepstress._kernels import isotonic
from stepstress._montecarlo.jobs import State
from stepstress._simulation.totals import TotalsJob

#: The rows of a table of statistics.
STATISTICS = ("likelihood_ratio", "score", "wald")
SCORE, WALD = 1, 2


class Statistics(ABC):
    @abstractmethod
    def __call__(self, failures: Floats, exposure: Floats) -> Floats:
        """The three statistics as rows; NaN where one is undefined."""


@dataclass(frozen=True)
class LinkStatistics(Statistics):
    """For a link against separate rates, or against ordered ones if the link is ordered too."""

    model: LinkedRates

    def __call__(self, failures: Floats, exposure: Floats) -> Floats:
        model = self.model
        if not model.ordered:
            return model.statistics(failures, exposure)
        null = model.rates(model.fit(failures, exposure))
        ordered, out = _against_ordered(failures, exposure, null, model.visited)
        with np.errstate(divide="ignore", invalid="ignore"):
            at_ordered = np.where(failures > 0, failures / ordered, 0)
            out[WALD] = model.statistics(failures, at_ordered)[WALD]
        return out


@dataclass(frozen=True)
class RateStatistics(Statistics):
    """For given rates against separate or ordered ones. The Wald statistic equals the score's."""

    rates: Floats
    visited: Bools
    ordered: bool

    def __call__(self, failures: Floats, exposure: Floats) -> Floats:
        null = self.rates[:, np.newaxis]
        if self.ordered:
            return _against_ordered(failures, exposure, null, self.visited)[1]
        r, fitted = failures[self.visited], (null * exposure)[self.visited]
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            score = np.where(r > 0, (fitted - r) ** 2 / r, np.nan).sum(axis=0)
        return np.array([2 * special.kl_div(r, fitted).sum(axis=0), score, score])


def _against_ordered(
    failures: Floats, exposure: Floats, null: Floats, visited: Bools
) -> tuple[Floats, Floats]:
    """The ordered rates, and the statistics with the score in the Wald's place too."""
    ordered = np.empty(exposure.shape)
    isotonic.pool(failures, exposure, ordered)
    with np.errstate(divide="ignore", invalid="ignore"):
        gain = log_likelihood(failures, exposure, ordered) - log_likelihood(
            failures, exposure, null
        )
        terms = np.where(failures > 0, failures * (null / ordered - 1) ** 2, np.nan)
    score = terms[visited].sum(axis=0)
    return ordered, np.array([2 * np.maximum(gain, 0), score, score])


@dataclass(frozen=True)
class SimulatedStatistics(TotalsJob):
    statistics: Statistics

    rows = len(STATISTICS)

    def run(self, state: State, size: int) -> Floats:
        return self.statistics(*self.draw(state, size))
