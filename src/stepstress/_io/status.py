"""A status column, and the codes that need no explaining."""

from dataclasses import dataclass
from functools import cached_property

from stepstress._checks import Bools
from stepstress._io import vocabulary
from stepstress._io.columns import Column

#: A column with more distinct cells than this holds something other than a status or a mode.
MOST_CODES = 200


def _meanings(true: frozenset[str], false: frozenset[str]) -> dict[str, bool]:
    return dict.fromkeys(true, True) | dict.fromkeys(false, False)


ANYWHERE = _meanings(vocabulary.FAILED_CODES, vocabulary.SURVIVOR_CODES)
WORDS = ANYWHERE | _meanings(
    vocabulary.LEFT_CODES | vocabulary.INTERVAL_CODES | vocabulary.REPAIR_CODES,
    vocabulary.RIGHT_CODES | vocabulary.END_CODES | vocabulary.GOOD_CODES,
)
ANSWERS = _meanings(vocabulary.YES_CODES, vocabulary.NO_CODES)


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
        return self.column.rows_with([code in codes for code in self.codes])

    def kind(self, codes: frozenset[str] | set[str], failed: bool = True) -> Bools:
        """The rows with one of these kinds of censoring, unless the code has another sense."""
        meant = {code for code in codes if self.meaning.get(code) is failed}
        return self.where(set() if self.has_modes else meant)

    def present(self, failed: bool) -> list[str]:
        """The codes in the column that mean this, as the file writes them."""
        pairs = zip(self.column.words, self.codes, strict=True)
        return list(dict.fromkeys(word for word, code in pairs if self.meaning[code] is failed))

    @cached_property
    def failed(self) -> Bools:
        return self.where({code for code, side in self.meaning.items() if side})

    @property
    def is_worded(self) -> bool:
        """Whether the codes say what they mean, as digits do not."""
        return not ANSWERS.keys() & set(self.codes) and not self.column.is_plain.any()


def explains_itself(column: Column) -> bool:
    """Whether every cell is a word for failed or for not failed."""
    return len(column.cells) <= MOST_CODES and set(column.words) <= WORDS.keys()


def names_survivors(column: Column) -> bool:
    return any(len(word) > 1 and word in vocabulary.SURVIVOR_CODES for word in column.words)


def looks_like_status(column: Column) -> bool:
    """Whether, under any header, these cells could be telling failed units from the others."""
    codes = set(column.words)
    if any(len(code) > 2 and code in vocabulary.SURVIVOR_CODES for code in codes):
        return True
    return len(codes) > 1 and codes <= {*ANYWHERE, *ANSWERS, "", "x"}
