"""Solve for a Newton step within a sample's model, whose Hessian is a weighted Dᵀ D.

D is the matrix of directions. A small one is dense, and its Hessian is factorised whole. In a large
one most coordinates are private, which means that they touch the cells of one setting alone: the
correlators of all the parties together. Their part of the Hessian has a small block for each
setting. Eliminating them leaves a dense system in the shared coordinates, which are the marginals.
For two parties with m binary inputs each, that has 2 m unknowns in place of m² + 2 m.

A *cell* is one joint outcome of one setting, which is a choice of the parties' inputs. D has the
shape [cell, coordinate], and the model's probabilities are centre + D z.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_solve, lapack, solve_triangular

from bellbound.statistics.sample import Sample
from bellbound.support.clock import Clock
from bellbound.support.limits import require_memory
from bellbound.support.matrices import Matrix, assembled, scaled_rows
from bellbound.support.numerics import Array, Indices, add_to_diagonal

_LEAST_CURVATURE = 1e-300  # keeps the scale of a coordinate finite
# Empty cells can leave a Hessian singular but for rounding. The first of these that lets it be
# factorised is added to its unit diagonal. That damps the step, and does not move the optimum.
_RIDGES = (1e-14, 1e-11, 1e-8, 1e-5)
# These three keep each piece of work between two looks at the clock well below a second.
_LARGEST_BLOCK = 1000  # a setting with more private coordinates has them treated as shared
_PRODUCTS_AT_ONCE = 3 * 10**7  # of pairs of entries of a sparse matrix
_PANEL_WIDTH = 128  # columns of a Cholesky factor
# Estimates of a step's memory, which allow for several working copies of each matrix.
_BYTES_A_DENSE_ENTRY = 40
_BYTES_A_SPARSE_ENTRY = 64


def dense_step(root: Array, gradient: Array) -> Array:
    """Solve ``root.T @ root @ step = gradient``, by least squares if that is singular."""
    hessian = root.T @ root
    # Scale the coordinates so that the Hessian has a unit diagonal.
    scales = np.maximum(hessian.diagonal(), _LEAST_CURVATURE) ** -0.5
    hessian *= np.outer(scales, scales)
    _, step, failed = lapack.dposv(hessian, scales * gradient)
    if failed:
        step = np.linalg.lstsq(hessian, scales * gradient)[0]
    return np.asarray(scales * step)


class NewtonSolver:
    """Solves (Dᵀ diag(weights)² D) step = gradient, for one sample and any weights of its cells.

    A sample whose systems would not fit in memory is refused when this is made.
    """

    def __init__(self, sample: Sample) -> None:
        self._directions = sample.directions
        self.is_dense = isinstance(sample.directions, np.ndarray)
        if self.is_dense:
            return
        self._blocks = _private_blocks(sample)  # [setting, place]: coordinates, padded with -1
        self._private = self._blocks[self._blocks >= 0]
        all_coordinates = np.arange(sample.directions.shape[1])
        self._shared = np.setdiff1d(all_coordinates, self._private)

        settings, block_size = self._blocks.shape
        dense_entries = len(self._shared) ** 2
        sparse_entries = settings * block_size**2 + sample.directions.nnz  # the blocks, and D
        needed = _BYTES_A_DENSE_ENTRY * dense_entries + _BYTES_A_SPARSE_ENTRY * sparse_entries
        require_memory(needed, f"a fit of {len(sample.counts)} probabilities")

    def step(self, weights: Array, gradient: Array, clock: Clock) -> Array:
        """Return the step ``[coordinate]``.

        Args:
            weights: ``[cell]``, the square roots of the curvatures.
            gradient: ``[coordinate]``. With sparse directions it may have several columns.
        """
        clock.check()
        if self.is_dense:
            return dense_step(self._directions * weights[:, np.newaxis], gradient)
        # The Hessian is rootᵀ root. Scaling the columns to unit length gives it a unit diagonal.
        root = scaled_rows(self._directions, weights)
        scales = np.maximum((root * root).sum(axis=0), _LEAST_CURVATURE) ** -0.5
        root.data *= scales[root.indices]
        hessian = _gram_of_columns(root, clock)
        scaled_gradient = (scales * gradient.T).T
        for ridge in _RIDGES:
            try:
                step = self._by_elimination(hessian, ridge, scaled_gradient, clock)
            except np.linalg.LinAlgError:
                continue
            return np.asarray((scales * step.T).T)
        raise np.linalg.LinAlgError("the Hessian of the likelihood is not positive")

    def _by_elimination(
        self, hessian: Matrix, ridge: float, gradient: Array, clock: Clock
    ) -> Array:
        """Solve by a block Cholesky factorisation, with the private coordinates p first.

        With H_pp = L Lᵀ and C = L⁻¹ H_ps, the shared coordinates s solve
        (H_ss - Cᵀ C) step_s = g_s - Cᵀ L⁻¹ g_p, and then step_p = L⁻ᵀ (L⁻¹ g_p - C step_s).
        """
        private = self._private
        shared = self._shared
        private_rows = hessian[private]
        inverse_factor = _inverse_factor(private_rows[:, private], self._blocks >= 0, ridge, clock)
        coupling = inverse_factor @ private_rows[:, shared]
        schur = (hessian[shared][:, shared] - _gram_of_columns(coupling, clock)).toarray()
        add_to_diagonal(schur, ridge)
        _factorise_in_place(schur, clock)

        forward = inverse_factor @ gradient[private]
        step = np.empty_like(gradient)
        if len(schur):  # SciPy 1.13 refuses an empty system
            # The transpose is an upper factor in LAPACK's order, so it is not copied.
            step[shared] = cho_solve((schur.T, False), gradient[shared] - coupling.T @ forward)
        step[private] = inverse_factor.T @ (forward - coupling @ step[shared])
        return step


def _private_blocks(sample: Sample) -> Indices:
    """List the private coordinates of each setting, as ``[setting, place]`` padded with -1."""
    # A coordinate is private if the least and the greatest setting among its cells are the same.
    by_column = sample.directions.tocsc()
    setting_of_entry = sample.settings[by_column.indices]
    first_setting = np.minimum.reduceat(setting_of_entry, by_column.indptr[:-1])
    last_setting = np.maximum.reduceat(setting_of_entry, by_column.indptr[:-1])
    private = np.flatnonzero(first_setting == last_setting)
    private = private[np.argsort(first_setting[private], kind="stable")]

    # Settings with too many lose their block. The others' coordinates fill a row each, from the
    # left.
    sizes = np.bincount(first_setting[private], minlength=1)
    is_small = sizes <= _LARGEST_BLOCK
    private = private[is_small[first_setting[private]]]
    sizes = sizes[is_small]
    is_filled = np.arange(sizes.max(initial=1)) < sizes[:, np.newaxis]
    blocks = np.full(is_filled.shape, -1)
    blocks[is_filled] = private
    return blocks


def _inverse_factor(
    matrix: Matrix, is_filled: NDArray[np.bool], ridge: float, clock: Clock
) -> Matrix:
    """Return the sparse L⁻¹ with L Lᵀ = matrix + ridge I, for a sparse block-diagonal matrix.

    Args:
        is_filled: ``[block, place]``. Its true entries, in order, stand for the matrix's rows.
    """
    # Gather the blocks into a dense stack [block, place, place], to factorise many at once.
    block_of_row, place_of_row = np.nonzero(is_filled)
    count, size = is_filled.shape
    entries = matrix.tocoo()
    stack = np.zeros((count, size, size))
    stack[block_of_row[entries.row], place_of_row[entries.row], place_of_row[entries.col]] = (
        entries.data
    )
    stack[:, range(size), range(size)] += np.where(is_filled, ridge, 1.0)  # the padding is I

    blocks_at_once = _LARGEST_BLOCK**2 // size**2
    for start in range(0, count, blocks_at_once):
        clock.check()
        batch = slice(start, start + blocks_at_once)
        stack[batch] = np.linalg.inv(np.linalg.cholesky(stack[batch]))

    # Put the lower triangles back into a sparse matrix, without the padding.
    row_of_place = np.cumsum(is_filled).reshape(count, size) - 1
    is_entry = is_filled[:, :, np.newaxis] & np.tri(size, dtype=bool)
    block, row, column = np.nonzero(is_entry)
    return assembled(
        stack[is_entry], row_of_place[block, row], row_of_place[block, column], matrix.shape
    )


def _gram_of_columns(matrix: Matrix, clock: Clock) -> Matrix:
    """Return the sparse ``matrix.T @ matrix``, summed over groups of rows."""
    rows = matrix.shape[0]
    longest_row = int(np.diff(matrix.indptr).max(initial=1))
    # A row with k entries makes k² products.
    rows_at_once = max(_PRODUCTS_AT_ONCE // longest_row**2, 1)
    gram = 0
    for start in range(0, max(rows, 1), rows_at_once):
        clock.check()
        group = matrix[start : start + rows_at_once]
        gram = gram + group.T.tocsr() @ group
    return gram


def _factorise_in_place(matrix: Array, clock: Clock) -> None:
    """Overwrite the lower triangle by its Cholesky factor, one panel of columns at a time."""
    for start in range(0, len(matrix), _PANEL_WIDTH):
        clock.check()
        end = start + _PANEL_WIDTH
        # Subtract what the finished columns account for, factorise the panel's diagonal block, and
        # solve for the rows below it.
        matrix[start:, start:end] -= matrix[start:, :start] @ matrix[start:end, :start].T
        diagonal = np.linalg.cholesky(matrix[start:end, start:end])
        below = matrix[end:, start:end]
        matrix[start:end, start:end] = diagonal
        matrix[end:, start:end] = solve_triangular(diagonal, below.T, lower=True).T
