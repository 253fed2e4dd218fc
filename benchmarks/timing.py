"""Timing on a noisy machine: rivals take turns, and each keeps its best time."""

import time


def best_times(*functions, repeats=5, clock=time.perf_counter):
    """The least time of each function, in seconds: wall time, unless another clock is given."""
    best = [float("inf")] * len(functions)
    for _ in range(repeats):
        for index, function in enumerate(functions):
            start = clock()
            function()
            best[index] = min(best[index], clock() - start)
    return best
