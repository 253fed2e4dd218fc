"""Which codes in a status column mean that the unit failed."""

import re
from collections.abc import Iterable

import numpy as np

from stepstress._checks import Bools
from stepstress._io import headers
from stepstress._io.cells import UNCOMPUTED, Cell, Column, cell_text
from stepstress._io.errors import Fix, ReadError, listing, quote
from stepstress._io.options import Options


def _meanings(true: str, false: str) -> dict[str, bool]:
    return {code: side for side, text in ((True, true), (False, false)) for code in text.split(",")}


#: Codes that say by themselves whether the unit failed.
_WORDS = _meanings(
    "f,fail,failed,fails,failure,failures,event,dead,died,broken,exact,uncensored,not censored,"
    "ausfall,ausgefallen",
    "s,c,susp,suspend,suspended,suspension,suspensions,cens,censor,censored,right censored,"
    "survived,survivor,surviving,alive,running,still running,working,ok,pass,passed,removed,"
    "withdrawn,runout,run out,not failed,unfailed,no failure,zensiert",
)
#: Codes that answer the header's question.
_ANSWERS = _meanings(
    "1,true,t,yes,y,wahr,ja,vrai,oui,verdadero,si,vero",
    "0,false,no,n,falsch,nein,faux,non,falso",
)
_WHOLE = re.compile(r"\+?(-?\d+)(?:[.,]0+)?", re.ASCII)
_LEGEND = re.compile(r"(?<![\w.])(\w+)\s*(?:=|:|\bmeans\b|\bif\b|\bfor\b)\s*(?=((?:not )?\w+))")


def code_of(cell: Cell) -> str:
    """A cell as a status code: "Failed " is "failed", and 1.0 is "1"."""
    text = cell_text(cell)
    if match := _WHOLE.fullmatch(text):
        return match[1]
    return headers.words(text) if text[:1].isalpha() and len(text) < 100 else text.casefold()


def looks_like_status(cells: Iterable[Cell]) -> bool:
    """Whether these distinct cells could be telling failed units from the others."""
    codes = {code_of(cell) for cell in cells}
    if any(len(code) > 2 and _WORDS.get(code) is False for code in codes):
        return True
    return len(codes) > 1 and all(c in _WORDS or c in _ANSWERS or c in ("", "x") for c in codes)


def read_status(column: Column, titles: list[str], options: Options, notes: list[str]) -> Bools:
    """For each row, whether its units failed."""
    if UNCOMPUTED in column.cells:
        raise column.error(column.cells.index(UNCOMPUTED), "")
    codes = [code_of(cell) for cell in column.cells]
    if options.failed or options.censored:
        meaning, reason = _as_asked(column, codes, options), ", as asked"
    else:
        meaning, reason = _as_written(column, codes, titles)
    for i, code in enumerate(codes):
        if code not in meaning:
            raise _unknown(column, codes, i, meaning)
    sides = [
        f"{listing(found)} means {word}"
        for side, word in ((True, "failed"), (False, "not failed"))
        if (found := [code for code in dict.fromkeys(codes) if meaning[code] is side])
    ]
    notes.append(f"In column {quote(column.header)}, {' and '.join(sides)}{reason}.")
    failed: Bools = np.array([meaning[code] for code in codes], dtype=bool)[column.codes]
    return failed


def _as_asked(column: Column, codes: list[str], options: Options) -> dict[str, bool]:
    failed, censored = set(map(code_of, options.failed)), set(map(code_of, options.censored))
    if both := failed & censored:
        raise ReadError(f"{listing(sorted(both))} is given as both failed and censored")
    meaning = dict.fromkeys(failed, True) | dict.fromkeys(censored, False)
    if failed and censored:
        return meaning
    side, others = bool(failed), set(codes) - set(meaning)
    # One list leaves the other side to be inferred: from a word, or as the only code left. A
    # listed code that never occurs may be a slip, so it settles nothing except its own opposite.
    seen = not meaning.keys().isdisjoint(codes)
    for code in others:
        alone = len(others) == 1 and (seen or _opposites(code, failed | censored))
        if alone or _WORDS.get(code) is (not side):
            meaning[code] = not side
    return meaning


