"""Mappings of columns, and pandas and Polars frames, recognised without importing either."""

import hashlib
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from stepstress._checks import as_float64
from stepstress._io import limits
from stepstress._io.cells import Cell, Row, as_cell
from stepstress._io.errors import ReadError, quote
from stepstress._io.grid import Grid, require_size
from stepstress._io.options import Options

_LIBRARIES = {"pandas": "pandas", "polars": "Polars"}
_BLOCK_CELLS = 200_000
MAPPING = "mapping"


def frame_library(source: object) -> str | None:
    """The name of the library that this frame or series comes from, or `MAPPING`."""
    if isinstance(source, Mapping):
        return MAPPING
    for kind in type(source).__mro__:
        library = _LIBRARIES.get(kind.__module__.partition(".")[0])
        if library and kind.__name__ == "LazyFrame":
            raise ReadError("the Polars frame is lazy; pass frame.collect()")
        if library and kind.__name__ in ("DataFrame", "Series"):
            return library
    return None


def frame_grid(
    frame: Any, library: str, options: Options, notes: list[str], digest: "hashlib._Hash"
) -> Grid:
    """The frame's rows, counted from 1. Each is added to ``digest`` as it is read."""
    options.refuse(["sheet", "encoding", "delimiter", "header_row"], "a data frame")
    if library == MAPPING:
        frame = _Columns.of(frame)
    elif not hasattr(type(frame), "columns"):
        frame = frame.to_frame(frame.name or "time")
    if library == "pandas" and any(name is not None for name in frame.index.names):
        repeated = set(frame.index.names) <= set(frame.columns)
        frame = frame.reset_index(drop=repeated, allow_duplicates=True)
    height, width = frame.shape
    require_size(height, width)
    if width > limits.COLUMNS:
        raise ReadError(f"there are more than {limits.COLUMNS:,} columns")
    if height == 0 or width == 0:
        raise ReadError("the data frame is empty")
    kind = "mapping of columns" if library == MAPPING else f"{library} data frame"
    notes.append(f"A {kind}; its rows are counted from 1.")
    return Grid(_rows(frame, library, digest), height, named=True)


class _Columns(NamedTuple):
    """A mapping, with what is asked of a frame."""

    columns: list[object]
    values: list[list[object]]

    @classmethod
    def of(cls, mapping: Mapping[Any, Any]) -> "_Columns":
        values: list[Any] = []
        for name, column in mapping.items():
            library = frame_library(column)
            if library and library != MAPPING and not hasattr(type(column), "columns"):
                values.append(_cells(column, library))
            elif isinstance(column, np.ndarray) and column.ndim == 1:
                values.append(
                    (
                        as_float64(column)
                        if column.dtype == np.float32 and not np.ma.isMaskedArray(column)
                        else column
                    ).tolist()
                )
            elif isinstance(column, list | tuple | range):
                values.append(column)
            else:
                raise ReadError("give a list, with one value for each row", column=str(name))
        if len(set(map(len, values))) > 1:
            sizes = ", ".join(
                f"{quote(name)} {len(own):,}" for name, own in zip(mapping, values, strict=True)
            )
            raise ReadError(
                f"the columns differ in length ({sizes}); give each a value for every row"
            )
        return cls(list(mapping), values)

    @property
    def shape(self) -> tuple[int, int]:
        return max(map(len, self.values), default=0), len(self.values)


def _rows(frame: Any, library: str, digest: "hashlib._Hash") -> Iterator[Row]:
    height, width = frame.shape
    names: list[Cell] = [
        " ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns
    ]
    digest.update(ascii(names).encode())
    yield 0, names
    step = 1 + _BLOCK_CELLS // width
    for start in range(0, height, step):
        if library == MAPPING:
            block = [column[start : start + step] for column in frame.values]
        elif library == "pandas":
            block = [frame.iloc[start : start + step, i] for i in range(width)]
        else:
            block = frame.slice(start, step).get_columns()
        rows = list(map(list, zip(*(_cells(series, library) for series in block), strict=True)))
        digest.update(ascii(rows).encode())
        yield from enumerate(rows, start + 1)


def _cells(series: Any, library: str) -> list[Cell]:
    if library == MAPPING:
        return ["" if value is None or value != value else as_cell(value) for value in series]
    missing = series.isna() if library == "pandas" else series.is_null()
    values = zip(series.to_list(), missing.to_list(), strict=True)
    cells: list[Cell] = ["" if absent else as_cell(value) for value, absent in values]
    if str(series.dtype).lower() == "float32":
        # Widened as it stands, 1.54 would be 1.5399999618 and no longer the plan's end time.
        narrow = np.array([c if isinstance(c, float) else 0 for c in cells], dtype=np.float32)
        pairs = zip(cells, as_float64(narrow).tolist(), strict=True)
        return [decimal if isinstance(cell, float) else cell for cell, decimal in pairs]
    return cells
