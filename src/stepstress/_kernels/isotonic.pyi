import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def pool(failures: _Floats, exposure: _Floats, rates: _Floats) -> None: ...
