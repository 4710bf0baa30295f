"""Go through the rows below a line of headings, and count trials in little memory."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import IO

from bellbound.reading.data.heading_line import HeadingLine
from bellbound.reading.data.tally import Tally
from bellbound.reading.grid import cells, rows
from bellbound.reading.grid.rows import Row
from bellbound.reading.pacing import paced
from bellbound.support.clock import Clock
from bellbound.support.errors import InputError

_CHUNK = 1 << 16  # characters, whose cells stay in the processor's cache
_COMMENT_MARKS = ("#", "%", "```", "\x1a")
_TOTAL = re.compile(r"(?:grand )?totals?:?|sum:?", re.I)
_WORD = re.compile(r"[^\W\d]{3}")
_RULE = re.compile(r"[-=|+:\s]{5,}")  # as under the headings of a Markdown table
_SIGNS_OF_OTHER_LINES = ("#", "%", "total", "sum", "---")
_PLAIN_LABEL = re.compile(r"[-+−\w.,'°]+")


class Records:
    """Reads the rows of data under one line of headings.

    Attributes:
        lines_of_totals: The rows of totals that have been left out so far.
    """

    def __init__(self, heading: HeadingLine, clock: Clock) -> None:
        self._heading = heading
        self._clock = clock
        self.lines_of_totals: list[int] = []

    def rows(self, lines: Iterable[str], columns: list[int]) -> Iterator[Row]:
        """Yield the rows of data among the lines below the headings. Each has these columns."""
        return self._rows_after(self._heading.line, lines, columns)

    def _rows_after(self, start: int, lines: Iterable[str], columns: list[int]) -> Iterator[Row]:
        """Read lines that follow line ``start``, less comments, totals and repeated headings."""
        names = self._heading.names
        fewest_cells = max(columns, default=-1) + 1
        for number, line in enumerate(paced(lines, self._clock), start + 1):
            row = rows.split_line(line, self._heading.delimiter)
            filled = [cell for cell in row if cell]
            if not filled or cells.starts_comment(filled[0], _COMMENT_MARKS):
                continue
            if _TOTAL.fullmatch(filled[0]):
                self.lines_of_totals.append(number)
                continue
            is_sentence = len(filled) == 1 and _WORD.search(filled[0])
            is_rule = "---" in line and _RULE.fullmatch(line.removesuffix("\n"))
            if row == names or is_sentence or is_rule:
                continue
            if len(row) < fewest_cells or any(row[len(names) :]):
                raise InputError(
                    f"line {number} has {len(filled)} cells, but there are {len(names)} headings"
                )
            yield Row(number, row)

    def tally(self, stream: IO[str], columns: list[int], keeps_order: bool) -> Tally:
        """Count each combination of these columns' cells, in a stream at the first row."""
        tally = Tally(keeps_order)
        lines_before = self._heading.line
        while chunk := stream.read(_CHUNK):
            if lines_before > self._heading.line:
                self._clock.check()
            # Complete the last line, so that the chunk holds whole lines, each with its line end.
            chunk = (chunk + stream.readline()).removesuffix("\n") + "\n"
            if not self._tally_at_once(chunk, columns, tally):
                listed = self._rows_after(lines_before, chunk.split("\n"), columns)
                picked = [row.picked(columns) for row in listed]
                tally.add(Counter(picked), picked)
            lines_before += chunk.count("\n")
        return tally

    def _tally_at_once(self, chunk: str, columns: list[int], tally: Tally) -> bool:
        """Count a chunk quickly if each of its lines is a whole row of data, and say if so."""
        lowered = chunk.lower()
        if any(sign in lowered for sign in _SIGNS_OF_OTHER_LINES):
            return False
        names = self._heading.names
        by_column = rows.cells_by_column(chunk, self._heading.delimiter, len(names), columns)
        if by_column is None:
            return False

        # Few combinations differ, so they are stripped and checked after the counting.
        as_written = Counter(zip(*by_column, strict=True))
        repeated_heading = tuple(names[column] for column in columns)
        for padded in as_written:
            labels = tuple(cell.strip() for cell in padded)
            if labels == repeated_heading or not all(map(_PLAIN_LABEL.fullmatch, labels)):
                return False
        tally.add(as_written, zip(*by_column, strict=True))
        return True
