"""The sparsity pattern of a dual that is zero but on a strip and on some square tiles.

The *strip* is the first rows and columns of the matrix, whole. The other rows form a grid, with an
axis for each party. A *tile* is the square on those rows that share one input of one party.

The rows of the strip are the shorter words of the basis, and those of the grid are the longest.
Every entry outside the strip and the tiles is *free*: nothing else is tied to it, so the dual is
zero there. The other entries are *listed*. A *label* is the number of the moment that an entry
holds, and the last label stands for the constant 0. A row's *class* is the length of its word.

The methods may work in another basis than the proof does, as ``RewrittenEntries`` says. An entry
is then a sum of *terms*, each a multiple of a moment. The first gives its label, and the others are
its *extras*.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from bellbound.sdp.change import Change, EntryTerms
from bellbound.sdp.relaxation import Point, RelaxationLike
from bellbound.support import matrices
from bellbound.support.numerics import Array, Indices, sums_by

_BAND_ROWS = 64  # the strip is cut into bands of at most so many rows
_SQUARE_WORK = 0.6  # of a symmetric square, as a share of that of any other rectangle


class ListedLike(RelaxationLike, Protocol):
    """The listed entries of a matrix, each labelled by the one unknown that it holds."""

    rows: Indices
    columns: Indices
    labels: Indices
    costs: Array
    multiples: Array

    @property
    def counts(self) -> Array:
        """How many entries of the matrix hold each unknown."""

    def sums(self, dual: Array) -> Array:
        """The sum of the dual over each unknown's entries."""

    def lower_triangle(self, values: Array) -> Array:
        """A dense matrix whose lower triangle has these values on the listed entries."""

    def projected(self, point: Point) -> Array:
        """The nearest dual that has no residual."""

    def moment_value(self, moments: Array, others: Array) -> float:
        """The objective, if the matrix is proved positive with ``others`` on its free entries."""


class RewrittenEntries(NamedTuple):
    """The listed entries and the costs in another basis, in which the moments are orthogonal."""

    terms: EntryTerms
    costs: Array
    change: Change


class _Rectangle(NamedTuple):
    """A run of slots as the kernel takes it. Its rows and columns are ranges in a list of rows."""

    first_slot: int
    first_row: int
    height: int
    first_column: int
    width: int
    is_square: bool

    @property
    def work(self) -> float:
        return self.height * self.width * (_SQUARE_WORK if self.is_square else 1.0)


class _Slots(NamedTuple):
    """The row and the column of some slots, and how many entries each of them stands for."""

    rows: Indices
    columns: Indices
    multiples: Indices


