"""The data of one run, or of many runs of one plan."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stepstress import _checks
from stepstress._checks import Floats
from stepstress._data.plans import ClockPlan, Plan, as_plan, run_name
from stepstress._data.totals import Runs, last_running
from stepstress._errors import StepStressError
from stepstress._frozen import Frozen

_UNFAILED = "leave out units that did not fail, or give their time under censored"


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Sample(Frozen):
    """What was seen in a run of a plan. Units not listed survived to the stop.

    Parameters
    ----------
    plan : FailureStepPlan, TimeStepPlan or RepairPlan
    times : array_like
        Failure times in any order; ties are allowed. A 2-D array is one row a run of the same
        plan. Runs with different numbers of failures go in a list of lists or a masked array.
    censored : array_like, optional
        Times at which working units were withdrawn; one row a run if ``times`` is 2-D. A unit
        censored at the plan's stop is a survivor, and need not be listed. Those of the plan's
        ``suspensions`` that took place are listed here too.
    intervals : array_like of (after, by) pairs, optional
        Failures found at inspection, one pair a failure. For one run with clock steps.
    inspections : array_like, optional
        Every time at which the units were inspected, so that resamples are inspected alike.
        By default, the times that ``intervals`` names, and the end of the test.

    Examples
    --------
    >>> import stepstress as ss
    >>> plan = ss.FailureStepPlan(n=5, failures=[2, 1])
    >>> ss.Sample(plan, [31, 12, 47]).times
    array([12., 31., 47.])
    >>> ss.Sample(plan, [[12, 31, 47], [8, 40, 41]]).n_runs
    2
    """

    plan: Plan
    intervals: Floats
    inspections: Floats
    _runs: Runs
    #: The withdrawals that are not among the plan's suspensions, laid out like the runs' own.
    _unplanned: Floats
    _flat: bool

    def __init__(
        self,
        plan: Plan,
        times: ArrayLike,
        *,
        censored: ArrayLike = (),
        intervals: ArrayLike = (),
        inspections: ArrayLike | None = None,
    ) -> None:
        plan = as_plan(plan)
        failed, flat = _rows(times, "times", plan._start)
        left, _ = _rows(censored, "censored", plan._start)
        if left.size == 0:
            left = np.empty((len(failed), 0))
        elif len(left) != len(failed):
            raise StepStressError(
                f"times has {len(failed)} runs and censored has {len(left)}; give one list of "
                "censored times for each run, empty where no unit was withdrawn"
            )
        pairs, schedule = _inspection(plan, intervals, inspections, len(failed))
        failures = _row_counts(failed) + len(pairs)
        leaving = _row_counts(left) + (0 if plan._repaired else failures)
        if leaving.max() > plan._units:
            run = int(leaving.argmax())
            raise StepStressError(
                f"{run_name('the sample', run, leaving)} lists {leaving[run]} failed or censored "
                f"units, but the plan has {plan._units}; correct n, or remove repeated rows"
            )
        seen = np.sort(np.append(failed, pairs[:, 1]))[np.newaxis] if len(pairs) else failed
        stops = plan._stops(seen, failures, left)
        _require_by_stop(seen, stops, "failure")
        _require_by_stop(left, stops, "censored")
        # Units censored at a planned stop are survivors. Where censoring itself ended the run
        # they stay withdrawals, or the run would pass for one that reached its failure count.
        last = np.where(plan._as_planned(failures), stops, np.inf)
        left = np.where(left < last[:, np.newaxis], left, np.inf)
        left = left[:, : _row_counts(left).max()]
        if plan._repaired and left.size:
            raise StepStressError(
                f"the system is censored at {left.min():g}, before its plan ends; give the "
                "RepairPlan that time as end_time"
            )
        runs = Runs(failed, failures, left, stops)
        self._assign(plan=plan, intervals=pairs, inspections=schedule, _runs=runs, _flat=flat)
        self._assign(_unplanned=_unplanned(plan, runs, pairs))

    @property
    def n_runs(self) -> int:
        """How many runs the sample holds."""
        return len(self._runs.stops)

    @property
    def times(self) -> Floats:
        """Sorted failure times. Where runs differ in length, a masked array."""
        return self._unpadded(self._runs.times)

    @property
    def censored(self) -> Floats:
        """Sorted times of the withdrawals before the plan's stop, laid out like `times`."""
        return self._unpadded(self._runs.withdrawn)

    @property
    def duration(self) -> float | Floats:
        """The time at which the run stopped; one value a run if `times` is 2-D."""
        return float(self._runs.stops[0]) if self._flat else self._runs.stops

    def split(self) -> Iterator["Sample"]:
        """Each run as a sample of its own."""
        if self._flat:
            yield self
            return
        for times, left in zip(self._runs.times, self._runs.withdrawn, strict=True):
            yield Sample(
                self.plan,
                times[np.isfinite(times)],
                censored=left[np.isfinite(left)],
                intervals=self.intervals,
                inspections=self.inspections if self._inspected else None,
            )

    @property
    def _inspected(self) -> bool:
        return len(self.inspections) > 0

    @property
    def _withdrawals(self) -> int:
        """The most units that any run withdrew besides those of its plan."""
        return int(self._unplanned.shape[1])

    @property
    def _withdrawal_patterns(self) -> list[tuple[int, Floats, float]]:
        """Each distinct pattern: the runs that have it, its withdrawal times, and the time at
        which it withdrew all that were left and so ended the run, or inf.

        The times are all the plan's, whether the run reached them or not, and the run's others.
        """
        planned, others, stops = self.plan._suspensions, self._unplanned, self._runs.stops
        if not self._withdrawals:
            return [(self.n_runs, planned, np.inf)]
        emptied = (others == stops[:, np.newaxis]).any(axis=1)
        patterns = np.column_stack([np.where(emptied, stops, np.inf), others])
        rows, repeats = np.unique(patterns, axis=0, return_counts=True)
        return [
            (int(count), np.sort(np.append(planned, row[1:][np.isfinite(row[1:])])), float(row[0]))
            for count, row in zip(repeats, rows, strict=True)
        ]

    def _unpadded(self, rows: Floats) -> Floats:
        if self._flat:
            first: Floats = rows[0]
            return first
        if rows.size and np.isinf(rows[:, -1]).any():
            return np.ma.MaskedArray(rows, mask=np.isinf(rows))
        return rows

    def __repr__(self) -> str:
        parts = [f"{self.n_runs:,} runs"] * (not self._flat)
        parts.append(f"{self._runs.failures.sum():,} failures")
        if self._runs.withdrawn.size:
            parts.append(f"{np.isfinite(self._runs.withdrawn).sum():,} withdrawn")
        return f"<Sample of {self.plan!r}: {', '.join(parts)}>"


