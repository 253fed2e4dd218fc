"""From a study's files and plan settings to samples."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace

import numpy as np

import stepstress as ss
from stepstress import _checks
from stepstress._errors import StepStressError, arg, recorded_warnings, warn
from stepstress._io.grid import Progress
from stepstress._io.implied import at_constant_stress
from stepstress._io.run import Run, by_name, in_run
from stepstress._io.steps import from_start
from stepstress._study import settings
from stepstress._study.plans import CLOCK_KEYS, Plan, make_plan, shared_load_plan
from stepstress._study.settings import Values
from stepstress._study.spelling import STUDY_FILE, spell
from stepstress._study.study import Source, Study

_STEP_KEYS = {"stress", "failures", "change_times", "load_sharing"}


@dataclass(frozen=True)
class Loaded:
    """One file's table, its runs by name, and how they came about."""

    data: ss.LifeData
    runs: dict[str, ss.Sample]
    notes: tuple[str, ...]
    #: What may have been misread.
    warnings: tuple[str, ...]
    time_unit: str | None
    #: Whether every run is a load-sharing system.
    load_sharing: bool


def load_all(study: Study, progress: Progress | None) -> list[Loaded]:
    files = []
    for number, source in enumerate(study.sources, 1):
        try:
            files.append(_load(source, study.folder, progress))
        except StepStressError as error:
            if len(study.sources) == 1:
                raise
            file = source.reading["file"]
            name = f' ("{file}")' if isinstance(file, str) else ""
            raise StepStressError(f"data[{number}]{name}: {spell(error, STUDY_FILE)}") from None
    if len(units := sorted({f'"{file.time_unit}"' for file in files if file.time_unit})) > 1:
        raise StepStressError(
            f"the files give time in {' and '.join(units)}; convert them to one unit, or give each "
            f"the same {arg('time_unit')} if these are names for one"
        )
    return files


def _load(source: Source, folder: str, progress: Progress | None) -> Loaded:
    file = source.reading["file"]
    options = {s.key: source.reading[s.key] for s in settings.READING if s.key in source.reading}
    with recorded_warnings() as doubts:
        path = os.path.join(folder, file) if isinstance(file, str) else file
        data = ss.read_data(path, **options, progress=progress)
        notes = list(data.notes)
        unit = source.reading.get("time_unit", data.time_unit)
        if data.time_unit not in (None, unit):
            notes.append(
                f'The file calls the unit of time "{data.time_unit}". The results call it '
                f'"{unit}", as asked; no time was converted.'
            )
        runs = _runs(data, source, notes)
    for doubt in doubts:
        warn(doubt)
    sharing = all((source.plan | source.runs.get(name, {})).get("load_sharing") for name in runs)
    unique = (tuple(dict.fromkeys(texts)) for texts in (notes, doubts))
    return Loaded(data, runs, next(unique), next(unique), unit, sharing)


def _runs(data: ss.LifeData, source: Source, notes: list[str]) -> dict[str, ss.Sample]:
    shared: Values = source.plan | ({"repaired": True} if data._origin.repaired else {})
    given = {
        key for plan in (shared, *source.runs.values()) for key in plan if plan[key] is not False
    }
    one_count = all(len(plan.get("failures", ())) <= 1 for plan in (shared, *source.runs.values()))
    stepped = given & _STEP_KEYS - (
        {"failures"} if one_count and data.stress is not None else set()
    )
    loads: dict[str, float] = {}
    if stepped:
        if shared.get("load_sharing") and data.stress is not None:
            loads, data = _first_loads(data, "stress" in given, notes)
        rows = by_name(data)
    else:
        notes.append("No steps were given, so each run is taken to be at constant stress.")
        if given <= {"repaired", "stress_unit"} and not source.runs:
            notes.append(
                "No stopping rule was given, so each run's is inferred from its last rows. It "
                "decides which bounds are exact: check it against the test record."
            )
            unit = shared.get("stress_unit") if data.stress is not None else None
            return data.runs(repaired=shared.get("repaired", False), stress_unit=unit)
        data, rows = at_constant_stress(data)
    for name in source.runs:
        if name not in rows:
            known = ", ".join(f'"{run}"' for run in list(rows)[:8])
            there = "has no sample column" if "" in rows else f"has the runs {known}"
            raise StepStressError(f'there is a plan for the run "{name}", but the file {there}')
    plans, chosen = {}, {}
    for name, run in rows.items():
        limited = _keeps_limit(source, rows, name)
        values = chosen[name] = _merged(shared, source.runs.get(name, {}), limited)
        if name in loads and values.setdefault("stress", [loads[name]])[0] != loads[name]:
            raise StepStressError(
                f'the file starts system "{name}" at the load {loads[name]:.15g}, and '
                f"{arg('stress')} gives another; leave it out"
            )
        if data.stress_unit is not None:
            values.setdefault("stress_unit", data.stress_unit)
        if not stepped and run.stress is not None:
            values["stress"] = run.first_stress
        with in_run(name):
            plans[name] = _plan(values, run, data, notes)
    # A system's own end is taken from the file unless its plan has one.
    own_end = [_ends_by_itself(values) for values in chosen.values()]
    if any(own_end) and not all(own_end):
        raise StepStressError(
            "some repaired systems in the file have an end in their plan and some runs do not; "
            f"give {arg('end_time')} or {arg('end_failures')} to all of them or to none"
        )
    runs = data.runs(plans, repaired=all(own_end))
    return {name: _inspected(run, chosen[name].get("inspections")) for name, run in runs.items()}


