"""Tell a table's numbers from the labels 0, 1, 2, ... that pandas and R write around them."""

import numpy as np

from bellbound.support.errors import InputError
from bellbound.support.numerics import Array

LABELS = ("none", "row", "column", "both")


def checked(labels: str | None) -> str | None:
    if labels is not None and labels not in LABELS:
        raise InputError(f"labels is one of {', '.join(LABELS)}, not {labels!r}")
    return labels


def counts_up(values: Array, least: int = 2) -> bool:
    """Whether these are 0, 1, 2, ... or, if there are more than ``least``, 1, 2, 3, ..."""
    starts = (0, 1) if len(values) > least else (0,) if len(values) == least else ()
    return any(np.array_equal(values, np.arange(len(values)) + start) for start in starts)


def may_number(values: Array, least: int = 2) -> bool:
    """The same, or what sorting and dropping rows leave of that."""
    is_whole = values.min(initial=0) >= 0 and not (values % 1).any()
    return counts_up(values, least) or (is_whole and len(set(values)) == len(values) > 2)


def edges(row_counts: bool, column_counts: bool, labels: str | None) -> tuple[bool, bool]:
    """Whether the first row, and the first column, are labels. Nothing is guessed."""
    if labels is not None:
        return labels in ("row", "both"), labels in ("column", "both")
    if row_counts or column_counts:
        flag = "both" if row_counts and column_counts else "row" if row_counts else "column"
        subject = "row and column look" if flag == "both" else f"{flag} looks"
        raise InputError(
            f"its first {subject} like the numbering of pandas and R; give --labels {flag} "
            "if those numbers are labels, or --labels none if they belong to the table"
        )
    return False, False
