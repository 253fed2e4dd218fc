"""Joining a table to plans, or to the plans that its rows imply."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from stepstress import FailureStepPlan, RepairPlan, Sample, TimeStepPlan, _checks
from stepstress._checks import Bools, Floats, Ints
from stepstress._errors import StepStressError
from stepstress._io import headers, limits
from stepstress._io.cells import as_cell, cell_text, run_name
from stepstress._io.data import LifeData, Plan
from stepstress._io.errors import Fix, ReadError, listing, quote


@dataclass(frozen=True)
class _Run:
    """The rows of one run that have units in them."""

    time: Floats
    failed: Bools
    count: Ints
    stress: Floats | None
    start: Floats
    row: Ints

    @classmethod
    def of(cls, data: LifeData, rows: Ints) -> "_Run":
        stress = None if data.stress is None else data.stress[rows]
        start = np.full(len(rows), np.nan) if data.start is None else data.start[rows]
        return cls(
            data.time[rows], data.failed[rows], data.count[rows], stress, start, data.row[rows]
        )

    @property
    def failures(self) -> int:
        return int(self.count[self.failed].sum())

    @property
    def last_failure(self) -> float:
        return float(self.time[self.failed].max(initial=-math.inf))

    @property
    def inspected(self) -> Bools:
        return ~np.isnan(self.start)


def by_name(data: LifeData) -> dict[str, Ints]:
    """The rows of each run, in the order that the runs first appear."""
    if data.sample is None:
        return {"": np.flatnonzero(data.count)}
    index: dict[str, int] = {}
    codes = np.array([index.setdefault(name, len(index)) for name in data.sample])
    return _split(data, list(index), codes)


def _by_stress(data: LifeData, stress: Floats) -> dict[str, Ints]:
    values, codes = np.unique(stress, return_inverse=True)
    if len(values) > limits.RUNS:
        raise ReadError(f"there are more than {limits.RUNS:,} stresses, and so runs")
    index: dict[str, int] = {}  # stresses that differ only by rounding share a name
    merged = np.array([index.setdefault(cell_text(v), len(index)) for v in values.tolist()])
    return _split(data, list(index), merged[codes])


def _split(data: LifeData, names: list[str], codes: Ints) -> dict[str, Ints]:
    """Each run's rows that have units in them. ``codes`` gives the run of every row."""
    rows = np.flatnonzero(data.count)
    sizes = np.bincount(codes[rows], minlength=len(names))
    if not sizes.all():
        empty = int(sizes.argmin())
        raise ReadError(
            f"the run {quote(names[empty])} has only a count of 0, which does not say how many "
            "units ran; if none failed, list them as survivors (a status that means not failed, "
            "and their count), and if the run never took place, remove the row",
            row=int(data.row[codes == empty][0]),
        )
    ordered = rows[np.argsort(codes[rows], kind="stable")]
    return dict(zip(names, np.split(ordered, np.cumsum(sizes)[:-1]), strict=True))


def build(data: LifeData, plan: object, repaired: bool, unit: str | None) -> dict[str, Sample]:
    repaired = _checks.flag(repaired, "repaired")
    unit = _stress_unit(data, plan, unit)
    groups = by_name(data)
    if isinstance(plan, Mapping):
        plans = {run_name(as_cell(name)): _plan(item) for name, item in plan.items()}
        if data.sample is None and data.stress is not None and "" not in plans:
            groups = _by_stress(data, data.stress)
        _require_same_runs(groups, plans)
    elif plan is not None:
        plans = dict.fromkeys(groups, _plan(plan))
    else:
        plans = {}
        if data.sample is None and data.stress is not None:
            groups = _by_stress(data, data.stress)
            _refuse_steps(data, groups)
    samples, room = {}, limits.EVENTS
    for name, rows in groups.items():
        run, given = _Run.of(data, rows), plans.get(name)
        try:
            if repaired:
                used: Plan = _own_end(run, given, unit)
            else:
                used = given or _constant_plan(run, unit)
            samples[name], events = _sample(run, used, room)
            if given is not None:
                _require_same_stress(run, samples[name], used, data)
        except StepStressError as error:
            raise _in_run(error, name) from None
        room -= events
    return samples


