"""SciPy's random variables as baselines: known by their methods, and carried between processes."""

import copy
import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import stepstress as ss

from support import worked_sample

new_style = pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs SciPy 1.15")


def variables():
    gamma = stats.make_distribution(stats.gamma)
    return [
        stats.Normal(mu=60, sigma=10),
        stats.exp(stats.Normal(mu=4, sigma=0.5)),
        stats.truncate(stats.Normal(mu=30, sigma=40), lb=0),
        stats.Uniform(a=0, b=10) ** 2,
        30 * gamma(a=2.5),
        100 / gamma(a=3),
        stats.make_distribution(stats.genpareto)(c=-0.01),
        stats.Mixture([20 * gamma(a=2), stats.Normal(mu=60, sigma=10)], weights=[0.3, 0.7]),
    ]


@new_style
def test_fits_answer_alike_in_another_process():
    fits = [ss.fit(worked_sample(), baseline=variable) for variable in variables()]
    script = """if True:
        import pickle, sys
        fits = pickle.load(sys.stdin.buffer)
        hazards = [fit.baseline.cumulative_hazard([5, 50, 90]) for fit in fits]
        pickle.dump((fits, hazards), sys.stdout.buffer)
    """
    output = subprocess.check_output([sys.executable, "-c", script], input=pickle.dumps(fits))
    for variable, fit, twin, hazards in zip(variables(), fits, *pickle.loads(output), strict=True):
        expected = np.log(variable.ccdf(0.0)) - np.log(variable.ccdf([5.0, 50, 90]))
        assert_allclose(hazards, expected, rtol=1e-6)
        for other in (twin, copy.deepcopy(fit)):
            assert other == fit
            assert other.reliability(40).value.tolist() == fit.reliability(40).value.tolist()


class Rayleigh:
    """It has the methods of a random variable and none of SciPy's classes, and it forgets its
    scale when pickled."""

    def __init__(self, scale=1.0):
        self.law = stats.rayleigh(scale=scale)
        self.support, self.logpdf = self.law.support, self.law.logpdf
        self.cdf, self.ccdf, self.icdf = self.law.cdf, self.law.sf, self.law.ppf

    def __reduce__(self):
        return Rayleigh, ()

    def __str__(self):
        return "Rayleigh"


def test_a_variable_is_known_by_its_methods():
    baseline = ss.fit(worked_sample(), baseline=Rayleigh(50)).baseline
    assert_allclose(baseline.cumulative_hazard([10, 100]), [0.02, 2], rtol=1e-12)


def test_a_variable_that_pickling_changes_is_refused():
    baseline = ss.fit(worked_sample(), baseline=Rayleigh(50)).baseline
    with pytest.raises(ss.StepStressError, match="came back from pickling as another"):
        copy.deepcopy(baseline).cumulative_hazard(1)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")
def test_a_discrete_variable_is_refused():
    with pytest.raises(ss.StepStressError, match="discrete"):
        ss.fit(worked_sample(), baseline=stats.Binomial(n=100, p=0.5))


def test_a_familys_own_log_survival_is_used_beyond_underflow():
    class Steep(stats.rv_continuous):
        """A normal whose density underflows with its survival, so that only logsf is left."""

        def _pdf(self, x):
            return np.exp(-x * x / 2) / np.sqrt(2 * np.pi)

        def _cdf(self, x):
            return special.ndtr(x)

        def _sf(self, x):
            return special.ndtr(-x)

        def _ppf(self, q):
            return special.ndtri(q)

        def _logsf(self, x):
            return special.log_ndtr(-x)

    baseline = ss.fit(worked_sample(), baseline=Steep()(60, 6)).baseline
    assert_allclose(baseline.cumulative_hazard(660), -special.log_ndtr(-100), rtol=1e-12)
