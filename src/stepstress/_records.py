"""What every result shares: it is immutable, compares by value, and shows as a table."""

import dataclasses
import html
import math
import pickle
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, SupportsIndex, TypeAlias

import numpy as np

Record: TypeAlias = dict[str, Any]

_SHOWN_ROWS = 60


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


class Tabular(Frozen, ABC):
    """A result that converts to rows, and shows as a table in notebooks."""

    @abstractmethod
    def to_records(self) -> list[Record]:
        """One dictionary of plain values a row, ready for ``pandas.DataFrame`` or Polars."""

    def _repr_html_(self) -> str:
        records = self.to_records()
        rows = [
            "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
            for i, row in enumerate(_cells(records))
            for tag in ["td" if i else "th"]
        ]
        return "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"


def show(value: object) -> str:
    """A value as tables and messages print it: six figures, and words for the special cases."""
    if isinstance(value, np.ndarray):
        return np.array2string(value, separator=", ", threshold=20, formatter={"all": show})
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "-" if math.isnan(value) else f"{value:.6g}"
    return "-" if value is None else str(value)


def text_table(records: Sequence[Record]) -> str:
    """Records as aligned columns of text. A long table shows its two ends."""
    rows = _cells(records)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    wordy = [isinstance(value, str) for value in records[0].values()] if records else []
    return "\n".join(
        "  ".join(
            cell.ljust(width) if left else cell.rjust(width)
            for cell, width, left in zip(row, widths, wordy, strict=True)
        ).rstrip()
        for row in rows
    )


def _cells(records: Sequence[Record]) -> list[list[str]]:
    if not records:
        return []
    names = list(records[0])
    if len(records) > _SHOWN_ROWS:
        half = _SHOWN_ROWS // 2
        records = [*records[:half], dict.fromkeys(names, "..."), *records[-half:]]
    header = [name.replace("_", " ") for name in names]
    return [header, *([show(record.get(name)) for name in names] for record in records)]


def plain(value: Any) -> Any:
    """A value that strict JSON can hold: lists for arrays, ``None`` for NaN and infinities."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
