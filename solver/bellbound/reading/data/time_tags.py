"""Tell a list of detections with their times from a table of counts."""

import re
from collections.abc import Sequence
from itertools import pairwise

from bellbound.reading.data import labels
from bellbound.support.errors import InputError

SAMPLED_ROWS = 200
TIME = re.compile(r"tick|time|stamp|\btags?\b", re.I)
CHANNEL = re.compile(r"\b(?:det|ch)(?:ector|an|annel)?s?\b", re.I)
_FEWEST_ROWS = 8  # that show a clock where no heading does
_MOST_CHANNELS = 16
_RISING = 0.8  # of the steps; the clock starts again if the channels are listed one by one
_REFUSAL = (
    "it holds time tags, one detection a row, and not counts or trials; bin them into trials "
    "first, with `bellbound trials` or Trials.from_time_tags"
)


def refuse(lines: Sequence[str]) -> None:
    """Raise an error if these lines, the first of a file, are a clock beside its channels.

    Such rows are like "1045872, 2": one column mostly rises, and another takes few values. With no
    heading that names a time and a channel, only two or three columns are suspected.
    """
    rows = [re.findall(r'[^\s,;|"]+', line) for line in lines]
    rows = [row for row in rows if any(map(labels.NUMBER.fullmatch, row))]
    if not rows:
        return
    width = len(rows[-1])
    rows = [row for row in rows if len(row) == width]
    is_headed = any(TIME.search(line) and CHANNEL.search(line) for line in lines)
    if not is_headed and (width not in (2, 3) or len(rows) < _FEWEST_ROWS):
        return
    columns = list(zip(*rows, strict=True))
    most_channels = min(_MOST_CHANNELS, len(rows) // 2)
    has_channels = any(len(set(column)) <= most_channels for column in columns)
    if has_channels and any(map(_is_clock, columns)):
        raise InputError(_REFUSAL)


def refuse_fields(names: Sequence[str]) -> None:
    """Raise the same error if the fields of a structured array name a time and a channel."""
    headings = " ".join(names).replace("_", " ")
    if TIME.search(headings) and CHANNEL.search(headings):
        raise InputError(_REFUSAL)


def _is_clock(column: Sequence[str]) -> bool:
    """Whether a column holds numbers that mostly rise, and mostly differ."""
    if not all(map(labels.NUMBER.fullmatch, column)):
        return False
    steps = [later - earlier for earlier, later in pairwise(map(float, column))]
    mostly_rises = sum(step >= 0 for step in steps) >= _RISING * len(steps)
    return mostly_rises and 2 * len(set(column)) > len(column) > 2
