"""The named baselines against their formulas in mpmath."""

import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import stepstress as ss
from stepstress._models.baseline import Baseline


def lognormal(t, sigma):
    z = mp.log(t) / sigma
    return -mp.log(mp.ncdf(-z)) if z > 0 else -mp.log1p(-mp.ncdf(z))


FORMULAS = {
    ss.Exponential: lambda t: t,
    ss.Weibull: lambda t, shape: t**shape,
    ss.Lognormal: lognormal,
    ss.Loglogistic: lambda t, shape: mp.log1p(t**shape),
    ss.Gompertz: lambda t, delta: mp.expm1(delta * t),
    ss.ModifiedWeibull: lambda t, beta, delta: t**beta * mp.exp(delta * t),
    ss.Hjorth: lambda t, beta, delta: t**2 / 2 + delta * mp.log1p(beta * t),
    ss.GaverAcar: lambda t, beta, delta: beta * t**delta + mp.log1p(t),
    ss.Lomax: lambda t, beta, delta: mp.log1p((t - delta) / beta),
    ss.BurrXII: lambda t, beta, delta: mp.log1p(t**delta / beta),
    ss.ExponentiatedPower: lambda t, delta: -mp.log1p(-(t**delta)),
}
CASES = [
    (ss.Exponential, ()),
    (ss.Weibull, (0.7,)),
    (ss.Lognormal, (0.3,)),
    (ss.Lognormal, (2.0,)),
    (ss.Loglogistic, (0.8,)),
    (ss.Loglogistic, (3.0,)),
    (ss.Gompertz, (0.02,)),
    (ss.ModifiedWeibull, (0.5, 0.1)),
    (ss.ModifiedWeibull, (3.0, 2.0)),
    (ss.Hjorth, (4.0, 0.5)),
    (ss.GaverAcar, (0.1, 0.4)),
    (ss.GaverAcar, (2.0, 3.0)),
    (ss.Lomax, (0.2, 3.0)),
    (ss.Lomax, (50.0, 0.0)),
    (ss.BurrXII, (7.0, 2.5)),
    (ss.ExponentiatedPower, (0.4,)),
    (ss.ExponentiatedPower, (5.0,)),
]
every_case = pytest.mark.parametrize(
    ("family", "parameters"), CASES, ids=[repr(family(*p)) for family, p in CASES]
)
VALUES = np.array([1e-100, 1e-30, 1e-12, 1e-3, 0.5, 1, 4, 30, 500, 1e3, 1e5, 1e30, 1e200])


@every_case
def test_both_tails_match_mpmath(family, parameters):
    baseline = family(*parameters)
    start, end = baseline.support

    def formula(t):
        return FORMULAS[family](t, *parameters)

    times = baseline.inverse_cumulative_hazard(VALUES)
    inside = (times > start) & (times < end)
    assert inside.sum() >= 6
    with mp.workdps(80):
        for value, time in zip(VALUES[inside], times[inside], strict=True):
            t = mp.mpf(time)
            height, slope = formula(t), mp.diff(formula, t, h=t * mp.mpf(10) ** -40)
            assert_allclose(baseline.cumulative_hazard(time), float(height), rtol=3e-13)
            assert_allclose(baseline.hazard(time), float(slope), rtol=3e-13)
            assert abs((height - value) / (slope * t)) < 3e-13


@every_case
def test_the_ends(family, parameters):
    baseline = family(*parameters)
    start, end = baseline.support
    assert baseline.cumulative_hazard([0, start, end, math.inf]).tolist() == [0, 0] + [math.inf] * 2
    assert baseline.inverse_cumulative_hazard([0, math.inf]).tolist() == [start, end]
    assert baseline._mean(np.array([0, math.inf])).tolist() == [end, start]
    assert np.all(baseline.hazard([0, start, 1e-320, 1e308, end, math.inf]) >= 0)
    for method in (baseline._cumulative, baseline._log_hazard, baseline._inverse, baseline._mean):
        for shape in [(), (0,), (2, 3)]:
            assert method(np.full(shape, 0.5)).shape == shape


@every_case
def test_mean_life_matches_mpmath(family, parameters):
    baseline = family(*parameters)
    start = baseline.support[0]
    for rate in (1.7, 400.0):
        cuts = baseline.inverse_cumulative_hazard(np.array([1e-9, 0.01, 1, 5, 20, 60, 200]) / rate)

        def area(x, rate=rate):
            height = FORMULAS[family](start + mp.exp(x), *parameters)
            return mp.exp(x - rate * mp.re(height))

        logs = np.log(cuts - start).tolist()
        expected = start + mp.quad(area, [logs[0] - 40, *logs])
        assert_allclose(baseline._mean(np.array(rate)), float(expected), rtol=1e-10)


