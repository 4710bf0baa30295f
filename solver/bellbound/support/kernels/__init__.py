"""The compiled kernels, if they were built. Each has a NumPy reference that runs otherwise.

``BELLBOUND_KERNELS=0`` in the environment turns them off.
"""

import ctypes
import os
from ctypes import c_double, c_int, c_int64, c_void_p
from pathlib import Path
from typing import Any

_SIGNATURES: dict[str, tuple[Any, ...]] = {  # the result, and then the arguments
    "set_up": (c_void_p, c_void_p, c_void_p, c_void_p, c_double),
    "release": (None, c_void_p),
    "scale": (c_int, c_void_p),
    "assemble": (c_int, c_void_p, c_int, c_int, c_int, c_double),
    "factorise": (c_int, c_void_p, c_int, c_int, c_int),
    "couple": (c_int, c_void_p),
    "advance": (None, c_void_p, c_void_p),
    "products": (None, c_void_p, c_void_p, *[c_int] * 4, c_void_p, c_void_p),
    "branch": (c_int64, c_void_p, *[c_int] * 3, c_void_p, c_int, c_int, *[c_void_p] * 3, c_int64),
    "anneal": (None, c_void_p, c_void_p, c_int, c_int, *[c_void_p] * 5, c_int),
}


def _loaded() -> Any:
    if os.environ.get("BELLBOUND_KERNELS") == "0":
        return None
    try:
        library = ctypes.CDLL(str(Path(__file__).with_name("libkernels.so")))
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
    return int(array.__array_interface__["data"][0])
