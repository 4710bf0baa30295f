"""Least squares with a program's operator, which projects onto either side's affine set."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from bellbound.support import matrices
from bellbound.support.clock import ENDLESS, Clock
from bellbound.support.matrices import Matrix
from bellbound.support.numerics import TINY, Array, add_to_diagonal

_MOST_WORK = 5e10  # of a factorisation, which no time limit can cut short
_WORK_A_SECOND = 2e10  # of such a factorisation on one core, with the making of its matrix
_GRACE_SECONDS = 0.3  # seconds that it may take even when the time is up
_MOST_GRADIENTS = 300
_DENSE_SHARE = 0.02  # of nonzero entries, from which the factor would fill in anyway


def definite_solver(gram: Matrix, regularisation: float) -> Callable[[Array], Array]:
    """Factorise a Gram matrix G with a unit diagonal, and return the map b ↦ (G + δ I)⁻¹ b.

    δ starts at ``regularisation``, and grows a hundredfold after each failure, for five tries in
    all. A dense or well-filled matrix goes to Cholesky's algorithm, and any other to SuperLU.
    """
    size = gram.shape[0]
    for added in regularisation * 100.0 ** np.arange(5):
        if matrices.is_dense(gram) or gram.nnz > _DENSE_SHARE * size**2:
            raised = np.array(matrices.as_dense(gram))
            add_to_diagonal(raised, added)
            factor, failed = lapack.dpotrf(raised.T, lower=1, overwrite_a=1)
            if not failed:
                return lambda right: np.asarray(lapack.dpotrs(factor, right, lower=1)[0])
            continue
        from scipy.sparse import eye_array
        from scipy.sparse.linalg import splu

        try:
            # A symmetric ordering, with the pivots taken from the diagonal (the threshold 0).
            options, raised = {"SymmetricMode": True}, (gram + added * eye_array(size)).tocsc()
            solve: Callable[[Array], Array] = splu(
                raised, "MMD_AT_PLUS_A", 0.0, options=options
            ).solve
        except RuntimeError:  # a pivot is zero, so the diagonal is raised further
            continue
        return solve
    raise np.linalg.LinAlgError("a system of normal equations is singular")


def _by_gradients(rows: Matrix) -> Callable[[Array], Array]:
    """Return the map b ↦ (R Rᵀ)⁻¹ b for R = ``rows``, by conjugate gradients. It may be inexact."""
    from scipy.sparse.linalg import LinearOperator, cg

    gram = LinearOperator((rows.shape[0],) * 2, lambda v: rows @ (v @ rows), dtype=float)
    return lambda right: np.asarray(cg(gram, right, rtol=1e-12, maxiter=_MOST_GRADIENTS)[0])


class Normal:
    """With A = diag(gains) ``operator``, applies A and Aᵀ and solves with AᵀA.

    Moments share no entry, so AᵀA is diagonal but for the few that constraints couple. That part is
    factorised, or left to conjugate gradients if that is too much work for the ``clock``'s time.

    ``operator`` has a row for each entry of a matrix and a column for each unknown, and ``gains`` a
    factor for each entry. ``is_orthogonal`` promises that no two unknowns share an entry.
    """

    def __init__(
        self,
        operator: Matrix,
        gains: Array,
        is_orthogonal: bool = False,
        clock: Clock = ENDLESS,
        most_work: float = _MOST_WORK,
    ) -> None:
        self._forward = matrices.scaled_rows(operator, gains)
        self._backward = self._forward.T
        squares = matrices.row_norms(self._backward) ** 2
        # One over the diagonal of AᵀA, and 0 for an unknown whose column is empty.
        self._compliance = (squares > 0) / np.maximum(squares, TINY)
        self._coupled = np.zeros(0, dtype=int)
        if not is_orthogonal:
            # Scale the columns of A to unit length, so that their Gram matrix has a unit diagonal.
            self._roots = np.sqrt(self._compliance)
            rows = matrices.scaled_rows(self._backward.tocsr(), self._roots)
            work_in_time = max(clock.left, _GRACE_SECONDS) * _WORK_A_SECOND
            if matrices.gram_work(rows) > min(most_work, work_in_time):
                self._coupled, self._solve = np.arange(len(squares)), _by_gradients(rows)
                return
            gram = matrices.without_noise(matrices.gram(rows))
            # An unknown is coupled if its row of that matrix has an entry off the diagonal.
            self._coupled = np.flatnonzero((gram != 0).sum(axis=1) > 1)
            if len(self._coupled):
                self._solve = definite_solver(gram[self._coupled][:, self._coupled], 1e-14)

    def image(self, y: Array) -> Array:
        """A y."""
        return np.asarray(self._forward @ y)

    def nearest(self, point: Array, pull: Array | float = 0.0) -> Array:
        """The y that minimises ½‖A y - point‖² - pull·y.

        It solves AᵀA y = Aᵀ point + pull: by a division for most unknowns, and for the coupled ones
        by the solver of their system, which is scaled to a unit diagonal.
        """
        right = self._backward @ point + pull
        y: Array = right * self._compliance
        if len(self._coupled):
            roots = self._roots[self._coupled]
            y[self._coupled] = roots * self._solve(roots * right[self._coupled])
        return y
