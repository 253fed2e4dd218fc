"""How a baseline that was passed from Python is written into a study."""

import functools

import numpy as np
import pytest
from scipy import stats

import stepstress as ss
from stepstress._study.baselines import baseline_text, families, make_baseline

from support import worked_sample


def fitted(baseline):
    return ss.fit(worked_sample(), baseline=baseline, model="proportional_hazards").log_likelihood


@pytest.mark.parametrize(
    ("baseline", "text"),
    [
        (stats.gamma(2, 0, scale=100 / 3), "scipy.gamma:a=2.0,loc=0.0,scale=33.333333333333336"),
        (stats.expon, "scipy.expon"),
        (stats.truncnorm(0, np.inf, scale=40), "scipy.truncnorm:a=0.0,b=inf,scale=40.0"),
        (ss.Weibull(), "weibull"),
        (ss.Lognormal(0.5), "lognormal:sigma=0.5"),
        (ss.Gompertz(0.01), "gompertz:delta=0.01"),
        (ss.Exponential(), "exponential"),
    ],
)
def test_a_named_baseline_opens_again(baseline, text):
    assert baseline_text(baseline) == text
    assert fitted(make_baseline([text])) == fitted(baseline)


def weibull(t, shape=2):
    return t**shape


def test_any_other_is_described_and_never_taken_for_a_name():
    own = functools.partial(weibull, shape=3)
    others = [weibull, own, ss.CumulativeHazard(own), stats.rv_histogram(([1, 2], [0, 50, 100]))]
    for baseline in others + ([stats.Normal(mu=60, sigma=9)] if hasattr(stats, "Normal") else []):
        assert "0x" not in baseline_text(baseline)
        with pytest.raises(ss.StepStressError, match="run the study from Python"):
            make_baseline([baseline_text(baseline)])


@pytest.mark.parametrize("text", ["weibull:inf", "scipy.gamma:2,scale=inf", "scipy.gamma:inf"])
def test_an_infinite_parameter_is_refused(text):
    with pytest.raises(ss.StepStressError):
        fitted(make_baseline([text]))


def test_every_public_distribution_with_numbers_for_parameters_has_a_name():
    assert list(families()) == [
        *("exponential", "weibull", "lognormal", "loglogistic", "gompertz", "modified_weibull"),
        *("hjorth", "gaver_acar", "lomax", "burr_xii", "exponentiated_power"),
    ]
