"""Failure steps that a time limit may cut short."""

import pickle
import warnings

import numpy as np
import pytest
from scipy import optimize, stats

import stepstress as ss
from stepstress._data.experiment import Experiment
from stepstress._fitting.records.model import RecordsModel
from stepstress._fitting.records.packing import pack
from stepstress._kernels import draws
from stepstress._montecarlo.jobs import MonteCarlo

from reference.records_likelihood import run_log_likelihood
from reference.time_limit import limited_run, step_totals
from support import MIXED, MIXED_CURVES, WORKED_TIMES, assert_share, drawn_totals, worked_sample

PH, CE = "proportional_hazards", "cumulative_exposure"
CASE = ss.Sample(ss.FailureStepPlan(30, [2, 26], stress=[1, 2], end_time=60), [2, 10, 14, 19])
THREE = ss.FailureStepPlan(9, [2, 3, 2], stress=[1, 2, 3], end_time=0.8)
RATES = np.array([0.8, 1.5, 3.0])


def quiet_fit(*arguments, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "there is no failure|no unit ran", ss.StepStressWarning)
        return ss.fit(*arguments, **options)


def raw_sample(plan, rates, rng, **options):
    failed, left = limited_run(plan, rates, rng, **options)
    return ss.Sample(plan, failed, censored=left)


def cut_worked(end_time, stress=(1, 2, 3), **options):
    plan = ss.FailureStepPlan(12, [3, 3, 3], stress=stress, end_time=end_time)
    return ss.Sample(plan, [time for time in WORKED_TIMES if time <= end_time], **options)


def new_state():
    state = np.empty(draws.STATE_SIZE, dtype=np.uint64)
    draws.seed(np.array(MonteCarlo.of(1, 1).key, dtype=np.uint64), 0, state)
    return state


def assert_same_law(first, second):
    """Each row of the one has the law of that row of the other."""
    for a, b in zip(first, second, strict=True):
        assert stats.ks_2samp(np.round(a, 9), np.round(b, 9), method="asymp").pvalue > 2e-4


def test_the_first_level_of_a_test_that_was_cut_short_is_chi_square():
    fit = ss.fit(CASE)
    assert fit.failures.tolist() == [2, 2]
    assert fit.exposure.tolist() == [30 * 2 + 29 * 8, 4 + 9 + 26 * 50]
    interval = fit.mean_life(1).confidence_interval()
    assert tuple(interval) == pytest.approx(2 * 292 / stats.chi2.ppf([0.975, 0.025], 4))
    assert (round(interval.low, 1), round(interval.high)) == (52.4, 1206)
    assert fit.mean_life().confidence_interval().exact


@pytest.mark.parametrize(("end_time", "reached"), [(47, 1), (50, 1), (71.5, 2), (76, 3), (1e9, 3)])
def test_levels_that_reached_their_count_keep_their_intervals(end_time, reached):
    whole = np.array(tuple(ss.fit(worked_sample()).rate().confidence_interval()))
    interval = quiet_fit(cut_worked(end_time)).rate().confidence_interval()
    assert interval.exact
    assert np.array(tuple(interval))[:, :reached] == pytest.approx(whole[:, :reached], rel=1e-12)


@pytest.mark.parametrize("end_time", [74, 1000])
def test_the_label_is_the_same_whether_or_not_the_clock_stopped_the_run(end_time):
    sample = cut_worked(end_time)
    free, linked = ss.fit(sample), ss.fit(sample, link="log_linear")
    assert free.rate().confidence_interval().exact
    assert ss.fit(sample, link="constant").rate(1).confidence_interval().exact
    assert ss.rate_test(sample, [0.01, 0.02, 0.1], n_resamples=99, rng=1).exact
    assert ss.link_test(sample, "constant", n_resamples=99, rng=1).method == "bootstrap"
    assert not free.confidence_region(method="jeffreys", n_resamples=199, rng=1).exact
    proportional = ss.fit(sample, link="proportional").rate(1)
    for estimate in (free.acceleration_factor(2, 1), linked.mean_life(0), proportional):
        with pytest.raises(ss.StepStressError, match="no exact interval"):
            estimate.confidence_interval(method="exact")


