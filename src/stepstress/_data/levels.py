"""Pooling the steps of several plans into stress levels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stepstress import _checks
from stepstress._checks import Bools, Floats, Ints
from stepstress._data.plan import Plan
from stepstress._errors import StepStressError, arg
from stepstress._frozen import Frozen
from stepstress._tables import show

NEEDS_LINK = "for any other stress, fit a link"


def same_stress(first: Floats, second: Floats) -> Bools:
    """The one test of whether two stresses are one level: equal but for rounding."""
    return np.abs(first - second) <= 1e-12 * np.maximum(np.abs(first), np.abs(second))


@dataclass(frozen=True, eq=False)
class Levels(Frozen):
    """The distinct stresses in ascending order, or the steps' positions where none is given."""

    values: Floats
    has_stress: bool
    stress_unit: str | None
    #: For each plan, the level of each of its steps.
    steps: tuple[Ints, ...]

    @classmethod
    def of_plans(cls, plans: Sequence[Plan]) -> "Levels":
        units = {plan.stress_unit for plan in plans}
        if len(units) > 1:
            raise StepStressError(
                f"the plans give stress in several units ({', '.join(sorted(map(repr, units)))}); "
                f"convert them to one, and give every plan the same {arg('stress_unit')}"
            )
        stresses = [plan.stress for plan in plans if plan.stress is not None]
        if not stresses:
            steps = tuple(np.arange(plan._steps, dtype=np.int64) for plan in plans)
            return cls(np.arange(float(max(map(len, steps)))), False, units.pop(), steps)
        if len(stresses) < len(plans):
            raise StepStressError(
                "some plans have stress values and some have none, so their levels cannot be "
                f"matched; give {arg('stress')} to all of them, or to none"
            )
        return cls.of_stresses(stresses, units.pop())

    @classmethod
    def of_stresses(cls, stresses: Sequence[Floats], stress_unit: str | None) -> "Levels":
        ordered = np.sort(np.concatenate(stresses))
        values = ordered[np.concatenate(([True], ~same_stress(ordered[1:], ordered[:-1])))]
        steps = tuple(values.searchsorted(stress, side="right") - 1 for stress in stresses)
        return cls(values, True, stress_unit, steps)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def stress(self) -> Floats | None:
        return self.values if self.has_stress else None

    @property
    def stepped(self) -> bool:
        """Whether any run changes its level."""
        return any(len(steps) > 1 and (steps != steps[0]).any() for steps in self.steps)

    def nearest(self, stress: Floats) -> tuple[Ints, Bools]:
        """The level nearest to each stress, and whether the stress is that level's."""
        above = np.minimum(self.values.searchsorted(stress), len(self) - 1)
        below = np.maximum(above - 1, 0)
        nearer = np.abs(self.values[below] - stress) < np.abs(self.values[above] - stress)
        index = np.where(nearer, below, above)
        return index, same_stress(self.values[index], stress)

    def find(self, stress: Floats, advice: str) -> Ints:
        """The level of each stress, which must be one of those tested."""
        index, found = self.nearest(stress)
        if not found.all():
            rule = f"the tested levels are {show(self.values)}; {advice}"
            _checks.require(found, stress, "stress", rule)
        return index

    def one_each(self, values: Floats, name: str) -> Floats:
        """An argument that must have one value per level."""
        if len(values) != len(self):
            raise StepStressError(
                f"{name} has {len(values)} values, but there are {len(self)} levels; give one per "
                "level, in ascending stress"
            )
        return values

    def untested(self, level: int) -> StepStressError:
        return StepStressError(
            f"no unit ran on {self.name(level)}, so it has no maximum likelihood estimate; ask "
            "about another level, or fit a link"
        )

    def name(self, level: int) -> str:
        """A level as messages call it."""
        if not self.has_stress:
            return f"level {level}"
        unit = f" {self.stress_unit}" if self.stress_unit else ""
        return f"level {level} (stress {self.values[level]:g}{unit})"

    def names(self, flags: Bools) -> str:
        """The flagged levels as messages call them; the first few, if they are many."""
        levels = np.flatnonzero(flags)
        more = f" and {len(levels) - 5} more" if len(levels) > 5 else ""
        return ", ".join(self.name(level) for level in levels[:5]) + more
