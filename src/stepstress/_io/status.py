"""Which codes in a status column mean that the unit failed."""

import itertools
import re
from dataclasses import dataclass

import numpy as np

from stepstress._checks import Bools
from stepstress._io import vocabulary
from stepstress._io.cells import UNCOMPUTED
from stepstress._io.cells import code_of as code_of
from stepstress._io.columns import Column
from stepstress._io.errors import Fix, ReadError, listing, quote
from stepstress._io.reading import Reading
from stepstress._io.timing import Timing

#: A column with more distinct cells than this holds something other than a status or a mode.
MOST_CODES = 200


def _meanings(true: frozenset[str], false: frozenset[str]) -> dict[str, bool]:
    return dict.fromkeys(true, True) | dict.fromkeys(false, False)


_ANYWHERE = _meanings(vocabulary.FAILED_CODES, vocabulary.SURVIVOR_CODES)
_WORDS = _ANYWHERE | _meanings(
    vocabulary.LEFT_CODES | vocabulary.INTERVAL_CODES | vocabulary.REPAIR_CODES,
    vocabulary.RIGHT_CODES | vocabulary.END_CODES | vocabulary.GOOD_CODES,
)
_ANSWERS = _meanings(vocabulary.YES_CODES, vocabulary.NO_CODES)
#: The initials of the kinds of censoring, which mean nothing unless they come together.
_INITIALS = {"l": "left", "i": "interval", "r": "right", "e": "exact"}
_LEGEND = re.compile(r"(?<![\w.])(\w+)\s*(?:=|:|\bmeans\b|\bif\b|\bfor\b)\s*(?=((?:not )?\w+))")


@dataclass(frozen=True)
class Status:
    column: Column
    #: The code of each of the column's cells, and whether each code means failed.
    codes: list[str]
    meaning: dict[str, bool]

    def where(self, codes: frozenset[str] | set[str]) -> Bools:
        """The rows with one of these codes."""
        rows: Bools = np.array([code in codes for code in self.codes])[self.column.codes]
        return rows

    def present(self, failed: bool) -> list[str]:
        """The codes in the column that mean this, as the file writes them."""
        pairs = zip(self.column.words, self.codes, strict=True)
        return list(dict.fromkeys(word for word, code in pairs if self.meaning[code] is failed))

    @property
    def failed(self) -> Bools:
        return self.where({code for code, side in self.meaning.items() if side})

    @property
    def is_worded(self) -> bool:
        """Whether the codes say what they mean, as digits do not."""
        return not _ANSWERS.keys() & set(self.codes) and not self.column.is_plain.any()


def explains_itself(column: Column) -> bool:
    """Whether every cell is a word for failed or for not failed."""
    return len(column.cells) <= MOST_CODES and set(column.words) <= _WORDS.keys()


def names_survivors(column: Column) -> bool:
    return any(len(word) > 1 and word in vocabulary.SURVIVOR_CODES for word in column.words)


def looks_like_status(column: Column) -> bool:
    """Whether, under any header, these cells could be telling failed units from the others."""
    codes = set(column.words)
    if any(len(code) > 2 and code in vocabulary.SURVIVOR_CODES for code in codes):
        return True
    return len(codes) > 1 and codes <= {*_ANYWHERE, *_ANSWERS, "", "x"}


