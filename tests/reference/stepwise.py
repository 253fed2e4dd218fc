"""The steps of stress histories, one history and one time at a time."""

import math


def step_at(ends, time):
    """The first step that does not end before the time, or else the last."""
    return next((step for step, end in enumerate(ends) if time <= end), len(ends) - 1)


def running_sum(values, later):
    return [math.fsum(values[k + 1 :] if later else values[:k]) for k in range(len(values))]


def age(changes, rates, clocks, time):
    """The sum over the steps of the rate times the growth of the step's clock."""
    edges = [0.0, *changes, math.inf]
    return math.fsum(
        rate * (clock(min(time, end)) - clock(start))
        for rate, clock, start, end in zip(rates, clocks, edges, edges[1:], strict=False)
        if time > start
    )
