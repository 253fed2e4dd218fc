"""The best whole numbers of failures per level, for failure steps."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stepstress import _checks
from stepstress._checks import Floats, Ints
from stepstress._data.levels import Levels
from stepstress._data.rates import Rates, rates_by_step
from stepstress._errors import StepStressError, arg, warn
from stepstress._fitting.totals.linked_rates import LineCovariance
from stepstress._models.design import SLOPE, Design
from stepstress._models.links import known_links
from stepstress._models.relationship import resolve_link
from stepstress._models.stresses import is_named
from stepstress._numerics.apportion import apportion
from stepstress._tables import TableRow, Tabular, show, text_table

_CRITERIA = {
    "variance": "sum of the variances of the mean lives",
    "determinant": "product of the variances of the mean lives",
    "use_life": "variance of log life at use stress",
}

_TIE = 1e-12  # variances this near, relatively, are equal
_MOST_STATES = 4_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Allocation(Tabular):
    """What `optimal_allocation` returns.

    Attributes
    ----------
    failures : ndarray of int
        One value per level, in the order given.
    criterion : str
    value : float
        The criterion at ``failures``. Without rates, the determinant takes each mean life as 1.
    standard_error : float or None
        Of the estimated log rate at ``use_stress``, if that was given, by the large-sample
        formula. For exponential lives it is also that of log life.
    stress : ndarray or None

    Examples
    --------
    >>> import stepstress as ss
    >>> ss.optimal_allocation(20, criterion="variance", rates=[1, 3])
    Least sum of the variances of the mean lives: 0.0888889
    level  failures
        0        15
        1         5
    """

    failures: Ints
    criterion: str
    value: float
    standard_error: float | None
    stress: Floats | None

    def to_records(self) -> list[TableRow]:
        """One row per level."""
        return [
            {"level": k}
            | ({} if self.stress is None else {"stress": float(self.stress[k])})
            | {"failures": count}
            for k, count in enumerate(self.failures.tolist())
        ]

    def __repr__(self) -> str:
        lines = [f"Least {_CRITERIA[self.criterion]}: {show(self.value)}"]
        if self.standard_error is not None:
            lines.append(f"Large-sample standard error of log life: {show(self.standard_error)}")
        return "\n".join([*lines, text_table(self.to_records())])


def optimal_allocation(
    total_failures: int,
    *,
    criterion: str,
    rates: Rates | None = None,
    stress: ArrayLike | None = None,
    use_stress: float | None = None,
    link: str = "log_linear",
    stress_unit: str | None = None,
    minimum: ArrayLike = 0,
) -> Allocation:
    """Share a number of failures among the levels of a `FailureStepPlan`, in whole numbers.

    Parameters
    ----------
    total_failures : int
    criterion : {"variance", "determinant", "use_life"}
        The first two minimise the sum and the product of the variances of the levels' mean lives
        (Kundu and Balakrishnan, 2009), and give each level a failure at least. ``"use_life"``
        minimises the large-sample variance of log life at ``use_stress``, whatever the rates.
    rates : mapping or array_like, optional
        A guess at each level's rate: a mapping from stress to rate, or a list in the order of
        ``stress``. ``"variance"`` needs them, though only their ratios matter.
    stress : array_like, optional
    use_stress : float, optional
        ``"use_life"`` needs both.
    link : {"log_linear", "inverse_power", "arrhenius", "eyring"}
        The relationship that will carry the levels to ``use_stress``.
    stress_unit : {"K", "C", "F"}, optional
        For the temperature relationships.
    minimum : int or array_like of int, default 0
        The fewest failures on every level, or on each. Without it ``"use_life"`` tends to use
        the two outer levels alone, and then the link cannot be tested.

    Returns
    -------
    Allocation

    Examples
    --------
    >>> import stepstress as ss
    >>> levels = {"stress": [20, 30, 40], "use_stress": 10}
    >>> ss.optimal_allocation(40, criterion="use_life", **levels).failures
    array([30,  0, 10])
    >>> ss.optimal_allocation(40, criterion="use_life", minimum=5, **levels).failures
    array([26,  5,  9])
    """
    total = _checks.count(total_failures, "total_failures")
    criterion = _checks.choice(criterion, "criterion", _CRITERIA)
    if is_named(stress) or is_named(use_stress) or is_named(link):
        raise StepStressError(
            "the best allocation is found for one stress, given with no name; for several, compare "
            f"allocations with {arg('evaluate_plan')}"
        )
    stresses = None if stress is None else _checks.vector(stress, "stress")
    guesses = None if rates is None else _guesses(rates, stresses)
    levels = _level_count(criterion, guesses, stresses, use_stress)
    least = _checks.count_vector(minimum, "minimum")
    least = np.maximum(one_per_level(least, levels), int(criterion != "use_life")).astype(np.int64)
    needed = max(sum(least.tolist()), 1)
    if total < needed:
        raise StepStressError(
            f"{arg('total_failures')} is {total}, but the levels need at least {show(least)}; "
            f"raise it to {needed}, lower {arg('minimum')}, or drop a level"
        )
    lines = [
        n
        for n, kind in known_links().items()
        if kind.log_scale and kind.has_intercept and kind.has_slope
    ]
    _checks.choice(link, "link", lines)
    line = None if use_stress is None else _Line.of(stresses, use_stress, link, stress_unit)
    if line is not None and criterion == "use_life":
        failures = line.best(total, least)
        value = line.variance(failures)
    else:
        guesses = np.ones(levels) if guesses is None else guesses
        weights = guesses.min() / guesses if criterion == "variance" else np.ones(levels)
        failures = apportion(total, weights, least)
        logs = -2 * np.log(guesses) - np.log(failures)
        with np.errstate(over="ignore"):
            value = float(np.exp(logs).sum() if criterion == "variance" else np.exp(logs.sum()))
    error = None if line is None else math.sqrt(line.variance(failures))
    return Allocation(failures, criterion, value, error, stresses)


def _guesses(rates: Rates, stress: Floats | None) -> Floats:
    if not isinstance(rates, Mapping):
        rates = _checks.positive_vector(rates, "rates")
        if stress is None or not len(stress) or len(stress) != len(rates):
            return rates  # `_level_count` explains a mismatch
    elif stress is None or not len(stress):
        raise StepStressError(
            "rates maps stress to rate, so it needs stress; list the levels there"
        )
    return rates_by_step(rates, Levels.of_stresses([stress], None))


def _level_count(
    criterion: str, rates: Floats | None, stress: Floats | None, use_stress: object
) -> int:
    if criterion == "use_life" and use_stress is None:
        raise StepStressError(
            f"{arg('criterion', 'use_life')} needs {arg('use_stress')}, the stress at which life "
            "is wanted; give it, or choose 'variance' or 'determinant', which concern the tested "
            "levels alone"
        )
    if criterion == "variance" and rates is None:
        raise StepStressError(
            f"{arg('criterion', 'variance')} needs rates, a guess for each level, if only of their "
            "ratios; give them, or choose 'determinant', which needs no guess"
        )
    if use_stress is not None and stress is None:
        raise StepStressError(
            f"{arg('use_stress')} needs {arg('stress')}, one value per level; give it"
        )
    lengths = [len(values) for values in (rates, stress) if values is not None]
    if len(set(lengths)) > 1:
        raise StepStressError(
            f"rates has {lengths[0]} values and {arg('stress')} has {lengths[1]}; give one of each "
            "per level"
        )
    if not any(lengths):
        raise StepStressError(
            f"the levels are not named; give rates or {arg('stress')}, one value per level"
        )
    return lengths[0]


def one_per_level(minimum: Floats | Ints, levels: int) -> Floats:
    """The ``minimum`` argument, which is one value for all levels or one for each."""
    if len(minimum) not in (1, levels):
        raise StepStressError(
            f"{arg('minimum')} has {len(minimum)} values, but there are {levels} levels; give one "
            "for all, or one per level"
        )
    return np.broadcast_to(minimum, levels).astype(np.float64)


@dataclass(frozen=True)
class _Line:
    """A straight line of log rate on x, which runs from 0 to 1, and is wanted at x = ``use``."""

    x: Floats
    use: float

    @classmethod
    def of(cls, stress: Floats | None, use_stress: float, link: str, unit: str | None) -> "_Line":
        assert stress is not None
        both = np.append(stress, _checks.number(use_stress, "use_stress"))
        x = Design(resolve_link(link, None, both, unit), stress).rows(both)[0][:, SLOPE]
        low, span = x[:-1].min(), np.ptp(x[:-1])
        if not span > 1e-12 * np.abs(x - low).max():
            raise StepStressError(
                f"{arg('stress')} is {show(stress)}, from which no line reaches "
                f"{arg('use_stress')}; give two or more levels that differ"
            )
        return cls((x[:-1] - low) / span, float((x[-1] - low) / span))

    def variance(self, failures: Ints) -> float:
        covariance = LineCovariance.of(self.x, failures.astype(np.float64)[:, np.newaxis])
        return float(covariance.variance(1.0, self.use)[0])

    def best(self, total: int, least: Ints) -> Ints:
        """Branch and bound on the failures beyond ``least`` that go to inner levels.

        At a given mean of x, the outer levels give the widest spread and so the least variance.
        Sharing the rest between those two in fractions is thus a bound on all that can follow
        from a state, and sharing it in whole numbers is a candidate.
        """
        x = self.x
        inner = np.flatnonzero((x > 0) & (x < 1))
        states = least[np.newaxis]
        best, record, work = least, math.inf, 0
        for rest in range(total - int(least.sum()), -1, -1):
            bounds, values, on_top = self._complete(states, total, rest)
            if values.min() < record * (1 - _TIE):
                i = int(values.argmin())
                best, record = states[i].copy(), float(values[i])
                best[[x.argmin(), x.argmax()]] += rest - int(on_top[i]), int(on_top[i])
            states = states[bounds < record * (1 - _TIE)]
            if not (len(states) and len(inner) and rest):
                break
            work += len(states) * len(inner) * max(len(x) // 8, 1) + 500
            if work > _MOST_STATES:
                warn(
                    "the search for the best allocation was cut short; the variance of this one "
                    f"is at most {record / bounds.min() - 1:.1e} of itself above the least"
                )
                break
            states = np.repeat(states, len(inner), axis=0)
            states[np.arange(len(states)), np.resize(inner, len(states))] += 1
            # Of the states with one mean, only that with the widest spread can win.
            means = np.round((states - least) @ x, 12)
            order = np.lexsort((-(states @ x**2), means))
            states = states[order[np.diff(means[order], prepend=-1) > 0]]
        if math.isinf(record):
            raise StepStressError(
                f"{arg('total_failures')} is {total}, which leaves failures on one level only, and "
                f"a line needs two; raise it to {total + 1}, or lower {arg('minimum')}"
            )
        return best

    def _complete(self, states: Ints, total: int, rest: int) -> tuple[Floats, Floats, Floats]:
        """For each state: the bound, the candidate's variance, and how many it adds at x = 1."""
        use, sums = self.use, states @ self.x
        loss = states @ (self.x * (1 - self.x)) / total

        def variance(on_top: Floats, singular: float) -> Floats:
            mean = (sums + on_top) / total
            spread = mean * (1 - mean) - loss
            with np.errstate(divide="ignore", invalid="ignore"):
                return np.where(spread > 1e-14, (1 + (use - mean) ** 2 / spread) / total, singular)

        with np.errstate(divide="ignore", invalid="ignore"):
            mean = np.where(use * (1 - use) >= loss - 1e-15, use, (2 * loss - use) / (1 - 2 * use))
        ideal = np.clip(mean * total - sums, 0, rest)
        below = np.maximum(np.minimum(np.floor(ideal), rest - 1), 0)
        above = np.minimum(below + 1, rest)
        low, high = variance(below, math.inf), variance(above, math.inf)
        return variance(ideal, 1 / total), np.minimum(low, high), np.where(high < low, above, below)
