import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def by_count(
    state: NDArray[np.uint64],
    family: int,
    shape: float,
    proportional: bool,
    groups: NDArray[np.int64],
    at_risk: _Floats,
    rates: _Floats,
    times: _Floats,
) -> None: ...
def by_clock(
    state: NDArray[np.uint64],
    family: int,
    shape: float,
    proportional: bool,
    groups: NDArray[np.int64],
    starts: _Floats,
    steps: _Floats,
    exits: _Floats,
    times: _Floats,
    failed: _Floats,
    weight: _Floats,
) -> None: ...
