"""Find the delimiter of a text, and split the text into rows of cells with ``csv``."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bellbound.reading.expression.tokens import PLAIN
from bellbound.reading.grid import cells
from bellbound.reading.pacing import paced
from bellbound.support.clock import Clock
from bellbound.support.errors import InputError
from bellbound.support.numerics import Array

if TYPE_CHECKING:
    from _csv import Reader

BLANKS = " "  # as a delimiter, any run of spaces and tabs
ROWS_BETWEEN_CHECKS = 32  # of the clock; a row may have thousands of cells
_MARKS = "\t;,|"  # the other delimiters; among equally good ones the first is taken
_LINE_END = "\0"  # as a cell
_DECLARED = re.compile(r'"?sep=([,;\t|])"?[,;\t]*\n')  # as Excel reads and writes it
SAMPLED_LINES = 40  # at the end of a text, which show its layout
SAMPLED_WIDTH = 2000  # characters of each
BYTES_A_CHARACTER = 60  # of a text that is split into cells in Python


class Row(NamedTuple):
    """A line's cells. ``ends_empty`` says that empty ones at its end were left out."""

    line: int
    cells: list[str]
    ends_empty: bool = False

    def cell(self, column: int) -> str:
        """Return one cell, which is empty beyond the row's end."""
        return self.cells[column] if column < len(self.cells) else ""

    def picked(self, columns: Iterable[int]) -> tuple[str, ...]:
        return tuple([self.cells[column] for column in columns])


def delimiters(lines: Sequence[str]) -> list[str]:
    """Return every delimiter, with the likeliest for these lines first and blanks last.

    A reader that knows its headings takes the first that yields them.
    """
    return list(dict.fromkeys([*_delimiters_of_numbers(lines), *_MARKS, BLANKS]))


def _delimiters_of_numbers(lines: Sequence[str]) -> list[str]:
    """Return the marks that turn the last lines into rows of numbers, the best first.

    Each number scores a point, and each other scrap loses one.
    """
    filled = [line for line in lines if line.strip(" ,;\t\n") and line[0] != "#"]
    sample = [line[:SAMPLED_WIDTH] for line in filled[-SAMPLED_LINES:]]
    scores = {}
    for mark in _MARKS:
        tabular = []  # for each row with several cells and a number, which cells are numbers
        for line in sample:
            are_numbers = [cells.is_value(cell) for cell in split_line(line, mark) if cell]
            if len(are_numbers) > 1 and any(are_numbers):
                tabular.append(are_numbers)
        # A mark is a candidate if some row ends in two numbers, or if it makes rows of most lines.
        some_end_in_numbers = any(row[-1] and row[-2] for row in tabular)
        if some_end_in_numbers or 2 * len(tabular) > len(sample):
            scores[mark] = sum(row.count(True) - row.count(False) for row in tabular)
    return sorted(scores, key=scores.__getitem__, reverse=True)


def _csv_reader(lines: Iterable[str], delimiter: str, strict: bool = False) -> "Reader":
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def split_line(line: str, delimiter: str) -> list[str]:
    """Return the cells of one line, with no quotes or padding; none if it cannot be split."""
    line = line.translate(PLAIN).strip("\n")
    if delimiter == BLANKS:
        line = line.replace("\t", " ").strip()
    try:
        fields = next(_csv_reader([line], delimiter), [])
    except csv.Error:
        return []
    return [field.strip() for field in fields]


def split(text: str, clock: Clock) -> tuple[list[Row], str]:
    """Return the rows of a table, less comments and empty ones, and its delimiter."""
    text = text.translate(PLAIN)
    if declared := _DECLARED.match(text):
        delimiter = declared[1]
        text = "\n" + text[declared.end() :]  # an empty line keeps the numbers of the others
    else:
        delimiter = next(iter(_delimiters_of_numbers(text.split("\n"))), BLANKS)
    if delimiter == BLANKS:
        text = text.replace("\t", " ")
    reader = _csv_reader(io.StringIO(text), delimiter, strict=True)
    rows = []
    try:
        for fields in paced(reader, clock, ROWS_BETWEEN_CHECKS):
            padded = [field.strip() for field in fields]
            filled = without_empty_end(padded)
            ends_empty = delimiter != BLANKS and len(filled) < len(padded)
            if filled and not cells.starts_comment(filled[0]):
                rows.append(Row(reader.line_num, filled, ends_empty))
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} cannot be split into cells ({error})") from error
    return rows, delimiter


def without_empty_end(row: list[str]) -> list[str]:
    end = len(row)
    while end and not row[end - 1]:
        end -= 1
    return row[:end]


def commented_heading(text: str, line: int, delimiter: str) -> list[str]:
    """Return the cells of a comment just above this line, where ``savetxt`` puts a heading."""
    above = text.split("\n", line)[line - 2].translate(PLAIN) if line > 1 else ""
    if not above.lstrip().startswith("#"):
        return []
    above = above.lstrip("# \t")
    if delimiter != BLANKS and delimiter in above:
        headings = above.rstrip().split(delimiter)
    else:
        headings = re.split(r"[,;]\s*|\s+", above.rstrip())
    return [heading.strip() for heading in headings]


def cells_by_column(
    text: str, delimiter: str, width: int, columns: list[int]
) -> list[list[str]] | None:
    """Return the cells of each of these columns, with no loop over the lines in Python.

    The text ends with a line end, and the cells may keep their padding. Return None unless each
    line has ``width`` cells.
    """
    if _LINE_END in text:
        return None
    if delimiter == BLANKS:
        text = text.replace("\t", " ")
    # Each line's end becomes a cell, and ``csv`` splits all as one row, which halves its time.
    one_row = text.replace("\n", delimiter + _LINE_END + delimiter).removesuffix(delimiter)
    try:
        (fields,) = _csv_reader([one_row], delimiter)
    except csv.Error:
        return None
    line_count = text.count("\n")
    # Every line must have given ``width`` cells and then its end, so a column is a slice of the
    # fields.
    stride = width + 1
    if len(fields) != stride * line_count or fields[width::stride].count(_LINE_END) != line_count:
        return None
    return [fields[column::stride] for column in columns]


def plain_numbers(text: str, delimiter: str, clock: Clock) -> Array | None:
    """Read lines that are nothing but finite numbers, as (lines, columns); None for any others.

    NumPy does this in C, with a tenth of the time and memory of cells in Python.
    """
    try:
        lines = paced(io.BytesIO(text.encode("ascii")), clock, ROWS_BETWEEN_CHECKS)
        numbers = np.loadtxt(lines, delimiter=delimiter.strip() or None, comments=None, ndmin=2)
    except ValueError:
        return None
    has_every_line = len(numbers) == text.count("\n") + 1
    return numbers if has_every_line and np.isfinite(numbers).all() else None
