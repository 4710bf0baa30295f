"""The words that label a level's rows, and the moment that each entry of its matrix holds."""

import math
from bisect import bisect_left, bisect_right
from functools import cached_property, partial
from itertools import chain, product

import numpy as np

from bellbound.npa import words
from bellbound.npa.level import Level
from bellbound.problem.scenario import Party, Word, adjoint, reduced
from bellbound.support import kernels, memo
from bellbound.support.numerics import Indices

VANISHES = -1  # the key of a product that is zero; the identity's is 0
_CACHED_SIZE = 1600  # rows, up to which the whole matrix keeps its labels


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
        self._kinds = kinds = {p: (parties[p], level.longest(p, parties[p])) for p in self.present}
        self._spelled = {kind: words.spell(*kind) for kind in set(kinds.values())}
        self.spelled = {p: self._spelled[kind] for p, kind in kinds.items()}
        lengths = [self.spelled[p][1].tolist() for p in self.present]
        choices = chain.from_iterable(
            product(
                *(
                    range(bisect_left(own, shape[p]), bisect_right(own, shape[p]))
                    for p, own in zip(self.present, lengths, strict=True)
                )
            )
            for shape in level.shapes(parties)
        )
        rows = np.fromiter(chain.from_iterable(choices), np.intp).reshape(-1, len(self.present))
        self.rows, self.size = dict(zip(self.present, rows.T.copy(), strict=True)), len(rows)
        self._known_keys: dict[Word, int | None] = {}

    @cached_property
    def tables(self) -> dict[int, Indices]:
        tables = {kind: words.product_table(kind[0], *own) for kind, own in self._spelled.items()}
        return {p: tables[kind] for p, kind in self._kinds.items()}

    @cached_property
    def _radices(self) -> dict[int, int]:
        return {p: int(table.max()) + 1 for p, table in self.tables.items()}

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
        for p, radix in self._radices.items():
            own: Indices = np.arange(self.parties[p].letters + 1).astype(self.key_type, copy=False)
            keys = keys[..., np.newaxis] * radix + own
        for axis, radix in enumerate(self._radices.values()):
            if radix < keys.shape[axis]:
                keys.swapaxes(0, axis)[radix:] = -2
        return keys.ravel()

    def key_of(self, word: Word) -> int | None:
        """The key of any word; None if no entry can have it."""
        if word not in self._known_keys:
            own, other = self._number(word), adjoint(word, self.parties)
            is_own_adjoint = sorted(other) == list(word) and len(dict(word)) == len(word)
            both = own, own if is_own_adjoint else self._number(other)
            self._known_keys[word] = None if None in both else min(key or 0 for key in both)
        return self._known_keys[word]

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
        return self._whole if len(rows) == self.size <= _CACHED_SIZE else self._labelled(rows)

    @cached_property
    def _whole(self) -> tuple[Indices, Indices]:
        return self._labelled(np.arange(self.size))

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
