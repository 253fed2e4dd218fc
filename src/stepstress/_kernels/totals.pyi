import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def spacings(values: _Floats, units: float, cuts: NDArray[np.int64], exposure: _Floats) -> None: ...
def by_clock(
    times: _Floats,
    values: _Floats,
    changes: _Floats,
    entry: _Floats,
    counts: _Floats,
    gains: _Floats,
) -> None: ...
