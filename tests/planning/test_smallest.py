import itertools
import pickle

import numpy as np
import pytest
from scipy import stats

import stepstress as ss

ONE_LEVEL = ss.FailureStepPlan(2, [1], stress=[1])
CLOCK = ss.TimeStepPlan(10, [60], stress=[1, 2], end_time=90)
USE = {"link": "log_linear", "use_stress": 0.5}


@pytest.mark.parametrize("ratio", [3, 12])
def test_one_level_needs_what_the_chi_square_interval_needs(ratio):
    needed = next(
        r
        for r in itertools.count(1)
        if stats.gamma.ppf(0.975, r) / stats.gamma.ppf(0.025, r) <= ratio
    )
    found = ss.smallest_test(ONE_LEVEL, [0.1], use_stress=1, interval_ratio=ratio, n_resamples=100)
    assert found.plan == ss.FailureStepPlan(2 * needed, [needed], stress=[1])
    assert found.reached <= ratio and found.n_resamples == 100
    assert pickle.loads(pickle.dumps(found)) == found and found.to_records()[0]["n"] == 2 * needed
    formula = ss.smallest_test(ONE_LEVEL, [0.1], use_stress=1, interval_ratio=ratio, n_resamples=0)
    assert formula.plan.failures[0] == np.ceil((2 * stats.norm.ppf(0.975) / np.log(ratio)) ** 2)


def test_a_clock_plan_reaches_the_goal_and_one_unit_fewer_does_not():
    options = {"rng": 1, "n_resamples": 4000, **USE}
    found = ss.smallest_test(CLOCK, [0.005, 0.02], standard_error=0.7, **options)
    smaller = ss.TimeStepPlan(found.plan.n - 1, [60], stress=[1, 2], end_time=90)
    enough, short = ss.evaluate_plan([found.plan, smaller], [0.005, 0.02], **options)
    assert found.reached == enough.standard_error <= 0.7 < short.standard_error
    assert short.large_sample_standard_error < 0.7


def test_a_lax_goal_still_needs_an_estimate():
    found = ss.smallest_test(
        CLOCK, [0.005, 0.02], standard_error=50, rng=1, n_resamples=4000, **USE
    )
    chance = ss.evaluate_plan(found.plan, [0.005, 0.02]).any_empty_probability
    assert 0.03 < chance < 0.05 + 4 * np.sqrt(0.05 / 4000)


def test_systems_are_counted_and_large_tests_use_the_formula():
    plan = ss.RepairPlan([], stress=[1], end_time=30)
    found = ss.smallest_test(plan, [0.1], use_stress=1, standard_error=0.02)
    assert (found.plan, found.runs, found.n_resamples) == (plan, 834, 0)  # 2,500 failures, 3 each


def test_power_of_two_levels_is_that_of_the_f_test():
    def power(first, second):
        law = stats.f(2 * first, 2 * second)
        return law.sf(law.isf(0.025) / 4) + law.cdf(law.ppf(0.025) / 4)

    assert power(8, 8) < 0.78 < power(9, 9)
    pattern = ss.FailureStepPlan(2, [1, 1])
    found = ss.smallest_test(
        pattern, [1, 4], link="constant", power=0.78, n_resamples=50_000, rng=1
    )
    assert found.plan.n in (17, 18) and found.reached >= 0.78


@pytest.mark.parametrize(
    ("plan", "options", "message"),
    [
        (CLOCK, {"interval_ratio": 1.5, "max_units": 50, **USE}, r"gives \d.*max_units to [\d,]+ "),
        (CLOCK, {"interval_ratio": 0.5, **USE}, "write 4"),
        (CLOCK, {"interval_ratio": 3, "link": "log_linear"}, "needs use_stress"),
        (CLOCK, {}, "0 goals"),
        (CLOCK, {"power": 0.8, "interval_ratio": 3}, "2 goals"),
        (CLOCK, {"power": 0.8, "link": "constant"}, "needs a FailureStepPlan"),
        (CLOCK, {"power": 0.8}, "needs link"),
        (CLOCK, {"power": 0.8, **USE}, "leave out use_stress"),
        (
            ss.FailureStepPlan(4, [4, 0], stress=[1, 2]),
            {"standard_error": 1, **USE},
            "second stress",
        ),
        (
            ss.FailureStepPlan(40, [1, 1]),
            {"power": 0.8, "link": "constant", "max_units": 9},
            "too few",
        ),
        (
            ss.FailureStepPlan(2, [1, 1]),
            {"power": 0.9, "link": "constant", "max_units": 6},
            "gives 0",
        ),
    ],
)
def test_impossible_requests_say_what_to_relax(plan, options, message):
    with pytest.raises(ss.StepStressError, match=message):
        ss.smallest_test(plan, [0.005, 0.02], rng=1, **options)
