import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

JEFFREYS: int
BHATTACHARYYA: int
LIKELIHOOD_RATIO: int

def from_counts(kind: int, failures: _Floats, expected: _Floats, out: _Floats) -> None: ...
def from_line(
    kind: int, x: _Floats, failures: _Floats, exposure: _Floats, line: _Floats, out: _Floats
) -> None: ...
