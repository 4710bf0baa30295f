"""Refuse work that would not fit in memory, before any of it is allocated."""

import contextlib
import ctypes
import math
import os
import sys
from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from functools import cache
from pathlib import Path, PurePosixPath

from bellbound.support.errors import TooLargeError

_MEMBERSHIP, _MOUNT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_ASSUMED_BYTES = 16 * 10**9  # where the system does not tell
_ALWAYS_FITS = 32 * 10**6  # spares small problems the cost of asking the system


def memory_limit() -> int:
    """Bytes that this process may use: the least of RAM, its cgroups' limits and its ulimit."""
    limits = [_physical_memory(), *cgroup_limits(_MEMBERSHIP, _MOUNT)]
    if sys.platform != "win32":
        import resource

        softs = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
        limits += [soft for soft in softs if soft != resource.RLIM_INFINITY]
    return min(limits)


def _physical_memory() -> int:
    with contextlib.suppress(OSError, ValueError, AttributeError):
        if sys.platform == "win32":
            status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX: its length, and then the total
            if ctypes.windll.kernel32.GlobalMemoryStatusEx(status):
                return int(status[1])
        elif sys.platform == "darwin":
            size, length = ctypes.c_uint64(), ctypes.c_size_t(8)
            ask = ctypes.CDLL(None).sysctlbyname
            if not ask(b"hw.memsize", ctypes.byref(size), ctypes.byref(length), None, 0):
                return size.value
        else:
            return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return _ASSUMED_BYTES


def _cgroups(membership: Path, mount: Path, controller: str) -> Iterator[tuple[Path, bool]]:
    """The process's cgroup and those above it, where Slurm sets a job's; true in version 1."""
    lines = ["0::/", f"0:{controller}:/"]
    with contextlib.suppress(OSError):
        lines += membership.read_text("ascii", "replace").splitlines()
    for line in lines:
        _, controllers, place = (*line.split(":", 2), "", "")[:3]
        if not controllers or controller in controllers.split(","):
            root, group = (
                mount / controller if controllers else mount,
                PurePosixPath(place.lstrip("/")),
            )
            yield from ((root / folder, bool(controllers)) for folder in (group, *group.parents))


def cgroup_limits(membership: Path, mount: Path) -> Iterator[int]:
    for folder, is_old in _cgroups(membership, mount, "memory"):
        with contextlib.suppress(OSError, ValueError):
            yield int(
                (folder / ("memory.limit_in_bytes" if is_old else "memory.max")).read_text(
                    "ascii", "replace"
                )
            )


@cache
def cpu_quota(membership: Path = _MEMBERSHIP, mount: Path = _MOUNT) -> float:
    """The cores' worth of time that a container may use; infinite if there is no quota."""
    quotas = [math.inf]
    for folder, is_old in _cgroups(membership, mount, "cpu"):
        names = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if is_old else ("cpu.max",)
        with contextlib.suppress(OSError, ValueError):
            quota, period = map(
                int,
                " ".join((folder / name).read_text("ascii", "replace") for name in names).split(),
            )
            quotas += [quota / period] if quota > 0 < period else []
    return min(quotas)


def _usable() -> int:
    """A fifth of the limit is left to the interpreter and the system."""
    return memory_limit() * 4 // 5


def fits(needed_bytes: int) -> bool:
    return needed_bytes <= _ALWAYS_FITS or needed_bytes <= _usable()


def require_memory(needed_bytes: int, what: str) -> None:
    """Raise ``TooLargeError`` unless ``needed_bytes`` fit."""
    if not fits(needed_bytes):
        raise TooLargeError(
            f"too large: {what} would need about {_gigabytes(needed_bytes, ROUND_CEILING)} of "
            f"memory, and may use {_gigabytes(_usable(), ROUND_FLOOR)}, which is four fifths of "
            "what this process is allowed"
        )


def readable_count(count: int) -> str:
    """Write an integer of any size briefly."""
    return str(count) if count < 10**15 else f"{Decimal(count):.2e}"


def _gigabytes(size: int, rounding: str) -> str:
    return f"{Context(3, rounding).divide(Decimal(size), 10**9):.3g} GB"
