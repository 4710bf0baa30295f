"""Matrices that are dense when they are tiny and sparse otherwise, behind the same few calls.

One operation on a SciPy sparse matrix costs as much as a tiny problem's whole Newton step.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bellbound.support.limits import require_memory
from bellbound.support.numerics import Array, Indices

Matrix = Any  # a two-dimensional NumPy array, or a ``scipy.sparse.csr_array``


def assembled(
    values: Array, rows: Indices, columns: Indices, shape: tuple[int, int], dense: bool = False
) -> Matrix:
    """The matrix with these entries; those in one place add up."""
    if dense:
        flat = np.bincount(rows * shape[1] + columns, values, shape[0] * shape[1])
        return flat.astype(np.float64, copy=False).reshape(shape)
    from scipy.sparse import csr_array

    return csr_array((values, (rows, columns)), shape=shape, dtype=np.float64)


def is_dense(matrix: Matrix) -> bool:
    return isinstance(matrix, np.ndarray)


def as_dense(matrix: Matrix) -> Array:
    return np.asarray(matrix if is_dense(matrix) else matrix.toarray())


def as_sparse(matrix: Matrix) -> Matrix:
    from scipy.sparse import csr_array

    return csr_array(matrix)


def stacked(parts: Sequence[Matrix]) -> Matrix:
    if len(parts) == 1:
        return parts[0]
    if is_dense(parts[0]):
        return np.concatenate(parts)
    from scipy.sparse import vstack

    return vstack(parts, format="csr")


def gram_work(rows: Matrix) -> float:
    """Roughly the operations that it takes to factorise ``gram(rows)``."""
    counts = np.bincount(rows.indices).astype(float)
    return float(min(counts @ counts, rows.shape[0] ** 2) ** 1.5 / 3)


def gram(rows: Matrix) -> Matrix:
    """``rows @ rows.T`` for a sparse matrix. It is dense if most of it would be filled."""
    counts, size = np.bincount(rows.indices, minlength=rows.shape[1]).astype(float), rows.shape[0]
    if size > 100 and 10 * (counts @ counts) < size**2:
        return rows @ rows.T
    require_memory(24 * size**2, f"a system of {size} linked equations")
    is_busy = counts > size / 8  # these go through the BLAS
    busy = rows[:, is_busy].toarray() if size * len(counts) > 10**5 else rows.toarray()
    product = busy @ busy.T
    if busy.shape[1] < len(counts):
        product += ((rest := rows[:, ~is_busy]) @ rest.T).toarray()
    return product


def components(size: int, rows: Indices, columns: Indices) -> Indices:
    """For each vertex of the graph with these edges, the first vertex that it is linked to.

    Trees are hooked together and flattened, after Shiloach and Vishkin, J. Algorithms 3, 57. Merely
    loading SciPy's routine takes longer than a small program's solve.
    """
    firsts = np.arange(size)
    while (is_open := (left := firsts[rows]) != (right := firsts[columns])).any():
        rows, columns = np.maximum(left, right)[is_open], np.minimum(left, right)[is_open]
        np.minimum.at(firsts, rows, columns)
        while not np.array_equal(further := firsts[firsts], firsts):
            firsts = further
    return firsts


def grouped(labels: Indices) -> list[Indices]:
    """The places that carry each label, by rising label."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, 1 + np.flatnonzero(np.diff(labels[order]))) if len(order) else []


def row_norms(matrix: Matrix) -> Array:
    return np.asarray(np.sqrt((matrix * matrix).sum(axis=1)))


def scaled_rows(matrix: Matrix, factors: Array) -> Matrix:
    if is_dense(matrix):
        return matrix * factors[:, np.newaxis]
    scaled = matrix.copy()
    scaled.data *= np.repeat(factors, np.diff(matrix.indptr))
    return scaled


def without_noise(matrix: Matrix, noise: float = 1e-13) -> Matrix:
    """Zero, in place, the entries that only rounding has left."""
    values = matrix if is_dense(matrix) else matrix.data
    values[np.abs(values) < noise] = 0.0
    if not is_dense(matrix):
        matrix.eliminate_zeros()
    return matrix