def simulated_totals(stays, rate, size=200_000):
    """Failures and exposure of exponential samples that end at a count or a width."""
    rng, failures, exposure = np.random.default_rng(1), 0, 0
    for units, count, width in stays:
        lives = np.sort(rng.standard_exponential((size, units)) / rate, axis=1)
        stop = np.minimum(lives[:, count - 1 : count], width)
        failures, exposure = (
            failures + (lives <= stop).sum(1),
            exposure + np.fmin(lives, stop).sum(1),
        )
    return failures, exposure


@pytest.mark.parametrize(
    "runs",
    [
        [(8, 5, 10.0, [0.5, 1, 2])],
        [(5, 5, 10.0, [0.5, 1])],
        [(8, 4, 10.0, [0.5, 1]), (6, 3, 7.0, [0.2, 1, 2])],
    ],
)
def test_the_bounds_of_a_level_cut_short_have_their_tail_chances(runs):
    samples = [ss.Sample(ss.FailureStepPlan(n, [r], end_time=end), t) for n, r, end, t in runs]
    fit, stays = ss.fit(samples), [run[:3] for run in runs]
    (low,), (high,) = fit.rate().confidence_interval(0.9)
    margin = 4 * np.sqrt(0.05 * 0.95 / 200_000)
    assert (simulated_totals(stays, high)[1] >= fit.exposure).mean() == pytest.approx(
        0.05, abs=margin
    )
    assert (simulated_totals(stays, low)[0] >= fit.failures).mean() == pytest.approx(
        0.05, abs=margin
    )


def test_pooled_with_a_run_that_has_no_limit_the_bounds_invert_the_estimate():
    limited = ss.Sample(ss.FailureStepPlan(8, [4], end_time=10), [0.5, 1])
    fit = ss.fit([limited, ss.Sample(ss.FailureStepPlan(4, [2]), [1, 2])])
    margin = 4 * np.sqrt(0.05 * 0.95 / 200_000)
    for (bound,), chance in zip(fit.rate().confidence_interval(0.9), (0.05, 0.95), strict=True):
        failures, exposure = simulated_totals([(8, 4, 10.0), (4, 2, np.inf)], bound)
        higher = failures / exposure >= fit.failures / fit.exposure
        assert higher.mean() == pytest.approx(chance, abs=margin)


def test_pooled_with_a_time_step_run_a_level_is_a_stay_that_a_count_or_the_clock_ends():
    other = ss.Sample(ss.TimeStepPlan(6, [], stress=[2], end_time=30), [4, 22])
    # The second level of the case starts with 28 units and 50 hours to go.
    alike = ss.Sample(ss.TimeStepPlan(28, [], stress=[2], end_time=50, end_failures=26), [4, 9])
    first, second = (ss.fit([run, other]).rate(2).confidence_interval() for run in (CASE, alike))
    assert first.exact
    assert tuple(first) == pytest.approx(tuple(second))
    suspended = ss.Sample(CASE.plan, CASE.times, censored=[30])
    with pytest.raises(ss.StepStressError, match="no exact interval"):
        ss.fit([suspended, other]).rate(2).confidence_interval(method="exact")


def test_late_failures_leave_the_poisson_interval():
    plan = ss.FailureStepPlan(20, [20], end_time=10)
    fit = ss.fit(ss.Sample(plan, np.linspace(9.9, 10, 18)))
    expected = stats.gamma.ppf([0.025, 0.975], [18, 19]) / fit.exposure
    assert np.ravel(tuple(fit.rate().confidence_interval())) == pytest.approx(expected)
    empty = quiet_fit(ss.Sample(plan, [])).rate().confidence_interval()
    assert np.ravel(tuple(empty)) == pytest.approx([0, -np.log(0.025) / 200])


