"""Results as rows, as tables of text and HTML, and as JSON."""

import html
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from stepstress._frozen import Frozen

TableRow: TypeAlias = dict[str, Any]

_SHOWN_ROWS = 60


class Tabular(Frozen, ABC):
    """A result that converts to rows, and shows as a table in notebooks."""

    @abstractmethod
    def to_records(self) -> list[TableRow]:
        """One dictionary of plain values per row, ready for ``pandas.DataFrame`` or Polars."""

    def __repr__(self) -> str:
        return text_table(self.to_records())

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


def text_table(records: Sequence[TableRow]) -> str:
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


def _cells(records: Sequence[TableRow]) -> list[list[str]]:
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
