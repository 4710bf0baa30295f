"""Read a dimension witness: a name in the catalog, a file, standard input or a table."""

import os
import re
from pathlib import Path

import numpy as np

from bellbound.catalog import witnesses
from bellbound.problem.notations import checked_table
from bellbound.reading import unlikely
from bellbound.reading.files import formats, literal, tables, term_lists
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
# The labels that show what an axis is, such as x1, rho_2, "y=0" or "Measurement 3".
_STATE_LABEL = re.compile(r"(x|rho|ρ|psi|ψ|state|prep\w*?)\W*_?[0-9]+\W*", re.I)
_MEASUREMENT_LABEL = re.compile(r"(y|m|meas\w*?)\W*_?[0-9]+\W*", re.I)
_INDEX_HEADINGS = {"x", "y", "b", "state", "preparation", "measurement", "outcome"}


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
        return _in_order(checked_table(content.body), order)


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
    if order is not None and len(order) == 3:
        if sheet.blocks == 1:
            raise InputError("for three axes, part the rows into equal blocks by blank lines")
        return _in_order(sheet.values.reshape(sheet.blocks, -1, sheet.values.shape[1]), order)
    if sheet.blocks > 1 and order is None:
        raise InputError(
            f"blank lines part it into {sheet.blocks} blocks; give --order bxy if each is an "
            "outcome, or --order xy if they are one table"
        )

    shown = _order_of_labels(sheet)
    if shown and order and shown != order:
        raise InputError(f"its labels show the order {shown}, not {order}")
    if sheet.has_empty_column:
        unlikely.warn("its last column is empty, and is left out", "If it is an input's, write 0")
    elif order is None and shown is None and term_lists.looks_like_terms(sheet):
        doubt = "its three columns are read as three measurements"
        unlikely.warn(doubt, "If it lists terms, write them as a table")
    return _in_order(checked_table(sheet.values), order or shown)


def _order_of_labels(sheet: Sheet) -> str | None:
    """The order of the axes, "xy" or "yx", if the labels show just one."""

    def are_all(labels: list[str], pattern: re.Pattern[str]) -> bool:
        return bool(labels) and all(pattern.fullmatch(label.strip()) for label in labels)

    rows = sheet.row_labels
    columns = sheet.column_labels
    is_xy = are_all(rows, _STATE_LABEL) or are_all(columns, _MEASUREMENT_LABEL)
    is_yx = are_all(rows, _MEASUREMENT_LABEL) or are_all(columns, _STATE_LABEL)
    if is_xy == is_yx:
        return None
    return "xy" if is_xy else "yx"


def _in_order(table: Array, order: str | None) -> Array:
    if order is None:
        return table
    if len(order) != table.ndim:
        raise InputError(f"--order names {len(order)} axes, but the table has {table.ndim}")
    return np.transpose(table, [order.index(axis) for axis in sorted(order)])
