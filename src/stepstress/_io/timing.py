"""What the times say about who survived.

A test ends while its survivors are still running, so they gather at the last time of their
group, and the failures are scattered before it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stepstress._checks import Bools, Floats, Ints

#: Enough rows to tell scattered times from tied ones.
_ENOUGH = 1000


class Pattern(NamedTuple):
    """How far some rows behave as survivors do."""

    #: Whether there are any, and all are at the last time of their group.
    all_last: bool
    #: Whether two or more of them share a last time, as no two of the other units do.
    only_tie: bool
    #: How many distinct times the other rows have before the last.
    scatter: int

    @property
    def suggestive(self) -> bool:
        return (self.all_last or self.only_tie) and self.scatter + self.only_tie >= 2

    @property
    def strong(self) -> bool:
        if self.only_tie:
            return self.scatter >= (2 if self.all_last else 4)
        return self.all_last and self.scatter >= 5


@dataclass(frozen=True)
class Timing:
    time: Floats
    count: Floats
    #: Each row's group: its run, at its stress.
    group: Ints

    @cached_property
    def at_last(self) -> Bools:
        last = np.full(self.group.max() + 1, -np.inf)
        np.fmax.at(last, self.group, self.time)
        result: Bools = self.time == last[self.group]
        return result

    def pattern(self, rows: Bools) -> Pattern:
        listed = self.count > 0
        rows, others = rows & listed, ~rows & listed
        tied, others_tied = (
            np.bincount(self.group[chosen], self.count[chosen]).max(initial=0) > 1
            for chosen in (rows & self.at_last, others & self.at_last)
        )
        return Pattern(
            bool(rows.any() and not (rows & ~self.at_last).any()),
            bool(tied and not others_tied),
            len(np.unique(self.time[others & ~self.at_last][:_ENOUGH])),
        )

    @property
    def scatter(self) -> int:
        """How many distinct times come before the last of their group."""
        return self.pattern(np.zeros(len(self.time), dtype=bool)).scatter


def groups(rows: int, *keys: NDArray[Any]) -> Ints:
    """A number from 0 for each combination of the keys."""
    group = np.zeros(rows, dtype=np.int64)
    for key in keys:
        codes = key if key.dtype.kind == "i" else np.unique(key, return_inverse=True)[1]
        group *= int(codes.max()) + 1
        group += codes
        if group.max() >= rows:
            group = np.unique(group, return_inverse=True)[1]
    return group


def is_function_of(values: NDArray[Any], *keys: NDArray[Any]) -> bool:
    """Whether the values say nothing that the keys do not."""
    both, alone = groups(len(values), *keys, values), groups(len(values), *keys)
    return bool(np.count_nonzero(np.bincount(both)) == np.count_nonzero(np.bincount(alone)))


def end_once(unit: Ints, failed: Bools, count: Floats | Ints) -> bool:
    """Whether each unit has exactly one end, as a repaired system does."""
    ends = np.bincount(unit[~failed], np.maximum(count[~failed], 1), unit.max() + 1)
    return bool((ends == 1).all())


def end_last(unit: Ints, time: Floats, failed: Bools) -> bool:
    """Whether no unit fails after its end: in time, or else in the order of the rows."""
    for order in (time, np.arange(len(time))):
        end = np.full(unit.max() + 1, np.inf)
        end[unit[~failed]] = order[~failed]
        if (order <= end[unit]).all():
            return True
    return False
