"""Runs simulated from each unit's own lifetime, with no use of spacings or gamma totals.

On step k a unit has hazard rates[k] * h_k(t). `cumulative` and `inverse` list each step's H_k and
its inverse, as functions of arrays; by default H_k(t) = t.
"""

import math

import numpy as np


def _lives(units, now, step, rates, rng, cumulative, inverse):
    """When each of some units, alive now, would fail if the step never ended."""
    growth = rng.standard_exponential(units) / rates[step]
    if cumulative is None:
        return now + growth
    return inverse[step](cumulative[step](now) + growth)


def _steps(start, change_times, end_time):
    """The index, start and end of each step that begins before the stop."""
    stop = math.inf if end_time is None else end_time
    edges = [start, *(change for change in change_times if change < stop), stop]
    return [(k, edges[k], edges[k + 1]) for k in range(len(edges) - 1)]


def failure_step_run(n, failures, rates, rng, cumulative=None, inverse=None):
    """The failure times of n units, when stress steps after failures[k] failures on step k."""
    times = []
    for step, count in enumerate(failures):
        now = times[-1] if times else 0.0
        lives = _lives(n - len(times), now, step, rates, rng, cumulative, inverse)
        times.extend(np.sort(lives)[:count])
    return np.array(times)


def clock_run(
    n,
    change_times,
    rates,
    rng,
    end_time=None,
    end_failures=None,
    withdrawals=(),
    cumulative=None,
    inverse=None,
):
    """Failure times under clock steps, and the withdrawals that happened.

    Each entry of `withdrawals` removes one survivor, picked at random, if the test is still
    running at that time and has one.
    """
    failed, withdrawn, pending = [], [], sorted(withdrawals)
    for step, start, end in _steps(0.0, change_times, end_time):
        units = n - len(failed) - len(withdrawn)
        lives = _lives(units, start, step, rates, rng, cumulative, inverse)
        while pending and pending[0] <= end:
            time = pending.pop(0)
            alive = np.flatnonzero(lives > time)
            if len(alive):
                lives = np.delete(lives, alive[rng.integers(len(alive))])
                withdrawn.append(time)
        failed.extend(np.sort(lives[lives <= end]))
        if end_failures is not None and len(failed) >= end_failures:
            failed = failed[:end_failures]
            withdrawn = [time for time in withdrawn if time < failed[-1]]
            break
    return np.array(failed), np.array(withdrawn, dtype=float)


def repair_run(
    change_times,
    rates,
    rng,
    start=0.0,
    end_time=None,
    end_failures=None,
    cumulative=None,
    inverse=None,
):
    """The failure times of one system, which each repair leaves as old as it was."""
    if end_time is None and end_failures is None:
        raise ValueError("a repaired system needs end_time or end_failures")
    times = []
    for step, now, end in _steps(start, change_times, end_time):
        while len(times) != end_failures:
            now = _lives(1, now, step, rates, rng, cumulative, inverse)[0]
            if now > end:
                break
            times.append(now)
    return np.array(times)


def exposure_run(n, change_times, rates, draw_ages, rng, end_time=None):
    """Failure times under cumulative exposure: on step k a unit ages at the speed rates[k].

    `draw_ages(rng, n)` gives the ages at which the units fail.
    """
    left = np.asarray(draw_ages(rng, n), dtype=float)
    times = []
    for step, start, end in _steps(0.0, change_times, end_time):
        used = rates[step] * (end - start)
        times.extend(start + left[left <= used] / rates[step])
        left = left[left > used] - used
    return np.sort(times)
