"""The pieces of a report, before they are set as text or as HTML."""

from dataclasses import dataclass
from typing import TypeAlias, TypeVar

from stepstress._text import printable

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class TableBlock:
    header: list[str]
    rows: list[list[str]]
    #: One letter per column: "l" for words, "r" for numbers.
    align: str

    def cells(self) -> list[list[str]]:
        """The header and the rows, safe to show."""
        return [list(map(printable, row)) for row in (self.header, *self.rows)]


#: A paragraph, a table or a list.
Block: TypeAlias = str | TableBlock | list[str]


@dataclass(frozen=True)
class Section:
    #: What the page calls it, for its style and its figures.
    key: str
    title: str
    blocks: list[Block]
    #: A few words, and "good", "bad" or "open" for its colour.
    conclusion: tuple[str, str] | None = None


def first(items: list[_Item], most: int, name: str) -> tuple[list[_Item], list[str]]:
    """The items to show, and a sentence about any others."""
    if len(items) <= most:
        return items, []
    return items[:most], [f"These are the first {most} of {len(items):,} {name}; the JSON has all."]
