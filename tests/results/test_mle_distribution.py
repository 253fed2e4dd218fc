"""The laws of the MLEs, against check values, the papers' formulas, mpmath and raw lifetimes."""

import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from scipy import special, stats

import stepstress as ss

from reference import lifetimes
from reference import truncated_exponential as twin
from support import assert_share

SYSTEMS = [ss.RepairPlan([3], end_failures=2), ss.RepairPlan([0.5], end_failures=4)]


def test_steps_at_failure_counts_give_gamma_laws():
    plans = [ss.FailureStepPlan(9, [2, 3], stress=[2, 1]), ss.FailureStepPlan(4, [4], stress=[2])]
    laws = ss.mle_distribution(plans, {1: 0.5, 2: 4}, baseline=ss.Gompertz(0.1))
    assert (laws.existence_probability, laws.exact) == (1, True)
    for k, (failures, mean) in enumerate([(3, 2), (6, 0.25)]):
        law, expected = laws.level(k), stats.gamma(failures, scale=mean / failures)
        assert (law.mean(), law.var()) == pytest.approx(expected.stats())
        assert law.cdf([0.2, 2]) == pytest.approx(expected.cdf([0.2, 2]))
        assert law.ppf([0, 0.3, 1]) == pytest.approx(expected.ppf([0, 0.3, 1]))
        assert law.mgf(1) == pytest.approx((1 - mean / failures) ** -failures)
        assert law.mgf(failures / mean) == math.inf


def test_one_system_first_level_is_discrete():
    """Balakrishnan, Kamps and Kateri (2009), Remarks 3.3 and 3.5(i), corrected."""
    laws = ss.mle_distribution(ss.RepairPlan([4], start=1, end_failures=5), [0.7, 2])
    counts = np.arange(1, 5)
    chances = stats.poisson.pmf(counts, 2.1)
    assert laws.existence_probability == pytest.approx(chances.sum(), rel=1e-13)
    weights, atoms, law = chances / chances.sum(), 3 / counts, laws.level(0)
    assert law.mean() == pytest.approx(weights @ atoms)
    assert law.var() == pytest.approx(weights @ atoms**2 - (weights @ atoms) ** 2)
    assert law.cdf(atoms) - law.cdf(atoms - 1e-9) == pytest.approx(weights)
    assert law.ppf(law.cdf(atoms[1:])) == pytest.approx(atoms[1:], rel=1e-14)
    assert law.ppf(law.cdf(atoms[1:]) + 1e-9) == pytest.approx(atoms[:-1], rel=1e-14)
    assert law.ppf([0, 1e-9, 1]) == pytest.approx([0.75, 0.75, 3])
    assert law.mgf([-2, 9]) == pytest.approx(np.exp(np.outer([-2, 9], atoms)) @ weights)


def test_one_system_second_level_is_a_gamma_mixture():
    """Balakrishnan, Kamps and Kateri (2009), Theorem 3.4 and Remark 3.5(ii, iii)."""
    law = ss.mle_distribution(ss.RepairPlan([4], start=1, end_failures=5), [0.7, 2]).level(1)
    later = np.arange(1, 5)
    weights = stats.poisson.pmf(5 - later, 2.1) / stats.poisson.pmf(later, 2.1).sum()
    assert (law.mean(), law.var()) == pytest.approx((0.5, 0.25 * weights @ (1 / later)))
    assert law.cdf(0.4) == pytest.approx(weights @ special.gammainc(later, 0.8 * later))
    assert law.cdf(law.ppf([1e-9, 0.5, 0.999])) == pytest.approx([1e-9, 0.5, 0.999], rel=1e-11)
    assert law.mgf([1, 2]) == pytest.approx([weights @ (1 - 0.5 / later) ** -later, math.inf])


