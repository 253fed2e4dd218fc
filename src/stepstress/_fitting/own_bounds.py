"""The base of the quantities whose bounds do not come from the likelihood ratio."""

from typing import NoReturn

from stepstress._checks import Floats
from stepstress._errors import StepStressError
from stepstress._fitting.quantities import Quantity


class OwnBounds(Quantity):
    """Subclasses define `methods` and `bound`, and whatever more they can offer."""

    def likelihood_drop(self, value: float) -> float:
        self._refuse("likelihood ratio interval")

    def simulated_roots(self, value: float) -> Floats:
        self._refuse("calibrated interval")

    def resampled(self, table: Floats) -> tuple[Floats, Floats]:
        self._refuse("bootstrap")

    def acceleration(self) -> float:
        self._refuse("BCa interval")

    def _refuse(self, what: str) -> NoReturn:
        raise StepStressError(f"there is no {what} for this question; leave method out")
