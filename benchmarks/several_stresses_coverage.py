"""How often the default 95% interval for B10 in use misses, with temperature and voltage.

Run as ``python benchmarks/several_stresses_coverage.py [trials] [word]``; a word picks the cases
that contain it. Weibull lives of shape 1.5 come from the tests' raw simulator.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from designs import (
    CELLS,
    HEAT_AND_VOLTS,
    ROUTES,
    USE_CONDITION,
    WEIBULL,
    two_stress_plan,
    two_stress_rate,
)
from misses import print_coverage

import stepstress as ss

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from reference.lifetimes import exposure_run

SHAPE = 1.5
CASES = {
    "stepped, 20 failures": [two_stress_plan(16, route, [200, 300], 360) for route in ROUTES],
    "stepped, 40 failures": [two_stress_plan(31, route, [200, 300], 360) for route in ROUTES],
    "constant, 20 failures": [two_stress_plan(8, cell, [], 500) for cell in CELLS],
    "constant, 40 failures": [two_stress_plan(16, cell, [], 500) for cell in CELLS],
}


def lives(rng, n):
    return rng.weibull(SHAPE, n)


def main(trials=4000, word=""):
    warnings.simplefilter("ignore", ss.StepStressWarning)
    truth = (-np.log(0.9)) ** (1 / SHAPE) / two_stress_rate(USE_CONDITION)
    for name, plans in CASES.items():

        def b10(rng, plans=plans):
            samples = [
                ss.Sample(
                    p,
                    exposure_run(
                        p.n, p.change_times, two_stress_rate(p.stress), lives, rng, p.end_time
                    ),
                )
                for p in plans
            ]
            fit = ss.fit(samples, link=HEAT_AND_VOLTS, **WEIBULL)
            return fit.quantile(0.1, USE_CONDITION), fit.failures.sum()

        if word in name:
            print_coverage(name, b10, truth, int(trials))


if __name__ == "__main__":
    main(*sys.argv[1:])
