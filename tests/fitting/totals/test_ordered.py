import numpy as np
import pytest
from scipy import optimize, stats

import stepstress as ss

from reference.isotonic import ordered_rates

PLAN = ss.FailureStepPlan(12, [2, 3, 2, 3], stress=[1, 2, 3, 4])
SAMPLE = ss.Sample(PLAN, [5, 12, 13, 15, 16, 21, 27, 27.5, 28, 29])
FALLING = ss.Sample(PLAN, [0.5, 1, 2, 4, 5, 8, 12, 20, 31, 50])


def test_violators_are_pooled_into_visible_blocks():
    fit = ss.fit(SAMPLE, ordered=True)
    np.testing.assert_allclose(fit.rate().value, ordered_rates(fit.failures, fit.exposure))
    assert fit.blocks.tolist() == [0, 1, 1, 2]
    assert (fit.n_parameters, ss.fit(SAMPLE).blocks) == (3, None)
    assert not fit.mean_life().confidence_interval().exact


def test_the_bootstrap_pools_each_resample():
    fit = ss.fit(SAMPLE, ordered=True)
    replicates = fit.bootstrap(5000, rng=1).rate().replicates
    draws = np.random.default_rng(2).gamma(fit.failures, 1 / fit.rate().value, (1000, 4))
    expected = np.array([ordered_rates(fit.failures, exposure) for exposure in draws]).T
    assert (np.diff(replicates, axis=0) >= 0).all()
    assert (
        min(stats.ks_2samp(a, b).pvalue for a, b in zip(replicates, expected, strict=True)) > 1e-3
    )


def test_a_clock_level_with_no_failure_borrows_from_below():
    sample = ss.Sample(ss.TimeStepPlan(9, [1, 2], end_time=3), [0.4, 0.7, 2.1, 2.3, 2.8])
    fit = ss.fit(sample, ordered=True)
    assert fit.blocks.tolist() == [0, 0, 1]
    assert fit.rate().value[1] == pytest.approx(2 / fit.exposure[:2].sum())
    assert np.isfinite(fit.mean_life().confidence_interval().high).all()


@pytest.mark.parametrize("weights", [[0, 1, 0, 0], [0, 0, 1, 0], [-1, 0, 1, 0], [0, -1, 0, 1]])
def test_profile_bounds_match_a_constrained_optimiser(weights):
    fit = ss.fit(SAMPLE, ordered=True)
    stress = np.flatnonzero(weights) + 1
    estimate = fit.rate(stress[0]) if len(stress) == 1 else fit.acceleration_factor(*stress[::-1])
    for bound in estimate.confidence_interval(0.7, method="likelihood_ratio"):
        best = optimize.minimize(
            lambda u: np.exp(u) @ fit.exposure - fit.failures @ u,
            np.log(fit.rate().value),
            constraints=[
                optimize.LinearConstraint(np.diff(np.eye(4), axis=0), 0),
                optimize.LinearConstraint([weights], np.log(bound), np.log(bound)),
            ],
            tol=1e-12,
        )
        assert 2 * (fit.log_likelihood + best.fun) == pytest.approx(
            stats.chi2.ppf(0.7, 1), abs=1e-6
        )


@pytest.mark.parametrize("link", ["linear", "log_linear", "inverse_power"])
def test_a_falling_link_is_held_level(link):
    fit, level = ss.fit(FALLING, link=link, ordered=True), ss.fit(FALLING, link="constant")
    np.testing.assert_allclose(fit.rate().value, level.rate().value)
    interval = fit.parameter("slope").confidence_interval()
    assert interval.low == fit.parameter("slope").value == 0 <= interval.high
    assert (fit.bootstrap(500, rng=1).parameter("slope").replicates >= 0).all()
    assert ss.fit(SAMPLE, link=link, ordered=True).rate().value == pytest.approx(
        ss.fit(SAMPLE, link=link).rate().value
    )


@pytest.mark.parametrize(
    "link", ["constant", "proportional", "linear", "log_proportional", "log_linear"]
)
def test_ordered_link_tests_compare_the_two_ordered_fits(link):
    null, free = ss.fit(SAMPLE, link=link, ordered=True), ss.fit(SAMPLE, ordered=True)
    test = ss.link_test(SAMPLE, link, ordered=True, n_resamples=99, rng=1)
    assert test.statistic == pytest.approx(2 * (free.log_likelihood - null.log_likelihood))
    assert test.exact == (link in ("constant", "proportional"))
    score = ss.link_test(SAMPLE, link, ordered=True, statistic="score", n_resamples=9).statistic
    assert score == pytest.approx(free.failures @ (null.rate().value / free.rate().value - 1) ** 2)


def test_rates_that_only_fall_give_no_evidence_of_a_rise():
    assert ss.link_test(FALLING, "constant", ordered=True, n_resamples=999, rng=1).pvalue == 1


def test_a_bootstrap_interval_on_the_bound_does_not_shrink_to_a_point():
    factor = ss.fit(FALLING, ordered=True).bootstrap(999, rng=1).acceleration_factor(4, 1)
    interval = factor.confidence_interval()
    assert (interval.low, interval.method) == (1, "bootstrap_percentile")
    assert interval.high > 2
    with pytest.warns(ss.StepStressWarning, match="shrink to a point"):
        factor.confidence_interval(method="t")
