"""Planning for failure steps with a time limit, and for planned suspensions."""

import numpy as np
import pytest

import stepstress as ss
from stepstress._data.levels import Levels
from stepstress._montecarlo.jobs import MonteCarlo
from stepstress._planning.expected_run import planning_values
from stepstress._planning.groups import Groups
from stepstress._planning.interrupted_run import expected_run
from stepstress._planning.planned_fit import PlannedFit
from stepstress._planning.trials import Trials

from reference import lifetimes
from reference.time_limit import limited_run, step_totals
from support import assert_share

RATES = np.array([0.5, 1.5])
LIMITED = ss.FailureStepPlan(10, [3, 4], stress=[1, 2], end_time=1.2)
SUSPENDED = ss.TimeStepPlan(
    8, [0.5], stress=[1, 2], end_failures=6, suspensions=[0.3, 0.9, 0.9, 1.1]
)
SQUARES = {"cumulative": [np.square] * 2, "inverse": [np.sqrt] * 2}
WEIBULL = {"baseline": ss.Weibull(2), "model": "proportional_hazards"}
AGED = {"baseline": ss.Weibull(2), "model": "cumulative_exposure"}


def assert_mean(values, expected):
    values = np.asarray(values, dtype=float)
    error = values.std(axis=0) / np.sqrt(len(values))
    assert (np.abs(values.mean(axis=0) - expected) <= 4 * error).all()


def assert_outlook(outlook, failures, durations):
    assert not outlook.exact
    assert_mean(failures, outlook.expected_failures)
    for counts, chance in zip(failures.T, outlook.empty_probability, strict=True):
        assert_share((counts == 0).sum(), len(counts), chance)
    assert_share((failures == 0).any(axis=1).sum(), len(failures), outlook.any_empty_probability)
    assert_mean(durations, outlook.mean_duration)
    assert_share((durations <= outlook.duration_quantile(0.04)).sum(), len(failures), 0.04)


@pytest.mark.parametrize(
    ("truth", "model"),
    [({}, {}), (SQUARES, WEIBULL), ({"draw": lambda rng, n: rng.weibull(2, n)}, AGED)],
)
def test_a_time_limit_against_raw_lifetimes(truth, model):
    rng = np.random.default_rng(1)
    runs = [limited_run(LIMITED, RATES, rng, **truth)[0] for _ in range(2500)]
    totals = np.array([step_totals(LIMITED, run, [], truth.get("cumulative")) for run in runs])
    outlook = ss.evaluate_plan(LIMITED, RATES, **model)
    assert_outlook(outlook, totals[:, 0], np.array([(run + [1.2] * 7)[6] for run in runs]))
    if model is AGED:
        assert outlook.relative_bias is None
    else:
        kept = totals[totals[:, 0].all(axis=1)]
        assert_mean(kept[:, 1] / kept[:, 0] * RATES - 1, outlook.relative_bias)


@pytest.mark.parametrize(("truth", "model"), [({}, {}), (SQUARES, WEIBULL)])
def test_planned_suspensions_against_raw_lifetimes(truth, model):
    rng, options = np.random.default_rng(2), {"withdrawals": SUSPENDED.suspensions, **truth}
    runs = [
        lifetimes.clock_run(8, [0.5], RATES, rng, end_failures=6, **options) for _ in range(2500)
    ]
    failures = np.array([np.histogram(failed, [0, 0.5, np.inf])[0] for failed, _ in runs])
    durations = np.array([np.concatenate(run).max() for run in runs])
    assert_outlook(ss.evaluate_plan(SUSPENDED, RATES, **model), failures, durations)


@pytest.mark.parametrize(
    "plan",
    [
        ss.FailureStepPlan(400, [100, 250], stress=[1, 2], end_time=1.4),
        ss.TimeStepPlan(400, [1], stress=[1, 2], end_failures=200, suspensions=[0.6, 1.2] * 80),
    ],
)
def test_the_formula_meets_the_simulation_in_a_large_test(plan):
    truth = planning_values(plan, RATES, *AGED.values())
    analysis = PlannedFit.of(truth, Levels.of_plans([plan]), "log_linear", True, 0, 0.1, 0.95)
    simulated = Trials(Groups.of(plan), 1, analysis, MonteCarlo.of(4000, 1)).standard_error
    # Four standard errors of a standard deviation from 4,000 tests.
    assert analysis.standard_error([expected_run(plan, truth)]) == pytest.approx(
        simulated, rel=0.045
    )


