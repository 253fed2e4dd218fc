"""Ordered fits whose likelihood is flat, or highest at an edge. No rounding error may decide."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

import stepstress as ss

UNITS = [1, 1 / 24, 60, 1 / 8766, 0.1, 3e-7, 7e5]
METHODS = ["calibrated", "likelihood_ratio", "wald", "wald_observed"]


def stepped(unit, times, changes, stress, n=20, end_time=None, **stop):
    plan = ss.TimeStepPlan(
        n, unit * np.array(changes), stress=stress, end_time=end_time and unit * end_time, **stop
    )
    return ss.Sample(plan, unit * np.array(times))


@pytest.mark.parametrize("link", ["log_linear", "inverse_power", "linear"])
@pytest.mark.parametrize("stress", [[1, 2, 3], [2, 1, 3], [3, 2, 1], [0.3, 0.1, 0.7]])
def test_units_that_ran_on_one_level_give_no_slope(link, stress):
    for unit in UNITS:
        sample = stepped(unit, [10, 20, 30], [50, 100], stress, n=8, end_failures=3)
        with pytest.raises(ss.StepStressError, match="units ran only on"):
            ss.fit(sample, link=link, ordered=True)


@pytest.mark.parametrize("link", ["log_linear", "linear"])
@pytest.mark.parametrize("unit", UNITS[:3])
def test_failures_on_the_lowest_level_alone_give_a_level_line(link, unit):
    fit = ss.fit(stepped(unit, [30, 50, 60], [100], [1, 2], end_time=120), link=link, ordered=True)
    life = fit.mean_life(1)
    assert (life.value, fit.parameter("slope").value) == pytest.approx((unit * 2180 / 3, 0))
    bounds = tuple(life.confidence_interval(method="likelihood_ratio"))
    assert bounds == pytest.approx((280.2 * unit, 2922 * unit), rel=2e-4)
    for estimate in (life, fit.mean_life(3), fit.acceleration_factor(2, 1), fit.parameter("slope")):
        assert 0 < estimate.standard_error < math.inf
        for method in METHODS:
            low, high = estimate.confidence_interval(method=method)
            assert low <= estimate.value * (1 + 1e-12) < high


def test_there_the_linear_link_takes_the_expected_information():
    fit = ss.fit(stepped(1, [30, 50, 60], [100], [1, 2], end_time=120), link="linear", ordered=True)
    # With two levels the line is free on each, and a rate's variance is rate / exposure.
    assert fit.rate().standard_error == pytest.approx(np.sqrt(3 / 2180 / np.array([1840, 340])))


@pytest.mark.parametrize("ordered", [False, True])
def test_a_line_that_turns_freely_about_its_only_failures_is_refused(ordered):
    for unit in UNITS:
        runs = [
            stepped(unit, times, [], [stress], end_time=70)
            for stress, times in ((0.1, []), (0.2, [10, 30]), (0.3, []))
        ]
        with pytest.raises(ss.StepStressError, match="all slopes fit equally well"):
            ss.fit(runs, link="linear", ordered=ordered)


def repaired(unit, times, changes, end_time):
    stress = np.arange(1, len(changes) + 2)
    plan = ss.RepairPlan(unit * np.array(changes), stress=stress, end_time=unit * end_time)
    return ss.Sample(plan, unit * np.array(times))


@pytest.mark.parametrize("unit", UNITS)
def test_a_line_that_just_reaches_zero_is_refused(unit):
    fit = ss.fit(repaired(unit, [5, 12, 17], [10], 20), link="linear", ordered=True)
    with pytest.raises(ss.StepStressError, match="gives the rate 0 at stress 0"):
        fit.mean_life(0)
    # With failures 0, 2 and 1 in exposures 10, 20 and 20, the line through 0 has a score of 0.
    runs = repaired(unit, [16, 17, 41], [10, 30], 50)
    with pytest.raises(ss.StepStressError, match="reaches 0 on"):
        ss.fit(runs, link="linear", ordered=True)


@pytest.mark.parametrize("unit", UNITS)
def test_equal_rates_are_one_block(unit):
    sample = repaired(unit, [5, 11, 22, 33, 41, 45, 55, 65], [10, 40], 80)
    fit = ss.fit(sample, ordered=True)
    assert (fit.blocks.tolist(), fit.n_parameters) == ([0, 0, 0], 1)
    assert fit.rate().standard_error == pytest.approx(0.1 / unit / math.sqrt(8))


@pytest.mark.parametrize(
    ("options", "method"),
    [
        ({}, "exact"),
        ({"ordered": True}, "calibrated"),
        ({"baseline": ss.Lognormal(0.5)}, "calibrated"),
    ],
)
def test_a_level_that_no_unit_reached_has_the_method_of_its_plan(options, method):
    with pytest.warns(ss.StepStressWarning, match="no unit ran"):
        fit = ss.fit(stepped(1, [10, 20, 30], [50], [1, 2], n=8, end_failures=3), **options)
    row = fit.rate().confidence_interval().to_records()[1]
    assert (row["low"], row["high"], row["method"]) == (0, math.inf, method)


def test_the_likelihood_ratio_bound_of_an_empty_level_uses_the_order():
    with pytest.warns(ss.StepStressWarning, match="no failure"):
        fit = ss.fit(repaired(1, [41], [10, 40], 80), ordered=True)

    def drop(rate):  # Every level is at least at this rate, and the last was at 1 / 40.
        last = max(rate, 1 / 40)
        return 40 * rate + (40 * last - 1) - math.log(40 * last)

    expected = optimize.brentq(lambda rate: 2 * drop(rate) - stats.chi2.ppf(0.95, 1), 1e-6, 1)
    assert fit.rate(1).confidence_interval(method="likelihood_ratio").high == pytest.approx(
        expected
    )
