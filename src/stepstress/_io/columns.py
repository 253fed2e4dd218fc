"""A table's columns, each held as its distinct cells so that each cell is interpreted once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from stepstress._checks import Bools, Floats, Ints
from stepstress._io.cells import UNCOMPUTED, Cell, cell_text, code_of
from stepstress._io.errors import Fix, ReadError, quote, row_listing
from stepstress._kernels import delimited

Indices: TypeAlias = NDArray[np.int32]


@dataclass(frozen=True)
class Spans(Sequence[Cell]):
    """Cells that lie in a UTF-8 text, and become strings only when they are looked at."""

    text: bytes
    starts: Indices
    ends: Indices

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, index: Any) -> Any:
        if not isinstance(index, int | np.integer):
            return Spans(self.text, self.starts[index], self.ends[index])
        cell = self.text[self.starts[index] : self.ends[index]].decode("utf-8", "surrogatepass")
        return cell[1:-1].replace('""', '"') if cell.startswith('"') else cell

    def __iter__(self) -> Iterator[Cell]:
        return map(self.__getitem__, range(len(self)))

    def numbers(self) -> Floats:
        result = np.empty((2, len(self)))
        delimited.numbers(self.text, self.starts, self.ends, result)
        return result

    def distinct(self) -> tuple["Spans", Indices]:
        """The distinct cells, and the position among them of each of these."""
        slots = np.zeros(2 << len(self).bit_length(), dtype=np.uint32)
        codes, firsts = np.empty_like(self.starts), np.empty_like(self.starts)
        found = delimited.distinct(self.text, self.starts, self.ends, slots, codes, firsts)
        return (self if found == len(self) else self[firsts[:found]]), codes


@dataclass(frozen=True)
class Column:
    header: str
    #: In the order in which they first appear.
    cells: Sequence[Cell]
    #: For each row, the position of its cell in `cells`.
    codes: Indices
    rows: Ints

    @cached_property
    def plain(self) -> Floats:
        """Each cell's number with a decimal point, and below that with a decimal comma.

        Both are NaN unless the cell is a number and nothing else.
        """
        if isinstance(self.cells, Spans):
            return self.cells.numbers()
        texts = [
            c if isinstance(c, str) and c.isascii() and len(c) < 65 else "" for c in self.cells
        ]
        edges = np.cumsum([0, *map(len, texts)], dtype=np.int32)
        result = Spans("".join(texts).encode() + b"\n", edges[:-1], edges[1:]).numbers()
        stored = {i: cell for i, cell in enumerate(self.cells) if isinstance(cell, float)}
        result[:, list(stored)] = list(stored.values())
        return result

    @cached_property
    def is_plain(self) -> Bools:
        """Whether each cell is a number and nothing else."""
        result: Bools = ~(np.isnan(self.plain[0]) & np.isnan(self.plain[1]))
        return result

    @cached_property
    def words(self) -> list[str]:
        """Each cell as a status code."""
        return [code_of(cell) for cell in self.cells]

    def holds(self, words: frozenset[str] | set[str]) -> Bools:
        """The rows whose cell is one of these codes."""
        return self.rows_with([word in words for word in self.words])

    def rows_with(self, chosen: list[bool]) -> Bools:
        """The rows that hold the chosen ones of the cells."""
        if not any(chosen):
            return np.zeros(len(self.codes), dtype=bool)
        return np.array(chosen).take(self.codes)

    def cell_at(self, index: int) -> Cell:
        return self.cells[int(self.codes[index])]

    def keeping(self, kept: Bools) -> "Column":
        """The column with only these rows, and only their cells."""
        codes = self.codes[kept]
        used = np.bincount(codes, minlength=len(self.cells)) > 0
        chosen, cells = np.flatnonzero(used), self.cells
        cells = cells[chosen] if isinstance(cells, Spans) else [cells[i] for i in chosen.tolist()]
        codes = (np.cumsum(used, dtype=np.int32) - 1)[codes]
        return replace(self, cells=cells, codes=codes, rows=self.rows[kept])

    def row_of(self, cell: int) -> int:
        """The first row that holds ``cells[cell]``."""
        return int(self.rows[(self.codes == cell).argmax()])

    def error(self, cell: int, problem: str, *fixes: Fix) -> ReadError:
        """An error at the first row that holds ``cells[cell]``."""
        if self.cells[cell] == UNCOMPUTED:
            fixes = ()
            problem = (
                "the cell has a formula whose result was never stored; open the workbook in a "
                "spreadsheet program, recalculate it and save it"
            )
        return ReadError(problem, *fixes, row=self.row_of(cell), column=self.header)

    def require(self, ok: Bools, rule: str, *fixes: Fix) -> None:
        """Name the rows where ``ok`` is false. ``rule`` follows the first one's text."""
        if not ok.all():
            text = cell_text(self.cell_at(int(ok.argmin())))
            row, *others = self.rows[~ok].tolist()
            problem = f"the cell is {quote(text) if text else 'blank'}, but {rule}"
            problem += f" (likewise {row_listing(others)})" * bool(others)
            raise ReadError(problem, *fixes, row=row, column=self.header)
