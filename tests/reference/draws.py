"""Twins of the generator's consumers, one replicate at a time, from given uniforms."""

import math

import numpy as np


def lane_generator(state, lane, lanes=64):
    """NumPy's SFC64 in the state of one lane of a kernel state."""
    generator = np.random.SFC64()
    words = np.array([*state[lane : 3 * lanes : lanes], state[3 * lanes]], dtype=np.uint64)
    generator.state = generator.state | {"state": {"state": words}}
    return generator


def uniforms(state, rows, lanes=64):
    """The next uniforms of every lane, one column a lane: midpoints of 2**52 cells."""
    raw = np.array([lane_generator(state, lane).random_raw(rows) for lane in range(lanes)]).T
    return ((raw >> np.uint64(12)).astype(float) + 0.5) / 2.0**52


def unit_totals(survival_chances, widths, rates):
    """Failures and exposure a step, where each unit lives until its survival falls so low."""
    failures, exposure = np.zeros((2, len(widths)))
    for chance in survival_chances:
        hazard = -math.log(chance)
        for step, (width, rate) in enumerate(zip(widths, rates, strict=True)):
            exposure[step] += min(hazard / rate, width)
            if hazard < rate * width:
                failures[step] += 1
                break
            hazard -= rate * width
    return failures, exposure
