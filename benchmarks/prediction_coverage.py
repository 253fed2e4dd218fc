"""How often the 95% intervals of predict_failure miss, on each side, in simulated tests.

Run as ``python benchmarks/prediction_coverage.py``. Exits with status 1 if an exact interval's miss
rate is over four Monte Carlo errors from 2.5%, or an approximate one's that far above it.
"""

import argparse
import math
import sys

import numpy as np

import stepstress as ss

STRESS, RATES = [1, 2, 3], [0.004, 0.012, 0.036]
COUNTS = ss.FailureStepPlan(20, [5, 5, 5], stress=STRESS)
CLOCK = ss.TimeStepPlan(20, [70, 100], stress=STRESS, end_failures=18)

# A plan, a link, the event to check, and when to predict, given the times.
CASES = {
    "failure steps, at failure 7": (COUNTS, None, "level_end", lambda times: times[6]),
    "failure steps, at failure 10, link": (COUNTS, "log_linear", "level_end", lambda t: t[9]),
    "failure steps, at time 100": (COUNTS, None, "level_end", lambda times: 100),
    "failure steps, at time 100, link": (COUNTS, "log_linear", "level_end", lambda times: 100),
    "clock steps, at time 85": (CLOCK, None, "next_failure", lambda times: 85),
    "clock steps, at time 95, link": (CLOCK, "log_linear", "next_failure", lambda times: 95),
    "clock steps, at time 110": (CLOCK, None, "next_failure", lambda times: 110),
}


def check(name, size):
    plan, link, event, when = CASES[name]
    rows = []
    for times in ss.simulate(plan, RATES, size=size, rng=1).times:
        now = when(times)
        if (seen := int((times <= now).sum())) == len(times):
            continue  # the test was over by then
        prediction = ss.predict_failure(plan, times[:seen], now=now, link=link)
        interval = getattr(prediction, event)
        if event == "level_end":
            seen = plan.failures[: prediction.step + 1].sum() - 1
        low, high = interval
        rows.append((times[seen] < low, times[seen] > high, math.isinf(high), interval.exact))
    early, late, unbounded, exact = np.mean(rows, axis=0)
    print(
        f"{name:36} {event:13} {len(rows):6} {early:6.1%} {late:6.1%} {unbounded:9.1%}  "
        f"{'yes' if exact == 1 else 'no'}",
        flush=True,
    )
    gaps = (np.array([early, late]) - 0.025) / math.sqrt(0.025 * 0.975 / len(rows))
    return gaps.max() <= 4 and (exact < 1 or gaps.min() >= -4)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tests", type=int, default=1000, help="simulated tests a case")
    size = parser.parse_args().tests
    print(f"{'':36} {'event':13}  tests  early   late unbounded  exact")
    held = [check(name, size) for name in CASES]
    return 0 if all(held) else 1


if __name__ == "__main__":
    sys.exit(main())
