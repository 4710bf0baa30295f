"""Read inequalities from files."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bellbound.problem import notations
from bellbound.problem.inequality import Inequality
from bellbound.problem.notations import Outcomes
from bellbound.reading.files import content, entries, numbered
from bellbound.reading.files.entries import Hints
from bellbound.support.errors import InputError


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
        return entries.single(content.of_file(Path(path), hints.describe_rows), hints)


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
        hints, found = checked_hints(notation, outcomes, inputs, order, labels), []
        for place, each, _ in entries.entries(
            content.of_file(Path(path), hints.describe_rows), hints
        ):
            if isinstance(each, InputError):
                raise type(each)(f"{place}: {each}" if place else str(each))
            found.append(each)
        return found


def checked_hints(
    notation: str | None,
    outcomes: Outcomes,
    inputs: Outcomes = None,
    order: str | None = None,
    labels: str | None = None,
) -> Hints:
    outcomes, inputs = (
        list(own) if isinstance(own, Iterator) else own for own in (outcomes, inputs)
    )
    return Hints(notations.named(notation), outcomes, inputs, order, numbered.checked(labels))


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put the file's name before every error."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {type(path).__name__}")
    try:
        yield
    except OSError as error:
        raise InputError(f"{os.fspath(path)}: {error.strerror}") from error
    except InputError as error:
        raise type(error)(f"{os.fspath(path)}: {error}") from error
