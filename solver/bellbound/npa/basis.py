"""The words that label a level's rows, and the moment that each entry of its matrix holds.

Parties commute, so a word is one word of each party, and ``words.number`` numbers those. The
*number* of the whole word has the parties' numbers as its digits, in a mixed radix. A word and its
adjoint have means with the same real part, so the *key* of a moment is the lesser of their numbers.

A party's word with no letter has the number 0, and that with the one letter l has 1 + l. A table of
coefficients has an axis for each party, which is indexed in the same way.
"""

import math
from copy import copy
from functools import cached_property
from itertools import accumulate, chain, pairwise, product

import numpy as np

from bellbound.npa import words
from bellbound.npa.level import Level
from bellbound.problem.scenario import Party, Word, adjoint, reduced
from bellbound.support import kernels, memo
from bellbound.support.numerics import Indices

VANISHES = -1  # the key of a product that is zero; the identity's is 0
NO_KEY = -2  # in an array of keys, for a word that no entry can have
_CACHED_SIZE = 1600  # rows, up to which a basis keeps its labels
_CACHED_CHOICES = 2  # of rows, for which it keeps them


class Basis:
    """The rows of one level in one scenario.

    Attributes:
        size: The number of rows.
        present: The parties that have any letters.
        spelled: For each of them, its words.
        rows: For each of them, an array of shape (size,): which of its words each row has.
    """

    def __init__(self, parties: tuple[Party, ...], level: Level) -> None:
        self.parties = parties
        self.level = level
        self.present = [p for p, party in enumerate(parties) if party.inputs] or [0]
        self.spelled: dict[int, words.Spelling] = {}
        self._twins: dict[int, int] = {}  # for each party, the first that has the same words

        # Spell each party's words. They are sorted by length, so those of one length are a range.
        first_of_kind: dict[tuple[Party, int], int] = {}
        words_by_length: dict[int, list[range]] = {}
        for p in self.present:
            party = parties[p]
            longest = level.longest(p, party)
            twin = first_of_kind.setdefault((party, longest), p)
            self._twins[p] = twin
            if twin == p:
                self.spelled[p] = words.spell(party, longest)
                ends = accumulate(map(party.word_count, range(longest + 1)), initial=0)
                words_by_length[p] = [range(start, end) for start, end in pairwise(ends)]
            else:
                self.spelled[p] = self.spelled[twin]
                words_by_length[p] = words_by_length[twin]

        # A shape says how many letters each party gives. Its rows are all choices of such words.
        choices: list[tuple[int, ...]] = []
        for shape in level.shapes(parties):
            choices += product(*[words_by_length[p][shape[p]] for p in self.present])
        by_row = np.fromiter(chain.from_iterable(choices), np.intp).reshape(-1, len(self.present))
        self.rows = dict(zip(self.present, by_row.T.copy(), strict=True))
        self.size = len(by_row)

        self._known_keys: dict[Word, int | None] = {}
        self._known_labels: dict[bytes, tuple[Indices, Indices]] = {}

    def with_norms_of(self, parties: tuple[Party, ...]) -> "Basis":
        """The same basis for parties that differ only in the norms of their free operators."""
        other = copy(self)
        other.parties = parties
        return other

    @cached_property
    def words(self) -> list[Word]:
        """The word of each row."""
        row_words: list[Word] = [()] * self.size
        for p, spelling in self.spelled.items():
            party_words = [
                # A spelled word is padded with -1.
                tuple([(p, letter) for letter in padded if letter >= 0])
                for padded in spelling.letters.tolist()
            ]
            for row, choice in enumerate(self.rows[p].tolist()):
                row_words[row] += party_words[choice]
        return row_words

    @cached_property
    def row_of(self) -> dict[Word, int]:
        return {word: row for row, word in enumerate(self.words)}

    def entry_of(self, word: Word) -> tuple[int, int] | None:
        """An entry that holds this reduced word, if there is one.

        Each party's letters are cut in two in every way, until the word is u†v for rows u and v.
        """
        parts = [tuple(letter for letter in word if letter[0] == p) for p in self.present]
        for cuts in product(*(range(len(part) + 1) for part in parts)):
            left: Word = ()
            right: Word = ()
            for part, cut in zip(parts, cuts, strict=True):
                left += part[:cut]
                right += part[cut:]
            u = reduced(adjoint(left, self.parties), self.parties) or ()
            if u in self.row_of and right in self.row_of:
                return self.row_of[u], self.row_of[right]
        return None

    @cached_property
    def tables(self) -> dict[int, Indices]:
        """For each party, the numbers of the products u†v of its words, as (words, words)."""
        tables: dict[int, Indices] = {}
        for p, twin in self._twins.items():
            if twin == p:
                tables[p] = words.product_table(self.parties[p], *self.spelled[p])
            else:
                tables[p] = tables[twin]
        return tables

    @cached_property
    def radices(self) -> dict[int, int]:
        """For each party, how many values its digit of a word's number can take."""
        return {p: int(table.max()) + 1 for p, table in self.tables.items()}

    @cached_property
    def key_type(self) -> type:
        """The dtype of keys. Python's integers serve where a great many parties overflow int64."""
        return np.int64 if math.prod(self.radices.values()) < 2**63 else object

    def keys(self, i: Indices, j: Indices) -> Indices:
        """The keys of the entries (i, j), where i and j are broadcast against each other.

        Entry (i, j) holds the word u†v, for the words u and v of rows i and j. Its adjoint is v†u.
        """
        shape = np.broadcast_shapes(i.shape, j.shape)
        word_numbers: Indices = np.zeros(shape, dtype=self.key_type)
        adjoint_numbers = word_numbers.copy()
        vanishes = np.zeros(shape, dtype=bool)
        for p, table in self.tables.items():
            u = self.rows[p][i]
            v = self.rows[p][j]
            digits = table[u, v]
            vanishes |= digits == words.ZERO
            word_numbers *= self.radices[p]
            word_numbers += digits
            adjoint_numbers *= self.radices[p]
            adjoint_numbers += table[v, u]
        keys: Indices = np.minimum(word_numbers, adjoint_numbers, out=word_numbers)
        keys[vanishes] = VANISHES
        return keys

    @cached_property
    def _letter_keys(self) -> dict[int, range]:
        """What each party adds to a word's number: with no letter, and then with each one letter.

        A party's range is cut short where the entries do not hold all its letters.
        """
        letter_keys = {}
        place_value = math.prod(self.radices.values())
        for p, radix in self.radices.items():
            place_value //= radix
            held = min(radix, self.parties[p].letters + 1)
            letter_keys[p] = range(0, held * place_value, place_value)
        return letter_keys

    @cached_property
    def table_keys(self) -> Indices:
        """The key of each entry of a flattened table of coefficients, or ``NO_KEY``."""
        # An outer sum over the parties. Each term is its own adjoint, so its key is its number.
        keys: Indices = np.zeros((), dtype=self.key_type)
        for party_keys in self._letter_keys.values():
            keys = keys[..., np.newaxis] + np.fromiter(party_keys, self.key_type, len(party_keys))
        shape = [self.parties[p].letters + 1 for p in self.present]
        if keys.size < math.prod(shape):
            lacking = [(0, wanted - held) for wanted, held in zip(shape, keys.shape, strict=True)]
            keys = np.pad(keys, lacking, constant_values=NO_KEY)
        return keys.ravel()

    def key_of(self, word: Word) -> int | None:
        """The key of any word, reduced or not; None if no entry can have it."""
        if word not in self._known_keys:
            self._known_keys[word] = self._key(word)
        return self._known_keys[word]

    def _key(self, word: Word) -> int | None:
        """Find a word's key, quickly if the word is a term of a table.

        Such a term has at most one Hermitian letter of each party, in the parties' order. It is
        reduced and its own adjoint, so its key is a plain sum. Nearly all words of a behaviour's
        constraints are such, and ``_general_key`` would be a good part of a small solve.
        """
        key = 0
        previous_party = -1
        for p, letter in word:
            party_keys = self._letter_keys.get(p, ())
            if p <= previous_party or self.parties[p].is_free or letter + 1 >= len(party_keys):
                return self._general_key(word)
            key += party_keys[letter + 1]
            previous_party = p
        return key

    def _general_key(self, word: Word) -> int | None:
        word_number = self._number(word)
        adjoint_number = self._number(adjoint(word, self.parties))
        if word_number is None or adjoint_number is None:
            return None
        return min(word_number, adjoint_number)

    def _number(self, word: Word) -> int | None:
        """A word's number, or ``VANISHES``; None if some party's part is beyond its table."""
        shortest = reduced(word, self.parties)
        if shortest is None:
            return VANISHES
        number = 0
        for p, radix in self.radices.items():
            digit = words.number(self.parties[p], [letter for q, letter in shortest if q == p])
            if digit >= radix:
                return None
            number = number * radix + digit
        return number

    def labelled(self, rows: Indices) -> tuple[Indices, Indices]:
        """Label each entry of the matrix on these rows with its moment.

        Returns:
            The sorted keys of the distinct moments, and a (rows, rows) array with each entry's
            place among them. The place of an entry that vanishes is -1.
        """
        if self.size > _CACHED_SIZE:
            return self._labelled(rows)
        choice = rows.tobytes()
        labels = self._known_labels.get(choice)
        if labels is None:
            if len(self._known_labels) >= _CACHED_CHOICES:
                self._known_labels.clear()
            labels = self._known_labels[choice] = self._labelled(rows)
        return labels

    def _labelled(self, rows: Indices) -> tuple[Indices, Indices]:
        """The same as ``plain_labelled``, in the compiled kernel if the keys fit into 64 bits."""
        if not kernels.library or self.key_type is object:
            return self.plain_labelled(rows)
        size = len(rows)
        tables = self.tables.values()
        choices = np.array([party_rows[rows] for party_rows in self.rows.values()], dtype=np.int64)
        # There is at most one key for each entry of the upper triangle. The kernel returns how many
        # it found, or a negative number if it ran out of memory.
        keys = np.empty(size * (size + 1) // 2, np.int64)
        places = np.empty((size, size), np.int64)
        count = kernels.library.label(
            len(tables),
            size,
            kernels.address(choices, np.int64),
            kernels.integers([kernels.address(table, np.int64) for table in tables]),
            kernels.integers([len(table) for table in tables]),
            kernels.integers(list(self.radices.values())),
            *kernels.addresses(np.int64, keys, places),
        )
        if count < 0:
            raise MemoryError
        return keys[:count].copy(), places

    def plain_labelled(self, rows: Indices) -> tuple[Indices, Indices]:
        """``labelled`` in NumPy, which is the kernel's reference."""
        keys = self.keys(rows[:, np.newaxis], rows)
        distinct, places = np.unique(keys, return_inverse=True)
        places = places.reshape(keys.shape)
        # ``VANISHES`` sorts first, so dropping it gives its entries the place -1.
        if distinct[0] == VANISHES:
            return distinct[1:], places - 1
        return distinct, places


def basis_of(parties: tuple[Party, ...], level: Level) -> Basis:
    """The basis of a level. It is kept, since a sweep solves many problems on one basis."""
    return memo.kept((parties, level), lambda: Basis(parties, level), _bytes_of)


def _bytes_of(basis: Basis) -> int:
    """Roughly what a basis holds with its labels."""
    return 24 * basis.size**2 + 10**4
