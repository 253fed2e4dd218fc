import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def by_count(
    state: NDArray[np.uint64],
    family: int,
    shape: float,
    timed: bool,
    at_risk: _Floats,
    rates: _Floats,
    times: _Floats,
) -> None: ...
def by_clock(
    state: NDArray[np.uint64],
    family: int,
    shape: float,
    timed: bool,
    runs: int,
    units: float,
    repaired: bool,
    stop: float,
    first_hazard: float,
    worn: _Floats,
    rates: _Floats,
    exits: _Floats,
    times: _Floats,
    failed: _Floats,
    weight: _Floats,
) -> None: ...
