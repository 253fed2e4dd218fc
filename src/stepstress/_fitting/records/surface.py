"""The maximum of a likelihood on the surface where a smooth function has a given value.

The kernel holds what is linear in its own terms. This takes any function, by Newton steps in NumPy
on many lanes at once: a step along the surface's tangent, and then a move back on to the surface.
Points are columns, and a table of matrices has the lanes along its last axis.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from stepstress._checks import Bools, Floats, Ints
from stepstress._numerics.arrays import solve_uphill

#: The log-likelihood, its gradient and its Hessian, at points of the lanes with these numbers.
Likelihood: TypeAlias = Callable[[Floats, Ints], tuple[Floats, Floats, Floats]]

_LONGEST_MOVE = 3.0
_MOST_MOVES = 80


class Smooth(Protocol):
    def value(self, points: Floats) -> Floats: ...

    def derivatives(self, points: Floats) -> tuple[Floats, Floats]:
        """The gradient and the Hessian."""


class Surface(NamedTuple):
    function: Smooth
    value: float
    #: Along this the function is monotone.
    direction: Floats

    def maximise(
        self,
        likelihood: Likelihood,
        starts: Floats,
        active: Bools,
        shapes: Bools,
        rounds: int,
        tolerance: float,
    ) -> tuple[Floats, Floats]:
        """The heights and the points at which the climbs end; -inf where one cannot begin.

        ``shapes`` flags the coordinates that are log shapes, which take shorter steps.
        """
        direction = self.direction * active / np.abs(self.direction * active).max()
        free = np.flatnonzero(active & (np.arange(len(active)) != np.abs(direction).argmax()))
        reach = np.where(shapes, 0.7, _LONGEST_MOVE)[:, np.newaxis]
        points, steps = starts.copy(), np.zeros(starts.shape)
        heights, promised = np.full((2, starts.shape[1]), [[-math.inf], [math.inf]])
        live = np.arange(starts.shape[1])
        with np.errstate(all="ignore"):
            for _ in range(rounds):
                trial = self._settled(points[:, live] + steps[:, live], direction)
                height, gradient, hessian = likelihood(trial, live)
                step, gain = self._newton(trial, gradient, hessian, direction, free)
                noise = 1e-12 * (1 + np.abs(height))
                climbed = (height >= heights[live] - noise) & np.isfinite(height + gain)
                up, back = live[climbed], live[~climbed]
                points[:, up], heights[up], promised[up] = (
                    trial[:, climbed],
                    height[climbed],
                    gain[climbed],
                )
                steps[:, up] = (step / np.maximum((np.abs(step) / reach).max(axis=0), 1))[
                    :, climbed
                ]
                steps[:, back] *= 0.3
                promised[back] *= 0.3
                # Differences leave the function's gradient about eight digits.
                live = live[
                    (promised[live] > max(tolerance / 100, 1e-13)) & np.isfinite(heights[live])
                ]
                if not len(live):
                    break
        return heights, points

    def _settled(self, points: Floats, direction: Floats) -> Floats:
        """Moved along the direction on to the surface, by secant steps; NaN if that cannot be."""

        def miss(lanes: Ints, moves: Floats) -> Floats:
            return self.function.value(points[:, lanes] + np.outer(direction, moves)) - self.value

        live, found = np.arange(points.shape[1]), np.full(points.shape[1], math.nan)
        old, new = np.full((2, len(live)), [[1e-3], [0.0]])
        old_miss, new_miss = miss(live, old), miss(live, new)
        bracketed = np.zeros(len(live), dtype=bool)
        for turn in range(_MOST_MOVES):
            done = np.abs(new_miss) <= 1e-12 * (1 + abs(self.value))
            done |= bracketed & (np.abs(new - old) <= 1e-14 * (1 + np.abs(new)))
            found[live[done]] = new[done]
            move = new_miss * (new - old) / (old_miss - new_miss)
            going = ~done & np.isfinite(move)
            if not going.any():
                break
            live, old, new, old_miss, new_miss, move, bracketed = (
                array[going] for array in (live, old, new, old_miss, new_miss, move, bracketed)
            )
            longest = _LONGEST_MOVE * 2.0 ** min(turn, 6)
            trial = new + move.clip(-longest, longest)
            trial_miss = miss(live, trial)
            # Once the root is bracketed it stays so, with the Illinois rule against a stale end.
            stays = bracketed & ((trial_miss > 0) == (new_miss > 0))
            bracketed |= (trial_miss > 0) != (new_miss > 0)
            old, old_miss = np.where(stays, old, new), np.where(stays, old_miss / 2, new_miss)
            new, new_miss = trial, trial_miss
        return np.asarray(points + np.outer(direction, found))

    def _newton(
        self, points: Floats, gradient: Floats, hessian: Floats, direction: Floats, free: Ints
    ) -> tuple[Floats, Floats]:
        """The step along the tangent, and twice the gain that it promises."""
        normal, bend = self.function.derivatives(points)
        along = np.einsum("p,pl->l", direction, normal)
        curvature = np.einsum("p,pl->l", direction, gradient) / along * bend - hessian
        tangents = np.eye(len(points))[:, free, np.newaxis] - np.multiply.outer(
            direction, normal[free] / along
        )
        slopes = np.einsum("pil,pl->il", tangents, gradient)
        matrices = np.einsum(
            "pil,pjl->ijl", tangents, np.einsum("pql,qjl->pjl", curvature, tangents)
        )
        step = solve_uphill(matrices, slopes)
        return np.einsum("pil,il->pl", tangents, step), (step * slopes).sum(axis=0)
