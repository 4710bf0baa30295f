"""Eigenvalue work on symmetric matrices, straight through LAPACK in either precision.

LAPACK reads a matrix by columns, so it is handed the transpose, which needs no reordering. Its
"lower" triangle is then our upper one. Eigenvalues come in rising order. A₊ and A₋ are the parts
of A = A₊ + A₋ that have its positive and its negative eigenvalues.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from bellbound.sdp.linalg import unlocked
from bellbound.support.numerics import Array

_UNLOCKED_FROM = 64  # rows; below, the longer way to LAPACK would show
PARTIAL_SHARE = 0.15  # of the spectrum; beyond it, a full decomposition is faster
_MOST_STACKED_ROWS = 12  # beyond, finding one eigenvalue alone repays a call for each matrix
_WORK_A_ROW = 64  # numbers of workspace, with which LAPACK can work in blocks


def _routine(name: str, matrix: Array) -> Any:
    """The LAPACK routine for this matrix's precision."""
    return getattr(lapack, ("s" if matrix.dtype == np.float32 else "d") + name)


def gram(columns: Array) -> Array:
    """``columns @ columns.T`` on SciPy's BLAS, whose threads LAPACK has just used."""
    gemm = blas.sgemm if columns.dtype == np.float32 else blas.dgemm
    product: Array = gemm(1.0, columns, columns, trans_b=1).T
    return product


def add_gram(matrix: Array, columns: Array) -> Array:
    """Add ``columns @ columns.T`` to the lower triangle of a float64 matrix, in place."""
    return np.asarray(blas.dsyrk(1.0, columns, beta=1.0, c=matrix.T, overwrite_c=1).T)


def eigensystem(matrix: Array) -> tuple[Array, Array]:
    """Return the eigenvalues and, as columns, the eigenvectors. The upper triangle is read."""
    if len(matrix) >= _UNLOCKED_FROM and unlocked.IS_USABLE:
        return unlocked.eigensystem(matrix)
    values, vectors, failed = _routine("syevd", matrix)(matrix.T, lower=1)
    if failed:
        raise np.linalg.LinAlgError(unlocked.NOT_CONVERGED)
    return values, vectors


def least_eigenvalue(matrix: Array) -> float:
    """Compute the least eigenvalue alone, from the upper triangle."""
    values, _, _, _, failed = _routine("syevr", matrix)(
        matrix.T, compute_v=0, range="I", il=1, iu=1, lower=1, lwork=_WORK_A_ROW * len(matrix)
    )
    if failed:
        raise np.linalg.LinAlgError(unlocked.NOT_CONVERGED)
    return float(values[0])


def least_eigenvalues(stack: Array) -> Array:
    """Compute the least eigenvalue of each matrix in a stack of shape (matrices, rows, rows)."""
    if len(stack) == 1 or stack.shape[-1] > _MOST_STACKED_ROWS:
        return np.array([least_eigenvalue(matrix) for matrix in stack])
    return np.asarray(np.linalg.eigvalsh(stack)[:, 0])


def eigenvalues(matrix: Array) -> Array:
    """Compute all eigenvalues and no vectors, from the upper triangle."""
    values, _, failed = _routine("syev", matrix)(
        matrix.T, compute_v=0, lower=1, lwork=_WORK_A_ROW * len(matrix)
    )
    if failed:
        raise np.linalg.LinAlgError(unlocked.NOT_CONVERGED)
    return np.asarray(values)


def factor(matrix: Array) -> Array:
    """The Cholesky factor L; raises ``LinAlgError`` if there is none."""
    lower, failed = lapack.dpotrf(matrix, lower=1, clean=1)
    if failed or not math.isfinite(lower[-1, -1]):
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    return np.asarray(lower)


def inverse_factor(matrix: Array) -> Array:
    """L⁻¹, where ``matrix`` = L Lᵀ. Raises ``LinAlgError`` if there is no such factor."""
    inverse, _ = lapack.dtrtri(factor(matrix), lower=1, overwrite_c=1)
    return np.asarray(inverse)


def eigenvalue_error(matrix: Array) -> float:
    """The error to expect in a computed eigenvalue of this matrix."""
    return float(np.finfo(matrix.dtype).eps) * float(np.linalg.norm(matrix))