def _plan(plan: object) -> Plan:
    if not isinstance(plan, Plan):
        raise ReadError(
            "plan must be a FailureStepPlan, TimeStepPlan or RepairPlan, or a mapping from run "
            f"names to those; got {type(plan).__name__}"
        )
    return plan


def _in_run(error: StepStressError, name: str) -> ReadError:
    known = error if isinstance(error, ReadError) else ReadError(str(error))
    named = ReadError(f"run {quote(name)}: " * bool(name) + known.problem, *known.fixes)
    named.row, named.column = known.row, known.column
    return named


def _stress_unit(data: LifeData, plan: object, given: str | None) -> str | None:
    if given is None:
        return data.stress_unit
    if plan is not None or data.stress is None or not isinstance(given, str):
        raise ReadError(
            "stress_unit is text that gives the unit of a stress column where there is no plan; "
            "a plan has its own stress_unit"
        )
    _require_same_unit(data.stress_unit, given)
    return given


def _require_same_unit(in_file: str | None, given: str | None) -> None:
    if in_file and given and in_file.casefold() != headers.stress_unit(given).casefold():
        raise ReadError(
            f"the file gives stress in {quote(in_file)}, not in {quote(given)}",
            Fix("stress_unit", in_file, "and every stress in that unit"),
        )


def _require_same_runs(groups: dict[str, Ints], plans: dict[str, Plan]) -> None:
    if extra := [name for name in plans if name not in groups]:
        there = "has no sample column" if "" in groups else f"has the runs {listing(groups)}"
        raise ReadError(f"there is a plan for {listing(extra)}, but the file {there}")
    if missing := [name for name in groups if name not in plans]:
        raise ReadError(f"there is no plan for {listing(missing)}; every run needs one")


def _refuse_steps(data: LifeData, groups: dict[str, Ints]) -> None:
    """Lives that lengthen with every rise in stress come from one test in steps."""
    first = np.array([data.time[rows].min() for rows in groups.values()])
    last = np.array([data.time[rows].max() for rows in groups.values()])
    if len(groups) > 1 and (last[:-1] <= first[1:]).all() and first[0] < last[-1]:
        raise ReadError(
            "each higher stress has only later times, as when one test raises its stress in "
            "steps, and such a test needs its plan",
            Fix("sample_column", data._stress_column, "if each stress is a run of its own"),
        )


def _constant_stress(run: _Run) -> Floats | None:
    if run.stress is None:
        return None
    if not (same := _same(run.stress, run.stress[:1])).all():
        raise ReadError(
            f"the stress changes from {run.stress[0]:g} to {run.stress[same.argmin()]:g} within "
            "the run; give its plan, or name the units at each stress as a run of their own",
            row=int(run.row[same.argmin()]),
        )
    return run.stress[:1]


def _constant_plan(run: _Run, unit: str | None) -> TimeStepPlan:
    last, end_time, end_failures = float(run.time.max()), None, None
    at_last = run.time == last
    if run.inspected.any():
        end_time = last
    elif (at_last & ~run.failed).any():
        # Survivors that leave with one last failure were waiting for it. Several failures at
        # that time point to readings on a schedule.
        if run.count[at_last & run.failed].sum() == 1:
            end_failures = run.failures
        else:
            end_time = last
    return TimeStepPlan(
        int(run.count.sum()),
        [],
        stress=_constant_stress(run),
        stress_unit=unit,
        end_time=end_time,
        end_failures=end_failures,
    )


def _own_end(run: _Run, plan: Plan | None, unit: str | None) -> RepairPlan:
    if plan is not None and not isinstance(plan, RepairPlan):
        raise ReadError(f"repaired systems need a RepairPlan or none, got {type(plan).__name__}")
    ends = np.flatnonzero(~run.failed)
    if run.count[ends].sum() > 1:
        raise ReadError(
            "a repaired system has one end of observation, and this is another; name each "
            "system in a sample column",
            row=int(run.row[ends[min(1, len(ends) - 1)]]),
        )
    end = float(run.time[ends[0]]) if len(ends) else None
    if plan is None:
        changes, stress, start = np.empty(0), _constant_stress(run), 0.0
    else:
        _require_by(run, plan.end_time or math.inf)
        changes = plan.change_times[plan.change_times < (math.inf if end is None else end)]
        stress = None if plan.stress is None else plan.stress[: len(changes) + 1]
        start, unit = plan.start, plan.stress_unit
    count = run.failures if end is None else None
    return RepairPlan(
        changes, stress=stress, stress_unit=unit, start=start, end_time=end, end_failures=count
    )


