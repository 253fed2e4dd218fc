"""Test plans: when stress steps up, and when the test stops."""

import copy
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from stepstress import _checks
from stepstress._checks import Floats, Ints
from stepstress._errors import StepStressError
from stepstress._frozen import Frozen
from stepstress._models.lifetimes import Lifetimes
from stepstress._tables import show

MAX_STEPS = 1_000_000


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Plan(Frozen, ABC):
    """Base of the plans.

    In the private methods, runs are the rows of an array of sorted times, padded with inf.
    """

    stress: Floats | None
    stress_unit: str | None

    #: Whether a failed unit is repaired and stays at risk.
    _repaired: ClassVar[bool] = False

    @property
    @abstractmethod
    def _units(self) -> int:
        """Units at risk when a run starts."""

    @property
    @abstractmethod
    def _steps(self) -> int: ...

    @property
    def _start(self) -> float:
        return 0.0

    @property
    def _reachable(self) -> _checks.Bools:
        """The steps that a run can reach; the others are skipped by design."""
        return np.ones(self._steps, dtype=bool)

    @property
    def _suspensions(self) -> Floats:
        """The sorted clock times at which the plan takes a running unit off test."""
        return np.empty(0)

    @abstractmethod
    def _fixed_failures(self, unplanned: int) -> Ints | None:
        """A run's failures on each step, if the plan fixes them. The totals are then gamma.

        ``unplanned`` counts the units that were suspended besides the plan's own.
        """

    @abstractmethod
    def _fixed_total(self, unplanned: int) -> int | None:
        """A run's failures in all, if the plan fixes them."""

    @abstractmethod
    def _stops(self, times: Floats, failures: Ints, withdrawn: Floats) -> Floats:
        """When each run ended. Refuses counts that contradict the plan."""

    @abstractmethod
    def _changes(self, times: Floats) -> Floats:
        """The times at which stress steps: one row a run, or one row for all.

        A change that waits for a failure that never came is at inf.
        """

    @abstractmethod
    def _totals(
        self, runs: exposure.Runs, lifetimes: Lifetimes, levels: Ints
    ) -> exposure.StepTotals:
        """The runs' totals on each step, where step s has the baseline of levels[s]."""

    @abstractmethod
    def _draw(
        self, lifetimes: Lifetimes, rates: Floats, runs: int, rng: np.random.Generator
    ) -> Floats:
        """Simulated runs, given a baseline and a rate for each step."""

    def _joined(self, firsts: Ints) -> Self:
        """The plan in which only these steps begin, each running on through those that follow."""
        plan = copy.copy(self)
        stress = None if self.stress is None else self.stress[firsts]
        plan._assign(stress=stress, **self._joined_steps(firsts))
        return plan

    @abstractmethod
    def _joined_steps(self, firsts: Ints) -> dict[str, object]:
        """The fields that say when the steps of `_joined` end."""

    @property
    def _fixed_end(self) -> bool:
        """Whether only the clock can stop a run."""
        return False

    def _as_planned(self, failures: Ints) -> _checks.Bools:
        """Whether each run was ended by the plan's own stop, and not by running out of units."""
        return np.ones(len(failures), dtype=bool)

    def _suspended(self, times: Floats) -> Floats:
        """The planned suspensions that runs with these failures, and no other loss, carry out."""
        return np.empty((len(times), 0))

    def _survivors(self, failures: Ints, withdrawn: Floats) -> Ints:
        """The units still running at each run's stop."""
        gone: Ints = np.isfinite(withdrawn).sum(axis=1) + (0 if self._repaired else failures)
        return self._units - gone

    def _assign_stress(self, stress: ArrayLike | None, stress_unit: str | None) -> None:
        if self._steps > MAX_STEPS:
            raise StepStressError(f"the plan has {self._steps:,} steps; the limit is {MAX_STEPS:,}")
        values = None if stress is None else _checks.vector(stress, "stress")
        if values is not None and len(values) != self._steps:
            raise StepStressError(
                f"stress has {len(values)} values, but the plan has {self._steps} steps; give one "
                "for each step, the first included"
            )
        if stress_unit is not None and not isinstance(stress_unit, str):
            raise StepStressError(f"stress_unit must be text such as 'C', got {stress_unit!r}")
        self._assign(stress=values, stress_unit=stress_unit)

    def __repr__(self) -> str:
        names = [field.name for field in fields(self)]
        values = {name: getattr(self, name) for name in sorted(names, key=_ARGUMENTS.index)}
        arguments = ", ".join(
            f"{name}={repr(value) if isinstance(value, str) else show(value)}"
            for name, value in values.items()
            if value is not None
        )
        return f"{type(self).__name__}({arguments})"


