"""Suspensions planned for clock times that a run may not reach."""

import pickle
import warnings

import numpy as np
import pytest
from scipy import stats

import stepstress as ss
from stepstress._data.experiment import Experiment
from stepstress._fitting.records.model import RecordsModel
from stepstress._kernels import draws

from reference import lifetimes
from support import assert_share, drawn_totals

TIMES = [0.9, 0.9, 1.1, 1.1]
PLAN = ss.TimeStepPlan(8, [0.5], stress=[1, 3], end_failures=6, suspensions=TIMES)
RATES = 0.2 * np.exp(0.6 * np.array([1, 3]))
EARLY = ss.Sample(PLAN, [0.1, 0.4, 0.55, 0.6, 0.7, 0.8])


def raw_sample(plan, rates, rng, **curves):
    ends = {"end_time": plan.end_time, "end_failures": plan.end_failures}
    failed, left = lifetimes.clock_run(
        plan.n, plan.change_times, rates, rng, withdrawals=plan.suspensions, **ends, **curves
    )
    return ss.Sample(plan, failed, censored=left)


def quiet_fit(*arguments, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "there is no failure|no unit ran", ss.StepStressWarning)
        return ss.fit(*arguments, **options)


def is_exact(estimate):
    try:
        return estimate.confidence_interval(method="exact").exact
    except ss.StepStressError as error:
        assert "no exact interval" in str(error)
        return False


def test_the_label_follows_the_plan_in_runs_that_end_before_and_after_the_suspensions():
    rng, labels, suspended = np.random.default_rng(1), set(), set()
    for _ in range(300):
        sample = raw_sample(PLAN, RATES, rng)
        free, proportional = quiet_fit(sample), ss.fit(sample, link="proportional")
        labels.add(tuple(map(is_exact, (free.rate(1), free.rate(3), proportional.rate(1)))))
        suspended.add(len(sample.censored))
    assert labels == {(True, False, False)}
    assert suspended == {0, 2, 3, 4}


def test_the_same_run_is_exact_if_no_suspension_was_planned_or_enough_units_stay():
    for suspensions in (None, [0.9, 1.1]):
        plan = ss.TimeStepPlan(8, [0.5], stress=[1, 3], end_failures=6, suspensions=suspensions)
        sample = ss.Sample(plan, EARLY.times)
        fit = ss.fit(sample)
        expected = stats.gamma.ppf([0.025, 0.975], 4) / fit.exposure[1]
        assert tuple(fit.rate(3).confidence_interval(method="exact")) == pytest.approx(expected)
        assert is_exact(ss.fit(sample, link="proportional").rate(1))


def test_a_constant_stress_run_that_may_run_out_of_units_has_no_fixed_failures():
    runs = [
        ss.Sample(ss.TimeStepPlan(4, [], stress=[y], end_failures=3, suspensions=[9, 9]), [1, y, 5])
        for y in (2, 3, 4)
    ]
    assert not is_exact(ss.fit(runs).acceleration_factor(3, 2))
    assert not is_exact(ss.fit(runs, link="log_linear").rate(1))
    assert not ss.link_test(runs, "log_linear", n_resamples=99, rng=1).exact
    assert not ss.fit(runs).confidence_region(method="jeffreys", n_resamples=199, rng=1).exact
    with pytest.raises(ss.StepStressError, match="number of failures is random"):
        ss.fit(runs).unbiased("rate")
    with pytest.raises(ss.StepStressError, match="planned suspensions"):
        ss.fit(runs[0], location=True)


def test_a_level_that_a_run_could_return_to_is_approximate_even_if_it_never_came():
    returning = ss.TimeStepPlan(5, [10, 20, 30], stress=[1, 2, 3, 2], end_failures=2)
    runs = [ss.Sample(returning, [1, 2]), ss.Sample(ss.FailureStepPlan(3, [2], stress=[2]), [1, 2])]
    assert not is_exact(quiet_fit(runs).rate(2))


def test_the_test_of_given_rates_is_exact_under_planned_suspensions_only():
    rng, trials = np.random.default_rng(2), 500
    tests = [
        ss.rate_test(raw_sample(PLAN, RATES, rng), RATES, n_resamples=99, rng=rng)
        for _ in range(trials)
    ]
    assert all(test.exact for test in tests)
    assert_share(sum(test.pvalue <= 0.2 for test in tests), trials, 0.2)
    unplanned = ss.Sample(PLAN, EARLY.times, censored=[0.3])
    assert not ss.rate_test(unplanned, RATES, n_resamples=99, rng=1).exact


