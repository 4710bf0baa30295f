"""The moment matrix with all d projectors of each input, on which every relabelling permutes.

Among d - 1 projectors a shift of the outcomes is no permutation, since the last is 1 less the rest.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from bellbound.npa.basis import Basis
from bellbound.problem.scenario import Party, Word, reduced
from bellbound.support.numerics import Array, Indices


class Widening(NamedTuple):
    """Wide row i is ``expansion[i]`` in the matrix's own rows, and own row j is ``places[j]``."""

    basis: Basis
    expansion: Array
    places: Indices


def wide_parties(parties: tuple[Party, ...]) -> tuple[Party, ...]:
    """One more outcome makes a letter of the last. Nothing says that the new one never occurs."""
    return tuple(
        replace(p, outcomes=p.outcomes + 1, by_input=()) if p.outcomes > 2 else p for p in parties
    )


def wide_letter(party: Party, letter: int) -> int:
    return letter + letter // (party.outcomes - 1) if party.outcomes > 2 else letter


def widening(basis: Basis) -> Widening | None:
    """None if the level lacks a word that a shift of the outcomes would need."""
    parties = basis.parties
    wide = Basis(wide_parties(parties), basis.level)
    expansion = np.zeros((wide.size, basis.size))
    for row, word in enumerate(wide.words):
        for own, sign in _expanded(word, parties):
            if own not in basis.row_of:
                return None
            expansion[row, basis.row_of[own]] += sign
    spelled = (tuple((p, wide_letter(parties[p], k)) for p, k in word) for word in basis.words)
    return Widening(wide, expansion, np.array([wide.row_of[word] for word in spelled]))


def _expanded(word: Word, parties: tuple[Party, ...]) -> Iterator[tuple[Word, int]]:
    choices: list[list[tuple[Word, int]]] = []
    for p, letter in word:
        d = parties[p].outcomes
        x, a = divmod(letter, d) if d > 2 else (0, letter)
        if d <= 2 or a < d - 1:
            choices.append([(((p, x * (d - 1) + a),), 1)])
        else:
            choices.append([((), 1), *((((p, x * (d - 1) + b),), -1) for b in range(d - 1))])
    for choice in product(*choices):
        own = reduced((letter for part, _ in choice for letter in part), parties)
        if own is not None:
            yield own, (-1) ** sum(sign < 0 for _, sign in choice)
