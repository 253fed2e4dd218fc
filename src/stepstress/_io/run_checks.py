"""Whether the rows bear out being taken as lots at constant stress, or systems."""

from dataclasses import replace

import numpy as np

from stepstress._errors import arg, warn
from stepstress._io import headers, vocabulary
from stepstress._io.errors import Fix, ReadError, listing, quote
from stepstress._io.rows import Rows, Run, by_name, by_stress, of_run, varies
from stepstress._io.steps import is_close
from stepstress._io.timing import end_last, end_once
from stepstress._models.stresses import each_stress
from stepstress._tables import show


def at_constant_stress(data: Rows) -> tuple[Rows, dict[str, Run]]:
    """The runs of a table with no steps. A guessed stress that varies within a run is dropped."""
    origin = data._origin
    if origin.options.times_from == "step":
        raise ReadError("times counted from the start of each step need the plan of those steps")
    if origin.step is not None and (origin.step != origin.step[0]).any():
        warn(
            f"the column {quote(origin.headers['step'].text)} numbers steps, but with no plan each "
            "run was taken to be at constant stress; give the plan, or name it in "
            f"{arg('ignore_columns')}"
        )
    if data.sample is None and data.stress is not None:
        runs = by_stress(data)
        if [own.dtype.kind for own in each_stress(data.stress).values()] == ["f"]:
            _refuse_steps(data, runs)
        return data, runs
    runs = by_name(data)
    for name, run in runs.items():
        for stress, values in each_stress(run.stress).items():
            if not (equal := is_close(values, values[:1])).all():
                error = ReadError(
                    f"{quote(stress) if stress else 'the stress'} changes from {show(values[0])} "
                    f"to {show(values[equal.argmin()])} within the run; give its plan, or name "
                    "the units at each stress as a run of their own",
                    row=int(run.row[equal.argmin()]),
                )
                return at_constant_stress(without_stress(data, of_run(error, name)))
    return data, runs


def without_stress(data: Rows, conflict: ReadError) -> Rows:
    """Leave out a stress that only its header's words suggested; for any other, raise."""
    if not data._origin.stress_is_guessed:
        raise conflict from None
    if varies(data) or "no stress" not in conflict.problem:
        warn(
            f"the column {quote(data._origin.headers['stress'].text)} looks like a stress, but was "
            f"not used ({conflict._marked_problem}); if it has no bearing on life, name it in "
            f"{arg('ignore_columns')}"
        )
    return replace(data, stress=None, stress_unit=None)


def _refuse_steps(data: Rows, runs: dict[str, Run]) -> None:
    """Lives that lengthen with every rise in stress come from one test in steps."""
    first = np.array([run.time.min() for run in runs.values()])
    last = np.array([run.time.max() for run in runs.values()])
    if len(runs) > 1 and (last[:-1] <= first[1:]).all() and first[0] < last[-1]:
        raise ReadError(
            "each higher stress has only later times, as when one test raises its stress in "
            "steps, and such a test needs its plan"
        )._unless(
            Fix("sample_column", data._origin.columns["stress"], "only if each stress is a run")
        )
    *lower, highest = runs.values()
    alive = ~highest.failed
    if lower and all(run.failed.all() for run in lower) and alive.any() and not alive.all():
        warn(
            "units survived only at the highest stress, as when one test raises its stress in "
            "steps, but each stress was taken as a run of its own; give the plan, with "
            f"{arg('times_from')} if each step's times count from 0, or name the stress as "
            f"{arg('sample_column')}"
        )


def check_runs_are_lots(data: Rows, runs: dict[str, Run]) -> None:
    """With no plan, each run is a lot of units. Its name and its rows may say otherwise."""
    if data.sample is None or len(runs) == len(data):
        return
    header = data._origin.headers["sample"]
    ended = len(runs) > 1 and all(_is_one_system(run) for run in runs.values())
    if ended and header.names_units:
        raise ReadError(
            f"each name under {quote(header.text)} has failures and then one end, as a repaired "
            "system does; if they are runs of separate units, give their plan",
            Fix("repaired", True, "if they are repaired systems"),
        )
    if (ended and len(runs) > 2) or (header.names_units and len(runs) > 1):
        warn(
            f"the rows of each name under {quote(header.text)} were read as separate units, but "
            f"may be the failures of one system; give {arg('repaired')} if they are, and a plan if "
            "not"
        )


def check_times_are_lives(data: Rows) -> None:
    """With no plan, each time is a unit's exact life. Its header may say otherwise."""
    header = data._origin.headers["time"]
    if header.says_gaps and data._origin.options.times_from is None:
        warn(
            f"the times under {quote(header.text)} were read as the lives of separate units; if "
            f"they lie between the repairs of a system, say so in {arg('times_from')}"
        )
    if data.start is None and header.has(frozenset({"inspection", "inspected", "readout"})):
        warn(
            f"the failures were read as exact, though {quote(header.text)} suggests that they were "
            "found at inspections; add a column of the inspection before each, or give the plan"
        )


def _is_one_system(run: Run) -> bool:
    system = np.zeros(len(run.time), dtype=np.int64)
    return end_once(system, run.failed, run.count) and end_last(system, run.time, run.failed)


def check_one_stress(data: Rows, runs: dict[str, Run], *, planned: bool) -> None:
    """Runs that are named by their profile or level cannot share one plan, or do without."""
    if data.sample is None or data.stress is not None:
        return
    header, words = data._origin.headers["sample"], headers.words(" ".join(list(runs)[:8])).split()
    profiles = header.has(vocabulary.PROFILE) or not vocabulary.PROFILE.isdisjoint(words)
    if not (header.suggests_stress or (profiles and len(runs) > 1)):
        return
    problem = f"the runs under {quote(header.text)} are named by their stress ({listing(runs, 3)})"
    if header.suggests_stress and profiles and not planned:
        raise ReadError(f"{problem}, so each needs the plan of that profile; give a plan for each")
    if len(runs) > 1:
        warn(f"{problem}, but were all taken to be at the same one; give a plan for each")


def check_ages(data: Rows, runs: dict[str, Run]) -> None:
    """A repaired system's ages rise down the table, and the times between its repairs need not."""
    if data._origin.options.times_from is not None:
        return
    if any(run.survivors > 1 for run in runs.values()):
        return  # Those are several systems, which is refused in its turn.
    header = data._origin.headers["time"]
    steps = {name: np.diff(run.time[run.failed]) for name, run in runs.items()}
    falling = [name for name, step in steps.items() if (step < 0).any()]
    early = [name for name, run in runs.items() if (run.time[~run.failed] < run.last_failure).any()]
    if not (falling or early or header.says_gaps):
        return
    where = next(iter(falling + early), "")
    problem = "the times fall within the system" + f" {quote(where)}" * bool(where)
    problem = problem if falling or early else f"the header is {quote(header.text)}"
    problem += ", so they may be the times between repairs and not ages"
    newest_first = sum(map(len, steps.values())) > 3 and all((s <= 0).all() for s in steps.values())
    ended = all(not run.failed.all() for run in runs.values())
    if early or header.says_gaps or not (newest_first or ended):
        raise ReadError(
            problem,
            Fix("times_from", "repair", "if they are"),
            Fix("times_from", "start", "if they are ages, in any order"),
        )
    warn(f"{problem}; they were read as ages, so give {arg('times_from')} to say which they are")
