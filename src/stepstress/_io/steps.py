"""Holding a run's rows against the steps of its plan."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from stepstress._checks import Bools, Floats, Ints
from stepstress._data.plan import Plan
from stepstress._errors import arg, warn
from stepstress._io import headers, vocabulary
from stepstress._io.errors import Fix, ReadError, quote, row_listing
from stepstress._io.rows import Rows, Run


def is_close(first: Floats, second: Floats) -> Bools:
    return np.isclose(first, second, rtol=1e-12, atol=0)


def from_start(run: Run, plan: Plan, data: Rows) -> Run:
    """The run with its times counted from the start of the test, or a question."""
    times_from, header = data._origin.options.times_from, data._origin.headers["time"]
    if times_from == "step":
        return _shifted(run, plan)
    if times_from is not None or plan._steps == 1:
        return run
    step = None
    with suppress(ReadError):
        step = _step_of(run, plan)
    if step is not None and not (inside := _in_their_steps(run, plan, step)).all():
        if _can_shift(run, plan):
            raise ReadError(
                "the times do not fall in the steps that their rows name, but they would if each "
                "were counted from the start of its step",
                Fix("times_from", "step", "if they are"),
            )
        if run.step is not None:
            warn(
                f"the time in {row_listing(run.row[~inside].tolist())} does not fall in the step "
                "that its row names; correct it, or name the column of steps in "
                f"{arg('ignore_columns')}"
            )
    if header.has(vocabulary.STEP):
        warn(
            f"the times under {quote(header.text)} were counted from the start of the test, but "
            f"the header speaks of steps; give {arg('times_from')} to say which it is"
        )
    return run


def _can_shift(run: Run, plan: Plan) -> bool:
    with suppress(ReadError):
        return not np.array_equal(_shifted(run, plan).time, run.time)
    return False


def _step_of(run: Run, plan: Plan) -> Ints:
    """Each row's step, from 0, by its number or else by its stress."""
    if run.step is not None:
        step = run.step - (run.step.min() > 0)
        known, problem = step < plan._steps, "the plan has no step of this number"
    elif run.stress is None or plan.stress is None:
        raise ReadError(
            "times counted from the start of each step need a column that says which step: a "
            'stress that the plan also gives, or the number of the step under the header "step"'
        )
    else:
        order = np.argsort(plan.stress)
        levels = plan.stress[order]
        nearest = ((levels[1:] + levels[:-1]) / 2).searchsorted(run.stress)
        repeated = np.append(is_close(levels[1:], levels[:-1]), False)
        step, known = order[nearest], is_close(run.stress, levels[nearest])
        known &= ~(repeated | np.roll(repeated, 1))[nearest]
        problem = (
            "the row's stress is not that of exactly one step of the plan; correct it, or give the "
            'number of each row\'s step under the header "step"'
        )
    if not known.all():
        raise ReadError(problem, row=int(run.row[known.argmin()]))
    return np.asarray(step)


def _shifted(run: Run, plan: Plan) -> Run:
    """The run with the start of each row's step added to its times."""
    step, awaited = _step_of(run, plan), plan._step_failures
    if awaited is not None:
        failures = np.bincount(step, run.count * run.failed, plan._steps)
        if (wrong := failures != awaited)[: step.max()].any():
            first = int(wrong.argmax())
            raise ReadError(
                f"the rows of step {first + 1} have {failures[first]:.0f} failures, but the plan "
                f"waits for {awaited[first]}; correct the one or the other"
            )
        lengths = np.zeros(plan._steps)
        np.maximum.at(lengths, step[run.failed], run.time[run.failed])
        edges = np.append(0.0, np.cumsum(lengths))
        edges[step.max() + 1] = plan._end
    else:
        edges = plan._edges
    begin, end = edges[step], edges[step + 1]

    def shift(times: Floats) -> Floats:
        return np.where(is_close(begin + times, end), end, begin + times)

    time = shift(run.time)
    if (late := time > end).any():
        i = int(late.argmax())
        raise ReadError(
            f"the time is {run.time[i]:.15g}, but its step lasts only {end[i] - begin[i]:.15g}; "
            "correct the time or the plan",
            row=int(run.row[i]),
        )
    if awaited is None:  # A failure at a change belongs to the step before.
        time = np.where(run.failed & (step > 0), np.fmax(time, np.nextafter(begin, np.inf)), time)
    return replace(run, time=time, start=shift(run.start))


def _changes(run: Run, plan: Plan) -> Floats:
    """The times at which the run changed step; inf for a change that never came."""
    times = np.empty(0) if plan._step_failures is None else run.failure_times
    changes: Floats = plan._changes(times[np.newaxis])[0]
    return changes


def _possible_steps(run: Run, plan: Plan) -> tuple[Ints, Ints]:
    """The first and last step that can have been in force at each row's time, or in its window."""
    changes = _changes(run, plan)
    # Tied failures may straddle a change that one of them set off.
    either_side = ~run.failed | (plan._step_failures is not None)
    step = changes.searchsorted(run.time)
    low = np.where(run.inspected, changes.searchsorted(run.start, side="right"), step)
    return low, np.where(either_side, changes.searchsorted(run.time, side="right"), step)


def _in_their_steps(run: Run, plan: Plan, step: Ints) -> Bools:
    """A time that is exactly that of a change may be logged on either side of it."""
    latest = _changes(run, plan).searchsorted(run.time, side="right")
    return (_possible_steps(run, plan)[0] <= step) & (step <= latest)


def require_same_unit(in_file: str | None, given: str | None) -> None:
    if in_file and given and in_file.casefold() != headers.stress_unit(given).casefold():
        raise ReadError(
            f"the file gives stress in {quote(in_file)}, not in {quote(given)}",
            Fix("stress_unit", in_file, "and every stress in that unit"),
        )


def require_same_stress(run: Run, plan: Plan, data: Rows) -> None:
    """Each row's stress must be that of a step in force at its time, or within its window."""
    if run.stress is None:
        return
    origin = data._origin
    unused = origin.options.ignoring(origin.columns["stress"], "to read without the column")
    if plan.stress is None:
        error = ReadError(
            "the file has a stress column, but the plan has no stress to check it against; add "
            "the plan's stress",
            *[unused] * bool((data.stress == run.stress[0]).all()),
        )
        raise error if error.fixes else error._unless(unused._replace(when="only to pool them"))
    require_same_unit(data.stress_unit, plan.stress_unit)
    low, high = _possible_steps(run, plan)
    pending = np.arange(len(low))
    while len(pending := pending[~is_close(run.stress[pending], plan.stress[low[pending]])]):
        if (spent := low[pending] >= high[pending]).any():
            i = pending[spent.argmax()]
            problem = (
                f"the stress is {run.stress[i]:.15g}, but the plan has {plan.stress[low[i]]:.15g} "
                f"at time {run.time[i]:.15g}; correct the one or the other"
            )
            # One row may be a slip of the pen, and a steady column some other stress.
            if plan._steps > 1 and (spent.sum() == 1 or (run.stress == run.stress[0]).all()):
                raise ReadError(problem, unused, row=int(run.row[i]))
            raise ReadError(problem, row=int(run.row[i]))._unless(
                unused._replace(when="only if the column is wrong")
            )
        low[pending] += 1
