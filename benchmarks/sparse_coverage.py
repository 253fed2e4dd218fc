"""How often a bound misses where a level expects one or two failures.

Run as ``python benchmarks/sparse_coverage.py [trials] [word ...]``; words pick the cases that
contain one of them. Lifetimes come from the tests' raw simulators. A trial counts if the fit and
the question are accepted. The slow cases run half as many trials.
"""

import math
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from designs import WEIBULL
from misses import EVERY, misses, weighted_misses

import stepstress as ss

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from reference.lifetimes import clock_run, exposure_run, repair_run

TAILS = (0.025, 0.005)
METHODS = ("calibrated", "likelihood_ratio")
UNITS = 20
SLOW = (" linear", "inspections", "Weibull")


class Case(NamedTuple):
    draw: Callable
    options: dict
    ask: Callable
    truth: float


def steps(ends, rates, withdrawals=()):
    """Twenty exponential units at stress 1, 2, ..., on steps that end at these times."""
    plan = ss.TimeStepPlan(UNITS, ends[:-1], stress=1 + np.arange(len(ends)), end_time=ends[-1])

    def draw(rng):
        times, left = clock_run(UNITS, ends[:-1], rates, rng, ends[-1], withdrawals=withdrawals)
        return ss.Sample(plan, times, censored=left)

    return draw


def factor(ends, rates, top, **options):
    """The acceleration factor from stress 1 to ``top``."""
    truth = rates[top - 1] / rates[0]
    return Case(steps(ends, rates), options, lambda fit: fit.acceleration_factor(top, 1), truth)


def life(ends, rates, stress, withdrawals=(), **options):
    """Mean life at a tested stress; or at stress 0, for log-linear rates."""
    truth = 1 / rates[stress - 1] if stress else rates[1] / rates[0] ** 2
    return Case(steps(ends, rates, withdrawals), options, lambda fit: fit.mean_life(stress), truth)


def repairs():
    plan = ss.RepairPlan([100], stress=[1, 2], end_time=200)
    return Case(
        lambda rng: ss.Sample(plan, repair_run([100], [0.015, 0.08], rng, end_time=200)),
        {},
        lambda fit: fit.acceleration_factor(2, 1),
        0.08 / 0.015,
    )


def weibull(ends, rates, stress, **options):
    """B10 life, with the shape of 1.5 estimated."""
    plan = ss.TimeStepPlan(UNITS, ends[:-1], stress=1 + np.arange(len(ends)), end_time=ends[-1])

    def draw(rng):
        ages = rng.weibull(1.5, UNITS)
        return ss.Sample(
            plan, exposure_run(UNITS, ends[:-1], rates, lambda *_: ages, rng, ends[-1])
        )

    rate = rates[stress - 1] if stress else rates[0] ** 2 / rates[1]
    truth = (-math.log(0.9)) ** (1 / 1.5) / rate
    return Case(draw, WEIBULL | options, lambda fit: fit.quantile(0.1, stress), truth)


def inspected():
    plan, looks = ss.TimeStepPlan(UNITS, [100], stress=[1, 2], end_time=200), range(50, 201, 50)

    def draw(rng):
        by = 50 * np.ceil(clock_run(UNITS, [100], FIRST[1], rng, 200)[0] / 50)
        return ss.Sample(plan, [], intervals=np.column_stack([by - 50, by]), inspections=looks)

    return Case(draw, {}, lambda fit: fit.acceleration_factor(2, 1), 12.0)


LINK = {"link": "log_linear"}
# Step ends and rates. The comments give the failures that each level expects.
FIRST = [100, 200], [0.0005, 0.006]  # 1.0, 8.6
FIRST_TWO = [100, 200], [0.001, 0.006]  # 1.9, 8.2
LAST = [100, 108], [0.005, 0.015]  # 7.9, 1.4
BOTH = [100, 130], [0.0008, 0.003]  # 1.5, 1.6
FIRST_OF_3 = [100, 200, 260], [0.0006, 0.0024, 0.0096]  # 1.2, 4.0, 6.5
MIDDLE = [100, 112, 160], [0.003, 0.006, 0.012]  # 5.2, 1.0, 6.0
LAST_OF_3 = [100, 160, 170], [0.003, 0.006, 0.012]  # 5.2, 4.5, 1.2

