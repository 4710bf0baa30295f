"""Check users' tables, and what users say of their notation, outcomes and inputs.

``by_input`` has, for each party, the number of outcomes of each of its inputs. A party's entry is
empty if those are all equal. A table's axes are sized for each party's largest number.
"""

import math
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import starmap
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bellbound.problem.scenario import PARTY_LETTERS, Party
from bellbound.support.choices import NOTATIONS, SHORT_NAMES
from bellbound.support.errors import InputError, whole_number
from bellbound.support.numerics import Array

# One number for all, or an entry a party, which is a number or has a number for each input.
Outcomes = int | Iterable[int | Sequence[int]] | None
ByInput = tuple[tuple[int, ...], ...]  # for each party, as ``Party.by_input``


class Origin(NamedTuple):
    """The notation, and for an expression its text and the number of its first input.

    Attributes:
        negated: It was written with a lower bound, so the coefficients are minus the user's.
        bound_error: Bounds the rounding error of ``stated_bound``.
        ceiling: A digest of the coefficients, and the trivial bound of their probabilities.
    """

    notation: str = "correlator"
    text: str | None = None
    first_input: int = 1
    negated: bool = False
    bound_error: float = 0.0
    name: str | None = None
    ceiling: tuple[bytes, float] = (b"", math.inf)


def named(notation: object) -> str | None:
    """A notation's full name, however it is spelled."""
    if notation is None:
        return None
    name = re.sub("[_ –]", "-", str(notation).strip().lower())
    name = SHORT_NAMES.get(name, name)
    if name not in NOTATIONS:
        raise InputError(f"unknown notation {notation!r}; choose from {', '.join(NOTATIONS)}")
    return name


def checked_table(table: ArrayLike) -> Array:
    """Return a private float64 copy of a table, and refuse all but real, finite numbers."""
    values = _real_array(table)
    if values.size == 0:
        raise InputError("the table is empty")
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            copy = np.array(values, dtype=np.float64, order="C")
    except OverflowError as error:
        raise InputError("the table holds a number too large for double precision") from error
    is_finite = np.isfinite(copy)
    if not is_finite.all():
        place = np.unravel_index(np.argmin(is_finite), copy.shape)
        raise InputError(f"entry {[int(i) for i in place]} of the table is {copy[place]}")
    return copy


def _real_array(table: ArrayLike) -> NDArray[Any]:
    """Return a table as an array of real numbers of any type."""
    if np.ma.is_masked(table):
        raise InputError("the table has masked entries; write 0 for an absent term")
    try:
        values = np.asarray(table)
    except (ValueError, TypeError) as error:
        raise InputError(f"the table is ragged: {_first_ragged(table)}") from error
    if values.dtype.kind == "c":
        if values.imag.any():
            raise InputError("the table must hold real numbers, but holds complex numbers")
        return values.real
    if values.dtype.kind == "O":
        for place, entry in np.ndenumerate(values):
            if not isinstance(entry, Real):
                raise InputError(f"entry {list(place)} of the table is not a real number")
    elif values.dtype.kind not in "biuf":  # booleans, integers and floats
        raise InputError("the table must hold real numbers, but holds text or other data")
    return values


def _first_ragged(table: object) -> str:
    """Name the first row whose length differs from that of the first row at its depth."""
    rows: list[tuple[list[int], object]] = [([], table)]  # all of one depth, with their places
    while rows:
        first_place, first_row = rows[0]
        expected = len(_entries(first_row))
        deeper = []
        for place, row in rows:
            entries = _entries(row)
            if len(entries) != expected:
                return (
                    f"row {place} has {len(entries)} entries, but row {first_place} has {expected}"
                )
            deeper += [([*place, index], entry) for index, entry in enumerate(entries)]
        rows = deeper
    return "its rows cannot be stacked"


def _entries(row: object) -> list[object]:
    return list(row) if isinstance(row, list | tuple | np.ndarray) else []


def require_parties(count: int) -> None:
    if not 2 <= count <= len(PARTY_LETTERS):
        raise InputError(
            f"a table needs one axis a party, and 2 to {len(PARTY_LETTERS)} parties, "
            f"but this one has {count}"
        )


def checked_outcomes(outcomes: Outcomes, parties: int) -> tuple[int, ...]:
    """Each party's largest number of outcomes."""
    return tuple(map(max, _outcome_lists(outcomes, parties)))


def by_input(outcomes: Outcomes, parties: int) -> ByInput:
    """Return each party's ``Party.by_input``, or () if all of those are empty."""
    if outcomes is None:
        return ()
    lists = _outcome_lists(outcomes, parties)
    differing = tuple(Party.with_outcomes(counts).by_input for counts in lists)
    return differing if any(differing) else ()


def parties_of(inputs: Sequence[int], outcomes: Sequence[int], lists: ByInput) -> tuple[Party, ...]:
    """Make the parties from their numbers of inputs, their most outcomes and ``by_input``."""
    for letter, count, outcome_list in zip(PARTY_LETTERS, inputs, lists, strict=False):
        if outcome_list and len(outcome_list) != count:
            raise InputError(
                f"party {letter} has {count} inputs, but outcomes lists {len(outcome_list)}"
            )
    if not lists:
        lists = ((),) * len(inputs)
    return tuple(starmap(_party, zip(inputs, outcomes, lists, strict=True)))