@pytest.mark.parametrize(
    ("stress", "suspend"), [([1, 2, 3], []), ([1, 2, 3], [0.2, 0.5, 0.5]), ([1, 2, 1], [])]
)
def test_exact_intervals_hold_their_level_over_every_outcome(stress, suspend):
    plan = ss.FailureStepPlan(9, [2, 3, 2], stress=stress, end_time=0.8)
    rates, rng, trials = RATES[np.array(stress) - 1], np.random.default_rng(2), 400
    truth, misses, reached = np.unique(rates), 0, 0
    for _ in range(trials):
        fit = quiet_fit(raw_sample(plan, rates, rng, suspend=suspend))
        interval = fit.rate().confidence_interval(0.6)
        assert interval.exact
        misses = misses + np.array([interval.low > truth, interval.high < truth])
        reached = reached + (fit.exposure > 0)
    assert (misses <= 0.2 * reached + 3.5 * np.sqrt(0.16 * reached)).all()
    assert (misses[0] > 0.05 * reached).all()


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_intervals_nest_and_do_not_depend_on_the_unit_of_time(scale):
    def rate(unit):
        plan = ss.FailureStepPlan(30, [2, 26], stress=[1, 2], end_time=60 * unit)
        return ss.fit(ss.Sample(plan, unit * CASE.times)).rate(2)

    levels = [0.01, 0.5, 0.95, 0.999999]
    ends = np.array([tuple(rate(1).confidence_interval(level)) for level in levels])
    assert (np.diff(ends, axis=0) * [-1, 1] > 0).all()
    again = pickle.loads(pickle.dumps(rate(scale)))
    assert scale * np.array(tuple(again.confidence_interval())) == pytest.approx(ends[2], rel=1e-8)


def test_totals_of_ragged_runs_are_those_of_the_units():
    plan = ss.FailureStepPlan(7, [2, 0, 3], end_time=0.9)
    rng, suspend = np.random.default_rng(3), [0.1, 0.4, 0.4]
    runs = [limited_run(plan, RATES, rng, suspend=suspend, **MIXED_CURVES) for _ in range(60)]
    assert {len(failed) for failed, _ in runs} >= {0, 2, 4}
    expected = sum(np.array(step_totals(plan, *run, MIXED_CURVES["cumulative"])) for run in runs)
    sample = ss.Sample(plan, [run[0] for run in runs], censored=[run[1] for run in runs])
    for samples in (sample, list(sample.split())):
        fit = quiet_fit(samples, baseline=MIXED, model=PH)
        assert np.array([fit.failures, fit.exposure]) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("mixed", [False, True])
def test_simulated_and_resampled_totals_have_the_law_of_raw_lifetimes(mixed):
    curves, lifetimes = (MIXED_CURVES, (MIXED, PH)) if mixed else ({}, (None, None))
    rng, size = np.random.default_rng(4), 2500

    def totals(runs):
        each = [step_totals(THREE, *run, curves.get("cumulative")) for run in runs]
        return np.reshape(each, (size, -1)).T

    def raw(suspend):
        return totals(
            limited_run(THREE, RATES, rng, suspend=suspend, **curves) for _ in range(size)
        )

    options = dict(zip(("baseline", "model"), lifetimes, strict=True))
    drawn = ss.simulate(THREE, RATES, size=size, rng=1, **options)
    assert_same_law(totals((row.compressed(), []) for row in drawn.times), raw([]))
    suspend = [0.1, 0.3, 0.3, 0.6]
    experiment = Experiment.of(ss.Sample(THREE, [0.2], censored=suspend), *lifetimes)
    resampled = drawn_totals(experiment, new_state(), RATES, 20_000)
    assert_same_law(np.vstack(resampled), raw(suspend))


SHAPED = {
    "Weibull, cumulative exposure": (ss.Weibull(), CE, {"draw": lambda rng, n: rng.weibull(2, n)}),
    "lognormal": (ss.Lognormal(), CE, {"draw": lambda rng, n: rng.lognormal(0, 0.5, n)}),
    "Weibull, proportional hazards": (
        *(ss.Weibull(), PH),
        {"cumulative": [np.square] * 3, "inverse": [np.sqrt] * 3},
    ),
    "a baseline per level": (MIXED, PH, MIXED_CURVES),
}


