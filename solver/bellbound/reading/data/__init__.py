"""Read measured data as laboratories save them, and say how they were read.

A file with headings goes to ``listings``, dictionaries of bit strings go to ``bit_strings``, and
anything else to ``arrays``. Each returns a ``DataTable``, which becomes a ``Behaviour`` here.

``layout`` is what the user says about the file, and a field of it is None where nothing is said.
"""

import io
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import IO

from bellbound.problem import notations
from bellbound.problem.behaviour import (
    DATA_READER,
    Behaviour,
    behaviour_of_counts,
    behaviour_of_probabilities,
)
from bellbound.problem.readers import DataLayout
from bellbound.reading.data import amounts, angles, arrays, bit_strings, heading_line, time_tags
from bellbound.reading.data.labels import LabelError
from bellbound.reading.data.listings import Listing
from bellbound.reading.data.table import DataTable
from bellbound.reading.files import formats, literal
from bellbound.reading.files.content import Content
from bellbound.reading.grid import numbered, rows, text, thousands, workbook
from bellbound.reading.pacing import in_time
from bellbound.reading.places import STANDARD_INPUT, file_name, naming, piped
from bellbound.support.clock import ENDLESS, Clock
from bellbound.support.errors import InputError
from bellbound.support.limits import require_memory
from bellbound.support.numerics import Array

_START = 4096  # bytes, which tell the kind of file and its encoding
_SAMPLED_LINES = 240  # at the start, which hold the headings and show what the columns are
_LONGEST_LINE = 10**5  # characters; a longer one is no heading
_LONGEST_TYPED_TABLE = 10**6  # characters; a longer one has no angles or grouped digits


def of_input(source: str, layout: DataLayout, clock: Clock) -> Behaviour:
    """Read measured data from a file, from standard input, or from a table in brackets."""
    with in_time(clock) as reading_clock:
        if source == "-":
            with naming(STANDARD_INPUT):
                return of_stream(io.BytesIO(piped()), "", layout, reading_clock)
        if not source or (literal.is_literal(source) and not file_name(source)):
            return of_stream(io.BytesIO(source.encode()), "", layout, reading_clock)
        return read_behaviour(source, layout, reading_clock)


def read_behaviour(
    path: str | os.PathLike[str], layout: DataLayout, clock: Clock = ENDLESS
) -> Behaviour:
    with naming(path):
        file = Path(path)
        if "\0" in str(file) or file.suffix.lower() in formats.BINARY_SUFFIXES:
            table = _of_content(formats.of_file(file, clock), "", _checked(layout), clock)
            return _behaviour(table, layout, clock)
        with file.open("rb") as stream:
            seekable = stream if stream.seekable() else io.BytesIO(stream.read())
            return of_stream(seekable, file.suffix.lower(), layout, clock)


def of_stream(stream: IO[bytes], suffix: str, layout: DataLayout, clock: Clock) -> Behaviour:
    """Read a stream that can seek. A list of trials is never held in memory whole."""
    layout = _checked(layout)
    return _behaviour(_of_bytes(stream, suffix, layout, clock), layout, clock)


def _checked(layout: DataLayout) -> DataLayout:
    """Refuse an unknown ``labels``, and give the notation its full name."""
    numbered.checked(layout.labels)
    return layout._replace(notation=notations.named(layout.notation))


def _of_bytes(stream: IO[bytes], suffix: str, layout: DataLayout, clock: Clock) -> DataTable:
    """Read an array, a workbook or a text, as the first bytes show."""
    start = stream.read(_START)
    if not start or start.startswith(formats.NUMPY_START):
        content = formats.of_bytes(start + stream.read(), "", clock)
        return _of_content(content, "", layout, clock)
    # A zip file starts so, and an .xlsx workbook is one.
    if start.startswith(b"PK"):
        archive = start + stream.read()
        if workbook.is_workbook(archive):
            sheet = workbook.as_text(archive, layout.sheet, clock)
            return _of_bytes(io.BytesIO(sheet.encode()), ".tsv", layout._replace(sheet=None), clock)
    if layout.sheet is not None:
        raise InputError("--sheet names a sheet of a workbook, and this is none")
    for encoding in text.encodings(start):
        decoded = text.opened(stream, encoding)
        try:
            return _of_text(decoded, suffix, layout, clock)
        except UnicodeError:
            continue
        except LabelError as error:  # callers get an error that they can make again from its text
            raise InputError(str(error)) from error
        finally:
            decoded.detach()  # or it would close the stream
    raise InputError(text.NOT_TEXT)


def _of_text(stream: IO[str], suffix: str, layout: DataLayout, clock: Clock) -> DataTable:
    """Read a text that can seek: JSON, a list under headings, or a bare table."""
    sample = _first_lines(stream)
    stream.seek(0)
    is_json = suffix == ".json" or "".join(sample[:3]).lstrip().startswith(("{", "["))
    if is_json:
        return _of_json(_whole_text(stream), suffix, layout, clock)
    if heading := heading_line.find(sample, layout):
        for _ in range(heading.line):
            stream.readline()
        return Listing(heading, layout, clock).read(stream, sample[heading.line :])
    # Unless the user calls it a table, make sure that it is no raw list of detection times.
    if layout.notation is None and layout.order is None:
        time_tags.refuse(sample[: time_tags.SAMPLED_ROWS])
    return _without_headings(_whole_text(stream), suffix, layout, clock)


