"""The sparsity pattern of a dual that is zero but on a strip and on some square tiles."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from bellbound.sdp.relaxation import Point, RelaxationLike
from bellbound.support.numerics import Array, Indices

_BAND_ROWS = 64


class ListedLike(RelaxationLike, Protocol):
    """The listed entries of a matrix, each labelled by the one unknown that it holds."""

    rows: Indices
    columns: Indices
    labels: Indices
    costs: Array

    @property
    def counts(self) -> Array: ...

    @property
    def has_unit_diagonal(self) -> bool: ...

    def sums(self, dual: Array) -> Array: ...

    def lower_triangle(self, values: Array) -> Array: ...

    def projected(self, point: Point) -> Array: ...

    def moment_value(self, moments: Array, others: Array) -> float: ...


class Tiles:
    """A symmetric matrix on these entries is one vector of *slots*: the strip, then the tiles.

    Attributes:
        relaxation: It has the upper triangle of these entries listed.
        rows, columns: Where each slot is in the matrix.
        multiples: How many entries each slot stands for; 0 if an earlier tile holds it.
        listed: The slots that are the relaxation's entries.
        labels: Each slot's moment.
    """

    def __init__(
        self,
        grid: Indices,
        tile_counts: list[int],
        row_classes: Indices,
        listing: Callable[[Indices, Indices], ListedLike],
        centre: Callable[[], Array],
    ) -> None:
        """``grid`` holds the rows beyond the strip, and each of its axes cuts them into tiles.

        Args:
            row_classes: Rising numbers from 0. Rows of one class are weighted alike.
            listing: Makes the relaxation with these entries.
            centre: Makes a strictly feasible matrix.
        """
        self.row_classes, self.centre = row_classes, centre
        ends = np.cumsum(np.bincount(row_classes)).tolist()
        self.classes = [slice(*own) for own in pairwise([0, *ends]) if own[0] < own[1]]
        self.size = n = len(row_classes)
        b = n - grid.size
        self._members = [np.moveaxis(grid, k, 0).reshape(c, -1) for k, c in enumerate(tile_counts)]

        # The strip is the lower triangle of its square, in bands, and then all rows below that.
        cuts = np.linspace(0, b, math.ceil(b / _BAND_ROWS) + 1).astype(int).tolist()
        self._strips = [(slice(s, e), slice(s, e)) for s, e in pairwise(cuts)]
        self._strips += [(slice(s, e), slice(0, s)) for s, e in pairwise([*cuts[1:], n]) if s < e]
        rows, columns, multiples = (list[NDArray[Any]]() for _ in range(3))
        for down, across in self._strips:
            i, j = np.mgrid[down, across].astype(np.int32).reshape(2, -1)
            rows.append(j)
            columns.append(i)
            multiples.append(np.full(len(i), 1 + (down != across), dtype=np.int8))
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
        self.relaxation = listing(self.rows[self.listed], self.columns[self.listed])
        self.labels = np.full(len(self.rows), len(self.relaxation.costs) - 1, dtype=np.int32)
        self.labels[self.listed] = self.relaxation.labels
        strips, tiles = self._parts(self.labels)
        squares = (own.T for own in strips[: len(cuts) - 1])
        for square in (*squares, *tiles):  # the rows of a tile rise, so its upper half is known
            square[...] = np.where(np.tri(square.shape[-1], dtype=bool), square.mT, square)

    def _parts(self, slots: NDArray[Any]) -> tuple[list[NDArray[Any]], list[NDArray[Any]]]:
        """The strip's matrices, and a stack of tiles for each axis of the grid."""
        parts = (slots[part] for part in self._slices)
        strips = [next(parts).reshape(down.stop - down.start, -1) for down, _ in self._strips]
        return strips, [next(parts).reshape(*members.shape, -1) for members in self._members]

    def rectangles(self, threads: int) -> tuple[Indices, Indices]:
        """The slots as the kernel takes them: ``Rectangle`` in descent.c, and their rows."""
        found, slot, row = [], 0, self.size
        for down, across in self._strips:
            width, is_square = across.stop - across.start, down == across
            for s, e in pairwise([*range(down.start, down.stop, _BAND_ROWS), down.stop]):
                found.append([slot, s, e - s, across.start, width, is_square])
                slot += (e - s) * width
        for side in (len(tile) for members in self._members for tile in members):
            found.append([slot, row, side, row, side, True])
            slot, row = slot + side**2, row + side
        loads = [0.0] * threads
        for own in sorted(found, key=_work, reverse=True):
            own.append(idlest := loads.index(min(loads)))
            loads[idlest] += _work(own)
        rows = [np.arange(self.size), *(members.ravel() for members in self._members)]
        return np.array(found, dtype=np.int64), np.concatenate(rows, dtype=np.int64)

    def gram(self, vectors: Array) -> Array:
        """The slots of ``vectors @ vectors.T``."""
        slots = np.empty(len(self.rows), dtype=vectors.dtype)
        strips, tiles = self._parts(slots)
        for strip, (down, across) in zip(strips, self._strips, strict=True):
            np.matmul(vectors[down], vectors[across].T, out=strip)
        for tile, members in zip(tiles, self._members, strict=True):
            own = vectors[members]
            np.matmul(own, own.mT.copy(), out=tile)
        return slots

    def times(self, slots: Array, vectors: Array) -> Array:
        """The matrix of these slots, times ``vectors``. Slots with no multiple must be zero."""
        strips, tiles = self._parts(slots)
        product: Array = np.zeros(vectors.shape, np.result_type(slots, vectors))
        for strip, (down, across) in zip(strips, self._strips, strict=True):
            product[down] += strip @ vectors[across]
            if down != across:
                product[across] += strip.T @ vectors[down]
        for tile, members in zip(tiles, self._members, strict=True):
            product[members] += tile @ vectors[members]
        return product


def _work(rectangle: list[int]) -> float:
    _, _, rows, _, columns, is_square = rectangle[:6]
    return rows * columns * (0.6 if is_square else 1.0)
