import mpmath
import numpy as np
import pytest

from stepstress import _kernels

from reference import links as twin

FORMS = {
    "constant": (True, False),
    "proportional": (True, False),
    "log_proportional": (False, True),
    "log_linear": (True, True),
}
LINKS = [*FORMS, "linear"]
STRESS = np.array([0.5, 1.0, 1.4, 2.0, 2.5])


def run(instruction_set, link, failures, exposure, stress=STRESS):
    """The kernel's fitted rates and three statistics."""
    table, tests = np.empty((5, exposure.shape[1])), np.empty((3, exposure.shape[1]))
    weights = stress if link == "proportional" else np.ones(len(stress))
    if link == "linear":
        kernel, x = _kernels.load("linear_link", instruction_set), stress - stress[0]
        x /= x[-1]
        kernel.fit(x, weights, failures, exposure, table)
        kernel.test(x, weights, failures, exposure, tests)
        return np.outer(1 - x, table[0]) + np.outer(x, table[1]), tests
    kernel, x = _kernels.load("log_link", instruction_set), stress / stress[-1]
    kernel.fit(x, weights, *FORMS[link], failures, exposure, table)
    kernel.test(x, weights, *FORMS[link], failures, exposure, tests)
    return weights[:, None] * np.exp(table[0] + np.outer(x, table[1])), tests


@pytest.fixture(scope="module", params=LINKS)
def problems(request):
    """Totals near the link and far from it, with the twin's answers."""
    rng = np.random.default_rng(3)
    failures = rng.integers(1, 12, (5, 1)).astype(float)
    exposure = rng.gamma(failures, size=(5, 150)) / STRESS[:, None]
    exposure[:, 120:] *= np.exp(rng.normal(0, 2, (5, 30)))
    picked = [0, 1, 63, 127, 128, *range(130, 150)]
    arguments = [(request.param, STRESS, failures[:, 0], exposure[:, i]) for i in picked]
    rates = np.array([twin.fit_rates(*each) for each in arguments]).T
    statistics = np.array([twin.statistics(*each) for each in arguments]).T
    return request.param, failures, exposure, picked, rates, statistics


def test_fits_and_statistics_match_the_twin(instruction_set, problems):
    link, failures, exposure, picked, rates, statistics = problems
    ours = run(instruction_set, link, failures, exposure)
    np.testing.assert_allclose(ours[0][:, picked], rates, rtol=1e-9)
    np.testing.assert_allclose(ours[1][:, picked], statistics, rtol=1e-7, atol=1e-10)


def test_every_build_gives_the_same_bits(instruction_set, problems):
    link, failures, exposure = problems[:3]
    counts = np.random.default_rng(4).poisson(1.5, exposure.shape).astype(float)
    for r in (failures, counts):
        for ours, plain in zip(
            *(run(s, link, r, exposure) for s in (instruction_set, "baseline")), strict=True
        ):
            assert np.array_equal(ours, plain, equal_nan=True)


@pytest.mark.parametrize("link", LINKS)
def test_empty_levels_and_missing_estimates(instruction_set, link):
    rng = np.random.default_rng(5)
    failures = rng.poisson(0.6, (5, 40)).astype(float)
    failures[:, :3] = [[0, 3, 0], [0, 0, 0], [0, 0, 0], [0, 0, 0], [0, 0, 2]]
    exposure = rng.uniform(0.2, 3, (5, 40))
    rates, tests = run(instruction_set, link, failures, exposure)
    assert np.isnan(rates[:, 0]).all()
    assert np.isnan(rates[:, 1:3]).all() == (link == "log_linear")
    for i in np.flatnonzero(~np.isnan(rates[0])):
        arguments = link, STRESS, failures[:, i], exposure[:, i]
        np.testing.assert_allclose(rates[:, i], twin.fit_rates(*arguments), rtol=1e-8, atol=1e-11)
        np.testing.assert_allclose(tests[:, i], twin.statistics(*arguments), rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("link", ["log_linear", "log_proportional"])
def test_the_score_equation_holds_for_exposures_of_any_size(instruction_set, link):
    rng = np.random.default_rng(6)
    failures = rng.integers(1, 30, (5, 1)).astype(float)
    exposure = 10 ** rng.uniform(-60, 60, (5, 300))
    exposure[2, ::3] = 0.0
    residuals = failures - run(instruction_set, link, failures, exposure)[0] * exposure
    np.testing.assert_allclose(STRESS @ residuals, 0, atol=1e-8)


def test_wald_bears_anchors_that_nearly_coincide(instruction_set):
    # The line through the top two levels predicts rates e**40 times the others'.
    stress = np.array([1.0, 2.0, 3.0, 3.05])
    failures, exposure = np.array([3.0, 4, 5, 2]), np.array([2.0, 3, 2, 2.2])
    ours = run(instruction_set, "log_linear", failures[:, None], exposure[:, None], stress)[1][2, 0]
    with mpmath.workdps(120):
        y, rates = (
            mpmath.matrix(stress),
            [mpmath.mpf(r) / t for r, t in zip(failures, exposure, strict=True)],
        )
        g, jacobian = mpmath.matrix(2, 1), mpmath.matrix(2, 4)
        for k in range(2):
            eta = (y[3] - y[k]) / (y[3] - y[2])
            line = rates[2] ** eta * rates[3] ** (1 - eta)
            g[k], jacobian[k, k] = rates[k] - line, 1
            jacobian[k, 2], jacobian[k, 3] = -eta * line / rates[2], (eta - 1) * line / rates[3]
        variance = mpmath.diag([rate**2 / r for rate, r in zip(rates, failures, strict=True)])
        exact = float((g.T * (jacobian * variance * jacobian.T) ** -1 * g)[0])
    assert ours == pytest.approx(exact, rel=1e-9)
