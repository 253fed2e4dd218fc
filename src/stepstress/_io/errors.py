"""The reader's error, and safe quoting of text that came from a file."""

import ast
import json
import shlex
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from stepstress import _checks
from stepstress._errors import StepStressError, respelt, unmarked

STYLES = PYTHON, COMMAND_LINE, STUDY_FILE = "python", "command_line", "study_file"

#: The settings whose flag is not their key with dashes.
_FLAGS = {"change_times": "--change-at", "n_resamples": "--resamples"}
#: The settings whose flag is given once for each value.
_REPEATED = ("stress_column",)
#: Invisible, but part of the spelling in Persian, Indic scripts and emoji.
_JOINERS = "\u200c\u200d"


class Fix(NamedTuple):
    """An option, a value for it, and the case in which that value is right."""

    option: str
    value: object
    when: str = ""


class OpenQuestion(NamedTuple):
    """One thing that an error asks. Its likeliest answer is the first of its fixes."""

    problem: str
    fixes: tuple[Fix, ...]
    #: Options that the message names, but that no program should try by itself.
    doubtful: tuple[Fix, ...] = ()


class ReadError(StepStressError):
    """Data that cannot be read, or that can be read in more than one way.

    Attributes
    ----------
    problem : str
        What is wrong and where, without the options that settle it. Several things are numbered.
    fixes : tuple of (option, value, when)
        Each way out: a keyword, a value for it, and words for when that value is right. The
        first is the one that the data support best. There is none if the file itself must change.
    row : int or None
        The row at fault, counted from 1 as a spreadsheet shows it.
    column : str or None
        The header of the column at fault.

    Examples
    --------
    >>> import io
    >>> import stepstress as ss
    >>> try:
    ...     ss.read_data(io.StringIO("time;status\\n1,250;1\\n"))
    ... except ss.ReadError as error:
    ...     print(error.row, error.column, error.fixes[0].option)
    ...     print(error.message("command_line").partition("; ")[2])
    2 time decimal
    give --decimal . if it is 1250, or --decimal , if it is 1.25
    """

    __module__ = "stepstress"

    def __init__(
        self, problem: str, *fixes: Fix, row: int | None = None, column: str | None = None
    ) -> None:
        place = [f"row {row}"] * (row is not None)
        place += [f"column {quote(column)}"] * (column is not None)
        self.row, self.column = row, column
        self._ask([OpenQuestion(f"{', '.join(place)}: {problem}" if place else problem, fixes)])

    def _ask(self, questions: Iterable[OpenQuestion]) -> "ReadError":
        """Make these the error's questions."""
        self._questions = tuple(questions)
        self._marked_problem = _numbered([question.problem for question in self._questions])
        self.problem = unmarked(self._marked_problem)
        self.fixes = tuple(fix for question in self._questions for fix in question.fixes)
        self._marked = self._with_fixes(PYTHON)
        self.args = (unmarked(self._marked),)
        return self

    def _unless(self, *doubtful: Fix) -> "ReadError":
        """Mention options that are right only if the evidence misleads."""
        return self._ask(question._replace(doubtful=doubtful) for question in self._questions)

    def _reworded(self, reword: Callable[[str], str]) -> "ReadError":
        error = ReadError("")
        error.row, error.column = self.row, self.column
        return error._ask(q._replace(problem=reword(q.problem)) for q in self._questions)

    def message(self, style: str = "python") -> str:
        """The message, with options spelt for "python", the "command_line" or a "study_file"."""
        if _checks.choice(style, "style", STYLES) == PYTHON:
            return str(self)
        return respelt(self._with_fixes(style), lambda key, value: spell_mark(key, value, style))

    def _with_fixes(self, style: str) -> str:
        """The questions, which keep their marks, and the fixes in that style."""

        def ways(fixes: tuple[Fix, ...]) -> str:
            spelt = (f"{_spell(fix.option, fix.value, style)} {fix.when}".rstrip() for fix in fixes)
            return f"; give {', or '.join(spelt)}" if fixes else ""

        return _numbered([q.problem + ways(q.fixes + q.doubtful) for q in self._questions])


def _numbered(texts: list[str]) -> str:
    if len(texts) == 1:
        return texts[0]
    items = " ".join(f"({number}) {text}." for number, text in enumerate(texts, 1))
    return f"there are {len(texts)} things to settle. {items[:-1]}"


def flag_of(key: str) -> str:
    """The command line's option for a setting."""
    return _FLAGS.get(key) or "--" + key.replace("_", "-")


def spell_mark(key: str, value: str, style: str) -> str:
    """A setting that a message marks, as the command line or a study file spells it."""
    name = flag_of(key) if style == COMMAND_LINE else key
    if value == "None" or (value == "False" and style == COMMAND_LINE):
        return f"no {name}"
    return _spell(key, ast.literal_eval(value), style) if value else name


def _spell(key: str, value: object, style: str) -> str:
    if isinstance(value, dict):
        pairs = {escape(name, 100): own for name, own in value.items()}
        if style == COMMAND_LINE:
            return _spell(key, ",".join(f"{name}={own}" for name, own in pairs.items()), style)
        return f"{key} = " + json.dumps(pairs, ensure_ascii=False, separators=(", ", " = "))
    items = value if isinstance(value, list) else [value]
    items = [escape(item, 100) if isinstance(item, str) else item for item in items]
    if style == COMMAND_LINE:
        words = [shlex.quote(str(item)) for item in items if item is not True]
        if key in _REPEATED:
            return " ".join(f"{flag_of(key)} {word}" for word in words)
        return " ".join([flag_of(key), *words])
    literal = json.dumps(items if isinstance(value, list) else items[0], ensure_ascii=False)
    if style == STUDY_FILE:
        return f"{key} = {literal}"
    return f"{key}={'True' if value is True else literal}"


def escape(text: str, limit: int = 40) -> str:
    """Text cut to ``limit`` characters, with nothing in it that a terminal would act on."""
    shown = "".join(c if c.isprintable() or c in _JOINERS else ascii(c)[1:-1] for c in text[:limit])
    return shown + "..." * (len(text) > limit)


def quote(value: object, limit: int = 40) -> str:
    """A cell, header or name as messages show it."""
    return f'"{escape(str(value), limit)}"'


def listing(values: Iterable[object], most: int = 8) -> str:
    """The first few values, quoted."""
    items = list(values)
    return ", ".join(map(quote, items[:most])) + _more(len(items), most)


def row_listing(rows: Sequence[int], most: int = 8) -> str:
    """The first few row numbers."""
    numbers = ", ".join(map(str, rows[:most])) + _more(len(rows), most)
    return f"row{'s' * (len(rows) > 1)} {numbers}"


def _more(size: int, most: int) -> str:
    return f" and {size - most:,} more" if size > most else ""