class Tiles:
    """A symmetric matrix on these entries is one vector of *slots*: the strip, then the tiles.

    Attributes:
        relaxation: It has the upper triangle of these entries listed.
        classes: The slice of the rows of each class that has any.
        rows, columns: Where each slot is in the matrix.
        multiples: How many entries each slot stands for; 0 if an earlier tile holds it.
        listed: The slots that are the relaxation's entries.
        labels, values: The moment and the coefficient of each slot's first term.
        extras: The further terms, by rising slot.
        costs: Those of the moments.
        change: The way from the proof's basis to this one; None if they are the same.
    """

    def __init__(
        self,
        grid: Indices,
        tile_counts: list[int],
        row_classes: Indices,
        listing: Callable[[Indices, Indices], ListedLike],
        centre: Callable[[], Array],
        rewriting: Callable[[ListedLike], RewrittenEntries] | None = None,
    ) -> None:
        """Lay the slots out, and label them.

        Args:
            grid: The rows beyond the strip.
            tile_counts: For each axis of the grid, into how many tiles it cuts those rows.
            row_classes: Rising numbers from 0. Rows of one class are weighted alike.
            listing: Makes the relaxation with the entries in these rows and columns.
            centre: Makes a strictly feasible matrix.
            rewriting: Takes that relaxation to the basis of ``centre``, if this is another.
        """
        self.row_classes = row_classes
        self.centre = centre
        self.size = len(row_classes)
        class_ends = np.cumsum(np.bincount(row_classes)).tolist()
        self.classes = [slice(*ends) for ends in pairwise([0, *class_ends]) if ends[0] < ends[1]]

        # For each axis, the rising rows of its tiles, as an array of shape (tiles, rows of a tile).
        self._members = [
            np.sort(np.moveaxis(grid, axis, 0).reshape(count, -1))
            for axis, count in enumerate(tile_counts)
        ]
        # The strip's rectangles, each as the slice of its rows (down) and of its columns (across).
        self._strips = _strip_pieces(self.size - grid.size, self.size)
        # Lay out the slots: each rectangle of the strip, and then each axis's stack of tiles.
        pieces = [_strip_slots(down, across) for down, across in self._strips]
        pieces += _tile_slots(self._members, self.size)
        piece_ends = np.cumsum([0, *(len(piece.rows) for piece in pieces)]).tolist()
        self._slices = [slice(start, stop) for start, stop in pairwise(piece_ends)]
        self.rows = np.concatenate([piece.rows for piece in pieces])
        self.columns = np.concatenate([piece.columns for piece in pieces])
        self.multiples = np.concatenate([piece.multiples for piece in pieces])

        # The relaxation gets each entry of the upper triangle once, from the slot that counts.
        self.listed = np.flatnonzero((self.rows <= self.columns) & (self.multiples > 0))
        self.relaxation = listing(self.rows[self.listed], self.columns[self.listed])
        self.costs = self.relaxation.costs
        self.change: Change | None = None
        self.values: Array | float = 1.0
        self.extras = EntryTerms(np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0))
        self._terms: EntryTerms | None = None
        if rewriting:
            self._terms, self.costs, self.change = rewriting(self.relaxation)
            self._take_terms(self._terms)
        else:
            self.labels = self._by_slot(self.relaxation.labels, unlisted=len(self.costs) - 1)

    def _take_terms(self, terms: EntryTerms) -> None:
        """Give each slot the terms of its listed entry."""
        count = len(self.listed)
        entries = self._by_slot(np.arange(count), unlisted=count)
        # One more entry stands for the slots that have none. It holds the last moment, 0.
        starts = np.append(terms.entries.searchsorted(np.arange(count + 1)), len(terms.entries) + 1)
        moments = np.append(terms.moments, len(self.costs) - 1)
        values = np.append(terms.values, 0.0)
        self.labels = moments[starts[entries]].astype(np.int32)
        self.values = values[starts[entries]]
        slots, places = matrices.runs(starts, entries)
        is_extra = places > starts[entries[slots]]
        self.extras = EntryTerms(
            slots[is_extra], moments[places[is_extra]], values[places[is_extra]]
        )

    def entries_of(self, moments: Array) -> Array:
        """The listed entries of the matrix with these moments."""
        if self._terms is None:
            return np.asarray(moments[self.relaxation.labels])
        entries, labels, values = self._terms
        return sums_by(entries, values * moments[labels])

    def projected(self, dual: Array) -> Array:
        """The listed entries of the nearest dual that has no residual."""
        if self._terms is None:
            return self.relaxation.projected(Point(dual))
        entries, labels, values = self._terms
        weighted = self.relaxation.multiples[entries] * values
        residual = sums_by(labels, weighted * dual[entries], len(self.costs)) + self.costs
        squared_norms = sums_by(labels, weighted * values, len(self.costs))
        residual[0] = residual[-1] = 0.0  # these two moments are constants
        return dual - self.entries_of(residual / (squared_norms + (squared_norms == 0)))

    def _by_slot(self, numbers: Indices, unlisted: int) -> Indices:
        """Give the listed slots and their mirror images a number for each listed entry."""
        labels = np.full(len(self.rows), unlisted, dtype=np.int32)
        labels[self.listed] = numbers
        strips, tiles = self._parts(labels)
        # Only squares on the diagonal have slots in both triangles. A strip's slots are named by
        # their mirror images, so its squares are transposed to put the known half on top.
        pieces = zip(strips, self._strips, strict=True)
        squares = [strip.T for strip, (down, across) in pieces if down == across]
        for square in (*squares, *tiles):  # the rows of a tile rise, so its upper half is known
            is_lower = np.tri(square.shape[-1], dtype=bool)
            square[...] = np.where(is_lower, square.mT, square)
        return labels

    def _parts(self, slots: NDArray[Any]) -> tuple[list[NDArray[Any]], list[NDArray[Any]]]:
        """Cut a vector of slots into matrices, which are views of it.

        Returns:
            A (rows, columns) matrix for each rectangle of the strip, and for each axis of the grid
            a (tiles, rows, rows) stack. The vector holds them one after another, in this order.
        """
        runs = (slots[run] for run in self._slices)  # both lists below draw from this in turn
        strips = [next(runs).reshape(rows.stop - rows.start, -1) for rows, _ in self._strips]
        tiles = [next(runs).reshape(*members.shape, -1) for members in self._members]
        return strips, tiles

    def rectangles(self, threads: int) -> tuple[Indices, Indices]:
        """Describe the slots to the kernel.

        Returns:
            A table with a line for each ``Rectangle`` in descent.c, which ends with its thread
            and the range of its extras; and the list of rows to which it refers: all rows in order,
            and then each tile's.
        """
        rectangles = []
        slot = 0
        # The strip, in bands of a few rows, which can go to different threads.
        for down, across in self._strips:
            width = across.stop - across.start
            for top in range(down.start, down.stop, _BAND_ROWS):
                height = min(_BAND_ROWS, down.stop - top)
                band = _Rectangle(slot, top, height, across.start, width, is_square=down == across)
                rectangles.append(band)
                slot += height * width
        # The tiles, whose rows follow the matrix's own in the list of rows.
        row = self.size
        for members in self._members:
            count, side = members.shape
            for _ in range(count):
                rectangles.append(_Rectangle(slot, row, side, row, side, is_square=True))
                slot += side**2
                row += side
        first_slots = [rectangle.first_slot for rectangle in rectangles]
        extra_ends = self.extras.entries.searchsorted([*first_slots, slot])
        owners = _shared_out(rectangles, threads)
        table = np.column_stack([np.array(rectangles), owners, extra_ends[:-1], extra_ends[1:]])
        rows = [np.arange(self.size), *(members.ravel() for members in self._members)]
        return table.astype(np.int64), np.concatenate(rows, dtype=np.int64)

    def gram(self, vectors: Array) -> Array:
        """The slots of ``vectors @ vectors.T``, for vectors of shape (rows, rank)."""
        slots = np.empty(len(self.rows), dtype=vectors.dtype)
        strips, tiles = self._parts(slots)
        for strip, (down, across) in zip(strips, self._strips, strict=True):
            np.matmul(vectors[down], vectors[across].T, out=strip)
        for stack, members in zip(tiles, self._members, strict=True):
            tile_vectors = vectors[members]  # (tiles, rows of a tile, rank)
            np.matmul(tile_vectors, tile_vectors.mT.copy(), out=stack)
        return slots

    def times(self, slots: Array, vectors: Array) -> Array:
        """The matrix of these slots, times ``vectors``. Slots with no multiple must be zero."""
        strips, tiles = self._parts(slots)
        product: Array = np.zeros(vectors.shape, np.result_type(slots, vectors))
        for strip, (down, across) in zip(strips, self._strips, strict=True):
            product[down] += strip @ vectors[across]
            if down != across:  # it stands for its mirror image too
                product[across] += strip.T @ vectors[down]
        for stack, members in zip(tiles, self._members, strict=True):
            product[members] += stack @ vectors[members]
        return product


