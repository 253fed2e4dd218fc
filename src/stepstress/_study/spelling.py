"""Messages in the words of whoever gave the settings: flags, or the keys of a study file.

The library's messages name Python arguments. This package's own put a key between backticks.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import stepstress as ss
from stepstress._errors import StepStressError
from stepstress._study import settings

COMMAND_LINE, STUDY_FILE = "command_line", "study_file"

_FLAGS = {
    setting.key: setting.flag
    for setting in (
        *(settings.TIME_UNIT, *settings.READING, *settings.PLAN, *settings.OBSERVATION),
        *(*settings.MODEL, *settings.QUESTIONS, *settings.CHECKS, settings.SEED),
    )
}

_PHRASES = {
    "use link=None": "leave out `link`",
    "pass stress=[...]": "give `stress`",
    "give them stress=[...]": "give `stress`",
    "give it an end_time": "give `end_time`",
    "correct n,": "correct `n`,",
    "list units that did not fail under censored": "mark units that did not fail as such",
    "times has": "the file has",
    "pass a list with one Sample a run": "name each run in a sample column",
}

# Text in double quotes came from the user's file, and stays as it is. So does a whole plan.
_TOKEN = re.compile(
    r'"[^"]*"|\w+Plan\([^()]*\)'
    r"|`(?P<key>\w+)`"
    r"|(?<![\w'./-])(?P<name>[a-z_]+)=(?:'(?P<text>\w*)'|(?P<word>True|[\d.]*\d))"
    r"|(?<![\w'./-])(?P<bare>[a-z]+(?:_[a-z]+)+)(?![\w'=/]|\.\w)"
)
_KEYWORDS = {*_FLAGS} - {"n", "start"}


class SpeltError(StepStressError):
    """An error whose message already spells the settings as their giver did."""


def respell(message: str, style: str) -> str:
    """The message, with each setting that it names spelt as ``style`` spells it."""

    def replace(match: re.Match[str]) -> str:
        key = match["key"] or match["bare"] or match["name"]
        if key not in (_KEYWORDS if match["name"] else _FLAGS):
            return match[0]
        if style == COMMAND_LINE:
            value = match["text"] or match["word"]
            return _FLAGS[key] + (f" {value}" if value not in (None, "True") else "")
        if not match["name"]:
            return key
        return f"{key} = " + (match["word"].lower() if match["word"] else f'"{match["text"]}"')

    for phrase, plain in _PHRASES.items():
        message = re.sub(rf"(?<!\w){re.escape(phrase)}", plain, message)
    return _TOKEN.sub(replace, message)


def explain(error: Exception, style: str) -> str:
    """An error's message in that style."""
    if isinstance(error, SpeltError):
        return str(error)
    if not isinstance(error, ss.ReadError):
        return respell(str(error), style)
    return error._reworded(lambda problem: respell(problem, style)).message(style)


@contextmanager
def renamed(**keys: str) -> Iterator[None]:
    """Errors that leave the block call these arguments of the library by their settings' keys."""
    try:
        yield
    except StepStressError as error:
        message = str(error)
        for argument, key in keys.items():
            message = re.sub(rf"\b{argument}=", f"{key}=", message)
            message = re.sub(rf"\b(leave|lower|raise) {argument}\b", rf"\1 `{key}`", message)
        raise StepStressError(message) from None


@contextmanager
def spelt(style: str) -> Iterator[None]:
    """Errors leave the block in that style."""
    try:
        yield
    except StepStressError as error:
        raise SpeltError(explain(error, style)) from None