def _first_lines(stream: IO[str]) -> list[str]:
    lines: list[str] = []
    while len(lines) < _SAMPLED_LINES and (line := stream.readline(_LONGEST_LINE)):
        lines.append(line.replace("\ufeff", ""))
    return lines


def _whole_text(stream: IO[str]) -> str:
    whole = stream.read()
    require_memory(rows.BYTES_A_CHARACTER * len(whole), "reading it without headings")
    return text.decode(whole.encode())


def _of_json(written: str, suffix: str, layout: DataLayout, clock: Clock) -> DataTable:
    """Read JSON, or a table in brackets."""
    if bit_strings.are_in(written):
        return bit_strings.read(written, layout, clock)
    # The JSON reader is that of inequalities, which looks for the array under the key "table".
    written = re.sub(r'"(?:counts|probabilities|data)"(?=\s*:)', '"table"', written)
    return _of_content(formats.of_text(written, suffix, clock), written, layout, clock)


def _without_headings(written: str, suffix: str, layout: DataLayout, clock: Clock) -> DataTable:
    """Read a grid of polariser angles, or else an array, whose digits may be grouped."""
    # The character that groups thousands, as in 12,345. It is taken out of the text below.
    mark = ""
    if len(written) < _LONGEST_TYPED_TABLE and not literal.is_literal(written):
        grid, delimiter = rows.split(written, clock)
        if table := angles.of_grid(grid, delimiter, layout, clock):
            return table
        all_cells = (cell for row in grid for cell in row.cells)
        numbers = [cell for cell in all_cells if re.fullmatch(r"[0-9][0-9.,'\s]*", cell)]
        mark = thousands.mark_of_counts(numbers, delimiter, layout.thousands)
        if mark:
            # The longest come first, since a shorter one may be a part of them.
            for cell in sorted(set(numbers), key=len, reverse=True):
                written = written.replace(cell, f"{amounts.amount(cell, mark, 0, 0):.0f}")
    table = _of_content(formats.of_text(written, suffix, clock), written, layout, clock)
    return table._replace(reading=table.reading + amounts.described_grouping(mark))


def _of_content(content: Content, written: str, layout: DataLayout, clock: Clock) -> DataTable:
    """Read an array. One with two axes is a list of rows if ``layout`` names its columns.

    ``written`` is the text that the content came from, and is empty for a binary file.
    """
    values = notations.checked_table(content.body) if content.kind in ("array", "table") else None
    if values is not None and values.ndim == 2:
        if layout.columns is not None:
            as_text = io.StringIO("\n".join(_as_lines(values)))
            plain_layout = layout._replace(thousands="none", labels=layout.labels or "none")
            return _of_text(as_text, ".tsv", plain_layout, clock)
        if layout.notation is None and layout.order is None and content.notation is None:
            time_tags.refuse(_as_lines(values[: time_tags.SAMPLED_ROWS]))
    return arrays.read(content, written, layout, clock)


def _as_lines(matrix: Array) -> list[str]:
    """Write a matrix as lines with tabs, in which whole numbers have no decimal point."""
    return ["\t".join(repr(entry).removesuffix(".0") for entry in row) for row in matrix.tolist()]


def _behaviour(table: DataTable, layout: DataLayout, clock: Clock) -> Behaviour:
    """Take whole numbers as counts, unless they are the 0 and 1 of a deterministic behaviour.

    ``table.printed`` is how far rounding to the digits in the file can have moved a probability.
    """
    values = table.values
    totals = values.sum(axis=tuple(range(values.ndim // 2)))  # of each choice of settings
    are_counts = table.may_be_counts and not (values % 1).any() and not (totals == 1).all()
    if are_counts:
        if layout.tolerance:
            raise InputError("it holds counts, which have a confidence and no tolerance")
        behaviour = behaviour_of_counts(values, table.outcomes, clock)
    # Probabilities sum to 1 for each choice of settings, and here every sum is far above that.
    elif table.may_be_counts and totals.min() > 1.5:
        raise InputError(
            "its numbers are neither whole counts nor probabilities that sum to 1; give raw "
            "counts rather than rates or percentages, and --thousands if digits are grouped"
        )
    elif layout.tolerance is not None:
        behaviour = behaviour_of_probabilities(values, layout.tolerance, table.outcomes, clock)
    else:
        # The rounding of the digits shown is allowed for in the checks, but is no stated tolerance.
        behaviour = behaviour_of_probabilities(values, table.printed, table.outcomes, clock)
        behaviour = replace(behaviour, tolerance=0.0, printed=table.printed)
    kind = "counts" if are_counts else "probabilities"
    return replace(behaviour, reading=(f"{kind}, {table.reading[0]}", *table.reading[1:]))


DATA_READER.install(read_behaviour)
