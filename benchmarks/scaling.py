"""Where the time goes, and how it grows with ten times the levels, units and replicates.

Run as ``python benchmarks/scaling.py``. With the argument ``billion`` it also runs a test of 1e9
replicates, and reports its peak memory and how long Ctrl-C would have had to wait.
"""

import sys
import time
import tracemalloc
from functools import partial

import numpy as np
from designs import FAILURES, STRESS, WEIBULL, design_sample, voltage_sample
from timing import best_times

import stepstress as ss
from stepstress._kernels import draws


def null(levels=5, size=200_000):
    failures, stress = np.resize(FAILURES, levels), np.linspace(*STRESS[[0, -1]], levels)
    return partial(ss.null_distribution, failures, stress, "log_linear", n_resamples=size, rng=1)


def bootstrap(units, size, **model):
    fit = ss.fit(voltage_sample(units), link="inverse_power", **model)
    return partial(fit.bootstrap, size, rng=1)


def drawing(size=200_000):
    state, out = np.empty(draws.STATE_SIZE, dtype=np.uint64), np.empty((5, 8000))
    draws.seed(np.ones(3, dtype=np.uint64), 0, state)
    return lambda: [draws.gamma(state, FAILURES, np.ones(5), out) for _ in range(size // 8000)]


def billion():
    moments = [time.perf_counter()]
    tracemalloc.start()
    test = ss.link_test(
        design_sample(),
        "log_linear",
        n_resamples=10**9,
        rng=1,
        workers=2,
        progress=lambda done, total: moments.append(time.perf_counter()),
    )
    print(
        f"1e9 replicates: {moments[-1] - moments[0]:.0f} s, p = {test.pvalue:.5f}, peak "
        f"{tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB, "
        f"longest wait {np.diff(moments).max():.2f} s"
    )


def main():
    gamma, whole = best_times(drawing(), null(), repeats=15)
    print(
        f"drawing: {5000 * gamma:.0f} ns of the log-linear null's {5000 * whole:.0f} ns a replicate"
    )
    for name, pair in {
        "levels (null distribution)": (null(), null(levels=50)),
        "replicates (null distribution)": (null(), null(size=2_000_000)),
        "units (clock-step bootstrap)": (bootstrap(40, 100_000), bootstrap(400, 100_000)),
        "units (Weibull refits)": (
            bootstrap(40, 10_000, **WEIBULL),
            bootstrap(400, 10_000, **WEIBULL),
        ),
    }.items():
        small, large = best_times(*pair)
        print(f"10x the {name}: {large / small:.1f}x the time")
    if "billion" in sys.argv:
        billion()


if __name__ == "__main__":
    main()