@pytest.mark.parametrize(
    "baseline",
    [
        ss.Weibull(0.2),
        ss.Weibull(40),
        ss.Gompertz(1e-30),
        ss.Gompertz(1e6),
        ss.Lomax(2, 3),
        ss.BurrXII(1e20, 4),
        ss.Loglogistic(0.5),
        ss.ExponentiatedPower(0.3),
    ],
    ids=repr,
)
def test_quadrature_and_closed_forms_agree_at_every_scale(baseline):
    near_divergence = np.outer([0.25, 1, 2], [0.999, 1, 1.001]).ravel()
    rates = np.concatenate([np.geomspace(1e-40, 1e40, 21), near_divergence, [150, 250]])
    assert_allclose(Baseline._mean(baseline, rates), baseline._mean(rates), rtol=1e-9)
    many = np.exp(np.random.default_rng(1).normal(0, 2, 20_000))
    many = many[np.abs(many[:, None] / [0.25, 1, 2] - 1).min(axis=1) > 1e-3]
    assert_allclose(Baseline._mean(baseline, many), baseline._mean(many), rtol=1e-9)


@pytest.mark.parametrize("sigma", [1e-3, 0.5, 3, 12])
def test_lognormal_mean(sigma):
    assert_allclose(ss.Lognormal(sigma)._mean(np.array(1.0)), math.exp(sigma**2 / 2), rtol=1e-10)


def test_divergent_means_are_infinite():
    assert ss.Lomax(2, 3)._mean(np.array([0.5, 1, 2])).tolist() == [math.inf, math.inf, 5]
    assert ss.Loglogistic(1)._mean(np.array(1.0)) == math.inf
    assert ss.BurrXII(3, 2)._mean(np.array(0.5)) == math.inf


def shape_of_hazard(baseline):
    """Read off a dense grid of times."""
    start, end = baseline.support
    times = start + np.geomspace(1e-12, min(1e12, end - 1e-9), 20_000)
    changes = np.diff(baseline._log_hazard(times))
    signs = "".join(np.where(changes > 0, "+", "-")[np.abs(changes) > 1e-13])
    turns = "".join(b for a, b in zip(" " + signs, signs, strict=False) if a != b)
    names = {"": "constant", "+": "increasing", "-": "decreasing", "-+": "bathtub"}
    return (names | {"+-": "upside_down_bathtub"}).get(turns, "other")


@pytest.mark.parametrize("family", [f for f in FORMULAS if f is not ss.Exponential])
def test_ageing_is_the_shape_of_the_hazard(family):
    count = FORMULAS[family].__code__.co_argcount - 1
    for beta in [0.1, 0.5, 1, 3][: 4 if count == 2 else 1]:
        for delta in (0.3, 1, 1.2, 1.5, 1.8, 2, 3):
            baseline = family(*(beta, delta)[-count:])
            assert baseline.ageing == shape_of_hazard(baseline), baseline


@pytest.mark.parametrize(("delta", "beta", "below"), [(1.5, 0.4330, "other"), (2, 0.5, "bathtub")])
def test_gaver_acar_turns_increasing_at_its_threshold(delta, beta, below):
    for factor, expected in [(0.99, below), (1.01, "increasing")]:
        baseline = ss.GaverAcar(beta * factor, delta)
        assert baseline.ageing == shape_of_hazard(baseline) == expected


@given(st.floats(-8, 8), st.floats(-1, 1), st.floats(-20, 20))
def test_numerical_inverses_have_full_precision(log_beta, log_delta, log_value):
    for family in (ss.Hjorth, ss.GaverAcar):
        baseline, value = family(10**log_beta, 10**log_delta), 10**log_value
        time = baseline.inverse_cumulative_hazard(value)
        before, after = baseline.cumulative_hazard([time * (1 - 1e-15), time * (1 + 1e-15)])
        assert before * (1 - 1e-15) <= value <= after * (1 + 1e-15)


@every_case
def test_baselines_are_values(family, parameters):
    baseline = family(*parameters)
    size = len(pickle.dumps(baseline))
    baseline._mean(np.array(2.0))
    assert len(pickle.dumps(baseline)) == size
    copy = pickle.loads(pickle.dumps(baseline))
    assert copy == baseline == eval(repr(baseline), vars(ss))
    assert hash(copy) == hash(baseline)
    assert baseline != ss.Weibull(9)


@pytest.mark.parametrize("bad", [-1, math.nan, math.inf, "2", None, [1, 2]])
def test_bad_parameters_are_named(bad):
    for build in (ss.Gompertz, lambda delta: ss.Lomax(1, delta), lambda delta: ss.Hjorth(1, delta)):
        with pytest.raises(ss.StepStressError, match="delta"):
            build(bad)


def test_an_unknown_shape_has_no_hazard():
    with pytest.raises(ss.StepStressError, match=r"Lognormal\(sigma=\.\.\.\)"):
        ss.Lognormal().hazard(1)
