import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stepstress as ss
from stepstress._data.experiment import Experiment

from reference.totals import level_totals
from support import worked_sample

BASELINES = [ss.Weibull(1.5), ss.Gompertz(0.2), ss.Exponential()]
# A coarse grid makes ties with each other, with the changes and with the stop common.
times = st.integers(1, 12).map(lambda k: k / 2)


def totals(samples, baseline=None):
    result = Experiment.of(samples, baseline, "proportional_hazards").totals
    return result.failures, result.exposure


def hazards_of(baseline):
    return [
        b.cumulative_hazard for b in (baseline if isinstance(baseline, list) else [baseline] * 3)
    ]


def test_worked_case():
    failures, exposure = totals(worked_sample())
    assert failures.tolist() == [3, 3, 3]
    assert exposure.tolist() == [513, 198, 26.5]


@given(
    st.lists(times, max_size=9),
    st.lists(times, max_size=4),
    st.sampled_from([BASELINES, BASELINES[0]]),
)
def test_clock_steps_match_the_twin(failed, withdrawn, baseline):
    sample = ss.Sample(ss.TimeStepPlan(13, [2, 3.5], end_time=6), failed, censored=withdrawn)
    leaving = failed + withdrawn + [6] * (13 - len(failed) - len(withdrawn))
    expected = level_totals([0, 2, 3.5, 6], failed, leaving, hazards_of(baseline))
    np.testing.assert_allclose(totals(sample, baseline), expected, rtol=1e-12)


@given(
    st.lists(times, min_size=7, max_size=7),
    st.lists(times, max_size=3),
    st.sampled_from([BASELINES, BASELINES[0]]),
)
def test_failure_steps_match_the_twin(failed, withdrawn, baseline):
    ordered = sorted(failed)
    withdrawn = [min(t, ordered[-1]) for t in withdrawn]
    sample = ss.Sample(ss.FailureStepPlan(11, [2, 1, 4]), failed, censored=withdrawn)
    leaving = failed + withdrawn + [ordered[-1]] * (4 - len(withdrawn))
    edges = [0, ordered[1], ordered[2], ordered[6]]
    failures, exposure = totals(sample, baseline)
    assert failures.tolist() == [2, 1, 4]
    expected = level_totals(edges, failed, leaving, hazards_of(baseline))[1]
    np.testing.assert_allclose(exposure, expected, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize(
    "plan",
    [
        ss.FailureStepPlan(9, [2, 0, 3]),
        ss.FailureStepPlan(3000, [1100, 1, 1500]),
        ss.TimeStepPlan(9, [0.5, 1], end_time=1.5, end_failures=6),
        ss.RepairPlan([0.5, 1], start=0.1, end_failures=3),
    ],
    ids=repr,
)
@pytest.mark.parametrize("baseline", [None, BASELINES])
def test_rows_add_up_like_separate_runs(plan, baseline):
    many = ss.simulate(plan, [0.6, 1, 2], baseline=baseline, size=131, rng=1)
    np.testing.assert_allclose(totals(many, baseline), totals(many.split(), baseline), rtol=1e-12)


def test_a_long_run_matches_the_twin():
    sample = ss.simulate(ss.FailureStepPlan(1500, [700, 1, 600]), [1, 2, 3], rng=1)
    t = sample.times
    expected = level_totals(
        [0, *t[[699, 700, 1300]]], t, [*t, *[t[-1]] * 199], hazards_of(ss.Exponential())
    )
    np.testing.assert_allclose(totals(sample), expected, rtol=1e-11)


def test_a_repaired_system_is_exposed_from_its_start_to_its_stop():
    sample = ss.Sample(ss.RepairPlan([3], start=1, end_failures=3), [2, 3, 5])
    assert np.array_equal(totals(sample, ss.Weibull(2)), [[2, 1], [9 - 1, 25 - 9]])


def test_levels_pool_by_stress_in_ascending_order():
    down = ss.Sample(ss.FailureStepPlan(3, [1, 0, 1], stress=[0.1 + 0.2, 9, 0.1]), [2, 5])
    flat = ss.Sample(ss.TimeStepPlan(2, [], stress=[0.3], end_time=4), [1])
    levels = Experiment.of([down, flat], None, None).levels
    assert levels.values.tolist() == [0.1, 0.3, 9]
    assert np.array_equal(totals([down, flat]), [[1, 2, 0], [6, 6 + 5, 0]])


@pytest.mark.parametrize("baseline", [None, ss.Gompertz(0.2), [ss.Gompertz(0.2), ss.Hjorth(1, 1)]])
@pytest.mark.parametrize("repaired", [False, True])
def test_a_large_sample_has_the_totals_of_its_runs(baseline, repaired):
    options = {"stress": [1, 2, 1], "end_time": 3}
    plan = (
        ss.RepairPlan([1, 2], start=0.5, **options)
        if repaired
        else ss.TimeStepPlan(40, [1, 2], **options)
    )
    sample = ss.simulate(plan, [3, 9, 3] if repaired else [0.2, 0.5, 0.2], size=150, rng=1)
    whole, apart = (Experiment.of(s, baseline, None).totals for s in (sample, sample.split()))
    assert sample.times.size > 2000
    assert np.array_equal(whole.failures, apart.failures)
    np.testing.assert_allclose(whole.exposure, apart.exposure, rtol=1e-12)
    assert whole.log_hazard == pytest.approx(apart.log_hazard, rel=1e-12)


@pytest.mark.parametrize(
    "plan",
    [
        ss.FailureStepPlan(12, [3, 3, 3], end_time=0.7),
        ss.TimeStepPlan(12, [0.2, 0.5], end_failures=8, suspensions=[0.1, 0.3]),
        ss.RepairPlan([0.2, 0.5], start=0.1, end_time=3),
    ],
)
def test_many_runs_add_up_to_their_parts_in_less_memory_than_their_times(plan):
    sample = ss.simulate(plan, [1, 2, 3], size=200_000, rng=1)
    tracemalloc.start()
    try:
        whole = ss.fit(sample)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < sample.times.nbytes
    pieces = zip(np.split(sample.times, 40), np.split(sample.censored, 40), strict=True)
    parts = [ss.fit(ss.Sample(plan, times, censored=left)) for times, left in pieces]
    assert np.array_equal(whole.failures, sum(part.failures for part in parts))
    assert whole.exposure == pytest.approx(sum(part.exposure for part in parts), rel=1e-12)
