"""How often each 95% interval for B10 at use stress lies wholly below, or above, the truth.

Run as ``python benchmarks/shape_coverage.py [trials] [word] [method ...]``; a word picks the cases
that contain it. Lifetimes come from the tests' raw simulator. A trial counts if `fit` accepts it.
With 4,000 trials a rate of 2.5% has a standard error of 0.25%, and a case takes several minutes.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from designs import EDGES, USE_VOLTS, VOLTS, voltage_plan, voltage_rate
from misses import misses, weighted_misses
from scipy import stats

import stepstress as ss

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from reference.lifetimes import exposure_run

# Units, the law at scale 1, the baseline fitted, and the log scale at 20 V.
CASES = {
    "Weibull, n=20": (20, stats.weibull_min(1.5), ss.Weibull(), 5.8),
    "Weibull, n=40": (40, stats.weibull_min(1.5), ss.Weibull(), 5.8),
    "lognormal, n=20": (20, stats.lognorm(0.8), ss.Lognormal(), 5.5),
    "Weibull, n=100, 83% censored": (100, stats.weibull_min(1.5), ss.Weibull(), 7.3),
    "exponential, n=20": (20, stats.expon(), ss.Exponential(), 5.8),
}
METHODS = ("calibrated", "likelihood_ratio", "wald")
BOOTSTRAPS = ("t", "percentile", "bca")


def all_misses(fit, truth, trial, methods):
    """For each method, whether its upper bound is below the truth, and its lower one above it."""
    life, rows = fit.quantile(0.1, USE_VOLTS), []
    if set(methods) & set(BOOTSTRAPS):
        resampled = fit.bootstrap(999, rng=trial).quantile(0.1, USE_VOLTS)
    for method in methods:
        if method == "calibrated":
            rows.append(weighted_misses(life, truth, trial, [0.025]))
        else:
            rows.append(misses(resampled if method in BOOTSTRAPS else life, truth, method, [0.025]))
    return np.vstack(rows)


def run(name, trials, methods):
    n, law, baseline, log_scale = CASES[name]
    rng, rates = np.random.default_rng(2026), voltage_rate(VOLTS, log_scale)
    truth = law.ppf(0.1) / voltage_rate(USE_VOLTS, log_scale)
    counts, fitted, refused = 0, 0, 0
    while fitted < trials:
        times = exposure_run(
            n, EDGES[1:-1], rates, lambda rng, n: law.rvs(n, random_state=rng), rng, EDGES[-1]
        )
        sample = ss.Sample(voltage_plan(n), times)
        try:
            fit = ss.fit(
                sample, baseline=baseline, model="cumulative_exposure", link="inverse_power"
            )
        except ss.StepStressError:
            refused += 1
            continue
        counts, fitted = counts + all_misses(fit, truth, fitted, methods), fitted + 1
    cells = [f"{below:.1f}, {above:.1f}" for below, above in 100 * counts / trials]
    print(f"| {name} | {' | '.join(cells)} | {refused} |", flush=True)


def main(trials=4000, word="", *methods):
    methods = methods or METHODS + BOOTSTRAPS
    warnings.simplefilter("ignore", ss.StepStressWarning)
    print(f"| % below, above | {' | '.join(methods)} | refused |")
    for name in CASES:
        if word in name:
            run(name, int(trials), methods)


if __name__ == "__main__":
    main(*sys.argv[1:])
