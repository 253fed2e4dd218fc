"""Each warning is set against the likelihood itself, at points ever further out."""

import numpy as np
import pytest
from scipy import stats

import stepstress as ss
from stepstress._data.experiment import Experiment
from stepstress._fitting.records.model import RecordsModel

from reference.records_likelihood import log_hazard, log_survival

CE = {"model": "cumulative_exposure"}


def log_likelihood(sample, family, shape, rates):
    """Of a failure-step run with one rate per step. A failure's step is told by its rank."""
    plan, times, rates = sample.plan, sample.times, np.array(rates)
    edges = np.array([0, *times[np.cumsum(plan.failures)[:-1] - 1], np.inf])
    left = [*sample.censored, *[times[-1]] * (plan.n - len(times) - len(sample.censored))]
    ages = np.diff(np.minimum(edges, np.append(times, left)[:, np.newaxis])) @ rates
    hazards = np.log(np.repeat(rates, plan.failures)) + log_hazard(
        family, shape, ages[: len(times)]
    )
    return hazards.sum() + log_survival(family, shape, ages).sum()


def warned(samples, match, **options):
    with pytest.warns(ss.StepStressWarning, match=f"unbounded.*{match}"):
        fit = ss.fit(samples, **CE, **options)
    assert "only a local maximum" in fit.warnings[0]
    return fit


def assert_rises_past(fit, heights):
    assert np.all(np.diff(heights) > 1)
    assert heights[-1] > fit.log_likelihood


def test_failures_at_the_instant_of_a_change():
    plan = ss.FailureStepPlan(9, [4, 1, 3], stress=[5, 3, 5])
    sample = ss.Sample(plan, [68] * 7 + [408], censored=[8.4])
    options = {"baseline": ss.Loglogistic(), "link": "log_proportional"}
    fit = warned(sample, "came at the instant", **options)
    rays = [(0.5 / t, np.exp(-t * plan.stress)) for t in (25, 50, 100)]
    assert_rises_past(fit, [log_likelihood(sample, "Loglogistic", *ray) for ray in rays])


@pytest.mark.parametrize("unit", [1, 1 / 24, 1e4])
def test_one_such_failure_is_enough_if_no_later_one_loses_by_it(unit):
    plan = ss.FailureStepPlan(8, [3, 1, 3], stress=[3, 2, 1])
    sample = ss.Sample(plan, unit * np.array([1, 4, 4, 6, 6, 7, 10]))
    fit = warned(sample, "came at the instant", baseline=ss.Weibull(), link="log_linear")
    rays = [(0.5 / t, np.exp(-t * plan.stress) / unit) for t in (25, 50, 100)]
    assert_rises_past(fit, [log_likelihood(sample, "Weibull", *ray) for ray in rays])


def test_a_tie_does_no_harm_where_other_failures_lose_as_much():
    # The failure at the start of the second step gains less than those on the third lose.
    sample = ss.Sample(
        ss.FailureStepPlan(9, [3, 2, 3], stress=[1, 3, 2]), [2, 5, 8, 8, 9, 11, 14, 15]
    )
    assert ss.fit(sample, baseline=ss.Weibull(), link="log_linear", **CE).warnings == ()
    rays = [(0.5 / t, np.exp(t * sample.plan.stress)) for t in (25, 50, 100)]
    assert np.all(np.diff([log_likelihood(sample, "Weibull", *ray) for ray in rays]) < 0)


def test_a_known_shape_makes_the_tails_count():
    plan = ss.FailureStepPlan(8, [3, 1, 3], stress=[3, 2, 1])
    sample = ss.Sample(plan, [1, 4, 4, 6, 6, 7, 10])
    assert ss.fit(sample, baseline=ss.Weibull(2), link="log_linear", **CE).warnings == ()
    rays = [np.exp(t * (1 - plan.stress)) / 10 for t in (25, 50, 100)]
    assert np.all(np.diff([log_likelihood(sample, "Weibull", 2, rates) for rates in rays]) < 0)


