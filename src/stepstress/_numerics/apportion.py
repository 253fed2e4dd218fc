"""Sharing a whole number out in proportion to weights."""

import heapq
import math

import numpy as np

from stepstress._checks import Floats, Ints


def apportion(total: int, weights: Floats, least: Ints) -> Ints:
    """The whole numbers r >= least >= 1 with this total that minimise sum(weights**2 / r).

    Going from r to r + 1 gains weight**2 / (r (r + 1)), which falls with r. So the best
    allocation takes the largest gains: all those above a threshold, and then the ties in turn.
    """
    weights = weights / weights.max()

    def taken(scale: float) -> Ints:
        counts: Ints = np.floor(np.hypot(0.5, scale * weights) + 0.5).astype(np.int64)
        return np.maximum(counts, least)

    low, high = 0.0, total + 1.0
    for _ in range(64):
        middle = (low + high) / 2
        low, high = (middle, high) if taken(middle).sum(dtype=float) <= total else (low, middle)
    counts, shares = taken(low).tolist(), weights.tolist()

    def entry(k: int) -> tuple[float, int]:
        return -shares[k] / math.sqrt(counts[k] * (counts[k] + 1)), k

    queue = sorted(map(entry, range(len(counts))))
    for _ in range(total - sum(counts)):
        k = queue[0][1]
        counts[k] += 1
        heapq.heapreplace(queue, entry(k))
    return np.array(counts, dtype=np.int64)
