"""Read a dimension witness: a name in the catalog, a file, standard input or a table."""

import os
import re
import warnings
from itertools import pairwise
from pathlib import Path

import numpy as np

from bellbound.catalog import witnesses
from bellbound.problem.notations import checked_table
from bellbound.reading import witness_axes
from bellbound.reading.files import formats, literal, tables
from bellbound.reading.files.content import Content
from bellbound.reading.files.delimited import Sheet
from bellbound.reading.pacing import in_time
from bellbound.reading.places import file_name, naming_file, piped
from bellbound.support.choices import WITNESS_USAGE
from bellbound.support.clock import ENDLESS, Clock
from bellbound.support.errors import InputError, quoted
from bellbound.support.numerics import Array

_GALLEGO = re.compile(r"gallego:([0-9]{1,9})")
_RANDOM_ACCESS = re.compile(r"random_access:([0-9]{1,9})(?::([0-9]{1,9}))?")
_INDEX_HEADINGS = {"x", "y", "b", "state", "preparation", "measurement", "outcome"}
_FEWEST_TERMS = 4  # fewer rows look like a list of terms too easily


def load(
    source: str, order: str | None = None, labels: str | None = None, clock: Clock = ENDLESS
) -> Array:
    """Return the table as ``[x, y]`` or ``[b, x, y]``.

    Args:
        order: That of the input's axes, such as "yx" or "xyb". None is the order above.
        labels: Whether numbers in the first "row", "column", "both" or "none" are only labels.
    """
    if order is not None and sorted(order) not in (list("xy"), list("bxy")):
        raise InputError(f"--order names the axes, such as yx or xyb, not {quoted(order)}")
    named = None if os.path.isfile(source) else _from_catalog(source)
    if named is not None:
        if order is not None or labels is not None:
            raise InputError(f"--order and --labels describe a file, and {quoted(source)} is none")
        return named

    with naming_file(source), in_time(clock) as reading_clock:
        content = _content(source, reading_clock)
        if content.notation is not None or content.outcomes is not None:
            raise InputError("it names a notation or outcomes, which only a Bell inequality has")
        if content.kind == "sheet":
            return _from_sheet(tables.unnumbered(content.body, labels, None), order)
        if content.kind not in ("array", "table"):
            raise InputError("it holds no table of numbers; for a single column, write [1; -1]")
        if labels not in (None, "none"):
            raise InputError("--labels describes rows of text, and this is an array")
        table = checked_table(content.body)
        if order is None:
            advice = "give --order xyb; --order bxy confirms this reading"
            witness_axes.warn_of_many_outcomes(table.shape, advice)
        return _in_order(table, order)


def _from_catalog(source: str) -> Array | None:
    name = source.strip().lower()
    if match := _GALLEGO.fullmatch(name):
        return witnesses.gallego(int(match[1]))
    if match := _RANDOM_ACCESS.fullmatch(name):
        return witnesses.random_access(int(match[1]), int(match[2] or 2))
    return None


def _content(source: str, clock: Clock) -> Content:
    if source == "-":
        return formats.of_bytes(piped(), "", clock)
    if file_name(source):
        return formats.of_file(Path(source), clock)
    if literal.is_literal(source):
        return formats.of_text(source, "", clock)
    raise InputError(
        f"{quoted(source)} is not a file, a table such as '[1 1; 1 -1; -1 0]', "
        f"or one of {WITNESS_USAGE}"
    )


def _from_sheet(sheet: Sheet, order: str | None) -> Array:
    """Read rows of text, and refuse those that may be something else than one matrix."""
    if sheet.blank_corner:
        raise InputError(
            "its first cell is empty; write 0, or give --labels both if the first row and column "
            "are labels"
        )
    if _INDEX_HEADINGS & {label.strip().lower() for label in sheet.column_labels}:
        raise InputError(
            "a column is headed as an index, such as x; write only the weights, with a row for "
            "each state and a column for each measurement"
        )
    shown = witness_axes.order_of_labels(sheet.row_labels, sheet.column_labels)
    stated = (order or "")[-2:]  # the axes of the rows and of the columns
    if shown is not None and stated == shown[::-1]:
        raise InputError(f"its labels show the order {shown}, not {stated}")
    if sheet.has_empty_column:
        warnings.warn(
            "its last column is empty, and is left out; if it holds weights, write 0", stacklevel=1
        )

    if order is None:
        _question_one_matrix(sheet, is_labelled=shown is not None)
    elif len(order) == 3:
        if sheet.blocks == 1:
            raise InputError("for three axes, part the rows into equal blocks by blank lines")
        return _in_order(sheet.values.reshape(sheet.blocks, -1, sheet.values.shape[1]), order)
    return _in_order(checked_table(sheet.values), order or shown)


def _question_one_matrix(sheet: Sheet, is_labelled: bool) -> None:
    """Refuse, or warn of, the signs that rows with no stated order are no matrix of means."""
    if sheet.blocks > 1:
        raise InputError(
            f"blank lines part it into {sheet.blocks} blocks; give --order bxy if each is an "
            "outcome, or --order xy if they are one table"
        )
    for labels in (sheet.row_labels, sheet.column_labels):
        if sign := witness_axes.sign_of_outcomes(labels):
            raise InputError(
                f"{sign}; to weigh probabilities, write one block for each outcome and give "
                "--order bxy, or give --order xy or yx if it weighs means"
            )

    if any(next_line > line + 1 for line, next_line in pairwise(sheet.lines)):
        doubt = (
            "its rows are in blocks of unequal length, and are read as one table of means. "
            "For one block an outcome, make them equal and give --order bxy"
        )
    elif not is_labelled and _looks_like_terms(sheet.values):
        doubt = (
            f"its {sheet.values.shape[1]} columns are read as measurements. "
            "If each row lists indices and then a weight, write the weights as a table"
        )
    else:
        return
    warnings.warn(f"{doubt}; --order xy confirms this reading", stacklevel=1)


def _looks_like_terms(rows: Array) -> bool:
    """Whether each row may be the indices (x, y) or (b, x, y) of a term, and then its weight."""
    indices = rows[:, :-1]
    if indices.shape[1] not in (2, 3) or len(rows) < _FEWEST_TERMS:
        return False
    are_indices = np.isin(indices, np.arange(len(rows) + 1)).all()
    return bool(are_indices) and len(np.unique(indices, axis=0)) == len(rows)


def _in_order(table: Array, order: str | None) -> Array:
    if order is None:
        return table
    if len(order) != table.ndim:
        raise InputError(f"--order names {len(order)} axes, but the table has {table.ndim}")
    return np.transpose(table, [order.index(axis) for axis in sorted(order)])
