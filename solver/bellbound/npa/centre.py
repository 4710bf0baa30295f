"""A moment matrix deep inside the cone, which every symmetry of a scenario leaves alone.

It is that of measurements with uniform outcomes that are freely independent, or independent if
they commute. For a free party it only sets the scale, and is no moment matrix.
"""

import numpy as np

from bellbound.npa import words
from bellbound.npa.basis import Basis
from bellbound.problem.scenario import Party
from bellbound.support.numerics import Array, Indices


def matrix(basis: Basis, rows: Indices) -> Array:
    if all(basis.parties[p].is_binary for p in basis.present):
        return np.eye(len(rows))
    centre, grams = np.ones((len(rows),) * 2), dict[tuple[Party, int], Array]()
    for p in basis.present:
        own, kind = basis.rows[p][rows], (basis.parties[p], len(basis.spelled[p][1]))
        if kind not in grams:
            grams[kind] = _gram(basis, p)
        centre *= grams[kind][own].take(own, axis=1)
    return centre


def _gram(basis: Basis, p: int) -> Array:
    party, (letters, lengths) = basis.parties[p], basis.spelled[p]
    if party.norm is not None:
        return np.diag((min(party.norm / 2, 1.0) / party.unit) ** (2.0 * lengths))
    if party.is_binary:
        return np.eye(len(letters))
    if party.commuting or lengths[-1] <= 1:  # for two letters, the two kinds of independence agree
        first = words.first_numbers(party, 2 * int(lengths[-1]))
        table = basis.tables[p]
        inputs = np.searchsorted(first, table, side="right") - 1.0
        return np.where(table == words.ZERO, 0.0, float(party.outcomes) ** -inputs)
    vectors = _free_product_vectors(party, letters, lengths)
    return vectors @ vectors.T


def _free_product_vectors(party: Party, letters: Indices, lengths: Indices) -> Array:
    """Each word applied to the vacuum of the free product.

    An orthonormal basis of that space is also numbered by words. A projector of input x acts on
    the d vectors t and l t, where l is a letter of x and the word t starts with another input.
    """
    step = party.letters_per_input
    # A reflection, whose row a spans outcome a and whose column 0 is uniform.
    normal = np.eye(party.outcomes)[0] - party.outcomes**-0.5
    frame = np.eye(party.outcomes) - np.outer(normal, normal / normal[0])
    tails = words.numbers(party, letters[:, 1:])
    vectors = np.zeros((len(letters), len(letters)))
    vectors[0, 0] = 1.0
    inputs = letters[:, 0] // step
    for length in range(1, int(lengths.max()) + 1):
        for x in range(party.inputs):
            heads = np.flatnonzero((inputs == x) & (lengths <= length))
            by_tail = heads[np.argsort(tails[heads], kind="stable")].reshape(-1, step)
            slots = np.column_stack([tails[by_tail[:, 0]], by_tail])
            own = np.flatnonzero((inputs == x) & (lengths == length))
            directions = frame[letters[own, 0] % step][:, np.newaxis]
            overlaps = (vectors[tails[own]][:, slots] * directions).sum(axis=-1, keepdims=True)
            vectors[own[:, np.newaxis, np.newaxis], slots] = overlaps * directions
    return vectors