@pytest.mark.parametrize(
    ("plan", "weibull"),
    [
        (PLAN, False),
        (ss.TimeStepPlan(6, [0.5], suspensions=[0.2, 0.5, 0.5, 1.5]), True),
        (ss.TimeStepPlan(5, [0.5], end_time=1.2, end_failures=3, suspensions=[0.3, 0.8]), True),
    ],
)
def test_simulated_runs_have_the_law_of_raw_lifetimes(plan, weibull):
    curves = {"cumulative": [np.square] * 2, "inverse": [np.sqrt] * 2} if weibull else {}
    model = {"baseline": ss.Weibull(2), "model": "proportional_hazards"} if weibull else {}
    rng = np.random.default_rng(3)
    raw = [raw_sample(plan, RATES, rng, **curves) for _ in range(1500)]
    drawn = list(ss.simulate(plan, RATES, size=1500, rng=1, **model).split())
    for figure in (
        lambda run: len(run.times),
        lambda run: len(run.censored),
        lambda run: run.times.sum(),
        lambda run: run.duration,
    ):
        first, second = ([figure(run) for run in runs] for runs in (raw, drawn))
        assert stats.ks_2samp(first, second, method="asymp").pvalue > 1e-3


def test_resamples_carry_out_the_suspensions_that_the_sample_never_reached():
    rng, trials = np.random.default_rng(4), 2000
    finished = sum(len(raw_sample(PLAN, RATES, rng).times) == 6 for _ in range(trials))
    experiment = Experiment.of(EARLY, None, None)
    state = np.random.default_rng(0).integers(2**63, size=draws.STATE_SIZE, dtype="u8")
    failures, _ = drawn_totals(experiment, state, RATES, 50_000)
    events = RecordsModel(experiment, None).sampler.at(1.0, np.log(RATES)).draw(state, 50_000)
    for counts in (failures, events.failed):
        assert_share(finished, trials, (counts.sum(axis=0) == 6).mean())


def test_the_law_of_the_estimates_uses_them():
    rng, trials = np.random.default_rng(5), 1500
    fits = [quiet_fit(raw_sample(PLAN, RATES, rng)) for _ in range(trials)]
    estimates = np.array([fit.exposure[1] / fit.failures[1] for fit in fits if fit.failures.all()])
    laws = ss.mle_distribution(PLAN, RATES, n_resamples=10**5, rng=1)
    assert not laws.exact
    assert_share(len(estimates), trials, laws.existence_probability)
    assert_share((estimates <= laws.level(1).ppf(0.9)).sum(), len(estimates), 0.9)


def test_a_sample_lists_what_took_place():
    assert pickle.loads(pickle.dumps(PLAN)) == PLAN
    assert ss.TimeStepPlan(3, [], suspensions=[]) == ss.TimeStepPlan(3, [])
    emptied = ss.Sample(PLAN, [0.1, 0.2, 0.3, 0.6, 1.0], censored=[0.9, 0.9, 1.1])
    assert (emptied.duration, emptied.censored.tolist()) == (1.1, [0.9, 0.9, 1.1])
    at_the_stop = ss.Sample(PLAN, [0.1, 0.2, 0.3, 0.6, 0.7, 0.9], censored=[0.9, 0.9])
    assert len(at_the_stop.censored) == 0
    inspected = ss.TimeStepPlan(3, [], end_time=30, suspensions=[10])
    assert ss.Sample(inspected, [], intervals=[(0, 10)] * 3).n_runs == 1
    with pytest.raises(ss.StepStressError, match=r"suspends 1 at time 10\.0"):
        ss.Sample(inspected, [], intervals=[(0, 10), (0, 10), (10, 20)])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ss.TimeStepPlan(2, [], suspensions=[1, 2, 3]), "3 times, but n is 2"),
        (lambda: ss.TimeStepPlan(2, [], suspensions=[0]), "must be positive"),
        (lambda: ss.TimeStepPlan(2, [], end_time=5, suspensions=[5]), "test ends at 5"),
        (
            lambda: ss.Sample(PLAN, [0.1, 0.2, 0.3, 0.6, 0.7, 1.0], censored=[0.9]),
            r"suspends 2 at time 0\.9.*has 1 censored",
        ),
        (
            lambda: ss.Sample(PLAN, [EARLY.times, EARLY.times + 0.15]),
            r"the sample\[1\] has 0 censored",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ss.StepStressError, match=message):
        call()
