"""Finding the exact laws of the MLEs, for the designs that have tractable ones.

Conditioning on the existence of every MLE ties the levels together. That can be undone where the
levels are independent, where there is one run, and where each run has two steps and a fixed total.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stepstress._checks import Floats
from stepstress._distributions.censored_step import MAX_ENUMERATED, CensoredStep, PooledSteps
from stepstress._distributions.mle_mixtures import (
    GammaMixture,
    LevelMLE,
    PooledMixture,
    StepMixture,
    after_failures,
    convolve,
)
from stepstress._distributions.pooled_steps import PooledDistribution
from stepstress._numerics.logarithms import log_sum

#: One run: the most failures, and that times the steps, where what enters a step must be summed.
MAX_CHAIN, MAX_CHAIN_WORK = 5_000, 25_000
#: Unlike runs: the most failures that the pool can have, and that times the distinct stints.
MAX_POOLED, MAX_POOLED_WORK = 2_000, 50_000


class StepSequence(NamedTuple):
    """Like runs: their levels in order, and their stay on each if no failure came before.

    The widths are hazards, that is, exposure times rate. Neighbouring levels differ.
    """

    levels: tuple[int, ...]
    stints: tuple[CensoredStep, ...]
    copies: int

    @property
    def total(self) -> float:
        """The most failures that one run can have."""
        return self.stints[0].most


class JointMLE(NamedTuple):
    existence: float
    levels: tuple[LevelMLE, ...]  # empty if the existence probability is 0


_NEVER = JointMLE(0.0, ())


def exact_mle(fixed: Sequence[int], routes: Sequence[StepSequence]) -> JointMLE | None:
    """The laws, given the failures that plans fix on each level and the other runs, or None."""
    visited = {level for route in routes for level in route.levels}
    if any(not count and level not in visited for level, count in enumerate(fixed)):
        return _NEVER
    if all(len(route.levels) == 1 or math.isinf(route.total) for route in routes):
        return _independent(fixed, routes)
    first = routes[0]
    if (
        len(routes) == 1
        and first.copies == 1
        and not any(fixed)
        and len(first.levels) == len(fixed)
    ):
        return _one_run(first)
    if len(first.levels) == 2 and all(
        route.levels == first.levels and math.isinf(route.stints[1].width) for route in routes
    ):
        return _two_steps(fixed, routes)
    return None


def _gamma(failures: int) -> LevelMLE:
    return GammaMixture(np.array([float(failures)]), np.zeros(1))


def _independent(fixed: Sequence[int], routes: Sequence[StepSequence]) -> JointMLE | None:
    stints: list[list[tuple[CensoredStep, int]]] = [[] for _ in fixed]
    for route in routes:
        for level, stint in zip(route.levels, route.stints, strict=True):
            stints[level].append((stint, route.copies))
    existence, laws = 1.0, []
    for count, found in zip(fixed, stints, strict=True):
        pool = PooledSteps.of(count, found)
        if not pool.stints:
            laws.append(_gamma(pool.fixed))
            continue
        chance = 1.0 if pool.fixed else -math.expm1(-pool.capacity)
        if not _tractable(pool):
            return None
        existence *= chance
        laws.append(_given(pool, 0 if pool.fixed else 1, _most(pool), chance, 0.0))
    return JointMLE(existence, tuple(laws))


def _two_steps(fixed: Sequence[int], routes: Sequence[StepSequence]) -> JointMLE | None:
    """Each run has a fixed total, so the second level is gamma given the first level's count."""
    first, second = routes[0].levels
    pool = PooledSteps.of(fixed[first], [(route.stints[0], route.copies) for route in routes])
    if not _tractable(pool):
        return None
    total = sum(int(route.total) * route.copies for route in routes)
    fewest, most = int(not fixed[first]), total - (not fixed[second])
    chances, log_scale = convolve(pool, lambda stint: stint.log_chances(1.0), most + 1)
    if not chances[fewest:].any():
        return _NEVER
    with np.errstate(divide="ignore"):
        logs = np.log(chances[fewest:]) + log_scale
    existence = min(math.exp(log_sum(logs)), 1.0)
    if existence == 0:
        return _NEVER
    lowest = 0.0
    if most < total:  # one run is left one failure short, and the others stop at once
        least = (after_failures(r.stints[0], int(r.total) - 1).capacity for r in routes)
        lowest = min(least) / (fixed[first] + most)
    laws = [_gamma(count) for count in fixed]
    laws[first] = _given(pool, fewest, min(most, _most(pool)), existence, lowest)
    laws[second] = GammaMixture.of(
        fixed[second] + total - fewest - np.arange(len(logs) + 0.0), logs
    )
    return JointMLE(existence, tuple(laws))


