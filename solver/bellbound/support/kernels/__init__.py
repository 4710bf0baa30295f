"""The compiled kernels, if they were built. Each has a NumPy reference that runs otherwise.

``BELLBOUND_KERNELS=0`` in the environment turns them off, and ``plain`` or ``avx2`` keeps them
from wider vectors.
"""

import ctypes
import os
import struct
import zlib
from collections.abc import Sequence
from ctypes import c_double, c_int, c_int64, c_void_p
from pathlib import Path
from typing import Any

import numpy as np

TURNED_OFF = "BELLBOUND_KERNELS is 0"
_BUILDS = ("avx2", "avx512")
Callback = ctypes.CFUNCTYPE(c_int)
_SIGNATURES: dict[str, tuple[Any, ...]] = {  # the result, and then the arguments
    "use_lapack": (None, c_void_p),
    "set_up": (c_void_p, c_void_p),
    "release": (None, c_void_p),
    "scale": (c_int, c_void_p),
    "weigh": (None, c_void_p, c_void_p),
    "keep_diagonal": (None, c_void_p),
    "begin": (None, c_void_p, c_int, c_double),
    "factorise": (c_int, c_void_p, c_int),
    "solve_system": (None, c_void_p, c_void_p),
    "advance": (None, c_void_p, c_void_p),
    "track": (c_int, c_void_p),
    "split": (None, c_void_p),
    "products": (None, c_void_p, c_void_p, *[c_int] * 4, c_void_p, c_void_p),
    "label": (c_int64, c_int, c_int64, *[c_void_p] * 6),
    "rewrite": (None, c_int64, *[c_int] * 3, *[c_void_p] * 7),
    "sweep": (c_int, c_void_p, c_int, c_int, c_void_p, c_int, c_double, c_int),
    "descend": (None, c_void_p, c_int, c_int),
    "eigensystems": (None, c_void_p, c_int64, c_int, c_int, c_void_p, c_void_p),
    "share_out": (None, c_void_p),
    "branch": (c_int64, c_void_p, *[c_int] * 3, c_void_p, c_int, c_int, *[c_void_p] * 3, c_int64),
    "anneal": (None, c_void_p, c_void_p, c_int, c_int, *[c_void_p] * 5, c_int),
    "search": (c_int, c_void_p, c_int, c_void_p, *[c_double] * 3, Callback, c_void_p),
}


def _is_current(library: Any) -> bool:
    """Whether it was built from the sources beside it, as ``hatch_build.py`` records."""
    sources = sorted(Path(__file__).parent.glob("*.[ch]"), key=lambda path: path.name)
    content = b"".join(path.read_bytes().replace(b"\r\n", b"\n") for path in sources)
    return bool(library.sources() == zlib.crc32(content) >> 1)


def _loaded() -> tuple[Any, str]:
    """The widest build that the processor can run and its name, or None and the cause."""
    if (choice := os.environ.get("BELLBOUND_KERNELS")) == "0":
        return None, TURNED_OFF
    if ctypes.sizeof(c_void_p) != 8:
        return None, "they need 64-bit pointers"
    if not (plain := Path(__file__).with_name("libkernels.so")).exists():
        return None, "they were not compiled when bellbound was installed"
    try:
        library, build = ctypes.CDLL(str(plain)), "plain"
        widest = min(library.widest_build(), {"plain": 0, "avx2": 1}.get(choice or "", 2))
        if usable := [b for b in _BUILDS[:widest] if plain.with_stem(f"libkernels_{b}").exists()]:
            library = ctypes.CDLL(str(plain.with_stem(f"libkernels_{(build := usable[-1])}")))
        if not _is_current(library):
            return None, "their library is older than their sources; install bellbound again"
        for name, (result, *arguments) in _SIGNATURES.items():
            function = getattr(library, name)
            function.restype, function.argtypes = result, arguments
    except (OSError, AttributeError):
        return None, "their library cannot be loaded; install bellbound again"
    return library, build


library, detail = _loaded()


def path() -> str:
    """Which code runs the inner loops: "compiled" or "NumPy"."""
    return "compiled" if library else "NumPy"


def described() -> str:
    return (
        f"compiled kernels, {detail} build"
        if library
        else f"NumPy in place of the kernels: {detail}"
    )


def address(array: Any, kind: Any) -> int:
    """Of an array's data, if it has this type in this machine's byte order, and lies by rows."""
    flags = array.flags
    if array.dtype != kind or not (flags.c_contiguous and flags.aligned):
        raise TypeError(
            f"a kernel needs contiguous {np.dtype(kind)}, "
            f"not {array.dtype} with strides {array.strides}"
        )
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))
    except (TypeError, ValueError):  # it is read-only or empty
        return int(array.ctypes.data)


def addresses(kind: Any, *arrays: Any) -> list[int]:
    return [address(array, kind) for array in arrays]


def fields(kind: Any, names: str) -> list[tuple[str, Any]]:
    """Of a ``ctypes.Structure``."""
    return [(name, kind) for name in names.split()]


def integers(values: Sequence[int]) -> bytes:
    """A short list as a C array, which also serves for addresses."""
    return struct.pack(f"{len(values)}q", *values)
