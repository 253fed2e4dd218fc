import numpy as np
from numpy.typing import NDArray

def outside(
    values: NDArray[np.float64], low: float, high: float, out: NDArray[np.float64]
) -> int: ...
