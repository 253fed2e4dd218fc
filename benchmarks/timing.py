"""Timing on a noisy machine: rivals take turns, and each keeps its best time."""

import time


def best_times(*functions, repeats=5):
    """The least wall time of each function, in seconds."""
    best = [float("inf")] * len(functions)
    for _ in range(repeats):
        for index, function in enumerate(functions):
            start = time.perf_counter()
            function()
            best[index] = min(best[index], time.perf_counter() - start)
    return best
