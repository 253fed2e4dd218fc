"""The ``rates`` argument, as a mapping and as a list."""

import numpy as np
import pandas as pd
import pytest

import stepstress as ss

STRESS, BY_STEP, ASCENDING = [3, 1, 2], [0.09, 0.01, 0.03], [0.01, 0.03, 0.09]
MAPPING = {2: 0.03, 3.0: 0.09, np.int64(1): 0.01}
PLAN = ss.FailureStepPlan(12, [3, 3, 3], stress=STRESS)
SAMPLE = ss.Sample(PLAN, [1, 2, 3, 12, 30, 41, 47, 55, 62])
SEEDED = {"n_resamples": 999, "rng": 1}
GOAL = {"link": "log_linear", "use_stress": 0, "n_resamples": 0}

#: Each call, and the list that means the mapping there.
CALLS = {
    "simulate": (lambda rates: ss.simulate(PLAN, rates, rng=1), BY_STEP),
    "evaluate_plan": (lambda rates: ss.evaluate_plan(PLAN, rates, **GOAL), BY_STEP),
    "matching_clock_plan": (lambda rates: ss.matching_clock_plan(PLAN, rates), BY_STEP),
    "smallest_test": (
        lambda rates: ss.smallest_test(PLAN, rates, standard_error=0.5, **GOAL),
        BY_STEP,
    ),
    "smallest_test for power": (
        lambda rates: ss.smallest_test(PLAN, rates, link="constant", power=0.9, **SEEDED),
        BY_STEP,
    ),
    "link_test_power": (
        lambda rates: ss.link_test_power([3] * 3, STRESS, "constant", rates, **SEEDED),
        BY_STEP,
    ),
    "null_distribution": (
        lambda rates: ss.null_distribution([3] * 3, STRESS, "log_linear", rates=rates, **SEEDED),
        BY_STEP,
    ),
    "optimal_allocation": (
        lambda rates: ss.optimal_allocation(20, criterion="variance", rates=rates, stress=STRESS),
        BY_STEP,
    ),
    "rate_test": (lambda rates: ss.rate_test(SAMPLE, rates, **SEEDED).pvalue, ASCENDING),
    "mle_distribution": (lambda rates: ss.mle_distribution(PLAN, rates).to_records(), ASCENDING),
    "ball": (
        lambda rates: ss.fit(SAMPLE).confidence_region(method="jeffreys", **SEEDED).contains(rates),
        ASCENDING,
    ),
    "box": (
        lambda rates: ss.fit(SAMPLE).confidence_region(method="box").contains(rates),
        ASCENDING,
    ),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_mapping_means_the_same_everywhere_and_an_ambiguous_list_warns_once(name):
    call, listed = CALLS[name]
    read = "{3: 0.09, 1: 0.01, 2: 0.03}" if listed is BY_STEP else "{1: 0.01, 2: 0.03, 3: 0.09}"
    with pytest.warns(ss.StepStressWarning, match=read) as caught:
        expected = call(listed)
    assert [warning.filename for warning in caught] == [__file__]
    assert call(MAPPING) == expected
    assert expected is not False


def test_a_list_with_one_reading_does_not_warn():
    for stress, rates in [([1, 2, 3], BY_STEP), ([3, 2, 1], [1, 5, 1]), ([2, 1, 2], [4, 1, 4])]:
        plan = ss.FailureStepPlan(12, [3, 3, 3], stress=stress)
        mapping = dict(zip(stress, rates, strict=True))
        assert ss.simulate(plan, rates, rng=1) == ss.simulate(plan, mapping, rng=1)
        by_level = [mapping[level] for level in sorted(mapping)]
        assert ss.mle_distribution(plan, by_level).rates.tolist() == by_level


def test_one_mapping_serves_several_plans_and_several_mappings_make_a_curve():
    plans = [ss.FailureStepPlan(9, [3, 3], stress=stress) for stress in ([3, 1], [1, 2])]
    for rates in (MAPPING, [{1: 0.01, 3: 0.09}, [0.01, 0.03]]):
        outlooks = ss.evaluate_plan(plans, rates)
        found = [[step["rate"] for step in each.to_records()] for each in outlooks]
        assert found == [[0.09, 0.01], [0.01, 0.03]]
    curve = ss.link_test_power([3] * 3, STRESS, "constant", [MAPPING, [1, 1, 1]], **SEEDED)
    assert curve.score[0] == CALLS["link_test_power"][0](MAPPING).score > curve.score[1]
    goal = {"use_stress": 0, "end_time": 50}
    timed = ss.optimal_change_times(20, [1, 2, 3], MAPPING, **goal)
    assert timed == ss.optimal_change_times(20, [1, 2, 3], ASCENDING, **goal)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ss.simulate(PLAN, {1: 1, 2: 1}), "no entries for the stress 3"),
        (lambda: ss.simulate(PLAN, {}), "no entries for the stress 1"),
        (lambda: ss.simulate(PLAN, MAPPING | {4: 1}), r"stress 4, but .* \[1, 2, 3\]"),
        (lambda: ss.simulate(PLAN, MAPPING | {1 + 1e-15: 1}), "2 entries for the stress 1"),
        (lambda: ss.simulate(PLAN, MAPPING | {2: 0}), r"rates\[2\] is 0"),
        (lambda: ss.simulate(PLAN, {"low": 1}), "a stress in rates must be real"),
        (lambda: ss.simulate(ss.FailureStepPlan(3, [1]), {0: 1}), "no stress values"),
        (lambda: ss.optimal_allocation(9, criterion="variance", rates=MAPPING), "needs stress"),
        (
            lambda: (
                ss.fit(SAMPLE, link="log_linear")
                .confidence_region(method="jeffreys", **SEEDED)
                .contains(MAPPING)
            ),
            "intercept and slope",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ss.StepStressError, match=message):
        call()


def test_a_series_whose_index_has_the_stresses_in_another_order_is_warned_of():
    plan, rates = ss.FailureStepPlan(12, [4, 4], stress=[20, 30]), pd.Series({30: 0.05, 20: 0.01})
    sample = ss.simulate(plan, rates.sort_index(), rng=1)
    assert sample == ss.simulate(plan, rates.to_dict(), rng=1)
    for call in (lambda: ss.simulate(plan, rates), lambda: ss.mle_distribution(plan, rates)):
        with pytest.warns(ss.StepStressWarning, match="to_dict"):
            call()
