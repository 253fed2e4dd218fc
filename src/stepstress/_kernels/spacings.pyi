import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def add(values: _Floats, units: float, cuts: NDArray[np.int64], exposure: _Floats) -> None: ...
