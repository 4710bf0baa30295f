"""The processor and the software that a run had."""

import platform
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

_ABSENT = "not installed"


@cache
def cpu() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            name, _, value = line.partition(":")
            if name.strip() in ("model name", "CPU part"):
                return f"{' '.join(value.split())} ({platform.machine()})"
    return platform.processor() or platform.machine()


def versions(packages: Iterable[str]) -> dict[str, str]:
    names = ("bellbound", "numpy", "scipy", *packages)
    return {"python": platform.python_version()} | {name: _version(name) for name in names}


def is_installed(package: str) -> bool:
    return bool(package) and _version(package) != _ABSENT


@cache
def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return _ABSENT
