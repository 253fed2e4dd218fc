"""What results and their parts share: they are immutable, compare by value, and pickle."""

import dataclasses
import pickle
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, SupportsIndex

import numpy as np


class InBand:
    """Pickles as one piece, so that its arrays come back aligned, as the kernels need them.

    Under protocol 5 a transport such as Dask's rebuilds arrays in place, at any offset.
    """

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        if int(protocol) >= 5:
            # What plain pickle refuses, such as a user's lambda, the transport may still manage.
            with suppress(pickle.PicklingError, AttributeError, TypeError):
                return pickle.loads, (pickle.dumps(self, 4),)
        return super().__reduce_ex__(protocol)


class Frozen(InBand):
    """Base of ``dataclass(frozen=True, eq=False)`` classes that hold arrays.

    The arrays are read-only, also after pickling, and ``==`` compares them by value.
    """

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __setstate__(self, state: Mapping[str, object]) -> None:
        self._assign(**state)

    def _assign(self, **fields: object) -> None:
        """Set fields, from a hand-written ``__init__``."""
        vars(self).update(fields)
        Frozen.__post_init__(self)

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        return self is other or _same_fields(self, other)

    def __hash__(self) -> int:
        return hash(type(self))


def _same_fields(first: Any, second: Any) -> bool:
    return all(
        _same(getattr(first, field.name), getattr(second, field.name))
        for field in dataclasses.fields(first)
        if field.compare
    )


def _same(first: Any, second: Any) -> bool:
    if first is second:
        return True
    if isinstance(first, np.ndarray | float) and isinstance(second, np.ndarray | float):
        return np.array_equal(first, second, equal_nan=np.asarray(first).dtype.kind == "f")
    if type(first) is not type(second):
        return False
    if isinstance(first, tuple):
        return len(first) == len(second) and all(map(_same, first, second))
    return _same_fields(first, second) if dataclasses.is_dataclass(first) else bool(first == second)


class FrozenMapping(Mapping[Any, Any]):
    """A dictionary that cannot be changed, nor can its arrays."""

    def __init__(self, items: Mapping[Any, Any]) -> None:
        self._items = dict(items)
        for value in self._items.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __getitem__(self, key: Any) -> Any:
        return self._items[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mapping):
            return NotImplemented
        return self.keys() == other.keys() and all(
            np.array_equal(value, other[key]) for key, value in self.items()
        )

    def __hash__(self) -> int:
        return hash(frozenset(self._items))

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenMapping, (self._items,)

    def __repr__(self) -> str:
        return repr(self._items)