def test_many_systems_check_values():
    laws = ss.mle_distribution(SYSTEMS, [1, 2])
    assert laws.exact
    assert laws.existence_probability == pytest.approx(0.968400, abs=5e-7)
    assert laws.level(0).mean() == pytest.approx(1.170392, abs=5e-7)
    assert (laws.level(1).mean(), laws.level(1).var()) == pytest.approx((0.5, 0.072674), abs=5e-7)


def test_many_systems_second_level_mixes_gammas_with_capped_counts():
    """Balakrishnan, Kamps and Kateri (2009), Theorem 4.2(ii), with min(Poisson, stop) weights."""
    capped = [
        np.append(stats.poisson.pmf(range(stop), mean), stats.poisson.sf(stop - 1, mean))
        for mean, stop in [(3, 2), (0.5, 4)]
    ]
    weights, later = np.convolve(*capped)[1:-1], np.arange(5, 0, -1)
    expected = weights @ (1 - 0.75 / later) ** -later / weights.sum()
    assert ss.mle_distribution(SYSTEMS, [1, 2]).level(1).mgf(1.5) == pytest.approx(expected)


AGAINST_THE_SUM = {
    "two systems": (SYSTEMS, lambda: [twin.repair_terms(3, 1, 2), twin.repair_terms(0.5, 1, 4)], 5),
    "systems that stop at one failure": (
        [ss.RepairPlan([1], end_failures=1)] * 2 + [ss.RepairPlan([2], end_failures=2)],
        lambda: [twin.repair_terms(1, 1, 1)] * 2 + [twin.repair_terms(2, 1, 2)],
        3,
    ),
    "one run": (
        ss.TimeStepPlan(12, [0.4], end_failures=7),
        lambda: [twin.units_terms(12, 0.4, 1, 7)],
        6,
    ),
    "two runs": (
        [ss.TimeStepPlan(4, [0.6], end_failures=2), ss.TimeStepPlan(3, [1])],
        lambda: [twin.units_terms(4, 0.6, 1, 2), twin.units_terms(3, 1, 1)],
        4,
    ),
    "time or count": (
        ss.TimeStepPlan(8, [], end_time=0.7, end_failures=4),
        lambda: [twin.units_terms(8, 0.7, 1, 4)],
        4,
    ),
    "a system with a time and a count": (
        ss.RepairPlan([], end_time=2.5, end_failures=3),
        lambda: [twin.repair_terms(2.5, 1, 3)],
        3,
    ),
    "a Poisson count and fixed failures": (
        [ss.RepairPlan([], end_time=1.5), ss.RepairPlan([], end_failures=3)],
        lambda: [twin.poisson_terms(1.5, 1), twin.gamma_terms(3)],
        math.inf,
    ),
    "a clock and fixed failures": (
        [ss.TimeStepPlan(3, [], end_time=1), ss.FailureStepPlan(5, [4])],
        lambda: [twin.units_terms(3, 1, 1), twin.gamma_terms(4)],
        7,
    ),
}


@pytest.mark.parametrize("name", AGAINST_THE_SUM)
def test_first_level_matches_the_alternating_sum(name):
    """For many systems, this is Theorem 4.2(i) of Balakrishnan, Kamps and Kateri, corrected."""
    plans, parts, most = AGAINST_THE_SUM[name]
    steps = np.ravel([plans])[0]._steps
    laws = ss.mle_distribution(plans, [1, 2][:steps])
    law, points, tilts = (
        laws.level(0),
        [0.1, 0.37, 0.7, 0.875, 1, 1.2, 1.75, 2, 3.4],
        [-3, 0.6, 2.5],
    )
    with twin.digits(20):
        terms = twin.pooled(*parts())
        exists = twin.expectation(terms, lambda d, shift, k: 1, most)

        def given(function):
            return float(twin.expectation(terms, function, most) / exists)

        mean = given(lambda d, shift, k: (shift + k) / d)
        square = given(lambda d, shift, k: ((shift + k) ** 2 + k) / d**2)
        cdf = [float(twin.cdf(terms, 1, x, most) / exists) for x in points]
        mgf = [
            given(lambda d, s, k, t=t: mp.exp(t * s / d) / (1 - mp.mpf(t) / d) ** k) for t in tilts
        ]
    assert laws.exact and laws.existence_probability == pytest.approx(float(exists), rel=1e-12)
    assert (law.mean(), law.var()) == pytest.approx((mean, square - mean**2), rel=1e-11)
    assert law.cdf(points) == pytest.approx(cdf, abs=1e-9)
    assert law.mgf(tilts) == pytest.approx(mgf, rel=1e-11)
    shares = np.array([0.02, 0.5, 0.9, 0.99])
    quantiles = law.ppf(shares)
    assert (law.cdf(quantiles) >= shares - 1e-9).all()
    assert (law.cdf(quantiles * (1 - 1e-5)) < shares).all()
    low, high = law.ppf([0, 1])
    assert law.cdf([low * (1 - 1e-9), high]) == pytest.approx([0, 1], abs=1e-9)
    assert low < quantiles[0] * (1 + 1e-12) and high > quantiles[-1] * (1 - 1e-12)


