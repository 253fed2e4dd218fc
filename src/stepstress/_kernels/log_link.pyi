import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def fit(
    x: _Floats,
    weights: _Floats,
    intercept: bool,
    sloped: bool,
    failures: _Floats,
    exposure: _Floats,
    out: _Floats,
) -> None: ...
def covariance(x: _Floats, intercept: bool, information: _Floats, out: _Floats) -> None: ...

test = fit
