"""The words that label a level's rows, and the moment that each entry of its matrix holds."""

import math
from copy import copy
from functools import cached_property, partial
from itertools import accumulate, chain, product

import numpy as np

from bellbound.npa import words
from bellbound.npa.level import Level
from bellbound.problem.scenario import Party, Word, adjoint, reduced
from bellbound.support import kernels, memo
from bellbound.support.numerics import Indices

VANISHES = -1  # the key of a product that is zero; the identity's is 0
_CACHED_SIZE, _CACHED_CHOICES = 1600, 2  # up to so many rows, so many choices keep their labels


class Basis:
    """A moment's key is a number that two products share just if they have the same real part.

    Attributes:
        present: The parties that have any letters.
        spelled: For each of them, ``words.spell`` of its words.
        rows: For each of them, which of those words each row of the matrix has.
    """

    def __init__(self, parties: tuple[Party, ...], level: Level) -> None:
        self.parties, self.level = parties, level
        self.present = [p for p, party in enumerate(parties) if party.inputs] or [0]
        self.spelled: dict[int, tuple[Indices, Indices]] = {}
        self._twins: dict[int, int] = {}  # for each party, the first that has the same words
        firsts, spans = dict[tuple[Party, int], int](), dict[int, list[range]]()
        for p in self.present:
            party, longest = kind = parties[p], level.longest(p, parties[p])
            if (twin := firsts.setdefault(kind, p)) == p:
                ends = [0, *accumulate(map(party.word_count, range(longest + 1)))]
                self.spelled[p], spans[p] = words.spell(*kind), list(map(range, ends, ends[1:]))
            self._twins[p], self.spelled[p], spans[p] = twin, self.spelled[twin], spans[twin]
        choices: list[tuple[int, ...]] = []
        for shape in level.shapes(parties):
            choices += product(*[own[shape[p]] for p, own in spans.items()])
        rows = np.fromiter(chain.from_iterable(choices), np.intp).reshape(-1, len(self.present))
        self.rows, self.size = dict(zip(self.present, rows.T.copy(), strict=True)), len(rows)
        self._known_keys: dict[Word, int | None] = {}
        self._labels: dict[bytes, tuple[Indices, Indices]] = {}

    def with_norms_of(self, parties: tuple[Party, ...]) -> "Basis":
        """The same for parties that differ only in the norms of their free operators."""
        other = copy(self)
        other.parties = parties
        return other

    @cached_property
    def tables(self) -> dict[int, Indices]:
        tables: dict[int, Indices] = {}
        for p, twin in self._twins.items():
            is_new = twin == p
            tables[p] = (
                words.product_table(self.parties[p], *self.spelled[p]) if is_new else tables[twin]
            )
        return tables

    @cached_property
    def _radices(self) -> dict[int, int]:
        return {p: int(table.max()) + 1 for p, table in self.tables.items()}

    @cached_property
    def _letter_keys(self) -> dict[int, range]:
        """What a party adds to a key with no letter, and with each letter that entries hold."""
        found, stride = {}, math.prod(self._radices.values())
        for p, radix in self._radices.items():
            stride //= radix
            found[p] = range(0, min(radix, self.parties[p].letters + 1) * stride, stride)
        return found

    @cached_property
    def key_type(self) -> type:
        """Python's integers serve where a great many parties overflow NumPy's."""
        return np.int64 if math.prod(self._radices.values()) < 2**63 else object

    def keys(self, i: Indices, j: Indices) -> Indices:
        """The keys of the entries (i, j), broadcast against each other."""
        shape = np.broadcast_shapes(i.shape, j.shape)
        forward: Indices = np.zeros(shape, dtype=self.key_type)
        backward, vanishes = forward.copy(), np.zeros(shape, dtype=bool)
        for p, table in self.tables.items():
            left, right = self.rows[p][i], self.rows[p][j]
            own = table[left, right]
            vanishes |= own == words.ZERO
            forward *= self._radices[p]
            forward += own
            backward *= self._radices[p]
            backward += table[right, left]
        np.minimum(forward, backward, out=forward)
        forward[vanishes] = VANISHES
        return forward

    @cached_property
    def table_keys(self) -> Indices:
        """The key of each entry of a table of coefficients; -2 where no entry can have it."""
        keys: Indices = np.zeros((), dtype=self.key_type)
        shape = [self.parties[p].letters + 1 for p in self.present]
        for own in self._letter_keys.values():
            keys = keys[..., np.newaxis] + np.fromiter(own, self.key_type, len(own))
        if keys.size < math.prod(shape):
            lacking = [(0, n - held) for n, held in zip(shape, keys.shape, strict=True)]
            keys = np.pad(keys, lacking, constant_values=-2)
        return keys.ravel()

    def key_of(self, word: Word) -> int | None:
        """The key of any word; None if no entry can have it."""
        if word not in self._known_keys:
            self._known_keys[word] = self._key(word)
        return self._known_keys[word]

    def _key(self, word: Word) -> int | None:
        key, before = 0, -1
        for p, letter in word:  # most are a term of a table
            keys = self._letter_keys.get(p, ())
            if p <= before or self.parties[p].is_free or letter + 1 >= len(keys):
                both = self._number(word), self._number(adjoint(word, self.parties))
                return None if None in both else min(own or 0 for own in both)
            key, before = key + keys[letter + 1], p
        return key

    def _number(self, word: Word) -> int | None:
        if (shortest := reduced(word, self.parties)) is None:
            return VANISHES
        key = 0
        for p, radix in self._radices.items():
            own = words.number(self.parties[p], [letter for q, letter in shortest if q == p])
            if own >= radix:
                return None
            key = key * radix + own
        return key

    @cached_property
    def words(self) -> list[Word]:
        """The word of each row."""
        own = [
            [tuple((p, letter) for letter in row if letter >= 0) for row in letters.tolist()]
            for p, (letters, _) in self.spelled.items()
        ]
        choices = zip(*(rows.tolist() for rows in self.rows.values()), strict=True)
        return [sum(map(list.__getitem__, own, choice), ()) for choice in choices]

    @cached_property
    def row_of(self) -> dict[Word, int]:
        return {word: row for row, word in enumerate(self.words)}

    def entry_of(self, word: Word) -> tuple[int, int] | None:
        """An entry that holds this reduced word, if there is one."""
        parts = [tuple(letter for letter in word if letter[0] == p) for p in self.present]
        for cuts in product(*(range(len(part) + 1) for part in parts)):
            left = sum((part[:cut] for part, cut in zip(parts, cuts, strict=True)), ())
            right = sum((part[cut:] for part, cut in zip(parts, cuts, strict=True)), ())
            i = self.row_of.get(reduced(adjoint(left, self.parties), self.parties) or ())
            if i is not None and right in self.row_of:
                return i, self.row_of[right]
        return None

    def labelled(self, rows: Indices) -> tuple[Indices, Indices]:
        """The sorted keys of the moments on these rows, and each entry's place among them.

        A vanishing entry's place is -1.
        """
        if self.size > _CACHED_SIZE:
            return self._labelled(rows)
        if not (found := self._labels.get(key := rows.tobytes())):
            if len(self._labels) >= _CACHED_CHOICES:
                self._labels.clear()
            found = self._labels[key] = self._labelled(rows)
        return found

    def _labelled(self, rows: Indices) -> tuple[Indices, Indices]:
        if not kernels.library or self.key_type is object:
            return self.plain_labelled(rows)
        size, at, tables = len(rows), partial(kernels.address, kind=np.int64), self.tables.values()
        own = np.array([each[rows] for each in self.rows.values()], dtype=np.int64)
        keys, places = np.empty(size * (size + 1) // 2, np.int64), np.empty((size, size), np.int64)
        lists = list(map(at, tables)), list(map(len, tables)), list(self._radices.values())
        count = kernels.library.label(
            len(own), size, at(own), *map(kernels.integers, lists), at(keys), at(places)
        )
        if count < 0:
            raise MemoryError
        return keys[:count].copy(), places

    def plain_labelled(self, rows: Indices) -> tuple[Indices, Indices]:
        keys = self.keys(rows[:, np.newaxis], rows)
        distinct, places = np.unique(keys, return_inverse=True)
        vanishing = int(distinct[0] == VANISHES)
        return distinct[vanishing:], places.reshape(keys.shape) - vanishing


def basis_of(parties: tuple[Party, ...], level: Level) -> Basis:
    """A sweep solves many problems on one basis."""
    return memo.kept(
        (parties, level), lambda: Basis(parties, level), lambda b: 24 * b.size**2 + 10**4
    )
