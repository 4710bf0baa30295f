"""Words in letters that are orthonormal, in which the methods converge several times faster.

With d > 2 outcomes a relaxation is stated in the projectors P(a|x). They overlap with each other
and with the identity, which no scaling of rows can undo. So the methods give each input the letters

    u_k = Σ_a f_k(a) P(a|x),    k = 1, ..., d - 1,

where the f_k are the rows of Helmert's matrix times √d. Under uniform outcomes they have the mean 0
and are orthonormal, as the observable of two outcomes is. Three things follow.

- The centre of the moment matrices is the identity, and their trace is constant. So a multiple of
  the identity repairs either side.
- u_k u_l = δ_kl + Σ_j C_klj u_j, so an entry is a short sum of moments. Words and moments keep the
  numbers that they have in projectors.
- The matrices of two different moments are still orthogonal, because Σ_k C_kkj = 0 and
  Σ_kl C_kli C_klj = 0 for i ≠ j. That survives any weights on the rows that ignore the k's.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from bellbound.npa import words
from bellbound.npa.basis import Basis
from bellbound.problem.scenario import Party
from bellbound.sdp.change import Change, EntryTerms
from bellbound.support import matrices
from bellbound.support.matrices import Matrix
from bellbound.support.numerics import Array, Indices


def applies_to(basis: Basis) -> bool:
    """Whether some party has projectors, and the new words span what the rows span.

    They do if the level stays within itself when a word loses a letter, as the usual levels do.
    Free operators have no such letters. Among commuting projectors, letters meet not only where two
    words do, which ``_products`` does not cover.
    """
    parties = [basis.parties[p] for p in basis.present]
    if any(party.is_free for party in parties) or all(party.is_binary for party in parties):
        return False
    if any(party.commuting and party.inputs > 1 and not party.is_binary for party in parties):
        return False
    shapes = set(basis.level.shapes(basis.parties))
    for shape in shapes:
        for p, length in enumerate(shape):
            if length and (*shape[:p], length - 1, *shape[p + 1 :]) not in shapes:
                return False
    return True


def first_places(labels: Indices, wanted: Indices) -> Indices:
    """Where each wanted moment first stands in a list of labels, and so in the shortest words."""
    places = np.full(labels.max() + 1, len(labels))
    np.minimum.at(places, labels, np.arange(len(labels)))
    return np.asarray(places[wanted])


def letter_values(outcomes: int) -> Array:
    """f_k(a), of shape (d - 1, d). Row k sets outcome k against those before it."""
    k, a = np.ogrid[1:outcomes, :outcomes]
    helmert = np.where(a < k, 1.0, -k * (a == k)) / np.sqrt(k * (k + 1))
    return np.asarray(helmert * outcomes**0.5)


class _Products(NamedTuple):
    """The products u†v of one party's words, as sums of words.

    Attributes:
        starts: Where the terms of each pair (u, v) begin, by u and then by v; and their end.
        numbers, adjoints: For each term, the number of its word and that of the word's adjoint.
    """

    starts: Indices
    numbers: Indices
    adjoints: Indices
    values: Array


class OrthonormalWords:
    """The rows of a basis, with each projector replaced by an orthonormal letter."""

    def __init__(self, basis: Basis) -> None:
        self._basis = basis
        self._products = {
            p: _products(basis.parties[p], basis.spelled[p], basis.tables[p]) for p in basis.present
        }

    @cached_property
    def change(self) -> Change:
        """T, whose row w is the new word w as a sum of the rows in projectors, and its inverse."""
        basis = self._basis
        forward = np.ones((basis.size, basis.size))
        backward = np.ones((basis.size, basis.size))
        for p, rows in basis.rows.items():
            of_party = _in_projectors(basis.parties[p], basis.spelled[p], basis.tables[p])
            forward *= of_party[rows].take(rows, axis=1)
            backward *= matrices.without_noise(np.linalg.inv(of_party))[rows].take(rows, axis=1)
        return Change(matrices.as_sparse(forward), matrices.as_sparse(backward))

    def orbits(self) -> Indices:
        """Number the rows, so that those whose letters belong to the same inputs share a number.

        Such a set of rows is an orbit under the relabellings of the outcomes.
        """
        basis = self._basis
        inputs = []
        for p, rows in basis.rows.items():
            inputs.append(basis.spelled[p].letters[rows] // basis.parties[p].letters_per_input)
        return np.unique(np.hstack(inputs), axis=0, return_inverse=True)[1].ravel()

    def terms(self, i: Indices, j: Indices, keys: Indices) -> EntryTerms:
        """Write the entries (i, j) as sums of the new moments, which have the sorted ``keys``.

        An entry is a product over the parties, so each party in turn multiplies out the terms. A
        term's word gets its number digit by digit, and from that its key, as in ``Basis.keys``.
        """
        basis = self._basis
        entries = np.arange(len(i))
        numbers: Indices = np.zeros(len(i), dtype=basis.key_type)
        adjoints = numbers.copy()
        values = np.ones(len(i))
        for p, products in self._products.items():
            rows = basis.rows[p]
            pairs = rows[i[entries]] * len(basis.tables[p]) + rows[j[entries]]
            # Each new term comes from an ``earlier`` one, times a term of this party's product.
            earlier, factors = matrices.runs(products.starts, pairs)
            entries = entries[earlier]
            numbers = numbers[earlier] * basis.radices[p] + products.numbers[factors]
            adjoints = adjoints[earlier] * basis.radices[p] + products.adjoints[factors]
            values = values[earlier] * products.values[factors]
        return EntryTerms(entries, keys.searchsorted(np.minimum(numbers, adjoints)), values)

    def substitution(self, wanted: Indices, i: Indices, j: Indices, keys: Indices) -> Matrix:
        """The square matrix whose row m is the moment m in projectors, as a sum of new moments.

        Only the rows of the ``wanted`` moments are filled in, and these stand at the entries
        (i, j). By Γ = T⁻¹ Γ' T⁻ᵀ, each is a sum over the pairs of places in two rows of T⁻¹. A last
        row and column are for the products that vanish.
        """
        backward = self.change.backward
        # ``left`` and ``right`` are the places in T⁻¹ of each pair, and ``entries`` has its (i, j).
        entries, left = matrices.runs(backward.indptr, i)
        earlier, right = matrices.runs(backward.indptr, j[entries])
        entries = entries[earlier]
        left = left[earlier]
        weights = backward.data[left] * backward.data[right]
        pairs, moments, values = self.terms(backward.indices[left], backward.indices[right], keys)
        rows = wanted[entries[pairs]]
        sums = matrices.assembled(weights[pairs] * values, rows, moments, (len(keys) + 1,) * 2)
        return matrices.without_noise(sums, 1e-15)


def _in_projectors(party: Party, spelling: words.Spelling, table: Indices) -> Array:
    """Row w is the party's new word w, as a sum of its words in projectors.

    The last outcome has no projector, so u_k = f_k(last) + Σ_a (f_k(a) - f_k(last)) P(a|x). Words
    come by length, so a word's tail is known before its first letter is multiplied on.
    """
    letters, _ = spelling
    count = len(letters)
    change = np.eye(count)
    if party.is_binary:
        return change
    values = letter_values(party.outcomes)
    per_input = party.letters_per_input
    tails = words.numbers(party, letters[:, 1:])
    for word in range(1, count):
        x, k = divmod(int(letters[word, 0]), per_input)
        tail = change[tails[word]]
        change[word] = values[k, -1] * tail
        (used,) = tail.nonzero()
        for a in range(per_input):
            products = table[1 + x * per_input + a, used]  # P(a|x) times each word of the tail
            is_kept = products != words.ZERO
            weight = values[k, a] - values[k, -1]
            np.add.at(change[word], products[is_kept], weight * tail[used[is_kept]])
    return np.asarray(matrices.without_noise(change))


def _products(party: Party, spelling: words.Spelling, table: Indices) -> _Products:
    """Multiply out all products of the party's new words.

    In (u_k s)†(u_l t) the first letters meet. If they belong to one input, that gives
    δ_kl s†t + Σ_j C_klj s† u_j t. The word s† u_j t has the number that ``table`` gives to
    (P_j s)†(P_j t), and s†t is multiplied out in the next round. For example, with three outcomes
    (u_1 s)†(u_1 t) = s†t + C_112 s† u_2 t, whose second word has the number of s† P_2 t.
    """
    letters, lengths = spelling
    count = len(letters)
    pairs = np.arange(count * count)
    u, v = np.divmod(pairs, count)
    if party.is_binary:
        return _Products(np.arange(len(pairs) + 1), table[u, v], table[v, u], np.ones(len(pairs)))

    per_input = party.letters_per_input
    values = letter_values(party.outcomes)
    structure = np.einsum("ka,la,ja->klj", values, values, values) / party.outcomes  # C
    matrices.without_noise(structure)
    first_input, first_k = np.divmod(letters[:, 0], per_input)
    tails = words.numbers(party, letters[:, 1:])
    # The words with the same tail and the same first input, of shape (words, d - 1).
    siblings = np.repeat(letters[:, np.newaxis], per_input, axis=1)
    siblings[1:, :, 0] = first_input[1:, np.newaxis] * per_input + np.arange(per_input)
    sibling_numbers = words.numbers(party, siblings)

    parts = []  # each with the pair, the two words whose product has the term's number, and a value
    while len(pairs):
        # The empty word has the input -1, so it would meet only itself.
        do_meet = (first_input[u] == first_input[v]) & (lengths[u] > 0)
        parts.append((pairs[~do_meet], u[~do_meet], v[~do_meet], np.ones((~do_meet).sum())))
        pairs, u, v = pairs[do_meet], u[do_meet], v[do_meet]
        constants = structure[first_k[u], first_k[v]]  # (pairs, d - 1)
        meeting, j = constants.nonzero()
        u_with_j = sibling_numbers[u[meeting], j]  # u_j s
        v_with_j = sibling_numbers[v[meeting], j]  # u_j t
        parts.append((pairs[meeting], u_with_j, v_with_j, constants[meeting, j]))
        cancels = first_k[u] == first_k[v]
        pairs, u, v = pairs[cancels], tails[u[cancels]], tails[v[cancels]]

    pairs, u, v, term_values = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(pairs, kind="stable")
    starts = np.searchsorted(pairs[order], np.arange(count * count + 1))
    return _Products(starts, table[u, v][order], table[v, u][order], term_values[order])