def _first_loads(
    data: ss.LifeData, given: bool, notes: list[str]
) -> tuple[dict[str, float], ss.LifeData]:
    """Each system's load at the start, and the table without a column that only repeats those."""
    assert data.stress is not None
    if data._origin.stress_is_guessed and (given or (data.stress == data.stress[0]).all()):
        return {}, data
    order = np.lexsort((data.stress, data.time))[::-1]
    names = np.full(len(data), "") if data.sample is None else data.sample
    loads = dict(zip(names[order].tolist(), data.stress[order].tolist(), strict=True))
    if (data.stress != [loads[name] for name in names.tolist()]).any():
        return loads, data  # It gives the load at each failure, which the reader checks.
    notes.append("The stress column is taken as each system's load at the start.")
    return loads, replace(data, stress=None)


def _merged(shared: Values, own: Values, keeps_limit: bool) -> Values:
    """A run's own kind of steps replaces the shared kind."""
    dropped: tuple[str, ...] = ("failures",) * ("change_times" in own)
    if "failures" in own:
        dropped = CLOCK_KEYS if keeps_limit else (*CLOCK_KEYS, "end_time")
    return {key: value for key, value in shared.items() if key not in dropped} | own


def _keeps_limit(source: Source, rows: dict[str, Run], name: str) -> bool:
    """Whether the shared `end_time` is also the time limit of a run with its own failure steps."""
    shared, own = source.plan, source.runs.get(name, {})
    if "change_times" in shared or "end_time" in own or "failures" not in own:
        return False
    if "failures" in shared or "end_time" not in shared:
        return True
    meant_for_others = any("failures" not in source.runs.get(other, {}) for other in rows)
    if not meant_for_others and rows[name].time.max() <= shared["end_time"]:
        return True
    warn(
        f'the run "{name}" has steps at failure counts of its own, and was taken to have no time '
        f"limit; if it had one, give it its own {arg('end_time')}"
    )
    return False


def _has_end(values: Values) -> bool:
    return any(key in values for key in ("failures", "end_time", "end_failures"))


def _ends_by_itself(values: Values) -> bool:
    return bool(values.get("repaired")) and not _has_end(values)


def _plan(values: Values, run: Run, data: ss.LifeData, notes: list[str]) -> Plan:
    """The plan, with what the settings leave out taken from the rows where those settle it."""
    if values.get("load_sharing"):
        return shared_load_plan(values, run.failures)
    if _ends_by_itself(values):
        # Only a limit: the reader ends each system where its rows do.
        return make_plan(values | {"end_time": float(np.finfo(np.float64).max)})
    if values.get("repaired"):
        return make_plan(values)
    if "n" not in values:
        if not data.count[~data.failed].any():
            raise StepStressError(
                f"the file lists {run.failures:,} failures and no unit that survived, so give "
                f"{arg('n')}, the number of units that went on test; it is {run.failures} if all "
                "failed"
            )
        values = values | {"n": run.units}
        notes.append("The number on test was not given, so it is that of the units listed.")
    plan = make_plan(values)
    if _has_end(values):
        return plan
    run = from_start(run, plan, data)
    survivors = bool((run.at_last & ~run.failed).any())
    if survivors or run.units < values["n"]:
        seen = f", which the file puts at {run.time.max():.15g}" * survivors
        raise StepStressError(
            f"some units outlasted the test, so say how it stopped: give {arg('end_time')} if by "
            f"the clock{seen}, or {arg('end_failures')} if at a count, here {run.failures}"
        )
    return plan


def _inspected(run: ss.Sample, inspections: list[float] | None) -> ss.Sample:
    """The run with its schedule. With no intervals in the file, times are those of inspections."""
    if inspections is None:
        return run
    times, intervals = run.times, run.intervals
    if len(intervals) == 0:
        end = getattr(run.plan, "end_time", None)
        start = getattr(run.plan, "start", 0.0)
        schedule = np.unique([start, *inspections, *[end] * (end is not None)])
        rule = f"no inspection was made then; list every one in {arg('inspections')}"
        _checks.require(np.isin(times, schedule[1:]), times, "the failure time", rule)
        intervals = np.column_stack((schedule[schedule.searchsorted(times) - 1], times))
        times = times[:0]
    return ss.Sample(
        run.plan, times, censored=run.censored, intervals=intervals, inspections=inspections
    )
