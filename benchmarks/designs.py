"""The two test designs that the benchmarks share."""

import numpy as np

import stepstress as ss

# Design I of Bedbur and Seiche (2021).
FAILURES = np.array([6.0, 11, 13, 19, 24])
STRESS = np.array([0.5, 1, 1.5, 2, 2.5])

# A voltage test: log scale = 5.8 - 2.5 log(V / 20), and life is wanted at 10 V.
VOLTS = np.array([20.0, 30, 40])
USE_VOLTS = 10.0
EDGES = np.array([0.0, 100, 160, 200])
WEIBULL = {"baseline": ss.Weibull(), "model": "cumulative_exposure"}


def voltage_rate(volts, log_scale=5.8):
    return np.exp(2.5 * np.log(volts / 20) - log_scale)


def voltage_plan(n):
    return ss.TimeStepPlan(n, EDGES[1:-1], stress=VOLTS, end_time=EDGES[-1])


def voltage_sample(n=40, shape=1.5, rng=1):
    baseline, rates = ss.Weibull(shape), voltage_rate(VOLTS)
    return ss.simulate(voltage_plan(n), rates, baseline=baseline, model=WEIBULL["model"], rng=rng)


def design_sample():
    return ss.simulate(ss.FailureStepPlan(80, FAILURES, stress=STRESS), np.exp(STRESS), rng=1)


# Temperature with voltage: the rate is 1 / 330 at 105 C and 9 V, with 0.5 eV and the exponent 1.5.
HEAT_AND_VOLTS = {"heat": "arrhenius", "volts": "inverse_power"}
USE_CONDITION = {"heat": 60, "volts": 5}
ROUTES = [
    {"heat": [85, 125, 125], "volts": [6, 6, 12]},
    {"heat": [85, 85, 125], "volts": [6, 12, 12]},
]
CELLS = [{"heat": [heat], "volts": [volts]} for heat in (85, 125) for volts in (6, 12)]


def two_stress_terms(stress):
    kelvin = np.add(stress["heat"], 273.15)
    return np.array([11604.518 * (1 / 378.15 - 1 / kelvin), np.log(np.divide(stress["volts"], 9))])


def two_stress_rate(stress):
    return np.exp(np.array([0.5, 1.5]) @ two_stress_terms(stress)) / 330


def two_stress_plan(n, stress, changes, end):
    return ss.TimeStepPlan(n, changes, stress=stress, stress_unit={"heat": "C"}, end_time=end)
