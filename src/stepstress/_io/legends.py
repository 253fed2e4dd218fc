"""What a file says of its own status codes, such as "1 = failed"."""

import re
from collections.abc import Iterator

from stepstress._io import headers, vocabulary
from stepstress._io.cells import cell_text
from stepstress._io.errors import Fix, ReadError, quote
from stepstress._io.reading import Reading
from stepstress._io.status import ANSWERS, ANYWHERE

_SIDES = ANYWHERE | dict.fromkeys(vocabulary.GOOD_CODES | vocabulary.RIGHT_CODES, False)
_STATEMENT = re.compile(r"(?<![\w.])(\w+)\s*(?:=|:|\bmeans\b|\bif\b|\bfor\b)\s*(?=(\w[\w -]*))")


def legend(reading: Reading) -> dict[str, bool]:
    """Whether each code means failed, by the status header, the titles, comments and any key."""
    header = reading.column("status").header
    columns = (reading.table.columns[i] for i in reading.unused)
    keys = [
        text
        for c in columns
        if len(c.cells) < 6
        for cell in c.cells
        if "=" in (text := cell_text(cell))
    ]
    statements = [*_in_header(header)]
    for number, text in enumerate([*reading.table.remarks, *keys]):
        # Among the rows, "# 1: suspended overnight" is a remark on unit 1.
        if number < len(reading.table.above) or "=" in text:
            statements += _STATEMENT.findall(text[:1000].casefold())
    found: dict[str, bool] = {}
    for code, phrase in statements:
        side = _side(phrase)
        is_code = len(code) == 1 or code in ANSWERS
        if is_code and side is not None and found.setdefault(code, side) is not side:
            raise ReadError(
                f"the file explains the code {quote(code)} in two ways",
                Fix("failed", [code], "if it means failed"),
                Fix("censored", [code], "if it does not"),
                column=header,
            )
    return found


def _in_header(text: str) -> Iterator[tuple[str, str]]:
    """In the header the code may also come second; above it, "failed: 1" may be a tally."""
    text = text[:1000].casefold()
    if statements := _STATEMENT.findall(text):
        for code, phrase in statements:
            swapped = code in _SIDES and _side(phrase) is None
            yield (phrase.split()[0], code) if swapped else (code, phrase)
    elif len(parts := re.split(r"\b(\d)\b", headers.words(text.partition("(")[2]))) > 1:
        yield from zip(parts[1::2], parts[0::2] if parts[0] else parts[2::2], strict=False)


def _side(phrase: str) -> bool | None:
    """Whether the longest known start of the phrase means failed."""
    words = headers.words(phrase).split()
    starts = (" ".join(words[:size]) for size in (3, 2, 1))
    return next((_SIDES[start] for start in starts if len(start) > 1 and start in _SIDES), None)


def is_unread(header: str) -> bool:
    """Whether a header explains a digit in words other than yes and no."""
    words = set(headers.words(header.partition("(")[2] or header.partition("[")[2]).split())
    return bool(
        words & {"0", "1"} and words - {*ANSWERS} - {"or", "if", "and", "otherwise", "else"}
    )
