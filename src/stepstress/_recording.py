"""Collecting the library's warnings, for results that list them."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from stepstress._errors import StepStressWarning

# Python keeps one set of warning filters for all threads, so only one may swap it at a time.
_FILTERS = threading.RLock()


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """The messages of this thread's library warnings, which are not shown. Others pass on."""
    messages: list[str] = []
    with _FILTERS, warnings.catch_warnings():
        warnings.simplefilter("always", StepStressWarning)
        show, thread = warnings.showwarning, threading.get_ident()

        def keep(message: Any, category: type[Warning], *more: Any, **options: Any) -> None:
            if issubclass(category, StepStressWarning) and threading.get_ident() == thread:
                messages.append(str(message))
            else:
                show(message, category, *more, **options)

        warnings.showwarning = keep
        yield messages