_ARGUMENTS = (
    *("n", "failures", "change_times"),
    *("stress", "stress_unit", "start", "end_time", "end_failures", "suspensions"),
)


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
    stress : array_like, optional
        The stress of each step. Needed for a link, and to pool runs by stress.
    stress_unit : str, optional
        A label such as ``"kV"``. Temperature laws need ``"K"``, ``"C"`` or ``"F"``.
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
        stress: ArrayLike | None = None,
        stress_unit: str | None = None,
        end_time: float | None = None,
    ) -> None:
        self._assign(n=_checks.count(n, "n"), failures=_checks.count_vector(failures, "failures"))
        self._assign(end_time=None if end_time is None else _checks.positive(end_time, "end_time"))
        total = int(self.failures.sum())
        if total == 0:
            raise StepStressError("failures adds up to 0; the plan must wait for at least one")
        if total > self.n:
            raise StepStressError(
                f"failures adds up to {total}, but n is {self.n}; a unit can fail only once"
            )
        self._assign_stress(stress, stress_unit)

    @property
    def _units(self) -> int:
        return self.n

    @property
    def _steps(self) -> int:
        return len(self.failures)

    @property
    def _reachable(self) -> _checks.Bools:
        return self.failures > 0

    def _fixed_failures(self, unplanned: int) -> Ints | None:
        # Withdrawals change how fast exposure grows, not how much of it each failure takes.
        return self.failures if self.end_time is None else None

    def _fixed_total(self, unplanned: int) -> int | None:
        return int(self.failures.sum()) if self.end_time is None else None

    def _stops(self, times: Floats, failures: Ints, withdrawn: Floats) -> Floats:
        total = int(self.failures.sum())
        wrong = failures != total if self.end_time is None else failures > total
        if (run := _first(wrong)) is not None:
            advice = (
                "if the test was stopped by the clock, give it an end_time"
                if failures[run] < total
                else "list units that did not fail under censored, or correct the plan"
            )
            raise StepStressError(
                f"{run_name('times', run, failures)} has {failures[run]} failures, but the plan's "
                f"failures add up to {total}; {advice}"
            )
        return np.minimum(_nth(times, np.array([total]))[:, 0], self.end_time or math.inf)

    def _changes(self, times: Floats) -> Floats:
        return _nth(times, np.cumsum(self.failures[:-1]))

    def _joined_steps(self, firsts: Ints) -> dict[str, object]:
        return {"failures": np.add.reduceat(self.failures, firsts)}

    def _totals(
        self, runs: exposure.Runs, lifetimes: Lifetimes, levels: Ints
    ) -> exposure.StepTotals:
        return exposure.by_count(runs, self.n, self.failures, lifetimes, levels)

    def _draw(
        self, lifetimes: Lifetimes, rates: Floats, runs: int, rng: np.random.Generator
    ) -> Floats:
        end = self.end_time or math.inf
        return timing.by_count(self.n, self.failures, end, lifetimes, rates, runs, rng)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class ClockPlan(Plan):
    """Base of the plans whose stress steps by the clock."""

    change_times: Floats
    end_time: float | None
    end_failures: int | None

    def _assign_clock(
        self, change_times: ArrayLike, end_time: float | None, end_failures: int | None
    ) -> None:
        changes = _checks.vector(change_times, "change_times")
        _checks.require(
            np.diff(changes, prepend=self._start) > 0,
            changes,
            "change_times",
            f"they must increase, from after the start at {self._start:g}; give the clock time "
            "of each change, not the length of each step",
        )
        if end_time is not None:
            end_time = _checks.number(end_time, "end_time")
            if end_time <= (last := changes[-1] if len(changes) else self._start):
                raise StepStressError(
                    f"end_time is {end_time:g}, but the last step starts at {last:g}; "
                    "end the test later, or drop the steps that it never reaches"
                )
        if end_failures is not None:
            end_failures = _checks.count(end_failures, "end_failures")
        self._assign(change_times=changes, end_time=end_time, end_failures=end_failures)

    @property
    def _steps(self) -> int:
        return len(self.change_times) + 1

    @property
    def _edges(self) -> Floats:
        """The start, the change times and the end, which is inf if only failures end the test."""
        return np.concatenate(([self._start], self.change_times, [self.end_time or math.inf]))

    @property
    def _stop_count(self) -> float:
        """The failure count that ends a run early, or inf."""
        return self.end_failures or math.inf

    def _fixed_failures(self, unplanned: int) -> Ints | None:
        total = self._fixed_total(unplanned)
        return None if total is None or self._steps > 1 else np.array([total], dtype=np.int64)

    def _fixed_total(self, unplanned: int) -> int | None:
        total = self.end_failures or self._units
        reached = self._repaired or total + len(self._suspensions) + unplanned <= self._units
        return total if reached and self.end_time is None else None

    def _stops(self, times: Floats, failures: Ints, withdrawn: Floats) -> Floats:
        if (run := _first(failures > self._stop_count)) is not None:
            raise StepStressError(
                f"{run_name('times', run, failures)} has {failures[run]} failures, but the plan "
                f"stops at end_failures={self.end_failures}; correct the one or the other"
            )
        last_failure = _last_finite(times, self._start)
        counted = failures == self._stop_count
        if self.end_time is not None:
            return np.where(counted, np.minimum(last_failure, self.end_time), self.end_time)
        left = self._survivors(failures, withdrawn)
        if (run := _first(~counted & (left > 0))) is not None:
            goal = (
                f"end_failures={self.end_failures}"
                if self.end_failures
                else f"none of its {self._units} units is left"
            )
            raise StepStressError(
                f"{run_name('times', run, failures)} has {failures[run]} failures, but the plan "
                f"runs until {goal}; if the test was stopped by the clock, give it an end_time"
            )
        last_event = np.maximum(last_failure, _last_finite(withdrawn, self._start))
        return np.where(counted, last_failure, last_event)

    @property
    def _fixed_end(self) -> bool:
        return self.end_time is not None and self.end_failures is None

    def _as_planned(self, failures: Ints) -> _checks.Bools:
        planned: _checks.Bools = (failures == self._stop_count) | (self.end_time is not None)
        return planned

    def _changes(self, times: Floats) -> Floats:
        return self.change_times[np.newaxis]

    def _joined_steps(self, firsts: Ints) -> dict[str, object]:
        return {"change_times": self.change_times[firsts[1:] - 1]}

    def _totals(
        self, runs: exposure.Runs, lifetimes: Lifetimes, levels: Ints
    ) -> exposure.StepTotals:
        survivors = self._survivors(runs.failures, runs.withdrawn)
        return exposure.by_clock(runs, survivors, self._repaired, self._edges, lifetimes, levels)

    def _draw(
        self, lifetimes: Lifetimes, rates: Floats, runs: int, rng: np.random.Generator
    ) -> Floats:
        units = None if self._repaired else self._units
        return timing.by_clock(
            units, self._edges, self._stop_count, self._suspensions, lifetimes, rates, runs, rng
        )


