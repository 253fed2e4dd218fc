"""Failures and exposure on each step, counted one unit at a time."""

import math

import numpy as np


def level_totals(edges, failure_times, leaving_times, cumulative_hazards):
    """Step k runs from edges[k] to edges[k + 1], and owns a failure at its end.

    `leaving_times` has each unit's failure, withdrawal or stop, and `cumulative_hazards` one
    function a step. A failure at the very start belongs to the first step.
    """
    steps = len(edges) - 1
    failures = np.zeros(steps, dtype=np.int64)
    for time in failure_times:
        failures[min(k for k in range(steps) if time <= edges[k + 1])] += 1
    exposure = np.zeros(steps)
    for k in range(steps):
        start, end, cumulative = edges[k], edges[k + 1], cumulative_hazards[k]
        exposure[k] = math.fsum(
            float(cumulative(min(left, end)) - cumulative(start))
            for left in leaving_times
            if left > start
        )
    return failures, exposure
