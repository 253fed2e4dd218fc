import math
import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import stepstress as ss

from reference import distances
from reference.lifetimes import clock_run, failure_step_run
from support import MIXED, MIXED_CURVES, WORKED_TIMES, assert_share, worked_sample

BALLS = ["jeffreys", "hellinger", "likelihood_ratio"]
METHODS = [*BALLS, "box"]
STRESS = np.array([1.0, 2, 3])


def printed_distance(method, fit, rates):
    r, best = fit.failures.tolist(), fit.rate().value
    if method == "likelihood_ratio":
        return float(distances.likelihood_ratio(r, fit.exposure.tolist(), best.tolist(), rates))
    return float(getattr(distances, method)(r, (np.asarray(rates) / best).tolist()))


def disordered():
    return ss.Sample(ss.FailureStepPlan(12, [3, 2, 4], stress=[2, 1, 3]), WORKED_TIMES)


@pytest.mark.parametrize(
    ("options", "point"),
    [
        ({}, [0.5, 1, 2]),
        ({"ordered": True}, [0.5, 1, 2]),
        ({"link": "log_linear"}, [math.log(0.25), math.log(2)]),
    ],
)
def test_exact_regions_hold_their_level_with_a_baseline_a_level(options, point):
    # So few resamples would miss the level by far, were the radius not of the right rank.
    rng, trials = np.random.default_rng(1), 300
    plan, hits = ss.FailureStepPlan(9, [2, 1, 3], stress=STRESS), np.zeros(4)
    for _ in range(trials):
        times = failure_step_run(9, [2, 1, 3], [0.5, 1, 2], rng, **MIXED_CURVES)
        fit = ss.fit(ss.Sample(plan, times), baseline=MIXED, **options)
        regions = [fit.confidence_region(0.75, method=m, n_resamples=3, rng=rng) for m in METHODS]
        assert all(region.exact for region in regions)
        hits += [region.contains(point) for region in regions]
    if "link" in options:  # Bonferroni's box is conservative
        hits[3] = min(hits[3], 0.75 * trials)
    assert_share(hits, trials, 0.75)


@pytest.mark.parametrize("link", [None, "log_linear", "linear"])
def test_bootstrap_regions_are_near_their_level_under_clock_steps(link):
    rng, trials, hits = np.random.default_rng(2), 200, 0
    plan = ss.TimeStepPlan(80, [0.3, 0.6], stress=STRESS, end_time=1)
    rates = [1, 1.5, 2] if link == "linear" else [0.75, 1.5, 3]
    point = {None: rates, "linear": [0.5, 0.5], "log_linear": np.log([0.375, 2])}[link]
    for _ in range(trials):
        fit = ss.fit(ss.Sample(plan, clock_run(80, [0.3, 0.6], rates, rng, 1)[0]), link=link)
        region = fit.confidence_region(0.8, method="likelihood_ratio", n_resamples=99, rng=rng)
        hits += region.contains(point)
    assert (region.calibration, region.exact) == ("bootstrap", False)
    assert_share(hits, trials, 0.8)


def test_one_level_radius_is_the_gamma_quantile():
    fit = ss.fit(ss.Sample(ss.FailureStepPlan(12, [3]), WORKED_TIMES[:3]))
    for method in BALLS:
        region = fit.confidence_region(method=method, n_resamples=10**6, rng=3)
        held = np.diff(stats.gamma(3).cdf(region.bounds()[0] * 513))
        assert_share(held * 10**6, 10**6, 0.95)


@pytest.mark.parametrize("method", BALLS)
def test_bounds_lie_at_the_radius_of_the_printed_distance(method):
    fit = ss.fit(disordered())
    region = fit.confidence_region(method=method, rng=1)
    for (level, _), bound in np.ndenumerate(region.bounds()):
        rates = fit.rate().value.tolist()
        rates[level] = bound
        assert printed_distance(method, fit, rates) == pytest.approx(region.radius, rel=1e-9)


