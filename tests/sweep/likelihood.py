"""The log-likelihood of a problem, unit by unit, straight from the model's definition."""

import math
from bisect import bisect_left
from itertools import accumulate

from sweep.baselines import FAMILIES
from sweep.problems import CE, steps_of


def log_likelihood(problem, rates, shape=None, threshold=0.0):
    """At one rate per level, with ``shape`` for one that is estimated. No hazard acts before the
    time ``threshold``."""
    return math.fsum(_of_run(problem, run, rates, shape, threshold) for run in problem.runs)


def _of_run(problem, run, level_rates, shape, threshold):
    plan, times, length = run.plan, sorted(run.seen["times"]), problem.length
    levels = [problem.levels.index(value) for value in steps_of(run)]
    rates = [level_rates[level] for level in levels]
    named = [problem.baselines[level if len(problem.baselines) > 1 else 0] for level in levels]
    families, shapes = [FAMILIES[name] for name, _ in named], [b or shape for _, b in named]
    if "failures" in plan:  # a failure's rank, and not its time, says on which step it came
        ranks = list(accumulate(plan["failures"]))
        changes = [[0.0, *times][rank] if rank <= len(times) else math.inf for rank in ranks[:-1]]
        on_step = [bisect_left(ranks, rank) for rank in range(1, len(times) + 1)]
    else:
        changes = plan["change_times"]
        on_step = [bisect_left(changes, time) for time in times]
    edges = [0.0, *changes, math.inf]
    speeds_clock = problem.options["model"] == CE

    def spans(since, until):
        ends = [(s, max(edges[s], since), min(edges[s + 1], until)) for s in range(len(rates))]
        return [(step, start, end) for step, start, end in ends if start < end]

    def age(t):
        return sum(rates[step] * (end - start) for step, start, end in spans(threshold, t))

    def baseline(step, t):
        return families[step].cumulative(t, shapes[step], length)

    def hazard_between(since, until):
        if speeds_clock:
            return baseline(0, age(until)) - baseline(0, age(since))
        gains = [
            (s, baseline(s, b) - baseline(s, a)) for s, a, b in spans(max(since, threshold), until)
        ]
        return sum(rates[step] * gain for step, gain in gains if gain)

    total = sum(
        math.log(rates[s])
        + families[s].log_hazard(age(t) if speeds_clock else t, shapes[s], length)
        for t, s in zip(times, on_step, strict=True)
    )
    windows = run.seen.get("intervals", [])
    if run.kind == "RepairPlan":
        total += sum(math.log(hazard_between(after, by)) for after, by in windows)
        return total - hazard_between(plan["start"], run.stop)
    total += sum(hazard_between(0, age) for age in run.seen.get("entered", []))
    for after, by in windows:
        total += math.log(-math.expm1(-hazard_between(after, by))) - hazard_between(0, after)
    left = times + run.seen["censored"]
    survivors = plan["n"] - len(left) - len(windows)
    total -= survivors * hazard_between(0, run.stop) if survivors else 0
    return total - sum(hazard_between(0, time) for time in left)