def _opposites(code: str, listed: set[str]) -> bool:
    return {code, *listed} in ({"0", "1"}, {"true", "false"}, {"yes", "no"}, {"y", "n"})


def _as_written(column: Column, codes: list[str], titles: list[str]) -> tuple[dict[str, bool], str]:
    header, present = headers.parse_header(column.header), set(codes)
    legend = _legend(column, [column.header, *titles])
    answers = {code: _ANSWERS[code] for code in present & _ANSWERS.keys()}
    meaning = {code: _WORDS[code] for code in present & _WORDS.keys()}
    if "t" in present:
        answers |= {"f": False} if meaning.pop("f", False) else {}
    elif present == {"f"} and header.name in headers.ONE_FAILED - {"status"}:
        raise _either_way(column, codes, "f", "t")
    # What a yes means, according to the legend if there is one, and otherwise to the header.
    said = {side is _ANSWERS[code] for code, side in legend.items() if code in _ANSWERS}
    if said:
        yes_failed = said.pop() if len(said) == 1 else None
    elif header.name in headers.ONE_FAILED or header.name in headers.ONE_CENSORED:
        yes_failed = header.name in headers.ONE_FAILED
    else:
        yes_failed = None
    if yes_failed is not None:
        meaning |= {code: answer is yes_failed for code, answer in answers.items()}
    meaning |= legend
    if (open_ := answers.keys() - meaning.keys()) and present <= answers.keys() | meaning.keys():
        first = max(open_, key=lambda code: (answers[code], code))
        other = next((code for code in sorted(answers) if answers[code] != answers[first]), None)
        raise _either_way(column, codes, first, other)
    return meaning, ", as the file's legend says" * bool(legend.keys() & present or said)


def _legend(column: Column, texts: list[str]) -> dict[str, bool]:
    """Statements such as "1 = failed" or "censored: 0", in the header or above it."""
    legend: dict[str, bool] = {}
    for number, text in enumerate(texts):
        for match in _LEGEND.finditer(text[:1000].casefold()):
            code, word = match.groups()
            if number == 0 and code in _WORDS and word not in _WORDS:
                code, word = word, code  # above the header, "failed: 1" may be a tally
            explains = len(word) > 1 and word in _WORDS and (len(code) == 1 or code in _ANSWERS)
            if explains and legend.setdefault(code, _WORDS[word]) is not _WORDS[word]:
                raise ReadError(
                    f"the file explains the code {quote(code)} in two ways",
                    Fix("failed", [code], "if it means failed"),
                    Fix("censored", [code], "if it does not"),
                    column=column.header,
                )
    return legend


def _either_way(column: Column, codes: list[str], code: str, other: str | None) -> ReadError:
    opposite = Fix("failed", [other]) if other in codes else Fix("censored", [code])
    return column.error(
        codes.index(code),
        f"under this header {quote(code)} may mean failed or not failed",
        Fix("failed", [code], "if it means failed"),
        opposite._replace(when="if it does not"),
    )


def _unknown(column: Column, codes: list[str], cell: int, meaning: dict[str, bool]) -> ReadError:
    code, present = codes[cell], list(dict.fromkeys(codes))
    problem = f"{quote(code)} is not a known status" if code else "the status is blank"
    problem += f" (the column holds {listing(present)})"
    if len(present) > 12:
        unused = Fix("ignore_columns", [column.header], "if the column is not a status")
        return column.error(cell, problem, unused)
    failed, censored = ([c for c in present if meaning.get(c) is side] for side in (True, False))
    return column.error(
        cell,
        problem,
        Fix("failed", [*failed, code], "if it means failed"),
        Fix("censored", [*censored, code], "if it does not (both, where there are several codes)"),
        Fix("skip_rows", [column.row_of(cell)], "to leave the row out"),
    )