@pytest.mark.parametrize("method", BALLS)
@pytest.mark.parametrize("link", ["log_linear", "linear", "inverse_power"])
def test_link_boundary_lies_at_the_radius(method, link):
    fit = ss.fit(worked_sample(), link=link)
    region = fit.confidence_region(method=method, n_resamples=999, rng=1)
    assert region.names == ("intercept", "slope") and region.exact == (link != "linear")
    edge = region.boundary()
    assert np.array_equal(edge[0], edge[-1]) and region.contains(edge).all()
    for a, b in edge[::40]:
        line = a + b * (np.log(STRESS) if link == "inverse_power" else STRESS)
        rates = (line if link == "linear" else np.exp(line)).tolist()
        assert printed_distance(method, fit, rates) == pytest.approx(region.radius, rel=1e-8)


def test_likelihood_ratio_bounds_are_profile_intervals():
    for link in ["log_linear", "linear", "proportional", "log_proportional"]:
        fit = ss.fit(worked_sample(), link=link)
        region = fit.confidence_region(method="likelihood_ratio", calibration="asymptotic")
        level = stats.chi2(1).cdf(region.radius)
        profile = [
            tuple(fit.parameter(name).confidence_interval(level, method="likelihood_ratio"))
            for name in region.names
        ]
        np.testing.assert_allclose(region.bounds(), profile, rtol=1e-8)


def test_the_three_asymptotic_forms():
    runs, p = 7, 0.1
    plan = ss.FailureStepPlan(5, [1, 1, 1], stress=STRESS)
    fit = ss.fit(ss.simulate(plan, [1, 2, 3], size=runs, rng=1), link="linear")
    points = np.random.default_rng(1).uniform([-0.9, 0.9], [2, 2], (200, 2))
    ratios = ((points[:, :1] + points[:, 1:] * STRESS) / fit.rate().value).tolist()
    jeffreys = np.array([distances.jeffreys([1] * 3, u) for u in ratios], float)
    hellinger = np.array([distances.hellinger([1] * 3, u) for u in ratios], float)
    for method, calibration, inside in [
        ("jeffreys", "asymptotic", runs * jeffreys <= -2 * math.log(p)),
        ("hellinger", "asymptotic", hellinger <= math.sqrt(-math.log(p) / (2 * runs))),
        ("hellinger", "renyi", hellinger <= math.sqrt(2 * (1 - p ** (1 / (4 * runs))))),
    ]:
        region = fit.confidence_region(1 - p, method=method, calibration=calibration)
        assert not region.exact and 10 < inside.sum() < 190
        assert np.array_equal(region.contains(points), inside)


def test_hellinger_ball_is_accurate_at_the_greatest_distance():
    levels, trials, rng = 400, 2000, np.random.default_rng(4)
    fit = ss.fit(ss.simulate(ss.FailureStepPlan(levels, [1] * levels), [1] * levels, rng=rng))
    region = fit.confidence_region(0.9, method="hellinger", n_resamples=19_999, rng=rng)
    assert region.radius == math.sqrt(2)
    points = rng.standard_exponential((trials, levels)) / fit.exposure
    assert_share(region.contains(points).sum(), trials, 0.9)


@pytest.mark.parametrize("method", BALLS)
def test_ordered_bounds_match_a_general_optimiser(method):
    free = ss.fit(disordered())
    whole = free.confidence_region(method=method, rng=1)
    region = ss.fit(disordered(), ordered=True).confidence_region(method=method, rng=1)
    rules = [
        {"type": "ineq", "fun": np.diff},
        {
            "type": "ineq",
            "fun": lambda w: whole.radius - printed_distance(method, free, np.exp(w).tolist()),
        },
    ]
    for (level, side), bound in np.ndenumerate(region.bounds()):
        best = optimize.minimize(
            lambda w, level=level, side=side: (1 - 2 * side) * w[level],
            np.log([0.007, 0.008, 0.1]),
            constraints=rules,
            method="SLSQP",
            tol=1e-12,
        )
        assert bound == pytest.approx(math.exp(best.x[level]), rel=1e-5)
    points = np.exp(np.random.default_rng(1).normal(np.log([0.01, 0.01, 0.1]), 0.7, (500, 3)))
    rising = (np.diff(points) >= 0).all(axis=1)
    assert np.array_equal(region.contains(points), whole.contains(points) & rising)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("link", [None, "log_linear", "linear"])
