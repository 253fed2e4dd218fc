"""Baselines made from SciPy distributions and from the user's own functions."""

import math
import pickle
import subprocess
import sys

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import stepstress as ss
from stepstress._models.lifetimes import _as_baseline

VALUES = np.geomspace(1e-25, 5e3, 25)
RATES = np.array([1e-4, 0.03, 0.5, 0.501, 1, 1.001, 3, 1e9])
new_style = pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs SciPy 1.15")


def cubic(t):
    return t + t**3


class DensityAndCdf(stats.rv_continuous):
    """Leaves SciPy to find sf as 1 - cdf, with a cdf that is itself 1 - sf."""

    def _logpdf(self, t):
        return np.log(2 * t) - t * t

    def _pdf(self, t):
        return np.exp(self._logpdf(t))

    def _cdf(self, t):
        return 1 - np.exp(-t * t)


def assert_same_law(baseline, twin, rates=RATES, hazard_rtol=1e-9):
    times = twin.inverse_cumulative_hazard(VALUES)
    start, end = twin.support
    times = times[(times > start * (1 + 1e-4)) & (times < min(end * (1 - 1e-4), 1e50))]
    heights = twin.cumulative_hazard(times)
    assert baseline.support == twin.support
    assert_allclose(baseline.cumulative_hazard(times), heights, rtol=1e-11)
    assert_allclose(baseline.inverse_cumulative_hazard(heights), times, rtol=1e-11)
    assert_allclose(baseline.hazard(times), twin.hazard(times), rtol=hazard_rtol)
    assert_allclose(baseline._mean(rates), twin._mean(rates), rtol=1e-9)
    assert baseline.ageing == twin.ageing
    assert baseline.cumulative_hazard([0, start, end]).tolist() == [0, 0, math.inf]
    assert baseline.inverse_cumulative_hazard([0, math.inf]).tolist() == [start, end]
    assert baseline._mean(np.array([0, math.inf])).tolist() == [end, start]
    for method in (baseline._cumulative, baseline._log_hazard, baseline._inverse, baseline._mean):
        for shape in [(), (0,), (2, 3)]:
            assert method(np.full(shape, 0.5)).shape == shape


@pytest.mark.parametrize(
    ("distribution", "twin"),
    [
        (stats.expon, ss.Exponential()),
        (stats.weibull_min(0.6), ss.Weibull(0.6)),
        (stats.lognorm(0.2), ss.Lognormal(0.2)),
        (stats.fisk(2), ss.Loglogistic(2)),
        (stats.gompertz(1, scale=1e9), ss.Gompertz(1e-9)),
        (stats.lomax(1, loc=3, scale=2), ss.Lomax(2, 3)),
        (stats.powerlaw(0.4), ss.ExponentiatedPower(0.4)),
        (DensityAndCdf(a=0), ss.Weibull(2)),
    ],
    ids=lambda value: repr(value) if hasattr(value, "ageing") else "",
)
def test_scipy_distributions_match_the_named_families(distribution, twin):
    assert_same_law(_as_baseline(distribution), twin)


@new_style
def test_random_variables_match_the_named_families():
    assert_same_law(_as_baseline(stats.exp(stats.Normal(mu=0, sigma=0.2))), ss.Lognormal(0.2))
    assert_same_law(_as_baseline(stats.Uniform(a=0, b=1)), ss.ExponentiatedPower(1))
    half_normal = _as_baseline(stats.truncate(stats.Normal(), lb=0))
    assert_allclose(half_normal._mean(np.array(1.0)), math.sqrt(2 / math.pi), rtol=1e-9)


@pytest.mark.parametrize("scale", [1e-40, 1, 1e40])
def test_gamma_past_the_underflow_of_its_survival(scale):
    baseline = _as_baseline(stats.gamma(2.5, scale=scale))
    with mp.workdps(120):
        for t in [1e-30, 1e-3, 2, 600, 700, 760, 5e3, 1e7, 1e15]:
            survival = mp.gammainc(2.5, t, regularized=True)
            hazard = mp.mpf(t) ** 1.5 * mp.exp(-t) / mp.gamma(2.5) / survival
            height = float(-mp.log(survival))
            assert_allclose(baseline.cumulative_hazard(t * scale), height, rtol=1e-12)
            assert_allclose(baseline.inverse_cumulative_hazard(height), t * scale, rtol=1e-12)
            assert_allclose(baseline.hazard(t * scale) * scale, float(hazard), rtol=1e-9)
    area = mp.quad(lambda t: mp.gammainc(2.5, t, regularized=True) ** 0.002, [0, 9, 500, 3e4])
    assert_allclose(baseline._mean(np.array(0.002)), float(area) * scale, rtol=1e-9)