def test_many_systems_have_atoms_where_every_system_passes_its_change():
    laws = ss.mle_distribution(SYSTEMS, [1, 2])
    counts, law = np.arange(1, 5), laws.level(0)
    passing = np.convolve(stats.poisson.pmf(range(2), 3), stats.poisson.pmf(range(4), 0.5))[1:]
    top, bottom = law.cdf(3.5 / counts), law.cdf(3.5 / counts * (1 - 1e-10))
    assert top - bottom == pytest.approx(passing / laws.existence_probability, abs=1e-9)
    assert law.ppf((top + bottom) / 2) == pytest.approx(3.5 / counts, rel=1e-14)


@pytest.mark.parametrize(
    ("n", "bias", "first", "second"), [(10, 0.2199, 0.7337, 0.2158), (15, 0.2538, 0.7915, 0.2299)]
)
def test_bias_and_error_of_the_clock_step_test(n, bias, first, second):
    """Kundu and Balakrishnan (2009), section 6.2: the change comes when 5 failures are expected."""
    change = sum(1 / (n - i) for i in range(5))
    laws = ss.mle_distribution(ss.TimeStepPlan(n, [change], end_failures=10), [1, 1])
    law = laws.level(0)
    found = law.mean() - 1, law.var() + (law.mean() - 1) ** 2, laws.level(1).var()
    assert found == pytest.approx((bias, first, second), abs=5e-5)


def raw_totals(plan, rates, rng):
    """Failures and exposure on each step of one run, from its own lifetimes."""
    stops = {"end_time": plan.end_time, "end_failures": plan.end_failures}
    changes, repaired = plan.change_times.tolist(), isinstance(plan, ss.RepairPlan)
    if repaired:
        times = lifetimes.repair_run(changes, rates, rng, start=plan.start, **stops)
    else:
        times, _ = lifetimes.clock_run(plan.n, changes, rates, rng, **stops)
    end = times[-1] if len(times) == plan.end_failures or not plan.end_time else plan.end_time
    leaving = np.array([end]) if repaired else np.append(times, [end] * (plan.n - len(times)))
    edges = np.array([plan.start if repaired else 0, *changes, math.inf])
    exposure = np.clip(leaving[:, None] - edges[:-1], 0, np.diff(edges)).sum(axis=0)
    return np.bincount(np.searchsorted(changes, times), minlength=len(rates)), exposure


