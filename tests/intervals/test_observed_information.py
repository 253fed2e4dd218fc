import math

import numpy as np
import pytest
from scipy import stats

import stepstress as ss

from support import published, worked_sample

Z = stats.norm.ppf(0.975)


def implied_error(estimate, method="wald_observed", scale=lambda x: x):
    return (scale(estimate.confidence_interval(method=method).high) - scale(estimate.value)) / Z


def numerical_covariance(log_likelihood, point, steps):
    moves = np.diag(steps)
    hessian = [
        [
            sum(s * t * log_likelihood(point + s * a + t * b) for s in (1, -1) for t in (1, -1))
            for a in moves
        ]
        for b in moves
    ]
    return np.linalg.inv(-np.array(hessian) / (4 * np.outer(steps, steps)))


CLOCKED = ss.Sample(ss.TimeStepPlan(12, [50, 70], stress=[1, 2, 3], end_time=80), [12, 58, 66, 75])
RATES = {
    "log_linear": lambda p, y: np.exp(p[0] + p[1] * y),
    "inverse_power": lambda p, y: np.exp(p[0]) * y ** p[1],
    "linear": lambda p, y: p[0] + p[1] * y,
    "log_proportional": lambda p, y: np.exp(p[0] * y),
    "proportional": lambda p, y: p[0] * y,
}


@pytest.mark.parametrize("sample", [worked_sample(), CLOCKED], ids=["failure steps", "time steps"])
@pytest.mark.parametrize("link", RATES)
def test_it_is_the_curvature_of_the_likelihood(sample, link):
    fit, rate = ss.fit(sample, link=link), RATES[link]
    point = np.array([fit.parameter(n).value for n in fit.parameter_names if n != "exponent"])
    steps = 1e-4 * np.abs(point)

    def log_likelihood(p):
        return fit.failures @ np.log(rate(p, fit.stress)) - fit.exposure @ rate(p, fit.stress)

    covariance = numerical_covariance(log_likelihood, point, steps)
    scale = float if link == "linear" else math.log
    gradient = [scale(rate(point + h, 2.5)) - scale(rate(point - h, 2.5)) for h in np.diag(steps)]
    gradient = gradient / (2 * steps)
    expected = math.sqrt(gradient @ covariance @ gradient)
    assert implied_error(fit.rate(2.5), scale=scale) == pytest.approx(expected, rel=1e-5)


def test_wald_keeps_the_expected_information():
    slope = ss.fit(worked_sample(), link="log_linear").parameter("slope")
    assert implied_error(slope, "wald") == pytest.approx(1 / math.sqrt(3 + 3))
    assert slope.standard_error == pytest.approx(1 / math.sqrt(3 + 3))
    assert implied_error(slope) != pytest.approx(slope.standard_error, rel=0.05)
    interval = slope.confidence_interval(method="wald_observed")
    assert (interval.method, interval.exact) == ("wald_observed", False)


def test_both_likelihoods_agree_on_it():
    # The Weibull of shape 1 under cumulative exposure is the exponential, fitted to units' times.
    options = {"link": "log_linear", "model": "cumulative_exposure"}
    lives = [
        ss.fit(worked_sample(), baseline=baseline, **options).mean_life(0)
        for baseline in (ss.Exponential(), ss.Weibull(1))
    ]
    totals, units = (tuple(life.confidence_interval(method="wald_observed")) for life in lives)
    assert totals == pytest.approx(units, rel=1e-6)


def test_a_fit_with_a_location_has_it():
    slope = ss.fit(worked_sample(), link="log_linear", location=True).parameter("slope")
    # The bounds leave the first failure out: it takes 12 * 12 from the first level's exposure.
    plans = [ss.FailureStepPlan(r, [r], stress=[y]) for r, y in ((2, 1), (3, 2), (3, 3))]
    runs = map(ss.Sample, plans, ([169, 200], [60, 66, 72], [8, 9, 9.5]))
    expected = ss.fit(runs, link="log_linear").parameter("slope")
    ours, theirs = (tuple(e.confidence_interval(method="wald_observed")) for e in (slope, expected))
    assert ours == pytest.approx(theirs)


def test_the_motorettes_standard_errors_are_those_of_survreg():
    data, runs = published("class_b_motorettes"), []
    for celsius in np.unique(data["stress"]):
        here = data["stress"] == celsius
        times, failed = data["time"][here], data["status"][here] == 1
        plan = ss.TimeStepPlan(len(times), [], stress=[celsius], end_time=times.max())
        runs.append(ss.Sample(plan, times[failed], censored=times[~failed]))
    fit = ss.fit(runs, baseline=ss.Weibull(), link="log_linear")
    errors = [implied_error(fit.parameter(name)) for name in ("intercept", "slope")]
    assert errors == pytest.approx([0.62296, 0.00319], abs=5e-6)