def _strip_pieces(width: int, size: int) -> list[tuple[slice, slice]]:
    """Cut the lower half of a strip into rectangles, each given by its rows and its columns.

    First comes each band's square on the diagonal, then what lies left of those squares, and last
    all the rows below the bands.
    """
    cuts = np.linspace(0, width, math.ceil(width / _BAND_ROWS) + 1).astype(int).tolist()
    pieces = [(slice(top, bottom), slice(top, bottom)) for top, bottom in pairwise(cuts)]
    for top, bottom in pairwise([*cuts[1:], size]):
        if top < bottom:
            pieces.append((slice(top, bottom), slice(0, top)))
    return pieces


def _strip_slots(down: slice, across: slice) -> _Slots:
    """The slots of one rectangle of the strip, named by their mirror images in the upper half.

    ``down`` and ``across`` are its rows and columns. A square on the diagonal holds both of its
    triangles, so each slot stands for one entry. Elsewhere a slot stands for its mirror image too.
    """
    i, j = np.mgrid[down, across].astype(np.int32).reshape(2, -1)
    multiple = 1 if down == across else 2
    return _Slots(rows=j, columns=i, multiples=np.full(len(i), multiple, dtype=np.int8))


def _tile_slots(members_by_axis: list[Indices], size: int) -> list[_Slots]:
    """The slots of each axis's tiles. An entry that an earlier axis holds gets no multiple.

    ``members_by_axis`` has for each axis the rows of its tiles, in the shape (tiles, rows of a
    tile). The slots go tile by tile, and within a tile row by row over the whole square. An earlier
    axis holds an entry if its row and its column lie in one tile of that axis.
    """
    pieces = []
    earlier_axes: list[Indices] = []  # for each, the tile of every row
    for members in members_by_axis:
        rows, columns = np.broadcast_arrays(members[:, :, np.newaxis], members[:, np.newaxis])
        rows, columns = rows.ravel(), columns.ravel()
        is_new = np.ones(len(rows), dtype=np.int8)
        for tile_of_row in earlier_axes:
            is_new &= tile_of_row[rows] != tile_of_row[columns]
        pieces.append(_Slots(rows, columns, multiples=is_new))

        tile_of_row = np.zeros(size, dtype=np.int32)
        tile_of_row[members] = np.arange(len(members))[:, np.newaxis]
        earlier_axes.append(tile_of_row)
    return pieces


def _shared_out(rectangles: list[_Rectangle], threads: int) -> list[int]:
    """Choose a thread for each rectangle: the largest first, and each to the least loaded."""
    works = [rectangle.work for rectangle in rectangles]
    loads = [0.0] * threads
    owners = [0] * len(rectangles)
    for index in sorted(range(len(works)), key=works.__getitem__, reverse=True):
        owners[index] = loads.index(min(loads))
        loads[owners[index]] += works[index]
    return owners