@dataclass(frozen=True, eq=False, init=False, repr=False)
class TimeStepPlan(ClockPlan):
    """Stress steps up by the clock.

    The test stops at ``end_time``, at ``end_failures``, or at the first of both. With neither it
    runs until no unit is left.

    Parameters
    ----------
    n : int
        Units on test.
    change_times : array_like
        When stress changes; ``[]`` is a test at constant stress. A failure exactly at a change
        belongs to the step that ends there.
    stress : array_like, optional
        The stress of each step: one value more than ``change_times``.
    stress_unit : str, optional
        A label such as ``"kV"``. Temperature laws need ``"K"``, ``"C"`` or ``"F"``.
    end_time : float, optional
    end_failures : int, optional
    suspensions : array_like, optional
        The times at which working units are to be taken off test, one entry per unit. Each is
        carried out if the test is still running and a unit is left. List them all, also those
        that the run did not reach: they decide which intervals are exact. A `Sample` lists those
        that took place under ``censored``.

    Examples
    --------
    >>> import stepstress as ss
    >>> ss.TimeStepPlan(40, [100, 160], stress=[20, 30, 40], end_time=200)
    TimeStepPlan(n=40, change_times=[100, 160], stress=[20, 30, 40], end_time=200)
    >>> ss.TimeStepPlan(8, [50], end_failures=6, suspensions=[90, 90, 110])
    TimeStepPlan(n=8, change_times=[50], end_failures=6, suspensions=[90, 90, 110])
    """

    n: int
    suspensions: Floats | None

    def __init__(
        self,
        n: int,
        change_times: ArrayLike,
        *,
        stress: ArrayLike | None = None,
        stress_unit: str | None = None,
        end_time: float | None = None,
        end_failures: int | None = None,
        suspensions: ArrayLike | None = None,
    ) -> None:
        self._assign(n=_checks.count(n, "n"))
        self._assign_clock(change_times, end_time, end_failures)
        if self.end_failures is not None and self.end_failures > self.n:
            raise StepStressError(
                f"end_failures is {self.end_failures}, but n is {self.n}; a unit can fail only once"
            )
        self._assign_suspensions(() if suspensions is None else suspensions)
        self._assign_stress(stress, stress_unit)

    def _assign_suspensions(self, suspensions: ArrayLike) -> None:
        times = _checks.positive_vector(suspensions, "suspensions")
        rule = (
            f"the test ends at {self._edges[-1]:g}; leave out the units that run to the end, "
            "which are survivors"
        )
        _checks.require(times < self._edges[-1], times, "suspensions", rule)
        if len(times) > self.n:
            raise StepStressError(
                f"suspensions lists {len(times)} times, but n is {self.n}; give one time for each "
                "unit that is to be taken off test"
            )
        self._assign(suspensions=np.sort(times) if len(times) else None)

    @property
    def _units(self) -> int:
        return self.n

    @property
    def _suspensions(self) -> Floats:
        return np.empty(0) if self.suspensions is None else self.suspensions

    def _suspended(self, times: Floats) -> Floats:
        # A suspension is called off by the failure that stops the run or takes its last unit.
        planned = self._suspensions
        last = np.minimum(self.n - np.arange(len(planned)), self._stop_count).astype(np.int64)
        return np.where(_nth(times, last) > planned, planned, math.inf)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class RepairPlan(ClockPlan):
    """One system under clock steps, minimally repaired at each failure.

    A minimal repair leaves the system as old as it was. Pass several samples for many systems.

    Parameters
    ----------
    change_times : array_like
        The system's age at each change of stress; ``[]`` for constant stress.
    stress : array_like, optional
        The stress of each step: one value more than ``change_times``.
    stress_unit : str, optional
        A label such as ``"kV"``. Temperature laws need ``"K"``, ``"C"`` or ``"F"``.
    start : float, default 0
        The age from which failures are counted.
    end_time : float, optional
    end_failures : int, optional
        Observation stops at the first of these two; at least one is needed.

    Examples
    --------
    >>> import stepstress as ss
    >>> ss.RepairPlan([19], end_time=25)
    RepairPlan(change_times=[19], start=0, end_time=25)
    """

    start: float
    _repaired = True

    def __init__(
        self,
        change_times: ArrayLike,
        *,
        stress: ArrayLike | None = None,
        stress_unit: str | None = None,
        start: float = 0.0,
        end_time: float | None = None,
        end_failures: int | None = None,
    ) -> None:
        self._assign(start=_checks.number(start, "start"))
        if self.start < 0:
            raise StepStressError(f"start is {self.start:g}, but an age cannot be negative")
        if end_time is None and end_failures is None:
            raise StepStressError(
                "a repaired system never runs out, so say when observation stops: give end_time, "
                "end_failures or both"
            )
        self._assign_clock(change_times, end_time, end_failures)
        self._assign_stress(stress, stress_unit)

    @property
    def _units(self) -> int:
        return 1

    @property
    def _start(self) -> float:
        return self.start


def as_plan(plan: object, name: str = "plan") -> Plan:
    """Refuse anything but a plan."""
    if not isinstance(plan, Plan):
        raise StepStressError(
            f"{name} must be a FailureStepPlan, TimeStepPlan or RepairPlan, "
            f"got {type(plan).__name__}"
        )
    return plan


def run_name(name: str, run: int, runs: Ints | Floats) -> str:
    """How a message points at one run of an argument."""
    return name if len(runs) == 1 else f"{name}[{run}]"


def _first(flags: _checks.Bools) -> int | None:
    return int(flags.argmax()) if flags.any() else None


def _nth(times: Floats, ranks: Ints) -> Floats:
    """The times of the failures with these ranks: 0 for rank 0, and inf for one that never came."""
    found = np.tile(np.where(ranks > 0, math.inf, 0.0), (len(times), 1))
    listed = (ranks > 0) & (ranks <= times.shape[1])
    found[:, listed] = times[:, ranks[listed] - 1]
    return found


def _last_finite(rows: Floats, default: float) -> Floats:
    last: Floats = rows.max(axis=1, where=np.isfinite(rows), initial=default)
    return last