def read_status(reading: Reading, timing: Timing) -> Status:
    column, options = reading.column("status"), reading.options
    if len(column.cells) > MOST_CODES and not (options.failed or options.censored):
        raise _too_many_codes(reading)
    if UNCOMPUTED in column.cells:
        raise column.error(column.cells.index(UNCOMPUTED), "")
    codes, asked = column.words, bool(options.failed or options.censored)
    if asked:
        meaning, reason = _as_asked(reading), ", as asked"
    else:
        if len(_INITIALS.keys() & set(codes)) > 1 and set(codes) <= {*_INITIALS, "f", "s"}:
            codes = [_INITIALS.get(code, code) for code in codes]
        meaning, reason = _as_written(reading, codes, timing)
    modes = _modes(reading, set(codes), meaning)
    meaning |= modes
    if not set(codes) <= meaning.keys():
        raise _unknown(reading, Status(column, codes, meaning), timing)
    status = Status(column, codes, meaning)
    sides = [
        f"{listing(found)} means {word}"
        for side, word in ((True, "failed"), (False, "not failed"))
        if (found := status.present(side))
    ]
    reading.notes.append(f"In column {quote(column.header)}, {' and '.join(sides)}{reason}.")
    if sum(modes.values()) > 1 and not asked and "status" not in options.columns:
        reading.warnings.append(
            f"the column {quote(column.header)} names several causes of failure, which cannot be "
            "told apart yet and were pooled; name it as status_column to confirm that"
        )
    if not status.is_worded and not (options.failed and options.censored):
        _check_direction(reading, status, timing, stated=bool(reason))
    return status


def _as_asked(reading: Reading) -> dict[str, bool]:
    options, codes = reading.options, reading.column("status").words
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


def _as_written(reading: Reading, codes: list[str], timing: Timing) -> tuple[dict[str, bool], str]:
    column, header, present = reading.column("status"), reading.header("status"), set(codes)
    legend = _legend(column, [column.header, *reading.table.titles])
    answers = {code: _ANSWERS[code] for code in present & _ANSWERS.keys()}
    meaning = {code: _WORDS[code] for code in present & _WORDS.keys()}
    if "t" in present:
        answers |= {"f": False} if meaning.pop("f", False) else {}
    elif present == {"f"} and header.name in vocabulary.ONE_FAILED - {"status"}:
        raise _either_way(column, "f", "t", failed_first=True)
    windows = "start" in reading.roles or "censor" in header.name
    if "left" in present and all(meaning.values()) and not windows:
        del meaning["left"]  # With no other word for survivors, these may have left the test.
    if header.has(vocabulary.CAUSE) and not legend and present - answers.keys():
        return meaning, ""
    # What a yes means, according to the legend if there is one, and otherwise to the header.
    said = {side is _ANSWERS[code] for code, side in legend.items() if code in _ANSWERS}
    if said:
        yes_failed = said.pop() if len(said) == 1 else None
    elif header.name in vocabulary.ONE_FAILED | vocabulary.ONE_CENSORED:
        yes_failed = header.name in vocabulary.ONE_FAILED
    else:
        yes_failed = None
    if yes_failed is not None and (legend or present != {"1", "2"}):
        meaning |= {code: answer is yes_failed for code, answer in answers.items()}
    meaning |= legend
    if (open_ := answers.keys() - meaning.keys()) and present <= answers.keys() | meaning.keys():
        yes = max(open_, key=lambda code: (answers[code], code))
        no = next((code for code in sorted(answers) if answers[code] != answers[yes]), None)
        raise _either_way(column, yes, no, _is_failure(column, yes, timing))
    stated = any(code in present or code in _ANSWERS for code in legend)
    return meaning, ", as the file's legend says" * stated


def _is_failure(column: Column, code: str, timing: Timing) -> bool:
    """Whether, by the times, this one of two codes is the likelier to mean failed."""
    rows = column.holds({code})
    if rows.all():
        return timing.scatter > 0 or timing.count.sum() == 1
    own, other = timing.pattern(rows), timing.pattern(~rows)
    if own.suggestive == other.suggestive:
        return code not in vocabulary.NO_CODES
    return other.suggestive


