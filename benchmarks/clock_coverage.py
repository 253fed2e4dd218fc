"""How often each side of an exact 95% interval misses, in tests simulated from raw lifetimes.

Run as ``python benchmarks/clock_coverage.py [--trials N]``. Exits with status 1 if a side misses
more than 2.5% of the time by over 3.5 standard errors, or if the law of many repaired systems
differs from the simulation by more than Kolmogorov's 0.1% point.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np

import stepstress as ss

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from reference import lifetimes

TAIL = 0.025
SYSTEMS = [ss.RepairPlan([3], end_failures=2), ss.RepairPlan([0.5], end_failures=4)]
DESIGNS = {
    "40 units, time stop": [ss.TimeStepPlan(40, [0.3, 0.5], end_time=0.7)],
    "6 units, often empty": [ss.TimeStepPlan(6, [0.15, 0.3], end_time=0.4)],
    "12 units, time or count": [ss.TimeStepPlan(12, [0.4], end_time=0.7, end_failures=7)],
    "two unlike runs": [
        ss.TimeStepPlan(20, [0.6], end_time=1.2),
        ss.TimeStepPlan(15, [0.9], end_failures=12),
    ],
    "two repaired systems": SYSTEMS,
}


def raw_run(plan, rates, rng):
    stops = {"end_time": plan.end_time, "end_failures": plan.end_failures}
    if isinstance(plan, ss.RepairPlan):
        return ss.Sample(plan, lifetimes.repair_run(plan.change_times, rates, rng, **stops))
    return ss.Sample(plan, lifetimes.clock_run(plan.n, plan.change_times, rates, rng, **stops)[0])


def fits(plans, rates, trials):
    rng = np.random.default_rng(1)
    return (ss.fit([raw_run(plan, rates, rng) for plan in plans]) for _ in range(trials))


def coverage(name, plans, trials):
    """Print each level's misses in the trials that reach it; return whether they are in bounds."""
    rates = 1.0 + np.arange(len(plans[0].change_times) + 1)
    tally = np.zeros((4, len(rates)))
    for fit in fits(plans, rates, trials):
        interval, reached = fit.rate().confidence_interval(1 - 2 * TAIL), fit.exposure > 0
        assert all(row["exact"] for row in np.array(interval.to_records())[reached])
        tally += [
            reached,
            reached & (fit.failures == 0),
            interval.low > rates,
            interval.high < rates,
        ]
    shares = tally[1:] / tally[0]
    for level, (empty, above, below) in enumerate(shares.T):
        print(f"{name:26}{level:5}{empty:8.1%}{above:12.2%}{below:12.2%}", flush=True)
    return (shares[1:] <= TAIL + 3.5 * np.sqrt(TAIL * (1 - TAIL) / tally[0])).all()


def many_systems(trials):
    """The first system stops before its change time in 80% of the trials."""
    laws = ss.mle_distribution(SYSTEMS, [1, 2])
    found = [
        fit.exposure / fit.failures for fit in fits(SYSTEMS, [1, 2], trials) if fit.failures.all()
    ]
    print(f"\nboth MLEs exist: {len(found) / trials:.4f}, exact {laws.existence_probability:.4f}")
    distances = []
    for level, values in enumerate(np.sort(found, axis=0).T):
        points = values[:: max(len(values) // 200, 1)]
        shares = values.searchsorted(points * (1 + 1e-12), side="right") / len(values)
        distances.append(np.abs(shares - laws.level(level).cdf(points)).max())
        print(f"level {level}: largest gap between the cdfs {distances[-1]:.4f}")
    return max(distances) < 1.95 / np.sqrt(len(found))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=2000, help="a quarter for pooled runs")
    trials = parser.parse_args().trials
    warnings.simplefilter("ignore", ss.StepStressWarning)
    print(f"{'design':26}level   empty  above rate  below rate")
    passed = [coverage(name, plans, trials // len(plans) ** 2) for name, plans in DESIGNS.items()]
    return int(not (many_systems(5 * trials) and all(passed)))


if __name__ == "__main__":
    sys.exit(main())