AGAINST_LIFETIMES = {
    "systems that often stop early": ([*SYSTEMS, ss.RepairPlan([2], end_failures=1)], True),
    "three steps": ([ss.TimeStepPlan(8, [0.25, 0.45], end_failures=6)], True),
    "time or count": ([ss.TimeStepPlan(8, [0.2, 0.4], end_time=0.6, end_failures=6)], True),
    "three steps of a system": (
        [ss.RepairPlan([2, 3], start=0.5, end_time=4, end_failures=6)],
        True,
    ),
    "Poisson systems": ([ss.RepairPlan([1], end_time=2), ss.RepairPlan([0.5], end_time=1)], True),
    "like runs": ([ss.TimeStepPlan(3, [0.3], end_time=0.6)] * 2, True),
    "unlike runs": ([ss.TimeStepPlan(3, [0.3], end_time=0.6), ss.TimeStepPlan(2, [0.5])], False),
    "a return": ([ss.TimeStepPlan(6, [0.2, 0.4], stress=[2, 1, 2], end_time=0.6)], False),
    "falling stress": ([ss.TimeStepPlan(6, [0.2, 0.4], stress=[3, 1, 2], end_time=0.7)], True),
}


@pytest.mark.parametrize("name", AGAINST_LIFETIMES)
def test_laws_agree_with_raw_lifetimes(name):
    plans, exact = AGAINST_LIFETIMES[name]
    rng, trials, first = np.random.default_rng(11), 1500, plans[0]
    steps = np.arange(first._steps) if first.stress is None else first.stress.astype(int) - 1
    rates = 1.0 + np.arange(steps.max() + 1)
    by_step = [
        sum(np.array(raw_totals(p, rates[steps], rng)) for p in plans) for _ in range(trials)
    ]
    totals = np.array(by_step) @ np.eye(len(rates))[steps]
    kept = totals[totals[:, 0].all(axis=1)]
    given = rates if first.stress is None else dict(enumerate(rates, 1))
    laws = ss.mle_distribution(plans, given, n_resamples=200_000, rng=1)
    assert laws.exact is exact
    assert_share(len(kept), trials, laws.existence_probability)
    for k, estimates in enumerate((kept[:, 1] / kept[:, 0]).T):
        law = laws.level(k)
        assert law.exact is exact
        for x in law.ppf([0.1, 0.4, 0.6]):
            if law.cdf(x) < 1 - 1e-9:
                assert_share((estimates <= x * (1 + 1e-12)).sum(), len(kept), law.cdf(x))
        for values, expected in [
            (estimates, law.mean()),
            ((estimates - law.mean()) ** 2, law.var()),
            (np.exp(-2 * estimates), law.mgf(-2)),
        ]:
            assert abs(values.mean() - expected) < 4 * stats.sem(values)


def test_the_printed_comparison_of_one_system_with_many_fails():
    """Lemma 4.5 of Balakrishnan, Kamps and Kateri: the change times add up to more, yet..."""
    many = ss.mle_distribution(SYSTEMS, [1, 2]).level(1).var()
    one = ss.mle_distribution(ss.RepairPlan([3], end_failures=6), [1, 2]).level(1).var()
    assert many < one - 0.02


def test_a_known_baseline_is_a_change_of_clock():
    weibull = {"baseline": ss.Weibull(2), "model": "proportional_hazards"}
    bent = ss.mle_distribution(ss.RepairPlan([2], start=1, end_time=3), [1, 0.5], **weibull)
    assert bent == ss.mle_distribution(ss.RepairPlan([3], end_time=8), [1, 0.5])


@pytest.mark.parametrize("scale", [1e-100, 7e3, 1e100])
def test_the_unit_of_time_is_irrelevant(scale):
    def answers(c):
        plans = [ss.RepairPlan([3 * c], end_failures=2), ss.TimeStepPlan(4, [0.5 * c])]
        law = ss.mle_distribution(plans, [1 / c, 2 / c]).level(0)
        return law.mean() / c, law.std() / c, law.cdf(c), law.ppf(0.3) / c, law.mgf(2 / c)

    assert answers(scale) == pytest.approx(answers(1.0), rel=1e-9)


def test_five_thousand_units():
    laws = ss.mle_distribution(ss.TimeStepPlan(5000, [0.5], end_failures=4000), [1, 2])
    law = laws.level(0)
    assert laws.exact
    assert law.var() == pytest.approx(1 / (5000 * -math.expm1(-0.5)), rel=0.01)
    assert law.cdf(law.ppf(0.975)) == pytest.approx(0.975, abs=1e-10)
    assert (law.ppf(0.975) - law.mean()) / law.std() == pytest.approx(1.96, abs=0.05)


