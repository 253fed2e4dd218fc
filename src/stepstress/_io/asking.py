"""Finding all of a table's questions, so that one message can ask them."""

from collections.abc import Callable
from dataclasses import fields
from typing import TypeVar

from stepstress._io.errors import Fix, ReadError
from stepstress._io.options import Options

_Result = TypeVar("_Result")

_MOST_QUESTIONS = 6
#: What comes after these depends too much on the answer to be worth asking.
_DECISIVE = frozenset({"sheet", "header_row"})


def all_at_once(read: Callable[[Options], _Result], options: Options) -> _Result:
    """Read; or else go on as if each question had its likeliest answer, and raise them all."""
    try:
        return read(options)
    except ReadError as caught:
        first = error = caught
    questions = list(first._questions)
    while error.fixes and _is_worth_trying(error.fixes[0]) and len(questions) < _MOST_QUESTIONS:
        options = options.after(error.fixes[0])
        try:
            read(options)
        except ReadError as caught:
            error = caught
        else:
            break
        if error._questions[0] in questions:
            break
        questions += error._questions
    raise first._ask(questions)


def _is_worth_trying(fix: Fix) -> bool:
    known = fix.option.endswith("_column") or any(f.name == fix.option for f in fields(Options))
    return known and fix.option not in _DECISIVE
