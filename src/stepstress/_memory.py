"""Refusing, before anything is allocated, work that cannot fit in memory."""

import os
from contextlib import suppress

from stepstress._errors import StepStressError

_ALWAYS_FITS = 1 << 28
_ASSUMED = 16 << 30  # where the system does not say
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_memory(size: float, what: str, advice: str) -> None:
    """Refuse ``what`` if its ``size`` in bytes is more than the machine has."""
    if size > _ALWAYS_FITS and size > (memory := _memory()):
        raise StepStressError(
            f"{what} would need {size / 1e9:,.1f} GB of memory, and this machine has "
            f"{memory / 1e9:,.1f} GB; {advice}"
        )


def _memory() -> int:
    memory = _ASSUMED
    with suppress(AttributeError, ValueError, OSError):
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    for path in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError), open(path) as limit:
            memory = min(memory, int(limit.read()))
    return memory
