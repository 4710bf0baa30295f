"""An inequality as text that ``parse`` reads back."""

from typing import Protocol

import numpy as np

from bellbound.problem import symbols
from bellbound.problem.notations import Origin
from bellbound.problem.scenario import PARTY_LETTERS, Party, describe
from bellbound.support.numerics import Array

_MOST_PRINTED = 400  # terms


class Table(Protocol):
    """What is printed of an ``Inequality``."""

    @property
    def coefficients(self) -> Array: ...

    @property
    def parties(self) -> tuple[Party, ...]: ...

    @property
    def rounding(self) -> float: ...

    @property
    def scale(self) -> float: ...

    @property
    def origin(self) -> Origin: ...

    @property
    def stated_bound(self) -> float | None: ...


def written(inequality: Table, first: int, most: int | None, sign: int = 1) -> str:
    """In correlators, or in Collins-Gisin probabilities if it was given in any probabilities."""
    table, noise = inequality.coefficients, 0.0
    as_events = _has_events(inequality)
    if as_events:
        table = _collins_gisin(inequality)
        noise = min(inequality.rounding * 2**table.ndim, 1e-13 * inequality.scale)
    places = np.flatnonzero(np.abs(table) > noise if noise else table)
    parts = []
    for place in places[:most].tolist():
        value = sign * float(table.flat[place])
        value = float(f"{value:.14g}") if noise else value
        index = map(int, np.unravel_index(place, table.shape))
        own = [symbols.symbol_of(p, inequality.parties[p], i - 1) for p, i in enumerate(index) if i]
        names = [_event(own, first)] if as_events and own else [symbols.name(s, first) for s in own]
        parts.append((names, value))
    return symbols.joined(parts, len(places) - len(parts))


def stated(inequality: Table, first: int, most: int | None, padding: str = "") -> str:
    """With its bound, in the direction in which it was written."""
    sign = -1 if inequality.origin.negated else 1
    text = written(inequality, first, most, sign) + padding
    if inequality.stated_bound is None:
        return text
    return f"{text} {'>=' if sign < 0 else '<='} {symbols.number(sign * inequality.stated_bound)}"


def whole(inequality: Table) -> str:
    origin = inequality.origin
    heading = f"# read in {origin.notation} notation; {describe(inequality.parties)}"
    if origin.negated and inequality.stated_bound is None:
        return f"{heading}\n{written(inequality, origin.first_input, _MOST_PRINTED)}"
    return (
        f"{heading}\n{stated(inequality, origin.first_input, _MOST_PRINTED, _padding(inequality))}"
    )


def _has_events(inequality: Table) -> bool:
    return inequality.origin.notation not in ("correlator", "joint") or any(
        party.outcomes > 2 for party in inequality.parties
    )


def _collins_gisin(inequality: Table) -> Array:
    """Substitute A = 2 P - 1 for each party with two outcomes."""
    table = inequality.coefficients
    for axis, party in enumerate(inequality.parties):
        if party.is_binary:
            rows = np.moveaxis(table, axis, 0)
            with np.errstate(over="ignore", invalid="ignore"):
                rows = np.concatenate([rows[:1] - rows[1:].sum(axis=0), 2 * rows[1:]])
            table = np.moveaxis(rows, 0, axis)
    return np.nan_to_num(table)


def _event(own: list[symbols.Symbol], first: int) -> str:
    names = "".join(PARTY_LETTERS[p] for p, _, _ in own)
    lists = [[str(max(a, 0)) for _, _, a in own], [str(x + first) for _, x, _ in own]]
    if all(len(entry) == 1 for entries in lists for entry in entries):
        outcomes, inputs = map("".join, lists)
    else:  # a comma keeps a lone number of two digits from being read as two
        outcomes, inputs = (",".join(entries) + "," * (len(own) == 1) for entries in lists)
    return (
        f"p{'' if len(own) > 1 and PARTY_LETTERS.startswith(names) else names}({outcomes}|{inputs})"
    )


def _padding(inequality: Table) -> str:
    """Zero terms that name the inputs and outcomes which the others leave out."""
    first, table, names = inequality.origin.first_input, inequality.coefficients, []
    for p, party in enumerate(inequality.parties):
        used = np.ravel(np.moveaxis(table, p, 0)[1:].any(axis=tuple(range(1, table.ndim))))
        last = party.inputs - 1
        wanted = [(last, party.outcomes_of(last) - 1)] if party.outcomes > 2 else []
        if party.inputs and not (wanted or used[-1]):
            wanted.append((party.inputs - 1, 0))
        if party.inputs and not used[0] and (not first or party.outcomes > 2):
            wanted.append((0, 0))
        for x, a in wanted if party.inputs else []:
            own = symbols.name((p, x, symbols.OBSERVABLE), first)
            names.append(_event([(p, x, a)], first) if _has_events(inequality) else own)
    return "".join(f" + 0 {name}" for name in names)
