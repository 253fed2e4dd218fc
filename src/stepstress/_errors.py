"""What the library raises and warns."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_PACKAGE = os.path.dirname(__file__) + os.sep
_RECORD: ContextVar[list[str] | None] = ContextVar("record", default=None)


class StepStressError(ValueError):
    """Base of every error that stepstress raises.

    Examples
    --------
    >>> import stepstress as ss
    >>> try:
    ...     ss.FailureStepPlan(n=4, failures=[3, 3])
    ... except ss.StepStressError as error:
    ...     print(error)
    failures adds up to 6, but n is 4; a unit can fail only once
    """

    __module__ = "stepstress"


class StepStressWarning(UserWarning):
    """Base of every warning that stepstress gives.

    Examples
    --------
    >>> import warnings
    >>> import stepstress as ss
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", ss.StepStressWarning)
    ...     fit = ss.fit(ss.Sample(ss.TimeStepPlan(5, [], end_time=100), []))
    """

    __module__ = "stepstress"


def warn(message: str) -> None:
    """Warn at the first line outside the package, unless `recorded_warnings` is listening."""
    if (record := _RECORD.get()) is not None:
        record.append(message)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, StepStressWarning, stacklevel=level)


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """Collect this call's warnings, for a result that lists them. Python's filters, which all
    threads share, are left alone."""
    messages: list[str] = []
    token = _RECORD.set(messages)
    try:
        yield messages
    finally:
        _RECORD.reset(token)
