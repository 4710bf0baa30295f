"""A kind of program in which the dual is zero but on a strip and on some square tiles."""

from collections.abc import Callable
from itertools import pairwise
from typing import Protocol

import numpy as np

from bellbound.sdp.form import Form, Point
from bellbound.support.numerics import Array, Indices

_STRIP_ROWS = 40


class ListedForm(Form, Protocol):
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
        form: The relaxation, with the upper triangle of these entries listed.
        rows, columns: Where each slot is in the matrix.
        multiples: How many entries each slot stands for; 0 if an earlier tile holds it.
        listed: The slots that are the form's entries.
        labels: Each slot's moment.
    """

    def __init__(
        self,
        grid: Indices,
        tile_counts: list[int],
        row_classes: Indices,
        listing: Callable[[Indices, Indices], ListedForm],
        centre: Callable[[], Array],
    ) -> None:
        """``grid`` holds the rows beyond the strip, and each of its axes cuts them into tiles.

        Args:
            row_classes: Rising numbers from 0. Rows of one class are weighted alike.
            listing: Makes the form with these entries.
            centre: Makes a strictly feasible matrix.
        """
        self.row_classes, self.centre = row_classes, centre
        ends = np.cumsum(np.bincount(row_classes)).tolist()
        self.classes = [slice(*own) for own in pairwise([0, *ends]) if own[0] < own[1]]
        self.size = n = len(row_classes)
        self.border = b = n - grid.size
        self._members = [np.moveaxis(grid, k, 0).reshape(c, -1) for k, c in enumerate(tile_counts)]

        j, i = np.divmod(np.arange(b * n, dtype=np.int32), np.int32(b))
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
        self.form = listing(self.rows[self.listed], self.columns[self.listed])
        self.labels = np.full(len(self.rows), len(self.form.costs) - 1, dtype=np.int32)
        self.labels[self.listed] = self.form.labels
        strip, *tiles = self._parts(self.labels)
        for square in (strip[:b].T, *tiles):  # the rows of a tile rise, so its upper half is known
            square[...] = np.where(np.tri(square.shape[-1], dtype=bool), square.mT, square)

    def _parts(self, slots: Array | Indices) -> list[Array]:
        strip, *tiles = (slots[part] for part in self._slices)
        squares = (t.reshape(*m.shape, -1) for t, m in zip(tiles, self._members, strict=True))
        return [strip.reshape(-1, self.border), *squares]  # type: ignore[list-item]

    def rectangles(self, threads: int) -> tuple[Indices, Indices]:
        """The slots as the kernel takes them: ``Rectangle`` in descent.c, and their rows."""
        n, b = self.size, self.border
        bands = threads if 2 * b > n else 1  # of the strip's square, which then lose its symmetry
        starts = [*(b * k // bands for k in range(bands)), *range(b, n, _STRIP_ROWS), n]
        found = [(s * b, s, e - s, 0, b, s >= b, (s, e) == (0, b)) for s, e in pairwise(starts)]
        slot, row = n * b, n
        for side in (len(tile) for members in self._members for tile in members):
            found.append((slot, row, side, row, side, False, True))
            slot, row = slot + side**2, row + side
        rows = [np.arange(n), *(members.ravel() for members in self._members)]
        return np.array(found, dtype=np.int64), np.concatenate(rows, dtype=np.int64)

    def gram(self, vectors: Array) -> Array:
        """The slots of ``vectors @ vectors.T``."""
        slots = np.empty(len(self.rows), dtype=vectors.dtype)
        strip, *tiles = self._parts(slots)
        np.matmul(vectors, vectors[: self.border].T, out=strip)
        for tile, members in zip(tiles, self._members, strict=True):
            own = vectors[members]
            np.matmul(own, own.mT.copy(), out=tile)
        return slots

    def times(self, slots: Array, vectors: Array) -> Array:
        """The matrix of these slots, times ``vectors``. Slots with no multiple must be zero."""
        (strip, *tiles), b = self._parts(slots), self.border
        product: Array = strip @ vectors[:b]
        product[:b] += strip[b:].T @ vectors[b:]
        for tile, members in zip(tiles, self._members, strict=True):
            product[members] += tile @ vectors[members]
        return product
