"""Refuse work that would not fit in memory, before any of it is allocated."""

import contextlib
import os
import sys
from decimal import Decimal
from pathlib import Path

from bellbound.support.errors import TooLargeError

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ASSUMED_BYTES = 16 * 10**9  # where the system does not tell
_ALWAYS_FITS = 32 * 10**6  # spares small problems the cost of asking the system


def memory_limit() -> int:
    """Bytes that this process may use: the least of RAM, its cgroup's limit and its ulimit."""
    if sys.platform == "win32":
        return _ASSUMED_BYTES
    import resource

    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
        soft = resource.getrlimit(kind)[0]
        if soft != resource.RLIM_INFINITY:
            limits.append(soft)
    for path in _CGROUP_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


def fits(needed_bytes: int) -> bool:
    """Whether an allocation leaves a fifth of the limit to the interpreter and the system."""
    return needed_bytes <= _ALWAYS_FITS or needed_bytes <= memory_limit() * 4 // 5


def require_memory(needed_bytes: int, what: str) -> None:
    """Raise ``TooLargeError`` unless ``needed_bytes`` fit."""
    if not fits(needed_bytes):
        raise TooLargeError(
            f"too large: {what} would need about {_gigabytes(needed_bytes)} of memory, "
            f"and this process may use {_gigabytes(memory_limit())}"
        )


def readable_count(count: int) -> str:
    """Write an integer of any size briefly."""
    return str(count) if count < 10**15 else f"{Decimal(count):.2e}"


def _gigabytes(size: int) -> str:
    return f"{Decimal(size) / 10**9:.3g} GB"