CASES = {
    "first (1.0, 8.6), no link, factor": factor(*FIRST, 2),
    "first (1.9, 8.2), no link, factor": factor(*FIRST_TWO, 2),
    "middle (5.2, 1.0, 6.0), no link, factor": factor(*MIDDLE, 2),
    "last (7.9, 1.4), no link, factor": factor(*LAST, 2),
    "both (1.5, 1.6), no link, factor": factor(*BOTH, 2),
    "first (1.0, 8.6), log-linear, life at 0": life(*FIRST, 0, **LINK),
    "first (1.2, 4.0, 6.5), log-linear, life at 0": life(*FIRST_OF_3, 0, **LINK),
    "middle (5.2, 1.0, 6.0), log-linear, life at 0": life(*MIDDLE, 0, **LINK),
    "last (7.9, 1.4), log-linear, life at 0": life(*LAST, 0, **LINK),
    "last (5.2, 4.5, 1.2), log-linear, life at 0": life(*LAST_OF_3, 0, **LINK),
    "first (1.0, 8.6), linear, life at 1": life(*FIRST, 1, link="linear"),
    "first (1.2, 4.0, 6.5), ordered, life at 1": life(*FIRST_OF_3, 1, ordered=True),
    "middle (5.2, 1.0, 6.0), ordered, life at 2": life(*MIDDLE, 2, ordered=True),
    "first (0.9, 7.7), suspensions, life at 1": life(*FIRST, 1, withdrawals=[30, 60]),
    "first (1.5, 8.0), repaired system, factor": repairs(),
    "first (1.0, 8.6), inspections, factor": inspected(),
    "first (1.1, 9.9), Weibull, no link, B10 at 1": weibull([100, 200], [0.0015, 0.007], 1),
    "first (1.1, 5.6, 8.1), Weibull, log-linear, B10 at 0": weibull(
        [100, 200, 260], [0.0015, 0.004, 0.032 / 3], 0, **LINK
    ),
    "middle (6.0, 1.2, 6.6), Weibull, no link, B10 at 2": weibull(
        [100, 110, 150], [0.005, 0.008, 0.0128], 2
    ),
    "last (8.8, 1.4), Weibull, log-linear, B10 at 0": weibull(
        [100, 107], [0.007, 0.015], 0, **LINK
    ),
}


def log_width(estimate, method):
    low, high = estimate.confidence_interval(method=method)
    return math.log(high / low) if 0 < low < high < math.inf else math.inf


def run(name, trials):
    case, rng = CASES[name], np.random.default_rng(2026)
    trials //= 2 if any(word in name for word in SLOW) else 1
    counts, widths, accepted, refused = np.zeros((2, len(TAILS), 2)), [], 0, 0
    while accepted < trials:
        try:
            estimate = case.ask(ss.fit(case.draw(rng), **case.options))
        except ss.StepStressError:
            refused += 1
            continue
        counts[0] += weighted_misses(estimate, case.truth, accepted, TAILS)
        counts[1] += misses(estimate, case.truth, "likelihood_ratio", TAILS)
        if accepted % (2 * EVERY) == 0:
            widths.append([log_width(estimate, method) for method in METHODS])
        accepted += 1
    rates = 100 * counts.swapaxes(0, 1).reshape(-1, 2) / trials
    cells = " | ".join(f"{below:.1f}, {above:.1f}" for below, above in rates)
    ours, theirs = np.median(widths, axis=0)
    share = refused / (refused + trials)
    print(f"| {name} | {cells} | {ours / theirs:.2f} | {share:.0%} |", flush=True)


def main(trials=4000, *words):
    warnings.simplefilter("ignore", ss.StepStressWarning)
    columns = " | ".join(f"{method} {tail:.1%}" for tail in TAILS for method in METHODS)
    print(f"| % below, above | {columns} | ratio of median log widths | refused |")
    for name in CASES:
        if not words or any(word in name for word in words):
            run(name, int(trials))


if __name__ == "__main__":
    main(*sys.argv[1:])
