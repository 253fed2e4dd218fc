"""Reading and writing study files."""

import codecs
import os
import re
from collections.abc import Iterator, Mapping
from typing import Any

from stepstress._errors import StepStressError
from stepstress._study.study import FORMAT_VERSION, Study

MAX_BYTES = 4 * 2**20


def read_study(path: str) -> Study:
    import tomllib

    try:
        with open(path, "rb") as file:
            content = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise StepStressError(f'cannot read "{path}": {reason}') from None
    name = f'"{os.path.basename(path)}"'
    if len(content) > MAX_BYTES:
        raise StepStressError(f"{name} is larger than {MAX_BYTES // 2**20} MiB, a study's limit")
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        table = tomllib.loads(content.decode("utf-16" if wide else "utf-8-sig"))
    except UnicodeDecodeError:
        raise StepStressError(f"{name} is not UTF-8 text; save the study as UTF-8") from None
    except (ValueError, RecursionError) as error:
        hint = "; write paths with / or in single quotes" * (b"\\" in content)
        raise StepStressError(f"{name} is not a study in TOML: {error}{hint}") from None
    if "format_version" not in table:
        raise StepStressError(
            f"{name} has no format_version; a study starts with the line "
            f"format_version = {FORMAT_VERSION}"
        )
    return Study.of_table(table, os.path.dirname(path))


def to_toml(table: Mapping[str, Any]) -> str:
    return "\n".join(_lines(table, ())) + "\n"


def _lines(table: Mapping[str, Any], path: tuple[str, ...]) -> Iterator[str]:
    nested = {}
    for key, value in table.items():
        items = value if isinstance(value, list) else [value]
        if items and isinstance(items[0], Mapping):
            nested[key] = items
        else:
            yield f"{_key(key)} = {_value(value)}"
    for key, items in nested.items():
        header = "[" + ".".join(map(_key, (*path, key))) + "]"
        for item in items:
            if not item or not all(isinstance(value, Mapping) for value in item.values()):
                yield from ("", f"[{header}]" if isinstance(table[key], list) else header)
            yield from _lines(item, (*path, key))


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, str):
        return '"' + "".join(map(_character, value)) + '"'
    return repr(value).lower().removesuffix(".0")


def _character(c: str) -> str:
    if c.isprintable():
        return "\\" + c if c in '"\\' else c
    # A surrogate stands for a byte that was no text at all, and TOML cannot hold it.
    return "\ufffd" if "\ud800" <= c <= "\udfff" else f"\\U{ord(c):08x}"
