"""Exact confidence bounds for the rate of one level under clock steps.

What enters each run's stay on the level depends only on other levels. Given that, the stays are
independent, and their law depends on this level's rate alone. Draw every wait as a standard
exponential over the rate: a higher rate then brings each failure forward, which can only lower
the exposure T and raise the failures D. So T / D, infinite with no failure, is stochastically
decreasing in the rate, and inverting its law gives exact bounds.
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from stepstress._checks import Bools, Floats, Ints
from stepstress._data.experiment import Experiment
from stepstress._data.sample import Sample
from stepstress._distributions.censored_step import (
    MAX_ENUMERATED,
    CensoredStep,
    PooledSteps,
    StepSplit,
)
from stepstress._distributions.gamma_bounds import GammaPivot, Pivot
from stepstress._distributions.pooled_steps import MAX_POOLED_STEPS, PooledDistribution, PooledSplit
from stepstress._distributions.time_limit_bounds import CutShort
from stepstress._models.baseline import Baseline
from stepstress._numerics.roots import solve_increasing

_LOG_RATES = (-700.0, 100.0)  # where a bound is sought, relative to the estimate


def level_pivot(experiment: Experiment, level: int) -> Pivot | None:
    """Exact bounds for the log rate of a level with exposure, or None if there are none."""
    fixed, baseline = 0, experiment.lifetimes.of(level)
    counted: list[tuple[Sample, Bools]] = []
    by_clock: list[tuple[Sample, Bools]] = []
    for sample, levels in experiment:
        if not (on_level := (levels == level) & sample.plan._reachable).any():
            continue
        planned = sample._fixed_failures
        if planned is not None:
            fixed += int(planned[on_level].sum()) * sample.n_runs
        else:
            (by_clock if sample.plan._step_failures is None else counted).append((sample, on_level))
    totals = experiment.totals
    failures, exposure = int(totals.failures[level]), float(totals.exposure[level])
    if counted and not (by_clock or fixed):
        return _count_pivot(counted, baseline, failures, exposure)
    stints = []
    for sample, on_level in by_clock:
        if (found := _stints(sample, on_level, baseline)) is None:
            return None
        stints += found
    for sample, on_level in counted:
        found, undisturbed = _counted_stints(sample, on_level, baseline)
        if not undisturbed:
            return None
        stints += found
    if failures == 0:
        return GammaPivot(0, exposure, cut_off=True)
    pool = PooledSteps.of(fixed, stints)
    if not pool.stints:
        return GammaPivot(failures, exposure)
    estimate = exposure / failures
    if (stint := pool.single) is not None:
        if stint.repaired:
            return GammaPivot(failures, exposure, cut_off=failures < stint.stop)
        if failures == stint.stop and exposure <= (stint.units - failures + 1) * stint.width:
            return GammaPivot(failures, exposure)  # the clock cannot end it this soon
        if stint.units > MAX_ENUMERATED:
            return None
    pool = pool.in_units_of(estimate)
    if stint is None and PooledDistribution.of(pool) is None:
        return None
    return _Inverted(pool, failures, math.log(estimate))


def _stints(
    sample: Sample, on_level: Bools, baseline: Baseline
) -> list[tuple[CensoredStep, int]] | None:
    """The runs' stays on the flagged steps, or None if their law depends on more than the rate."""
    plan, runs = sample.plan, sample._runs
    steps = np.flatnonzero(on_level)
    start, end = plan._edges[steps[0]], plan._edges[steps[-1] + 1]
    if math.isinf(plan._most_failures):  # a Poisson process forgets its past
        widths = baseline._cumulative(plan._edges[steps + 1])
        widths = widths - baseline._cumulative(plan._edges[steps])
        return [(CensoredStep(1, float(widths.sum()), repaired=True), sample.n_runs)]
    opening, closing = baseline._cumulative(np.array([start, end])).tolist()
    failed = (runs.times <= start).sum(axis=1) if steps[0] else np.zeros(sample.n_runs, np.int64)
    units = plan._at_risk(failed)
    if len(steps) <= steps[-1] - steps[0]:
        return None  # who comes back depends on the rates in between

    def suspended(times: Floats) -> tuple[Ints, Ints]:
        """How many in each row come before the level has gained any exposure, and while it runs."""
        early = times < end
        gained = baseline._cumulative(np.where(early, times, start)) > opening
        during = early & (times > start) & gained
        return (early & ~during).sum(axis=1), during.sum(axis=1)

    # The plan's suspensions count whether or not the run lasted until them.
    before, leaving = np.zeros((2, sample.n_runs), np.int64)
    for times in (plan._suspensions[np.newaxis], sample._unplanned):
        if times.size:
            earlier, during = suspended(times)
            before, leaving = before + earlier, leaving + during
    width, short = closing - opening, plan._stop_count + before + leaving > plan._units
    if ((leaving > 0) & (math.isfinite(width) | short)).any():
        return None  # the law would need the rule by which units were withdrawn
    units, stops = units - before, plan._stop_count - failed
    entered = (units > 0) & (stops > 0)
    pairs, copies = np.column_stack([units, stops])[entered], np.ones(1, np.intp)
    if len(pairs) != 1:
        pairs, copies = np.unique(pairs, axis=0, return_counts=True)
    return [
        (CensoredStep(int(number), width, stop, plan._repaired), int(repeats))
        for (number, stop), repeats in zip(pairs.tolist(), copies, strict=True)
    ]