def diagnosis(sample, baseline):
    """With separate scales, whether or not the search would stop at a local maximum."""
    return RecordsModel(Experiment.of(sample, baseline, CE["model"]), None).unbounded()


@pytest.mark.parametrize(("shape", "rises"), [(0.5, True), (3, False)])
def test_a_known_shape_weighs_tied_failures_against_the_tail(shape, rises):
    # Two failures gain from the second level's rate, and the last one pays the shape for it.
    sample = ss.Sample(ss.FailureStepPlan(5, [2, 3], stress=[1, 2]), [1, 4, 4, 4, 9])
    heights = [log_likelihood(sample, "Loglogistic", shape, [0.25, np.exp(t)]) for t in (20, 40)]
    assert (heights[1] > heights[0]) == rises
    assert (diagnosis(sample, ss.Loglogistic(shape)) is not None) == rises


@pytest.mark.parametrize("levels", [3, 12])
def test_a_tie_in_a_middle_step_lifts_all_later_levels(levels):
    plan = ss.FailureStepPlan(2 * levels, [2] * levels, stress=np.arange(levels))
    times = np.arange(1.0, 2 * levels + 1)
    assert diagnosis(ss.Sample(plan, times), ss.Weibull()) is None
    times[2] = times[1]
    sample = ss.Sample(plan, times)
    assert "came at the instant" in diagnosis(sample, ss.Weibull())
    rays = [(0.5 / t, np.exp(t * (plan.stress > 0))) for t in (100, 200, 400)]
    assert np.all(np.diff([log_likelihood(sample, "Weibull", *ray) for ray in rays]) > 1)


LONE = np.array([13, 14, 15, 32, 51, 69, 104, 110, 130, 169, 190, 300, 1643])


@pytest.mark.parametrize("link", [None, "inverse_power"])
@pytest.mark.parametrize("unit", [1, 1 / 24])
def test_a_lone_failure_at_the_end_of_the_first_step(link, unit):
    sample = ss.Sample(ss.FailureStepPlan(15, [1, 12], stress=[1, 2]), unit * LONE)
    fit = warned(sample, "almost the same age", baseline=ss.Lognormal(), link=link)
    rays = [(shape, np.array([1 / 13, 1e-3 / shape]) / unit) for shape in (1e7, 1e9, 1e11)]
    assert_rises_past(fit, [log_likelihood(sample, "Lognormal", *ray) for ray in rays])
    assert ss.fit(sample, baseline=ss.Lognormal(1), link=link).warnings == ()


def test_a_second_run_or_a_third_level_on_the_line_bounds_it():
    runs = ss.Sample(ss.FailureStepPlan(15, [1, 12], stress=[1, 2]), [LONE, LONE + 30])
    longer = ss.Sample(ss.FailureStepPlan(15, [1, 10, 2], stress=[1, 2, 3]), LONE)
    for sample, link in ((runs, None), (runs, "log_linear"), (longer, "log_linear")):
        assert "unbounded" not in str(ss.fit(sample, baseline=ss.Lognormal(), link=link).warnings)


def test_one_failure_that_a_line_can_fit_exactly():
    sample = ss.Sample(ss.TimeStepPlan(1, [4, 8], stress=[1, 2, 3], end_time=12), [9])
    warned(sample, "almost the same age", baseline=ss.Weibull(), link="log_proportional")


def test_the_test_of_a_link_warns_of_its_alternative():
    times = np.round(100 * np.exp(1.5 * stats.norm.ppf(np.arange(1, 42) / 44)), 1)
    sample = ss.Sample(ss.FailureStepPlan(43, [1, 20, 20], stress=[1, 2, 3]), times)
    with pytest.warns(ss.StepStressWarning, match="compares local maxima"):
        ss.link_test(sample, "log_linear", baseline=ss.Lognormal(), method="asymptotic")
