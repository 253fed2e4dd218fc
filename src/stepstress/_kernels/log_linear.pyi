import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def fit(
    matrix: _Floats,
    offsets: _Floats,
    failures: _Floats,
    exposure: _Floats,
    out: _Floats,
    proper: NDArray[np.uint8],
) -> None: ...
def test(
    matrix: _Floats, offsets: _Floats, failures: _Floats, exposure: _Floats, out: _Floats
) -> None: ...
