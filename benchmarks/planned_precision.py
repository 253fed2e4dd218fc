"""What evaluate_plan promises, against tests that are simulated and fitted one by one.

Run as ``python benchmarks/planned_precision.py``. Exits with status 1 if a promised standard error,
chance of no estimate or mean duration is over four Monte Carlo errors from what is observed, or if
the promised interval ratio is not a plausible median of the intervals.
"""

import argparse
import math
import sys
from contextlib import suppress

import numpy as np
from scipy import stats

import stepstress as ss

STRESS, RATES = [1, 2, 3], [0.004, 0.012, 0.036]
WEIBULL = {"baseline": ss.Weibull(1.5), "model": "cumulative_exposure"}


def by_clock(n):
    return ss.TimeStepPlan(n, [120, 150], stress=STRESS, end_time=170)


CASES = {
    "exponential, 4 + 2 + 2 failures": (ss.FailureStepPlan(12, [4, 2, 2], stress=STRESS), {}),
    "exponential, clock, n=10": (by_clock(10), {}),
    "exponential, clock, n=40": (by_clock(40), {}),
    "Weibull, 8 + 3 + 4 failures": (ss.FailureStepPlan(20, [8, 3, 4], stress=STRESS), WEIBULL),
    "Weibull, clock, n=20": (by_clock(20), WEIBULL),
    "Weibull, clock, n=80": (by_clock(80), WEIBULL),
}


def observe(plan, truth, fits, intervals):
    """Each test's duration and log B10 at stress 0, and the interval ratios of a few.

    Those few are spread evenly over the tests in order of standard error, which lowers the noise.
    """
    fitted = truth | {"baseline": ss.Weibull()} if truth else {}
    durations, lives = [], []
    for run in ss.simulate(plan, RATES, size=fits, rng=2, **truth).split():
        durations.append(run.times[-1] if len(run.times) == plan.n else run.duration)
        with suppress(ss.StepStressError):
            lives.append(ss.fit(run, link="log_linear", **fitted).quantile(0.1, 0))
    lives.sort(key=lambda life: life.standard_error / life.value)
    ratios = []
    for rank in ((np.arange(intervals) + 0.5) * fits / intervals).astype(int):
        low, high = lives[rank].confidence_interval() if rank < len(lives) else (0, 0)
        ratios.append(high / low if low else math.inf)
    return np.array(durations), np.log([life.value for life in lives]), np.array(ratios)


def check(name, fits, intervals):
    plan, truth = CASES[name]
    goal = {"link": "log_linear", "use_stress": 0, "quantile": 0.1, "estimate_shape": bool(truth)}
    outlook = ss.evaluate_plan(plan, RATES, rng=1, **goal, **truth)
    durations, logs, ratios = observe(plan, truth, fits, intervals)
    none, spread = 1 - len(logs) / fits, logs.std()
    noise = 1 / fits + 1 / outlook.n_resamples
    chance = outlook.no_estimate_probability
    gaps = [
        (outlook.standard_error / spread - 1) / math.sqrt((stats.kurtosis(logs) + 2) / 4 * noise),
        (chance - none) / math.sqrt((chance * (1 - chance) + 1 / fits) * noise),
        (outlook.mean_duration - durations.mean()) / (durations.std() / math.sqrt(fits) + 0.01),
        ((ratios < outlook.interval_ratio).mean() - 0.5) / (0.5 / math.sqrt(intervals)),
    ]
    print(
        f"{name:32} {outlook.large_sample_standard_error:8.3f} {outlook.standard_error:8.3f} "
        f"{spread:8.3f} | {outlook.large_sample_interval_ratio:8.1f} {outlook.interval_ratio:8.1f} "
        f"{np.median(ratios):8.1f} | {chance:8.3f} {none:8.3f} | {outlook.mean_duration:8.1f} "
        f"{durations.mean():8.1f} | {max(map(abs, gaps)):4.1f}",
        flush=True,
    )
    return max(map(abs, gaps)) <= 4


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fits", type=int, default=2000, help="tests fitted, a case")
    parser.add_argument("--intervals", type=int, default=41, help="of them, with an interval")
    arguments = parser.parse_args()
    three, two = f"{'formula':>8} {'planned':>8} {'observed':>8}", f"{'planned':>8} {'observed':>8}"
    print(f"{'':32} {'standard error':26} | {'interval ratio':26} | {'no estimate':17} | duration")
    print(f"{'':32} {three} | {three} | {two} | {two} | worst gap, in errors")
    agreed = [check(name, arguments.fits, arguments.intervals) for name in CASES]
    return 0 if all(agreed) else 1


if __name__ == "__main__":
    sys.exit(main())
