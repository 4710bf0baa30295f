"""Read measured data as laboratories save them, and say how they were read.

A file with headings goes to ``listings``, dictionaries of bit strings go to ``bit_strings``, and
anything else to ``arrays``. Each returns a ``DataTable``, which becomes a ``Behaviour`` here.
A list of trials can also keep its order, and so become ``Trials``.

``layout`` is what the user says about the file, and a field of it is None where nothing is said.
"""

import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from bellbound.problem import notations, trial_files
from bellbound.problem.behaviour import (
    DATA_READER,
    Behaviour,
    behaviour_of_counts,
    behaviour_of_probabilities,
)
from bellbound.problem.readers import DataLayout
from bellbound.problem.trials import TRIALS_READER, Trials
from bellbound.reading.data import (
    amounts,
    angles,
    arrays,
    bit_strings,
    heading_line,
    time_tags,
    trial_lists,
)
from bellbound.reading.data.labels import LabelError
from bellbound.reading.data.listings import Listing
from bellbound.reading.data.table import DataTable
from bellbound.reading.data.tally import as_cells
from bellbound.reading.files import formats, literal
from bellbound.reading.files.content import Content
from bellbound.reading.grid import numbered, rows, text, thousands, workbook
from bellbound.reading.pacing import in_time
from bellbound.reading.places import STANDARD_INPUT, file_name, naming, piped
from bellbound.support.clock import ENDLESS, Clock
from bellbound.support.errors import InputError
from bellbound.support.limits import require_memory

_START = 4096  # bytes, which tell the kind of file and its encoding
_SAMPLED_LINES = 240  # at the start, which hold the headings and show what the columns are
_LONGEST_LINE = 10**5  # characters; a longer one is no heading
_LONGEST_TYPED_TABLE = 10**6  # characters; a longer one has no angles or grouped digits


def of_input(source: str, layout: DataLayout, clock: Clock) -> Behaviour:
    """Read measured data from a file, from standard input, or from a table in brackets."""
    with _reading_input(source, layout, clock) as (table, reading_clock):
        return _behaviour(table, layout, reading_clock)


def run_of_input(source: str, layout: DataLayout, clock: Clock) -> Trials | Behaviour:
    """Read the same inputs, and keep the order of the trials if they have one."""
    layout = layout._replace(order_of_trials="if listed")
    with _reading_input(source, layout, clock) as (table, reading_clock):
        if table.trials is None or layout.tolerance:
            return _behaviour(table, layout, reading_clock)
        return table.trials


def read_behaviour(path: str | os.PathLike[str], layout: DataLayout) -> Behaviour:
    with naming(path):
        return _behaviour(_of_file(Path(path), _checked(layout), ENDLESS), layout, ENDLESS)


def read_trials(path: str | os.PathLike[str], layout: DataLayout) -> Trials:
    with naming(path):
        layout = _checked(layout)._replace(order_of_trials="required")
        trials = _of_file(Path(path), layout, ENDLESS).trials
        if trials is None:
            raise InputError(trial_lists.NO_ORDER)
        return trials


@contextmanager
def _reading_input(
    source: str, layout: DataLayout, clock: Clock
) -> Iterator[tuple[DataTable, Clock]]:
    """Give an input's table and the clock for reading it. Errors of the block name the input."""
    with in_time(clock) as reading_clock:
        if source == "-":
            with naming(STANDARD_INPUT):
                stream = io.BytesIO(piped())
                yield _of_bytes(stream, "", _checked(layout), reading_clock), reading_clock
        elif not source or (literal.is_literal(source) and not file_name(source)):
            stream = io.BytesIO(source.encode())
            yield _of_bytes(stream, "", _checked(layout), reading_clock), reading_clock
        else:
            with naming(source):
                yield _of_file(Path(source), _checked(layout), reading_clock), reading_clock


def _of_file(file: Path, layout: DataLayout, clock: Clock) -> DataTable:
    """Read a file. The text of a list of trials is never held in memory whole."""
    suffix = file.suffix.lower()
    if "\0" in str(file) or suffix in formats.BINARY_SUFFIXES:
        return _of_content(formats.of_file(file, clock), "", layout, clock)
    with file.open("rb") as stream:
        seekable = stream if stream.seekable() else io.BytesIO(stream.read())
        return _of_bytes(seekable, suffix, layout, clock)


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
    heading = heading_line.find(sample, layout)
    if heading is None:
        # Unless the user calls it a table, make sure that it is no raw list of detection times.
        if layout.notation is None and layout.order is None:
            time_tags.refuse(sample[: time_tags.SAMPLED_ROWS])
        if layout.order_of_trials != "required":
            return _without_headings(_whole_text(stream), suffix, layout, clock)
        heading = trial_lists.assumed_heading(sample, layout)
    for _ in range(heading.line):
        stream.readline()
    return Listing(heading, layout, clock).read(stream, sample[heading.line :])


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
    if content.kind == "array" and content.body.dtype.names:
        if trial_files.is_stored(content.body.dtype):
            return trial_lists.of_saved(content.body, layout)
        time_tags.refuse_fields(content.body.dtype.names)
    if content.kind in ("array", "table") and (matrix := _as_matrix(content.body)) is not None:
        sample = ["\t".join(as_cells(row)) + "\n" for row in matrix[:_SAMPLED_LINES]]
        is_stated_table = layout.notation or layout.order or content.notation
        if layout.columns is None and not is_stated_table:
            time_tags.refuse(sample[: time_tags.SAMPLED_ROWS])
        if layout.columns is not None or layout.order_of_trials == "required":
            plain_layout = layout._replace(thousands="none", labels=layout.labels or "none")
            heading = heading_line.find(sample, plain_layout)
            heading = heading or trial_lists.assumed_heading(sample, plain_layout)
            listing = Listing(heading, plain_layout, clock)
            return listing.read_array(matrix[heading.line :], sample[heading.line :])
    if layout.order_of_trials == "required":
        raise InputError(trial_lists.NO_ORDER)
    return arrays.read(content, written, layout, clock)


def _as_matrix(body: Any) -> NDArray[Any] | None:
    """Check an array, and return it if it has two axes. Whole numbers keep their small type."""
    is_whole = isinstance(body, np.ndarray) and body.dtype.kind in "biu" and body.size
    values: NDArray[Any] = body if is_whole else notations.checked_table(body)
    return values if values.ndim == 2 else None


def _behaviour(table: DataTable, layout: DataLayout, clock: Clock) -> Behaviour:
    """Take whole numbers as counts, unless they are the 0 and 1 of a deterministic behaviour.

    ``table.printed`` is how far rounding to the digits in the file can have moved a probability.
    """
    values = table.values
    totals = values.sum(axis=tuple(range(values.ndim // 2)))  # of each choice of settings
    are_whole = table.may_be_counts and not (values % 1).any()
    are_counts = table.are_trials or (are_whole and not (totals == 1).all())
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
TRIALS_READER.install(read_trials)
