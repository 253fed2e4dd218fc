"""Small cases at the edges, each of a kind that the sweep of random problems has met."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import stepstress as ss

FEW = {"n_resamples": 199, "rng": 1}


def test_residuals_that_differ_only_by_rounding_are_tied():
    def statistic(unit, changes):
        stepped = ss.TimeStepPlan(4, changes, end_time=6 * unit)
        plain = ss.TimeStepPlan(4, [], end_time=6 * unit)
        runs = [ss.Sample(plan, [3.6 * unit, 4.4 * unit, 5.4 * unit]) for plan in (stepped, plain)]
        return ss.fit(runs, link="constant").goodness_of_fit(**FEW).statistic

    for unit in (1, 1 / 24, 3600, 1e-6, 0.7):
        assert statistic(unit, [0.8 * unit, 1.9 * unit]) == pytest.approx(statistic(1, []))


def test_the_order_of_runs_changes_no_simulated_result():
    clock = ss.TimeStepPlan(9, [5], stress=[1, 2], end_time=9)
    counts = ss.FailureStepPlan(6, [2, 2], stress=[2, 3])
    times, censored = [[1, 4, 5, 7], [2, 3, 6, 6.5]], [[0.5], [4, 5]]

    def answers(way):
        stacked = ss.Sample(counts, times[::way], censored=censored[::way])
        runs = [ss.Sample(clock, [2, 6, 7]), stacked, ss.Sample(clock, [4, 4.5, 8], censored=[3])]
        fit = ss.fit(runs[::way], baseline=ss.Lognormal(), link="log_linear")
        assert fit.samples == tuple(runs[::way])
        resampled = fit.bootstrap(**FEW).mean_life(0).replicates.tolist()
        return resampled, ss.link_test(runs[::way], "log_linear", **FEW).pvalue

    assert answers(1) == answers(-1)


def test_a_change_to_the_same_stress_is_no_change():
    whole = ss.TimeStepPlan(9, [], stress=[4], end_failures=3)
    cut = ss.TimeStepPlan(9, [2, 5], stress=[4, 4, 4], end_failures=3)
    for plan in (whole, cut):
        fit = ss.fit(ss.Sample(plan, [1, 3, 6]))
        assert fit.samples[0].plan == plan
        assert_allclose(fit.unbiased("rate"), 2 / 46)


@pytest.mark.parametrize("unit", [1, 1e-6, 1 / 24, 3600])
def test_a_ridge_is_refused_in_any_unit(unit):
    # One count cannot tell three rates apart.
    ages = unit * np.array([0.0001, 0.0064, 0.1469, 0.6])
    plan = ss.RepairPlan(ages[1:3], stress=[0.7, 0.3, 0.1], start=ages[0], end_time=ages[3])
    with pytest.raises(ss.StepStressError, match="cannot identify"):
        ss.fit(ss.Sample(plan, [], intervals=[ages[[0, 3]]] * 7))


def test_failures_with_no_exposure_are_refused():
    plan = ss.RepairPlan([0.3], start=0.1, end_failures=1)
    with pytest.raises(ss.StepStressError, match="at the instant that its run began"):
        ss.fit(ss.Sample(plan, [0.1]), baseline=ss.Weibull(2), model="cumulative_exposure")
    sample = ss.Sample(ss.FailureStepPlan(8, [3, 1, 2], stress=[1, 2, 3]), [2, 4, 6, 6, 7, 8])
    with pytest.raises(ss.StepStressError, match=r"stress 2.* has failures but no exposure"):
        ss.link_test(sample, "constant", baseline=ss.Weibull(), model="proportional_hazards")


def test_a_line_that_is_negative_on_a_skipped_step():
    plan = ss.FailureStepPlan(9, [0, 2, 3], stress=[1, 3, 4])
    with pytest.warns(ss.StepStressWarning, match=r"stress 1.*skip.*NaN"):
        fit = ss.fit(ss.Sample(plan, [10, 20, 21, 22, 23]), link="linear")
    assert_allclose(fit.rate().value, [math.nan, 2 / 170, 3 / 18])
    assert "linear link" in fit.summary()
    with pytest.raises(ss.StepStressError, match="a rate must be positive"):
        fit.rate(1)


@pytest.mark.parametrize("method", ["wald", "likelihood_ratio"])
def test_where_the_link_sets_the_scale_the_shape_gives_the_answer(method):
    plan = ss.FailureStepPlan(9, [4, 4], stress=[0, 1])
    sample = ss.Sample(plan, [0.3, 0.5, 0.7, 0.8, 0.9, 1.0, 1.05, 1.2])
    fit = ss.fit(
        sample, baseline=ss.Weibull(), model="cumulative_exposure", link="log_proportional"
    )
    shape = fit.parameter("shape")
    shapes = np.array(list(shape.confidence_interval(method=method)))
    assert_allclose(fit.mean_life().value[0], math.gamma(1 + 1 / shape.value))
    b10 = fit.quantile(0.1, 0).confidence_interval(method=method)
    assert_allclose(list(b10), (-math.log(0.9)) ** (1 / shapes))
    late = fit.reliability(2, 0).confidence_interval(method=method)
    assert_allclose(list(late), np.exp(-(2 ** shapes[::-1])))
    means = [math.gamma(1 + 1 / value) for value in np.linspace(*shapes, 10_001)]
    assert means[0] > min(means) < means[-1]
    assert_allclose(
        list(fit.mean_life(0).confidence_interval(method=method)), [min(means), max(means)]
    )


def test_reliability_at_time_zero_is_certain():
    sample = ss.Sample(ss.FailureStepPlan(6, [4], stress=[1]), [2, 3, 5, 9])
    fit = ss.fit(sample, baseline=ss.Weibull())
    assert fit.reliability(0, 1).standard_error == 0
    assert list(fit.bootstrap(**FEW).reliability(0, 1).confidence_interval()) == [1, 1]


@pytest.mark.filterwarnings("ignore::stepstress.StepStressWarning")
def test_resamples_reach_an_untested_level_alike_in_any_unit():
    def replicates(unit):
        cut = ss.FailureStepPlan(4, [1, 2, 1], stress=[0.1, 0.7, 1.1], end_time=6000 * unit)
        plain = ss.FailureStepPlan(3, [2], stress=[0.7], end_time=6000 * unit)
        runs = [
            ss.Sample(cut, [1600 * unit, 2400 * unit], censored=[3200 * unit, 4000 * unit]),
            ss.Sample(plain, [1000 * unit, 3400 * unit], censored=[3200 * unit]),
        ]
        fit = ss.fit(runs, baseline=ss.Weibull(), model="proportional_hazards")
        return fit.bootstrap(**FEW).parameter("shape").replicates

    for unit in (1 / 24, 3600, 1e-6, 7e8):
        assert_allclose(replicates(unit), replicates(1), rtol=1e-5)


def test_a_profile_that_levels_off_gives_no_bound():
    # However fast a loglogistic system ages, its hazard tends to shape / age.
    plan = ss.RepairPlan([], stress=[1], start=1, end_time=6)
    fit = ss.fit(ss.Sample(plan, [2, 3, 5]), baseline=ss.Loglogistic(2))
    limit = sum(math.log(2 / t) for t in (2, 3, 5)) - 2 * math.log(6)
    assert fit.log_likelihood - limit < 1.92
    for method in ("likelihood_ratio", "calibrated"):
        assert fit.rate(1).confidence_interval(method=method).high == math.inf


def test_baselines_of_very_different_sizes_keep_their_digits():
    # A factor on a level's baseline only divides its rate.
    plan = ss.TimeStepPlan(9, [2, 4], end_time=7)
    exact = ss.Sample(plan, [1, 1.5, 3, 3.5, 5, 6])
    found = ss.Sample(plan, [1, 3], intervals=[[0, 2], [2, 4], [4, 7], [4, 7]])

    def answers(factor):
        baselines = [ss.CumulativeHazard(lambda t: factor * t**2), ss.Gompertz(0.1), ss.Weibull(1)]
        fit, inspected = (ss.fit(sample, baseline=baselines) for sample in (exact, found))
        yield fit.residuals().values
        yield fit.goodness_of_fit(**FEW).pvalue
        yield inspected.rate().value * [factor, 1, 1]
        yield inspected.log_likelihood

    for large, plain in zip(answers(1e20), answers(1), strict=True):
        assert_allclose(large, plain, rtol=1e-8)


def test_a_step_of_no_length_adds_no_hazard_however_steep_the_shape():
    late = ss.Sample(ss.FailureStepPlan(4, [2, 2], stress=[40, 105]), [36, 72, 72, 72])
    times = np.array([9, 10, 11, 13, 13, 13, 14, 15])
    early = ss.Sample(ss.FailureStepPlan(26, [8, 1], stress=[105, 40]), [*times, 15])
    fit = ss.fit([late, early], baseline=ss.Weibull(), model="proportional_hazards")
    shape = fit.parameter("shape").value
    exposure = [36**shape + 3 * 72**shape, (times**shape).sum() + 18 * 15**shape]
    log_hazards = np.log(shape * np.append(early.times, late.times) ** (shape - 1)).sum()
    expected = np.array([3, 10]) @ (np.log(np.array([3, 10]) / exposure) - 1) + log_hazards
    assert_allclose(fit.log_likelihood, expected, rtol=1e-12)


def test_a_profile_that_rises_without_limit_gives_no_bound():
    plan = ss.FailureStepPlan(23, [1, 0, 1, 1], stress=[0.1, 0.3, 0.7, 1.1])
    sample = ss.Sample(plan, [[0.8, 6, 11.2], [0.4, 0.8, 0.8]], censored=[[4.8, 8, 10.4], []])
    with pytest.warns(ss.StepStressWarning):
        fit = ss.fit(sample, baseline=ss.Lognormal())
    assert "unbounded" in fit.warnings[0]
    bound = fit.reliability(0.12, 1.1).confidence_interval
    lows = [
        bound(p, method="likelihood_ratio", alternative="greater").low for p in (0.7, 0.8, 0.996)
    ]
    assert lows == [0, 0, 0]


@pytest.mark.filterwarnings("ignore::stepstress.StepStressWarning")
def test_a_step_with_no_failure_keeps_its_length_in_resamples():
    def replicates(unit):
        stepped = ss.TimeStepPlan(8, [unit, 4 * unit], stress=[1, 2, 3], end_time=9 * unit)
        other = ss.TimeStepPlan(8, [5 * unit], stress=[3, 1], end_time=9 * unit)
        runs = [
            ss.Sample(stepped, unit * np.array([0.5, 1, 6, 7])),
            ss.Sample(other, unit * np.array([2, 4, 6, 8])),
        ]
        baselines = [ss.Gompertz(0.1 / unit), ss.Lomax(unit, 0), ss.Weibull(2)]
        return ss.fit(runs, baseline=baselines).goodness_of_fit(**FEW).replicates

    for unit in (1 / 24, 3600):
        assert_allclose(replicates(unit), replicates(1), rtol=1e-5)
