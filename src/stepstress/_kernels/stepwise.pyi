import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Ints = NDArray[np.int64]

def locate(first: _Ints, ends: _Floats, history: _Ints, times: _Floats, out: _Ints) -> None: ...
def running_sum(first: _Ints, values: _Floats, later: bool, out: _Floats) -> None: ...
def add_up(places: _Ints, values: _Floats, out: _Floats) -> None: ...
def level_totals(
    first: _Ints,
    levels: _Ints,
    ends: _Floats,
    opening: _Floats,
    closing: _Floats,
    history: _Ints,
    steps: _Ints,
    times: _Floats,
    readings: _Floats,
    failed: _Floats,
    leaving: _Floats,
    failures: _Floats,
    exposure: _Floats,
) -> None: ...
