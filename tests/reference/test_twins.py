"""The twins against values worked out separately, and against laws known in closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from reference import isotonic, lifetimes, links, totals
from support import WORKED_TIMES, assert_share

WORKED = [1, 2, 3], [3, 3, 3], [513, 198, 26.5]
CUMULATIVE, INVERSE = [np.square, np.expm1], [np.sqrt, np.log1p]


@pytest.mark.parametrize(
    ("link", "expected"),
    [
        ("proportional", (4.771691902, 2.779615042, 2.123714170)),
        ("linear", (2.865403699, 2.452597707, 1.716319028)),
        ("log_proportional", (70.01445343, 75.96738707, 703.1117734)),
        ("log_linear", (0.588770001, 0.641550172, 0.799485924)),
    ],
)
def test_statistics_of_the_worked_case(link, expected):
    assert_allclose(links.statistics(link, *WORKED), expected, rtol=1e-9)


def test_fitted_rates_of_the_worked_case():
    assert_allclose(links.fit_rates("constant", *WORKED), 9 / 737.5, rtol=1e-15)
    first, second, _ = links.fit_rates("log_linear", *WORKED)
    assert second / first**2 == pytest.approx(927.467238, rel=1e-9)
    equal_stress = links.statistics("proportional", [7, 7, 7], *WORKED[1:])
    assert_allclose(links.statistics("constant", *WORKED), equal_stress, rtol=1e-15)


@pytest.mark.parametrize("failures", [[0, 1, 9], [9, 1, 0], [0, 5, 1], [3, 0, 4], [0, 0, 2]])
def test_no_line_beats_the_linear_fit(failures):
    exposure = np.array([3.0, 2.0, 1.5])

    def loss(rates):
        return np.sum(rates * exposure - special.xlogy(failures, rates))

    rates = links.fit_rates("linear", [1, 2, 3], failures, exposure)
    search = optimize.minimize(lambda e: loss(np.linspace(*e, 3)), [1, 1], bounds=[(1e-9, 99)] * 2)
    assert rates.min() >= 0
    assert rates[1] == pytest.approx(rates[[0, 2]].mean(), rel=1e-14)
    assert search.fun - 1e-6 < loss(rates) <= search.fun + 1e-13


def test_a_log_linear_fit_needs_failures_off_the_end_level():
    with pytest.raises(ValueError, match="no maximum"):
        links.fit_rates("log_linear", [1, 2, 3], [0, 0, 4], [1, 1, 1])


def test_ordered_rates_pool_the_violators():
    assert_allclose(isotonic.ordered_rates([0, 4, 1, 0, 6], [1, 1, 2, 1, 2]), [0, *[1.25] * 3, 3])


def test_totals_of_the_worked_case():
    found = totals.level_totals([0, 47, 71, 76], WORKED_TIMES, WORKED_TIMES + [76] * 3, [float] * 3)
    assert_allclose(found, WORKED[1:], rtol=0)


def test_failure_steps_give_gamma_exposures():
    rng, rates, pivots = np.random.default_rng(1), [0.5, 3.0], []
    for _ in range(1500):
        times = lifetimes.failure_step_run(7, [2, 3], rates, rng, CUMULATIVE, INVERSE)
        edges, leaving = [0, times[1], times[4]], [*times, times[4], times[4]]
        pivots.append(rates * totals.level_totals(edges, times, leaving, CUMULATIVE)[1])
    assert_share((special.gammainc([2, 3], pivots) < 0.4).sum(axis=0), 1500, 0.4)


def test_clock_steps_add_up_the_hazard():
    rng = np.random.default_rng(2)
    times, _ = lifetimes.clock_run(20_000, [0.5], [1, 0.4], rng, 1.0, None, (), CUMULATIVE, INVERSE)
    assert_share(np.sum(times <= 0.5), 20_000, 1 - np.exp(-0.25))
    assert_share(len(times), 20_000, 1 - np.exp(-0.25 - 0.4 * (np.e - np.exp(0.5))))


def test_withdrawals_take_random_survivors_until_the_stop():
    rng = np.random.default_rng(3)
    times, gone = lifetimes.clock_run(4000, [1], [1e-12, 1], rng, 2, withdrawals=[1] * 2000 + [3])
    assert gone.tolist() == [1] * 2000
    assert_share(len(times), 2000, 1 - np.exp(-1))
    times, gone = lifetimes.clock_run(9, [], [1], rng, end_failures=3, withdrawals=[1e-9, 50])
    assert (len(times), gone.tolist()) == (3, [1e-9])


def test_repairs_are_a_poisson_process():
    rng = np.random.default_rng(4)
    runs = [
        lifetimes.repair_run([1], [2, 0.5], rng, 0.5, 2, None, CUMULATIVE, INVERSE)
        for _ in range(3000)
    ]
    expected = stats.poisson.cdf(3, 2 * 0.75 + 0.5 * (np.e**2 - np.e))
    assert_share(sum(len(run) <= 3 for run in runs), 3000, expected)
    assert len(lifetimes.repair_run([1], [2, 0.5], rng, end_failures=6)) == 6


def test_cumulative_exposure_spends_each_age():
    times = lifetimes.exposure_run(4, [2], [1, 4], lambda rng, n: [6, 1, 99, 2], None, end_time=5)
    assert times.tolist() == [1, 2, 3]
