"""A test that has not yet stopped: where it stands, and its level totals so far."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stepstress import _checks
from stepstress._checks import Bools, Floats
from stepstress._data.levels import Levels
from stepstress._data.plans import ClockPlan, FailureStepPlan, Plan
from stepstress._data.totals import Runs, by_clock
from stepstress._distributions.failure_count import FailureCount
from stepstress._errors import StepStressError
from stepstress._models.lifetimes import Lifetimes, resolve_lifetimes


@dataclass(frozen=True)
class RunningTest:
    plan: Plan
    levels: Levels
    lifetimes: Lifetimes
    now: float
    at_failure: bool
    at_risk: int
    step: int
    #: The start of each step and the end of the last; the time limit, or inf, where it waits for
    #: failures.
    edges: Floats
    #: The further failures that would end the step.
    level_count: FailureCount
    # One value a level.
    failures: Floats
    exposure: Floats
    #: Whether some of its exposure was ended by the clock, and not by a failure.
    cut_off: Bools

    @classmethod
    def of(
        cls,
        plan: Plan,
        times: ArrayLike,
        censored: ArrayLike,
        now: float | None,
        baseline: object,
        model: object,
    ) -> "RunningTest":
        levels = Levels.of_plans([plan])
        lifetimes = resolve_lifetimes(baseline, model, len(levels), stepped=levels.stepped)
        lifetimes.require_totals("predict_failure")
        failed, left, now = _events(plan, times, censored, now)
        at_risk = plan._units - len(left) - (0 if plan._repaired else len(failed))
        if at_risk < 1:
            raise StepStressError(
                f"times and censored list {len(failed) + len(left)} units of {plan._units}, so "
                "none is running; if the test is over, use fit"
            )
        at_failure = bool(len(failed) and failed[-1] == now)
        if isinstance(plan, FailureStepPlan):
            step, edges, further = _by_count(plan, failed, now, at_risk)
        else:
            assert isinstance(plan, ClockPlan)
            step, edges, further = _by_clock(plan, len(failed), now, at_risk)
        _require_suspended(plan, left, now)
        steps = levels.steps[0]
        run = Runs(failed[np.newaxis], np.array([len(failed)]), left[np.newaxis], np.array([now]))
        running = np.array([at_risk])
        failures, exposure, _ = by_clock(run, running, plan._repaired, edges, lifetimes, steps)
        if not np.isfinite(exposure).all():
            raise StepStressError(
                f"under {lifetimes} no unit can still be running at {now:g}; check the baseline "
                "and the unit of time"
            )
        cut = np.arange(len(steps)) < step
        if isinstance(plan, FailureStepPlan):  # ties at a change go by the count
            failures = np.diff(np.minimum(np.cumsum(plan.failures), len(failed)), prepend=0)
            cut[:] = False
        cut[step] = not at_failure
        totals = [
            np.bincount(steps, values, len(levels)).astype(np.float64)
            for values in (failures, exposure, cut * exposure)
        ]
        count = FailureCount(further, at_risk, plan._repaired)
        state = now, at_failure, at_risk, step, edges, count
        return cls(plan, levels, lifetimes, *state, totals[0], totals[1], totals[2] > 0)

    @property
    def level(self) -> int:
        return int(self.levels.steps[0][self.step])

    @property
    def next_suspension(self) -> float:
        """When the plan next takes a unit off test, or inf."""
        planned = self.plan._suspensions
        return float(planned[planned > self.now].min(initial=math.inf))

    @property
    def step_end(self) -> float:
        return float(self.edges[self.step + 1])

    def exposure_until(self, time: float) -> Floats:
        """What a unit that survives from now until then gains on each level."""
        steps, edges = self.levels.steps[0], np.clip(self.edges, self.now, time)
        began, ended = (self.lifetimes.cumulative(t, steps) for t in (edges[:-1], edges[1:]))
        gains = np.subtract(ended, began, out=np.zeros(len(steps)), where=ended > began)
        return np.bincount(steps, gains, len(self.levels)).astype(np.float64)


def _events(
    plan: Plan, times: ArrayLike, censored: ArrayLike, now: float | None
) -> tuple[Floats, Floats, float]:
    events = {
        "times": _checks.vector(times, "times"),
        "censored": _checks.vector(censored, "censored"),
    }
    if now is None:
        now = max(float(values.max(initial=plan._start)) for values in events.values())
    if (now := _checks.number(now, "now")) <= plan._start:
        raise StepStressError(
            f"the test starts at {plan._start:g}, and no time has passed at {now:g}; give the "
            "present time as now, or use evaluate_plan with guessed rates"
        )
    for name, values in events.items():
        rule = f"the test has run from {plan._start:g} to now={now:g}"
        _checks.require((values >= plan._start) & (values <= now), values, name, rule)
    return np.sort(events["times"]), np.sort(events["censored"]), now


def _require_suspended(plan: Plan, left: Floats, now: float) -> None:
    """Units are still running, so every suspension that was due has taken place."""
    times, due = np.unique(plan._suspensions[plan._suspensions <= now], return_counts=True)
    listed = left.searchsorted(times, side="right") - left.searchsorted(times)
    if (short := listed < due).any():
        raise StepStressError(
            f"the plan suspends {due[short][0]} at time {float(times[short][0])!r}, but censored "
            f"has {listed[short][0]} at that time; list each suspension that has taken place, or "
            "correct the plan's suspensions"
        )


def _by_count(
    plan: FailureStepPlan, failed: Floats, now: float, at_risk: int
) -> tuple[int, Floats, float]:
    """The step that is running, the edges, and the further failures that end it."""
    ends = np.cumsum(plan.failures)
    if len(failed) >= ends[-1]:
        raise _over(f"times has {len(failed)} failures, and the plan stops at {ends[-1]}")
    if now >= (end := plan.end_time or math.inf):
        raise _over(f"it is now {now:g}, and the plan stops at {end:g}")
    step = int(ends.searchsorted(len(failed), side="right"))
    if (further := int(ends[step]) - len(failed)) > at_risk and math.isinf(end):
        raise StepStressError(
            f"step {step} waits for {further} more failures, but only {at_risk} units are "
            "running; correct censored, or the plan"
        )
    edges = np.full(len(ends) + 1, end)
    edges[: step + 1] = np.append(0.0, failed)[np.append(0, ends[:step])]
    return step, edges, further


def _by_clock(
    plan: ClockPlan, failures: int, now: float, at_risk: int
) -> tuple[int, Floats, float]:
    if now >= plan._edges[-1]:
        raise _over(f"it is now {now:g}, and the plan stops at {plan._edges[-1]:g}")
    if failures >= plan._stop_count:
        raise _over(f"times has {failures} failures, and the plan stops at {plan.end_failures}")
    further = min(plan._stop_count - failures, math.inf if plan._repaired else at_risk)
    return int(plan.change_times.searchsorted(now, side="right")), plan._edges, further


def _over(cause: str) -> StepStressError:
    return StepStressError(f"{cause}, so the test is over; use fit, or correct the plan")
