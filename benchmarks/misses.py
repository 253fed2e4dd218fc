"""Counting the bounds that miss, for the benchmarks of coverage.

A calibrated bound is slow, and can hardly miss where the truth is near the estimate. So of the
trials whose 80% likelihood ratio interval holds the truth only every 20th is worked out, and a
miss there counts 20 times. That leaves the rates unbiased.
"""

import numpy as np

import stepstress as ss

NEAR, EVERY = 0.8, 20


def misses(estimate, truth, method, tails):
    """For each tail, whether the upper bound is below the truth, and the lower one above it."""
    side = "less" if estimate.value < truth else "greater"  # only that bound can miss
    bounds = [
        estimate.confidence_interval(1 - tail, method=method, alternative=side) for tail in tails
    ]
    return np.array([(bound.high < truth, bound.low > truth) for bound in bounds])


def weighted_misses(estimate, truth, trial, tails):
    """The calibrated bounds' `misses`, for the most part worked out only where they are likely."""
    if misses(estimate, truth, "likelihood_ratio", [(1 - NEAR) / 2]).any():
        return 1 * misses(estimate, truth, "calibrated", tails)
    if trial % EVERY == 0:
        return EVERY * misses(estimate, truth, "calibrated", tails)
    return np.zeros((len(tails), 2))


def print_coverage(name, draw, truth, trials):
    """One row of a table. ``draw(rng)`` simulates and fits a test, and gives the estimate and the
    number of failures. A trial counts if the fit accepts it."""
    rng, rows, refused = np.random.default_rng(2026), [], 0
    while len(rows) < trials:
        try:
            estimate, failures = draw(rng)
        except ss.StepStressError:
            refused += 1
            continue
        calibrated = weighted_misses(estimate, truth, len(rows), [0.025])[0]
        others = (misses(estimate, truth, way, [0.025])[0] for way in ("likelihood_ratio", "wald"))
        rows.append([failures / 100, *calibrated, *np.concatenate(list(others))])
    failures, *rates = 100 * np.mean(rows, axis=0)
    cells = " | ".join(f"{a:.1f}, {b:.1f}" for a, b in np.reshape(rates, (-1, 2)))
    print(f"| {name} | {failures:.1f} | {cells} | {refused} |", flush=True)
