"""Coverage under a time limit on failure steps, and labels under planned suspensions.

Run as ``python benchmarks/interrupted_coverage.py [--trials N]``. Tests are simulated from raw
lifetimes. Exits with status 1 if a side of an exact 95% interval misses more than 2.5% of the time
by over 3.5 standard errors, or if one plan's intervals are not all labelled alike.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np

import stepstress as ss

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from reference import lifetimes
from reference.time_limit import limited_run

TAIL = 0.025
TEARDOWN_RATES = 0.2 * np.exp(0.6 * np.array([1, 3]))


def steps(n, failures, end_time, stress=None):
    stress = stress or range(1, len(failures) + 1)
    return ss.FailureStepPlan(n, failures, stress=stress, end_time=end_time)


#: The plan, its runs, and the times of suspensions that the analysis is not told were planned.
#: The true rate is the stress.
DESIGNS = {
    "30 units, 2 + 26 failures": (steps(30, [2, 26], 0.2), 1, []),
    "12 units, 3 + 3 + 3": (steps(12, [3, 3, 3], 0.65), 1, []),
    "5 units, 2 + 3": (steps(5, [2, 3], 1.0), 1, []),
    "100 units, 20 + 30": (steps(100, [20, 30], 0.45), 1, []),
    "12 units, 3 of them suspended": (steps(12, [3, 3], 0.6), 1, [0.1, 0.3, 0.5]),
    "12 units, stress returns": (steps(12, [3, 3, 3], 0.9, [1, 2, 1]), 1, []),
    "two runs of 12 units": (steps(12, [4, 4], 0.7), 2, []),
}


def holds(misses, trials):
    return bool((misses <= TAIL * trials + 3.5 * np.sqrt(TAIL * (1 - TAIL) * trials)).all())


def limited(name, plan, runs, suspend, trials):
    rng, truth = np.random.default_rng(1), np.unique(plan.stress)
    counts = runs * np.bincount(truth.searchsorted(plan.stress), plan.failures)
    tally, exact = np.zeros((4, len(truth))), True
    for _ in range(trials):
        drawn = [limited_run(plan, plan.stress, rng, suspend=suspend) for _ in range(runs)]
        fit = ss.fit([ss.Sample(plan, failed, censored=left) for failed, left in drawn])
        interval, reached = fit.rate().confidence_interval(), fit.exposure > 0
        cut = reached & (fit.failures < counts)
        tally += [reached, cut, interval.low > truth, interval.high < truth]
        exact &= interval.exact
    for stress, (reached, cut, above, below) in zip(truth, tally.T, strict=True):
        print(
            f"{name:30} stress {stress:g}: {reached:6.0f} reached, {cut / reached:4.0%} cut short, "
            f"interval above the rate {above / reached:5.1%}, below it {below / reached:5.1%}",
            flush=True,
        )
    return exact and holds(tally[2:], tally[0])


def teardown(rng, stated):
    """A run that loses two units at 0.9 and two at 1.1 if it lasts; its plan may not say so."""
    times = [0.9, 0.9, 1.1, 1.1]
    suspensions = times if stated else None
    plan = ss.TimeStepPlan(8, [0.5], stress=[1, 3], end_failures=6, suspensions=suspensions)
    failed, left = lifetimes.clock_run(8, [0.5], TEARDOWN_RATES, rng, None, 6, times)
    return ss.Sample(plan, failed, censored=left)


def suspended(stated, trials):
    """Among the second level's 90% intervals that are called exact, how many miss on each side."""
    rng, tally, rate = np.random.default_rng(2), np.zeros(4), TEARDOWN_RATES[1]
    for _ in range(trials):
        fit = ss.fit(teardown(rng, stated))
        if fit.exposure[1] > 0:
            tally[0] += 1
            try:
                low, high = fit.rate(3).confidence_interval(0.9, method="exact")
            except ss.StepStressError:
                continue
            tally[1:] += [1, low > rate, high < rate]
    above, below = tally[2:] / max(tally[1], 1)
    print(
        f"suspensions {'stated' if stated else 'not stated'}: {tally[1]:.0f} of {tally[0]:.0f} "
        f"intervals called exact; of those, above the rate {above:.1%}, below it {below:.1%}"
    )
    return tally[1] == 0


def calibrated(name, draw, estimate, truth, trials):
    """How often the default 95% interval misses where it is approximate."""
    rng, tally = np.random.default_rng(3), np.zeros(3)
    for _ in range(trials):
        try:
            low, high = estimate(draw(rng)).confidence_interval()
        except ss.StepStressError:  # the data have no estimate
            continue
        tally += [1, low > truth, high < truth]
    above, below = tally[1:] / tally[0]
    print(f"{name}: {tally[0]:.0f} fits, interval above the rate {above:.1%}, below it {below:.1%}")


def approximate(trials):
    plan, rates = steps(20, [5, 5, 5], 0.95), 0.4 * np.exp(0.5 * np.arange(1, 4))
    calibrated(
        "20 units, 5 + 5 + 5, log-linear, at stress 0",
        lambda rng: ss.Sample(plan, limited_run(plan, rates, rng)[0]),
        lambda sample: ss.fit(sample, link="log_linear").rate(0),
        *(0.4, trials),
    )
    calibrated(
        "suspensions stated, second level",
        lambda rng: teardown(rng, stated=True),
        lambda sample: ss.fit(sample).rate(3),
        *(TEARDOWN_RATES[1], trials),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=10_000, help="fewer for the slow designs")
    trials = parser.parse_args().trials
    warnings.simplefilter("ignore", ss.StepStressWarning)
    results = [
        limited(name, plan, runs, suspend, trials if runs == 1 else trials // 10)
        for name, (plan, runs, suspend) in DESIGNS.items()
    ]
    approximate(trials // 5)
    suspended(False, trials)
    return not (suspended(True, trials) and all(results))


if __name__ == "__main__":
    sys.exit(main())
