import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import stepstress as ss
from stepstress._montecarlo.quantiles import select

from reference.lifetimes import clock_run
from support import assert_share, worked_sample

SIZE = 399_999
GAMMA = stats.gamma(3, scale=1 / 3)  # of the first level's estimate, over its mean


@pytest.fixture(scope="module")
def life():
    return ss.fit(worked_sample()).bootstrap(SIZE, rng=1).mean_life(1)


def assert_tails(ratios, tails):
    assert np.all(np.abs(GAMMA.cdf(ratios) - tails) < 4 * np.sqrt(0.025 / SIZE))


def test_percentile_and_t_tend_to_their_closed_forms(life):
    assert_tails(
        np.divide(tuple(life.confidence_interval(method="percentile")), 171), [0.025, 0.975]
    )
    assert_tails(np.divide(171, tuple(life.confidence_interval())), [0.975, 0.025])
    assert_tails(171 / life.confidence_interval(0.975, alternative="greater").low, 0.975)
    assert life.standard_error == pytest.approx(171 / 3**0.5, rel=4 / np.sqrt(SIZE))
    assert not life.confidence_interval().exact


def test_bca_uses_efrons_constants(life):
    bias, acceleration = stats.norm.ppf(GAMMA.cdf(1)), 1 / (3 * 3**0.5)
    z = bias + stats.norm.ppf([0.05, 0.95])
    tails = stats.norm.cdf(bias + z / (1 - acceleration * z))
    ours = GAMMA.cdf(np.divide(tuple(life.confidence_interval(0.9, method="bca")), 171))
    assert np.all(np.abs(ours - tails) < [0.003, 0.0003])  # 4 errors, the bias's included


@pytest.mark.parametrize(
    ("method", "law"), [("percentile", GAMMA), ("t", stats.invgamma(3, scale=3))]
)
def test_shortest_intervals_tend_to_the_shortest_of_their_law(life, method, law):
    best = optimize.minimize_scalar(lambda a: law.ppf(a + 0.95) - law.ppf(a), bounds=(0, 0.05))
    low, high = life.confidence_interval(method=method, shortest=True)
    assert high - low == pytest.approx(171 * best.fun, rel=0.01)


def test_shortest_bca_is_shorter(life):
    lengths = [
        np.ptp(tuple(life.confidence_interval(method="bca", shortest=s))) for s in (True, False)
    ]
    assert 0.6 * lengths[1] < lengths[0] < lengths[1]


def test_replicates_have_the_questions_shape_and_agree_with_each_other():
    resamples = ss.fit(worked_sample(), link="log_linear").bootstrap(500, rng=2)
    rates = resamples.rate([0, 3]).replicates
    assert resamples.quantile([[0.1], [0.5]]).replicates.shape == (2, 3, 500)
    np.testing.assert_allclose(resamples.acceleration_factor(3, 0).replicates, rates[1] / rates[0])
    np.testing.assert_allclose(resamples.parameter("intercept").replicates, np.log(rates[0]))
    np.testing.assert_allclose(resamples.reliability(9, 0).replicates, np.exp(-9 * rates[0]))


@pytest.mark.parametrize("link", [None, "log_linear", "linear"])
def test_clock_resamples_follow_raw_lifetimes_refitted(link):
    plan = ss.TimeStepPlan(40, [1, 2], stress=[1, 2, 3], end_time=3, end_failures=33)
    rng = np.random.default_rng(3)

    def refit(rates):
        times, left = clock_run(40, [1, 2], rates, rng, 3, 33, withdrawals=[0.5, 0.5, 1.2])
        return ss.fit(ss.Sample(plan, times, censored=left), link=link)

    fit = refit([0.3, 0.4, 0.9])
    raw = [refit(fit.rate().value).rate(2).value for _ in range(500)]
    assert stats.ks_2samp(fit.bootstrap(20_000, rng=4).rate(2).replicates, raw).pvalue > 1e-3


def test_resamples_without_an_estimate_are_counted_and_warned_of():
    fit = ss.fit(ss.Sample(ss.TimeStepPlan(10, [], end_time=1), [0.3, 0.6]))
    with pytest.warns(ss.StepStressWarning, match="resamples have no maximum likelihood"):
        resamples = fit.bootstrap(20_000, rng=5)
    assert_share(resamples.n_failed, 20_000, np.exp(-10 * fit.rate().value[0]))
    assert np.isfinite(resamples.mean_life().replicates).sum() == 20_000 - resamples.n_failed


def test_the_simulated_acceleration_is_the_poisson_one():
    fit = ss.fit(ss.Sample(ss.RepairPlan([], end_time=10), np.arange(1, 10)))
    scalar = fit.rate()._answer.quantities[0]
    assert scalar.acceleration() == pytest.approx(1 / 18, abs=4 * np.sqrt(6 / 32_768) / 6)


def test_too_few_resamples_are_refused():
    with pytest.raises(ss.StepStressError, match="at least 40"):
        ss.fit(worked_sample()).bootstrap(20, rng=1).rate(1).confidence_interval()


@given(st.integers(0, 99_999), st.sampled_from(["random", "ascending", "descending", "tied"]))
def test_selection_equals_sorting(rank, kind):
    values = np.random.default_rng(rank).normal(size=100_000)
    ordered = np.sort(values := values.round() if kind == "tied" else values)
    values = {"ascending": ordered, "descending": ordered[::-1]}.get(kind, values)
    for ranks in ([rank], [rank // 20], [99_999 - rank // 20, rank // 50]):
        assert np.array_equal(select(values, ranks), ordered[ranks])
