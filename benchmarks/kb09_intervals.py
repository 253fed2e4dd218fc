"""Lengths and coverages of 95% intervals in the design of Kundu and Balakrishnan (2009).

Run as ``python benchmarks/kb09_intervals.py [--trials N]``. The first level has mean life 6, and
tests are simulated from raw lifetimes. Exits with status 1 if a figure is off its value from the
gamma law: a coverage by four standard errors, or a length by 0.005 (0.5% for a bootstrap).
"""

import argparse
import math
import sys
from pathlib import Path

import numpy as np

import stepstress as ss

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from reference.lifetimes import failure_step_run

MEAN = 6.0
DESIGNS = [(10, [2, 4]), (10, [5, 1]), (25, [15, 3])]
#: Mean length and coverage in each design.
EXPECTED = {
    "exact": [(47.39, 0.95), (15.55, 0.95), (6.89, 0.95)],
    "equal tails": [(47.39, 0.95), (15.55, 0.95), (6.89, 0.95)],
    "HPD": [(32.75, 0.95), (13.24, 0.95), (6.51, 0.95)],
    "bootstrap t, shortest": [(32.75, 0.95), (13.24, 0.95), (6.51, 0.95)],
    "bootstrap percentile, shortest": [(14.17, 0.795), (9.87, 0.870), (5.95, 0.920)],
}


def intervals(sample, rng):
    """The estimate of the first level's mean life, and its intervals in the order of EXPECTED."""
    fit = ss.fit(sample)
    life, bayes = fit.mean_life(1), ss.posterior(sample).mean_life(1)
    boot = fit.bootstrap(29_999, rng=rng).mean_life(1)
    return life.value, [
        tuple(life.confidence_interval()),
        tuple(bayes.credible_interval()),
        tuple(bayes.credible_interval(method="hpd")),
        tuple(boot.confidence_interval(method="t", shortest=True)),
        tuple(boot.confidence_interval(method="percentile", shortest=True)),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=2000)
    trials, rng, failed = parser.parse_args().trials, np.random.default_rng(2009), False
    print(
        f"{'failures':>8}  {'interval':32}{'length':>7}{'expected':>9}{'covers':>8}{'expected':>9}"
    )
    for design, (n, failures) in enumerate(DESIGNS):
        plan = ss.FailureStepPlan(n, failures, stress=[1, 2])
        runs = (failure_step_run(n, failures, [1 / MEAN, 1], rng) for _ in range(trials))
        estimates, ends = zip(*(intervals(ss.Sample(plan, run), rng) for run in runs), strict=True)
        low, high = np.transpose(ends)
        # Lengths are proportional to the estimate, which is unbiased; the ratio has far less noise.
        lengths = MEAN * ((high - low) / estimates).mean(axis=1)
        covered = ((low <= MEAN) & (high >= MEAN)).mean(axis=1)
        for name, length, share in zip(EXPECTED, lengths, covered, strict=True):
            long, level = EXPECTED[name][design]
            off = abs(length - long) > 0.005 * (long if "bootstrap" in name else 1)
            off |= abs(share - level) > 4 * math.sqrt(level * (1 - level) / trials)
            failed |= off
            figures = f"{length:7.2f}{long:9.2f}{share:8.3f}{level:9.3f}"
            print(f"{failures[0]:8}  {name:32}{figures}{'  OFF' * int(off)}")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
