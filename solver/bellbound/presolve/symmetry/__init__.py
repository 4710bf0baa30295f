"""Find the relabellings that preserve a task, and what they do to its moment matrix.

They permute parties, inputs and outcomes. Some optimum is invariant under them all, so moments in
one orbit are one unknown, and the matrix falls into blocks.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from bellbound.npa.basis import Basis
from bellbound.npa.level import Level
from bellbound.npa.moment_matrix import MomentMatrix
from bellbound.presolve.symmetry.automorphisms import Group, automorphisms, random_products
from bellbound.presolve.symmetry.blocks import Block, Move, Orbits, decomposition
from bellbound.presolve.symmetry.graph import graph_of
from bellbound.presolve.symmetry.widening import Widening, wide_letter, wide_parties, widening
from bellbound.problem.scenario import Word, reduced
from bellbound.problem.task import Task
from bellbound.support import matrices
from bellbound.support.matrices import Matrix
from bellbound.support.numerics import Array, Indices

LARGEST_SIZE = 2500  # beyond it, preparing the blocks would overrun a time limit
_MOST_MOVED = 6 * 10**6  # entries of the matrix, over all generators
_DENSE_ENTRIES = 300_000  # below it, SciPy's sparse matrices cost more than they save
_MOST_WIDE_UNKNOWNS = 3000  # completeness is solved with dense matrices of this size

Relabelling = dict[tuple[int, int], tuple[tuple[int, int], bool]]  # a letter's image, and its flip


def group_of(
    task: Task, level: Level, stop: Callable[[], bool] = bool, shifts: bool = True
) -> tuple[list[Relabelling], int]:
    """Generators on the letters of ``wide_parties``, and the order of the group."""
    graph = graph_of(task, level, shifts) if any(party.inputs for party in task.parties) else None
    if graph is None:
        return [], 1
    group: Group = automorphisms(graph, stop)
    points, generators = graph.points.tolist(), group.generators
    if len(generators) > (most := max(_MOST_MOVED // level.size(task.parties) ** 2, 2)):
        generators = random_products(generators, most)
    return [
        {
            (p, letter): ((points[image][0], points[image][1]), points[image][2] < 0)
            for (p, letter, sign), image in zip(points, images.tolist(), strict=True)
            if sign > 0
        }
        for images in generators
    ], group.order


def find(matrix: MomentMatrix, stop: Callable[[], bool] = bool) -> "Symmetry | None":
    """None if there is no symmetry, or if ``stop`` says so before one is found."""
    task, basis = matrix.task, matrix.basis
    if matrix.size > LARGEST_SIZE:
        return None
    generators, order = group_of(task, basis.level, stop)
    own = {
        (p, wide_letter(party, letter)): (p, letter)
        for p, party in enumerate(task.parties)
        for letter in range(party.letters)
    }
    if any(each[letter][0] not in own for each in generators for letter in own):
        size = basis.level.size(wide_parties(task.parties))
        growth = (size / matrix.size) ** 2
        affordable = (
            size <= LARGEST_SIZE and len(matrix.costs) * growth < _MOST_WIDE_UNKNOWNS * order
        )
        # Wide rows make the blocks dense, which a group of two does not repay.
        if order > 2 and affordable and matrix.size == basis.size and (wide := widening(basis)):
            moves = _moves(generators, wide.basis, wide.basis.words)
            found = Symmetry(matrix, moves, wide) if moves and not stop() else None
            if found and found.span.shape[1] <= _MOST_WIDE_UNKNOWNS:
                return found
        generators = group_of(task, basis.level, stop, shifts=False)[0]
    generators = [{own[k]: (own[each[k][0]], each[k][1]) for k in own} for each in generators]
    moves = (
        _moves(generators, basis, [basis.words[row] for row in matrix.rows]) if generators else []
    )
    return Symmetry(matrix, moves, None) if moves and not stop() else None


def _moves(generators: list[Relabelling], basis: Basis, words: list[Word]) -> list[Move]:
    """What the generators do to the rows, for those that keep the rows among themselves."""
    row_of, moves = {word: row for row, word in enumerate(words)}, []
    for each in generators:
        mapped = (reduced([each[letter][0] for letter in word], basis.parties) for word in words)
        images = [row_of.get(word or (), -1) for word in mapped]
        flips = [sum([each[letter][1] for letter in word]) % 2 for word in words]
        if -1 not in images:
            moves.append(Move(np.array(images, dtype=np.int32), np.array(flips, dtype=np.int32)))
    return moves


class Symmetry:
    """The invariant moment matrices, with wide rows if outcomes are shifted.

    Attributes:
        span: Maps the unknowns, after a leading 1, to the moments that label the matrix.
        embedding: Where the relaxation's own moments are among those.
        completeness: Equalities on the unknowns, which say that an input's projectors sum to 1.
    """

    def __init__(self, matrix: MomentMatrix, moves: list[Move], wide: Widening | None) -> None:
        self._moves, self._wide, self.is_wide = moves, wide, wide is not None
        self._labels, count = matrix.labels, len(matrix.costs)
        self.embedding: Indices = np.arange(count)
        if wide:
            keys, places = wide.basis.labelled(np.arange(wide.basis.size))
            self._labels = places % (count := len(keys) + 1)
            self.embedding[:] = count - 1
            self.embedding[matrix.labels] = self._labels[np.ix_(wide.places, wide.places)]
        self.is_dense = (self._labels.size // 4 + len(matrix.signs)) * count <= _DENSE_ENTRIES
        entries = np.zeros(count, dtype=int)
        entries[self._labels.ravel()] = np.arange(self._labels.size)
        i, j = np.divmod(entries[:-1], len(self._labels))
        orbits = Orbits.of(
            [Move(self._labels[to[i], to[j]], flip[i] ^ flip[j]) for to, flip in moves]
        )
        used = np.flatnonzero(orbits.signs)
        firsts, unknowns = np.unique(orbits.firsts[used], return_inverse=True)
        self._places = entries[firsts]
        self.span: Matrix = matrices.assembled(
            orbits.signs[used] * 1.0, used, unknowns, (count, len(firsts)), self.is_dense
        )
        self.own_span: Matrix = self.span[self.embedding] if wide else self.span
        firsts, self._groups = np.unique(Orbits.of(moves).firsts, return_inverse=True)
        self.group_count, self._first_rows = len(firsts), firsts

    @property
    def unknowns(self) -> int:
        return int(self.span.shape[1]) - 1

    @cached_property
    def completeness(self) -> Matrix:
        """Each wide row less its expansion is zero; one column of each orbit is enough to ask."""
        if not self._wide:
            return self.span[:0]
        null = np.eye(len(self._labels))
        null[:, self._wide.places] -= self._wide.expansion
        rows, members = np.nonzero(null)
        columns = self._labels[members[:, np.newaxis], self._first_rows]
        numbers = np.unique(rows, return_inverse=True)[1][:, np.newaxis] * self.group_count
        numbers = (numbers + np.arange(self.group_count)).ravel()
        values = np.repeat(null[rows, members], self.group_count)
        shape = int(numbers.max()) + 1, self.span.shape[0]
        return (
            matrices.assembled(values, numbers, columns.ravel(), shape, self.is_dense) @ self.span
        )

    @cached_property
    def blocks(self) -> list[Block]:
        generic = np.random.default_rng(0).standard_normal(self.span.shape[1])
        return decomposition(self._moves, self._groups, (self.span @ generic)[self._labels])

    def widened(self, matrix: Array) -> Array:
        return self._wide.expansion @ matrix @ self._wide.expansion.T if self._wide else matrix

    def unknowns_of(self, invariant: Array) -> Array:
        return invariant.take(self._places)

    def blocks_of(self, invariant: Array) -> Iterator[tuple[Matrix, Array]]:
        """For each block, the map from the moments to its upper triangle, and this matrix's."""
        for basis, reader, _, _ in self.blocks:
            size = basis.shape[1]
            (p, i), (q, j) = np.nonzero(reader.T), np.nonzero(basis.T)
            left, right = np.nonzero(p[:, np.newaxis] <= q)
            packed = (p * (2 * size - p - 1) // 2)[left] + q[right]
            values = reader[i, p][left] * basis[j, q][right]
            shape = size * (size + 1) // 2, self.span.shape[0]
            rows = matrices.assembled(
                values, packed, self._labels[i[left], j[right]], shape, self.is_dense
            )
            yield rows, basis.T @ invariant @ basis

    def groups_of(self, index: int) -> tuple[Indices, Array]:
        """The orbit of each row of a block, and its share in the mean diagonal of that orbit."""
        block = self.blocks[index]
        return block.groups, block.copies**0.5 / np.bincount(self._groups)[block.groups]

    def by_row(self, values: Array) -> Array | None:
        """Spread a number for each orbit over the relaxation's own rows, unless they are wide."""
        return None if self._wide else values[self._groups]

    @cached_property
    def _entries(self) -> Orbits:
        size = np.int32(len(self._labels))
        return Orbits.of(
            [
                Move(np.add.outer(to * size, to).ravel(), np.bitwise_xor.outer(flip, flip).ravel())
                for to, flip in self._moves
            ]
        )

    def lifted(self, parts: Sequence[tuple[int, Indices, Array]]) -> Array:
        """The invariant dual matrix that has, for each (block, its rows, matrix), that matrix."""
        bases = [self.blocks[index].basis[:, kept] for index, kept, _ in parts]
        images = [basis @ part[2] for basis, part in zip(bases, parts, strict=True)]
        dual = self._entries.average(np.hstack(images) @ np.hstack(bases).T)
        return self._wide.expansion.T @ dual @ self._wide.expansion if self._wide else dual
