"""Read any recording as pieces of sorted tags, whose times are exact whole numbers."""

import os
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bellbound.reading.files.formats import NUMPY_START
from bellbound.reading.tags import arrays, text
from bellbound.reading.tags.columns import Columns
from bellbound.reading.tags.wiring import LONGEST_TIME, Recording
from bellbound.support.errors import InputError

Times = NDArray[np.int64]

_MOST_AT_ONE_TIME = 10**5  # tags, all of which must be held in one piece


class Piece(NamedTuple):
    """Consecutive tags. All the tags that have one time are in the same piece.

    Attributes:
        times: They count from ``origin``, the recording's first time, which may be of any size.
        share: How much of the recording has been read, from 0 to 1.
    """

    times: Times
    channels: NDArray[np.int64]
    origin: int
    share: float


def pieces(recording: Recording) -> Iterator[Piece]:
    """Yield a recording's tags in pieces, none of which is empty."""
    origin = latest = None
    held_times = held_channels = np.empty(0, dtype=np.int64)
    for columns in _stored_columns(recording.source):
        stored_times = _whole_numbers(columns.times, "time", columns)
        channels = _whole_numbers(columns.channels, "channel", columns)
        if origin is None or latest is None:
            _require_times_first(stored_times, channels, recording)
            origin = latest = int(stored_times[0])
        # Copy the times below those held back, to check them and then count them from the origin.
        # They may be unsigned and beyond int64, so that is done in a view of their own type. Less
        # the origin they are below 2^62, where both types have the same bits.
        times = np.empty(len(held_times) + len(stored_times), dtype=np.int64)
        new_times = times[len(held_times) :].view(stored_times.dtype)
        new_times[:] = stored_times
        _require_sorted(new_times, latest, columns)
        latest = int(new_times[-1])
        if latest - origin >= LONGEST_TIME:
            raise InputError(f"its times run from {origin} to {latest}, which is over 2^62 apart")
        new_times -= origin
        times[: len(held_times)] = held_times
        channels = np.concatenate([held_channels, channels], dtype=np.int64, casting="unsafe")

        # The tags of the latest time are held back, since a tick of that time may yet come.
        complete = int(np.searchsorted(times, times[-1]))
        held_times = times[complete:]
        held_channels = channels[complete:]
        if len(held_times) > _MOST_AT_ONE_TIME:
            raise InputError(f"over {_MOST_AT_ONE_TIME} tags have the same time, {latest}")
        if complete:
            yield Piece(times[:complete], channels[:complete], origin, columns.share)
    if origin is not None:
        yield Piece(held_times, held_channels, origin, 1.0)


def _stored_columns(source: object) -> Iterator[Columns]:
    """Read an array, or else a file in the format that its first bytes show."""
    if not isinstance(source, str | os.PathLike):
        yield from arrays.of_array(source)
        return
    if os.path.exists(source) and not os.path.isfile(source):
        raise InputError("it is a folder or a pipe; tags are read from a file")
    with open(source, "rb") as stream:
        is_array = stream.read(len(NUMPY_START)) == NUMPY_START
        stream.seek(0)
        if is_array or os.fspath(source).lower().endswith(".npy"):
            yield from arrays.of_file(stream)
        else:
            yield from text.of_file(stream)


def _whole_numbers(column: NDArray[Any], noun: str, columns: Columns) -> NDArray[Any]:
    """Return a column as integers of 64 bits. A float serves only if no digit can be lost."""
    if column.dtype.kind in "iu":
        is_large = column.dtype.kind == "u" and column.dtype.itemsize == 8
        return column.astype(np.uint64 if is_large else np.int64, copy=False)
    if column.dtype.kind != "f":
        raise InputError(f"its {noun}s must be whole numbers of 64 bits, not {column.dtype.name}")
    is_whole = column == np.rint(column)
    if not is_whole.all():
        index = int(is_whole.argmin())
        raise InputError(
            f"{columns.place(index)} has the {noun} {column[index]}, which is no whole number; "
            "give times in the tagger's own unit, such as picoseconds"
        )
    digits = min(np.finfo(column.dtype).nmant + 1, 62)  # binary ones
    is_exact = np.abs(column) < 2.0**digits
    if not is_exact.all():
        index = int(is_exact.argmin())
        raise InputError(
            f"{columns.place(index)} has the {noun} {column[index]} as a float, which from "
            f"2^{digits} on has lost its last digits; store the tags as integers"
        )
    return column.astype(np.int64)


def _require_times_first(times: NDArray[Any], channels: NDArray[Any], recording: Recording) -> None:
    """Refuse tags whose first column holds the channels that were named, and whose second not."""
    named = {*dict(recording.uses()), *recording.ignored}
    among_times = sum(time in named for time in times[:1000].tolist())
    among_channels = sum(channel in named for channel in channels[:1000].tolist())
    if among_times > 2 * among_channels and among_times > 2:
        raise InputError(
            "its columns seem to be swapped, since the channels stand where the times should; "
            "give rows of (time, channel), or head the columns 'channel' and 'time'"
        )


def _require_sorted(times: NDArray[Any], latest: int, columns: Columns) -> None:
    """Refuse a time that is before the one above it. ``latest`` is the one above the first."""
    index = 0
    if int(times[0]) >= latest:
        goes_back = times[1:] < times[:-1]
        if not goes_back.any():
            return
        index = int(goes_back.argmax()) + 1
        latest = int(times[index - 1])
    raise InputError(
        f"the tags are not sorted by time: {columns.place(index)} has {times[index]}, after "
        f"{latest}. Sort them, unless the tagger's counter overflowed or was reset there"
    )
