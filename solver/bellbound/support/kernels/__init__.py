"""The compiled kernels, if they were built. Each has a NumPy reference that runs otherwise.

``BELLBOUND_KERNELS=0`` in the environment turns them off, and ``plain`` or ``avx2`` keeps them
from wider vectors.
"""

import ctypes
import os
import struct
from collections.abc import Sequence
from ctypes import c_double, c_int, c_int64, c_void_p
from pathlib import Path
from typing import Any

_BUILDS = ("avx2", "avx512")
_SIGNATURES: dict[str, tuple[Any, ...]] = {  # the result, and then the arguments
    "use_lapack": (None, c_void_p),
    "set_up": (c_void_p, c_void_p),
    "release": (None, c_void_p),
    "scale": (c_int, c_void_p),
    "weigh": (None, c_void_p, c_void_p),
    "begin": (None, c_void_p, c_int, c_double),
    "factorise": (c_int, c_void_p, c_int),
    "solve_system": (None, c_void_p, c_void_p),
    "advance": (None, c_void_p, c_void_p),
    "products": (None, c_void_p, c_void_p, *[c_int] * 4, c_void_p, c_void_p),
    "label": (c_int64, c_int, c_int64, *[c_void_p] * 6),
    "rewrite": (None, c_int64, *[c_int] * 3, *[c_void_p] * 7),
    "sweep": (c_int, c_void_p, c_int, c_int, c_void_p, c_int, c_double, c_int),
    "descend": (None, c_void_p, c_int, c_int),
    "eigensystems": (None, c_void_p, c_int64, c_int, c_int, c_void_p, c_void_p),
    "share_out": (None, c_void_p),
    "branch": (c_int64, c_void_p, *[c_int] * 3, c_void_p, c_int, c_int, *[c_void_p] * 3, c_int64),
    "anneal": (None, c_void_p, c_void_p, c_int, c_int, *[c_void_p] * 5, c_int),
}


def _loaded() -> Any:
    if (choice := os.environ.get("BELLBOUND_KERNELS")) == "0":
        return None
    try:
        library = ctypes.CDLL(str(Path(__file__).with_name("libkernels.so")))
        widest = min(library.widest_build(), {"plain": 0, "avx2": 1}.get(choice or "", 2))
        builds = (Path(__file__).with_name(f"libkernels_{name}.so") for name in _BUILDS[:widest])
        if usable := [path for path in builds if path.exists()]:
            library = ctypes.CDLL(str(usable[-1]))
        for name, (result, *arguments) in _SIGNATURES.items():
            function = getattr(library, name)
            function.restype, function.argtypes = result, arguments
    except (OSError, AttributeError):
        return None
    return library


library = _loaded()


def path() -> str:
    """Which code runs the inner loops: "compiled" or "NumPy"."""
    return "compiled" if library else "NumPy"


def address(array: Any) -> int:
    """Of a contiguous array's data."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))
    except (TypeError, ValueError):  # it is read-only, empty or by columns
        return int(array.ctypes.data)


def fields(kind: Any, names: str) -> list[tuple[str, Any]]:
    """Of a ``ctypes.Structure``."""
    return [(name, kind) for name in names.split()]


def integers(values: Sequence[int]) -> bytes:
    """A short list as a C array, which also serves for addresses."""
    return struct.pack(f"{len(values)}q", *values)
