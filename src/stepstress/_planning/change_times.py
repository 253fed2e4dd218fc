"""The best change times for a plan with time steps."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stepstress import _checks
from stepstress._checks import Floats
from stepstress._data.levels import Levels
from stepstress._data.rates import Rates
from stepstress._data.time_step_plans import TimeStepPlan
from stepstress._distributions.failure_count import FailureCount
from stepstress._errors import StepStressError, arg
from stepstress._models.relationship import FixedValues, LinkChoice
from stepstress._models.stresses import Stress, StressUnit, as_columns, is_named
from stepstress._planning.allocation import one_per_level
from stepstress._planning.expected_run import TimeStepRun, planning_values
from stepstress._planning.planned_fit import PlannedFit, require_use_stress
from stepstress._tables import show

_MOST_STEPS = 20
_TRIED, _POLISHED = 100, 3
_NEARLY_ALL = 1 - 1e-13
_MARGIN = 1 + 1e-9  # keeps rounding from breaking a floor


def optimal_change_times(
    n: int,
    stress: Stress,
    rates: Rates,
    *,
    link: LinkChoice = "log_linear",
    fixed: FixedValues | None = None,
    use_stress: Stress | None = None,
    end_time: float | None = None,
    minimum: ArrayLike = 1,
    quantile: float | None = None,
    baseline: object = None,
    model: str | None = None,
    estimate_shape: bool | None = None,
    stress_unit: StressUnit | None = None,
) -> TimeStepPlan:
    """The time-step plan that best estimates life at use stress, within a time limit.

    It minimises the large-sample variance of the log estimate, by a local search from the best of
    many starts. `evaluate_plan` shows what the plan gives at its real size.

    Parameters
    ----------
    n : int
        Units on test.
    stress : array_like or mapping
        That of each step, as a `TimeStepPlan` takes it, for 2 to 20 steps.
    rates : mapping or array_like
        As in `simulate`. They must rise from step to step.
    link : str or mapping, default "log_linear"
    fixed : mapping, optional
    use_stress : float or mapping
    end_time : float, optional
        The time limit, all of which is used. Without it the test runs until no unit is left.
    minimum : float or array_like, default 1
        The fewest expected failures on every step, or on each. A step that expects m failures
        stays empty in about exp(-m) of all tests, so 3 to 5 is a safer floor.
    quantile, baseline, model, estimate_shape
        As in `evaluate_plan`.
    stress_unit : str or mapping, optional

    Returns
    -------
    TimeStepPlan

    Examples
    --------
    >>> import stepstress as ss
    >>> plan = ss.optimal_change_times(
    ...     40, [2, 3, 4], [0.002, 0.006, 0.018], use_stress=1, end_time=300, minimum=4
    ... )
    >>> plan.change_times.round()
    array([228., 257.])
    """
    n = _checks.count(n, "n")
    columns = (
        as_columns(stress, "stress") if is_named(stress) else {"": _checks.vector(stress, "stress")}
    )
    count = max(values.size for values in columns.values())
    if not 2 <= count <= _MOST_STEPS:
        raise StepStressError(
            f"{arg('stress')} has {count} values; give from 2 to {_MOST_STEPS} steps"
        )
    require_use_stress(use_stress, "optimal_change_times")
    steps = TimeStepPlan(n, np.arange(1, count), stress=stress, stress_unit=stress_unit)
    truth = planning_values(steps, rates, baseline, model)
    rule = "the rates must rise from step to step; list the steps from the mildest to the harshest"
    _checks.require(np.diff(truth.rates, prepend=0) > 0, truth.rates, "rates", rule)
    levels = Levels.of_plans([steps])
    planned_fit = PlannedFit.of(
        truth, levels, link, estimate_shape, use_stress, quantile, 0.95, fixed
    )
    end = math.inf if end_time is None else _checks.positive(end_time, "end_time")
    floors = one_per_level(_checks.positive_vector(minimum, "minimum"), count)
    search = _Search(planned_fit, n, floors / n * _MARGIN, end)
    search.require_room(floors)
    changes = search.changes(search.best())
    if not (np.diff([0, *changes, end]) > 0).all():
        raise StepStressError(
            f"with {arg('minimum')} at {show(floors)} the best plan has a step too short to time; "
            f"raise {arg('minimum')}, or leave the step out"
        )
    return TimeStepPlan(n, changes, stress=stress, stress_unit=stress_unit, end_time=end_time)


@dataclass(frozen=True)
class _Search:
    """A candidate is a *mix*: how the failures beyond the floors are shared among the steps.

    Their number is as large as the time limit allows, so every mix is a plan that keeps the rules.
    """

    planned_fit: PlannedFit
    units: int
    floors: Floats  # as shares of the units
    end: float

    def require_room(self, minimum: Floats) -> None:
        if self.floors.sum() >= _NEARLY_ALL:
            raise StepStressError(
                f"{arg('minimum')} adds up to {minimum.sum():g} expected failures, which leaves "
                f"nothing to choose with {arg('n', self.units)}; raise {arg('n')} above that, or "
                f"lower {arg('minimum')}"
            )
        if (needed := self._ends(self.floors)[-1]) >= self.end:
            share = self._largest(np.zeros(len(minimum)), self.floors)
            units = f"{math.floor(self.units / share) + 1:,}" if share > 1e-9 else "billions"
            raise StepStressError(
                f"{arg('end_time')} is {self.end:g}, but {show(minimum)} expected failures take "
                f"{needed:.4g}; raise {arg('end_time')} beyond that, raise {arg('n')} to {units}, "
                f"lower {arg('minimum')} to under {100 * share:.3g}% of itself, or raise the "
                "stresses"
            )

    def best(self) -> Floats:
        from scipy.optimize import minimize

        steps = len(self.floors)
        drawn = np.random.default_rng(0).dirichlet(np.full(steps, 0.5), _TRIED)
        outer = np.outer(np.linspace(0, 1, 11), np.eye(steps)[0] - np.eye(steps)[-1])
        starts = sorted([*drawn, *(outer + np.eye(steps)[-1])], key=self._cost)[:_POLISHED]
        if math.isinf(self.planned_fit.standard_error([self._run(starts[0])])):
            raise StepStressError(
                f"no choice of change times can estimate {self.planned_fit.target}; spread the "
                "stresses further, or take the shape as known"
            )
        search: Any = minimize
        found = [
            search(
                self._cost,
                start,
                method="SLSQP",
                jac=self._slope,
                bounds=[(0, None)] * steps,
                constraints={"type": "eq", "fun": lambda mix: mix.sum() - 1},
                options={"ftol": 1e-11},
            ).x
            for start in starts
        ]
        best: Floats = min([*found, starts[0]], key=self._cost)
        return best

    def changes(self, mix: Floats) -> Floats:
        mix = np.maximum(mix, 0) + 1e-300
        spare = mix / mix.sum() * (_NEARLY_ALL - self.floors.sum())
        return self._ends(self.floors + self._largest(self.floors, spare) * spare)[:-1]

    def _run(self, mix: Floats) -> TimeStepRun:
        edges = np.array([0, *self.changes(mix), self.end])
        return TimeStepRun(self.planned_fit.truth, edges, FailureCount(self.units, self.units))

    def _cost(self, mix: Floats) -> float:
        return math.log(min(self.planned_fit.standard_error([self._run(mix)]), 1e150))

    def _slope(self, mix: Floats) -> Floats:
        # The step is wide, because the cost itself rests on numerical derivatives.
        steps = 1e-5 * np.eye(len(mix))
        pairs = [(mix + step, np.maximum(mix - step, 0)) for step in steps]
        return np.array([(self._cost(a) - self._cost(b)) / (a - b).sum() for a, b in pairs])

    def _ends(self, shares: Floats) -> Floats:
        """When each step ends, if these shares of the units are to fail on them."""
        truth = self.planned_fit.truth
        return truth.step_ends(truth.age(-np.log1p(-np.cumsum(shares))))

    def _largest(self, shares: Floats, more: Floats) -> float:
        """The largest part of ``more`` that can fail, beyond ``shares``, within the time limit."""
        from scipy.optimize import brentq

        def overrun(log_part: float) -> float:
            ratio = self._ends(shares + math.exp(log_part) * more)[-1] / self.end
            return math.log(min(max(ratio, 1e-300), 1e300))

        if math.isinf(self.end) or overrun(0) <= 0:
            return 1.0
        return math.exp(brentq(overrun, -50, 0, xtol=1e-14)) if overrun(-50) < 0 else 0.0
