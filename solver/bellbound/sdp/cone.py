"""A product of positive matrices and non-negative numbers, packed into one vector."""

from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bellbound.sdp.linalg import spectrum
from bellbound.support import matrices
from bellbound.support.freezing import frozen
from bellbound.support.matrices import Matrix
from bellbound.support.numerics import Array, Indices

_FEW_BLOCKS = 4  # more are handed to LAPACK in batches
_MERGED_SIZE = 36  # below it, a call to LAPACK costs more than its arithmetic


class Panel(NamedTuple):
    """One block, or a few small ones on the diagonal of one matrix.

    Attributes:
        part: Its entries in the packed vector.
        flat: Their places in the matrix, row by row.
        unpacked: For each place in the matrix, its entry within ``part``.
        mask: Zero between merged blocks; None if there is one block.
    """

    size: int
    part: slice
    flat: Indices
    unpacked: Indices
    mask: Array | None

    def matrix(self, entries: Array) -> Array:
        """Unpack entries of shape (..., entries) into matrices of shape (..., size, size)."""
        matrix: Array = entries.take(self.unpacked, axis=-1)
        if self.mask is not None:
            matrix *= self.mask
        return matrix


class Batch(NamedTuple):
    """All blocks of one size, which NumPy's routines can take as one stack.

    Attributes:
        blocks: Their numbers.
        rows: Of shape (blocks, size). Their rows among those of all blocks.
        places: Of shape (blocks, size, size). Each entry's place in the packed vector.
    """

    size: int
    blocks: Indices
    rows: Indices
    places: Indices


class Triangle(NamedTuple):
    """How a symmetric matrix is packed: as its upper triangle, row by row.

    Attributes:
        upper: Of the matrix's shape, and true on that triangle.
        multiples: For each packed entry, 2 if it is off the diagonal and 1 otherwise.
    """

    upper: NDArray[np.bool]
    multiples: Array

    def matrix(self, entries: Array) -> Array:
        """Unpack the entries into the symmetric matrix."""
        matrix = np.empty(self.upper.shape)
        matrix[self.upper] = entries
        matrix.T[self.upper] = entries
        return matrix


# A small triangle is a corner of these, which is quicker than making it.
_SMALL_MULTIPLES = 2 - np.eye(128)
_SMALL_UPPER = np.triu(_SMALL_MULTIPLES) > 0


