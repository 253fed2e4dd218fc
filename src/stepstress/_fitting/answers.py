"""What a fit hands back for a question: quantities, and the map from them to the user's scale."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stepstress._checks import Floats, Ints
from stepstress._fitting.quantities import Quantity
from stepstress._frozen import Frozen


class Scale(ABC):
    """A monotone map from the working scale to the user's, for each element of an answer."""

    @property
    @abstractmethod
    def increasing(self) -> bool: ...

    @abstractmethod
    def _map(self, working: Floats, elements: Ints) -> Floats: ...

    def __call__(self, working: Floats, elements: Ints) -> Floats:
        """``elements`` says to which element each working value belongs; the two broadcast."""
        with np.errstate(all="ignore"):
            return self._map(working, elements)

    def slope(self, working: Floats, elements: Ints) -> Floats:
        """The derivative, by a fourth-order difference. Working values vary on a scale of 1."""
        step = 2.0**-12
        a, b, c, d = (self(working + k * step, elements) for k in (-2, -1, 1, 2))
        with np.errstate(invalid="ignore", over="ignore"):
            return (8 * (c - b) - (d - a)) / (12 * step)


@dataclass(frozen=True)
class Multiple(Scale):
    """factor * working, for a positive factor."""

    factor: float = 1.0
    increasing = True

    def _map(self, working: Floats, elements: Ints) -> Floats:
        return self.factor * working

    def slope(self, working: Floats, elements: Ints) -> Floats:
        return np.full(working.shape, self.factor)


@dataclass(frozen=True)
class Exp(Scale):
    """exp(factor * working)."""

    factor: float = 1.0

    @property
    def increasing(self) -> bool:
        return self.factor > 0

    def _map(self, working: Floats, elements: Ints) -> Floats:
        return np.exp(self.factor * working)

    def slope(self, working: Floats, elements: Ints) -> Floats:
        return self.factor * self(working, elements)


@dataclass(frozen=True)
class FromLogHazard(Scale):
    """Reliability, from the log of the cumulative hazard."""

    increasing = False

    def _map(self, working: Floats, elements: Ints) -> Floats:
        return np.exp(-np.exp(working))


@dataclass(frozen=True, eq=False)
class Answer(Frozen):
    """Element i is ``scale(quantities[which[i]], i)``; elements may share a quantity."""

    quantities: tuple[Quantity, ...]
    which: Ints
    scale: Scale

    @classmethod
    def single(cls, quantity: Quantity, scale: Scale) -> "Answer":
        return cls((quantity,), np.zeros(1, dtype=np.int64), scale)

    @classmethod
    def of_each(cls, make: Callable[..., Quantity], scale: Scale, *arguments: Floats) -> "Answer":
        """One quantity for each distinct combination of the flat, equally long arguments."""
        listed = (own.tolist() if own.ndim == 1 else map(tuple, own.tolist()) for own in arguments)
        keys = list(zip(*listed, strict=True))
        index = {key: i for i, key in enumerate(dict.fromkeys(keys))}
        which = np.array([index[key] for key in keys], dtype=np.int64)
        return cls(tuple(make(*key) for key in index), which, scale)

    @property
    def elements(self) -> Ints:
        return np.arange(len(self.which))

    def spread(self, values: list[float]) -> Floats:
        """One working value per quantity, as one per element."""
        return np.array(values, dtype=np.float64)[self.which]

    def natural(self, values: list[float]) -> Floats:
        """One working value per quantity, on the user's scale."""
        return self.scale(self.spread(values), self.elements)
