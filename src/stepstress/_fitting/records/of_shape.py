"""Answers that rest on the shape alone, at a stress where the link leaves the scale no freedom."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stepstress._checks import Floats
from stepstress._fitting.own_bounds import OwnBounds
from stepstress._fitting.records.functions import Combination, Target
from stepstress._fitting.records.quantities import Maximum, RecordsQuantity

#: A Weibull's mean over its scale, Γ(1 + 1 / shape), is least at this log shape. Every other target
#: is monotone in the shape.
_TURN = -math.log(0.4616321449683623)
_FAR = 300.0


@dataclass(frozen=True)
class OfShape(OwnBounds):
    """Its bounds are the least and greatest values that it takes between the shape's bounds."""

    peak: Maximum
    target: Target

    @cached_property
    def _log_shape(self) -> RecordsQuantity:
        return RecordsQuantity(self.peak, Combination(np.eye(len(self.peak.point))[0], 0.0))

    def _at(self, log_shapes: list[float]) -> Floats:
        points = np.zeros((len(self.peak.point), len(log_shapes)))
        points[0] = np.clip(log_shapes, -_FAR, _FAR)
        return self.target.value(points)

    @property
    def value(self) -> float:
        return float(self.target.value(self.peak.point)[0])

    @property
    def error(self) -> float:
        return math.inf if math.isinf(self.value) else float(self.resampled(self.peak.table)[1][0])

    @property
    def _rising(self) -> bool:
        return math.isfinite(self.value) and self.target.gradient(self.peak.point)[0, 0] > 0

    def bound(self, method: str, tail: float, upper: bool) -> float:
        shape = self._log_shape
        if tail >= 0.5:
            return float(self._at([shape.bound(method, tail, upper == self._rising)])[0])
        low, high = (shape.bound(method, tail, side) for side in (False, True))
        values = self._at([low, high, min(max(_TURN, low), high)])
        return float(values.max() if upper else values.min())

    def resampled(self, table: Floats) -> tuple[Floats, Floats]:
        return RecordsQuantity(self.peak, self.target).resampled(table)

    def acceleration(self) -> float:
        return self._log_shape.acceleration() * (1 if self._rising else -1)
