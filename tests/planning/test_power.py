import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import stepstress as ss
from stepstress._hypotheses.null_distribution import LinkTestDesign
from stepstress._montecarlo.jobs import MonteCarlo
from stepstress._montecarlo.quantiles import top_ranks

from support import assert_share

STRESS = [0.5, 1, 1.5, 2, 2.5]
NAMES = ("likelihood_ratio", "score", "wald")
SMALL = [4, 5, 6], [1, 2, 3], "log_linear"


@pytest.mark.parametrize(
    ("failures", "powers", "critical"),
    [
        ([6, 11, 13, 19, 24], [0.100, 0.106, 0.043], [7.99, 7.48, 10.15]),
        ([10, 23, 34, 58, 76], [0.177, 0.208, 0.061], [7.90, 7.64, 8.07]),
    ],
)
def test_the_designs_of_bedbur_and_seiche(failures, powers, critical):
    power = ss.link_test_power(failures, STRESS, "log_linear", STRESS, n_resamples=10**6, rng=1)
    for name, expected, cut in zip(NAMES, powers, critical, strict=True):
        assert type(getattr(power, name)) is float
        # The check values were simulated too: powers to 0.002, and critical values to 0.02.
        assert abs(getattr(power, name) - expected) < 0.002 + 3 * power.monte_carlo_error(name)
        assert power.critical_value(name) == pytest.approx(cut, abs=0.06)
    assert power.exact


def test_the_wald_test_cannot_see_a_rate_fall_to_zero():
    """Its power has a limit far below 1. This is the statistic in matrix form, in that limit."""
    failures, size = np.array([6, 11, 13, 19, 24]), 20_000
    rates = np.array(STRESS) - 0.5 + 1e-9
    power = ss.link_test_power(failures, STRESS, "log_linear", rates, n_resamples=200_000, rng=1)
    free = rates * failures / np.random.default_rng(1).gamma(failures, size=(size, 5))
    powers = np.array([[4, 3, 2], [-3, -2, -1]])  # the line through the last two levels
    line = np.exp(np.log(free[:, 3:]) @ powers)
    covariance = np.einsum("ai,aj,ij->aij", line, line, powers.T / failures[3:] @ powers)
    covariance += np.eye(3) * (free[:, :3] ** 2 / failures[:3])[:, np.newaxis]
    gaps = free[:, :3] - line
    wald = np.einsum("ai,aij,aj->a", gaps, np.linalg.inv(covariance), gaps)
    assert_share((wald > power.critical_value("wald")).sum(), size, power.wald)
    assert power.wald < 0.31 and power.likelihood_ratio == 1


def test_two_equal_levels_have_the_power_of_the_f_test():
    law = stats.f(16, 16)
    expected = law.sf(law.isf(0.025) / 2.5) + law.cdf(law.ppf(0.025) / 2.5)
    power = ss.link_test_power([8, 8], None, "constant", [1, 2.5], n_resamples=200_000, rng=2)
    assert abs(power.likelihood_ratio - expected) < 4 * power.monte_carlo_error()


@pytest.mark.parametrize("link", ["log_linear", "linear"])
def test_power_is_the_share_of_simulated_tests_that_link_test_rejects(link):
    failures, stress, rates = [8, 8, 8], [1, 2, 3], [1, 0.8, 4]
    power = ss.link_test_power(failures, stress, link, rates, n_resamples=50_000, rng=3)
    runs = ss.simulate(ss.FailureStepPlan(30, failures, stress=stress), rates, size=300, rng=4)
    hits = sum(
        ss.link_test(s, link, n_resamples=399, rng=i).pvalue <= 0.05
        for i, s in enumerate(runs.split())
    )
    assert_share(hits, 300, power.likelihood_ratio)
    assert power.exact == (link != "linear")


