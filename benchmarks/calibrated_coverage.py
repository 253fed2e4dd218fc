"""How often the calibrated 95% interval misses, in the cases that shape_coverage.py leaves out.

Run as ``python benchmarks/calibrated_coverage.py [trials]``. Each case asks for B10 at its lowest
stress, from the tests' raw simulators. A trial counts if `fit` accepts it.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from designs import WEIBULL
from misses import weighted_misses

import stepstress as ss

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from reference.lifetimes import clock_run, exposure_run, failure_step_run

STRESS = np.array([1.0, 2, 3])
B10 = -np.log(0.9)


def counted(rates, **options):
    plan = ss.FailureStepPlan(12, [3, 3, 3], stress=STRESS)
    return lambda rng: ss.Sample(plan, failure_step_run(12, plan.failures, rates, rng)), options


def withdrawing(rng):
    times, left = clock_run(20, [1, 2], [0.25, 0.5, 1], rng, 3, withdrawals=[0.2, 0.5, 0.7])
    return ss.Sample(ss.TimeStepPlan(20, [1, 2], stress=STRESS, end_time=3), times, censored=left)


def few(rng):
    volts, changes = np.arange(2.0, 8), [250, 350, 370, 380, 390]
    times = exposure_run(
        11, changes, (volts / 2) ** 4 / 1177, lambda rng, n: rng.weibull(2.7, n), rng
    )
    return ss.Sample(ss.TimeStepPlan(11, changes, stress=volts), times)


# How to draw and fit, and the true B10.
CASES = {
    "ordered, equal rates, 3 failures a level": (*counted([1, 1, 1], ordered=True), B10),
    "ordered, rates 1, 2, 4": (*counted([1, 2, 4], ordered=True), B10),
    "linear link, 3 failures a level": (*counted([1, 2, 3], link="linear"), B10),
    "clock steps with withdrawals, n=20": (withdrawing, {}, B10 / 0.25),
    "Weibull, n=11, six steps": (
        few,
        {"link": "inverse_power", **WEIBULL},
        1177 * B10 ** (1 / 2.7),
    ),
}


def main(trials=1000):
    warnings.simplefilter("ignore", ss.StepStressWarning)
    print("| Case | Below | Above | Refused |")
    for name, (draw, options, truth) in CASES.items():
        rng, misses, fitted, refused = np.random.default_rng(2026), np.zeros(2), 0, 0
        while fitted < int(trials):
            try:
                fit = ss.fit(draw(rng), **options)
            except ss.StepStressError:
                refused += 1
                continue
            life = fit.quantile(0.1, fit.stress[0])
            misses, fitted = misses + weighted_misses(life, truth, fitted, [0.025])[0], fitted + 1
        below, above = 100 * misses / fitted
        print(f"| {name} | {below:.1f} | {above:.1f} | {refused} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
