"""Accuracy and cost of the exact interval under clock steps, against the textbook sum in mpmath.

Exits with status 1 if the distribution is off by more than 1e-9, or if an interval at n = 100 takes
more than 1/100 of the time of one evaluation of the sum.
"""

import sys
import time
from pathlib import Path

import mpmath as mp
import numpy as np
from timing import best_times

import stepstress as ss

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from reference import truncated_exponential as twin

WIDTH = 0.5


def best_time(function, repeats):
    return best_times(function, repeats=repeats, clock=time.process_time)[0]


def textbook(n, x, stop=None):
    """P(estimate <= x) at mean 1, at a precision that is only just enough for 1e-9."""
    with mp.workdps(15 + n // 3):
        return float(twin.cdf(twin.units_terms(n, WIDTH, 1, stop), 1, x))


def library(n, x, stop=None):
    laws = ss.mle_distribution(ss.TimeStepPlan(n, [], end_time=WIDTH, end_failures=stop), [1])
    return laws.existence_probability * laws.level(0).cdf(x)


def by_inversion(n, x):
    """The same where the sum is out of reach, by Gil-Pelaez's integral in mpmath."""

    def integrand(omega):
        s = 1 - 1j * omega
        one_unit = mp.exp(-s * WIDTH) - mp.expj(-omega * x) * mp.expm1(-s * WIDTH) / s
        return (one_unit**n).imag / omega

    with mp.workdps(30):
        return float(0.5 - mp.quad(integrand, mp.linspace(0, 30 / mp.sqrt(n), 16)) / mp.pi)


def pooled_error():
    """The largest error of the pooled series, on and near the kinks where it converges slowest."""
    designs = [(1, 1), (1, 1), (2, 2)]
    law = ss.mle_distribution([ss.RepairPlan([w], end_failures=r) for w, r in designs], [1, 1])
    offsets = np.append(0, np.outer([-1, 1], np.geomspace(1e-6, 0.1, 11)))
    points = np.add.outer([2 / 3, 1, 1.5], offsets).ravel()
    with mp.workdps(30):
        terms = twin.pooled(*(twin.repair_terms(w, 1, r) for w, r in designs))
        expected = [float(twin.cdf(terms, 1, x, most=3)) for x in points]
    return np.abs(law.level(0).cdf(points) - np.divide(expected, law.existence_probability)).max()


def interval_time(plans):
    """Seconds for one level's two-sided interval, on a fresh fit."""
    samples = [ss.simulate(plan, [1], rng=seed) for seed, plan in enumerate(plans)]
    estimates = [ss.fit(samples).mean_life() for _ in range(7)]

    def interval():
        assert estimates.pop().confidence_interval().exact

    return best_time(interval, len(estimates))


def units(n, end_time=WIDTH, **options):
    return ss.TimeStepPlan(n, [], end_time=end_time, **options)


def main():
    cases = [(n, x, stop) for n in (12, 50, 100) for x in (0.8, 1.05) for stop in (None, n // 3)]
    error = max(abs(library(*case) - textbook(*case)) for case in [*cases, (150, 1.05)])
    print(f"largest error of the law, n = 12 to 150: {error:.1e}")
    print(f"largest error of the pooled series, near its kinks: {pooled_error():.1e}")
    large = max(abs(library(5000, x) - by_inversion(5000, x)) for x in (0.95, 1.01, 1.06))
    print(f"largest error of the law, n = 5,000: {large:.1e}")

    ours, theirs = interval_time([units(100)]), best_time(lambda: textbook(100, 1.05), 3)
    print(f"n = 100: an interval {ours * 1e3:.2f} ms, one mpmath sum {theirs * 1e3:.0f} ms")
    print(f"ratio 1/{theirs / ours:.0f}; an interval by the sum needs a dozen or more of them\n")
    systems = [ss.RepairPlan([], end_time=2 + k / 20, end_failures=2 + k % 4) for k in range(40)]
    designs = {
        "one run, n = 40": [units(40)],
        "one run, n = 5,000": [units(5000)],
        "one run, n = 5,000, time or count": [units(5000, end_failures=2000)],
        "two runs of unequal length, n = 40": [units(40), units(40, 0.8)],
        "two runs of unequal length, n = 5,000": [units(5000), units(5000, 0.8)],
        "40 systems with their own stops": systems,
    }
    for name, plans in designs.items():
        print(f"{name:40}{interval_time(plans) * 1e3:8.1f} ms")
    return int(max(error, large) > 1e-9 or theirs < 100 * ours)


if __name__ == "__main__":
    sys.exit(main())
