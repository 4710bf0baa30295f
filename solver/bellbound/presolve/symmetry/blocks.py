"""Orbits of signed permutations, and the blocks of the matrices that commute with them."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from bellbound.support.numerics import Array, Indices, sums_by

_SAMPLED_ELEMENTS = 40
_SAME_EIGENVALUE = 1e-9

Relabelling = dict[tuple[int, int], tuple[tuple[int, int], bool]]  # a letter's image, and its flip


class Move(NamedTuple):
    """Item i goes to ``images[i]``, and changes its sign where ``flips[i]`` is 1."""

    images: Indices
    flips: Indices


class Orbits(NamedTuple):
    """In an invariant array, item i is ``signs[i]`` times item ``firsts[i]``."""

    firsts: Indices
    signs: Indices

    @classmethod
    def of(cls, moves: list[Move]) -> "Orbits":
        codes = 2 * np.arange(len(moves[0].images), dtype=moves[0].images.dtype)  # odd if flipped
        while True:
            before = codes
            for images, flips in moves:
                codes = np.minimum(codes, codes[images] ^ flips)
            codes = np.minimum(codes, codes[codes >> 1] ^ (codes & 1))
            if np.array_equal(codes, before):
                break
        firsts, vanishes = codes >> 1, np.zeros(len(codes), dtype=bool)
        for images, flips in moves:
            vanishes[firsts[codes != codes[images] ^ flips]] = True
        return cls(firsts, np.where(vanishes[firsts], 0, 1 - 2 * (codes & 1)).astype(np.int8))

    @classmethod
    def of_entries(cls, moves: list[Move]) -> "Orbits":
        """Those of a matrix's entries, if its rows and its columns are moved alike."""
        size = np.int32(len(moves[0].images))
        pairs = (
            (np.add.outer(to * size, to), np.bitwise_xor.outer(flip, flip)) for to, flip in moves
        )
        return cls.of([Move(images.ravel(), flips.ravel()) for images, flips in pairs])

    def average(self, values: Array) -> Array:
        sums = np.bincount(self.firsts, self.signs * values.ravel())
        means = sums / np.maximum(np.bincount(self.firsts), 1)
        return np.asarray(self.signs * means[self.firsts]).reshape(values.shape)


class Block(NamedTuple):
    """An invariant matrix M has the block ``basis.T @ M @ basis``, or ``reader.T @ M @ basis``.

    Attributes:
        reader: Sparser than ``basis``, since invariance repeats each row over its orbit.
        groups: The orbit of rows in which each column of the basis lies.
        copies: How often the block occurs. Its entries carry the root of that, to keep norms.
    """

    basis: Array
    reader: Array
    groups: Indices
    copies: int


def decomposition(moves: list[Move], groups: Indices, sample: Array) -> list[Block]:
    """One block of each kind, given the rows' orbits and a generic invariant matrix.

    A random symmetric element of the group's algebra commutes with every invariant matrix, so
    its eigenspaces are blocks. Its eigenvectors are found orbit by orbit, and so are sparse.
    """
    size = len(groups)
    element = _random_element(moves)
    values, vectors, owners = np.empty(size), np.zeros((size, size)), groups.copy()
    order, sizes = np.argsort(groups, kind="stable"), np.bincount(groups)
    for length in np.unique(sizes):
        members = order[sizes[groups[order]] == length].reshape(-1, length)
        square = members[:, :, np.newaxis], members[:, np.newaxis]
        values[members], vectors[square] = np.linalg.eigh(element[square])
    order = np.argsort(values)
    breaks = 1 + np.flatnonzero(np.diff(values[order]) > _SAME_EIGENVALUE)
    rotated = sample @ vectors
    kinds: list[tuple[Array, Indices]] = []
    columns: Indices
    copies: list[int] = []
    for columns in np.split(order, breaks):
        trace = np.vdot(vectors[:, columns], rotated[:, columns])
        mark = np.array([len(columns), trace, np.linalg.norm(rotated[:, columns])])
        same = [k for k, (own, _) in enumerate(kinds) if np.abs(own - mark).max() < 1e-8 * size]
        if same:
            copies[same[0]] += 1
        else:
            kinds.append((mark, columns[np.argsort(owners[columns], kind="stable")]))
            copies.append(1)
    blocks = []
    for (_, columns), count in zip(kinds, copies, strict=True):
        basis = np.where(np.abs(vectors[:, columns]) > 1e-14, vectors[:, columns], 0.0)
        reader = _reader(basis, owners[columns])
        blocks.append(Block(basis * count**0.25, reader * count**0.25, owners[columns], count))
    return blocks


def _random_element(moves: list[Move]) -> Array:
    """A random combination of group elements, each a random product of earlier ones."""
    random, size = np.random.default_rng(0), len(moves[0].images)
    pool = [2 * images + flips for images, flips in (*moves, *moves)]  # odd where it flips
    steps, elements = _SAMPLED_ELEMENTS + 2 * len(pool), []
    for step, ahead in enumerate(random.integers(1, len(pool), size=steps).tolist()):
        elements.append(own := pool[step % len(pool)])
        pool[step % len(pool)] = pool[(step + ahead) % len(pool)][own >> 1] ^ (own & 1)
    codes = np.array(elements)
    shares = random.standard_normal((steps, 1)) * (1 - 2 * (codes & 1))
    element = sums_by((size * np.arange(size) + (codes >> 1)).ravel(), shares.ravel(), size**2)
    return element.reshape(size, size) + element.reshape(size, size).T


def _reader(basis: Array, groups: Indices) -> Array:
    """A left inverse of the basis that uses, in each orbit, as many rows as it has columns."""
    reader = np.zeros_like(basis)
    repeats = np.bincount(groups)[groups]
    alone = np.flatnonzero(repeats == 1)
    rows = np.abs(basis[:, alone]).argmax(axis=0)
    reader[rows, alone] = 1 / basis[rows, alone]
    for group in np.unique(groups[repeats > 1]):
        columns = np.flatnonzero(groups == group)
        own = basis[:, columns]
        rows = lapack.dgeqp3(own.T)[1][: len(columns)] - 1
        reader[rows[:, np.newaxis], columns] = np.linalg.inv(own[rows]).T
    return reader
