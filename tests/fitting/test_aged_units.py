"""The scale, the hazard, and the life left to a unit of some age."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import stepstress as ss

from reference.records_likelihood import sample_log_likelihood
from support import assert_share

PLAN = ss.TimeStepPlan(40, [100, 160], stress=[20, 30, 40], end_time=200)
RATES = np.exp(-5.8 + 2.5 * np.log(PLAN.stress / 20))
SAMPLE = ss.simulate(PLAN, RATES, baseline=ss.Weibull(2), model="cumulative_exposure", rng=4)
LAWS = {
    "Weibull": stats.weibull_min,
    "Lognormal": lambda shape, scale: stats.lognorm(1 / shape, scale=scale),
    "Loglogistic": stats.fisk,
}
MODELS = [("Weibull", False), ("Weibull", True), ("Lognormal", False), ("Loglogistic", False)]
AGE = 300
QUESTIONS = {
    "hazard": (lambda f: f.hazard(AGE, 15), lambda d: d.pdf(AGE) / d.sf(AGE)),
    "reliability": (lambda f: f.reliability(90, 15, age=AGE), lambda d: d.sf(AGE + 90) / d.sf(AGE)),
    "quantile": (lambda f: f.quantile(0.1, 15, age=AGE), lambda d: d.isf(0.9 * d.sf(AGE)) - AGE),
    "mean_life": (
        lambda f: f.mean_life(15, age=AGE),
        lambda d: (d.mean() - integrate.quad(d.sf, 0, AGE)[0]) / d.sf(AGE),
    ),
}


def fitted(family, proportional, shape=None):
    model = "proportional_hazards" if proportional else "cumulative_exposure"
    baseline = getattr(ss, family)(*[shape] * (shape is not None))
    return ss.fit(SAMPLE, baseline=baseline, model=model, link="inverse_power")


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize("known", [None, 1.7])
@pytest.mark.parametrize(("family", "proportional"), MODELS)
def test_values_are_those_of_scipy(family, proportional, known, question):
    fit, (ask, expected) = fitted(family, proportional, known), QUESTIONS[question]
    shape = known or fit.parameter(fit.parameter_names[-1]).value
    law = LAWS[family](1 / shape if family == "Lognormal" else shape, scale=fit.scale(15).value)
    assert fit.quantile(0.3, 15).value == pytest.approx(law.ppf(0.3))
    assert ask(fit).value == pytest.approx(expected(law), rel=1e-7)


@pytest.mark.parametrize("question", ["hazard", "reliability", "quantile"])
@pytest.mark.parametrize(("family", "proportional"), MODELS[1:3])
def test_bounds_are_those_of_the_plain_profile(family, proportional, question):
    fit, (ask, of_law) = fitted(family, proportional), QUESTIONS[question]
    bound = ask(fit).confidence_interval(method="likelihood_ratio").low

    def gap(point):
        return np.log(of_law(LAWS[family](np.exp(point[0]), scale=np.exp(point[1]))) / bound)

    def minus(point):
        rates = np.exp(point[2] * np.log(PLAN.stress / 15) - point[1])
        return -sample_log_likelihood(SAMPLE, family, proportional, np.exp(point[0]), rates)

    start = [0.5, np.log(fit.scale(15).value), fit.parameter("exponent").value]
    with np.errstate(all="ignore"):
        best = optimize.minimize(minus, start, constraints={"type": "eq", "fun": gap}, tol=1e-10)
    assert 2 * (fit.log_likelihood + best.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-4)


def test_a_small_age_gives_the_calibrated_interval_of_a_new_unit():
    fit = fitted("Weibull", False)
    new, used = (fit.quantile(0.1, 15, age=age).confidence_interval() for age in (0, 1e-6))
    assert used.method == "calibrated"
    assert (used.low, used.high) == pytest.approx((new.low, new.high), rel=2e-3)


def test_intervals_stay_exact_under_a_known_baseline():
    plan, law = ss.FailureStepPlan(8, [4]), stats.weibull_min(2.5, scale=400)
    rng, misses, trials = np.random.default_rng(1), np.zeros(2), 400
    truth = QUESTIONS["quantile"][1](law)
    for _ in range(trials):
        sample = ss.Sample(plan, np.sort(law.rvs(8, random_state=rng))[:4])
        fit = ss.fit(sample, baseline=ss.Weibull(2.5), model="proportional_hazards")
        interval = fit.quantile(0.1, age=AGE).confidence_interval(0.6)
        misses += interval.low[0] > truth, interval.high[0] < truth
    assert interval.method == "exact"
    assert_share(misses, trials, 0.2)


def test_ages_broadcast_and_are_checked():
    fit = fitted("Weibull", False)
    both = fit.reliability(50, 15, age=[0, AGE]).value
    each = [fit.reliability(50, 15, age=age).value for age in (0, AGE)]
    np.testing.assert_allclose(both, each)
    exponential = ss.fit(SAMPLE, link="log_linear")
    assert exponential.mean_life(20, age=AGE).value == exponential.mean_life(20).value
    with pytest.raises(ss.StepStressError, match=r"age.*negative"):
        fit.mean_life(15, age=-1)
    with pytest.raises(ss.StepStressError, match="no scale parameter"):
        ss.fit(SAMPLE, baseline=ss.Gompertz(0.01), link="log_linear").scale()


WORN = [322, 640, 752, 797, 802, 832, 840, 844, 901, 923, 949, 959, 959, 960, 1020, 1030, 1093]


@pytest.mark.parametrize("method", ["likelihood_ratio", "calibrated"])
def test_far_in_a_loglogistics_tail_the_bounds_are_those_of_its_shape(method):
    """The hazard there is shape / t, whatever the scale."""
    fit = ss.fit(ss.read_data({"time": [*WORN, 1102, 1126, 1280]}), baseline=ss.Loglogistic())
    shape, age = np.array(list(fit.parameter("shape").confidence_interval(method=method))), 87600
    for estimate, expected in (
        (fit.hazard(age), shape / age),
        (fit.mean_life(age=age), age / (shape[::-1] - 1)),
        (fit.reliability(age / 10, age=age), 1.1 ** -shape[::-1]),
        (fit.quantile(0.1, age=age), age * (0.9 ** (-1 / shape[::-1]) - 1)),
    ):
        found = np.ravel(list(estimate.confidence_interval(method=method)))
        assert found == pytest.approx(expected, rel=1e-4)


def test_the_life_left_at_an_infinite_rate_is_zero():
    fit = ss.fit(ss.Sample(ss.FailureStepPlan(5, [2]), [130.0, 470.0]), baseline=ss.Weibull(0.5))
    for estimate in (fit.quantile(0.1, age=12000), fit.mean_life(age=12000)):
        assert estimate.confidence_interval(alternative="less").low == 0
