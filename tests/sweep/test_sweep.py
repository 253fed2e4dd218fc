"""The first few hundred problems of the sweep. benchmarks/random_problems.py runs 20,000, and with
``--show SEED`` replays one."""

import dataclasses
import warnings

import pytest

import stepstress as ss

from sweep import calls, invariants, problems

BATCH = 50


@pytest.mark.parametrize("first", range(0, 300, BATCH))
def test_no_problem_has_a_fault(first):
    outcomes = {seed: invariants.examine(seed) for seed in range(first, first + BATCH)}
    assert {seed: outcome.faults for seed, outcome in outcomes.items() if outcome.faults} == {}
    assert sum(outcome.fit is not None for outcome in outcomes.values()) > BATCH / 2


@pytest.mark.parametrize("seed", [673, 1764, 1900, 2552])
def test_problems_at_an_edge_have_no_fault(seed):
    assert invariants.examine(seed).faults == []


@pytest.mark.parametrize("call", calls.SOMETIMES, ids=lambda call: call.__name__)
def test_each_rarer_call_is_answered_without_a_fault(call, monkeypatch):
    monkeypatch.setattr(calls, "ALWAYS", (calls.estimate,))
    monkeypatch.setattr(calls, "SOMETIMES", {call: 1})
    for seed in range(1000, 1100):
        outcome = invariants.solve(problems.draw(seed))
        assert outcome.faults == [], seed
        if outcome.fit is not None and call.__name__ not in outcome.results:
            return
    pytest.fail("it was always refused")


def spoilt(kind, name, change):
    """A method or property of the library whose result passes through ``change``."""
    original = getattr(kind, name)
    if isinstance(original, property):
        return kind, name, property(lambda self: change(original.fget(self), self))
    return kind, name, lambda self, *a, **k: change(original(self, *a, **k), self)


def stretched(interval, _):
    if interval.confidence_level > 0.75:
        return interval
    return dataclasses.replace(interval, low=interval.low / 99, high=interval.high * 99)


FLAWS = {
    "raised": spoilt(ss.Fit, "mean_life", lambda *_: 1 / 0),
    "foreign warning": spoilt(ss.Fit, "aic", lambda v, _: warnings.warn("", stacklevel=1) or v),
    "unexplained NaN": spoilt(ss.Estimate, "standard_error", lambda v, _: v * float("nan")),
    "do not nest": spoilt(ss.Estimate, "confidence_interval", stretched),
    "against the reference": spoilt(ss.Fit, "log_likelihood", lambda v, _: v + 1e-5),
    "in_another_unit": spoilt(ss.Estimate, "standard_error", lambda v, _: v + 1e-3),
    "with_a_step_split": spoilt(ss.Fit, "n_parameters", lambda v, fit: len(repr(fit.samples))),
    "in_another_order": spoilt(ss.Fit, "n_parameters", lambda v, fit: len(repr(fit.samples[0]))),
    "after pickling": (ss.Interval, "__reduce_ex__", lambda self, protocol: (int, ())),
}


@pytest.mark.parametrize("fault", FLAWS)
def test_a_planted_flaw_is_found(fault, monkeypatch):
    monkeypatch.setattr(*FLAWS[fault])
    monkeypatch.setattr(calls, "ALWAYS", (calls.description, calls.estimate, calls.wald))
    monkeypatch.setattr(calls, "SOMETIMES", {calls.unbiased: 1})
    assert any(fault in found for seed in range(60) for found in invariants.examine(seed).faults)