def _count_pivot(
    samples: list[tuple[Sample, Bools]],
    baseline: Baseline,
    failures: int,
    exposure: float,
) -> Pivot | None:
    """For a level that every run leaves at a failure count, unless its time limit comes first."""
    runs = sum(sample.n_runs for sample, _ in samples)
    if (
        runs > MAX_POOLED_STEPS
        or sum(s.n_runs * s.plan._units for s, _ in samples) > MAX_ENUMERATED
    ):
        return None
    stints = [stint for each in samples for stint in _counted_stints(*each, baseline)[0]]
    pool = PooledSteps.of(0, stints)
    if failures >= pool.most or not exposure:
        return GammaPivot(failures, exposure)
    return CutShort(pool.in_units_of(exposure), failures, math.log(exposure))


def _counted_stints(
    sample: Sample, on_level: Bools, baseline: Baseline
) -> tuple[list[tuple[CensoredStep, int]], bool]:
    """The stays of failure-step runs that keep to the flagged steps from the first of them on, and
    lose no unit there; and whether the sample's runs are such."""
    plan, runs = sample.plan, sample._runs
    counts = plan._step_failures
    assert counts is not None
    first, last = np.flatnonzero(on_level)[[0, -1]]
    began = plan._changes(runs.times)[:, first - 1] if first else np.zeros(sample.n_runs)
    entered, count = began < plan._end, int(counts[on_level].sum())
    began, left = began[entered], runs.withdrawn[entered]
    gone = (left <= began[:, np.newaxis]).sum(axis=1)
    units = plan._units - int(counts[:first].sum()) - gone
    with np.errstate(invalid="ignore"):
        widths = baseline._cumulative(np.array(plan._end)) - baseline._cumulative(began)
    stays = Counter(zip(units.tolist(), widths.tolist(), strict=True))
    undisturbed = not sample._withdrawals and count == counts[first : last + 1].sum()
    return [(CensoredStep(*stay, count), copies) for stay, copies in stays.items()], bool(
        undisturbed
    )


@dataclass(frozen=True)
class _Inverted:
    """Bounds from the law of T / D, on the scale on which its observed value is 1."""

    pool: PooledSteps
    failures: int
    log_estimate: float

    def bound(self, tail: float, upper: bool) -> float:
        # Work with the smaller of the two complementary chances, which keeps its digits.
        side, target = (upper, tail) if tail <= 0.5 else (not upper, 1 - tail)
        chance = self._chance(side, tail <= 0.5, target)
        goal, sign = float(special.ndtri(target)), -1 if side else 1

        def gap(log_rate: float) -> float:
            """Nearly linear in the log rate, so that a few steps find its root."""
            found = chance(math.exp(log_rate))
            return sign * (float(special.ndtri(min(max(found, 5e-324), 1 - 1e-16))) - goal)

        shapes = GammaPivot(self.failures, self.failures)
        guess = max(shapes.bound(tail, upper), _LOG_RATES[0])
        root = solve_increasing(gap, guess, 0.2 / math.sqrt(self.failures), _LOG_RATES, 1e-10)
        return math.copysign(math.inf, root) if root in _LOG_RATES else root - self.log_estimate

    @cached_property
    def _cut(self) -> StepSplit | PooledSplit:
        stint = self.pool.single
        return PooledDistribution(self.pool).cut(1.0) if stint is None else StepSplit(stint, 1.0)

    def __reduce__(self) -> tuple[type["_Inverted"], tuple[PooledSteps, int, float]]:
        return _Inverted, (self.pool, self.failures, self.log_estimate)  # without the tables

    def _chance(self, upper: bool, closed: bool, size: float) -> Callable[[float], float]:
        """The chance of one side of 1 as a function of the rate, accurate where it is ``size``."""
        if self.pool.is_poisson_and_gamma:
            return lambda rate: self.pool.poisson_and_gamma_tail(1.0, rate, upper)
        cut = self._cut
        if isinstance(cut, StepSplit):
            return lambda rate: cut.tail(rate, upper, math.log(size) - 32)

        def pooled(rate: float) -> float:
            direct = (rate >= 1) == upper
            found, error = cut.side(rate, upper == direct, closed == direct)
            # Numerical error is put on the side that widens the interval.
            return (found if direct else 1 - found) + (error if closed else -error)

        return pooled
