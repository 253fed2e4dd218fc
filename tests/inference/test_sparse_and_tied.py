"""Small cases at the edges, each of a kind that the sweep of random problems has met."""

import pytest

import stepstress as ss

FEW = {"n_resamples": 199, "rng": 1}


def test_residuals_that_differ_only_by_rounding_are_tied():
    def statistic(unit, changes):
        stepped = ss.TimeStepPlan(4, changes, end_time=6 * unit)
        plain = ss.TimeStepPlan(4, [], end_time=6 * unit)
        runs = [ss.Sample(plan, [3.6 * unit, 4.4 * unit, 5.4 * unit]) for plan in (stepped, plain)]
        return ss.fit(runs, link="constant").goodness_of_fit(**FEW).statistic

    for unit in (1, 1 / 24, 3600, 1e-6, 0.7):
        assert statistic(unit, [0.8 * unit, 1.9 * unit]) == pytest.approx(statistic(1, []))