def _rows(values: Any, name: str, start: float, advice: str = _UNFAILED) -> tuple[Floats, bool]:
    """Times as sorted rows padded with inf, and whether they came as one flat run."""
    if _ragged(values):
        lengths = np.array([len(row) for row in values])
        present = np.arange(lengths.max()) < lengths[:, np.newaxis]
        array = np.full(present.shape, start)
        array[present] = np.concatenate([_checks.vector(row, name) for row in values])
    elif np.ma.isMaskedArray(values) and values.ndim == 2:
        present = ~np.ma.getmaskarray(values)
        array = np.where(present, _checks.real_array(values.data, name), start)
    else:
        present, array = None, np.atleast_1d(_checks.real_array(values, name))
    if array.ndim > 2 or (array.ndim == 2 and len(array) == 0):
        raise StepStressError(
            f"{name} has shape {array.shape}; give a flat list for one run, or one row a run"
        )
    if array.size and not (array.min() >= start and array.max() < np.inf):
        _checks.require(np.isfinite(array), array, name, f"a time must be finite; {advice}")
        earliest = f"come before the plan's start at {start:g}" if start else "be negative"
        _checks.require(array >= start, array, name, f"a time cannot {earliest}")
    if present is not None:
        array[~present] = np.inf
    rows = np.atleast_2d(array)
    if (rows[:, 1:] < rows[:, :-1]).any():
        rows.sort(axis=1)
    if present is not None:
        rows = np.ascontiguousarray(rows[:, : present.sum(axis=1).max()])
    return rows, array.ndim == 1


def _ragged(values: object) -> bool:
    rows = (list, tuple, np.ndarray)
    return (
        isinstance(values, Sequence)
        and all(isinstance(row, rows) and getattr(row, "ndim", 1) for row in values)
        and len({len(row) for row in values}) > 1
    )


def _row_counts(rows: Floats) -> _checks.Ints:
    if rows.size == 0 or np.isfinite(rows[:, -1]).all():
        return np.full(len(rows), rows.shape[1], dtype=np.int64)
    counts: _checks.Ints = np.isfinite(rows).sum(axis=1, dtype=np.int64)
    return counts


