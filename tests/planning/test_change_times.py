import itertools
import math

import numpy as np
import pytest
from scipy import optimize

import stepstress as ss

STRESS, RATES = [2, 3, 4], np.array([0.002, 0.006, 0.018])
WEIBULL = {"baseline": ss.Weibull(1.8), "model": "cumulative_exposure", "estimate_shape": True}


def test_two_steps_without_a_limit_follow_miller_and_nelson():
    """Miller and Nelson (1983): change at mean * log((1 + 2 x) / x), at x spans from use."""
    plan = ss.optimal_change_times(100, [2, 4], [0.01, 0.1], use_stress=1)
    assert plan.change_times[0] == pytest.approx(100 * math.log(2 / 0.5), rel=1e-5)
    assert plan.end_time is None


def test_two_steps_with_a_limit_follow_bai_kim_and_lee():
    def variance(change):
        first = -math.expm1(-0.01 * change)
        return 1.5**2 / first + 0.5**2 / ((1 - first) * -math.expm1(-0.1 * (60 - change)))

    best = optimize.minimize_scalar(variance, bounds=(1, 59), options={"xatol": 1e-8}).x
    for unit in (1, 1e-80):
        rates = np.array([0.01, 0.1]) / unit
        plan = ss.optimal_change_times(100, [2, 4], rates, use_stress=1, end_time=60 * unit)
        assert plan.change_times[0] / unit == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("model", [{}, WEIBULL])
def test_no_plan_on_a_grid_does_better(model):
    goal = {"link": "log_linear", "use_stress": 1, "quantile": 0.1, **model}

    def outlook(changes):
        plan = ss.TimeStepPlan(40, changes, stress=STRESS, end_time=300)
        return ss.evaluate_plan(plan, RATES, n_resamples=0, **goal)

    plan = ss.optimal_change_times(40, STRESS, RATES, end_time=300, minimum=[3, 4, 3], **goal)
    best = outlook(plan.change_times)
    assert (best.expected_failures >= [3, 4, 3]).all()
    near = [plan.change_times + move for move in itertools.product([-0.5, 0, 0.5], repeat=2)]
    rivals = map(outlook, [*itertools.combinations(range(130, 300, 20), 2), *near])
    errors = [
        r.large_sample_standard_error for r in rivals if (r.expected_failures >= [3, 4, 3]).all()
    ]
    assert len(errors) > 10 and min(errors) == best.large_sample_standard_error


def test_the_relaxations_that_a_refusal_names_are_enough():
    request = {
        "n": 40,
        "stress": STRESS,
        "rates": RATES,
        "use_stress": 1,
        "minimum": 5,
        "end_time": 60,
    }
    with pytest.raises(
        ss.StepStressError, match=r"take 10\d\.\d; raise end_time.*n to (\d+),"
    ) as error:
        ss.optimal_change_times(**request)
    n = int(str(error.value).partition("raise n to ")[2].partition(",")[0])
    assert ss.optimal_change_times(**request | {"n": n}).end_time == 60
    with pytest.raises(ss.StepStressError, match="raise end_time"):
        ss.optimal_change_times(**request | {"n": n - 1})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"use_stress": None}, "needs use_stress"),
        ({"minimum": 14}, "raise n above"),
        ({"minimum": 0}, "must be positive"),
        ({"rates": RATES[::-1]}, "must rise"),
        ({"stress": [2], "rates": [1]}, "from 2 to 20"),
    ],
)
def test_impossible_requests(options, message):
    with pytest.raises(ss.StepStressError, match=message):
        ss.optimal_change_times(
            **{"n": 40, "stress": STRESS, "rates": RATES, "use_stress": 1} | options
        )