def _modes(reading: Reading, present: set[str], meaning: dict[str, bool]) -> dict[str, bool]:
    """In a column of failure modes or events, what is not a survivor is a failure."""
    header, options = reading.header("status"), reading.options
    chosen = "status" in options.columns
    causes, ends = header.has(vocabulary.CAUSE), present & vocabulary.END_CODES
    if options.failed or not (causes or ends or (chosen and header.role is None)):
        return {}
    rest = present - meaning.keys()
    survivors = any(meaning.get(code) is False for code in present)
    none = rest & (vocabulary.NO_CAUSE_CODES if chosen and not survivors else {"0", "none"})
    if not causes and any(meaning.get(code) for code in present):
        return {}  # Beside a word for failure, another word may be no failure at all.
    if not causes:
        none, rest = set(), {code for code in rest if code[:1].isalpha()}
    if not (survivors or none):
        return {}
    failures = rest - vocabulary.NO_CAUSE_CODES - vocabulary.UPKEEP_CODES
    return dict.fromkeys(failures, True) | dict.fromkeys(none, False)


def _legend(column: Column, texts: list[str]) -> dict[str, bool]:
    """Statements such as "1 = failed" or "censored: 0", in the header or above it."""
    legend: dict[str, bool] = {}
    for number, text in enumerate(texts):
        for match in _LEGEND.finditer(text[:1000].casefold()):
            code, word = match.groups()
            if number == 0 and code in _ANYWHERE and word not in _ANYWHERE:
                code, word = word, code  # above the header, "failed: 1" may be a tally
            side = _ANYWHERE.get(word, False if word == "right" else None)
            explains = len(word) > 1 and (len(code) == 1 or code in _ANSWERS)
            if explains and side is not None and legend.setdefault(code, side) is not side:
                raise ReadError(
                    f"the file explains the code {quote(code)} in two ways",
                    Fix("failed", [code], "if it means failed"),
                    Fix("censored", [code], "if it does not"),
                    column=column.header,
                )
    return legend


def _either_way(column: Column, code: str, other: str | None, failed_first: bool) -> ReadError:
    opposite = Fix("failed", [other]) if other in column.words else Fix("censored", [code])
    fixes = [Fix("failed", [code], "if it means failed"), opposite._replace(when="if it does not")]
    problem = f"under this header {quote(code)} may mean failed or not failed"
    if not failed_first:
        fixes = [opposite._replace(when="if it means not failed"), fixes[0]]
    return column.error(column.words.index(code), problem, *fixes)


def _too_many_codes(reading: Reading) -> ReadError:
    position = reading.roles["status"]
    cells = listing(itertools.islice(reading.column("status").cells, 4))
    problem = f"there are too many different cells for a status, such as {cells}"
    if "status" in reading.options.columns:
        return reading.table.error(position, problem)
    return reading.table.error(position, problem, reading.ignoring(position, "to read without it"))


def _unknown(reading: Reading, status: Status, timing: Timing) -> ReadError:
    """The question about codes with no known meaning, with the best guess at them first."""
    column, meaning, options = status.column, status.meaning, reading.options
    present = list(dict.fromkeys(status.codes))
    unknown = [code for code in present if code not in meaning]
    cell, position = status.codes.index(unknown[0]), reading.roles["status"]
    problem = f"{quote(unknown[0])} is not a known status" if unknown[0] else "the status is blank"
    problem += f" (the column holds {listing(present)})"
    chosen = "status" in options.columns or options.failed or options.censored
    if not chosen and _could_count_failures(reading):
        counted = reading.using(position, "count", "if these are numbers of failures")
        listed = Fix("failed", [code for code in present if code != "0"], "if they are causes")
        return column.error(cell, problem, counted, listed)
    if not vocabulary.UPKEEP_CODES.isdisjoint(unknown):
        advice = "only failures and the end of observation can be used yet; remove other events"
        return column.error(cell, f"{problem}, and {advice}")
    if len(present) > 12 and not chosen:
        return column.error(cell, problem, reading.ignoring(position, "if it is not a status"))
    failed, censored = ([c for c in present if meaning.get(c) is side] for side in (True, False))

    def fix(alive: list[str]) -> Fix:
        """The option that makes these of the unknown codes survivors, and the rest failures."""
        dead = [code for code in unknown if code not in alive]
        if dead:
            return Fix("failed", failed + dead, f"if {listing(dead, 3)} means failed")
        return Fix("censored", censored + alive, f"if {listing(alive, 3)} means not failed")

    if (survivors := _likely_survivors(reading, status, unknown, timing)) is None:
        error = column.error(cell, problem + ", and the times do not show which mean failed")
        return error._unless(fix(unknown[1:])._replace(when="or whichever codes do"))
    others = [code for code in unknown if code not in survivors]
    return column.error(cell, problem, *[fix(survivors), fix(others)][: 1 + (len(unknown) < 3)])


