"""Answers that rest on the shape alone, at a stress where the link leaves the scale no freedom."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stepstress._checks import Floats
from stepstress._fitting.quantities import Bounding, Quantity
from stepstress._fitting.records.functions import PointFunction, log_shape
from stepstress._fitting.records.likelihood import LOG_SHAPE
from stepstress._fitting.records.quantities import RecordsMaximum, RecordsQuantity

#: A Weibull's mean over its scale, Γ(1 + 1 / shape), is least at this log shape. A hazard, or the
#: life left at an age, can turn anywhere, which the grid finds.
_TURN = -math.log(0.4616321449683623)
_GRID = 2001
_FAR = 300.0  # Log shapes are clipped to this size, short of overflow.


@dataclass(frozen=True)
class OfShape(Quantity):
    """Its bounds are the least and greatest values that it takes between the shape's bounds."""

    function: PointFunction
    maximum: RecordsMaximum

    @cached_property
    def basis(self) -> RecordsQuantity:
        return RecordsQuantity(log_shape(len(self.maximum.point)), self.maximum)

    def _at(self, log_shapes: list[float]) -> Floats:
        points = np.zeros((len(self.maximum.point), len(log_shapes)))
        points[LOG_SHAPE] = np.clip(log_shapes, -_FAR, _FAR)
        return self.function.value(points)

    @property
    def value(self) -> float:
        return float(self.function.value(self.maximum.point)[0])

    @property
    def error(self) -> float:
        return (
            math.inf if math.isinf(self.value) else float(self.resampled(self.maximum.table)[1][0])
        )

    @property
    def _rising(self) -> bool:
        if not math.isfinite(self.value):
            return False
        return bool(self.function.gradient(self.maximum.point)[LOG_SHAPE, 0] > 0)

    def bound(self, method: Bounding, tail: float, upper: bool) -> float:
        if tail >= 0.5:
            return float(self._at([self.basis.bound(method, tail, upper == self._rising)])[0])
        low, high = (self.basis.bound(method, tail, side) for side in (False, True))
        grid = np.linspace(max(low, -_FAR), min(high, _FAR), _GRID).tolist()
        values = self._at([min(max(_TURN, low), high), *grid])
        return float(np.nanmax(values) if upper else np.nanmin(values))

    def resampled(self, table: Floats) -> tuple[Floats, Floats]:
        return self.function.value(table), self.function.error(table)

    def acceleration(self) -> float:
        return self.basis.acceleration() * (1 if self._rising else -1)