@pytest.mark.parametrize("name", SHAPED)
def test_resampled_events_give_the_likelihoods_of_raw_lifetimes(name):
    """Two runs are redrawn, and their log-likelihood is taken at a point that is not the truth."""
    baseline, model, truth = SHAPED[name]
    known, rng, suspend = baseline is MIXED, np.random.default_rng(5), [0.3, 0.6]
    sample = ss.Sample(THREE, [[0.2], [0.1, 0.2, 0.4, 0.5, 0.7]], censored=[suspend] * 2)
    fitted = RecordsModel(Experiment.of(sample, baseline, model), None)
    events = fitted.sampler.at(1.0 if known else 2.0, np.log(RATES)).draw(new_state(), 4000)
    rates = RATES**2 if fitted.clock.proportional else RATES
    runs = [limited_run(THREE, rates, rng, suspend=suspend, **truth) for _ in range(2000)]
    probe, shape = np.array([1.0, 2.0, 1.5]), 1.0 if known else 1.5

    def log_likelihood(failed, left):
        if known:
            failures, exposure = step_totals(THREE, failed, left, truth["cumulative"])
            total = failures @ np.log(probe * fitted.clock.scales) - probe @ exposure
        else:
            changes = [failed[k] for k in (1, 4) if k < len(failed)]
            stop = failed[-1] if len(failed) == 7 else 0.8
            censored = left + [stop] * (9 - len(failed) - len(left))
            total = run_log_likelihood(
                *(type(baseline).__name__, model == PH, shape, probe[: len(changes) + 1]),
                *(changes, failed, censored),
            )
        return total + len(failed) * np.log(fitted.clock.unit)

    point = np.log([[shape], *probe[:, np.newaxis]])
    likelihood = fitted.likelihood
    drawn = likelihood.derivatives(pack(events, fitted.clock.proportional), point)[0]
    raw = np.reshape([log_likelihood(*run) for run in runs], (2, -1)).sum(axis=0)
    assert_same_law([drawn], [raw])


@pytest.mark.parametrize(("baseline", "model"), [(ss.Weibull(), PH), (ss.Loglogistic(), CE)])
def test_a_shape_fit_is_the_maximum_of_the_plain_likelihood(baseline, model):
    plan = ss.FailureStepPlan(16, [5, 6, 3], stress=[1, 2, 3], end_time=70)
    times = [12, 25, 31, 40, 47, 52, 58, 61, 66]
    fit = ss.fit(
        ss.Sample(plan, times, censored=[50]), baseline=baseline, model=model, link="log_linear"
    )

    def drop(point):
        rates, family = np.exp(point[1] + point[2] * np.array([1, 2])), type(baseline).__name__
        censored = [50] + [70] * 6
        return -run_log_likelihood(
            family, model == PH, np.exp(point[0]), rates, [47], times, censored
        )

    best = optimize.minimize(drop, [0.5, -5, 0.5], method="Nelder-Mead", tol=1e-10)
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-7)
    assert fit.parameter("shape").value == pytest.approx(np.exp(best.x[0]), rel=1e-4)
    assert fit.residuals().counts.sum() == 16


@pytest.mark.parametrize(
    "options", [{}, {"baseline": ss.Weibull(), "model": CE, "link": "log_linear"}]
)
def test_goodness_of_fit_tells_evenly_spread_failures_from_clusters(options):
    plan = ss.FailureStepPlan(60, [20, 35], stress=[1, 2], end_time=45)
    spread = np.append(np.linspace(1, 30, 20), np.linspace(30.5, 44.5, 20))
    clustered = np.repeat([5, 30, 31, 44], 10) + np.linspace(0, 0.4, 40)
    first, second = (
        ss.fit(ss.Sample(plan, times), **options).goodness_of_fit(n_resamples=199, rng=1).pvalue
        for times in (spread, clustered)
    )
    assert first > 0.5
    assert second < 0.02


def test_a_distant_time_limit_leaves_the_calibrated_interval_near_the_exact_one():
    exact = ss.fit(worked_sample(), link="log_linear").mean_life(0).confidence_interval()
    limited = ss.fit(cut_worked(1e7), link="log_linear").mean_life(0).confidence_interval()
    assert limited.method == "calibrated"
    assert tuple(limited) == pytest.approx(tuple(exact), rel=0.08)


