"""Failure times drawn from the model, for many runs at once.

Whatever the stress does, a unit fails when its cumulative hazard reaches a standard exponential
draw. So those draws are made first, in order, and then carried back to the clock step by step.
On a step, *wear* grows by the rate times the growth of a *clock*: under proportional hazards
wear is the cumulative hazard and the clock is H; under cumulative exposure wear is the age and
the clock is time itself.
"""

import math

import numpy as np

from stepstress._checks import Bools, Floats, Ints
from stepstress._errors import StepStressError
from stepstress._memory import require_memory
from stepstress._models.baseline import CUMULATIVE_EXPOSURE, Baseline
from stepstress._models.lifetimes import Lifetimes
from stepstress._models.scale_families import Exponential

_WORKING_COPIES = 6


def by_count(
    n: int,
    failures: Ints,
    end: float,
    lifetimes: Lifetimes,
    rates: Floats,
    runs: int,
    rng: np.random.Generator,
) -> Floats:
    """Runs whose step s ends at its ``failures[s]``-th failure, watched until the time ``end``."""
    wear = _to_wear(lifetimes, _hazards(n, int(failures.sum()), runs, rng))
    times = np.empty_like(wear)
    began = worn = np.zeros((runs, 1))
    first = 0
    for step in np.flatnonzero(failures).tolist():
        clock, columns = _clock(lifetimes, step), slice(first, first + failures[step])
        reading = clock._cumulative(began) + (wear[:, columns] - worn) / rates[step]
        times[:, columns] = np.maximum(clock._inverse(reading), began)
        first = columns.stop
        began, worn = times[:, first - 1 : first], wear[:, first - 1 : first]
    late = np.logical_or.accumulate(times > end, axis=1)
    times[late] = np.inf
    return _require_finite(times, ~late)


def by_clock(
    n: int | None,
    edges: Floats,
    stop: float,
    suspensions: Floats,
    lifetimes: Lifetimes,
    rates: Floats,
    runs: int,
    rng: np.random.Generator,
) -> Floats:
    """Runs whose step s lasts from ``edges[s]`` to ``edges[s + 1]``; ``n`` is None for repair."""
    clocks = [_clock(lifetimes, step) for step in range(len(rates))]
    readings = np.array([clock._cumulative(edges[s : s + 2]) for s, clock in enumerate(clocks)])
    with np.errstate(invalid="ignore", over="ignore"):
        gains = np.nan_to_num(rates * (readings[:, 1] - readings[:, 0]), nan=0.0, posinf=np.inf)
        worn = rates[0] * readings[0, 0] + np.concatenate(([0.0], np.cumsum(gains)))
    origin, end = _to_hazard(lifetimes, worn[[0, -1]])
    if n is None:
        hazards = _repairs(end - origin, stop, runs, rng)
    else:
        hazards = _hazards(n, int(min(n, stop)), runs, rng)
    if n is not None and len(suspensions):
        on = edges[1:].searchsorted(suspensions)
        spent = np.array(
            [clocks[s]._cumulative(t) for s, t in zip(on, suspensions[:, None], strict=True)]
        )
        with np.errstate(invalid="ignore", over="ignore"):
            gained = np.nan_to_num(rates[on] * (spent[:, 0] - readings[on, 0]), posinf=np.inf)
        _suspend(hazards, n, _to_hazard(lifetimes, worn[on] + gained), rng)
    wear = _to_wear(lifetimes, origin + hazards)
    steps = np.where(np.isinf(hazards), len(rates), np.searchsorted(worn[1:], wear))
    times = np.full(wear.shape, np.inf)
    for step, clock in enumerate(clocks):
        here = steps == step
        reading = readings[step, 0] + (wear[here] - worn[step]) / rates[step]
        times[here] = np.clip(clock._inverse(reading), edges[step], edges[step + 1])
    return _require_finite(times, steps < len(rates))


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
    if math.isinf(span) and math.isinf(stop):
        raise StepStressError(
            "the system would fail without end before end_time, where the baseline's cumulative "
            "hazard is infinite; end earlier, or give end_failures"
        )
    width = int(min(stop, span + 6 * math.sqrt(span) + 10))
    advice = "lower size or the rates, or give end_failures"
    require_memory(8 * _WORKING_COPIES * runs * width, f"about {width:,} repairs a run", advice)
    events = np.cumsum(rng.standard_exponential((runs, width)), axis=1)
    while events.shape[1] < stop and events[:, -1].min() <= span:
        events = np.hstack([events, events[:, -1:] + rng.standard_exponential((runs, 1))])
    return events


def _clock(lifetimes: Lifetimes, step: int) -> Baseline:
    return Exponential() if lifetimes.model == CUMULATIVE_EXPOSURE else lifetimes.of(step)


def _to_wear(lifetimes: Lifetimes, hazard: Floats) -> Floats:
    return lifetimes.of(0)._inverse(hazard) if lifetimes.model == CUMULATIVE_EXPOSURE else hazard


def _to_hazard(lifetimes: Lifetimes, wear: Floats) -> Floats:
    return lifetimes.of(0)._cumulative(wear) if lifetimes.model == CUMULATIVE_EXPOSURE else wear


def _require_finite(times: Floats, failed: Bools) -> Floats:
    if not np.isfinite(times[failed]).all():
        raise StepStressError(
            "a simulated failure time is too large for floating point; raise the rates, or use a "
            "larger unit of time"
        )
    return times
