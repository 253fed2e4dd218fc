"""What is called exact holds its level, in simulations of raw lifetimes."""

import numpy as np
import pytest

import stepstress as ss

from reference.lifetimes import clock_run, failure_step_run
from support import assert_share

STRESS = np.array([1.0, 2.0, 3.0])
PLAN = ss.FailureStepPlan(8, [2, 2, 2], stress=STRESS)
WEIBULL = {"baseline": ss.Weibull(2), "model": "proportional_hazards"}
CLOCKS = {"cumulative": [np.square] * 3, "inverse": [np.sqrt] * 3}
TRUTH = {
    None: lambda y: np.exp(-3 + 0.8 * y),
    "constant": lambda y: 0.3 + 0 * y,
    "proportional": lambda y: 0.3 * y,
    "log_proportional": lambda y: np.exp(0.4 * y),
    "log_linear": lambda y: np.exp(-3 + 0.8 * y),
}


def raw_samples(link, trials):
    rng = np.random.default_rng(11)
    for _ in range(trials):
        yield ss.Sample(
            PLAN, failure_step_run(8, PLAN.failures, TRUTH[link](STRESS), rng, **CLOCKS)
        )


@pytest.mark.parametrize("link", [None, "proportional", "log_proportional", "log_linear"])
def test_intervals_with_two_failures_a_level(link):
    # At 60%, each tail is wide enough for this many trials to tell exact from approximate.
    use, trials, misses = 0.25 if link else 1.0, 1200, np.zeros((2, 2))
    rate, ratio = TRUTH[link](use), (TRUTH[link](3.0) / TRUTH[link](use)) ** 0.5
    for sample in raw_samples(link, trials):
        fit = ss.fit(sample, link=link, **WEIBULL)
        asked = (
            (fit.quantile(0.1, use), (-np.log(0.9) / rate) ** 0.5),
            (fit.acceleration_factor(3, use), ratio),
        )
        for row, (estimate, truth) in enumerate(asked):
            interval = estimate.confidence_interval(0.6)
            assert interval.exact
            misses[row] += interval.high < truth, interval.low > truth
    assert_share(misses[: 1 if link == "proportional" else 2], trials, 0.2, sigmas=3.5)


def test_the_proportional_link_is_exact_when_a_count_stops_clock_steps():
    rng, misses = np.random.default_rng(12), np.zeros(2)
    plan = ss.TimeStepPlan(6, [0.4, 0.7], stress=STRESS, end_failures=3)
    for _ in range(1200):
        times, left = clock_run(6, [0.4, 0.7], 0.3 * STRESS, rng, None, 3, withdrawals=[0.2])
        slope = ss.fit(ss.Sample(plan, times, censored=left), link="proportional").parameter(
            "slope"
        )
        interval = slope.confidence_interval(0.6)
        assert interval.exact
        misses += interval.high < 0.3, interval.low > 0.3
    assert_share(misses, 1200, 0.2, sigmas=3.5)


@pytest.mark.parametrize(
    ("link", "statistic", "ordered"),
    [
        ("log_linear", "likelihood_ratio", False),
        ("log_linear", "wald", False),
        ("log_proportional", "score", False),
        ("proportional", "wald", False),
        ("proportional", "likelihood_ratio", True),
        ("constant", "score", True),
    ],
)
def test_link_tests_with_two_failures_a_level(link, statistic, ordered):
    options = {"statistic": statistic, "ordered": ordered, "n_resamples": 19, **WEIBULL}
    tests = [ss.link_test(s, link, rng=i, **options) for i, s in enumerate(raw_samples(link, 1000))]
    assert all(test.exact for test in tests)
    assert_share(sum(test.pvalue <= 0.2 for test in tests), 1000, 0.2, sigmas=3.5)


def test_the_rate_test_is_exact_under_clock_steps():
    rng, rates, rejections = np.random.default_rng(13), [0.2, 0.4, 0.9], 0
    plan = ss.TimeStepPlan(5, [1, 2], end_time=2.5)
    for seed in range(1000):
        sample = ss.Sample(plan, clock_run(5, [1, 2], rates, rng, 2.5)[0])
        test = ss.rate_test(sample, rates, n_resamples=19, rng=seed)
        assert test.exact
        rejections += test.pvalue <= 0.2
    assert_share(rejections, 1000, 0.2, sigmas=3.5)
