"""Exact bounds under clock steps, against the alternating sums in mpmath."""

import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from scipy import special

import stepstress as ss
from stepstress._data.experiment import Experiment
from stepstress._distributions.censored_step import CensoredStep, StepSplit
from stepstress._distributions.level_pivots import level_pivot

from reference import truncated_exponential as twin


def pivot_of(samples, level, baseline=None):
    experiment = Experiment.of(samples, baseline, "proportional_hazards")
    totals = experiment.totals
    return level_pivot(experiment, level), totals.exposure[level] / max(totals.failures[level], 1)


def assert_inverts(samples, level, terms, tails=(0.025, 1e-5, 0.8), baseline=None):
    """At each bound, the twin's chance of an estimate as extreme as the observed is the tail."""
    pivot, estimate = pivot_of(samples, level, baseline)
    for tail in tails:
        low, high = (math.exp(pivot.bound(tail, upper)) for upper in (False, True))
        with twin.digits(60):
            below = twin.cdf(terms(mp.mpf(low)), low, estimate)
            above = 1 - twin.cdf(terms(mp.mpf(high)), high, estimate, atom=False)
        assert [float(below), float(above)] == pytest.approx([tail, tail], rel=1e-7, abs=0)


@pytest.mark.parametrize(
    ("n", "stop", "x", "expected"),
    [
        (100, math.inf, 1.05, 0.6155346821),
        (150, math.inf, 1.05, 0.6418702903),
        (12, 5, 0.8, 0.3711630648),
    ],
)
def test_check_values_of_the_law(n, stop, x, expected):
    cut = StepSplit(CensoredStep(n, 0.5, stop), x)
    assert cut.tail(1.0, False, -50) == pytest.approx(expected, abs=5e-11)
    assert cut.tail(1.0, True, -50) == pytest.approx(1 - expected, abs=5e-11)


def test_law_matches_the_alternating_sum_in_both_tails():
    rng = np.random.default_rng(1)
    for _ in range(30):
        n = int(rng.integers(1, 26))
        stop = int(rng.integers(1, n + 1)) if rng.random() < 0.7 else None
        width, x = np.exp(rng.uniform(-4, 2)), np.exp(rng.normal(0, 0.8))
        with twin.digits(150):
            below = twin.cdf(twin.units_terms(n, width, 1, stop), 1, x)
            expected = [float(below), float(1 - below)]
        cut = StepSplit(CensoredStep(n, width, stop or math.inf), x)
        found = [cut.tail(1.0, upper, -300) for upper in (False, True)]
        assert found == pytest.approx(expected, rel=1e-10, abs=1e-100), (n, stop, width, x)


@pytest.mark.parametrize("stop", [None, 3, 7])
def test_five_thousand_units_with_few_failures(stop):
    n, width = 5000, 0.001
    with twin.digits(200):  # more than 45 failures have a chance below 1e-27
        expected = float(twin.cdf(twin.units_terms(n, width, 1, stop or 45), 1, 1.2497))
    found = StepSplit(CensoredStep(n, width, stop or math.inf), 1.2497).tail(1.0, False, -50)
    assert found == pytest.approx(expected, abs=1e-10)


def test_each_level_is_conditioned_on_the_units_that_enter():
    plan = ss.TimeStepPlan(12, [2, 3], end_time=3.5)
    sample = ss.Sample(plan, [0.4, 1.1, 2, 2.2, 2.5, 2.9, 2.95, 3.1, 3.4])
    for level, (n, width) in enumerate([(12, 2), (9, 1), (5, 0.5)]):
        assert_inverts(sample, level, lambda rate, n=n, w=width: twin.units_terms(n, w, rate))


@pytest.mark.parametrize("last", [[2.9, 2.95, 2.99], [2.1, 2.2, 2.3], [2.5]])
def test_first_of_a_time_and_a_count(last):
    sample = ss.Sample(ss.TimeStepPlan(8, [2], end_time=3, end_failures=5), [0.5, 1.5, *last])
    assert_inverts(sample, 0, lambda rate: twin.units_terms(8, 2, rate, 5))
    assert_inverts(sample, 1, lambda rate: twin.units_terms(6, 1, rate, 3), (0.025, 1e-30))


@pytest.mark.parametrize("end_failures", [None, 5])
def test_a_last_level_that_only_a_count_ends_is_chi_square(end_failures):
    plan = ss.TimeStepPlan(7 if end_failures else 5, [2], end_failures=end_failures)
    assert_inverts(ss.Sample(plan, [1, 1.5, 2.5, 3, 7]), 1, lambda rate: twin.gamma_terms(3))


