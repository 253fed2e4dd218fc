"""Telling text from other files, and which encoding the text is in."""

import codecs
import re

from stepstress._io.errors import Fix, ReadError, quote

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SIGNATURES = {
    b"%PDF-": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"\x1f\x8b": "a gzip archive",
    b"PAR1\x15": "a Parquet file (pandas or Polars can load it as a frame)",
    b"SQLite format": "a database",
    b"{\\rtf": "a rich-text document",
}
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1b-\x1e]")
_MARKUP = re.compile(r"""\s*(?:<\?xml|<!doctype|<html|<table|\{\s*"|\[\s*\{)""", re.IGNORECASE)
#: What the Windows code pages 1250 to 1258 all put at the same bytes.
_SHARED = frozenset("\u00a0°µ±")
SAVE_AS = "save the data as CSV or as an .xlsx workbook"


def decode(data: bytes, given: str | None) -> tuple[str, str, bool]:
    """The text, words for its encoding, and whether that is a code page which was not given."""
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            raise ReadError(f"the file is {kind}, not a table; {SAVE_AS}")
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if marked and given and not codecs.lookup(given).name.startswith(marked):
        raise ReadError(
            f"the encoding was given as {quote(given)}, but the file is marked {marked.upper()}",
            Fix("encoding", marked),
        )
    name = marked or given or _unmarked_utf16(data)
    try:
        text = data.decode(name or "utf-8")
    except UnicodeError as error:
        at = getattr(error, "start", 0)
        cut = at >= len(data) - 3 and ("end of data" in str(error) or "truncated" in str(error))
        if cut and (name or not data[:at].isascii()):
            raise ReadError("the file ends in the middle of a character; it is cut short") from None
        if name:
            raise ReadError(
                f"byte {at + 1:,} is not valid in {quote(name)}; the file is damaged or in another "
                "encoding, so save it again as UTF-8"
            ) from None
        return data.decode("cp1252", "replace"), "a one-byte code page", True
    return text, (name or "utf-8").upper() + " with a byte-order mark" * bool(marked), False


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and delimiters in UTF-16 leave every other byte zero."""
    even, odd = data[:4000:2], data[1:4000:2]
    for high, low, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return name
    return None


def require_text(text: str) -> None:
    start = text[:4000]
    if "\0" in text or len(_CONTROL.findall(start)) > 3 + len(start) / 50:
        raise ReadError(f"the file is binary or damaged, not a table of text; {SAVE_AS}")
    if _MARKUP.match(start):
        raise ReadError(f"the file is HTML, XML or JSON, not a table of text; {SAVE_AS}")


def needs_code_page(text: str) -> bool:
    """Whether the text would be other letters in another code page."""
    return not all(c.isascii() or c in _SHARED for c in text)


def which_code_page(text: str, row: int | None, column: str) -> ReadError:
    return ReadError(
        f"the file is not UTF-8, so {quote(text)} may be other letters",
        Fix("encoding", "cp1252", "if that is right"),
        Fix("encoding", "cp1250", "(or cp1251, shift_jis and so on) for another code page"),
        row=row,
        column=column,
    )
