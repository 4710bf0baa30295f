"""What a user says about a file of data, and what a reader makes of it."""

from collections.abc import Sequence
from typing import NamedTuple

from bellbound.problem.notations import Outcomes
from bellbound.support.numerics import Array

COLUMNS_ADVICE = (
    "name the columns with --columns, as in x,y,a,b,count, with - for one that does not matter"
)


class Layout(NamedTuple):
    """The arguments of ``Behaviour.read``."""

    notation: str | None = None
    outcomes: Outcomes = None
    tolerance: float | None = None
    columns: str | Sequence[str] | None = None
    inputs: Outcomes = None
    order: str | None = None
    thousands: str | None = None
    sheet: str | None = None
    labels: str | None = None


class Entry(NamedTuple):
    """A count or a probability, with each party's labels. Trials have no line."""

    settings: tuple[str, ...]
    outcomes: tuple[str, ...]
    value: float
    line: int = 0


class Table(NamedTuple):
    """Counts or probabilities with the axes [a, b, ..., x, y, ...].

    Attributes:
        printed: How far rounding to the digits shown can have moved an entry.
        may_be_counts: It is not worked out from means.
    """

    values: Array
    outcomes: Outcomes
    reading: list[str]
    printed: float = 0.0
    may_be_counts: bool = True
