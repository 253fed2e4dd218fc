"""The exact distributions of the MLEs, for the plans that have tractable ones.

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

#: Limits for one run in which the failures before a step must be summed over: on its failures,
#: and on its failures multiplied by such steps.
MAX_CHAIN, MAX_CHAIN_WORK = 5_000, 25_000
#: Limits for a pool of unlike runs: on its failures, and on those multiplied by its distinct stays.
MAX_POOLED, MAX_POOLED_WORK = 2_000, 50_000


class StepSequence(NamedTuple):
    """Like runs: their levels in order, and their stay on each if no failure came before.

    The widths are hazards, that is, exposure times rate. Neighbouring levels differ.
    """

    levels: tuple[int, ...]
    stays: tuple[CensoredStep, ...]
    copies: int

    @property
    def total(self) -> float:
        """The most failures that one run can have."""
        return self.stays[0].most


class JointMLE(NamedTuple):
    existence: float
    levels: tuple[LevelMLE, ...]  # empty if the existence probability is 0


_NEVER = JointMLE(0.0, ())


def exact_mle(fixed: Sequence[int], sequences: Sequence[StepSequence]) -> JointMLE | None:
    """From the failures that plans fix on each level, and the other runs; None if intractable."""
    visited = {level for sequence in sequences for level in sequence.levels}
    if any(not count and level not in visited for level, count in enumerate(fixed)):
        return _NEVER
    if all(len(sequence.levels) == 1 or math.isinf(sequence.total) for sequence in sequences):
        return _independent(fixed, sequences)
    first = sequences[0]
    if (
        len(sequences) == 1
        and first.copies == 1
        and not any(fixed)
        and len(first.levels) == len(fixed)
    ):
        return _one_run(first)
    if len(first.levels) == 2 and all(
        sequence.levels == first.levels and math.isinf(sequence.stays[1].width)
        for sequence in sequences
    ):
        return _two_steps(fixed, sequences)
    return None


def _gamma(failures: int) -> LevelMLE:
    return GammaMixture(np.array([float(failures)]), np.zeros(1))


def _independent(fixed: Sequence[int], sequences: Sequence[StepSequence]) -> JointMLE | None:
    stays: list[list[tuple[CensoredStep, int]]] = [[] for _ in fixed]
    for sequence in sequences:
        for level, stay in zip(sequence.levels, sequence.stays, strict=True):
            stays[level].append((stay, sequence.copies))
    existence, mles = 1.0, []
    for count, found in zip(fixed, stays, strict=True):
        pool = PooledSteps.of(count, found)
        if not pool.stays:
            mles.append(_gamma(pool.fixed))
            continue
        chance = 1.0 if pool.fixed else -math.expm1(-pool.capacity)
        if not _tractable(pool):
            return None
        existence *= chance
        mles.append(_given(pool, 0 if pool.fixed else 1, _most(pool), chance, 0.0))
    return JointMLE(existence, tuple(mles))


def _two_steps(fixed: Sequence[int], sequences: Sequence[StepSequence]) -> JointMLE | None:
    """Each run has a fixed total, so the second level is gamma given the first level's count."""
    first, second = sequences[0].levels
    pool = PooledSteps.of(
        fixed[first], [(sequence.stays[0], sequence.copies) for sequence in sequences]
    )
    if not _tractable(pool):
        return None
    total = sum(int(sequence.total) * sequence.copies for sequence in sequences)
    fewest, most = int(not fixed[first]), total - (not fixed[second])
    chances, log_scale = convolve(pool, lambda stay: stay.log_chances(1.0), most + 1)
    if not chances[fewest:].any():
        return _NEVER
    with np.errstate(divide="ignore"):
        logs = np.log(chances[fewest:]) + log_scale
    existence = min(math.exp(log_sum(logs)), 1.0)
    if existence == 0:
        return _NEVER
    lowest = 0.0
    if most < total:  # one run is left one failure short, and the others stop at once
        least = (after_failures(r.stays[0], int(r.total) - 1).capacity for r in sequences)
        lowest = min(least) / (fixed[first] + most)
    mles = [_gamma(count) for count in fixed]
    mles[first] = _given(pool, fewest, min(most, _most(pool)), existence, lowest)
    mles[second] = GammaMixture.of(
        fixed[second] + total - fewest - np.arange(len(logs) + 0.0), logs
    )
    return JointMLE(existence, tuple(mles))


