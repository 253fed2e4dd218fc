"""Joining a table to plans, to give its samples."""

import math
from collections.abc import Mapping

import numpy as np

from stepstress import FailureStepPlan, RepairPlan, Sample, _checks
from stepstress._checks import Bools, Floats
from stepstress._io import implied, limits, steps
from stepstress._io.cells import as_cell, run_name
from stepstress._io.errors import Fix, ReadError, listing
from stepstress._io.run import Plan, Rows, Run, by_name, by_stress, in_run


def build(data: Rows, plan: object, repaired: bool, unit: str | None) -> dict[str, Sample]:
    repaired = _checks.flag(repaired, "repaired")
    unit = _stress_unit(data, plan, unit)
    if plan is None:
        data, runs = implied.at_constant_stress(data)
        plans: dict[str, Plan] = {}
    else:
        runs, plans = _with_plans(data, plan)
    systems = [isinstance(item, RepairPlan) for item in plans.values()]
    if data._origin.repaired:
        if not all(systems):
            raise ReadError(
                "the rows are the events of repaired systems, so give a RepairPlan or no plan"
            )
        repaired = repaired or not plans
    if len(set(map(id, plans.values()))) < 2:
        implied.check_one_stress(data, runs, planned=bool(plans))
    if not (plans or repaired):
        implied.check_runs_are_lots(data, runs)
        implied.check_times_are_lives(data)
    for name, given in plans.items():
        with in_run(name):
            runs[name] = steps.from_start(runs[name], given, data)
    if repaired or (plans and all(systems)):
        implied.check_ages(data, runs)
    samples, room = {}, limits.EVENTS
    for name, run in runs.items():
        with in_run(name):
            if repaired:
                used: Plan = implied.repair_plan(run, plans.get(name), unit)
            else:
                used = plans.get(name) or implied.constant_plan(run, unit)
            samples[name], events = _sample(run, used, room)
        room -= events
    if plans and data.stress is not None:
        _check_stress(data, runs, plans)
    return samples


def _with_plans(data: Rows, plan: object) -> tuple[dict[str, Run], dict[str, Plan]]:
    if not isinstance(plan, Mapping):
        runs = by_name(data)
        return runs, dict.fromkeys(runs, _plan(plan))
    plans = {run_name(as_cell(name)): _plan(item) for name, item in plan.items()}
    keyed = data.sample is None and "" not in plans
    runs = by_stress(data, data.stress) if keyed and data.stress is not None else by_name(data)
    if extra := [name for name in plans if name not in runs]:
        there = "has no sample column" if "" in runs else f"has the runs {listing(runs)}"
        raise ReadError(f"there is a plan for {listing(extra)}, but the file {there}")
    if missing := [name for name in runs if name not in plans]:
        raise ReadError(f"there is no plan for {listing(missing)}; every run needs one")
    return runs, plans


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
        implied.without_stress(data, conflict)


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


def _sample(run: Run, plan: Plan, room: int) -> tuple[Sample, int]:
    """The run as a sample, and how many times that holds, which must not exceed ``room``."""
    awaited = plan.failures.sum() if isinstance(plan, FailureStepPlan) else plan.end_failures
    stop = min(run.last_failure if run.failures == awaited else math.inf, plan.end_time or math.inf)
    implied.require_by(run, stop)
    if not isinstance(plan, RepairPlan):
        if run.units > plan.n:
            raise ReadError(
                f"the file lists {run.units:,} units, but the plan has {plan.n:,}; correct n, "
                "remove repeated rows, or name separate runs in a sample column"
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
        raise ReadError(f"there are more than {limits.EVENTS:,} failures and suspensions")

    def each(values: Floats, rows: Bools) -> Floats:
        return np.repeat(values[rows], run.count[rows], axis=0)

    pairs = np.column_stack((each(run.start, run.inspected), each(run.time, run.inspected)))
    times, censored = each(run.time, exact), each(run.time, withdrawn)
    return Sample(plan, times, censored=censored, intervals=pairs), events
