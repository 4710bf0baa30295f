"""What the labels and the shape of a dimension witness's table show about its axes."""

import re
import warnings
from collections.abc import Iterable

from bellbound.support.errors import InputError, quoted

# The labels that show what an axis is, such as x1, rho_2, "y=0" or "Measurement 3".
_STATE_LABEL = re.compile(r"(x|rho|ρ|psi|ψ|state|prep\w*?)\W*_?[0-9]+\W*", re.I)
_MEASUREMENT_LABEL = re.compile(r"(y|m|meas\w*?)\W*_?[0-9]+\W*", re.I)
# A plain b1 may be Bob's first measurement, so only b=1 and "outcome 1" count as outcomes.
_OUTCOME_LABEL = re.compile(r"\b(b\s*=|outcome[\s_=]*)\s*[+-]?[0-9]", re.I)


def order_of_labels(rows: Iterable[object], columns: Iterable[object]) -> str | None:
    """The order of the axes, "xy" or "yx", if the labels of a matrix show just one."""
    row_labels = [str(label).strip() for label in rows]
    column_labels = [str(label).strip() for label in columns]
    is_xy = _all_match(row_labels, _STATE_LABEL) or _all_match(column_labels, _MEASUREMENT_LABEL)
    is_yx = _all_match(row_labels, _MEASUREMENT_LABEL) or _all_match(column_labels, _STATE_LABEL)
    if is_xy == is_yx:
        return None
    return "xy" if is_xy else "yx"


def _all_match(labels: list[str], pattern: re.Pattern[str]) -> bool:
    return bool(labels) and all(pattern.fullmatch(label) for label in labels)


def sign_of_outcomes(labels: list[str]) -> str | None:
    """Say why these labels of one axis suggest weights of single outcomes, if they do."""
    seen = set()
    for label in map(str.strip, labels):
        if _OUTCOME_LABEL.search(label):
            return f"the label {quoted(label)} names an outcome"
        is_input = _STATE_LABEL.fullmatch(label) or _MEASUREMENT_LABEL.fullmatch(label)
        if is_input and label in seen:
            return f"the label {quoted(label)} is repeated"
        seen.add(label)
    return None


def require_states_in_rows(table: object) -> None:
    """Refuse a data frame whose labels show that its rows are the measurements."""
    columns = getattr(table, "columns", None)
    if columns is not None and order_of_labels(getattr(table, "index", ()), columns) == "yx":
        raise InputError(
            "the labels show a row for each measurement, but a witness has a row for each state; "
            "transpose it"
        )


def warn_of_many_outcomes(shape: tuple[int, ...], advice: str) -> None:
    """Warn if the first of three axes is the longest, since that is as a rule the states'."""
    if len(shape) == 3 and shape[0] > max(shape[1:]):
        warnings.warn(
            f"the axes of the shape {shape} are read as b, x and y, which gives more outcomes "
            f"than states. If they are x, y and b, {advice}",
            stacklevel=4,  # the caller of dimension_bound, past its decorator
        )
