"""Go through the tags of a text with one tag a line, which NumPy parses piece by piece."""

import os
import re
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bellbound.reading.data.time_tags import CHANNEL, TIME
from bellbound.reading.grid import rows, text
from bellbound.reading.tags.columns import Columns, of_time_and_channel
from bellbound.reading.tags.wiring import LONGEST_TIME
from bellbound.support.errors import InputError, quoted

PIECE = 1 << 20  # characters
_START = 4096  # bytes, which tell the encoding
_MOST_LINES_ABOVE = 200  # of titles, comments and headings
_LONGEST_LINE = 10**4  # characters
_DELIMITERS = "\t;|,"  # the first that a line holds is taken, and otherwise blanks
_NUMBER = re.compile(r"[-+]?[0-9][0-9.,]*(?:[eE][-+]?[0-9]+)?")
_WHOLE = re.compile(r"[-+]?[0-9]{1,20}")
_EMPTY_ROW = re.compile(r"^[ \t;|,]+$", re.M)  # as a spreadsheet writes one
_NO_TAG = "is not a tag like the others: a time and a channel, as whole numbers of 64 bits"


class _Form(NamedTuple):
    """How the lines of tags are written. ``row`` has the fields "time" and "channel"."""

    lines_above: int
    delimiter: str
    row: np.dtype[Any]


def of_file(stream: IO[bytes]) -> Iterator[Columns]:
    size = os.fstat(stream.fileno()).st_size
    encoding = text.encodings(stream.read(_START))[0]
    with text.opened(stream, encoding) as decoded:
        decoded.reconfigure(errors="replace")  # only digits matter, and a title may hold anything
        form = _form([decoded.readline(_LONGEST_LINE) for _ in range(_MOST_LINES_ABOVE)])
        decoded.seek(0)
        for _ in range(form.lines_above):
            decoded.readline(_LONGEST_LINE)

        lines_before = form.lines_above
        while piece := decoded.read(PIECE):
            whole_lines = piece + decoded.readline(_LONGEST_LINE)
            lines = _EMPTY_ROW.sub("", whole_lines).split("\n")
            try:
                tags = _parsed(lines, form)
            except ValueError:
                raise _refusal(lines, lines_before, form) from None
            if len(tags):
                place = partial(_place, lines, lines_before)
                yield Columns(tags["time"], tags["channel"], stream.tell() / size, place)
            lines_before += len(lines) - 1


def _form(first_lines: list[str]) -> _Form:
    """Find the first line with two numbers, and take the line above it for the headings."""
    for index, line in enumerate(first_lines):
        uncommented = line.partition("#")[0].strip("\n")
        delimiter = next((mark for mark in _DELIMITERS if mark in uncommented), rows.BLANKS)
        cells = rows.split_line(uncommented, delimiter)
        if sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) < 2 or _is_sentence(cells):
            continue
        width = len(rows.without_empty_end(cells))
        _require_no_tag_above(first_lines[:index], delimiter, width)
        headings = _headings(first_lines[:index], delimiter, width)
        time, channel = of_time_and_channel(headings)
        fields: list[tuple[str, Any]] = [(f"unused {k}", "U1") for k in range(len(cells))]
        fields[time] = ("time", _type_of(cells[time]))
        fields[channel] = ("channel", _type_of(cells[channel]))
        return _Form(index, delimiter, np.dtype(fields))
    if not "".join(first_lines).strip():
        raise InputError("the file is empty")
    raise InputError(
        "it holds no tags: none of its first lines is a time and a channel, as two whole numbers. "
        "Export a tagger's own format as text or .npy"
    )


def _is_sentence(cells: list[str]) -> bool:
    """Whether a line starts with a word, as a title such as "Run 3 of 12" does."""
    return cells[0][:1].isalpha()


def _require_no_tag_above(lines_above: list[str], delimiter: str, width: int) -> None:
    """Refuse a broken tag between the headings and the first whole one. It is no title."""
    is_below_headings = False
    for index, line in enumerate(lines_above):
        cells = rows.split_line(line.partition("#")[0].strip("\n"), delimiter)
        if is_below_headings and any(map(_NUMBER.fullmatch, cells)):
            raise InputError(f"line {index + 1}, {quoted(line.strip())}, {_NO_TAG}")
        headings = " ".join(_headings([line], delimiter, width)).replace("_", " ")
        if TIME.search(headings) and CHANNEL.search(headings):
            is_below_headings = True


def _headings(lines_above: list[str], delimiter: str, width: int) -> list[str]:
    """Return a heading for each column, from the last filled line; empty ones if it has none."""
    filled = [line for line in lines_above if re.search(r"\w", line)]
    if filled:
        without_units = re.sub(r" ?[(\[][^()\[\]]*[)\]]", "", filled[-1].lstrip("#% "))
        headings = rows.without_empty_end(rows.split_line(without_units, delimiter))
        if len(headings) == width:
            return headings
    return [""] * width


def _type_of(first_cell: str) -> type[np.number[Any]]:
    """Choose a column's type. Floats are checked later for being exact whole numbers."""
    if not _WHOLE.fullmatch(first_cell):
        return np.float64
    return np.uint64 if int(first_cell) >= LONGEST_TIME else np.int64


def _parsed(lines: list[str], form: _Form) -> NDArray[Any]:
    """Parse lines, less empty ones and comments. Any other line raises ``ValueError``."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # that there are only comments
        warnings.simplefilter("error", DeprecationWarning)  # older NumPy would round 1.5 to 1
        delimiter = form.delimiter.strip(" ") or None
        return np.loadtxt(lines, form.row, delimiter=delimiter, quotechar='"', ndmin=1)


def _refusal(lines: list[str], lines_before: int, form: _Form) -> InputError:
    """Find the first line that does not parse, by bisection, and say what is wrong with it."""
    first, last = 0, len(lines) - 1
    while first < last:
        middle = (first + last) // 2
        try:
            _parsed(lines[first : middle + 1], form)
            first = middle + 1
        except ValueError:
            last = middle
    line = f"line {lines_before + first + 1}, {quoted(lines[first])},"
    if first == len(lines) - 1:  # it has no line end
        return InputError(f"it is cut short: its last {line} is not a whole tag")
    return InputError(f"{line} {_NO_TAG}")


def _place(lines: list[str], lines_before: int, index: int) -> str:
    """Say on which line the tag with this index stands."""
    numbered = enumerate(lines, lines_before + 1)
    with_tags = (number for number, line in numbered if line.partition("#")[0].strip())
    return f"line {next(islice(with_tags, index, None))}"
