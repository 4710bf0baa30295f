"""Prove either side of a program from a point. ``docs/proof.md`` derives each formula.

A side is proved by a point that is strictly feasible beyond every rounding error (Jansson, Chaykin
and Keil, SIAM J. Numer. Anal. 46, 180). The allowances also cover a file's decimal numbers.
Everything is in the units of ``Blocks``. With ``room`` above 1, the errors count so many times,
and then the check also passes where a BLAS rounds otherwise.
"""

import math
from typing import NamedTuple

import numpy as np

from bellbound.sdp.general.blocks import Blocks
from bellbound.sdp.linalg import cholesky, spectrum
from bellbound.support import matrices
from bellbound.support.limits import require_memory
from bellbound.support.matrices import Matrix
from bellbound.support.numerics import EPS, TINY, Array, Indices, add_to_diagonal, sum_up, sums_by

_LARGEST = 1e100  # of a point's entries, which keeps every sum finite
_MOST_WORK = 3e11  # operations, for the factor of a Gram matrix
_SHORT = 2.0**20  # multiples of one over this have exact products


class Factors(NamedTuple):
    """Y is L Lᵀ on each block, ``singles`` on the single rows, and ``margins`` on its diagonal."""

    blocks: list[Array]
    singles: Array
    margins: Array


def upper(
    data: Blocks, x: Array, shift: float = 0.0, is_ray: bool = False, room: float = 1
) -> float:
    """At least c·x, if Σ x F - F_0 + ``shift`` I is positive; else infinite. A ray has no F_0."""
    if not np.abs(x).max() < _LARGEST or not abs(shift) < _LARGEST:
        return math.inf
    fixed = shift * (data.multiples == 1) - data.fixed * (not is_ray)
    magnitudes = abs(data.operator) @ np.abs(x) + abs(shift) + np.abs(data.fixed)
    errors = EPS * (np.diff(data.operator.indptr) + 4) * (magnitudes + TINY / EPS)
    numbers = x, data.operator.data, data.fixed, shift
    if magnitudes.max() < 2**12 and not any(np.any(each * _SHORT % 1) for each in numbers):
        errors[:] = 0.0
    slack = data.operator @ x + fixed
    if not is_positive(data.size, data.rows, data.columns, slack, errors, room):
        return math.inf
    terms = data.costs * x
    return sum_up(np.append(terms, 2 * EPS * sum_up(np.abs(terms)) + len(x) * TINY))


def lower(data: Blocks, point: Factors, is_ray: bool = False, room: float = 1) -> float:
    """At most ⟨F_0, Y⟩ for some feasible Y near the point, or minus infinity. A ray has no c."""
    blocks, singles, margins = point
    if not all(
        np.abs(part).max(initial=0.0) < _LARGEST**0.5 for part in (*blocks, singles, margins)
    ):
        return -math.inf
    if min(singles.min(initial=0.0), margins.min()) < 0:
        return -math.inf
    y, errors = _entries(data, point)
    y, errors, costs = y * data.multiples, errors * data.multiples, data.costs * (not is_ray)
    adjoint, magnitudes = data.operator.T.tocsr(), np.abs(y)
    terms = np.diff(adjoint.indptr)
    doubt = EPS * (terms + 4) * (abs(adjoint) @ magnitudes + np.abs(costs) + TINY / EPS)
    residual = np.abs(adjoint @ y - costs) + room * (doubt + 2 * (abs(adjoint) @ errors))
    gains = np.sqrt(margins[data.rows]) * np.sqrt(margins[data.columns] * data.multiples)
    used = np.flatnonzero((terms > 0) | (costs != 0))
    if not _reaches(matrices.scaled_rows(data.operator, gains).T.tocsr()[used], residual[used]):
        return -math.inf
    moved = math.sqrt(sum_up((gains * data.fixed) ** 2) + len(y) * TINY)
    rounding = sum_up(np.abs(data.fixed) * (errors + 2 * EPS * magnitudes)) + len(y) * TINY
    return -sum_up(np.append(-data.fixed * y, (moved + rounding) * (1 + 8 * EPS)))


def _entries(data: Blocks, point: Factors) -> tuple[Array, Array]:
    """Y on the entries that are used, and a bound on the error of each."""
    y, sizes = np.zeros(len(data.rows)), np.zeros(data.size)
    for (rows, entries), factor in zip(data.parts, point.blocks, strict=True):
        i, j = data.rows[entries] - rows.start, data.columns[entries] - rows.start
        is_sparse = len(i) * factor.shape[1] < len(factor) ** 2
        y[entries] = np.vecdot(factor[i], factor[j]) if is_sparse else (factor @ factor.T)[i, j]
        sizes[rows] = np.sqrt(np.vecdot(factor, factor) * (factor.shape[1] + 2) + TINY / EPS)
    y[len(y) - data.count :] = point.singles
    y[data.multiples == 1] += point.margins
    return y, EPS * (sizes[data.rows] * sizes[data.columns] + np.abs(y))


