import numpy as np
import pytest

import stepstress as ss

RATES = {(1, 1): 0.002, (1, 2): 0.006, (2, 1): 0.01, (2, 2): 0.03}
ASKED = {"link": {"a": "log_linear", "b": "log_linear"}, "use_stress": {"a": 0, "b": 0}}


def cells(n=20, end=100):
    return [ss.TimeStepPlan(n, [], stress={"a": a, "b": b}, end_time=end) for a, b in RATES]


def test_cells_have_the_figures_of_independent_binomials():
    (test,) = ss.evaluate_plan([cells()], RATES, **ASKED, n_resamples=0)
    failing = -np.expm1(-100 * np.array(list(RATES.values())))
    np.testing.assert_allclose(test.expected_failures, 20 * failing)
    assert test.any_empty_probability == pytest.approx(1 - np.prod(1 - (1 - failing) ** 20))
    rows = np.column_stack([np.ones(4), list(RATES)])
    variance = np.linalg.inv(rows.T * (20 * failing) @ rows)[0, 0]
    assert test.large_sample_standard_error == pytest.approx(np.sqrt(variance), rel=1e-6)
    assert test.mean_duration == pytest.approx(100)
    assert (test.to_dict()["units"], len(test.to_dict()["plan"]["groups"])) == (80, 4)


@pytest.mark.parametrize("shape", [False, True])
def test_the_simulated_precision_is_that_of_fits_to_raw_lifetimes(shape):
    model = {"model": "cumulative_exposure"}
    guess = model | {"baseline": ss.Weibull(1), "estimate_shape": True} if shape else {}
    (test,) = ss.evaluate_plan([cells(40)], RATES, **ASKED, **guess, n_resamples=4000, rng=1)
    rng, logs = np.random.default_rng(2), []
    for _ in range(400):
        lives = (rng.exponential(1 / rate, 40) for rate in RATES.values())
        samples = [ss.Sample(p, t[t < 100]) for p, t in zip(cells(40), lives, strict=True)]
        fit = ss.fit(
            samples, link=ASKED["link"], **(model | {"baseline": ss.Weibull()} if shape else {})
        )
        logs.append(np.log(fit.mean_life(ASKED["use_stress"]).value))
    assert test.standard_error == pytest.approx(np.std(logs), rel=4 / np.sqrt(800))


def test_groups_that_share_a_level_and_end_at_random():
    plans = [ss.FailureStepPlan(1, [1], stress=[1]), ss.FailureStepPlan(1, [1], stress=[1])]
    assert ss.evaluate_plan([plans], {1: 1.0})[0].mean_duration == pytest.approx(1.5, rel=0.02)
    limited = [ss.TimeStepPlan(2, [], stress=[1], end_time=0.25)] * 2
    (test,) = ss.evaluate_plan([limited], {1: 1.0})
    assert (test.any_empty_probability, test.exact) == (pytest.approx(np.exp(-1), abs=0.015), False)


def test_the_smallest_test_keeps_the_cells_in_proportion():
    pattern = [*cells(2)[:1], *cells(1)[1:]]
    found = ss.smallest_test(pattern, RATES, **ASKED, standard_error=0.5, n_resamples=0)
    first, *others = (plan.n for plan in found.plan)
    assert others == [first // 2] * 3
    smaller = [*cells(first - 1)[:1], *cells((first - 1) // 2)[1:]]
    (short,) = ss.evaluate_plan([smaller], RATES, **ASKED, n_resamples=0)
    assert found.reached <= 0.5 < short.large_sample_standard_error


def test_change_times_are_found_for_named_stresses_with_one_assumed():
    common = {"end_time": 300, "minimum": 4}
    plain = ss.optimal_change_times(40, [2, 3, 4], [0.002, 0.006, 0.018], use_stress=1, **common)
    named = ss.optimal_change_times(
        *(40, {"a": [2, 3, 4], "b": 7}, [0.002, 0.006, 0.018]),
        **ASKED | {"use_stress": {"a": 1, "b": 5}, "fixed": {"b.slope": 0.3}} | common,
    )
    np.testing.assert_allclose(named.change_times, plain.change_times, rtol=1e-4)
