import math

import mpmath as mp
import numpy as np
import pytest

from stepstress._kernels import truncated_exponential

from reference import truncated_exponential as twin


def tail(d, y, rate, upper):
    return truncated_exponential.tail_sum(
        np.array([d + 0.0]), np.array([y]), np.zeros(1), rate, upper, -745
    )


@pytest.mark.parametrize("d", [1, 2, 3, 7, 10, 11, 12, 30])
@pytest.mark.parametrize("rate", [1e-4, 0.5, 7.0, 45.0, 3000.0])
def test_both_tails_keep_relative_accuracy(d, rate):
    centre = d * truncated_exponential.mean(rate)
    points = [0.01 * centre, 0.6 * centre, centre, 1.3 * centre, 5 * centre, 0.5 * d, 0.97 * d, 1.0]
    for y in (y for y in points if y < d and rate * y < 400):
        with mp.workdps(240 + 6 * d):
            below = twin.truncated_sum_cdf(d, y, rate)
            expected = float(below), float(1 - below)
        found = tail(d, y, rate, False), tail(d, y, rate, True)
        assert found == pytest.approx(expected, rel=1e-10, abs=1e-300), y


@pytest.mark.parametrize("sigmas", [-4, 0.3])
def test_five_hundred_terms(sigmas):
    d, rate = 500, 30.0
    y = d * truncated_exponential.mean(rate) + sigmas * math.sqrt(
        d * truncated_exponential.variance(rate)
    )
    with mp.workdps(60):
        expected = float(twin.truncated_sum_cdf(d, y, rate))
    assert tail(d, y, rate, False) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("d", [1, 2, 5, 10, 11, 40, 700])
def test_density_of_a_sum_of_uniforms(d):
    points = d * np.array([1e-250, 1e-3, 0.02, 0.2, 0.4999, 0.5, 0.77, 0.99])
    found = np.empty(len(points))
    truncated_exponential.log_density(np.full(len(points), d + 0.0), points, found)
    with mp.workdps(40 + 3 * d):
        expected = [float(mp.log(twin.uniform_sum_density(d, y))) for y in points]
    np.testing.assert_allclose(found, expected, rtol=1e-15, atol=1e-10)


def test_outside_the_support():
    assert [tail(20, y, 1.0, False) for y in (-3.0, 0.0, 20.0, 1e300)] == [0, 0, 1, 1]
    assert [tail(0, y, 1.0, True) for y in (-1.0, 0.0)] == [1, 0]
    found = np.empty(2)
    truncated_exponential.log_density(np.array([4.0, 30.0]), np.array([-1.0, 31.0]), found)
    assert found.tolist() == [-math.inf, -math.inf]


@pytest.mark.parametrize("rate", [0.0, 1e-7, 0.0999, 0.1001, 3.0, 900.0, 1e30])
def test_moments_of_one_term(rate):
    with mp.workdps(80):
        a = mp.mpf(max(rate, 1e-20))
        zeroth, first, second = (mp.gammainc(k + 1, 0, a) / a ** (k + 1) for k in range(3))
        expected = float(first / zeroth), float(second / zeroth - (first / zeroth) ** 2)
    found = truncated_exponential.mean(rate), truncated_exponential.variance(rate)
    assert found == pytest.approx(expected, rel=1e-12, abs=0)
