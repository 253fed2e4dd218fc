"""From the times of one plan's runs to failures and exposure on each step."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stepstress._checks import Floats, Ints
from stepstress._errors import StepStressError
from stepstress._frozen import Frozen
from stepstress._kernels import totals as kernel
from stepstress._models.baseline import Baseline
from stepstress._models.lifetimes import Lifetimes


@dataclass(frozen=True, eq=False)
class Runs(Frozen):
    """Validated runs of one plan. Each row of times is sorted and padded with inf."""

    times: Floats  # failures known exactly
    failures: Ints  # of each run, those found at inspection included
    withdrawn: Floats  # units taken off test before the stop
    stops: Floats


class StepTotals(NamedTuple):
    failures: Ints
    exposure: Floats
    log_hazard: float  # the sum of log h(t) over the failures


def by_count(runs: Runs, n: int, failures: Ints, lifetimes: Lifetimes, levels: Ints) -> StepTotals:
    """Totals where step s ends at its ``failures[s]``-th failure, or at the run's stop."""
    ranks = np.concatenate(([0], np.cumsum(failures)))
    times = runs.times if (runs.failures == ranks[-1]).all() else _closed(runs, n, int(ranks[-1]))
    cuts = np.minimum(ranks, times.shape[1])
    exposure = np.zeros(len(failures))
    if lifetimes.common is not None:
        log_hazard = log_hazard_sum(lifetimes.common, finite(runs.times))
        kernel.spacings(
            np.ascontiguousarray(lifetimes.common._cumulative(times)), n, cuts, exposure
        )
    else:
        log_hazard = 0.0
        for step in np.flatnonzero(np.diff(cuts)):
            baseline = lifetimes.of(levels[step])
            first = max(cuts[step] - 1, 0)
            log_hazard += log_hazard_sum(
                baseline, finite(runs.times[:, cuts[step] : cuts[step + 1]])
            )
            values = np.ascontiguousarray(baseline._cumulative(times[:, first : cuts[step + 1]]))
            kernel.spacings(values, n - first, cuts[step : step + 2] - first, exposure[step:])
    run, column = np.nonzero(np.isfinite(runs.withdrawn))
    if len(run):
        # The spacings count every unit until it fails; take back what the withdrawn ones missed.
        left = runs.withdrawn[run, column]
        for step in np.flatnonzero(np.diff(cuts)):
            cumulative = lifetimes.of(levels[step])._cumulative
            began = times[run, cuts[step] - 1] if cuts[step] else 0.0
            ended = times[run, cuts[step + 1] - 1]
            exposure[step] -= (cumulative(ended) - cumulative(np.clip(left, began, ended))).sum()
    if times is runs.times:
        return StepTotals(failures * len(times), exposure, log_hazard)
    seen = np.diff(np.minimum(ranks, runs.failures[:, np.newaxis])).sum(axis=0)
    return StepTotals(seen, exposure, log_hazard)


def _closed(runs: Runs, n: int, total: int) -> Floats:
    """The failure times, with the end of each run that fell short in place of those it lacks.

    The first of these closes the step that was running, and the others add no exposure.
    """
    times = np.column_stack([runs.times, np.full(len(runs.times), np.inf)])[:, :total]
    closed: Floats = np.minimum(times, last_running(runs, n)[:, np.newaxis])
    return closed


def last_running(runs: Runs, n: int) -> Floats:
    """When each run of n unrepaired units stopped, or lost its last unit if that came first."""
    events = np.hstack([runs.times, runs.withdrawn])
    listed = np.isfinite(events)
    last = events.max(axis=1, where=listed, initial=0.0)
    gone = runs.failures + np.isfinite(runs.withdrawn).sum(axis=1)
    return np.where(gone < n, runs.stops, last)


def by_clock(
    runs: Runs, survivors: Ints, repaired: bool, edges: Floats, lifetimes: Lifetimes, levels: Ints
) -> StepTotals:
    """Totals where step s runs from ``edges[s]`` to ``edges[s + 1]``."""
    changes = edges[1:-1]
    entry = np.array(lifetimes.cumulative(edges[:-1], levels))

    def binned(times: Floats) -> Floats:
        """How many of the times lie on each step, and their exposure there."""
        steps = levels if lifetimes.common else levels[np.searchsorted(changes, times)]
        result = np.zeros((2, len(levels)))
        kernel.by_clock(times, lifetimes.cumulative(times, steps), changes, entry, *result)
        return result

    times = finite(runs.times)
    if lifetimes.common is not None:
        log_hazard = log_hazard_sum(lifetimes.common, times)
    else:
        step = np.searchsorted(changes, times)
        log_hazard = sum(
            log_hazard_sum(lifetimes.of(k), times[step == s]) for s, k in enumerate(levels)
        )
    failed = binned(times)
    leaving = binned(finite(runs.withdrawn)) + (0.0 if repaired else failed)
    for number in np.unique(survivors[survivors > 0]):
        leaving += number * binned(runs.stops[survivors == number])
    passing = np.cumsum(leaving[0, ::-1])[::-1] - leaving[0]
    passed = passing > 0
    exposure = leaving[1]
    exits = lifetimes.cumulative(edges[1:][passed], levels[passed])
    with np.errstate(invalid="ignore", over="ignore"):
        exposure[passed] += passing[passed] * (exits - entry[passed])
    return StepTotals(failed[0].astype(np.int64), exposure, log_hazard)


def finite(rows: Floats) -> Floats:
    """Padded rows as one flat array, run after run."""
    if rows.size == 0 or np.isfinite(rows[:, -1]).all():
        return rows.ravel()
    return rows[np.isfinite(rows)]


def log_hazard_sum(baseline: Baseline, times: Floats) -> float:
    """The sum of log h(t) over failure times, which must lie in the support."""
    if baseline._power == 1:
        return 0.0
    low, high = baseline.support
    possible = (times >= low) & (times < high)
    if possible.all():
        values = baseline._log_hazard(times)
        possible = np.isfinite(values)
        if possible.all():
            return float(values.sum())
    raise StepStressError(
        f"a failure at time {times[~possible][0]:g} is outside the support of {baseline!r}, which "
        f"allows failures between {low:g} and {high:g}; correct the time or choose another baseline"
    )