@lru_cache(maxsize=32)
def triangle(size: int) -> Triangle:
    """The packing of a matrix with so many rows. Its arrays are shared, and so read-only."""
    if size <= len(_SMALL_UPPER):
        upper = _SMALL_UPPER[:size, :size].copy()
        multiples = _SMALL_MULTIPLES[:size, :size][upper]
    else:
        rows = np.arange(size)
        upper = rows[:, np.newaxis] <= rows
        # Row i begins with its diagonal entry, after n + (n - 1) + ... + (n - i + 1) others.
        row_starts = rows * (2 * size + 1 - rows) // 2
        multiples = np.full(size * (size + 1) // 2, 2.0)
        multiples[row_starts] = 1.0
    return Triangle(frozen(upper), frozen(multiples))


def _packed_places(size: int) -> Indices:
    """The (size, size) table of each entry's place in the packed vector."""
    length = size * (size + 1) // 2
    return triangle(size).matrix(np.arange(float(length))).astype(np.intp)


def congruence(vectors: Array) -> Matrix:
    """The sparse map from a packed matrix S to the packed Vᵀ S V, where V is ``vectors``.

    V has the shape (old rows, new rows), and the map the shape (new entries, old entries).
    """
    old_size, new_size = vectors.shape
    rows, columns = np.nonzero(vectors)
    values = vectors[rows, columns]
    # (Vᵀ S V)_kl = Σ V_ik V_jl S_ij has a term for each pair of entries of V. Only k <= l is kept.
    left, right = np.nonzero(columns[:, np.newaxis] <= columns)
    new_places = _packed_places(new_size)[columns[left], columns[right]]
    old_places = _packed_places(old_size)[rows[left], rows[right]]
    shape = new_size * (new_size + 1) // 2, old_size * (old_size + 1) // 2
    return matrices.assembled(values[left] * values[right], new_places, old_places, shape)


class Cone:
    """The layout of a vector that holds each block's packed triangle, and then the numbers.

    The proof reads such a vector by ``blocks`` and ``tail``. The methods read it by ``panels``,
    in which small blocks share one matrix.

    Attributes:
        sizes: The rows of each block.
        count: How many numbers there are.
        multiples: 2 for an entry off the diagonal, and 1 otherwise. They weigh an inner product.
        orthant: The slice of the numbers; None if there are none, or if a panel holds them.
    """

    def __init__(self, sizes: tuple[int, ...], numbers: int) -> None:
        self.sizes = sizes
        self.count = numbers
        parts = [triangle(size).multiples for size in sizes]
        if numbers or not sizes:
            parts.append(np.ones(numbers))
        self.multiples: Array = np.concatenate(parts) if len(parts) > 1 else parts[0]

        # A few numbers are treated as blocks of one row, if they and the last block together are
        # small enough to be merged.
        self._has_numbers_in_panel = bool(sizes) and numbers + sizes[-1] <= _MERGED_SIZE
        self.orthant: slice | None = None
        if numbers and not self._has_numbers_in_panel:
            length = len(self.multiples)
            self.orthant = slice(length - numbers, length)

    def blocks(self, vector: Array) -> Iterator[Array]:
        """Yield the matrix of each block."""
        start = 0
        for size in self.sizes:
            stop = start + size * (size + 1) // 2
            yield triangle(size).matrix(vector[start:stop])
            start = stop

    def tail(self, vector: Array) -> Array:
        """The numbers."""
        return vector[len(vector) - self.count :]

    @property
    def identity(self) -> Array:
        """The packed identity matrix, with a 1 for each number."""
        return 2 - self.multiples

    def least_eigenvalue(self, vector: Array) -> float:
        """The least among all the blocks' eigenvalues and the numbers. It is not proved."""
        if len(self.sizes) > _FEW_BLOCKS:
            stacks = (vector[batch.places] for batch in self.batches)
            of_blocks = [float(spectrum.least_eigenvalues(stack).min()) for stack in stacks]
        else:
            of_blocks = [spectrum.least_eigenvalue(block) for block in self.blocks(vector)]
        of_numbers = float(self.tail(vector).min(initial=np.inf))
        return min([*of_blocks, of_numbers])

    @cached_property
    def batches(self) -> list[Batch]:
        """The blocks, gathered by their size."""
        sizes = np.array(self.sizes, dtype=np.intp)
        lengths = sizes * (sizes + 1) // 2
        first_rows = np.cumsum(sizes) - sizes
        first_places = np.cumsum(lengths) - lengths
        batches = []
        for size in sorted(set(self.sizes)):
            blocks = np.flatnonzero(sizes == size)
            rows = first_rows[blocks, np.newaxis] + np.arange(size)
            places = first_places[blocks, np.newaxis, np.newaxis] + _packed_places(size)
            batches.append(Batch(size, blocks, rows, places))
        return batches

    @cached_property
    def places(self) -> tuple[Indices, Indices, Indices]:
        """The block, row and column of each packed entry. The numbers are one diagonal block."""
        blocks, rows, columns = [], [], []
        for block, size in enumerate(self.sizes):
            i, j = np.triu_indices(size)
            blocks.append(np.full(len(i), block))
            rows.append(i)
            columns.append(j)
        blocks.append(np.full(self.count, len(self.sizes)))
        rows.append(np.arange(self.count))
        columns.append(np.arange(self.count))
        return np.concatenate(blocks), np.concatenate(rows), np.concatenate(columns)

    @cached_property
    def panels(self) -> list[Panel]:
        """The blocks in order, with small neighbours merged. A merged number is a block of 1."""
        sizes = list(self.sizes)
        if self._has_numbers_in_panel:
            sizes += [1] * self.count
        panels = []
        start = 0
        for group in _groups(sizes):
            panels.append(_panel(group, start))
            start = panels[-1].part.stop
        return panels

    def unpack(self, vector: Array) -> list[Array]:
        """A matrix for each panel, and then the remaining numbers if there are any."""
        parts = [panel.matrix(vector[panel.part]) for panel in self.panels]
        return [*parts, vector[self.orthant]] if self.orthant else parts

    def pack(self, parts: Sequence[Array]) -> Array:
        """The inverse of ``unpack``."""
        packed = [part.take(panel.flat) for part, panel in zip(parts, self.panels, strict=False)]
        packed += parts[len(packed) :]  # the numbers
        return np.concatenate(packed) if len(packed) > 1 else packed[0]


def _groups(sizes: list[int]) -> list[list[int]]:
    """Gather neighbouring blocks, as long as they have at most ``_MERGED_SIZE`` rows together."""
    groups: list[list[int]] = []
    for size in sizes:
        if groups and sum(groups[-1]) + size <= _MERGED_SIZE:
            groups[-1].append(size)
        else:
            groups.append([size])
    return groups


def _panel(sizes: list[int], start: int) -> Panel:
    """The panel of these blocks, whose entries begin at ``start`` in the packed vector.

    The entries of the blocks' upper triangles, read row by row in the merged matrix, are in just
    the order of the packed vector. A place between two blocks points at entry 0, and the mask
    clears it.
    """
    block_of_row = np.repeat(np.arange(len(sizes)), sizes)
    size = len(block_of_row)
    is_in_block = block_of_row[:, np.newaxis] == block_of_row
    rows, columns = np.nonzero(np.triu(is_in_block))
    entries = np.arange(len(rows))
    unpacked = np.zeros((size, size), dtype=np.intp)
    unpacked[rows, columns] = entries
    unpacked[columns, rows] = entries
    return Panel(
        size=size,
        part=slice(start, start + len(entries)),
        flat=rows * size + columns,
        unpacked=unpacked,
        mask=is_in_block.astype(np.float32) if len(sizes) > 1 else None,
    )