def negative_part(values: Array, vectors: Array, matrix: Array) -> Array:
    """Build A₋ from the eigensystem of A, using the side of the spectrum that has fewer values."""
    negatives = int(np.searchsorted(values, 0))
    if negatives == 0:
        return np.zeros_like(matrix)
    if negatives == len(values):
        return matrix.copy()
    if 2 * negatives <= len(values):
        # A₋ = -Σ |λ| v vᵀ over λ < 0
        return -gram(vectors[:, :negatives] * np.sqrt(-values[:negatives]))
    # A₋ = A - Σ λ v vᵀ over λ >= 0
    return matrix - gram(vectors[:, negatives:] * np.sqrt(values[negatives:]))


def smoothed_magnitude(matrix: Array, mu: float) -> Array:
    """Return √(A² + 4 μ I), which is |A| for μ = 0.

    It equals P + N for the positive definite P and N with A = P - N and P N = μ I.
    """
    values, vectors = eigensystem(matrix)
    return gram(vectors * (values**2 + 4 * mu) ** 0.25)


def one_side(matrix: Array, negative: bool) -> tuple[Array, Array]:
    """Return the negative eigenvalues and A₋, or the positive ones and A₊. Quick if few."""
    # No eigenvalue's magnitude exceeds the Frobenius norm.
    beyond_spectrum = 2 * float(np.linalg.norm(matrix)) + 1
    low, high = (-beyond_spectrum, 0.0) if negative else (0.0, beyond_spectrum)

    # If the partial eigensolver is missing or fails, the full one serves.
    eigenpairs = None
    if unlocked.IS_USABLE:
        with suppress(np.linalg.LinAlgError):
            eigenpairs = unlocked.eigenpairs(matrix, low, high)
    values, vectors = eigenpairs or eigensystem(matrix)

    on_side = np.flatnonzero((values > low) & (values <= high))
    values = values[on_side]
    if not len(values):
        return values, np.zeros_like(matrix)
    # ± Σ |λ| v vᵀ
    part = gram(vectors[:, on_side] * np.sqrt(np.abs(values)))
    if negative:
        np.negative(part, out=part)
    return values, part


class ConeProjector:
    """Finds negative parts along a sequence of matrices whose inertia changes slowly.

    When one side of the last spectrum was small, only that side's eigenpairs are computed.
    """

    def __init__(self) -> None:
        self._negative_share = 0.5  # of the last matrix's eigenvalues

    def negative_part(self, matrix: Array, mu: float = 0.0) -> Array:
        """Return A₋. With a barrier μ > 0 it is smoothed, so that -A₊ A₋ = μ I and not zero."""
        if mu:
            return (matrix - smoothed_magnitude(matrix, mu)) / 2

        size = len(matrix)
        smaller_share = min(self._negative_share, 1 - self._negative_share)
        if smaller_share > PARTIAL_SHARE:
            values, vectors = eigensystem(matrix)
            self._negative_share = int(np.searchsorted(values, 0)) / size
            return negative_part(values, vectors, matrix)
        if self._negative_share < 0.5:
            values, negative = one_side(matrix, negative=True)
            self._negative_share = len(values) / size
            return negative
        values, positive = one_side(matrix, negative=False)
        self._negative_share = 1 - len(values) / size
        return matrix - positive


def lanczos(times: Callable[[Array], Array], start: Array, steps: int) -> tuple[float, Array]:
    """Return Lanczos's estimate of the largest eigenvalue, and its vector.

    ``times`` applies the symmetric matrix A. With the basis Q in rows, Q A Qᵀ is tridiagonal.
    """
    basis = np.zeros((steps, len(start)))
    tridiagonal = np.zeros((steps, steps))
    image = start.copy()
    for step in range(steps):
        # The next row q of Q is A times the last, made orthogonal to all earlier rows.
        earlier = basis[:step]
        for _ in range(2):  # one pass of Gram-Schmidt leaves too much rounding error
            image -= (earlier @ image) @ earlier
        length = float(np.linalg.norm(image))
        if step > 0:
            tridiagonal[step, step - 1] = length
        basis[step] = image / max(length, 1e-30)
        image = times(basis[step])
        tridiagonal[step, step] = image @ basis[step]

    # Only the lower triangle was filled. The top eigenvector u gives the Ritz vector Qᵀ u.
    values, vectors = eigensystem(tridiagonal.T)
    return float(values[-1]), vectors[:, -1] @ basis