def test_a_simulated_mgf_diverges_where_the_true_one_does():
    plans = [ss.TimeStepPlan(3, [0.3], end_time=0.6), ss.TimeStepPlan(2, [0.5])]
    laws = ss.mle_distribution(plans, [1, 2], n_resamples=2000, rng=1)
    assert np.isfinite([laws.level(0).mgf(30), laws.level(1).mgf(1.99)]).all()
    assert laws.level(1).mgf(2) == math.inf
    assert laws == ss.mle_distribution(plans, [1, 2], n_resamples=2000, rng=1, workers=2)
    assert laws != ss.mle_distribution(plans, [1, 2], n_resamples=2000, rng=2)
    assert "simulated, 2,000 replicates" in repr(laws)


@pytest.mark.parametrize(
    "plan",
    [
        ss.FailureStepPlan(5, [2, 0]),
        ss.RepairPlan([1], end_failures=1),
        ss.TimeStepPlan(1, [1], end_time=2),
        [ss.TimeStepPlan(5, [1e9], end_failures=3)] * 2,
    ],
)
def test_designs_whose_mles_never_all_exist(plan):
    laws = ss.mle_distribution(plan, [1, 2])
    assert (laws.existence_probability, laws.exact, laws.to_records()) == (0, True, [])
    with pytest.raises(ss.StepStressError, match="every level has a failure is 0"):
        laws.level(0)


@pytest.mark.parametrize("name", AGAINST_THE_SUM)
def test_extreme_arguments(name):
    plans = AGAINST_THE_SUM[name][0]
    law = ss.mle_distribution(plans, [1, 2][: np.ravel([plans])[0]._steps]).level(0)
    assert law.mgf([-1e300, 1e15, 1e300]) == pytest.approx([0, math.inf, math.inf])
    assert law.cdf([1e-300, 1e-20, 1e200]) == pytest.approx([0, 0, 1], abs=1e-9)


def test_results_pickle_print_and_keep_shapes():
    laws = ss.mle_distribution(SYSTEMS, [1, 2])
    law = laws.level(0)
    assert law.cdf([[-1, 0], [math.inf, 1e300]]).tolist() == [[0, 0], [1, 1]]
    assert isinstance(law.cdf(1), float) and law.mgf(0) == 1
    assert pickle.loads(pickle.dumps(laws)) == laws and pickle.loads(pickle.dumps(law)) == law
    assert "0.9684 (exact)" in repr(laws)
    assert [row["true_value"] for row in laws.to_records()] == [1, 0.5]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ss.mle_distribution([], [1]), "plans is empty"),
        (lambda: ss.mle_distribution([3], [1]), "plans must be a"),
        (lambda: ss.mle_distribution(SYSTEMS, [1]), "rates has 1 values"),
        (lambda: ss.mle_distribution(SYSTEMS, [1, 0]), "must be positive"),
        (lambda: ss.mle_distribution(SYSTEMS, [1, 2], baseline=ss.Lognormal(1)), "proportional"),
        (lambda: ss.mle_distribution(SYSTEMS, [1, 2]).level(2), "from 0 to 1"),
        (lambda: ss.mle_distribution(SYSTEMS, [1, 2]).level(0).ppf(1.5), "q is 1.5"),
        (lambda: ss.mle_distribution(SYSTEMS, [1, 2]).level(0).cdf(math.nan), "x is nan"),
        (lambda: ss.mle_distribution(SYSTEMS, [1e-9, 2]).level(0).cdf(1), "not accurate"),
        (lambda: ss.mle_distribution(ss.TimeStepPlan(10**9, [1]), [1, 2]), "lower n_resamples"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ss.StepStressError, match=message):
        call()