def _require_by_stop(rows: Floats, stops: Floats, kind: str) -> None:
    if rows.size == 0 or (rows[:, -1] <= stops).all():
        return
    late = np.isfinite(rows) & (rows > stops[:, np.newaxis])
    if late.any():
        run, column = np.argwhere(late)[0]
        raise StepStressError(
            f"{run_name('the sample', run, stops)} has a {kind} time of "
            f"{float(rows[run, column])!r}, but by its plan the run stopped at "
            f"{float(stops[run])!r}; correct the time, or the plan's stopping rule"
        )


def _unplanned(plan: Plan, runs: Runs, pairs: Floats) -> Floats:
    """The withdrawals beyond the plan's own. Refuses a run that lacks one that was due."""
    planned, left = plan._suspensions, runs.withdrawn
    if not len(planned):
        return left
    columns = np.arange(left.shape[1])
    new = np.hstack([np.ones((len(left), 1), dtype=bool), left[:, 1:] > left[:, :-1]])
    repeat = columns - np.maximum.accumulate(columns * new, axis=1)
    foreseen = planned.searchsorted(left) + repeat < planned.searchsorted(left, side="right")
    # A unit found failed at inspection was still running just after its window opened.
    opened = np.nextafter(pairs[:, 0].max(initial=0.0), np.inf)
    running = np.maximum(last_running(runs, plan._units), opened)
    done = (foreseen & (left < running[:, np.newaxis])).sum(axis=1)
    if (short := done < planned.searchsorted(running)).any():
        run = int(short.argmax())
        times, due = np.unique(planned, return_counts=True)
        listed = left[run].searchsorted(times, side="right") - left[run].searchsorted(times)
        first = int((listed < due).argmax())
        raise StepStressError(
            f"the plan suspends {due[first]} at time {float(times[first])!r}, and units were still "
            f"running then, but {run_name('the sample', run, short)} has {listed[first]} censored "
            "at that time; list each suspension that took place as censored, or correct the "
            "plan's suspensions"
        )
    others = np.sort(np.where(foreseen, np.inf, left), axis=1)
    return others[:, : _row_counts(others).max()]


def _inspection(
    plan: Plan, intervals: ArrayLike, inspections: ArrayLike | None, runs: int
) -> tuple[Floats, Floats]:
    """The (after, by) pairs in order, and the schedule."""
    pairs = _checks.finite_array(intervals, "intervals")
    if pairs.size == 0 and inspections is None:
        return np.empty((0, 2)), np.empty(0)
    if pairs.size and (pairs.ndim != 2 or pairs.shape[1] != 2):
        raise StepStressError(
            f"intervals has shape {pairs.shape}; give a list of (after, by) pairs, one a failure"
        )
    if not isinstance(plan, ClockPlan) or plan.end_failures is not None:
        raise StepStressError(
            "a plan that acts at a failure count needs exact failure times; for failures found "
            "at inspection use a plan with change_times and end_time"
        )
    if runs > 1:
        raise StepStressError("intervals describe one run; pass a list with one Sample a run")
    pairs = pairs.reshape(-1, 2)
    after, by = pairs.T
    _checks.require(after >= plan._start, after, "intervals", "it begins before the test does")
    rule = "it must end after it begins; put a failure whose time is known under times"
    _checks.require(by > after, by, "intervals", rule)
    named = pairs[pairs > plan._start]
    if inspections is None:
        schedule = np.unique(np.append(named, [plan.end_time] if plan.end_time else []))
    else:
        schedule = inspection_schedule(plan, inspections)
        if not (known := np.isin(named, schedule)).all():
            raise StepStressError(
                f"intervals names the time {named[~known][0]:.15g}, which is not among "
                "inspections; list every inspection"
            )
    return pairs[np.lexsort((by, after))], schedule


def inspection_schedule(plan: ClockPlan, inspections: ArrayLike) -> Floats:
    """Sorted inspection times after the start. Units are always inspected at the end."""
    schedule = _checks.vector(inspections, "inspections")
    inside = (schedule >= plan._start) & (schedule <= plan._edges[-1])
    _checks.require(inside, schedule, "inspections", "the test is not running then")
    schedule = np.append(schedule[schedule > plan._start], [plan.end_time] if plan.end_time else [])
    if len(schedule) == 0:
        raise StepStressError("inspections is empty; leave it out if every failure time is known")
    return np.unique(schedule)