def test_a_level_with_no_failure_has_one_bound():
    pivot, _ = pivot_of(ss.Sample(ss.TimeStepPlan(10, [2], end_time=3), [2.5]), 0)
    assert pivot.bound(0.05, False) == -math.inf
    assert math.exp(-20 * math.exp(pivot.bound(0.05, True))) == pytest.approx(0.05)


def test_a_known_baseline_changes_the_width():
    sample = ss.Sample(ss.TimeStepPlan(9, [1, 2], end_time=3), [0.5, 1.2, 1.7, 1.9, 2.5])
    assert_inverts(sample, 1, lambda rate: twin.units_terms(8, 3, rate), baseline=ss.Weibull(2))


def test_neighbouring_steps_at_one_stress_are_one_stay():
    plan = ss.TimeStepPlan(9, [1, 2], stress=[5, 5, 3], end_time=3)
    sample = ss.Sample(plan, [0.5, 1.2, 1.7, 1.9, 2.5])
    assert_inverts(sample, 1, lambda rate: twin.units_terms(9, 2, rate))


def test_a_return_to_a_stress_has_no_exact_method_unless_the_process_is_poisson():
    times, steps = [0.5, 1.2, 1.7, 2.2, 2.5], {"stress": [1, 2, 1], "end_time": 3}
    units = ss.Sample(ss.TimeStepPlan(9, [1, 2], **steps), times)
    assert pivot_of(units, 0)[0] is None
    assert_inverts(units, 1, lambda rate: twin.units_terms(8, 1, rate))
    assert pivot_of(ss.Sample(ss.RepairPlan([1, 2], end_failures=9, **steps), times), 0)[0] is None
    system = ss.Sample(ss.RepairPlan([1, 2], **steps), times)
    assert_inverts(system, 0, lambda rate: twin.poisson_terms(2, rate))


def test_withdrawals_matter_only_on_their_own_level():
    plan = ss.TimeStepPlan(12, [1, 2], end_time=3)
    sample = ss.Sample(plan, [0.5, 0.7, 1.2, 1.7, 2.2, 2.5], censored=[1, 1.5, 2])
    assert_inverts(sample, 0, lambda rate: twin.units_terms(12, 1, rate))
    assert pivot_of(sample, 1)[0] is None
    assert_inverts(sample, 2, lambda rate: twin.units_terms(5, 1, rate))


def test_withdrawals_leave_a_count_ended_level_gamma_if_the_count_is_sure():
    times = [0.5, 1.2, 1.7]
    sure = ss.Sample(ss.TimeStepPlan(5, [1], end_failures=3), times, censored=[1.5])
    assert_inverts(sure, 1, lambda rate: twin.gamma_terms(2))
    assert pivot_of(ss.Sample(ss.TimeStepPlan(4, [1]), times, censored=[1.5]), 1)[0] is None


@pytest.mark.parametrize("times", [[0.3, 1.4, 2.5, 2.7], [0.3, 0.5, 0.9, 1.8]])
def test_one_repaired_system(times):
    sample = ss.Sample(ss.RepairPlan([2], end_failures=4), times)
    assert_inverts(sample, 0, lambda rate: twin.repair_terms(2, rate, 4))


POOLS = {
    "equal widths": (
        [ss.Sample(ss.TimeStepPlan(4, [], end_time=2), [[0.5, 1.1], [1.9], []])],
        lambda rate: [twin.units_terms(12, 2, rate)],
    ),
    "unequal widths": (
        [
            ss.Sample(ss.TimeStepPlan(5, [], end_time=2), [0.5, 1.1]),
            ss.Sample(ss.TimeStepPlan(4, [], end_time=0.7), [0.3]),
        ],
        lambda rate: [twin.units_terms(5, 2, rate), twin.units_terms(4, 0.7, rate)],
    ),
    "two count stops": (
        [ss.Sample(ss.TimeStepPlan(5, [], end_time=1, end_failures=3), [[0.2, 0.5, 0.8], [0.65]])],
        lambda rate: [twin.units_terms(5, 1, rate, 3)] * 2,
    ),
    "fixed failures and a clock": (
        [
            ss.Sample(ss.FailureStepPlan(3, [2]), [0.4, 0.9]),
            ss.Sample(ss.TimeStepPlan(6, [], end_time=1), [0.35]),
        ],
        lambda rate: [twin.gamma_terms(2), twin.units_terms(6, 1, rate)],
    ),
    "systems stopped by a count and by the clock": (
        [
            ss.Sample(ss.RepairPlan([], end_failures=1), [0.4]),
            ss.Sample(ss.RepairPlan([], end_time=2), [0.3, 1.5]),
        ],
        lambda rate: [twin.gamma_terms(1), twin.poisson_terms(2, rate)],
    ),
    "systems on an atom": (
        [
            ss.Sample(ss.RepairPlan([3], end_failures=2), [1, 4]),
            ss.Sample(ss.RepairPlan([0.5], end_failures=4), [0.2, 1, 2, 3]),
        ],
        lambda rate: [twin.repair_terms(3, rate, 2), twin.repair_terms(0.5, rate, 4)],
    ),
    "a system stops early": (
        [
            ss.Sample(ss.RepairPlan([3], end_failures=2), [1, 2.2]),
            ss.Sample(ss.RepairPlan([0.5], end_failures=1), [[0.9], [0.1]]),
        ],
        lambda rate: [twin.repair_terms(3, rate, 2), *[twin.repair_terms(0.5, rate, 1)] * 2],
    ),
}