@pytest.mark.parametrize(
    "distribution",
    [
        stats.invgamma(1.01),
        stats.pareto(1.0001),
        stats.halfcauchy(),
        stats.levy(),
        stats.triang(0.2, 5, 10),
        stats.norm(1000, 50),
        stats.rv_histogram(([1, 0, 3, 1e-4, 0, 1e-4], np.arange(7.0))),
    ],
)
def test_mean_at_rate_one_is_the_mean_of_the_distribution(distribution):
    assert_allclose(_as_baseline(distribution)._mean(np.array(1.0)), distribution.mean(), rtol=1e-9)


def test_a_trace_of_negative_lives_is_conditioned_away():
    normal = stats.norm(5, 1)
    expected = normal.logsf(0) - normal.logsf([0.1, 5])
    assert_allclose(_as_baseline(normal).cumulative_hazard([0.1, 5]), expected, rtol=1e-12)


@pytest.mark.parametrize(
    "twin",
    [
        ss.Exponential(),
        ss.Weibull(0.3),
        ss.Gompertz(1e-60),
        ss.Gompertz(1e60),
        ss.ModifiedWeibull(0.5, 2),
        ss.GaverAcar(0.1, 1.5),
        ss.Lomax(2, 3),
        ss.BurrXII(1e-12, 2),
        ss.ExponentiatedPower(0.4),
    ],
    ids=repr,
)
def test_a_bare_formula_matches_its_family(twin):
    assert_same_law(ss.CumulativeHazard(twin.cumulative_hazard, support=twin.support), twin)


@pytest.mark.parametrize(
    ("function", "twin"),
    [
        (math.expm1, ss.Gompertz(1)),
        (lambda t: math.log1p(t**2), ss.Loglogistic(2)),
        (lambda t: t * t if t > 0 else 0, ss.Weibull(2)),
        (lambda t: np.sum([t, t]) / 2, ss.Exponential()),
        (lambda t: mp.sqrt(t), ss.Weibull(0.5)),
    ],
)
def test_functions_of_single_numbers(function, twin):
    assert_same_law(_as_baseline(function), twin)


def test_a_given_inverse_and_hazard():
    baseline = ss.CumulativeHazard(np.square, inverse=math.sqrt, hazard=lambda t: 2 * t)
    assert_same_law(baseline, ss.Weibull(2), hazard_rtol=1e-13)
    assert baseline.inverse_cumulative_hazard(2) == math.sqrt(2)


def test_formulas_that_round_badly_near_zero():
    baseline = _as_baseline(lambda t: np.exp(t) - 1)
    assert_allclose(baseline._mean(RATES[:-1]), ss.Gompertz(1)._mean(RATES[:-1]), rtol=1e-9)
    assert_allclose(baseline.hazard([0, 1e-3, 2]), np.exp([0, 1e-3, 2]), rtol=1e-7)
    assert baseline.ageing == "increasing"


def test_a_piecewise_hazard_with_a_pause():
    baseline = _as_baseline(lambda t: np.minimum(t, 1.3) + 5 * np.maximum(t - 2.1, 0))
    rates = np.geomspace(0.01, 100, 500)
    survivors = np.exp(-1.3 * rates)
    expected = (1 - survivors) / rates + survivors * (0.8 + 0.2 / rates)
    assert_allclose(baseline._mean(rates), expected, rtol=1e-9)
    assert_allclose(baseline.hazard([1.299, 1.301, 2.099, 2.101]), [1, 0, 0, 5], atol=1e-9)
    assert_allclose(baseline.inverse_cumulative_hazard([1.2999, 1.3005]), [1.2999, 2.1001], 1e-15)
    assert baseline.ageing == "bathtub"