def test_the_error_includes_that_of_the_critical_value():
    results = [ss.link_test_power(*SMALL, [1, 1, 9], n_resamples=2000, rng=i) for i in range(300)]
    spread = np.std([result.likelihood_ratio for result in results])
    stated = np.mean([result.monte_carlo_error() for result in results])
    assert stated == pytest.approx(spread, rel=4 / np.sqrt(2 * 300))
    assert spread > 1.5 * np.sqrt(0.25 / 2000)


@pytest.mark.parametrize("size", [999, 1_200_000])
def test_critical_values_are_order_statistics_of_the_null_distribution(size):
    power = ss.link_test_power(*SMALL, [1, 1, 9], alpha=0.1, n_resamples=size, rng=5)
    null = ss.null_distribution(*SMALL, n_resamples=size, rng=5)
    for name in NAMES:
        assert (getattr(null, name) >= power.critical_value(name)).sum() == (size + 1) // 10


@pytest.mark.parametrize("ranks", [[1, 2, 9], [90_000, 91_000], [299_999, 300_000]])
def test_a_bracket_that_misses_is_widened(ranks, monkeypatch):
    monkeypatch.setattr("stepstress._montecarlo.quantiles._KEPT_WHOLE", 1000)
    job = LinkTestDesign.of(*SMALL, None).job(np.ones(3))
    run, ranks = MonteCarlo.of(300_000, 6), np.array(ranks)
    expected = np.sort(run.collect(job))[:, -ranks]
    assert np.array_equal(top_ranks(run, job, ranks, sigmas=0.1), expected)


def test_resamples_are_not_kept():
    tracemalloc.start()
    ss.link_test_power([3, 3], None, "constant", [1, 2], n_resamples=3_000_000, rng=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 3_000_000 / 4


def test_a_curve_is_its_rows():
    rows, seen = [[1, 2, 4], [1, 1, 9]], []
    options = {"n_resamples": 20_000, "rng": 7}
    curve = ss.link_test_power(*SMALL, rows, progress=lambda *pair: seen.append(pair), **options)
    for i, row in enumerate(rows):
        single = ss.link_test_power(*SMALL, row, **options)
        assert (curve.wald[i], curve.monte_carlo_error("score")[i]) == (
            single.wald,
            single.monte_carlo_error("score"),
        )
    assert abs(curve.score[0] - 0.05) < 4 * curve.monte_carlo_error("score")[0]
    assert seen == sorted(seen) and seen[-1] == (60_000, 60_000)
    assert pickle.loads(pickle.dumps(curve)) == curve and len(curve.to_records()) == 6
    assert not curve.wald.flags.writeable


def test_workers_and_units_do_not_matter():
    options = {"n_resamples": 400_000, "rng": 8}
    alone = ss.link_test_power(*SMALL, [1, 1, 9], **options)
    assert ss.link_test_power(*SMALL, [1, 1, 9], workers=2, **options) == alone
    with ThreadPoolExecutor(2) as pool:
        assert ss.link_test_power(*SMALL, [1, 1, 9], workers=pool, **options) == alone
    for link in ("log_linear", "linear"):
        usual, scaled = (
            ss.link_test_power(*SMALL[:2], link, [u, u, 9 * u], n_resamples=5000, rng=8)
            for u in (1, 1e-150)
        )
        assert scaled.score == usual.score


@pytest.mark.parametrize(
    ("rates", "options", "message"),
    [
        ([1, 2], {}, "one per step"),
        ([[1, 2, 3], [1, 0, 3]], {}, r"rates\[1, 1\] is 0"),
        (2, {}, "shape"),
        ([1e-90, 1, 1e90], {}, "factor of 1e100"),
        ([1, 2, 3], {"alpha": 5}, "write 0.05"),
        ([1, 2, 3], {"alpha": 0.001}, "at least 1,000"),
    ],
)
def test_bad_input(rates, options, message):
    with pytest.raises(ss.StepStressError, match=message):
        ss.link_test_power(*SMALL, rates, n_resamples=100, **options)
