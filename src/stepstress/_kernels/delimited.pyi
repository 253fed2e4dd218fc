import numpy as np
from numpy.typing import NDArray

def split(
    text: bytes,
    at: int,
    delimiter: int,
    longest: int,
    starts: NDArray[np.int32],
    ends: NDArray[np.int32],
    first: int,
    last: int,
) -> int: ...
def distinct(
    text: bytes,
    starts: NDArray[np.int32],
    ends: NDArray[np.int32],
    slots: NDArray[np.uint32],
    codes: NDArray[np.int32],
    firsts: NDArray[np.int32],
) -> int: ...
def numbers(
    text: bytes, starts: NDArray[np.int32], ends: NDArray[np.int32], out: NDArray[np.float64]
) -> None: ...