@pytest.mark.parametrize("name", POOLS)
def test_pooled_runs(name):
    samples, laws = POOLS[name]
    assert_inverts(samples, 0, lambda rate: twin.pooled(*laws(rate)))
    pivot, _ = pivot_of(samples, 0)
    assert pickle.loads(pickle.dumps(pivot)).bound(0.1, True) == pivot.bound(0.1, True)
    tails = [1e-100, 1e-20, 1e-9, 0.3, 0.5, 0.6, 1 - 1e-9]
    lows, highs = ([pivot.bound(tail, upper) for tail in tails] for upper in (False, True))
    assert np.isfinite([lows, highs]).all()
    assert (np.diff(lows) > 0).all() and (np.diff(highs) < 0).all()


@pytest.mark.parametrize("n", [40, 2000])
@pytest.mark.parametrize("stopped", [False, True])
def test_the_pooled_series_agrees_with_the_single_law_on_large_runs(n, stopped):
    """A second run with almost no exposure forces the series, and changes nothing."""
    plan = ss.TimeStepPlan(n, [], end_time=0.5, end_failures=int(0.4 * n) if stopped else None)
    sample = ss.simulate(plan, [1], rng=3)
    speck = ss.Sample(ss.RepairPlan([], end_time=1e-13), [])
    alone, pooled = pivot_of(sample, 0)[0], pivot_of([sample, speck], 0)[0]
    for upper in (False, True):
        assert pooled.bound(0.01, upper) == pytest.approx(alone.bound(0.01, upper), abs=1e-8)


def test_many_count_ended_steps_add_up_to_one_gamma():
    samples = [
        ss.Sample(ss.TimeStepPlan(5, [1], end_failures=3), [[0.5, 2, 3], [0.1, 0.2, 0.3]]),
        ss.Sample(ss.RepairPlan([2], end_failures=2), [2.5, 4]),
        ss.Sample(ss.FailureStepPlan(4, [1, 1]), [1, 2]),
    ]
    assert_inverts(samples, 1, lambda rate: twin.gamma_terms(5))


@pytest.mark.parametrize("scale", [1e-120, 3.7e-3, 1e150])
def test_the_unit_of_time_is_irrelevant(scale):
    def bounds(c):
        first = ss.Sample(ss.TimeStepPlan(9, [2 * c], end_time=3 * c), c * np.array([1, 2.2, 2.6]))
        second = ss.Sample(ss.TimeStepPlan(5, [c], end_time=3 * c), c * np.array([0.7, 2.9]))
        pivots = [pivot_of(first, 1)[0], pivot_of([first, second], 1)[0]]
        return [pivot.bound(0.05, side) + math.log(c) for pivot in pivots for side in (False, True)]

    assert bounds(scale) == pytest.approx(bounds(1.0), abs=1e-9)


def test_an_end_that_is_never_reached_is_as_good_as_none():
    sample = ss.Sample(ss.TimeStepPlan(15, [], end_time=1e200), np.arange(1.0, 16))
    expected = math.log(special.gammainccinv(15, 0.05) / 120)
    assert pivot_of(sample, 0)[0].bound(0.05, True) == pytest.approx(expected, abs=1e-10)


def test_past_the_limits_there_is_no_pivot():
    assert pivot_of(ss.Sample(ss.TimeStepPlan(10**7, [], end_time=1), [0.5]), 0)[0] is None
    runs = [ss.Sample(ss.TimeStepPlan(3, [], end_time=1 + k / 1000), [0.5]) for k in range(501)]
    assert pivot_of(runs, 0)[0] is None
