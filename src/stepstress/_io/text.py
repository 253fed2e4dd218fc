"""Delimited text: finding the delimiter, and splitting it into rows."""

import csv
import itertools
import re
from collections.abc import Iterator
from functools import partial
from typing import cast

import numpy as np

from stepstress._io import encoding, headers, layout, limits
from stepstress._io.cells import Row, is_blank
from stepstress._io.columns import Spans
from stepstress._io.errors import Fix, ReadError, quote
from stepstress._io.grid import TOP_ROWS, Grid, Progress, Transposed, require_size
from stepstress._io.numbers import looks_numeric
from stepstress._io.options import DELIMITERS, Options
from stepstress._kernels import delimited

_LINE = re.compile(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+")
_BARE_RETURNS = re.compile(r"[^\r]*\r|[^\r]+")
_DECLARED = re.compile(r'"?sep=([^\w\r\n"])"?[,;\t]*[\r\n]', re.IGNORECASE)
_NAMES = {mark: f"{name}s" for name, mark in DELIMITERS.items()}
#: Splits nothing: the delimiter of a file with one column.
_NONE = "\x1f"
#: Fed to the parser after the last line. If it does not come back, a quote was left open.
_END = "\ufdd0"
_BLOCK_LINES = 2**18


def text_grid(content: bytes | str, options: Options, notes: list[str]) -> Grid:
    options.refuse(["sheet"], "a text file")
    if isinstance(content, str):
        options.refuse(["encoding"], "a file opened as text")
        text, form, unknown = content, "Text", False
    else:
        text, name, unknown = encoding.decode(content, options.encoding)
        form = f"Text in {name}"
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    encoding.require_text(text)
    if "\n" not in text:
        require_size(text.count("\r"))
    top = text[: 2**16]
    height = len(text) * max(top.count("\n"), top.count("\r")) // max(len(top), 1)
    declared = _DECLARED.match(text)
    delimiter = options.delimiter or (declared[1] if declared else _delimiter(text, options))
    split = f"split at {_NAMES.get(delimiter) or quote(delimiter)}"
    notes.append(f"{form}, {'with one column' if delimiter == _NONE else split}.")
    if unknown:
        notes.append(
            "The code page is not known, and nothing that is used depends on it; "
            "other text is shown as Windows-1252."
        )
    rows = _rows(text, delimiter)
    if declared:
        next(rows)
    if text.rstrip(" \t")[-1:] not in ("", "\r", "\n"):
        notes.append("The last line has no line end; check that the file was not cut short.")
    shortcut = partial(_columns, text, delimiter)
    return Grid(rows, height, delimiter in (",", " ", _NONE), unknown, shortcut=shortcut)


def _columns(
    text: str, delimiter: str, first_row: int, width: int, progress: Progress
) -> Transposed | None:
    """The rows from this one on, split by the kernel; None if they need the general parser."""
    if "\n" not in text:
        return None
    if delimiter == " ":
        text = text.replace("\t", " ")
    lines = _LINE.finditer(text)
    above = csv.reader((line[0] for line in lines), delimiter=delimiter, skipinitialspace=True)
    for _ in range(first_row - 1):
        next(above)
    body = text[next(lines).start() :].encode("utf-8", "surrogatepass")
    body += b"\n" * (not body.endswith(b"\n"))
    height = int(np.count_nonzero(np.frombuffer(body, np.uint8) == ord("\n")))
    require_size(first_row - 1 + height, width)
    if width > limits.COLUMNS or not delimiter.isascii():
        return None
    starts, ends = np.empty((2, width, height), dtype=np.int32)
    longest, at = min(limits.LINE_CHARACTERS, csv.field_size_limit()), 0
    for first in range(0, height, _BLOCK_LINES):
        last = min(first + _BLOCK_LINES, height)
        at = delimited.split(body, at, ord(delimiter), longest, starts, ends, first, last)
        if at < 0:
            return None
        progress(last, 3 * height)
    columns = []
    for done, cells in enumerate(zip(starts, ends, strict=True), 1):
        columns.append(Spans(body, *cells).distinct())
        progress(width + done, 3 * width)
    return np.arange(first_row, first_row + height), list(columns)


def _delimiter(text: str, options: Options) -> str:
    """The delimiter under which the top of the file looks most like a table of life data."""
    tops: dict[str, list[Row]] = {}
    refused = []
    for mark in (_NONE, *DELIMITERS.values()):
        if mark == _NONE or mark in text:
            tops[mark] = []
            try:
                tops[mark].extend(itertools.islice(_rows(text, mark), TOP_ROWS))
            except ReadError:  # raised again if this delimiter is chosen
                refused.append(mark)
    found: dict[str, tuple[bool, int, int]] = {}
    for mark in sorted(tops, key=lambda mark: (mark == " ", mark == _NONE)):
        # Spaces also split headers of several words, so they and one column come last.
        enough = 1 + (mark == _NONE)
        rivals = (header for other, header in found.items() if other != _NONE)
        if mark in (" ", _NONE) and any(header[0] and header[1] >= enough for header in rivals):
            continue
        header = layout.find_header(tops[mark], options) if options.header_row != 0 else None
        if header and _plausible(mark, tops[mark], header.position):
            found[mark] = header[:3]
    if not any(header[0] for header in found.values()):
        marks = "\t;|" + "," * (options.decimal != ",")
        if tabular := [mark for mark in marks if _is_tabular(tops.get(mark, []))]:
            return tabular[0]
    if found:
        best = max((mark for mark in tops if mark in found), key=found.__getitem__)
        if best == _NONE and options.decimal is None:
            _refuse_hidden_status(tops[_NONE])
        return best
    if unread := [mark for mark in refused if not tops[mark]]:
        return unread[0]
    lines = [cells[0] for _, cells in tops[_NONE] if not is_blank(cells)]
    lines = lines[len(lines) // 2 :]
    for mark in "\t;|":
        if lines and all(mark in str(line) for line in lines):
            return mark
    if not any("," in str(line) for line in lines):
        return _NONE if all(map(looks_numeric, lines)) or " " not in tops else " "
    # Lines such as 12,5 are two columns, unless the caller says that commas are decimal marks.
    return _NONE if options.decimal == "," and all(map(looks_numeric, lines)) else ","


def _is_tabular(top: list[Row]) -> bool:
    """Whether most of the later rows have several cells, and a number among them."""
    rows = [cells for _, cells in top if not is_blank(cells)]
    rows = rows[len(rows) // 3 :]
    return 2 * sum(len(cells) > 1 and layout.has_number(cells) for cells in rows) > len(rows)


def _refuse_hidden_status(top: list[Row]) -> None:
    """Under a header of one column, lines such as 12,1 and 50,0 may be a time and a status."""
    lines = [(number, str(cells[0])) for number, cells in top if cells and looks_numeric(cells[0])]
    if lines and all(line.strip().endswith((",0", ",1")) for _, line in lines):
        raise ReadError(
            f"{quote(lines[0][1])} may be a time and a status, which need a header each",
            Fix("decimal", ",", "if it is one number"),
            row=lines[0][0],
        )


def _plausible(mark: str, top: list[Row], position: int) -> bool:
    cells = top[position][1]
    if mark == " ":
        below = next((row for _, row in top[position + 1 :] if not is_blank(row)), [])
        return 1 < len(cells) == len(below) and not any(m in str(c) for c in cells for m in ",;\t|")
    if mark != _NONE:
        return len(cells) > 1
    name, _, unit = str(cells[0]).rpartition(", ")
    whole = name if name and headers.time_unit(unit) else str(cells[0])
    return not any(mark in re.sub(r"\(.*?\)", "", whole[:1000]) for mark in ",;\t|")


def _lines(text: str, delimiter: str) -> Iterator[str]:
    for match in (_LINE if "\n" in text else _BARE_RETURNS).finditer(text):
        if match.end() - match.start() > limits.LINE_CHARACTERS:
            raise ReadError(f"a line is longer than {limits.LINE_CHARACTERS:,} characters")
        line = match[0]
        yield line.replace("\t", " ").strip(" \r\n") + "\n" if delimiter == " " else line
    yield _END


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    """Rows numbered as a spreadsheet shows them, where a quoted line break starts no new row."""
    reader = csv.reader(_lines(text, delimiter), delimiter=delimiter, skipinitialspace=True)
    number = line = 0
    try:
        for number, cells in enumerate(reader, 1):
            if cells and cells[-1].endswith(_END):
                if cells == [_END]:
                    return
                problem = "a quotation mark is never closed; the file may be cut short"
                raise ReadError(problem, row=number)
            if len(cells) > limits.COLUMNS:
                raise ReadError(f"there are more than {limits.COLUMNS:,} columns", row=number)
            if reader.line_num > line + 1:
                _refuse_swallowed_rows(cells, delimiter, number)
            line = reader.line_num
            yield cast(Row, (number, cells))
    except csv.Error:
        raise ReadError(
            f"a cell has more than {csv.field_size_limit():,} characters, or a quotation mark is "
            "never closed",
            row=number + 1,
        ) from None


def _refuse_swallowed_rows(cells: list[str], delimiter: str, number: int) -> None:
    """Two stray quotes, such as ditto marks, would turn the rows between them into one cell."""
    for cell in cells:
        for line in cell.splitlines()[1:]:
            parts = line.split(delimiter)
            if len(parts) >= len(cells) and any(map(looks_numeric, parts)):
                raise ReadError(
                    f"a quotation mark takes in the next lines, such as {quote(line)}, which look "
                    "like data; remove the mark or close it",
                    row=number,
                )
