"""Plans from settings."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

import stepstress as ss
from stepstress._errors import StepStressError, arg

Plan: TypeAlias = "ss.FailureStepPlan | ss.TimeStepPlan | ss.RepairPlan"

#: What only a plan with steps by the clock has.
CLOCK_KEYS = ("change_times", "end_failures", "suspensions")


def make_plan(values: Mapping[str, Any]) -> Plan:
    """The plan that the settings describe. With no steps it is a test at constant stress."""
    stress = {key: values.get(key) for key in ("stress", "stress_unit")}
    ends = {key: values.get(key) for key in ("end_time", "end_failures")}
    changes = values.get("change_times", [])
    if "failures" in values:
        _refuse(values, (*CLOCK_KEYS, "repaired"), "a plan with steps at failure counts")
    elif "change_times" not in values and len(values.get("stress", ())) > 1:
        raise StepStressError(
            f"{arg('stress')} has several steps, so say when it changes: give "
            f"{arg('change_times')} for steps by the clock, or {arg('failures')} for steps at "
            "failure counts"
        )
    if values.get("repaired"):
        _refuse(values, ("n", "suspensions"), "a repaired system, which is one unit")
        return ss.RepairPlan(changes, start=values.get("start", 0.0), **stress, **ends)
    _refuse(values, ("start",), f"a plan without {arg('repaired')}")
    if "n" not in values:
        raise StepStressError(f"give {arg('n')}, the number of units that went on test")
    if "failures" in values:
        return ss.FailureStepPlan(
            values["n"], values["failures"], **stress, end_time=ends["end_time"]
        )
    suspensions = values.get("suspensions")
    return ss.TimeStepPlan(values["n"], changes, **stress, **ends, suspensions=suspensions)


def shared_load_plan(values: Mapping[str, Any], failures: int) -> Plan:
    """The plan of one load-sharing system that was watched until so many failures."""
    others = ("failures", "end_time", *CLOCK_KEYS, "repaired", "start")
    _refuse(values, others, f"a plan with {arg('load_sharing')}")
    if "n" not in values:
        raise StepStressError(
            f"give {arg('n')}, the number of components with which a system starts"
        )
    n, (load, *later) = values["n"], values.get("stress", [1.0])
    if later:
        raise StepStressError(
            f"with {arg('load_sharing')}, {arg('stress')} is one value: the load at the start"
        )
    if not 0 < failures <= n:
        raise StepStressError(
            f"the system has {failures:,} failures, but needs from 1 to its {n:,} components; "
            "name each system in a sample column"
        )
    stress = load * (n / (n - np.arange(float(failures))))
    return ss.FailureStepPlan(
        n, np.ones(failures), stress=stress, stress_unit=values.get("stress_unit")
    )


def _refuse(values: Mapping[str, Any], keys: tuple[str, ...], plan: str) -> None:
    for key in keys:
        if values.get(key, False) is not False:
            raise StepStressError(
                f"{arg(key)} has no place in {plan}; leave out the one or the other"
            )
