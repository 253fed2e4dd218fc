"""Coverage of 95% regions, and of intervals for a location and for a system's life.

Run as ``python benchmarks/exact_coverage.py {regions,location,systems} [--trials N]``. Tests are
simulated from raw lifetimes. Exits with status 1 if anything called exact misses too often, by
more than 3.5 standard errors.
"""

import argparse
import math
import sys
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy import integrate

import stepstress as ss

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from reference import stages
from reference.lifetimes import clock_run, failure_step_run
from support import MIXED, MIXED_CURVES

STRESS = [1, 2, 3]
BALLS = ("jeffreys", "hellinger", "likelihood_ratio")


def regions(rng):
    """Each case's name, whether it is called exact, and its misses."""
    counted = ss.FailureStepPlan(9, [2, 2, 3], stress=STRESS)
    timed = ss.TimeStepPlan(30, [0.6, 0.9], stress=STRESS, end_time=1.4)
    rates = [0.5, 1, 1.5]
    points = {None: rates, "inverse_power": [math.log(0.5), 1], "linear": [0, 0.5]}
    for steps, plan, times in [
        ("counts", counted, failure_step_run(9, [2, 2, 3], rates, rng, **MIXED_CURVES)),
        ("clock", timed, clock_run(30, [0.6, 0.9], rates, rng, 1.4, **MIXED_CURVES)[0]),
    ]:
        for link, point in points.items():
            try:
                fit = ss.fit(ss.Sample(plan, times), baseline=MIXED, link=link)
            except ss.StepStressError:  # no estimate, so no region either
                continue
            cases = [(method, how) for method in BALLS for how in (None, "asymptotic")]
            cases += [("hellinger", "renyi")] + [("box", None)] * (link is None)
            for method, how in cases:
                region = fit.confidence_region(
                    method=method, calibration=how, n_resamples=199, rng=rng
                )
                name = f"{steps}, {link or 'free'}, {method}, {region.calibration}"
                yield name, region.exact, [not region.contains(point)]


def sides(name, estimate, truth):
    interval = estimate.confidence_interval()
    misses = [truth < interval.low, truth > interval.high]
    return f"{name}, {interval.method}", interval.exact, misses


def location(rng):
    rates, plan = [0.5, 1, 1.5], ss.FailureStepPlan(9, [3, 2, 3], stress=STRESS)
    cumulative, inverse = MIXED_CURVES.values()
    delayed = [lambda h: inverse[0](h + 2), *inverse[1:]]
    sample = ss.Sample(plan, failure_step_run(9, [3, 2, 3], rates, rng, cumulative, delayed))
    fit = ss.fit(sample, baseline=MIXED, location=True)
    yield sides("mixed, location", fit.parameter("location"), 2)
    yield sides("mixed, first rate", fit.rate(1), 0.5)
    yield sides("mixed, first B10", fit.quantile(0.1, 1), inverse[0](2 - 2 * math.log(0.9)))
    yield sides("mixed, first reliability", fit.reliability(inverse[0](3), 1), math.exp(-0.5))
    sample = ss.Sample(plan, 5 + failure_step_run(9, [3, 2, 3], rates, rng))
    for link, stress in [(None, 1), (None, 3), ("proportional", 0.5), ("inverse_power", 0.5)]:
        fit, name = ss.fit(sample, link=link, location=True), f"{link or 'free'}, at {stress}"
        yield sides(f"{name}, mean life", fit.mean_life(stress), 5 + 2 / stress)
        yield sides(f"{name}, B10", fit.quantile(0.1, stress), 5 - 2 * math.log(0.9) / stress)


def system_cases():
    """Systems, components, failures, baseline, link, the time asked about, and the two truths."""
    for count, n, last, link in [
        (1, 4, 3, None),
        (3, 4, 3, None),
        (10, 4, 3, None),
        (3, 35, 12, None),
        (1, 35, 12, "inverse_power"),
    ]:
        totals = (n / (n - np.arange(last))) ** 2 * (n - np.arange(last))
        mean = (1 / totals).sum()
        yield count, n, last, None, link, mean / 2, float(stages.survival(totals, mean / 2)), mean

    def change(t, state):
        leaving = state[:3] * [4, 16 / 3, 8] * [baseline.hazard(t) for baseline in MIXED]
        return [*(np.append(0, leaving[:2]) - leaving), state[:3].sum()]

    path = integrate.solve_ivp(change, (0, 99), [1, 0, 0, 0], "LSODA", [0.6, 99], rtol=1e-8).y
    for link in (None, "inverse_power"):
        yield 3, 4, 3, MIXED, link, 0.6, path[:3, 0].sum(), path[3, 1]


SYSTEM_CASES = list(system_cases())


def systems(rng):
    for count, n, last, baseline, link, t, reliability, mean in SYSTEM_CASES:
        rates, curves = (n / (n - np.arange(last))) ** 2, MIXED_CURVES if baseline else {}
        times = [failure_step_run(n, [1] * last, rates, rng, **curves) for _ in range(count)]
        fit, k = ss.load_sharing(times, n, baseline=baseline, link=link), n - last + 1
        name = f"{count} x {k}-out-of-{n}, {link or 'free'}{', mixed' * bool(baseline)}"
        yield sides(f"{name}, reliability", fit.system_reliability(t, k), reliability)
        if baseline is None:
            yield sides(f"{name}, mean life", fit.system_mean_life(k), mean)


def main():
    parts = {"regions": regions, "location": location, "systems": systems}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--trials", type=int, default=2000)
    options, rng, tally = parser.parse_args(), np.random.default_rng(2015), defaultdict(list)
    warnings.simplefilter("ignore", ss.StepStressWarning)
    for _ in range(options.trials):
        for name, exact, misses in parts[options.part](rng):
            tally[name, exact].append(misses)
    failed = False
    print("Misses in %: of a region; or of an interval, with the truth below it and above it")
    for (name, exact), misses in tally.items():
        shares = np.mean(misses, axis=0)
        allowed = 0.05 / len(shares)
        off = exact and shares.max() > allowed + 3.5 * math.sqrt(allowed / len(misses))
        failed |= off
        figures = "".join(f"{100 * share:6.1f}" for share in shares)
        print(f"{name:58}{figures}  of {len(misses)}{'  OFF' * int(off)}")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
