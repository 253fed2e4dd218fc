"""Reading float32 and float16 numbers as the decimals that they print as.

A float32 0.1 is 0.10000000149 in binary. Widened as it stands, a failure at 0.1 would fall after a
change at 0.1, and a stress of 0.1 would be a level of its own.
"""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

_BLOCK = 16_384
_FEW = 16
#: Doubles hold these exactly, so one product or quotient with one of them is correctly rounded.
_POWERS = np.array([float(10**k) for k in range(23)])
_NEVER_NARROW = frozenset({float, int, bool, str, np.float64, np.int64})


def as_float64(array: NDArray[Any]) -> NDArray[np.float64]:
    """A fresh C-ordered float64 copy of an array of real numbers."""
    if not _is_narrow(array.dtype):
        return np.array(array, dtype=np.float64, order="C")
    with np.errstate(invalid="ignore", over="ignore"):
        result = np.array(array, dtype=np.float64, order="C")
        flat, kind = result.reshape(-1), array.dtype.type
        widen = _by_printing if flat.size <= _FEW else _by_rounding
        for first in range(0, flat.size, _BLOCK):
            flat[first : first + _BLOCK] = widen(flat[first : first + _BLOCK], kind)
    return result


def widened(values: Any, depth: int = 32) -> Any:
    """Anything that NumPy makes an array of, with each narrow float in it read as its decimal.

    NumPy would widen the parts of a mixed list or frame in binary, so they are taken one by one.
    """
    if isinstance(values, Sequence) and not isinstance(values, str | bytes | range | memoryview):
        kinds = set(map(type, values))
        cells = set(map(type, chain.from_iterable(values))) if kinds <= {list, tuple} else kinds
        if cells <= _NEVER_NARROW or depth == 0:
            return values
        if kinds in ({np.float32}, {np.float16}):
            return as_float64(np.array(values))
        return [widened(item, depth - 1) for item in values]
    if not hasattr(values, "__array__") and not isinstance(values, memoryview):
        return values
    # pandas before 2.2 gives the numbers of a nullable series as Python's floats.
    inner = getattr(getattr(values, "dtype", None), "numpy_dtype", None)
    array = np.asarray(values, dtype=inner if inner is not None and _is_narrow(inner) else None)
    if _is_narrow(array.dtype) and not hasattr(values, "columns"):
        return as_float64(array)[()]
    if array.ndim == 2 and array.size and hasattr(values, "columns"):
        columns = values.items() if hasattr(values, "items") else enumerate(values)
        parts = [np.asarray(widened(column)) for _, column in columns]
        return np.column_stack(parts) if all(part.dtype.kind in "iuf" for part in parts) else array
    if array.dtype.kind == "O" and array.ndim and depth:
        items = widened(array.ravel().tolist(), depth - 1)
        return np.fromiter(items, dtype=object, count=array.size).reshape(array.shape)
    return values


def _is_narrow(dtype: np.dtype[Any]) -> bool:
    return dtype.kind == "f" and dtype.itemsize < 8


def _by_printing(values: NDArray[np.float64], kind: Any) -> NDArray[np.float64]:
    return np.array([float(np.format_float_scientific(kind(value))) for value in values.tolist()])


def _by_rounding(values: NDArray[np.float64], kind: Any) -> NDArray[np.float64]:
    """The same as `_by_printing`: round to more and more digits, until the number comes back.

    No two decimals of the type's own precision share a number, so none shorter need be tried.
    """
    limits, result, size = np.finfo(kind), values.copy(), np.abs(values)
    ordinary = (size >= max(float(limits.tiny), 1e-13)) & (size < 1e27)
    # Below a power of 2 the numbers lie closer, so the nearest decimal need not be the one printed.
    # The powers from 1/16 to 512 are common, and have so few digits that they print exactly.
    ordinary &= (np.frexp(size)[0] != 0.5) | ((size >= 2.0**-4) & (size <= 2.0**9))
    todo = np.flatnonzero(ordinary)
    places = limits.precision - 1 - np.floor(np.log10(size[todo])).astype(np.intp)
    while len(todo):
        exact = values[todo]
        up, down = _POWERS[np.maximum(places, 0)], _POWERS[np.maximum(-places, 0)]
        scaled = exact * up / down
        digits = np.rint(scaled)
        result[todo] = decimals = digits * down / up
        lost = decimals.astype(kind) != exact
        # Beyond 12 places the product is rounded, and may only seem to be a tie.
        ordinary[todo[(places > 12) & (np.abs(scaled - digits) == 0.5)]] = False
        todo, places = todo[lost], places[lost] + 1
    rest = np.flatnonzero(~ordinary & np.isfinite(values) & (values != 0))
    distinct, index = np.unique(values[rest], return_inverse=True)
    result[rest] = _by_printing(distinct, kind)[index]
    return result
