"""The plan whose stress steps at failure counts."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stepstress import _checks
from stepstress._checks import Floats, Ints
from stepstress._data.plan import Plan, first_flagged
from stepstress._data.runs import nth, run_name
from stepstress._errors import StepStressError, arg
from stepstress._models.stresses import Stress, StressUnit
from stepstress._numerics.apportion import apportion


@dataclass(frozen=True, eq=False, init=False, repr=False)
class FailureStepPlan(Plan):
    """Stress steps up after a set number of failures; the test stops at the last.

    With ``end_time`` it stops at that time if the last failure has not come by then.

    Parameters
    ----------
    n : int
        Units on test.
    failures : array_like of int
        The failures to wait for on each step. A step with 0 is skipped.
    stress : array_like or mapping, optional
        The stress of each step. Needed for a link, and to pool runs by stress.
        For several stresses, a mapping from each one's name to its values, which may be labels.
        A single value serves every step.
    stress_unit : str or mapping, optional
        A label such as ``"kV"``. Arrhenius and Eyring need ``"K"``, ``"C"`` or ``"F"``.
        For named stresses, a mapping from their names.
    end_time : float, optional
        The time limit. Give it whenever the test had one, even if the test ended sooner: it
        decides which intervals are exact.

    Examples
    --------
    >>> import stepstress as ss
    >>> ss.FailureStepPlan(n=12, failures=[3, 3, 3], stress=[1, 2, 3])
    FailureStepPlan(n=12, failures=[3, 3, 3], stress=[1, 2, 3])
    >>> ss.Sample(ss.FailureStepPlan(30, [2, 26], end_time=60), [2, 10, 14, 19]).duration
    60.0
    """

    n: int
    failures: Ints
    end_time: float | None

    def __init__(
        self,
        n: int,
        failures: ArrayLike,
        *,
        stress: Stress | None = None,
        stress_unit: StressUnit | None = None,
        end_time: float | None = None,
    ) -> None:
        self._assign(n=_checks.count(n, "n"), failures=_checks.count_vector(failures, "failures"))
        self._assign(end_time=None if end_time is None else _checks.positive(end_time, "end_time"))
        total = int(self.failures.sum())
        if total == 0:
            raise StepStressError(
                f"{arg('failures')} adds up to 0; the plan must wait for at least one"
            )
        if total > self.n:
            raise StepStressError(
                f"{arg('failures')} adds up to {total}, but {arg('n')} is {self.n}; a unit can "
                "fail only once"
            )
        self._assign_stress(stress, stress_unit)

    @property
    def _units(self) -> int:
        return self.n

    @property
    def _steps(self) -> int:
        return len(self.failures)

    @property
    def _step_failures(self) -> Ints:
        return self.failures

    @property
    def _end(self) -> float:
        return self.end_time or math.inf

    @property
    def _stop_count(self) -> int:
        return int(self.failures.sum())

    def _fixed_failures(self, unplanned: int) -> Ints | None:
        # Suspensions change how fast exposure grows, not how much of it each failure takes.
        return self.failures if self.end_time is None else None

    def _fixed_total(self, unplanned: int) -> int | None:
        return self._stop_count if self.end_time is None else None

    def _stops(self, times: Floats, failures: Ints, suspended: Floats, counts: Ints) -> Floats:
        total = self._stop_count
        wrong = failures != total if self.end_time is None else failures > total
        if (run := first_flagged(wrong)) is not None:
            advice = (
                f"if the test was stopped by the clock, give it an {arg('end_time')}"
                if failures[run] < total
                else "list units that did not fail as censored, or correct the plan"
            )
            raise StepStressError(
                f"{run_name(arg('times'), run, failures)} has {failures[run]} failures, but the "
                f"plan's failures add up to {total}; {advice}"
            )
        return np.minimum(nth(times, np.array([total]))[:, 0], self._end)

    def _changes(self, times: Floats) -> Floats:
        return nth(times, np.cumsum(self.failures[:-1]))

    def _joined_steps(self, firsts: Ints) -> dict[str, object]:
        return {"failures": np.add.reduceat(self.failures, firsts)}

    @property
    def _size(self) -> int:
        return self._stop_count

    def _sizes(self, max_units: int) -> range:
        return range(int(self._reachable.sum()), max_units * self._stop_count // self.n + 1)

    def _resized(self, size: int) -> tuple[Plan, int]:
        """The size is the number of failures."""
        failures, used = self.failures.copy(), self._reachable
        shares = failures[used].astype(np.float64)
        failures[used] = apportion(size, shares, np.ones_like(failures[used]))
        return self._with(n=-(-size * self.n // self._stop_count), failures=failures), 1