def test_the_smallest_test_keeps_the_limit_and_the_share_suspended():
    goal = {"link": "log_linear", "use_stress": 0, "standard_error": 0.4, "n_resamples": 0}
    limited = ss.smallest_test(LIMITED, RATES, **goal).plan
    free = ss.smallest_test(ss.FailureStepPlan(10, [3, 4], stress=[1, 2]), RATES, **goal).plan
    assert limited.end_time == 1.2
    assert limited.n >= free.n
    plan = ss.smallest_test(SUSPENDED, RATES, **goal).plan
    assert [(plan.suspensions <= t).sum() for t in (0.3, 1.1)] == [-(-plan.n // 8), -(-plan.n // 2)]
    with pytest.raises(ss.StepStressError, match="no end_time"):
        ss.smallest_test(LIMITED, RATES, link="constant", power=0.8)


def test_the_matching_clock_plan_keeps_the_limit():
    clock = ss.matching_clock_plan(LIMITED, RATES)
    assert clock.change_times == pytest.approx([(1 / 10 + 1 / 9 + 1 / 8) / 0.5])
    assert (clock.end_time, clock.end_failures) == (1.2, 7)
    with pytest.raises(ss.StepStressError, match=r"expected at 6\.722, but end_time is 1\.2"):
        ss.matching_clock_plan(LIMITED, RATES / 10)


@pytest.mark.parametrize("link", [None, "log_linear"])
def test_predictions_end_at_the_time_limit(link):
    def predict(end_time, **options):
        plan = ss.FailureStepPlan(12, [3, 3, 3], stress=[1, 2, 3], end_time=end_time)
        return ss.predict_failure(plan, [12, 31, 47, 58, 66], link=link, **options)

    free, limited = predict(None), predict(90)
    assert (free.level_end.exact, limited.level_end.exact) == (True, False)
    assert limited.level_end.low == pytest.approx(free.level_end.low)
    assert limited.next_failure.median == pytest.approx(free.next_failure.median)
    assert (limited.next_failure.high, limited.level_end.high) == (np.inf, 90)
    with pytest.raises(ss.StepStressError, match="stops at 90, so the test is over"):
        predict(90, now=90)


def test_predictions_stop_at_the_next_suspension():
    times = [0.2, 0.55, 0.6]
    free = ss.predict_failure(ss.TimeStepPlan(8, [0.5], end_failures=6), times, censored=[0.3])
    planned = ss.predict_failure(SUSPENDED, times, censored=[0.3])
    assert planned.next_failure.median == pytest.approx(free.next_failure.median)
    assert free.next_failure.high > 0.9
    assert repr(planned).endswith("past the suspension at 0.9")
    assert (planned.next_failure.high, planned.next_failure.exact) == (np.inf, False)
    with pytest.raises(ss.StepStressError, match=r"suspends 1 at time 0\.3, .* has 0 censored"):
        ss.predict_failure(SUSPENDED, times)


def test_a_median_past_a_suspension_is_not_the_end_of_the_step():
    plan = ss.TimeStepPlan(12, [1000], end_failures=3, suspensions=[33])
    assert ss.predict_failure(plan, [12, 31]).level_end.median == np.inf


def test_a_smaller_test_keeps_a_single_suspension():
    plan = ss.TimeStepPlan(20, [50], stress=[20, 30], end_time=90, suspensions=[20])
    goal = {"link": "log_linear", "use_stress": 10, "interval_ratio": 40, "n_resamples": 0}
    smallest = ss.smallest_test(plan, [0.01, 1 / 30], **goal).plan
    assert (smallest.n < 20, smallest.suspensions.tolist()) == (True, [20])
