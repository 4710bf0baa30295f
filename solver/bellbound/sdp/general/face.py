"""Facial reduction (Borwein and Wolkowicz, J. Math. Anal. Appl. 83, 495), where it is cheap.

An unknown with no cost and a semidefinite matrix D says ⟨D, X⟩ = 0, so X vanishes on D's range and
has no interior. Without that range it may have one, and the methods keep their digits.

The program is a ``Conic``: its slack S = offset + operator @ y must be positive, and X holds the
multipliers. Both are packed, as the blocks' upper triangles followed by the nonnegative *numbers*.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh, solve_triangular

from bellbound.sdp.cone import Cone, congruence
from bellbound.sdp.equalities import pivoted_cholesky
from bellbound.sdp.general.conic import Conic, ConicPoint, Reduced
from bellbound.sdp.linalg import spectrum
from bellbound.support import matrices
from bellbound.support.clock import Clock
from bellbound.support.numerics import Array, Indices, sums_by

_NOISE = 1e-13
_MOST_TRIED = 50  # matrices with entries off the diagonal, each of which takes a spectrum
_FEW_ENTRIES = 300  # of such a basis, with which any fill is cheap
_FILL = 4  # entries of a basis of the face, for each row; more would make the program dense


class _Kernel(NamedTuple):
    """The kernel of one block of D.

    Attributes:
        basis: Sparse columns that span it, of shape (rows, nullity).
        lost_rows: Their unit vectors complete the basis.
    """

    basis: Array
    lost_rows: Indices


def on_face(before: Conic, clock: Clock) -> Reduced | None:
    """Restrict each block S to Vᵀ S V, where V spans the kernel of D, and drop D's unknowns.

    D is the sum of all the semidefinite matrices of unknowns with no cost, each with the sign that
    makes it positive. The numbers on which D is positive are dropped too. The answer is None if
    there is no such unknown, or if V would be too dense.
    """
    cone, operator, offset, costs, _, _ = before
    signs = _semidefinite_signs(before, clock)
    if not signs.any():
        return None
    direction = operator @ signs  # the packed D
    kernels = [_kernel(block) for block in cone.blocks(direction)]
    bases = [kernel.basis for kernel in kernels]
    if any(np.count_nonzero(basis) > max(_FILL * len(basis), _FEW_ENTRIES) for basis in bases):
        return None
    from scipy.sparse import block_diag, eye_array

    clock.check()
    is_lost = cone.tail(direction) > 0  # of the numbers
    kept_numbers = eye_array(cone.count).tocsr()[~is_lost]
    restriction = block_diag([*map(congruence, bases), kept_numbers], "csr")
    sizes = tuple(basis.shape[1] for basis in bases if basis.shape[1])
    face = Cone(sizes, int((~is_lost).sum()))
    kept = np.flatnonzero(signs == 0)

    def back(point: ConicPoint) -> ConicPoint:
        """Go along D, at no cost, until the slack matrix is positive beyond the face too."""
        unknowns = np.zeros(len(costs))
        unknowns[kept] = point.unknowns
        slack = offset + operator @ unknowns + point.deficit * cone.identity
        # The least step along D that each dropped number needs, and then each block.
        steps = [0.0, *(-cone.tail(slack)[is_lost] / cone.tail(direction)[is_lost])]
        blocks = zip(kernels, cone.blocks(slack), cone.blocks(direction), strict=True)
        for kernel, slack_block, direction_block in blocks:
            if len(kernel.lost_rows):
                rest = np.eye(len(slack_block))[:, kernel.lost_rows]
                steps.append(step_into_cone(kernel.basis, rest, slack_block, direction_block))
        # X is V X' Vᵀ, by the adjoint of the restriction. The step is taken twice and 1 more, so
        # that the slack is well inside and not on the boundary.
        multipliers = restriction.T @ (face.multiples * point.multipliers) / cone.multiples
        return ConicPoint(multipliers, unknowns + (2 * max(steps) + 1) * signs, point.deficit)

    restricted = matrices.without_noise(restriction @ operator[:, kept], 1e-15)
    after = before._replace(
        cone=face, operator=restricted, offset=restriction @ offset, costs=costs[kept]
    )
    return Reduced(after, back)


def _semidefinite_signs(conic: Conic, clock: Clock) -> Array:
    """For each unknown, the sign that makes its matrix positive if it has no cost; else 0."""
    cone = conic.cone
    operator = conic.operator
    count = len(conic.costs)
    if conic.costs.all():
        return np.zeros(count)
    unknowns = operator.indices
    multiples = cone.multiples[matrices.rows_of_entries(operator)]
    on_diagonal = operator.data * (multiples == 1)
    traces = sums_by(unknowns, on_diagonal, count)
    # A semidefinite matrix has a diagonal of one sign, and a Frobenius norm of at most its trace.
    room = np.abs(traces) * (1 + _NOISE)
    has_one_sign = sums_by(unknowns, np.abs(on_diagonal), count) <= room
    is_short = sums_by(unknowns, multiples * operator.data**2, count) <= room**2
    signs = np.sign(traces) * ((conic.costs == 0) & has_one_sign & is_short)

    # For a diagonal matrix that settles it. Any other needs its spectrum.
    off_diagonal_counts = sums_by(unknowns, multiples - 1, count)
    uncertain = np.flatnonzero(signs * off_diagonal_counts)
    signs[uncertain[_MOST_TRIED:]] = 0.0
    for unknown in uncertain[:_MOST_TRIED]:
        clock.check()
        packed = signs[unknown] * operator[:, [unknown]].toarray()[:, 0]
        if not cone.least_eigenvalue(packed) > -_NOISE * np.abs(packed).sum():
            signs[unknown] = 0.0
    return np.asarray(signs)


def _kernel(matrix: Array) -> _Kernel:
    """With the pivoted factor [L₁; L₂] of a positive matrix, its kernel is [-L₁⁻ᵀ L₂ᵀ; I]."""
    size = len(matrix)
    if not matrix.any():
        return _Kernel(np.eye(size), np.arange(0))
    pivots, others, lower = pivoted_cholesky(matrix, _NOISE * matrix.trace())
    rank = len(pivots)
    basis = np.eye(size)[:, others]
    basis[pivots] = -solve_triangular(lower[:rank], lower[rank:].T, trans=1, lower=True)
    return _Kernel(matrices.without_noise(basis), pivots)


def step_into_cone(kernel: Array, rest: Array, slack: Array, direction: Array) -> float:
    """The least t for which S + t D is positive, if Vᵀ S V is.

    The columns V of ``kernel`` span the kernel of D, and the columns U of ``rest`` complete the
    basis. By the Schur complement, that is when t Uᵀ D U ⪰ Uᵀ S V (Vᵀ S V)⁻¹ Vᵀ S U - Uᵀ S U.
    """
    rest_rows = rest.T @ slack
    shortfall = -rest_rows @ rest
    if kernel.shape[1]:
        # links @ links.T is the term with the inverse. The eigenvalues are kept away from zero,
        # since Vᵀ S V may be singular to rounding.
        eigenvalues, eigenvectors = spectrum.eigensystem(kernel.T @ slack @ kernel)
        roots = np.sqrt(np.abs(eigenvalues) + _NOISE * abs(eigenvalues[-1]) + 1e-300)
        links = rest_rows @ kernel @ eigenvectors / roots
        shortfall += links @ links.T
    # The least such t is the largest generalised eigenvalue of the two sides.
    weight = rest.T @ direction @ rest
    return float(eigh(shortfall, weight, eigvals_only=True, check_finite=False)[-1])
