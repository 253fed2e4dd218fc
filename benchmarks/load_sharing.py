"""Time and memory of load_sharing, up to a million systems of five failures.

Run as ``python benchmarks/load_sharing.py``. Exits with status 1 if a system of the largest data
set costs over twice the time or memory of one in the next, which is a tenth the size.
"""

import sys
import time
import tracemalloc

import numpy as np
from timing import best_times

import stepstress as ss

COMPONENTS, RATES = 8, np.array([1, 1.2, 1.5, 2, 3])
CASES = {
    "exponential": None,
    "a baseline a level": [ss.Gompertz(0.1 * (j + 1)) for j in range(5)],
}


def analyse(times, baseline):
    return ss.load_sharing(times, COMPONENTS, baseline=baseline).rate().confidence_interval()


def cost(times, baseline):
    """The best CPU time of five, and the peak of memory beyond the input."""
    (seconds,) = best_times(lambda: analyse(times, baseline), clock=time.process_time)
    tracemalloc.start()
    analyse(times, baseline)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak])


def main():
    plan, failed = ss.FailureStepPlan(COMPONENTS, [1] * 5), False
    print(f"{'baseline':20}{'systems':>10}{'ms':>8}{'ns a system':>13}{'memory / data':>15}")
    for name, baseline in CASES.items():
        times = ss.simulate(plan, RATES, baseline=baseline, size=10**6, rng=1).times
        each = []
        for size in (10**4, 10**5, 10**6):
            each.append(cost(times[:size], baseline) / size)
            seconds, memory = each[-1]
            figures = f"{1e3 * seconds * size:8.1f}{1e9 * seconds:13.0f}{memory / 40:15.1f}"
            print(f"{name:20}{size:10,}{figures}")
        error = np.abs(np.mean(tuple(analyse(times, baseline)), axis=0) / RATES - 1).max()
        failed |= (each[2] > 2 * each[1]).any() or error > 4e-3  # four standard errors
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
