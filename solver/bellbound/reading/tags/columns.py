"""What the readers of arrays and of text share: a piece of tags, and where its columns are."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from numpy.typing import NDArray

from bellbound.reading.data.time_tags import CHANNEL, TIME
from bellbound.support.errors import InputError, quoted


class Columns(NamedTuple):
    """Some consecutive tags as they were stored, in any type of number.

    The next piece may overwrite the arrays.

    Attributes:
        share: How much of the recording has been read with them, from 0 to 1.
        place: Says where the tag with this index stands, such as "line 12".
    """

    times: NDArray[Any]
    channels: NDArray[Any]
    share: float
    place: Callable[[int], str]


def of_time_and_channel(headings: Sequence[str]) -> tuple[int, int]:
    """Return the columns of the times and of the channels. A heading is empty if there is none.

    Two columns are (time, channel) unless their headings say otherwise. Among more, the headings
    must name just one of each.
    """
    words = [heading.replace("_", " ") for heading in headings]
    channels = [column for column, heading in enumerate(words) if CHANNEL.search(heading)]
    times = [column for column, heading in enumerate(words) if TIME.search(heading)]
    times = [column for column in times if column not in channels]
    if len(times) == len(channels) == 1:
        return times[0], channels[0]
    if len(headings) == 2:
        is_channel_first = channels == [0] or times == [1]
        return (1, 0) if is_channel_first else (0, 1)
    headed = f", headed {', '.join(map(quoted, headings[:8]))}" if any(headings) else ""
    raise InputError(
        f"it has {len(headings)} columns{headed}; time tags have two, (time, channel), or else "
        "one that is headed 'time' and one that is headed 'channel'"
    )
