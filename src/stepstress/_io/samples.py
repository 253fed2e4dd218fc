"""Joining a table's runs to their plans, to give samples."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from stepstress import Sample, _checks
from stepstress._checks import Bools, Floats
from stepstress._data.plan import Plan
from stepstress._io import run_checks, steps
from stepstress._io.cells import as_cell, run_name
from stepstress._io.errors import Fix, ReadError, listing
from stepstress._io.plans import constant_plan, repair_plan
from stepstress._io.rows import Rows, Run, by_name, by_stress, in_run, require_room


def from_plans(data: Rows, plan: object, repaired: bool, unit: str | None) -> dict[str, Sample]:
    """What `LifeData.runs` returns."""
    repaired, unit = _checks.flag(repaired, "repaired"), _stress_unit(data, plan, unit)
    if plan is None:
        return join(*run_checks.at_constant_stress(data), {}, repaired, unit)
    if not isinstance(plan, Mapping):
        runs = by_name(data)
        return join(data, runs, dict.fromkeys(runs, _plan(plan)), repaired, unit)
    plans = {run_name(as_cell(name)): _plan(item) for name, item in plan.items()}
    keyed = data.sample is None and "" not in plans
    runs = by_stress(data, data.stress) if keyed and data.stress is not None else by_name(data)
    require_runs(plans, runs)
    if missing := [name for name in runs if name not in plans]:
        raise ReadError(f"there is no plan for {listing(missing)}; every run needs one")
    return join(data, runs, plans, repaired, unit)


def require_runs(planned: Iterable[str], runs: dict[str, Run]) -> None:
    if extra := [name for name in planned if name not in runs]:
        there = "has no sample column" if "" in runs else f"has the runs {listing(runs)}"
        raise ReadError(f"there is a plan for {listing(extra)}, but the file {there}")


def join(
    data: Rows, runs: dict[str, Run], plans: dict[str, Plan], repaired: bool, unit: str | None
) -> dict[str, Sample]:
    """``plans`` has one for every run, or none. A ``repaired`` system ends where its rows do."""
    all_repaired = all(plan._repaired for plan in plans.values())
    if data._origin.repaired:
        if not all_repaired:
            raise ReadError(
                "the rows are the events of repaired systems, so give a RepairPlan or no plan"
            )
        repaired = repaired or not plans
    if len(set(map(id, plans.values()))) < 2:
        run_checks.check_one_stress(data, runs, planned=bool(plans))
    if not (plans or repaired):
        run_checks.check_runs_are_lots(data, runs)
        run_checks.check_times_are_lives(data)
    for name, given in plans.items():
        with in_run(name):
            runs[name] = steps.from_start(runs[name], given, data)
    if repaired or (plans and all_repaired):
        run_checks.check_ages(data, runs)
    samples, events = {}, 0
    for name, run in runs.items():
        with in_run(name):
            if repaired:
                plan: Plan = repair_plan(run, plans.get(name), unit)
            else:
                plan = plans.get(name) or constant_plan(run, unit)
            samples[name], events = _sample(run, plan, events)
    if plans and data.stress is not None:
        _check_stress(data, runs, plans)
    return samples


def _plan(plan: object) -> Plan:
    if not isinstance(plan, Plan):
        raise ReadError(
            "plan must be a FailureStepPlan, TimeStepPlan or RepairPlan, or a mapping from run "
            f"names to those; got {type(plan).__name__}"
        )
    return plan


def _check_stress(data: Rows, runs: dict[str, Run], plans: dict[str, Plan]) -> None:
    try:
        for name, run in runs.items():
            with in_run(name):
                steps.require_same_stress(run, plans[name], data)
    except ReadError as conflict:
        run_checks.without_stress(data, conflict)


def _stress_unit(data: Rows, plan: object, given: str | None) -> str | None:
    if given is None:
        return data.stress_unit
    if plan is not None or data.stress is None or not isinstance(given, str):
        raise ReadError(
            "stress_unit is text that gives the unit of a stress column where there is no plan; "
            "a plan has its own stress_unit"
        )
    steps.require_same_unit(data.stress_unit, given)
    return given


def _sample(run: Run, plan: Plan, events: int) -> tuple[Sample, int]:
    """The run as a sample, and ``events`` with its failures and suspensions added."""
    stop = min(run.last_failure if run.failures == plan._stop_count else math.inf, plan._end)
    run.require_stopped_by(stop)
    if not plan._repaired:
        if run.units > plan._units:
            raise ReadError(
                f"the file lists {run.units:,} units, but the plan has {plan._units:,}; correct n, "
                "remove repeated rows, or name separate runs in a sample column"
            )
    elif (early := ~run.failed & (run.time < stop)).any():
        raise ReadError(
            f"observation ends at {run.time[early.argmax()]:.15g}, before the plan does",
            Fix("repaired", True, "to take each system's end from the file"),
            row=int(run.row[early.argmax()]),
        )
    suspended, exact = ~run.failed & (run.time < stop), run.failed & ~run.inspected
    events += int(run.count[run.failed | suspended].sum())
    require_room(events)

    def each(values: Floats, rows: Bools) -> Floats:
        return np.repeat(values[rows], run.count[rows], axis=0)

    pairs = np.column_stack((each(run.start, run.inspected), each(run.time, run.inspected)))
    times, censored = each(run.time, exact), each(run.time, suspended)
    return Sample(plan, times, censored=censored, intervals=pairs), events
