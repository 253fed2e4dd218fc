"""Write the example data, which are simulated: ``python examples/simulate.py FOLDER``."""

import sys
from pathlib import Path

import numpy as np

import stepstress as ss

BOLTZMANN = 8.617333262e-5  # eV / K


def capacitors() -> str:
    """Exponential lives: a mean of 4,000 h at 105 C, and an activation energy of 0.7 eV."""
    celsius = np.array([105, 125, 145, 165])
    plan = ss.FailureStepPlan(50, [16, 8, 8, 12], stress=celsius, stress_unit="C")
    warmth = 1 / (105 + 273.15) - 1 / (celsius + 273.15)
    return table(ss.simulate(plan, np.exp(0.7 / BOLTZMANN * warmth) / 4000, rng=1))


def insulation() -> str:
    """Weibull lives of shape 2 under cumulative exposure: the scale is 600 h * (20 kV / V)**4."""
    kilovolts = np.array([20, 25, 30])
    plan = ss.TimeStepPlan(60, [350, 450], stress=kilovolts, stress_unit="kV", end_time=500)
    rates = (kilovolts / 20) ** 4 / 600
    model = {"baseline": ss.Weibull(2), "model": "cumulative_exposure"}
    return table(ss.simulate(plan, rates, rng=3, **model))


def table(run: ss.Sample) -> str:
    rows = ["Simulated data: see simulate.py", "Time (h),Status,Count"]
    rows += [f"{time:.1f},failed,1" for time in run.times]
    rows.append(f"{run.duration:.1f},survived,{run.plan.n - len(run.times)}")
    return "\n".join(rows) + "\n"


if __name__ == "__main__":
    for make in (capacitors, insulation):
        Path(sys.argv[1], f"{make.__name__}.csv").write_text(make(), newline="\n")
