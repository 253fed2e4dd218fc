"""The six questions, validated once for fits, bootstraps and posteriors."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from stepstress import _checks
from stepstress._checks import Floats
from stepstress._data.levels import Levels
from stepstress._errors import StepStressError, arg
from stepstress._frozen import Frozen
from stepstress._tables import TableRow

_Estimate = TypeVar("_Estimate")


@dataclass(frozen=True, eq=False)
class Question(Frozen):
    """A question with its arguments broadcast to ``shape`` and flattened."""

    #: The name of the method that was called, or of the parameter.
    name: str
    shape: tuple[int, ...] = ()
    #: The names of the rows of ``values``. The first is the stress, or the level's position.
    arguments: tuple[str, ...] = ()
    values: Floats | None = None
    #: Whether the stress was left out, which asks about every level.
    all_levels: bool = False

    @property
    def is_parameter(self) -> bool:
        return self.values is None

    @property
    def stress(self) -> Floats:
        return self._row(0)

    @property
    def other(self) -> Floats:
        """The second argument: p, t or use_stress."""
        return self._row(1)

    def _row(self, index: int) -> Floats:
        assert self.values is not None
        row: Floats = self.values[index]
        return row

    def shaped(self, flat: Floats) -> float | Floats:
        """One value per element, in the shape in which they were asked for."""
        return _checks.read_only(flat.reshape(self.shape)) if self.shape else float(flat[0])

    def records(self, **columns: object) -> list[TableRow]:
        """One row per element: what was asked, then the columns."""
        return [{"quantity": self.name} | row for row in self.rows(**columns)]

    def rows(self, **columns: object) -> list[TableRow]:
        """The same without the name of the question."""
        asked = {} if self.values is None else dict(zip(self.arguments, self.values, strict=True))
        if "level" in asked:
            asked["level"] = asked["level"].astype(int)
        size = int(np.prod(self.shape))
        table = {
            name: np.broadcast_to(np.ravel(np.asarray(column)), size).tolist()
            for name, column in (asked | columns).items()
        }
        return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]


class Questions(ABC, Generic[_Estimate]):
    """Life at a constant stress. Arguments broadcast against each other.

    Where ``stress`` is left out there is one value per level, in ascending stress.
    """

    @property
    @abstractmethod
    def _levels(self) -> Levels: ...

    @property
    @abstractmethod
    def parameter_names(self) -> tuple[str, ...]:
        """The names that `parameter` accepts."""

    @abstractmethod
    def _estimate(self, question: Question) -> _Estimate: ...

    def rate(self, stress: ArrayLike | None = None) -> _Estimate:
        """The rate, which multiplies the baseline's hazard or speeds up its clock."""
        return self._ask("rate", stress)

    def mean_life(self, stress: ArrayLike | None = None) -> _Estimate:
        """The mean life of a new unit; infinite where the mean does not exist."""
        return self._ask("mean_life", stress)

    def quantile(self, p: ArrayLike, stress: ArrayLike | None = None) -> _Estimate:
        """The time by which a fraction ``p`` of units fails. B10 life is ``quantile(0.1)``."""
        fraction = _checks.finite_array(p, "p")
        rule = "it must lie between 0 and 1; B10 life is p=0.1"
        _checks.require((fraction > 0) & (fraction < 1), fraction, "p", rule)
        return self._ask("quantile", stress, p=fraction)

    def reliability(self, t: ArrayLike, stress: ArrayLike | None = None) -> _Estimate:
        """The chance that a new unit survives to time ``t``."""
        return self._ask("reliability", stress, t=_checks.time_array(t, "t"))

    def acceleration_factor(self, stress: ArrayLike, use_stress: ArrayLike) -> _Estimate:
        """How many times longer life is at ``use_stress`` than at ``stress``.

        Under proportional hazards with a baseline other than the exponential or Weibull, lives
        are not in a fixed ratio, and this is the ratio of the hazards.
        """
        use = self._stress(use_stress, "use_stress")
        return self._ask("acceleration_factor", stress, use_stress=use)

    def parameter(self, name: str) -> _Estimate:
        """A parameter of the link or the baseline; `parameter_names` lists them."""
        if not self.parameter_names:
            raise StepStressError(
                f"there is no parameter {name!r}: this model has only a rate per level; ask for "
                "rate(), or fit a link"
            )
        return self._estimate(Question(_checks.choice(name, "name", self.parameter_names)))

    def _stress(self, values: ArrayLike, name: str) -> Floats:
        if not self._levels.has_stress:
            raise StepStressError(
                f"a {name.replace('_', ' ')} was asked about, but the plans have no stress values; "
                f"give them {arg('stress')}, or ask with no stress for one value per level"
            )
        return _checks.finite_array(values, name)

    def _ask(self, name: str, stress: ArrayLike | None, **others: Floats) -> _Estimate:
        levels = self._levels
        arrays = [levels.values if stress is None else self._stress(stress, "stress")]
        arrays += others.values()
        try:
            values = np.array(np.broadcast_arrays(*arrays) if others else arrays)
        except ValueError:
            other = next(iter(others))
            raise StepStressError(
                f"{other} has shape {arrays[1].shape} and stress has {arrays[0].shape}, which do "
                f"not broadcast; for every pair, pass {other} as a column such as [[0.1], [0.5]]"
            ) from None
        arguments = ("stress" if levels.has_stress else "level", *others)
        flat = values.reshape(len(arrays), -1)
        return self._estimate(Question(name, values.shape[1:], arguments, flat, stress is None))