def test_a_cut_region_in_two_dimensions(method, link):
    sample = ss.Sample(ss.FailureStepPlan(12, [3, 3], stress=[2, 1]), WORKED_TIMES[:6])
    region = ss.fit(sample, link=link, ordered=True).confidence_region(method=method, rng=1)
    edge, bounds = region.boundary(), region.bounds()
    np.testing.assert_allclose([edge.min(axis=0), edge.max(axis=0)], bounds.T, rtol=1e-7)
    assert (edge[:, 1] - (0 if link else edge[:, 0])).min() == 0
    x, y = edge.T
    area = abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2
    points = np.random.default_rng(1).uniform(*bounds.T, (20_000, 2))
    assert_share(
        region.contains(points).sum(), 20_000, min(area / np.diff(bounds).prod(), 1 - 1e-9)
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("link", [None, "log_linear"])
def test_data_against_the_order_give_an_empty_region(method, link):
    sample = ss.simulate(ss.FailureStepPlan(60, [30, 30], stress=[1, 2]), [20, 1], rng=1)
    region = ss.fit(sample, link=link, ordered=True).confidence_region(method=method, rng=1)
    assert region.empty and "empty" in repr(region) and region.boundary().shape == (0, 2)
    with pytest.warns(ss.StepStressWarning, match="against the order"):
        assert np.isnan(region.bounds()).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("ordered", [False, True])
def test_levels_without_failures_or_units(method, ordered):
    plan = ss.TimeStepPlan(4, [10, 100], stress=STRESS, end_time=200)
    with pytest.warns(ss.StepStressWarning):
        fit = ss.fit(ss.Sample(plan, [20, 30, 45, 50]), ordered=ordered)
    bounds = fit.confidence_region(method=method, n_resamples=999, rng=1).bounds()
    assert bounds[0, 0] == 0 and bounds[2, 1] == math.inf
    assert 0 < bounds[1, 0] < 4 / 105 < bounds[1, 1] < 1
    assert math.isinf(bounds[0, 1]) == (method == "hellinger" and not ordered)


@pytest.mark.parametrize("link", [None, "linear", "proportional"])
@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_regions_follow_the_unit_of_time(link, scale):
    one, other = (
        ss.fit(worked_sample(s), link=link, ordered=True)
        .confidence_region(method="jeffreys", n_resamples=999, rng=1)
        .bounds()
        for s in (1, scale)
    )
    np.testing.assert_allclose(other * scale, one, rtol=1e-7)


def test_result_conventions():
    fit = ss.fit(worked_sample(), link="proportional")
    region = fit.confidence_region(method="hellinger", rng=1)
    assert region == fit.confidence_region(method="hellinger", rng=1, workers=2)
    assert region != fit.confidence_region(method="hellinger", rng=2)
    assert pickle.loads(pickle.dumps(region)) == region
    assert region.contains(0.01) is True
    assert region.contains([-1, 0, 0.01, 1e308]).tolist() == [False, False, True, False]
    assert region.to_records()[0]["coordinate"] == "slope"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "helinger"}, "did you mean 'hellinger'"),
        ({"method": "jeffreys", "calibration": "exact"}, "no exact radius"),
        ({"method": "jeffreys", "calibration": "renyi"}, "'hellinger' only"),
        ({"method": "box", "calibration": "exact"}, "no calibration"),
        ({"method": "jeffreys", "n_resamples": 18}, "too few"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ss.StepStressError, match=message):
        ss.fit(worked_sample(), link="linear").confidence_region(**options)


def test_points_and_boundaries_need_the_right_dimension():
    region = ss.fit(worked_sample()).confidence_region(method="box")
    with pytest.raises(ss.StepStressError, match="3 coordinates"):
        region.contains([1, 2])
    with pytest.raises(ss.StepStressError, match="needs 2 coordinates"):
        region.boundary()
