"""Failure-step runs under a time limit, followed unit by unit."""

import numpy as np


def limited_run(plan, rates, rng, *, suspend=(), draw=None, cumulative=None, inverse=None):
    """The failure times of one run, and the suspensions that took place.

    Each unit fails when its wear reaches a limit of its own, from `draw(rng, n)` or the standard
    exponential. On step k wear grows by rates[k] times the growth of cumulative[k], or of time.
    Each entry of `suspend` removes a running unit at random.
    """
    limits = list(draw(rng, plan.n) if draw else rng.standard_exponential(plan.n))
    pending, failed, suspended, now, wear = sorted(suspend), [], [], 0.0, 0.0
    for step in np.repeat(np.arange(len(rates)), plan.failures):
        clock, time_of = (cumulative[step], inverse[step]) if cumulative else (float, float)
        while True:
            if not limits:
                return failed, suspended
            due = time_of(clock(now) + (min(limits) - wear) / rates[step])
            if not pending or due <= pending[0]:
                break
            limits.pop(rng.integers(len(limits)))
            suspended.append(pending.pop(0))
        if due > plan.end_time:
            break
        now, wear = due, min(limits)
        limits.remove(wear)
        failed.append(now)
    return failed, suspended


def step_totals(plan, failed, suspended, cumulative=None):
    """Each step's failures and exposure, summed over the units."""
    ranks = np.cumsum(np.append(0, plan.failures))
    edges = np.concatenate(([0.0], failed, np.full(ranks[-1], plan.end_time)))[ranks]
    exits = np.concatenate((failed, suspended, np.full(plan.n, edges[-1])))[: plan.n]
    exposure = []
    for step in range(len(plan.failures)):
        clock = cumulative[step] if cumulative else np.asarray
        exposure.append((clock(np.clip(exits, *edges[step : step + 2])) - clock(edges[step])).sum())
    return np.diff(np.minimum(ranks, len(failed))), np.array(exposure)