def _require_by(run: _Run, stop: float) -> None:
    if (late := run.time > stop).any():
        raise ReadError(
            f"the time is {run.time[late.argmax()]:.15g}, but the run stopped at {stop:.15g}; "
            "correct the time, or the plan's stopping rule",
            row=int(run.row[late.argmax()]),
        )


def _sample(run: _Run, plan: Plan, room: int) -> tuple[Sample, int]:
    """The run as a sample, and how many times that holds, which must not exceed ``room``."""
    if isinstance(plan, FailureStepPlan):
        stop = run.last_failure if run.failures == plan.failures.sum() else math.inf
    else:
        counted = run.last_failure if run.failures == plan.end_failures else math.inf
        stop = min(counted, plan.end_time or math.inf)
    _require_by(run, stop)
    if not isinstance(plan, RepairPlan):
        if (listed := int(run.count.sum())) > plan.n:
            raise ReadError(
                f"the file lists {listed:,} units, but the plan has {plan.n:,}; correct n, remove "
                "repeated rows, or name separate runs in a sample column"
            )
    elif (early := ~run.failed & (run.time < stop)).any():
        raise ReadError(
            f"observation ends at {run.time[early.argmax()]:.15g}, before the plan does",
            Fix("repaired", True, "to take each system's end from the file"),
            row=int(run.row[early.argmax()]),
        )
    withdrawn, exact = ~run.failed & (run.time < stop), run.failed & ~run.inspected
    events = int(run.count[run.failed | withdrawn].sum())
    if events > room:
        raise ReadError(f"there are more than {limits.EVENTS:,} failures and withdrawals")

    def each(values: Floats, rows: Bools) -> Floats:
        return np.repeat(values[rows], run.count[rows], axis=0)

    pairs = each(np.column_stack((run.start, run.time)), run.inspected)
    times, censored = each(run.time, exact), each(run.time, withdrawn)
    return Sample(plan, times, censored=censored, intervals=pairs), events


def _same(first: Floats, second: Floats) -> Bools:
    return np.isclose(first, second, rtol=1e-12, atol=0)


def _require_same_stress(run: _Run, sample: Sample, plan: Plan, data: LifeData) -> None:
    """Each row's stress must be that of a step in force at its time, or within its interval."""
    if run.stress is None:
        return
    unused = Fix("ignore_columns", [data._stress_column], "to read without the column")
    if plan.stress is None:
        raise ReadError(
            "the file has a stress column, but the plan has no stress to check it against; add "
            "the plan's stress",
            unused,
        )
    _require_same_unit(data.stress_unit, plan.stress_unit)
    if isinstance(plan, FailureStepPlan):
        changes = np.append(0.0, sample.times)[np.cumsum(plan.failures[:-1])]
        either_side = np.ones(len(run.time), dtype=bool)  # tied failures may straddle a change
    else:
        changes, either_side = plan.change_times, ~run.failed
    step = changes.searchsorted(run.time)
    low = np.where(run.inspected, changes.searchsorted(run.start, side="right"), step)
    high = np.where(either_side, changes.searchsorted(run.time, side="right"), step)
    pending = np.arange(len(step))
    while len(pending := pending[~_same(run.stress[pending], plan.stress[low[pending]])]):
        if (spent := low[pending] >= high[pending]).any():
            i = pending[spent.argmax()]
            raise ReadError(
                f"the stress is {run.stress[i]:.15g}, but the plan has {plan.stress[step[i]]:.15g} "
                f"at time {run.time[i]:.15g}; correct the one or the other",
                unused,
                row=int(run.row[i]),
            )
        low[pending] += 1
