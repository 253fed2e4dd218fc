"""Which codes in a status column mean that the unit failed."""

import itertools
from dataclasses import dataclass

import numpy as np

from stepstress._checks import Bools
from stepstress._io import headers, legends, vocabulary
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


@dataclass(frozen=True)
class Status:
    column: Column
    #: The code of each of the column's cells, and whether each code means failed.
    codes: list[str]
    meaning: dict[str, bool]
    #: Whether the codes are failure modes, among which "left" is only a side.
    has_modes: bool = False

    def where(self, codes: frozenset[str] | set[str]) -> Bools:
        """The rows with one of these codes."""
        rows: Bools = np.array([code in codes for code in self.codes])[self.column.codes]
        return rows

    def kind(self, codes: frozenset[str] | set[str], failed: bool = True) -> Bools:
        """The rows with one of these kinds of censoring, if that is read as it should be."""
        meant = {code for code in codes if self.meaning.get(code) is failed}
        return self.where(set() if self.has_modes else meant)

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
    status = Status(column, codes, meaning, reading.header("status").has(vocabulary.CAUSE))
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
    legend = legends.legend(reading)
    answers = {code: _ANSWERS[code] for code in present & _ANSWERS.keys()}
    meaning = {code: _WORDS[code] for code in present & _WORDS.keys()}
    unmarked = present & vocabulary.NO_CAUSE_CODES and present - {*_ANYWHERE, *_ANSWERS}
    if header.has(vocabulary.CAUSE) and not legend and (names_survivors(column) or unmarked):
        alive = vocabulary.SURVIVOR_CODES | vocabulary.GOOD_CODES
        return {code: False for code in present & alive if len(code) > 1}, ""
    if "t" in present:
        answers |= {"f": False} if meaning.pop("f", False) else {}
    elif present == {"f"} and header.name in vocabulary.ONE_FAILED - {"status"}:
        raise _either_way(column, "f", "t", timing.scatter > 0 or timing.count.sum() == 1)
    windows = "start" in reading.roles or "censor" in header.name
    if "left" in present and all(meaning.values()) and not windows:
        del meaning["left"]  # With no other word for survivors, these may have left the test.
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
    if own.suggestive != other.suggestive:
        return other.suggestive
    if len(rows) > 3 and headers.words(column.header).startswith("c"):
        # "Censor" and "c" are written both ways round, and survivors tend to last longer.
        means = [np.average(timing.time[r], weights=timing.count[r] + 1e-9) for r in (rows, ~rows)]
        return bool(means[0] < means[1])
    return code not in vocabulary.NO_CODES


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
    rest -= vocabulary.NO_CAUSE_CODES | vocabulary.UPKEEP_CODES
    failures = [code for code in rest if not headers.hints_at_survival(code)]
    return dict.fromkeys(failures, True) | dict.fromkeys(none, False)


def _either_way(column: Column, code: str, other: str | None, failed_first: bool) -> ReadError:
    opposite = Fix("failed", [other]) if other in column.words else Fix("censored", [code])
    fixes = [Fix("failed", [code], "if it means failed"), opposite._replace(when="if it does not")]
    problem = f"under this header {quote(code)} may mean failed or not failed"
    if not failed_first:
        fixes = [opposite._replace(when=f"if {quote(code)} marks the survivors")]
        fixes.append(Fix("failed", [code], "if it marks the failures"))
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
    if vocabulary.UPKEEP_CODES & set(unknown) and vocabulary.END_CODES & set(present):
        advice = "events other than failures and ends cannot be used yet, so remove their rows"
        counted = Fix(
            "failed", [c for c in present if meaning.get(c, True)], "if they are failures"
        )
        return column.error(cell, f"{problem}; {advice}")._unless(counted)
    if len(present) > 12 and not chosen:
        return column.error(cell, problem, reading.ignoring(position, "if it is not a status"))
    failed, censored = ([c for c in present if meaning.get(c) is side] for side in (True, False))

    def fix(alive: list[str]) -> Fix:
        """The option that makes these of the unknown codes survivors, and the rest failures."""
        dead = [code for code in unknown if code not in alive]
        if dead:
            return Fix("failed", failed + dead, f"if {_named(dead)} means failed")
        return Fix("censored", censored + alive, f"if {_named(alive)} means not failed")

    if (survivors := _likely_survivors(reading, status, unknown, timing)) is None:
        error = column.error(cell, problem + ", and the times do not show which mean failed")
        guess = Fix("failed", failed or unknown[:1], "or whichever codes do")
        return error._unless(guess)
    others = [code for code in unknown if code not in survivors]
    return column.error(cell, problem, *[fix(survivors), fix(others)][: 1 + (len(unknown) < 3)])


def _named(codes: list[str]) -> str:
    return "a blank cell" if codes == [""] else listing(codes, 3)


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
    patterns = {code: timing.pattern(status.where({code})) for code in unknown}
    # Among several codes, one is bound to come last.
    if last := [
        c for c, p in patterns.items() if p.suggestive and (p.only_tie or len(present) < 3)
    ]:
        return last
    if present == {"1", "2"}:
        return ["1"] if name in vocabulary.ONE_FAILED else None  # as R has it
    sides = {status.meaning.get(code) for code in present}
    if hinted := [code for code in unknown if headers.hints_at_survival(code)]:
        return hinted if True in sides or len(hinted) < len(unknown) else None
    if False in sides:
        return None if "" in unknown and True in sides else []
    if "" in unknown and reading.header("status").role:
        return [""]
    return [] if len(present) == 1 and timing.scatter else None


def _check_direction(reading: Reading, status: Status, timing: Timing, stated: bool) -> None:
    """Programs disagree on what 1 means, so hold the reading against the times."""
    column, failed, name = status.column, status.failed, reading.header("status").name
    digits = set(status.codes) <= {"0", "1"}
    # Only "censored" is so often written the other way round that the times may overrule it.
    two_ways = digits and not stated and name == "censored"
    alive, dead = status.present(False), status.present(True)
    as_read, inverse = timing.pattern(~failed), timing.pattern(failed)
    windows = "start" in reading.roles
    if not dead:
        doubt = timing.scatter >= (1 if two_ways else 2) and not reading.options.censored
        evidence = "no unit failed, though they left the test at different times"
    else:
        doubt = inverse.strong and not windows
        evidence = (
            "the failures gather at the last time of their group, with the survivors scattered "
            "before it"
        )
    codes = f"{listing(dead)} as failed" if dead else f"{listing(alive)} as not failed"
    if doubt and two_ways:
        confirm = Fix("failed", dead) if dead else Fix("censored", alive)
        raise reading.table.error(
            reading.roles["status"],
            f"the codes look inverted: with {codes}, {evidence}",
            Fix("failed", alive, "if they are"),
            confirm._replace(when="if they are not"),
        )
    taken = f"the column {quote(column.header)} was read with {codes}"
    confirmed = as_read.all_last or as_read.only_tie or windows or not (alive and dead)
    two_ways |= digits and not stated and legends.is_unread(column.header)
    if doubt:
        reading.warnings.append(
            f"{taken}, but then {evidence}; to say what the codes mean, list those of failures in "
            "`failed` and the others in `censored`"
        )
    elif two_ways and not confirmed:
        reading.warnings.append(
            f"{taken}, but it could be meant the other way round, and the times do not show which; "
            "give the code of a failure in `failed`"
        )
