"""One party's operator words, and the table of their products.

A reduced word never has two neighbouring letters of one input. Words are numbered by length and
then in alphabetical order, so the identity is 0 and letter l is 1 + l, as on a table's axis.
Where operators commute only the sorted words are listed, and they keep these numbers.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from bellbound.problem.scenario import Party
from bellbound.support import kernels
from bellbound.support.errors import TooLargeError
from bellbound.support.numerics import Indices

ZERO = -1  # the number of a product of orthogonal projectors


@cache
def first_numbers(party: Party, longest: int) -> list[int]:
    """The number of the first word of each length, from 0 to ``longest + 1``."""
    first = [0, 1]
    for length in range(1, longest + 1):
        first.append(first[-1] + party.letters * party.successors ** (length - 1))
    return first


def spell(party: Party, longest: int) -> tuple[Indices, Indices]:
    """The letters of all words up to a length, one word a row padded with -1, and the lengths."""
    step = party.excluded
    words: list[tuple[int, ...]] = [()]
    for word in words:
        if len(word) == longest:
            break
        last = word[-1] if word else -1
        following = range(max(last, 0) if party.commuting else 0, party.letters)
        words += [(*word, k) for k in following if not step or k // step != last // step]
    padded = [word + (-1,) * (longest + 1 - len(word)) for word in words]
    return np.array(padded, dtype=np.int64), np.array(list(map(len, words)), dtype=np.int64)


def number(party: Party, word: Sequence[int]) -> int:
    """The number of one reduced word."""
    rank, previous = 0, party.letters
    for letter in word:
        rank = rank * party.successors + letter - party.excluded * (letter > previous)
        previous = letter
    return first_numbers(party, len(word))[-2] + rank


def numbers(party: Party, letters: Indices) -> Indices:
    """The numbers of reduced words, whose letters lie along the last axis, padded with -1."""
    rank = np.zeros(letters.shape[:-1], dtype=np.int64)
    previous = np.full_like(rank, party.letters)
    for letter in np.moveaxis(letters, -1, 0):
        digit = letter - party.excluded * (
            letter > previous
        )  # its place among those that may follow
        rank = np.where(letter >= 0, rank * party.successors + digit, rank)
        previous = letter
    lengths = (letters >= 0).sum(axis=-1)
    first = np.array(first_numbers(party, int(lengths.max(initial=0))))
    return np.asarray(first[lengths] + rank)


def product_table(party: Party, letters: Indices, lengths: Indices) -> Indices:
    """Entry (u, v) is the number of the reduced word u†v, or ``ZERO``, for these spelled words."""
    longest = letters.shape[1] - 1
    if first_numbers(party, 2 * longest)[-1] >= 2**63:
        raise TooLargeError(
            f"too large: words of {longest} of one party's operators cannot be numbered in 64 "
            "bits; choose a lower level"
        )
    if party.commuting or not kernels.library:
        return plain_product_table(party, letters, lengths)
    first = np.array(first_numbers(party, 2 * longest), dtype=np.int64)
    table = np.empty((len(letters),) * 2, dtype=np.int64)
    sizes = len(letters), longest + 1, party.excluded, party.letters
    at = kernels.addresses(np.int64, letters, lengths, first, table)
    kernels.library.products(*at[:2], *sizes, *at[2:])
    return table


def plain_product_table(party: Party, letters: Indices, lengths: Indices) -> Indices:
    longest, letters = letters.shape[1] - 1, letters.astype(np.int32)
    daggered = np.where(letters >= 0, letters ^ party.is_free, -1)
    if party.commuting:
        return _commuting_products(party, daggered, letters)
    u, v = np.ogrid[: len(letters), : len(letters)]
    step = party.letters_per_input
    same_input = (letters[u, 0] // step == letters[v, 0] // step) & (lengths[u] > 0)
    same_input &= not party.is_free
    same_start = same_input & (letters[u, 0] == letters[v, 0])
    if party.is_binary:  # A A = 1, so the common prefix cancels
        shared = np.zeros(same_start.shape, dtype=int)
        for position in range(longest):
            match = (letters[u, position] == letters[v, position]) & (lengths[u] > position)
            shared += match & (shared == position)
        from_u, skipped = lengths[u] - shared, shared
    else:  # P P = P, so one copy of a common first letter stays
        from_u, skipped = lengths[u], same_start.astype(int)
    product = np.empty((2 * longest, *same_start.shape), dtype=np.int32)
    for position in range(2 * longest):
        product[position] = np.where(
            position < from_u,
            daggered[u, np.maximum(lengths[u] - 1 - position, 0)],
            letters[v, np.clip(position - from_u + skipped, 0, longest)],
        )
    table = numbers(party, np.moveaxis(product, 0, -1))
    table[same_input & ~same_start] = ZERO
    return table


def _commuting_products(party: Party, left: Indices, right: Indices) -> Indices:
    """Sort the letters of both words together, and merge those of one input."""
    end = party.letters  # pads a word, and sorts last
    both = np.concatenate(np.broadcast_arrays(left[:, np.newaxis], right), axis=-1)
    both = np.sort(np.where(both < 0, end, both))
    before, after = both[..., :-1], both[..., 1:]
    step = party.letters_per_input
    paired = (before // step == after // step) & (after < end) & (not party.is_free)
    vanishes = (paired & (before != after)).any(axis=-1)
    after[paired] = end
    if party.is_binary:
        before[paired] = end
    both.sort()
    table = numbers(party, np.where(both == end, -1, both))
    table[vanishes] = ZERO
    return table
