"""One party's operator words, and the table of their products.

A reduced word never has two neighbouring letters of one input. Words are numbered by length and
then in alphabetical order, so the identity is 0 and letter l is 1 + l, as on a table's axis.
"""

import numpy as np

from bellbound.problem.scenario import Party
from bellbound.support.numerics import Indices

ZERO = -1  # the number of a product of orthogonal projectors


def first_numbers(party: Party, longest: int) -> Indices:
    """The number of the first word of each length, from 0 to ``longest + 1``."""
    return np.cumsum([0, *(party.word_count(length) for length in range(longest + 1))])


def spell(party: Party, longest: int) -> tuple[Indices, Indices]:
    """The letters of all words up to a length, one word a row padded with -1, and the lengths."""
    first = first_numbers(party, longest)
    letters = np.full((first[-1], longest + 1), -1)
    step = party.letters_per_input
    for length in range(1, longest + 1):
        stems = letters[first[length - 1] : first[length]]
        last = stems[:, max(length - 2, 0), np.newaxis]
        stem, letter = np.nonzero(last // step != np.arange(party.letters) // step)
        grown = letters[first[length] : first[length + 1]]
        grown[:] = stems[stem]
        grown[:, length - 1] = letter
    return letters, np.repeat(np.arange(longest + 1), np.diff(first))


def product_table(party: Party, longest: int) -> Indices:
    """Entry (u, v) is the number of the reduced word u†v, or ``ZERO``."""
    letters, lengths = spell(party, longest)
    u, v = np.ogrid[: len(letters), : len(letters)]
    step = party.letters_per_input
    same_start = (letters[u, 0] == letters[v, 0]) & (lengths[u] > 0)
    if party.is_binary:  # A A = 1, so the common prefix cancels
        shared = np.zeros(same_start.shape, dtype=int)
        for position in range(longest):
            match = (letters[u, position] == letters[v, position]) & (lengths[u] > position)
            shared += match & (shared == position)
        from_u, skipped = lengths[u] - shared, shared
    else:  # P P = P, so one copy of a common first letter stays
        from_u, skipped = lengths[u], same_start.astype(int)
    total = from_u + lengths[v] - skipped

    rank = np.zeros(total.shape, dtype=np.int64)
    previous = np.full(total.shape, party.letters)
    for position in range(2 * longest):
        letter = np.where(
            position < from_u,
            letters[u, np.maximum(lengths[u] - 1 - position, 0)],
            letters[v, np.clip(position - from_u + skipped, 0, longest)],
        )
        digit = letter - step * (letter > previous)  # its place among the letters that may follow
        rank = np.where(position < total, rank * party.successors + digit, rank)
        previous = letter
    table: Indices = first_numbers(party, 2 * longest)[total] + rank
    same_input = (letters[u, 0] // step == letters[v, 0] // step) & (lengths[u] > 0)
    table[same_input & ~same_start] = ZERO
    return table
