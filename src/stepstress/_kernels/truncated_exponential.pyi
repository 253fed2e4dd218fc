import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def mean(a: float) -> float: ...
def variance(a: float) -> float: ...
def tail_sum(
    counts: _Floats,
    limits: _Floats,
    log_weights: _Floats,
    rate: float,
    upper: bool,
    log_floor: float,
) -> float: ...
def log_density(counts: _Floats, points: _Floats, out: _Floats) -> None: ...
