"""Find the table of numbers in a CSV or TSV file, among its title and labels."""

import re
import warnings
from typing import NamedTuple

import numpy as np

from bellbound.reading.files import cells
from bellbound.reading.files.cells import Row, is_value
from bellbound.support.errors import InputError, quoted
from bellbound.support.numerics import Array

_OBSERVABLE = re.compile(r"[<$]*([AB])[_ ]?\{?([0-9]+)\}?[>$]*", re.I)


class Sheet(NamedTuple):
    """A table with its labels. A list is empty if there were none."""

    values: Array
    lines: list[int]
    row_labels: list[str]
    column_labels: list[str]


def looks_like_table(text: str) -> bool:
    """Whether some line of a text file is nothing but numbers, after a possible label."""
    for line in text.split("\n")[-40:]:
        found = [cell for cell in re.split(r"[,;\s]+", line[:2000]) if cell]
        numbers = [is_value(cell) and cell != "-" for cell in found]
        if sum(numbers) > 1 and all(numbers[1:]) and not line.startswith("#"):
            return True
    return False


def read_sheet(text: str) -> Sheet:
    rows, delimiter = cells.split(text)
    heading, body = _split_off_heading(rows)
    margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in body)
    if _has_counted_labels(body, margin):
        heading, body, labelled = body[:1], body[1:], True
    else:
        leading = [row.cells[margin] for row in body]
        # The identity's label may be "1", or left out.
        labelled = (leading[0] == "1" or not is_value(leading[0])) and all(
            cell and not is_value(cell) for cell in leading[1:] or leading
        )
    first, width = margin + labelled, len(body[0].cells)
    for row in body:
        if len(row.cells) != width:
            raise InputError(
                f"the table is ragged: line {row.line} has {len(row.cells) - first} entries, "
                f"but line {body[0].line} has {width - first}"
            )
    values = np.array([[cells.number(row, c) for c in range(first, width)] for row in body])
    cells.require_one_decimal_mark(body, first, delimiter)
    header = heading[-1].cells if heading else []
    count = width - first
    if len(header) > width and all(header[-count - 1 :]) and " " not in header[-1]:
        raise InputError(f"the column labelled {quoted(header[-1])} is empty; write 0 in it")
    for label in (body[-1].cells[margin], *header[-1:]):
        if label.lower() in ("total", "sum"):
            raise InputError(f"remove the row or column labelled {quoted(label)}: it is no input")
    return Sheet(
        values,
        [row.line for row in body],
        [row.cells[margin] for row in body] if labelled else [],
        header[-count:] if len(header) in (count, width) else [],
    )


def _split_off_heading(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """Titles and column labels, and then the rows of numbers. Closing sentences are dropped."""
    rows = rows.copy()
    while rows and " " in "".join(rows[-1].cells) and not any(map(is_value, rows[-1].cells)):
        rows.pop()
    start = 0
    while start < len(rows) and (_is_heading(rows[start]) or _is_title(rows, start)):
        start += 1
    if start == len(rows):
        raise InputError("it holds no table of numbers")
    return rows[:start], rows[start:]


def _is_heading(row: Row) -> bool:
    values = [cell for cell in row.cells if is_value(cell)]
    return not values or (values == ["1"] and bool(_OBSERVABLE.fullmatch(row.cells[-1])))


def _is_title(rows: list[Row], index: int) -> bool:
    """A line such as "CHSH, 1969", where it cannot be a labelled row of the table."""
    cell = rows[index].cells[0]
    if not any(map(str.isalpha, cell)) or is_value(cell) or index + 1 == len(rows):
        return False
    following = rows[index + 1]
    unlabelled = is_value(following.cells[0]) and len(following.cells) != len(rows[index].cells)
    worded = sum(not is_value(cell) for cell in rows[index].cells) > 1 or len(rows[index].cells) < 3
    return (unlabelled and worded) or (_is_heading(following) and len(following.cells) > 1)


def _has_counted_labels(body: list[Row], margin: int) -> bool:
    """Labels 0, 1, 2, ... around an empty corner, as pandas writes them."""
    top, side = body[0].cells[margin + 1 :], [row.cells[margin] for row in body[1:]]
    return not is_value(body[0].cells[margin]) and all(
        len(labels) > 1 and labels == [str(index) for index in range(len(labels))]
        for labels in (top, side)
    )


def with_alice_first(sheet: Sheet) -> Array:
    """The values of a table whose index 0 is the identity, held to what its labels say."""
    parties = []
    for labels, what in ((sheet.row_labels, "row"), (sheet.column_labels, "column")):
        matches = [_OBSERVABLE.fullmatch(label) for label in labels]
        parties.append({match[1].upper() for match in matches if match})
        if matches and matches[0] and matches[0][2] != "0":
            raise InputError(
                f"the first {what} is labelled {quoted(labels[0])}, but it must belong to the "
                f"identity; put a {what} of marginals, or of zeros, before it"
            )
        if matches and matches[0]:
            message = f"the {what} labelled {quoted(labels[0])} is read as the identity's"
            warnings.warn(message, stacklevel=2)
    rows, columns = parties
    transposed = (rows == {"B"} and columns != {"B"}) or (columns == {"A"} and rows != {"A"})
    return sheet.values.T if transposed else sheet.values
