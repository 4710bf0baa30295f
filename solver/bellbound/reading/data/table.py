"""What the readers of measured data make of a file."""

from collections.abc import Sequence
from typing import NamedTuple

from bellbound.problem.notations import Outcomes
from bellbound.problem.trials import Trials
from bellbound.support.numerics import Array

COLUMNS_ADVICE = (
    "name the columns with --columns, as in x,y,a,b,count, with - for one that does not matter"
)


class Observation(NamedTuple):
    """The count or the probability of one event, with each party's labels.

    ``line`` is 0 for trials, which are counted over many lines.
    """

    settings: tuple[str, ...]
    outcomes: tuple[str, ...]
    amount: float
    line: int = 0


class DataTable(NamedTuple):
    """Counts or probabilities with the axes [a, b, ..., x, y, ...].

    Attributes:
        reading: How the file was read, in sentences for the user.
        printed: How far rounding to the digits shown can have moved an entry.
        may_be_counts: The table is not worked out from means.
        are_trials: The table was counted from a list of trials.
        events: For each observation, its index in the table. Only a list of trials has them.
        trials: Those trials in their order, if that was asked for.
    """

    values: Array
    outcomes: Outcomes
    reading: list[str]
    printed: float = 0.0
    may_be_counts: bool = True
    are_trials: bool = False
    events: Sequence[tuple[int, ...]] = ()
    trials: Trials | None = None


def labels_by_party(joint_labels: list[tuple[str, ...]]) -> list[list[str]]:
    """Return each party's distinct labels, in the order in which they first occur."""
    return [list(dict.fromkeys(column)) for column in zip(*joint_labels, strict=True)]
