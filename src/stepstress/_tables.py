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
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key!r}: {_quoted(item)}" for key, item in value.items()) + "}"
    if isinstance(value, np.ndarray):
        return np.array2string(value, separator=", ", threshold=20, formatter={"all": _quoted})
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "-" if math.isnan(value) else f"{value:.6g}"
    return "-" if value is None else str(value)


def _quoted(value: object) -> str:
    return repr(str(value)) if isinstance(value, str) else show(value)


def _flat(record: TableRow) -> list[tuple[str, Any]]:
    """The headings and cells of a row, with a column for each of several stresses."""
    cells: list[tuple[str, Any]] = []
    for key, value in record.items():
        heading = key.replace("_", " ")
        if isinstance(value, Mapping):
            cells += [(heading.replace("stress", "") + name, item) for name, item in value.items()]
        else:
            cells.append((heading, value))
    return cells


def text_table(records: Sequence[TableRow]) -> str:
    """Records as aligned columns of text. A long table shows its two ends."""
    rows = _cells(records)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    wordy = [isinstance(value, str) for _, value in _flat(records[0])] if records else []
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
    header = [heading for heading, _ in _flat(records[0])]

    def shown(part: Sequence[TableRow]) -> list[list[str]]:
        aligned = ({name: record.get(name) for name in records[0]} for record in part)
        return [[show(value) for _, value in _flat(record)] for record in aligned]

    if len(records) > _SHOWN_ROWS:
        half = _SHOWN_ROWS // 2
        return [header, *shown(records[:half]), ["..."] * len(header), *shown(records[-half:])]
    return [header, *shown(records)]


def plain(value: Any) -> Any:
    """A value that strict JSON can hold: lists for arrays, ``None`` for NaN and infinities."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {
            "*".join(k) if isinstance(k, tuple) else k: plain(item) for k, item in value.items()
        }
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
