"""Go through the tags of an array, or of a ``.npy`` file that is never in memory whole."""

import os
from collections.abc import Iterator
from functools import partial
from io import BufferedReader
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bellbound.problem import trial_files
from bellbound.reading.tags.columns import Columns, of_time_and_channel
from bellbound.support.array_files import checked_header
from bellbound.support.errors import InputError

PIECE = 1 << 17  # tags; few enough for the processor's cache, and enough to hide NumPy's overhead


def of_array(given: object) -> Iterator[Columns]:
    if np.ma.is_masked(given):
        raise InputError("it has masked entries")
    try:
        tags = np.asarray(given)
    except (ValueError, TypeError) as error:
        raise InputError("its rows differ in length; each is (time, channel)") from error
    _require_rows_of_tags(tags.shape, tags.dtype)
    for start in range(0, len(tags), PIECE):
        yield _piece(*_two_columns(tags[start : start + PIECE]), start, len(tags))


def of_file(stream: BufferedReader) -> Iterator[Columns]:
    """Read piece by piece. A map of the file would count as this process's memory."""
    shape, is_by_column, dtype = checked_header(stream, os.fstat(stream.fileno()).st_size)
    _require_rows_of_tags(shape, dtype)
    count = shape[0]
    first_byte = stream.tell()

    buffer = np.empty((1 if dtype.names else 2) * min(PIECE, count), dtype)

    def read(first: int, into: NDArray[Any]) -> NDArray[Any]:
        """Fill a part of the buffer with the file's elements from this one on."""
        stream.seek(first_byte + first * dtype.itemsize)
        if stream.readinto(into.view(np.uint8).data) < into.nbytes:
            raise InputError("it was cut short while it was being read")
        return into

    for start in range(0, count, PIECE):
        size = min(PIECE, count - start)
        if dtype.names:
            times, channels = _two_columns(read(start, buffer[:size]))
        elif is_by_column:
            times = read(start, buffer[:size])
            channels = read(count + start, buffer[size : 2 * size])
        else:
            times, channels = _two_columns(read(2 * start, buffer[: 2 * size]).reshape(size, 2))
        yield _piece(times, channels, start, count)


def _require_rows_of_tags(shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    if trial_files.is_stored(dtype):
        raise InputError("it holds trials that are already binned, and no time tags")
    if not shape:
        raise InputError("expected a file, or an array with rows of (time, channel)")
    if shape[0] == 0:
        raise InputError("it holds no tags")
    if dtype.names:
        if len(shape) == 1 and not any(dtype[name].shape for name in dtype.names):
            return
    elif shape[1:] == (2,):
        return
    advice = "; transpose it" if len(shape) == 2 and shape[0] == 2 else ""
    raise InputError(f"it has the shape {shape}, and not rows of (time, channel){advice}")


def _two_columns(rows: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the times and the channels. The fields of a structured array serve as headings."""
    names = rows.dtype.names
    if not names:
        return rows[:, 0], rows[:, 1]
    time, channel = of_time_and_channel(names)
    return rows[names[time]], rows[names[channel]]


def _piece(times: NDArray[Any], channels: NDArray[Any], start: int, count: int) -> Columns:
    return Columns(times, channels, (start + len(times)) / count, partial(_place, start))


def _place(start: int, index: int) -> str:
    return f"row {start + index}"