def test_what_rests_on_the_likelihood_alone_equals_that_of_the_clock_plan():
    clock = ss.TimeStepPlan(12, [47, 71], stress=[1, 2, 3], end_time=74)
    samples = cut_worked(74, censored=[50]), ss.Sample(clock, WORKED_TIMES[:7], censored=[50])
    counted, timed = (ss.fit(each, link="log_linear", ordered=True) for each in samples)
    assert counted.log_likelihood == pytest.approx(timed.log_likelihood)
    assert counted.residuals().values == pytest.approx(timed.residuals().values)
    first, second = (tuple(ss.posterior(each).rate().credible_interval()) for each in samples)
    assert np.array(first) == pytest.approx(np.array(second))


def test_the_law_of_the_estimates_is_simulated():
    laws = ss.mle_distribution(
        ss.FailureStepPlan(8, [4], end_time=0.5), [1], n_resamples=10**5, rng=1
    )
    exact = ss.mle_distribution(ss.TimeStepPlan(8, [], end_time=0.5, end_failures=4), [1])
    assert (laws.exact, exact.exact) == (False, True)
    points = [0.5, 1, 2]
    assert laws.level(0).cdf(points) == pytest.approx(exact.level(0).cdf(points), abs=0.0064)


@pytest.mark.parametrize("times", [[], [2, 10], [2, 10, 10, 19]])
def test_the_profile_ends_at_the_time_limit(times):
    figure = pytest.importorskip("matplotlib.figure")
    plan = ss.FailureStepPlan(30, [2, 20, 6], stress=[1, 2, 3], end_time=60)
    ax = ss.plot.stress_profile(ss.Sample(plan, times), ax=figure.Figure().add_subplot())
    expected = [[0, 1], [10, 2], [60, 2]] if times else [[0, 1], [60, 1]]
    assert ax.lines[0].get_xydata().tolist() == expected
    if times:
        assert ax.lines[1].get_ydata().tolist() == [1, 1, 2, 2][: len(times)]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ss.Sample(ss.FailureStepPlan(30, [2, 26]), CASE.times), "give it an end_time"),
        (lambda: ss.FailureStepPlan(3, [2], end_time=0), "end_time is 0"),
        (lambda: ss.FailureStepPlan(3, [2], end_time=np.inf), "end_time is inf"),
        (lambda: ss.Sample(CASE.plan, [2, 61]), "failure time of 61.0.*stopped at 60.0"),
        (lambda: ss.Sample(ss.FailureStepPlan(3, [1], end_time=5), [6]), "stopped at 5.0"),
        (lambda: ss.Sample(ss.FailureStepPlan(3, [1], end_time=5), [1, 2]), "add up to 1"),
        (lambda: ss.Sample(CASE.plan, [], intervals=[(1, 2)]), "needs exact failure times"),
        (lambda: ss.fit(CASE, location=True), "no end_time"),
        (lambda: ss.fit(CASE).unbiased("rate"), "number of failures is random"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ss.StepStressError, match=message):
        call()


def test_a_brief_run_with_no_failure_leaves_a_pooled_level_its_bounds():
    full = ss.simulate(ss.FailureStepPlan(60, [50], stress=[1]), [0.01], rng=1)
    brief = ss.Sample(ss.FailureStepPlan(5, [2], stress=[1], end_time=1), [])
    alone, pooled = (
        ss.fit(runs).mean_life(1).confidence_interval() for runs in (full, [full, brief])
    )
    assert pooled.exact
    assert tuple(pooled) == pytest.approx(tuple(alone), rel=0.01)


def test_a_level_shared_with_a_run_that_has_no_limit_holds_its_level():
    rng, misses = np.random.default_rng(8), np.zeros(2)
    limited = ss.FailureStepPlan(6, [3], stress=[1], end_time=0.5)
    for _ in range(600):
        whole = ss.Sample(ss.FailureStepPlan(2, [2], stress=[1]), rng.standard_exponential(2))
        runs = [whole, raw_sample(limited, [1.0], rng)]
        low, high = ss.fit(runs).rate(1).confidence_interval(0.6, method="exact")
        misses += low > 1, high < 1
    assert_share(misses, 600, 0.2)
