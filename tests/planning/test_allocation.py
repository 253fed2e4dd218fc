import itertools
import math
import pickle

import numpy as np
import pytest

import stepstress as ss


def every_allocation(total, least):
    spare, levels = total - sum(least), len(least)
    picks = itertools.combinations_with_replacement(range(levels), spare)
    return np.array([np.bincount(np.array(p, dtype=int), minlength=levels) for p in picks]) + least


def use_variance(failures, x, use):
    """From the inverse of the information matrix; inf with failures on one stress only."""
    failures, design = np.atleast_2d(failures), np.column_stack([np.ones(len(x)), x])
    result = np.full(len(failures), np.inf)
    usable = np.array([len(set(np.asarray(x)[row > 0])) > 1 for row in failures])
    information = np.einsum("ak,ki,kj->aij", failures[usable], design, design)
    result[usable] = np.linalg.inv(information) @ [1, use] @ [1, use]
    return result


@pytest.mark.parametrize("levels", [1, 2, 3, 4, 5])
def test_variance_and_determinant_equal_exhaustive_search(levels):
    rng = np.random.default_rng(levels)
    for total, _ in itertools.product(range(levels, 15), range(3)):
        rates = np.exp(rng.normal(0, 1.2, levels))
        minimum = rng.multinomial(rng.integers(total - levels + 1), np.ones(levels) / levels)
        variances = 1 / (rates**2 * every_allocation(total, np.maximum(minimum, 1)))
        for criterion, combine in [("variance", np.sum), ("determinant", np.prod)]:
            best = ss.optimal_allocation(total, criterion=criterion, rates=rates, minimum=minimum)
            assert best.failures.sum() == total and (best.failures >= minimum).all()
            least = combine(variances, axis=1).min()
            assert combine(1 / (rates**2 * best.failures)) == pytest.approx(least, rel=1e-12)
            assert best.value == pytest.approx(least, rel=1e-12)


@pytest.mark.parametrize("levels", [2, 3, 4, 5])
def test_use_life_equals_exhaustive_search(levels):
    rng = np.random.default_rng(levels)
    for total, trial in itertools.product(range(2, 11), range(10)):
        on_grid = rng.permutation(np.append([0, 5], rng.integers(0, 6, levels - 2)))
        x = on_grid if trial % 2 else rng.uniform(0, 5, levels)
        use = [-3, x.min() - 0.05, x.max() + 0.4, rng.choice(x), rng.uniform(0, 5)][trial // 2]
        minimum = rng.multinomial(rng.integers(total) * rng.integers(2), np.ones(levels) / levels)
        best = ss.optimal_allocation(
            total, criterion="use_life", stress=x, use_stress=use, minimum=minimum
        )
        assert best.failures.sum() == total and (best.failures >= minimum).all()
        least = use_variance(every_allocation(total, minimum), x, use).min()
        assert use_variance(best.failures, x, use)[0] == pytest.approx(least, rel=1e-9)
        assert best.standard_error**2 == pytest.approx(least, rel=1e-9)


@pytest.mark.parametrize("ratio", [0.2, 1, 1.5, 2, 3, 7.3])
@pytest.mark.parametrize("total", [2, 9, 20, 101, 10**6 + 1])
def test_two_levels_follow_kundu_and_balakrishnan(total, ratio):
    def cost(first):
        return ratio**2 / first + 1 / (total - first)

    floor = math.floor(total / (1 + 1 / ratio))
    least = min(cost(k) for k in (floor, floor + 1) if 0 < k < total)
    best = ss.optimal_allocation(total, criterion="variance", rates=[1 / ratio, 1])
    assert cost(best.failures[0]) == pytest.approx(least, rel=1e-14)
    halves = ss.optimal_allocation(total, criterion="determinant", rates=[1 / ratio, 1])
    assert sorted(halves.failures) == [total // 2, total - total // 2]


def test_an_inner_level_can_beat_both_outer_ones():
    best = ss.optimal_allocation(5, criterion="use_life", stress=[1, 2, 3], use_stress=2)
    assert best.value == pytest.approx(1 / 5)  # no split of five between the ends is centred
    assert best.failures[1] > 0


def test_the_link_sets_the_scale_of_stress():
    celsius = np.array([120, 150, 180])
    best = ss.optimal_allocation(
        60, criterion="use_life", stress=celsius, use_stress=90, link="arrhenius", stress_unit="C"
    )
    plain = ss.optimal_allocation(
        60, criterion="use_life", stress=1 / (celsius + 273.15), use_stress=1 / 363.15
    )
    assert best.failures.tolist() == plain.failures.tolist()
    assert best.value == pytest.approx(plain.value)


def test_huge_totals_and_extreme_units():
    best = ss.optimal_allocation(10**12, criterion="use_life", stress=[2, 3, 4], use_stress=1)
    assert best.failures / 1e12 == pytest.approx([0.75, 0, 0.25], abs=1e-9)
    for unit in (1e-200, 1e200):
        best = ss.optimal_allocation(6 * 10**9, criterion="variance", rates=[unit, 2 * unit])
        assert best.failures.tolist() == [4 * 10**9, 2 * 10**9]


def test_a_search_that_is_cut_short_says_how_near_it_came(monkeypatch):
    monkeypatch.setattr("stepstress._planning.allocation._MOST_STATES", 100_000)
    with pytest.warns(ss.StepStressWarning, match=r"cut short.*at most \d\.\de-0[6-9]"):
        ss.optimal_allocation(1001, criterion="use_life", stress=range(30), use_stress=14.5)


def test_result_is_a_value():
    best = ss.optimal_allocation(9, criterion="determinant", stress=[1, 2, 3])
    assert pickle.loads(pickle.dumps(best)) == best
    assert best.to_records()[2] == {"level": 2, "stress": 3.0, "failures": 3}
    assert not best.failures.flags.writeable


@pytest.mark.parametrize(
    ("total", "options", "message"),
    [
        (9, {"criterion": "use_life", "stress": [1, 2]}, "needs use_stress"),
        (9, {"criterion": "use_life", "use_stress": 0}, "needs stress"),
        (9, {"criterion": "variance", "stress": [1, 2]}, "needs rates"),
        (9, {"criterion": "determinant"}, "give rates or stress"),
        (9, {"criterion": "determinant", "rates": [1], "stress": [1, 2]}, "one of each"),
        (2, {"criterion": "variance", "rates": [1, 2, 3]}, "raise it to 3"),
        (9, {"criterion": "variance", "rates": [1, 2], "minimum": 5}, "raise it to 10"),
        (9, {"criterion": "variance", "rates": [1, 2], "minimum": [1] * 3}, "minimum has 3"),
        (1, {"criterion": "use_life", "stress": [1, 2], "use_stress": 0}, "raise it to 2"),
        (9, {"criterion": "use_life", "stress": [1, 1], "use_stress": 0}, "levels that differ"),
        (9, {"criterion": "determinant", "stress": [1, 2], "link": "linear"}, "must be one of"),
    ],
)
def test_impossible_requests_say_what_to_relax(total, options, message):
    with pytest.raises(ss.StepStressError, match=message):
        ss.optimal_allocation(total, **options)
