import numpy as np
import pytest
from scipy import stats

import stepstress as ss

from reference.lifetimes import clock_run, exposure_run, failure_step_run, repair_run

SHAPES = [0.7, 2.0]
PH = {"baseline": [ss.Weibull(shape) for shape in SHAPES], "rng": 1, "size": 20_000}
CLOCKS = {
    "cumulative": [lambda t, b=b: t**b for b in SHAPES],
    "inverse": [lambda h, b=b: h ** (1 / b) for b in SHAPES],
}


def assert_same_law(ours, raw):
    assert stats.ks_2samp(np.ma.compressed(ours), raw, method="asymp").pvalue > 1e-3


def test_failure_steps():
    rng = np.random.default_rng(2)
    raw = np.array([failure_step_run(6, [2, 3], [0.5, 2], rng, **CLOCKS) for _ in range(2000)])
    times = ss.simulate(ss.FailureStepPlan(6, [2, 3]), [0.5, 2], **PH).times
    for column in range(5):
        assert_same_law(times[:, column], raw[:, column])


def test_clock_steps_with_both_stops():
    rng = np.random.default_rng(3)
    raw = [clock_run(6, [0.8], [0.5, 2], rng, 1.1, 5, **CLOCKS)[0] for _ in range(2000)]
    sample = ss.simulate(ss.TimeStepPlan(6, [0.8], end_time=1.1, end_failures=5), [0.5, 2], **PH)
    assert_same_law(sample.times[:, 2], [times[2] for times in raw if len(times) > 2])
    assert_same_law(sample.duration, [times[4] if len(times) == 5 else 1.1 for times in raw])


def test_repair_from_a_known_start():
    rng = np.random.default_rng(4)
    raw = [repair_run([1], [2, 3], rng, 0.4, 1.6, **CLOCKS) for _ in range(2000)]
    times = ss.simulate(ss.RepairPlan([1], start=0.4, end_time=1.6), [2, 3], **PH).times
    assert_same_law(times[:, 1], [run[1] for run in raw if len(run) > 1])
    assert_same_law(times.count(axis=1), [len(run) for run in raw])


@pytest.mark.parametrize(
    ("baseline", "law"),
    [(ss.Weibull(3), stats.weibull_min(3)), (ss.Lognormal(0.6), stats.lognorm(0.6))],
)
def test_cumulative_exposure(baseline, law):
    rng, rates = np.random.default_rng(5), [0.4, 3, 0.8]
    raw = exposure_run(9000, [1, 1.2], rates, lambda rng, n: law.rvs(n, random_state=rng), rng)
    plan = ss.TimeStepPlan(9000, [1, 1.2])
    sample = ss.simulate(plan, rates, baseline=baseline, model="cumulative_exposure", rng=6)
    assert_same_law(sample.times, np.ravel(raw))


def test_a_seed_repeats_and_a_generator_advances():
    plan, rng = ss.FailureStepPlan(4, [2]), np.random.default_rng(7)
    assert ss.simulate(plan, [1], rng=7) == ss.simulate(plan, [1], rng=rng)
    assert ss.simulate(plan, [1], rng=7) != ss.simulate(plan, [1], rng=rng)


@pytest.mark.parametrize("stop", [{"end_time": 3}, {"end_failures": 2}])
@pytest.mark.parametrize("function", [ss.simulate, ss.evaluate_plan])
def test_a_system_cannot_be_watched_from_past_the_end_of_its_support(function, stop):
    with pytest.raises(ss.StepStressError, match="start is 2, where the cumulative hazard"):
        function(ss.RepairPlan([], start=2, **stop), [1], baseline=ss.ExponentiatedPower(2))
