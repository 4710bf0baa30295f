"""A program over linear, second-order and semidefinite cones, in SDPA's form.

It minimises c·x while b - A x lies in the cones, whose rows come in that order after the
equalities. A semidefinite cone has all n² entries of a matrix, whose symmetric part counts.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bellbound.sdp.problem import Problem
from bellbound.support import matrices
from bellbound.support.matrices import Matrix
from bellbound.support.numerics import Array, Indices

_LONGEST_NORM = 12  # a longer one is the norm of its parts' norms, which keeps the blocks small


class Cones(NamedTuple):
    """How many rows each cone has.

    Attributes:
        second_order: The rows of each such cone. Its first row bounds the norm of the others.
        semidefinite: For each stack of matrices, their size and their number. The rows go entry by
            entry, and within an entry matrix by matrix.
    """

    zero: int
    nonnegative: int
    second_order: Sequence[int]
    semidefinite: Sequence[tuple[int, int]]


class Embedding:
    """A linear map from the cones' rows to the entries of semidefinite blocks.

    Its *sources* are the cones' rows, and then one new unknown for each partial norm. Every entry
    is a weighted sum of two sources, so it is rounded at most once, which the proof allows for.
    """

    def __init__(self, cones: Cones, a: Matrix, b: Array) -> None:
        self._a = a
        self._b = b
        self._source_count = len(b)
        self._sizes: list[int] = []
        self._places: list[Indices] = []  # each with rows of (block, i, j)
        self._sources: list[Indices] = []  # each of shape (entries, 2)
        self._weights: list[Array] = []

        self._add_linear(cones.zero, cones.nonnegative)
        first = cones.zero + cones.nonnegative
        if cones.second_order:
            self._add_norms(first, cones.second_order)
        self._add_matrices(first + sum(cones.second_order), cones.semidefinite)

        self._all_places = np.concatenate(self._places)
        entries = np.arange(len(self._all_places))
        self._map = matrices.from_sorted_rows(
            np.concatenate(self._weights).ravel(),
            entries.repeat(2),
            np.concatenate(self._sources).ravel(),
            (len(entries), self._source_count),
        )

    def _add_blocks(
        self, size: int, i: Indices, j: Indices, sources: Indices, weights: Array
    ) -> None:
        """Add blocks of one size, which all use the entries (i, j).

        Args:
            sources: Of shape (blocks, entries, 2).
            weights: Of shape (entries, 2).
        """
        count = len(sources)
        places = np.empty((count, len(i), 3), dtype=np.int64)
        places[:, :, 0] = len(self._sizes) + np.arange(count)[:, np.newaxis]
        places[:, :, 1] = i
        places[:, :, 2] = j
        self._sizes += [size] * count
        self._places.append(places.reshape(-1, 3))
        self._sources.append(sources.reshape(-1, 2))
        self._weights.append(np.tile(weights, (count, 1)))

    def _add_linear(self, equalities: int, inequalities: int) -> None:
        """Add the diagonal block: minus each equality, and then every linear row as it is.

        The presolve finds the pairs again. One idle row follows, so that the block is never empty.
        """
        sources = np.append(np.arange(equalities), np.arange(equalities + inequalities))
        rows = np.arange(len(sources))
        weights = np.zeros((len(rows), 2))
        weights[:, 0] = np.where(rows < equalities, -1.0, 1.0)
        twice = np.column_stack([sources, sources])
        self._add_blocks(-(len(rows) + 1), rows, rows, twice[np.newaxis], weights)

    def _add_matrices(self, first: int, stacks: Sequence[tuple[int, int]]) -> None:
        """Add the symmetric part of each matrix, whose entries are listed from row ``first`` on."""
        # For each size, every matrix's first row and the distance between its rows.
        layouts = defaultdict[int, list[tuple[int, int]]](list)
        for size, copies in stacks:
            layouts[size] += [(first + copy, copies) for copy in range(copies)]
            first += copies * size * size
        for size, layout in layouts.items():
            starts, strides = np.array(layout).T[:, :, np.newaxis, np.newaxis]
            i, j = np.triu_indices(size)
            both_triangles = np.column_stack([i * size + j, j * size + i])
            sources = starts + strides * both_triangles
            self._add_blocks(size, i, j, sources, np.full((len(i), 2), 0.5))

    def _add_norms(self, first: int, lengths: Sequence[int]) -> None:
        """Add the second-order cones, whose rows begin at ``first``.

        Each says ‖v‖² <= (p + q)(p - q) with both factors positive. That holds just if the matrix
        [[p + q, vᵀ], [v, (p - q) I]] is positive (Ben-Tal and Nemirovski). In general p is the
        cone's first row, and there is no q. But CVXPY writes ‖r‖² <= t with the first rows 1 + t
        and 1 - t, which lose all digits if t is large. With the second row as q, the factors are 2
        and 2 t, and each can be given its own unit.
        """
        starts = first + np.cumsum([0, *lengths[:-1]])
        is_rotated = self._differ_in_signs_only(starts, np.array(lengths))
        # By the length of v and whether there is a q, the sources (p, q, v) of each block.
        blocks = defaultdict[tuple[int, bool], list[Indices]](list)
        for start, length, has_q in zip(starts.tolist(), lengths, is_rotated.tolist(), strict=True):
            border = np.arange(start + 1 + has_q, start + length)
            # Cut a long v into parts, and go on with new unknowns that bound their norms.
            while len(border) > _LONGEST_NORM:
                parts = np.array_split(border, math.ceil(len(border) / _LONGEST_NORM))
                border = self._source_count + np.arange(len(parts))
                self._source_count += len(parts)
                for norm, part in zip(border.tolist(), parts, strict=True):
                    blocks[len(part), False].append(np.append([norm, norm], part))
            blocks[len(border), has_q].append(np.append([start, start + has_q], border))

        for (length, has_q), listed in blocks.items():
            # The entries are the diagonal, and then the rest of the first row.
            diagonal = np.arange(1 + length)
            i = np.append(diagonal, np.zeros(length, dtype=int))
            j = np.append(diagonal, diagonal[1:])
            is_diagonal = i == j
            columns = np.where(is_diagonal[:, np.newaxis], [0, 1], 1 + j[:, np.newaxis])
            weights = np.ones((len(i), 2))
            weights[:, 1] = has_q * is_diagonal * np.where(i == 0, 1.0, -1.0)
            self._add_blocks(1 + length, i, j, np.array(listed)[:, columns], weights)

    def _differ_in_signs_only(self, starts: Indices, lengths: Indices) -> Indices:
        """For each cone with over two rows, whether its first two have equal magnitudes."""
        seconds = starts + (lengths > 1)
        rows = abs(self._a.tocsr())
        differences = abs(rows[starts] - rows[seconds]).sum(axis=1)
        return np.asarray((lengths > 2) & (np.ravel(differences) == 0))

    @property
    def unknown_count(self) -> int:
        """Those of x, and the partial norms."""
        return int(self._a.shape[1]) + self._source_count - len(self._b)

    def problem(self, c: Array) -> Problem:
        """The program whose first unknowns are x, and whose others are the partial norms.

        Each source is an affine function of the unknowns: b - A x for a row of the cones, and its
        own unknown for a partial norm. The map then takes the sources to the blocks' entries.
        """
        b = self._b
        norms = np.arange(self._source_count - len(b))
        listed = self._a.tocoo()
        constants = np.flatnonzero(b)
        # Column k holds each source's coefficient in F_k. The slack is Σ x F - F_0, so F_0 is -b.
        coefficients = matrices.assembled(
            np.concatenate([-b[constants], -listed.data, np.ones(len(norms))]),
            np.concatenate([constants, listed.row, len(b) + norms]),
            np.concatenate([0 * constants, 1 + listed.col, 1 + len(c) + norms]),
            (self._source_count, 1 + self.unknown_count),
        )
        entries = self._map @ coefficients
        places = self._all_places[matrices.rows_of_entries(entries)]
        return Problem(
            costs=np.append(c, np.zeros(len(norms))),
            sizes=self._sizes,
            places=np.column_stack([entries.indices, places]),
            values=entries.data,
        )

    def linear_rows(self, rows: Indices) -> Indices:
        """The linear constraints that these rows of the problem's blocks stand for, if any."""
        sources = self._sources[0][:, 0]  # the diagonal block is the first
        return np.asarray(sources[rows[rows < len(sources)]])

    def multipliers(self, y: list[Array]) -> Array:
        """The multipliers of the cones' rows: the map's adjoint, applied to the blocks of Y.

        ``y`` has a matrix for each block, or a vector for a diagonal one. An entry off the diagonal
        counts twice, since only the upper triangle is listed. The partial norms' multipliers are
        dropped.
        """
        block, i, j = self._all_places.T
        starts = np.cumsum([0, *(matrix.size for matrix in y)])
        row_lengths = np.maximum(self._sizes, 0)  # a diagonal block is a vector, indexed by j alone
        flat = np.concatenate([matrix.ravel() for matrix in y])
        entries = flat[starts[block] + i * row_lengths[block] + j]
        multiples = 2 - (i == j)
        return np.asarray(self._map.T @ (entries * multiples))[: len(self._b)]