def _could_count_failures(reading: Reading) -> bool:
    counts = reading.whole_numbers(reading.roles["status"])
    if counts is None or "count" in reading.roles:
        return False
    return reading.header("status").has(vocabulary.FAILED)


def _likely_survivors(
    reading: Reading, status: Status, unknown: list[str], timing: Timing
) -> list[str] | None:
    """Those of the unknown codes that seem to mean not failed; None if nothing tells."""
    options, present, name = reading.options, set(status.codes), reading.header("status").name
    if options.failed or options.censored:
        return [] if options.censored else unknown
    if status.column.is_plain.all() and len(present) > 2:
        # With windows, or below zero, digits stand for kinds of censoring, in no agreed order.
        kinds = "start" in reading.roles or any(code.startswith("-") for code in present)
        if kinds or name not in vocabulary.ONE_FAILED:
            return None
    if last := [code for code in unknown if timing.pattern(status.where({code})).suggestive]:
        return last
    if present == {"1", "2"}:
        return ["1"] if name in vocabulary.ONE_FAILED else None  # as R has it
    sides = {status.meaning.get(code) for code in present}
    if False in sides:
        return None if "" in unknown else []
    if "" in unknown:
        return [""]
    if len(present) == 1:
        return [] if timing.scatter else None
    return None


def _check_direction(reading: Reading, status: Status, timing: Timing, stated: bool) -> None:
    """Programs disagree on what 1 means, so hold the reading against the times."""
    column, failed, name = status.column, status.failed, reading.header("status").name
    digits = set(status.codes) <= {"0", "1"}
    # "Censored" is written both ways round; "status" sometimes; other headers hardly ever.
    two_ways = digits and not stated and name == "censored"
    alive, dead = status.present(False), status.present(True)
    as_read, inverse = timing.pattern(~failed), timing.pattern(failed)
    windows = "start" in reading.roles
    if not dead:
        doubt = timing.scatter >= (1 if two_ways else 2) and not reading.options.censored
        evidence, certain = "no unit failed, though they left the test at different times", two_ways
    else:
        doubt = inverse.strong and not windows
        evidence = (
            "the failures gather at the last time of their group, with the survivors scattered "
            "before it"
        )
        plain = inverse.all_last and inverse.only_tie and inverse.scatter > 2
        certain = two_ways or (plain and digits and not stated and name == "status")
    codes = f"{listing(dead)} as failed" if dead else f"{listing(alive)} as not failed"
    if doubt and certain:
        confirm = Fix("failed", dead) if dead else Fix("censored", alive)
        raise reading.table.error(
            reading.roles["status"],
            f"the codes look inverted: with {codes}, {evidence}",
            Fix("failed", alive, "if they are"),
            confirm._replace(when="if they are not"),
        )
    taken = f"the column {quote(column.header)} was read with {codes}"
    confirmed = as_read.all_last or as_read.only_tie or windows or not (alive and dead)
    if doubt:
        reading.warnings.append(
            f"{taken}, but then {evidence}; give both `failed` and `censored` to say what the "
            "codes mean"
        )
    elif two_ways and not confirmed:
        reading.warnings.append(
            f"{taken}, but some programs write it the other way round, and the times do not show "
            "which is meant; give `failed` to say"
        )
