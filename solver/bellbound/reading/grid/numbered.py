"""Tell a table's numbers from the labels 0, 1, 2, ... that pandas and R write around them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bellbound.support.choices import LABELS
from bellbound.support.errors import InputError
from bellbound.support.numerics import Array


class LabelEdges(NamedTuple):
    """Whether a table's first row, and its first column, are labels."""

    row: bool
    column: bool


def checked(labels: str | None) -> str | None:
    if labels is not None and labels not in LABELS:
        raise InputError(f"labels is one of {', '.join(LABELS)}, not {labels!r}")
    return labels


def counts_up(numbers: Array, least: int = 2) -> bool:
    """Whether these are at least ``least`` of 0, 1, 2, ..., or more than that of 1, 2, 3, ..."""
    from_zero = np.arange(len(numbers))
    if len(numbers) >= least and np.array_equal(numbers, from_zero):
        return True
    return len(numbers) > least and np.array_equal(numbers, from_zero + 1)


def cells_count_up(cells: Sequence[str], starts: Sequence[int] = (0, 1)) -> bool:
    """Whether these cells are the digits of a count from one of the ``starts``."""
    return any(all(cell == str(k) for k, cell in enumerate(cells, start)) for start in starts)


def may_number(numbers: Array, least: int = 2) -> bool:
    """Whether these count up, or are what sorting and dropping rows leave of such a count."""
    are_whole = numbers.min(initial=0) >= 0 and not (numbers % 1).any()
    are_distinct = len(set(numbers)) == len(numbers) > 2
    return counts_up(numbers, least) or (are_whole and are_distinct)


def edges(row_counts_up: bool, column_counts_up: bool, labels: str | None) -> LabelEdges:
    """Return which edges the user calls labels. One that counts up is never guessed at.

    ``labels`` is the user's "row", "column", "both" or "none". If it is None and an edge counts up,
    an error asks for it.
    """
    if labels is not None:
        return LabelEdges(row=labels in ("row", "both"), column=labels in ("column", "both"))
    if not (row_counts_up or column_counts_up):
        return LabelEdges(row=False, column=False)
    if row_counts_up and column_counts_up:
        flag = "both"
        subject = "row and column look"
    else:
        flag = "row" if row_counts_up else "column"
        subject = f"{flag} looks"
    raise InputError(
        f"its first {subject} like the numbering of pandas and R; give --labels {flag} "
        "if those numbers are labels, or --labels none if they belong to the table"
    )