def _reaches(rows: Matrix, residual: Array) -> bool:
    """Whether the rows take some vector of length at most 1 to any values within the residual.

    Scaled to unit length, they do if their Gram matrix is above the residual's squared length.
    The columns that only one row uses often suffice, and then that matrix is diagonal.
    """
    norms = matrices.row_norms(rows)
    if not norms.min(initial=1.0) > 1e-140:
        return False
    rows, terms = matrices.scaled_rows(rows, 1 / norms), np.diff(rows.indptr).max(initial=0)
    needed = 1.01 * sum_up((residual / norms) ** 2) + 64 * EPS**2 * 10**4 * len(norms)
    is_private = np.bincount(rows.indices, minlength=rows.shape[1]) == 1
    if ((rows * rows) @ is_private > 1.01 * needed).all():
        return True
    if matrices.gram_work(rows) > _MOST_WORK:
        return False
    needed += EPS * (terms + 2) * len(norms)  # the product's error, in the spectral norm
    if matrices.is_dense(gram := matrices.gram(rows)):
        add_to_diagonal(gram, -needed - EPS)
        return needed < 1 and _completes(gram, 1)
    gram = gram.tocoo()
    if np.bincount(matrices.components(len(norms), gram.row, gram.col)).max() ** 3.0 > _MOST_WORK:
        return False
    upper_half = gram.row <= gram.col
    i, j, values = gram.row[upper_half], gram.col[upper_half], gram.data[upper_half]
    return needed < 1 and is_positive(len(norms), i, j, values, (i == j) * needed)


def is_positive(
    size: int, i: Indices, j: Indices, values: Array, errors: Array, room: float = 1
) -> bool:
    """Whether every matrix within ``errors`` of this upper triangle is positive semidefinite."""
    is_off = i != j

    def by_row(amounts: Array) -> Array:
        total = sums_by(i, amounts, size) + sums_by(j, amounts * is_off, size)
        return total * (1 + EPS * (np.bincount(np.append(i, j), minlength=size) + 4))

    diagonal, lost = sums_by(i, values * ~is_off, size), room * by_row(errors)
    diagonal = np.where(lost > 0, np.nextafter(diagonal - lost, -np.inf), diagonal)
    if not diagonal.min(initial=0.0) >= 0:
        return False
    is_open = diagonal < by_row(np.abs(values) * is_off)  # where Gershgorin's discs do not tell
    if not is_open.any():
        return True
    labels, off = matrices.components(size, i, j), np.flatnonzero(is_off)
    off = off[np.isin(labels[i[off]], labels[is_open])]
    for entries in (off[places] for places in matrices.grouped(labels[i[off]])):
        rows, places = np.unique(np.append(i[entries], j[entries]), return_inverse=True)
        require_memory(24 * len(rows) ** 2, f"a check of {len(rows)} rows")
        scales = np.ldexp(1.0, -(np.frexp(diagonal[rows])[1] // 2))
        a, b = places.reshape(2, -1)
        matrix = np.zeros((len(rows),) * 2)
        matrix[a, b] = matrix[b, a] = values[entries] * scales[a] * scales[b]
        add_to_diagonal(matrix, diagonal[rows] * scales * scales)
        if not _completes(matrix, room):
            return False
    return True


def _completes(matrix: Array, room: float) -> bool:
    """Cholesky's test, after a leading direction is taken out where one dwarfs all others.

    The test's allowance goes with the trace, and subtracting v vᵀ costs only its own rounding.
    """
    slack, size = (room + 0.01) * cholesky.slack(matrix.diagonal()), len(matrix)
    if size > 8 and np.abs(matrix[0]).sum() > 0.9 * np.sqrt(matrix[0, 0] * matrix.diagonal()).sum():
        strength, vector = spectrum.lanczos(lambda v: matrix @ v, matrix[0], 6)
        left = max(float(matrix.trace()) - strength, 0.0)
        if strength > 100 * left:
            vector *= math.sqrt(strength - left)
            matrix -= np.outer(vector, vector)
            slack = cholesky.slack(matrix.diagonal()) + EPS * float(np.linalg.norm(matrix))
            slack = (room + 0.01) * (slack + EPS * float(vector @ vector))
    add_to_diagonal(matrix, -slack - EPS * np.abs(matrix.diagonal()))
    return cholesky.completes(matrix)
