import numpy as np
import pytest
from scipy import stats

import stepstress as ss

from support import assert_share, worked_sample

CE = {"baseline": ss.Weibull(), "model": "cumulative_exposure"}
VOLTS = np.array([20.0, 30, 40])
RATES = np.exp(2.5 * np.log(VOLTS / 20) - 5.3)
PLANS = {
    "clock": ss.TimeStepPlan(40, [100, 160], stress=VOLTS, end_time=200),
    "counts": ss.FailureStepPlan(30, [8, 8, 8], stress=VOLTS),
    "repair": ss.RepairPlan([1500, 2200], stress=VOLTS, start=100, end_failures=60),
}


def draw(plan, shape, rng, rates=RATES, size=None):
    return ss.simulate(
        plan, rates, baseline=ss.Weibull(shape), model="cumulative_exposure", size=size, rng=rng
    )


def inspect(sample):
    by = 20 * np.ceil(sample.times / 20)
    return ss.Sample(
        sample.plan,
        [],
        intervals=np.column_stack([by - 20, by]),
        inspections=np.arange(20, 201, 20),
    )


def test_statistics_are_twice_the_gain_in_likelihood():
    sample = draw(PLANS["clock"], 1.5, 1)
    linked, free = ss.fit(sample, link="inverse_power", **CE), ss.fit(sample, **CE)
    test = ss.link_test(sample, "inverse_power", method="asymptotic", **CE)
    assert (test.statistic, test.df) == (
        pytest.approx(2 * (free.log_likelihood - linked.log_likelihood)),
        1,
    )
    gain = linked.log_likelihood - ss.fit(sample, link="inverse_power").log_likelihood
    assert linked.shape_test(method="asymptotic").statistic == pytest.approx(2 * gain)
    with pytest.raises(ss.StepStressError, match="no exact test"):
        ss.link_test(sample, "inverse_power", method="exact", **CE)
    with pytest.raises(ss.StepStressError, match="estimates no shape"):
        ss.fit(sample).shape_test()


def weibull_fit(sample):
    return ss.fit(sample, link="inverse_power", **CE)


@pytest.mark.parametrize(
    ("plan", "test"),
    [
        ("clock", lambda s, **mc: ss.link_test(s, "inverse_power", **CE, **mc)),
        ("counts", lambda s, **mc: weibull_fit(s).shape_test(**mc)),
        ("clock", lambda s, **mc: weibull_fit(s).goodness_of_fit(**mc)),
        ("clock", lambda s, **mc: weibull_fit(inspect(s)).goodness_of_fit(**mc)),
        ("counts", lambda s, **mc: ss.fit(s).goodness_of_fit(**mc)),
        ("repair", lambda s, **mc: ss.fit(s, link="inverse_power").goodness_of_fit(**mc)),
    ],
    ids=["link", "shape", "fit", "fit inspected", "fit exponential", "fit repair"],
)
@pytest.mark.filterwarnings("ignore:the statistic is undefined")
def test_bootstrap_tests_hold_their_level(plan, test):
    pvalues = np.array(
        [test(draw(PLANS[plan], 1, i), n_resamples=19, rng=i).pvalue for i in range(200)]
    )
    assert_share((pvalues <= 0.25).sum(), 200, 0.25, sigmas=3)


def test_wrong_models_are_caught():
    sample, options = draw(PLANS["clock"], 3, 2, size=5), {"n_resamples": 499, "rng": 1}
    assert ss.fit(sample).goodness_of_fit(**options).pvalue < 0.01
    assert weibull_fit(sample).shape_test(**options).pvalue < 0.01
    assert weibull_fit(sample).goodness_of_fit(**options).pvalue > 0.01
    bent = draw(PLANS["clock"], 1.5, 3, rates=RATES * [1, 0.3, 1], size=5)
    assert ss.link_test(bent, "inverse_power", **CE, **options).pvalue < 0.01


@pytest.mark.parametrize("plan", PLANS)
@pytest.mark.parametrize("model", ["cumulative_exposure", "proportional_hazards"])
def test_residuals_are_standard_exponential_and_add_up_to_the_failures(plan, model):
    rates = RATES ** (1.2 if model == "proportional_hazards" else 1)
    runs = ss.simulate(PLANS[plan], rates, baseline=ss.Weibull(1.2), model=model, size=100, rng=4)
    fit = ss.fit(runs, baseline=ss.Weibull(), model=model, link="inverse_power")
    residuals = fit.residuals()
    values, shares = residuals.empirical()
    assert residuals.values @ residuals.counts == pytest.approx(fit.failures.sum())
    assert np.abs(shares - stats.expon.cdf(values)).max() < 1.63 / np.sqrt(len(values))


def test_residuals_and_cumulative_hazard_by_hand():
    sample = worked_sample()
    fit = ss.fit(sample)
    expected = [12 / 171, 47 / 171 + 11 / 66, 47 / 171 + 24 / 66 + 5 * 3 / 26.5]
    assert fit.cumulative_hazard([12, 58, 76], sample) == pytest.approx(expected)
    assert fit.residuals().values[[0, 3, 8]] == pytest.approx(expected)
    assert fit.residuals().counts.tolist() == [1] * 9 + [3]
    assert fit.residuals().empirical()[1][:2] == pytest.approx([0.5 / 12, 1.5 / 12])


def test_residuals_follow_each_levels_own_baseline():
    baselines = [ss.Weibull(2), ss.Gompertz(0.01), ss.Exponential()]
    fit = ss.fit(
        ss.simulate(PLANS["counts"], [1e-4, 1, 0.1], baseline=baselines, size=4, rng=1),
        baseline=baselines,
    )
    residuals = fit.residuals()
    assert residuals.values @ residuals.counts == pytest.approx(96)


def test_models_are_ranked_by_aicc():
    sample = draw(PLANS["clock"], 3, 5)
    fits = {"exponential": ss.fit(sample, link="inverse_power"), "Weibull": weibull_fit(sample)}
    table = ss.compare_models(fits, use_stress=10)
    r = len(sample.times)
    assert table.names == ("Weibull", "exponential")
    assert table.aicc == pytest.approx(
        [fits["Weibull"].aic + 24 / (r - 4), fits["exponential"].aic + 12 / (r - 3)]
    )
    ratio = fits["exponential"].quantile(0.1, 10).value / fits["Weibull"].quantile(0.1, 10).value
    assert table.to_records()[1]["life_over_best"] == pytest.approx(ratio)
    with pytest.raises(ss.StepStressError, match="different samples"):
        ss.compare_models(
            [fits["Weibull"], ss.fit(worked_sample(), link="log_linear")], use_stress=10
        )
    with pytest.raises(ss.StepStressError, match="cannot answer at use stress"):
        ss.compare_models([ss.fit(sample)], use_stress=10)