def test_the_hazard_at_the_start():
    found = [_as_baseline(lambda t, b=b: 3 * t**b).hazard(0) for b in (0.5, 1, 2)]
    assert_allclose(found, [math.inf, 3, 0])


def test_tails_heavier_than_any_power_have_no_mean():
    for function in (lambda t: np.log1p(np.log1p(t)), lambda t: np.sqrt(np.log1p(t))):
        assert _as_baseline(function)._mean(np.array([0.1, 5])).tolist() == [math.inf] * 2


def test_a_mean_that_the_formula_cannot_reach_is_refused():
    baseline = _as_baseline(lambda t: -np.log(np.exp(-t)))
    assert_allclose(baseline._mean(np.array(0.5)), 2, rtol=1e-9)
    with pytest.raises(ss.StepStressError, match="depends on times past 745"):
        baseline._mean(np.array(0.001))


@pytest.mark.parametrize(
    ("baseline", "message"),
    [
        (lambda t: 0.5, "must start from 0"),
        (lambda t: np.exp(-t), "must start from 0"),
        (np.log, "zero or more"),
        (lambda t: -t, "zero or more"),
        (lambda t: 0 * t, "levels off at 0"),
        (stats.expon.cdf, "levels off at 1"),
        (lambda t: t / (1 + t * t), "never fall"),
        (lambda t: t + 1.5 * np.sin(t), "never fall"),
        (lambda t: -math.log(1 - t / 3), "support="),
        (lambda t: np.sqrt(t - 2), "support="),
        (lambda t, shape: t**shape, "function of one number"),
        (lambda t: None, "return one number"),
        (lambda t: [t, t], "return one number"),
        (ss.Weibull, "call it"),
        ("weibull", "pass one such as"),
        (stats.gamma, r"gamma\(a\)"),
        (stats.gamma(-1), "does not allow"),
        (stats.gamma([1, 2]), "one per level"),
        (stats.poisson(3), "continuous"),
        (stats.norm(1, 1), "0.159 to negative lives"),
    ],
)
def test_what_is_no_baseline_is_refused(baseline, message):
    with pytest.raises(ss.StepStressError, match=message):
        _as_baseline(baseline)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inverse": np.cbrt}, "inverse .* does not match"),
        ({"hazard": np.square}, "hazard .* does not match"),
        ({"inverse": 2}, "must be a function"),
        ({"support": (0, 5)}, "levels off at 25"),
        ({"support": (2, math.inf)}, "must start from 0"),
        ({"support": (-1, 5)}, "support is"),
        ({"support": 5}, "support is"),
    ],
)
def test_options_that_contradict_the_function_are_refused(options, message):
    with pytest.raises(ss.StepStressError, match=message):
        ss.CumulativeHazard(np.square, **options)


@pytest.mark.parametrize(
    ("make", "other", "printed"),
    [
        (lambda: cubic, np.square, "CumulativeHazard(cubic)"),
        (
            lambda: ss.CumulativeHazard(np.square, inverse=np.sqrt),
            np.square,
            "CumulativeHazard(square, inverse=sqrt)",
        ),
        (lambda: stats.gamma(2, scale=3), stats.gamma(2, scale=4), "gamma(2, scale=3)"),
        (
            lambda: stats.rv_histogram(([1, 2], [0, 1, 2]), name="field"),
            stats.rv_histogram(([2, 1], [0, 1, 2]), name="field"),
            "field()",
        ),
    ],
)
def test_own_baselines_are_values(make, other, printed):
    baseline = _as_baseline(make())
    mean = baseline._mean(np.array(2.0))
    copy = pickle.loads(pickle.dumps(baseline))
    assert copy == baseline == _as_baseline(make()) != _as_baseline(other)
    assert (hash(copy), repr(copy), copy._mean(np.array(2.0))) == (hash(baseline), printed, mean)


def test_an_own_baseline_does_not_import_scipy_stats():
    code = (
        "import sys, stepstress as ss;"
        "ss.simulate(ss.FailureStepPlan(3, [2]), [1], baseline=lambda t: t * t);"
        "sys.exit('scipy.stats' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