def _most(pool: PooledSteps) -> int:
    return sum(stint.last_count(1.0) * copies for stint, copies in pool.stints)


def _tractable(pool: PooledSteps) -> bool:
    if pool.single is not None:
        return _enumerable(pool.single)
    most = _most(pool)
    small = most <= MAX_POOLED and most * len(pool.stints) <= MAX_POOLED_WORK
    return small and PooledDistribution.of(pool) is not None


def _enumerable(stint: CensoredStep) -> bool:
    return (stint.last_count(1.0) if stint.repaired else stint.units) <= MAX_ENUMERATED


def _given(pool: PooledSteps, fewest: int, most: int, chance: float, lowest: float) -> LevelMLE:
    """The pool's law, given that its stints have from ``fewest`` to ``most`` failures."""
    if (stint := pool.single) is None:
        return PooledMixture(pool, fewest, most, chance, lowest)
    allowed = np.where(stint.counts(1.0) <= most, 0.0, -np.inf)
    return StepMixture(stint, np.array([-math.log(chance)]), allowed)


def _one_run(route: StepSequence) -> JointMLE | None:
    """The failures so far form a Markov chain, summed forwards and backwards over the steps."""
    stints, total = route.stints, int(route.total)
    to_count = math.isinf(stints[-1].width)
    summed = len(stints) - 1 - to_count  # steps whose entry is random and whose count is too
    if total > MAX_ENUMERATED or not _enumerable(stints[0]):
        return None
    if summed and (total > MAX_CHAIN or total * summed > MAX_CHAIN_WORK):
        return None

    def moves(stint: CensoredStep, failed: int) -> tuple[slice, Floats]:
        """The totals that a step with at least one failure can lead to, and their log chances."""
        chances = after_failures(stint, failed).log_chances(1.0)[1:]
        return slice(failed + 1, failed + 1 + len(chances)), chances

    before = [np.full(total + 1, -np.inf) for _ in stints]
    before[0][0] = 0.0
    for step, stint in enumerate(stints[:-1]):
        for failed in np.flatnonzero(np.isfinite(before[step][:-1])).tolist():
            span, chances = moves(stint, failed)
            later = before[step + 1][span]
            np.logaddexp(later, before[step][failed] + chances, out=later)
    after = [np.full(total + 1, -np.inf) for _ in stints]
    after[-1][:] = 0.0
    running = 1 if stints[-1].repaired else stints[-1].units - np.arange(total)
    after[-2][:-1] = np.log(-np.expm1(-running * stints[-1].width))
    for step in range(len(stints) - 2, 0, -1):
        for failed in range(total):
            span, chances = moves(stints[step], failed)
            after[step - 1][failed] = log_sum(chances + after[step][span])
    log_existence = log_sum(before[-1] + after[-2])
    if math.exp(log_existence) == 0:
        return _NEVER
    laws: list[LevelMLE] = [
        StepMixture(stint, entry[:-1] - log_existence, exit)
        for stint, entry, exit in zip(stints, before, after, strict=True)
    ]
    if to_count:
        laws[-1] = GammaMixture.of(total - np.arange(float(total)), before[-1][:-1])
    order = np.argsort(route.levels).tolist()
    return JointMLE(min(math.exp(log_existence), 1.0), tuple(laws[step] for step in order))


def merged(route: StepSequence) -> StepSequence:
    """Runs of units whose fates are independent, as one larger run."""
    if route.stints[0].repaired or math.isfinite(route.stints[0].stop):
        return route
    stints = tuple(replace(stint, units=stint.units * route.copies) for stint in route.stints)
    return StepSequence(route.levels, stints, 1)
