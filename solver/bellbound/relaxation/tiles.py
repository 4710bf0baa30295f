"""The entries of a moment matrix that are not free, at a level such as 1+AB.

There the longest words take one letter from each of some parties. An entry between two of them
that differ in every party's input holds a moment that occurs nowhere else and has no cost, so the
dual is zero on it. What remains is a strip, the rows of the shorter words, and for each input a
tile, the square on the longest words that have this input.
"""

import math

import numpy as np

from bellbound.problem.task import Task
from bellbound.relaxation.basis import basis_of
from bellbound.relaxation.labelled import Listed
from bellbound.relaxation.level import Level, Shape
from bellbound.support.numerics import Array, Indices


def _longest_shape(task: Task, level: Level) -> Shape | None:
    if task.is_constrained or task.commuting or not task.table or level.depth > 4:
        return None
    *shorter, longest = level.shapes(task.parties)
    alone = bool(shorter) and sum(shorter[-1]) < sum(longest)
    return longest if alone and max(longest) == 1 and sum(longest) > 1 else None


def listed_share(task: Task, level: Level) -> float:
    """The share of the matrix that is not free; 1 if the level has no such structure."""
    if (shape := _longest_shape(task, level)) is None:
        return 1.0
    own = [party for party, length in zip(task.parties, shape, strict=True) if length]
    longest = math.prod(party.letters for party in own) / level.size(task.parties)
    return 1 - longest**2 * math.prod(1 - 1 / party.inputs for party in own)


class Tiles:
    """A symmetric matrix on these entries is one vector of *slots*: the strip, then the tiles.

    Attributes:
        form: The relaxation, with the upper triangle of these entries listed.
        rows, columns: Where each slot is in the matrix.
        multiples: How many entries each slot stands for; 0 if an earlier tile holds it.
        listed: The slots that are the form's entries.
        labels: Each slot's moment.
    """

    def __init__(self, task: Task, level: Level) -> None:
        shape, basis = _longest_shape(task, level), basis_of(task.parties, level)
        own = [party for party, length in zip(task.parties, shape or (), strict=True) if length]
        self.size = n = basis.size
        self.border = b = n - math.prod(party.letters for party in own)
        grid = np.arange(b, n, dtype=np.int32).reshape([party.letters for party in own])
        self._members = [np.moveaxis(grid, k, 0).reshape(p.inputs, -1) for k, p in enumerate(own)]

        i, j = np.divmod(np.arange(b * n, dtype=np.int32), np.int32(n))
        rows, columns, multiples = [i], [j], [np.where(j < b, 1, 2).astype(np.int8)]
        inputs: list[Indices] = []
        for members in self._members:
            i, j = (
                each.ravel() for each in np.broadcast_arrays(members[:, :, None], members[:, None])
            )
            is_new = np.ones(len(i), dtype=np.int8)
            for input_of in inputs:
                is_new &= input_of[i] != input_of[j]
            inputs.append(np.zeros(n, dtype=np.int32))
            inputs[-1][members] = np.arange(len(members))[:, np.newaxis]
            rows.append(i)
            columns.append(j)
            multiples.append(is_new)
        ends = np.cumsum([0, *map(len, rows)]).tolist()
        self._slices = list(map(slice, ends, ends[1:]))
        self.rows, self.columns, self.multiples = map(np.concatenate, (rows, columns, multiples))

        self.listed = np.flatnonzero((self.rows <= self.columns) & (self.multiples > 0))
        self.form = Listed(task, basis, self.rows[self.listed], self.columns[self.listed])
        self.labels = np.full(len(self.rows), len(self.form.costs) - 1, dtype=np.int32)
        self.labels[self.listed] = self.form.labels
        strip, *tiles = self._parts(self.labels)
        for square in (strip[:, :b], *tiles):  # the rows of a tile rise, so its upper half is known
            square[...] = np.where(np.tri(square.shape[-1], dtype=bool), square.mT, square)

    def _parts(self, slots: Array | Indices) -> list[Array]:
        strip, *tiles = (slots[part] for part in self._slices)
        squares = (t.reshape(*m.shape, -1) for t, m in zip(tiles, self._members, strict=True))
        return [strip.reshape(self.border, -1), *squares]  # type: ignore[list-item]

    def gram(self, vectors: Array) -> Array:
        """The slots of ``vectors @ vectors.T``."""
        slots = np.empty(len(self.rows), dtype=vectors.dtype)
        strip, *tiles = self._parts(slots)
        np.matmul(vectors[: self.border], vectors.T, out=strip)
        for tile, members in zip(tiles, self._members, strict=True):
            own = vectors[members]
            np.matmul(own, own.mT.copy(), out=tile)
        return slots

    def times(self, slots: Array, vectors: Array) -> Array:
        """The matrix of these slots, times ``vectors``. Slots with no multiple must be zero."""
        (strip, *tiles), b = self._parts(slots), self.border
        product = np.empty_like(vectors)
        np.matmul(strip, vectors, out=product[:b])
        np.matmul(strip[:, b:].T, vectors[:b], out=product[b:])
        for tile, members in zip(tiles, self._members, strict=True):
            product[members] += tile @ vectors[members]
        return product
