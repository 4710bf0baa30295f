"""Load the compiled kernels, if they were built, and hand arrays to them.

Without them ``library`` is None, and every question is still answered. Most kernels have a NumPy
reference that then runs. Tracked ADMM (``admm.c``), the involutions (``involutions.c``) and the
branch-and-bound for more outcomes and parties (``search.c``) have none, and other methods take
their place.

``BELLBOUND_KERNELS=0`` in the environment turns the kernels off, and ``plain`` or ``avx2`` keeps
them from wider vectors.
"""

import ctypes
import os
import struct
import zlib
from collections.abc import Sequence
from ctypes import c_double, c_int, c_int64, c_void_p
from pathlib import Path
from typing import Any

TURNED_OFF = "BELLBOUND_KERNELS is 0"
_BUILDS = ("plain", "avx2", "avx512")  # by rising width, as the kernels' widest_build counts them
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
    """Whether the library has the checksum of today's sources, as ``hatch_build.py`` takes it."""
    sources = sorted(Path(__file__).parent.glob("*.[ch]"), key=lambda path: path.name)
    content = b"".join(path.read_bytes().replace(b"\r\n", b"\n") for path in sources)
    return bool(library.sources() == zlib.crc32(content) >> 1)


def _file_of(build: str) -> Path:
    name = "libkernels.so" if build == "plain" else f"libkernels_{build}.so"
    return Path(__file__).with_name(name)


def _widest_build(plain_library: Any, choice: str | None) -> str:
    """The widest build that exists, that the processor can run, and that the user allows."""
    usable = _BUILDS[: plain_library.widest_build() + 1]
    if choice in usable:
        usable = usable[: usable.index(choice) + 1]
    return next(build for build in reversed(usable) if _file_of(build).exists())


def _loaded() -> tuple[Any, str]:
    """Return the library and the name of its build, or None and the reason why there is none."""
    choice = os.environ.get("BELLBOUND_KERNELS")
    if choice == "0":
        return None, TURNED_OFF
    if ctypes.sizeof(c_void_p) != 8:
        return None, "they need 64-bit pointers"
    if not _file_of("plain").exists():
        return None, "they were not compiled when bellbound was installed"
    try:
        # The plain build runs on every processor, and tells which of the others can.
        library = ctypes.CDLL(str(_file_of("plain")))
        build = _widest_build(library, choice)
        if build != "plain":
            library = ctypes.CDLL(str(_file_of(build)))
        if not _is_current(library):
            return None, "their library is older than their sources; install bellbound again"
        for name, (result_type, *argument_types) in _SIGNATURES.items():
            function = getattr(library, name)
            function.restype = result_type
            function.argtypes = argument_types
    except (OSError, AttributeError):
        return None, "their library cannot be loaded; install bellbound again"
    return library, build


library, detail = _loaded()


def path() -> str:
    """Which code runs the inner loops: "compiled" or "NumPy"."""
    return "compiled" if library else "NumPy"


def described() -> str:
    """Say which build runs, or why none does."""
    if library:
        return f"compiled kernels, {detail} build"
    return f"NumPy in place of the kernels: {detail}"


def address(array: Any, kind: Any) -> int:
    """Return the address of an array's data, for a kernel that reads it as ``kind``.

    Raises:
        TypeError: Unless the array has that type in this machine's byte order, and lies by rows.
    """
    flags = array.flags
    if array.dtype != kind or not (flags.c_contiguous and flags.aligned):
        import numpy as np  # not above, since ``bellbound --version`` loads this module

        raise TypeError(
            f"a kernel needs contiguous {np.dtype(kind)}, "
            f"not {array.dtype} with strides {array.strides}"
        )
    try:  # this is quicker than array.ctypes
        return ctypes.addressof(ctypes.c_char.from_buffer(array))
    except (TypeError, ValueError):  # it is read-only or empty
        return int(array.ctypes.data)


def addresses(kind: Any, *arrays: Any) -> list[int]:
    """The ``address`` of each of several arrays of one type."""
    return [address(array, kind) for array in arrays]


def fields(kind: Any, names: str) -> list[tuple[str, Any]]:
    """List fields of one type for a ``ctypes.Structure``. Spaces separate their names."""
    return [(name, kind) for name in names.split()]


def integers(values: Sequence[int]) -> bytes:
    """Pack a short list as a C array of 64-bit integers, which may also be addresses."""
    return struct.pack(f"{len(values)}q", *values)
