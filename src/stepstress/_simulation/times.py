"""Failure times drawn from the model, for many runs at once.

Whatever the stress does, a unit fails when its cumulative hazard reaches a standard exponential
draw. So those draws are made first, in order, and then carried back to the clock.
"""

import math

import numpy as np

from stepstress._checks import Bools, Floats, Ints
from stepstress._data.plan import Plan
from stepstress._errors import StepStressError, arg
from stepstress._memory import require_memory
from stepstress._models.ageing import Ageing
from stepstress._models.history import StressHistories

_WORKING_COPIES = 6


def draw_times(plan: Plan, ageing: Ageing, runs: int, rng: np.random.Generator) -> Floats:
    """One sorted row per run, padded with inf. Each step of the plan is a level of ``ageing``."""
    counts = plan._step_failures
    if counts is None:
        times, failed = _with_time_steps(plan, ageing, runs, rng)
    else:
        times = _with_failure_steps(plan._units, counts, ageing, runs, rng)
        failed = ~np.logical_or.accumulate(times > plan._end, axis=1)
    if not np.isfinite(times[failed]).all():
        raise StepStressError(
            "a simulated failure time is too large for floating point; raise the rates, or use a "
            "larger unit of time"
        )
    times[~failed] = np.inf
    return times


def _with_failure_steps(
    n: int, failures: Ints, ageing: Ageing, runs: int, rng: np.random.Generator
) -> Floats:
    ages = ageing.age(_hazards(n, int(failures.sum()), runs, rng))
    times = np.empty_like(ages)
    began = aged = np.zeros((runs, 1))
    first = 0
    for step in np.flatnonzero(failures).tolist():
        columns = slice(first, first + failures[step])
        with np.errstate(invalid="ignore"):
            times[:, columns] = ageing.time_after(step, began, ages[:, columns] - aged)
        first = columns.stop
        began, aged = times[:, first - 1 : first], ages[:, first - 1 : first]
    return times


def _with_time_steps(
    plan: Plan, ageing: Ageing, runs: int, rng: np.random.Generator
) -> tuple[Floats, Bools]:
    """The times, and which of them are failures within the test."""
    edges = plan._edges
    history = StressHistories.single(edges[1:-1])
    origin, end = history.hazard(ageing, edges[[0, -1]]).tolist()
    plan._require_finite(origin, end)
    if plan._repaired:
        hazards = origin + _repairs(end - origin, plan._stop_count, runs, rng)
    else:
        hazards = _hazards(plan._units, int(plan._most_failures), runs, rng)
        if len(plan._suspensions):
            _suspend(hazards, plan._units, history.hazard(ageing, plan._suspensions), rng)
    failed = (hazards <= end) & np.isfinite(hazards)
    times = np.empty(hazards.shape)
    times[failed] = history.time(ageing, hazards[failed]).clip(edges[0], edges[-1])
    return times, failed


def _hazards(n: int, failures: int, runs: int, rng: np.random.Generator) -> Floats:
    """The smallest ``failures`` of n standard exponentials, from their spacings."""
    require_memory(8 * _WORKING_COPIES * runs * failures, f"{runs:,} runs", "lower size")
    gaps = rng.standard_exponential((runs, failures))
    gaps /= n - np.arange(failures)
    return np.cumsum(gaps, axis=1, out=gaps)


def _suspend(hazards: Floats, n: int, exits: Floats, rng: np.random.Generator) -> None:
    """Take a running unit off test at each exit, and draw the failures after it afresh.

    Failures for which no unit is left become inf.
    """
    ranks = np.arange(hazards.shape[1])
    places, leaving = np.unique(exits[np.isfinite(exits)], return_counts=True)
    for hazard, gone in zip(places, leaving.cumsum(), strict=True):
        later, at_risk = hazards > hazard, n - gone - ranks
        gaps = rng.standard_exponential(hazards.shape) / np.maximum(at_risk, 1)
        gaps[:, at_risk <= 0] = np.inf
        np.copyto(hazards, hazard + np.where(later, gaps, 0.0).cumsum(axis=1), where=later)


def _repairs(span: float, stop: float, runs: int, rng: np.random.Generator) -> Floats:
    """A unit Poisson process, until every run has passed ``span`` or had ``stop`` events."""
    width = int(min(stop, span + 6 * math.sqrt(span) + 10))
    advice = f"lower size or the rates, or give {arg('end_failures')}"
    require_memory(8 * _WORKING_COPIES * runs * width, f"about {width:,} repairs per run", advice)
    events = np.cumsum(rng.standard_exponential((runs, width)), axis=1)
    while events.shape[1] < stop and events[:, -1].min() <= span:
        events = np.hstack([events, events[:, -1:] + rng.standard_exponential((runs, 1))])
    return events
