"""Matrices that are dense when they are tiny and sparse otherwise, behind the same few calls.

One operation on a SciPy sparse matrix costs as much as a tiny problem's whole Newton step.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bellbound.support.limits import require_memory
from bellbound.support.numerics import Array, Indices

Matrix = Any  # a two-dimensional NumPy array, or a ``scipy.sparse.csr_array``
_MOST_DENSE_ENTRIES = 10**5  # of a matrix that ``gram`` makes dense as a whole


def assembled(
    values: Array, rows: Indices, columns: Indices, shape: tuple[int, int], dense: bool = False
) -> Matrix:
    """The matrix with these entries; those in one place add up."""
    if dense:
        flat = np.bincount(rows * shape[1] + columns, weights=values, minlength=shape[0] * shape[1])
        return flat.astype(np.float64, copy=False).reshape(shape)
    from scipy.sparse import csr_array

    return csr_array((values, (rows, columns)), shape=shape, dtype=np.float64)


def from_sorted_rows(
    values: Array, rows: Indices, columns: Indices, shape: tuple[int, int]
) -> Matrix:
    """The sparse matrix with these entries, which are in different places and by rising row."""
    from scipy.sparse import csr_array

    starts = np.zeros(shape[0] + 1, dtype=columns.dtype)
    np.cumsum(np.bincount(rows, minlength=shape[0]), out=starts[1:])
    return csr_array((values, columns, starts), shape=shape)


def rows_of_entries(matrix: Matrix) -> Indices:
    """The row of each number in a sparse matrix's ``data``, as ``indices`` has its column."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def runs(starts: Indices, chosen: Indices) -> tuple[Indices, Indices]:
    """List the places from ``starts[c]`` up to ``starts[c + 1]``, for each chosen c in turn.

    Returns:
        For each such place, the position of its c among the chosen; and the places.
    """
    lengths = starts[chosen + 1] - starts[chosen]
    positions = np.repeat(np.arange(len(chosen)), lengths)
    firsts = np.cumsum(lengths) - lengths
    return positions, np.arange(len(positions)) + (starts[chosen] - firsts)[positions]


def is_dense(matrix: Matrix) -> bool:
    return isinstance(matrix, np.ndarray)


def as_dense(matrix: Matrix) -> Array:
    return np.asarray(matrix if is_dense(matrix) else matrix.toarray())


def as_sparse(matrix: Matrix) -> Matrix:
    from scipy.sparse import csr_array

    return csr_array(matrix)


def stacked(parts: Sequence[Matrix]) -> Matrix:
    """Put matrices one below another. They are all dense or all sparse."""
    if len(parts) == 1:
        return parts[0]
    if is_dense(parts[0]):
        return np.concatenate(parts)
    from scipy.sparse import vstack

    return vstack(parts, format="csr")


def gram_work(rows: Matrix) -> float:
    """Roughly the operations that it takes to factorise ``gram(rows)``."""
    # ``indices`` has each stored entry's column, and c entries of a column fill c² places.
    column_counts = np.bincount(rows.indices).astype(float)
    gram_entries = min(column_counts @ column_counts, rows.shape[0] ** 2)
    return float(gram_entries**1.5 / 3)  # as for a dense matrix with so many entries


def gram(rows: Matrix) -> Matrix:
    """``rows @ rows.T`` for a sparse matrix. It is dense if most of it would be filled."""
    size, columns = rows.shape
    column_counts = np.bincount(rows.indices, minlength=columns).astype(float)
    most_entries = column_counts @ column_counts  # a column with c entries fills c² places
    # It stays sparse if it is not small and less than a tenth of it can be filled.
    if size > 100 and 10 * most_entries < size**2:
        return rows @ rows.T
    # This is room for three dense matrices of doubles.
    require_memory(24 * size**2, f"a system of {size} linked equations")
    if size * columns <= _MOST_DENSE_ENTRIES:
        dense = rows.toarray()
        return dense @ dense.T
    # The columns with many entries go through the BLAS, and the others stay sparse.
    is_busy = column_counts > size / 8
    busy = rows[:, is_busy].toarray()
    product = busy @ busy.T
    if not is_busy.all():
        others = rows[:, ~is_busy]
        product += (others @ others.T).toarray()
    return product


def components(size: int, rows: Indices, columns: Indices) -> Indices:
    """For each vertex of the graph with these edges, the first vertex that it is linked to.

    Trees are hooked together and flattened, after Shiloach and Vishkin, J. Algorithms 3, 57. Merely
    loading SciPy's routine takes longer than a small program's solve.

    Edge k joins ``rows[k]`` and ``columns[k]``, and the result is the least vertex of each vertex's
    connected component.
    """
    roots = np.arange(size)
    while True:
        row_roots = roots[rows]
        column_roots = roots[columns]
        joins_two_trees = row_roots != column_roots
        if not joins_two_trees.any():
            return roots
        # Keep only those edges, between the trees' roots, and hook each later root to an earlier.
        rows = np.maximum(row_roots, column_roots)[joins_two_trees]
        columns = np.minimum(row_roots, column_roots)[joins_two_trees]
        np.minimum.at(roots, rows, columns)
        grandparents = roots[roots]
        while not np.array_equal(grandparents, roots):
            roots = grandparents
            grandparents = roots[roots]


def grouped(labels: Indices) -> list[Indices]:
    """The places that carry each label, by rising label."""
    if labels.size == 0:
        return []
    order = np.argsort(labels, kind="stable")
    starts = 1 + np.flatnonzero(np.diff(labels[order]))
    return np.split(order, starts)


def row_norms(matrix: Matrix) -> Array:
    return np.asarray(np.sqrt((matrix * matrix).sum(axis=1)))


def scaled_rows(matrix: Matrix, factors: Array) -> Matrix:
    """Return a copy with each row multiplied by its factor."""
    if is_dense(matrix):
        return matrix * factors[:, np.newaxis]
    scaled = matrix.copy()
    # ``data`` holds the entries row by row, and ``diff(indptr)`` has the number in each row.
    scaled.data *= np.repeat(factors, np.diff(matrix.indptr))
    return scaled


def without_noise(matrix: Matrix, noise: float = 1e-13) -> Matrix:
    """Zero, in place, the entries that only rounding has left."""
    values = matrix if is_dense(matrix) else matrix.data
    values[np.abs(values) < noise] = 0.0
    if not is_dense(matrix):
        matrix.eliminate_zeros()
    return matrix
