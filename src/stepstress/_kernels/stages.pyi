import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def advance(growth: _Floats, rates: _Floats, occupied: _Floats, working: _Floats) -> float: ...