@lru_cache(maxsize=64, typed=True)
def _party(inputs: int, outcomes: int, by_input: tuple[int, ...]) -> Party:
    """One object serves all equal parties, so that what it derives is worked out once."""
    return Party(inputs, outcomes, by_input=by_input)


def outcomes_first(table: NDArray[Any]) -> NDArray[Any]:
    """Reorder the axes ``[a, x, b, y, ...]`` to ``[a, b, ..., x, y, ...]``."""
    return table.transpose(*range(0, table.ndim, 2), *range(1, table.ndim, 2))


def existing(parties: Sequence[Party]) -> NDArray[np.bool]:
    """Which entries of a table ``[a, b, ..., x, y, ...]`` stand for outcomes that exist."""
    exists = np.ones((), dtype=bool)
    for party in parties:
        counts = [party.outcomes_of(x) for x in range(party.inputs)]
        exists = np.logical_and.outer(exists, np.arange(party.outcomes)[:, np.newaxis] < counts)
    return outcomes_first(exists)


def table_parties(table: Array, outcomes: Outcomes) -> tuple[Party, ...]:
    """The parties of a table ``[a, b, ..., x, y, ...]``, which is 0 at outcomes that they lack."""
    most_outcomes = probability_outcomes(table)
    count = len(most_outcomes)
    if outcomes is not None and checked_outcomes(outcomes, count) != most_outcomes:
        raise InputError(f"it has {most_outcomes} outcomes, not {outcomes}")
    lists = by_input(outcomes, count)
    parties = parties_of(table.shape[count:], most_outcomes, lists)
    if lists:
        is_wrong = (table != 0) & ~existing(parties)
        if is_wrong.any():
            place = np.argwhere(is_wrong)[0].tolist()
            raise InputError(f"entry {place} is not 0, though its inputs have no such outcomes")
    return parties


def with_unused_letters(table: Array, lists: ByInput) -> Array:
    """Spread a Collins-Gisin table over axes on which every input has the most outcomes.

    The letters of the outcomes that an input lacks get the coefficient 0.
    """
    for axis, counts in enumerate(lists):
        if not counts:
            continue
        party = Party.with_outcomes(counts)
        # Index 0 is the identity. ``used_letters`` are the projectors that the given axis has.
        places = [0, *(1 + letter for letter in party.used_letters)]
        if table.shape[axis] != len(places):
            raise InputError(
                f"party {PARTY_LETTERS[axis]} has {list(counts)} outcomes, so its axis needs "
                f"{len(places)} entries, but it has {table.shape[axis]}"
            )
        rows = np.moveaxis(table, axis, 0)
        padded = np.zeros((1 + party.letters, *rows.shape[1:]))
        padded[places] = rows
        table = np.moveaxis(padded, 0, axis)
    return table


def _outcome_lists(outcomes: Outcomes, parties: int) -> list[list[int]]:
    """Check a user's ``outcomes``, and return for each party one number or one for each input."""
    if isinstance(outcomes, Integral):
        entries: list[object] = [outcomes] * parties
    elif isinstance(outcomes, Iterable) and not isinstance(outcomes, str):
        entries = list(outcomes)
    else:
        raise InputError(f"outcomes must be whole numbers, one a party, not {outcomes!r}")
    if len(entries) != parties:
        raise InputError(
            f"the table has {parties} parties, but outcomes has {len(entries)} entries"
        )
    lists = []
    for entry in entries:
        counts = entry if isinstance(entry, list | tuple) and entry else [entry]
        lists.append([whole_number("each party's number of outcomes", d, 2) for d in counts])
    return lists


def checked_inputs(inputs: Outcomes, outcomes: Outcomes) -> tuple[int, ...]:
    """Return each party's number of inputs.

    A single number stands for every party that ``outcomes`` lists, or else for two parties.
    """
    parties = len(outcomes) if isinstance(outcomes, list | tuple) else 2
    counts = list(inputs) if isinstance(inputs, Iterable) else [inputs] * parties
    require_parties(len(counts))
    return tuple(whole_number("each party's number of inputs", count, 1) for count in counts)


def probability_outcomes(table: Array) -> tuple[int, ...]:
    """Each party's number of outcomes in a table with the axes [a, b, ..., x, y, ...]."""
    if table.ndim < 4 or table.ndim % 2:
        raise InputError(
            "a probability table needs the axes [a, b, ..., x, y, ...], two a party, "
            f"but this one has {table.ndim}"
        )
    require_parties(table.ndim // 2)
    return checked_outcomes(table.shape[: table.ndim // 2], table.ndim // 2)


def require_whole_inputs(shape: tuple[int, ...], outcomes: tuple[int, ...]) -> None:
    """Refuse an inequality's table with an axis that no number of inputs would give.

    A party with d outcomes has an axis of 1 + (d - 1) inputs entries, of which the first is the
    identity.
    """
    for letter, length, count in zip(PARTY_LETTERS, shape, outcomes, strict=False):
        if (length - 1) % (count - 1):
            raise InputError(
                f"party {letter} has {count} outcomes, so its axis needs 1 + {count - 1} x inputs "
                f"entries, but it has {length}; is the table transposed?"
            )
