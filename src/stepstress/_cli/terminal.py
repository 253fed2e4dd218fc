"""Messages and progress on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from stepstress._text import printable

_QUIET_SECONDS = 0.5
_REFRESH_SECONDS = 0.1
_BAR = 20
_LONGEST_MESSAGE = 2000


def complain(message: str) -> None:
    """One line on standard error, if that can still be written to."""
    with suppress(OSError):
        if sys.stderr is not None:
            cut = message[:_LONGEST_MESSAGE] + "..." * (len(message) > _LONGEST_MESSAGE)
            print(f"stepstress: {printable(cut)}", file=sys.stderr, flush=True)


class ProgressLine:
    """One line that is rewritten as work goes on; only on a terminal, and only for long work."""

    def __init__(self) -> None:
        self._shown = sys.stderr is not None and sys.stderr.isatty()
        self._due = time.monotonic() + _QUIET_SECONDS
        self._stage, self._width = "", 0

    def __call__(self, stage: str, done: int, total: int) -> None:
        stale = self._width and stage != self._stage
        if not self._shown or (time.monotonic() < self._due and not stale):
            return
        self._stage, self._due = stage, time.monotonic() + _REFRESH_SECONDS
        bar = "#" * (_BAR * done // total)
        self._write(f"{stage} [{bar:<{_BAR}}] {100 * done // total:3d}%")

    def __enter__(self) -> "ProgressLine":
        return self

    def __exit__(self, *error: object) -> None:
        if self._width:
            # Two more columns, for the ^C that a terminal echoes.
            sys.stderr.write("\r" + " " * (self._width + 2) + "\r")
            sys.stderr.flush()

    def _write(self, line: str) -> None:
        self._width = max(self._width, len(line))
        sys.stderr.write("\r" + line.ljust(self._width))
        sys.stderr.flush()


@contextmanager
def progress(stage: str) -> Iterator[Callable[[int, int], None]]:
    """A value for the library's ``progress`` argument. The line is wiped when the block ends."""
    with ProgressLine() as line:
        yield lambda done, total: line(stage, done, total)
