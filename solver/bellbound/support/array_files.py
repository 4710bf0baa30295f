"""Read NumPy's files without trusting them."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from bellbound.support.errors import InputError, quoted
from bellbound.support.limits import require_memory


def checked_header(stream: IO[bytes], length: int) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """Read the header of a ``.npy`` file of ``length`` bytes, and refuse one that is cut short.

    Returns:
        The shape, whether the array is stored column by column, and the type of its elements.
    """
    with _refusing_damage():
        version = npy.read_magic(stream)
        read_header = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
        shape, is_by_column, dtype = read_header(stream)
    if dtype.hasobject:
        raise InputError("it holds pickled Python objects; save an array of numbers")
    if math.prod(shape) * dtype.itemsize > length - stream.tell():
        raise InputError(f"it is cut short: an array of shape {shape} needs more bytes")
    return shape, is_by_column, dtype


def load_array(stream: IO[bytes], length: int) -> NDArray[Any]:
    """Read one ``.npy`` array from a stream of ``length`` bytes. Pickles are refused."""
    # Read only the header first, so that a false shape cannot make NumPy allocate memory.
    shape, _, dtype = checked_header(stream, length)
    require_memory(2 * math.prod(shape) * dtype.itemsize, f"an array of shape {shape}")
    with _refusing_damage():
        stream.seek(0)
        return np.asarray(npy.read_array(stream, allow_pickle=False))


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # a damaged header surfaces as any of a dozen types
        raise InputError(f"it is damaged, or not a NumPy array ({error})") from error


def load_archive(path: Path) -> dict[str, NDArray[Any]]:
    """Read every array of an ``.npz`` archive."""
    try:
        with zipfile.ZipFile(path) as archive:
            arrays = {}
            for member in archive.infolist():
                name = member.filename.removesuffix(".npy")
                if name in arrays or name == member.filename:
                    raise InputError(f"it holds {quoted(name)} twice, or not as a .npy member")
                with archive.open(member) as stream:
                    arrays[name] = load_array(stream, member.file_size)
            return arrays
    except InputError:
        raise
    except Exception as error:  # as do a zip's damaged tables
        raise InputError(f"the file is cut short, damaged or of another kind ({error})") from error
