"""Check users' tables, and rewrite them in the letters of ``scenario.Party``."""

import math
import re
from collections.abc import Iterable
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from bellbound.problem.scenario import PARTY_LETTERS
from bellbound.support.errors import InputError, whole_number
from bellbound.support.numerics import EPS, SMALLEST, Array

Outcomes = int | Iterable[int] | None
NOTATIONS = ("correlator", "collins-gisin", "probability", "joint", "projector")
SHORT_NAMES = {"fc": "correlator", "cg": "collins-gisin", "fp": "probability"}  # as in QETLAB


def named(notation: object) -> str | None:
    """A notation's full name, however it is spelled."""
    if notation is None:
        return None
    name = re.sub("[_ –]", "-", str(notation).strip().lower())
    name = SHORT_NAMES.get(name, name)
    if name not in NOTATIONS:
        raise InputError(f"unknown notation {notation!r}; choose from {', '.join(NOTATIONS)}")
    return name


def reading_error(table: ArrayLike, values: Array) -> float:
    """Bound the summed error of rounding a table of Python's or NumPy's numbers to ``values``."""
    given = np.asarray(table)
    if given.dtype.kind == "O":
        inexact = np.asarray(given != values.astype(object), dtype=bool)
    elif given.dtype.kind in "fc" and given.real.itemsize > 8:
        inexact = given.real != values
    elif isinstance(table, np.ndarray) and given.dtype.kind not in "iu":
        return 0.0
    else:  # a list may have held large integers beside floats
        inexact = np.abs(values) >= 2**53
    return float((EPS * np.abs(values[inexact]) + SMALLEST).sum())


def checked_table(table: ArrayLike) -> Array:
    """A private float64 copy of a table of real, finite numbers."""
    if np.ma.is_masked(table):
        raise InputError("the table has masked entries; write 0 for an absent term")
    try:
        values = np.asarray(table)
    except (ValueError, TypeError) as error:
        raise InputError(f"the table is ragged: {_first_ragged(table)}") from error
    if values.dtype.kind == "c" and not values.imag.any():
        values = values.real
    if values.dtype.kind == "O":
        for place, entry in np.ndenumerate(values):
            if not isinstance(entry, Real):
                raise InputError(f"entry {list(place)} of the table is not a real number")
    elif values.dtype.kind not in "biuf":
        found = "complex numbers" if values.dtype.kind == "c" else "text or other data"
        raise InputError(f"the table must hold real numbers, but holds {found}")
    if values.size == 0:
        raise InputError("the table is empty")
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            copy = np.array(values, dtype=np.float64, order="C")
    except OverflowError as error:
        raise InputError("the table holds a number too large for double precision") from error
    finite = np.isfinite(copy)
    if not finite.all():
        place = np.unravel_index(np.argmin(finite), copy.shape)
        raise InputError(f"entry {[int(i) for i in place]} of the table is {copy[place]}")
    return copy


def _first_ragged(table: object) -> str:
    """Name the first row whose length differs from that of the first row at its depth."""
    rows: list[tuple[list[int], object]] = [([], table)]
    while rows:
        lengths = [len(r) if isinstance(r, list | tuple | np.ndarray) else 0 for _, r in rows]
        for (place, _), length in zip(rows, lengths, strict=True):
            if length != lengths[0]:
                return f"row {place} has {length} entries, but row {rows[0][0]} has {lengths[0]}"
        rows = [
            ([*place, index], entry)
            for place, row in rows
            if isinstance(row, list | tuple | np.ndarray)
            for index, entry in enumerate(row)
        ]
    return "its rows cannot be stacked"


def require_parties(count: int) -> None:
    if not 2 <= count <= len(PARTY_LETTERS):
        raise InputError(
            f"a table needs one axis a party, and 2 to {len(PARTY_LETTERS)} parties, "
            f"but this one has {count}"
        )


def checked_outcomes(outcomes: int | Iterable[int], parties: int) -> tuple[int, ...]:
    """One outcome count a party; a single number stands for all of them."""
    if isinstance(outcomes, Integral):
        counts: list[object] = [outcomes] * parties
    elif isinstance(outcomes, Iterable) and not isinstance(outcomes, str):
        counts = list(outcomes)
    else:
        raise InputError(f"outcomes must be whole numbers, one a party, not {outcomes!r}")
    if len(counts) != parties:
        raise InputError(f"the table has {parties} parties, but outcomes has {len(counts)} entries")
    return tuple(whole_number("each party's number of outcomes", count, 2) for count in counts)


def checked_inputs(inputs: Outcomes, outcomes: Outcomes) -> tuple[int, ...]:
    """One number of inputs a party. A single one stands for each party with outcomes, or two."""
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
    for letter, length, count in zip(PARTY_LETTERS, shape, outcomes, strict=False):
        if (length - 1) % (count - 1):
            raise InputError(
                f"party {letter} has {count} outcomes, so its axis needs 1 + {count - 1} x inputs "
                f"entries, but it has {length}; is the table transposed?"
            )


def collins_gisin_to_letters(table: Array, outcomes: tuple[int, ...]) -> Array:
    """Substitute P(0|x) = (1 + A_x) / 2 for each party with two outcomes."""
    for axis, count in enumerate(outcomes):
        if count == 2:
            rows = np.moveaxis(table, axis, 0)
            halves = rows[1:] / 2
            table = np.moveaxis(np.concatenate([rows[:1] + halves.sum(axis=0), halves]), 0, axis)
    return table


def probabilities_to_letters(table: Array) -> Array:
    """Eliminate each last outcome; the axes of ``table`` are all outcomes, then all inputs."""
    for remaining in range(table.ndim // 2, 0, -1):
        by_input = np.moveaxis(table, remaining, 0)  # axes: input, outcome, the other parties
        if by_input.shape[1] == 2:
            by_input = by_input / 2
            identity = by_input.sum(axis=(0, 1))
        else:
            identity = by_input[:, -1].sum(axis=0)
        letters = (by_input[:, :-1] - by_input[:, -1:]).reshape(-1, *identity.shape)
        table = np.moveaxis(np.concatenate([identity[np.newaxis], letters]), 0, -1)
    return table


def conversion_error(table: Array, outcomes: tuple[int, ...], exact: bool) -> float:
    """Bound the summed rounding error of all coefficients converted from ``table``.

    An entry passes through at most ``sum(shape) + ndim`` roundings, one more unless it is
    ``exact``, and a party with d > 2 outcomes copies it into at most d coefficients.
    """
    with np.errstate(over="ignore"):
        small = np.abs(table).sum() < 2.0 ** (40 - table.ndim - len(outcomes))
    if exact and small and not (table * 1024 % 1).any():  # these are halved and added exactly
        return 0.0
    copies = float(np.prod([count for count in outcomes if count > 2], dtype=float))
    roundings = sum(table.shape) + table.ndim + 1
    underflow = int(np.count_nonzero(table)) * math.ldexp(SMALLEST, table.ndim)
    return roundings * copies * (float((EPS * np.abs(table)).sum()) + underflow)