def _most(pool: PooledSteps) -> int:
    return sum(stay.last_count(1.0) * copies for stay, copies in pool.stays)


def _tractable(pool: PooledSteps) -> bool:
    if pool.single is not None:
        return _enumerable(pool.single)
    most = _most(pool)
    small = most <= MAX_POOLED and most * len(pool.stays) <= MAX_POOLED_WORK
    return small and PooledDistribution.of(pool) is not None


def _enumerable(stay: CensoredStep) -> bool:
    return (stay.last_count(1.0) if stay.repaired else stay.units) <= MAX_ENUMERATED


def _given(pool: PooledSteps, fewest: int, most: int, chance: float, lowest: float) -> LevelMLE:
    """The pool's distribution, given that its stays have from ``fewest`` to ``most`` failures."""
    if (stay := pool.single) is None:
        return PooledMixture(pool, fewest, most, chance, lowest)
    allowed = np.where(stay.counts(1.0) <= most, 0.0, -np.inf)
    return StepMixture(stay, np.array([-math.log(chance)]), allowed)


def _one_run(sequence: StepSequence) -> JointMLE | None:
    """The failures so far form a Markov chain, summed forwards and backwards over the steps."""
    stays, total = sequence.stays, int(sequence.total)
    to_count = math.isinf(stays[-1].width)
    summed = len(stays) - 1 - to_count  # These steps have a random entry and a random count.
    if total > MAX_ENUMERATED or not _enumerable(stays[0]):
        return None
    if summed and (total > MAX_CHAIN or total * summed > MAX_CHAIN_WORK):
        return None

    def moves(stay: CensoredStep, failed: int) -> tuple[slice, Floats]:
        """The totals that a step with at least one failure can lead to, and their log chances."""
        chances = after_failures(stay, failed).log_chances(1.0)[1:]
        return slice(failed + 1, failed + 1 + len(chances)), chances

    before = [np.full(total + 1, -np.inf) for _ in stays]
    before[0][0] = 0.0
    for step, stay in enumerate(stays[:-1]):
        for failed in np.flatnonzero(np.isfinite(before[step][:-1])).tolist():
            span, chances = moves(stay, failed)
            later = before[step + 1][span]
            np.logaddexp(later, before[step][failed] + chances, out=later)
    after = [np.full(total + 1, -np.inf) for _ in stays]
    after[-1][:] = 0.0
    running = 1 if stays[-1].repaired else stays[-1].units - np.arange(total)
    after[-2][:-1] = np.log(-np.expm1(-running * stays[-1].width))
    for step in range(len(stays) - 2, 0, -1):
        for failed in range(total):
            span, chances = moves(stays[step], failed)
            after[step - 1][failed] = log_sum(chances + after[step][span])
    log_existence = log_sum(before[-1] + after[-2])
    if math.exp(log_existence) == 0:
        return _NEVER
    mles: list[LevelMLE] = [
        StepMixture(stay, entry[:-1] - log_existence, exit)
        for stay, entry, exit in zip(stays, before, after, strict=True)
    ]
    if to_count:
        mles[-1] = GammaMixture.of(total - np.arange(float(total)), before[-1][:-1])
    order = np.argsort(sequence.levels).tolist()
    return JointMLE(min(math.exp(log_existence), 1.0), tuple(mles[step] for step in order))


def merged(sequence: StepSequence) -> StepSequence:
    """Runs of units whose fates are independent, as one larger run."""
    if sequence.stays[0].repaired or math.isfinite(sequence.stays[0].stop):
        return sequence
    stays = tuple(replace(stay, units=stay.units * sequence.copies) for stay in sequence.stays)
    return StepSequence(sequence.levels, stays, 1)
