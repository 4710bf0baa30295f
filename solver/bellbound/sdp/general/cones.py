"""A program over linear, second-order and semidefinite cones, in SDPA's form.

It minimises c·x while b - A x lies in the cones, whose rows come in that order after the
equalities. A semidefinite cone has all n² entries of a matrix, whose symmetric part counts.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bellbound.sdp.problem import Problem
from bellbound.support import matrices
from bellbound.support.matrices import Matrix
from bellbound.support.numerics import Array, Indices

_LONGEST_NORM = 12  # a longer one is the norm of its parts' norms, which keeps the blocks small


class Cones(NamedTuple):
    zero: int
    nonnegative: int
    second_order: Sequence[int]
    semidefinite: Sequence[tuple[int, int]]  # a size, and how many matrices have their rows in turn


class Embedding:
    """Each entry of the blocks is a sum of the cones' rows, and of unknowns for partial norms."""

    def __init__(self, cones: Cones, count: int) -> None:
        """There are ``count`` rows in all."""
        self._count = self._sources = count
        zero, first = np.arange(cones.zero), cones.zero + cones.nonnegative
        self._sizes, self._parts = list[int](), list[tuple[Indices, Array]]()
        each, rows = np.arange(cones.zero + first + 1), np.append(zero, np.arange(first))
        self._add(
            -len(each), each[:-1], each[:-1], rows, np.where(each[:-1] < cones.zero, -1.0, 1.0)
        )
        for size in cones.second_order:
            self._add_norm(first, np.arange(first + 1, first := first + size))
        for size, copies in cones.semidefinite:
            i, j = np.divmod(np.arange(size * size), size)
            for rows in np.arange(first, first := first + size**2 * copies).reshape(-1, copies).T:
                self._add(
                    size, np.minimum(i, j), np.maximum(i, j), rows, np.where(i == j, 1.0, 0.5)
                )
        listed, shares = map(np.concatenate, zip(*self._parts, strict=True))
        self._places, entries = np.unique(listed[:, :3], axis=0, return_inverse=True)
        shape = len(self._places), self._sources
        self._map = matrices.assembled(shares, entries.ravel(), listed[:, 3], shape)

    def _add(self, size: int, i: Indices, j: Indices, sources: Indices, shares: Array) -> None:
        self._parts.append((np.column_stack([0 * i + len(self._sizes), i, j, sources]), shares))
        self._sizes.append(size)

    def _add_norm(self, limit: int, rows: Indices) -> None:
        """‖v‖ <= t just if t I is positive with v as its border (Ben-Tal and Nemirovski)."""
        while len(rows) > _LONGEST_NORM:
            parts = np.array_split(rows, -(-len(rows) // _LONGEST_NORM))
            rows, self._sources = self._sources + np.arange(len(parts)), self._sources + len(parts)
            for norm, part in zip(rows.tolist(), parts, strict=True):
                self._add_norm(norm, part)
        each = np.arange(len(rows) + 1)
        i, j, sources = (
            np.append(each, 0 * rows),
            np.append(each, each[1:]),
            np.append(0 * each + limit, rows),
        )
        self._add(len(each), i, j, sources, np.ones(len(i)))

    def problem(self, c: Array, a: Matrix, b: Array) -> Problem:
        """Its first unknowns are x. Its diagonal block has an idle row, so as not to be empty."""
        extra, listed = np.arange(self._sources - self._count), a.tocoo()
        sources = matrices.assembled(
            np.concatenate([-b, -listed.data, np.ones(len(extra))]),
            np.concatenate([np.arange(len(b)), listed.row, self._count + extra]),
            np.concatenate([np.zeros(len(b), int), 1 + listed.col, 1 + len(c) + extra]),
            (self._sources, 1 + len(c) + len(extra)),
        )
        found = (self._map @ sources).tocoo()
        places = np.column_stack([found.col, self._places[found.row]])
        return Problem(np.append(c, 0.0 * extra), self._sizes, places, found.data)

    def multipliers(self, y: list[Array]) -> Array:
        """Those of the cones' rows, from the blocks of Y."""
        block, i, j = self._places.T
        firsts, sizes = np.cumsum([0, *(each.size for each in y)]), np.maximum(self._sizes, 0)
        values = np.concatenate([each.ravel() for each in y])[firsts[block] + i * sizes[block] + j]
        return np.asarray((values * (2 - (i == j))) @ self._map)[: self._count]
