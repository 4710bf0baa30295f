"""Read inequalities that are written out: in a file, on the standard input, or in an argument."""

import os
import re
from pathlib import Path

from bellbound import catalog
from bellbound.problem.inequality import EXPRESSION_READER, Inequality
from bellbound.problem.notations import Outcomes
from bellbound.reading.entry import Entry
from bellbound.reading.files import entries, formats, literal, typeset
from bellbound.reading.files.content import Content
from bellbound.reading.files.hints import Hints, checked_hints
from bellbound.reading.pacing import in_time
from bellbound.reading.places import file_name, naming, naming_file, piped
from bellbound.support.clock import ENDLESS, Clock
from bellbound.support.errors import InputError, quoted

_LIKE_AN_EXPRESSION = re.compile(r"(?<![A-Za-z])[A-CEa-cx][_{(\[]*[0-9₀-₉]|[-+=(']")


def read(
    path: str | os.PathLike[str],
    notation: str | None = None,
    outcomes: Outcomes = None,
    *,
    inputs: Outcomes = None,
    order: str | None = None,
    labels: str | None = None,
) -> Inequality:
    """Read a table from .csv, .tsv, .json, .npy, .mat or .xlsx, or a text file's inequality.

    Args:
        notation: "correlator", "collins-gisin", "probability", "joint" or "projector". None is
            what the file shows, or else "correlator", with a warning where that is unlikely.
        outcomes: Each party's number of outcomes, where the table's shape does not tell. None is 2.
        inputs, order: For a flat row of coefficients, each party's inputs and the row's order.
        labels: Whether numbers in the first "row", "column", "both" or "none" are only labels.
            It is asked for where they count 0, 1, 2, ...
    """
    with naming(path):
        hints = checked_hints(notation, outcomes, inputs, order, labels)
        content = formats.of_file(Path(path), ENDLESS, as_rows=hints.describe_rows)
        return entries.single(content, hints, ENDLESS)


def read_all(
    path: str | os.PathLike[str],
    notation: str | None = None,
    outcomes: Outcomes = None,
    *,
    inputs: Outcomes = None,
    order: str | None = None,
    labels: str | None = None,
) -> list[Inequality]:
    """Read a file of many: one expression a line, a JSON list, or one flat row each.

    The arguments are those of ``read``.
    """
    with naming(path):
        hints = checked_hints(notation, outcomes, inputs, order, labels)
        content = formats.of_file(Path(path), ENDLESS, as_rows=hints.describe_rows)
        inequalities = []
        for entry in entries.entries(content, hints):
            if isinstance(entry.inequality, InputError):
                error = entry.inequality
                raise type(error)(f"{entry.place}: {error}" if entry.place else str(error))
            inequalities.append(entry.inequality)
        return inequalities


def parse(text: str, notation: str | None, outcomes: Outcomes) -> Inequality:
    """Read a formula, or a matrix in LaTeX."""
    hints = checked_hints(notation, outcomes)
    if isinstance(text, str) and typeset.is_matrix(text):
        content = formats.of_text(text, "", ENDLESS)
    else:
        content = Content("expression", text)
    return entries.single(content, hints, ENDLESS)


def of_input(source: str, hints: Hints, clock: Clock) -> Inequality:
    """Read the one inequality of a command's input."""
    with naming_file(source), in_time(clock) as reading_clock:
        return entries.single(_content(source, hints, reading_clock), hints, reading_clock)


def all_of_input(source: str, hints: Hints, seconds_each: float) -> list[Entry]:
    """Read every inequality of a command's input."""
    with naming_file(source), in_time(Clock(seconds_each)) as clock:
        return entries.entries(_content(source, hints, clock), hints, seconds_each)


def _content(source: str, hints: Hints, clock: Clock) -> Content:
    """Read standard input, a file, or a table or expression that is the argument itself."""
    as_rows = hints.describe_rows
    if source == "-":
        return formats.of_bytes(piped(), "", clock, as_rows)
    if file_name(source):
        return formats.of_file(Path(source), clock, as_rows)
    if literal.is_literal(source) or typeset.is_matrix(source) or as_rows:
        return formats.of_text(source, "", clock, as_rows)
    if not _LIKE_AN_EXPRESSION.search(source):
        raise InputError(
            f"{quoted(source)} is not a file, an expression such as 'A1 B1 - A1 B2', "
            f"or in the catalog, which has {catalog.usage()}"
        )
    return Content("expression", source)


EXPRESSION_READER.install(parse)
