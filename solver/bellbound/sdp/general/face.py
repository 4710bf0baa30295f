"""Facial reduction (Borwein and Wolkowicz, J. Math. Anal. Appl. 83, 495), where it is cheap.

An unknown with no cost and a semidefinite matrix D says ⟨D, X⟩ = 0, so X vanishes on D's range and
has no interior. Without that range it may have one, and the methods keep their digits.
"""

import numpy as np
from scipy.linalg import eigh, lapack, solve_triangular

from bellbound.sdp.cone import Cone, congruence
from bellbound.sdp.general.presolve import Conic, Pair, Reduced
from bellbound.sdp.linalg import spectrum
from bellbound.support import matrices
from bellbound.support.numerics import Array, Indices

_NOISE = 1e-13
_MOST_TRIED = 50  # matrices with entries off the diagonal, each of which takes a spectrum
_FILL = 4  # entries of a basis of the face, for each row


def _direction(conic: Conic) -> Array:
    """For each unknown, the sign that makes its matrix positive if it has no cost; else 0."""
    cone, operator, _, costs = conic
    on_diagonal = cone.identity
    ups, downs = ((operator * sign > 0).T @ on_diagonal > 0 for sign in (1, -1))
    signs = (costs == 0) * (1.0 * ups - downs)
    uncertain = np.flatnonzero(signs * (abs(operator).T @ (1 - on_diagonal)))
    for count, k in enumerate(uncertain):
        column = signs[k] * operator[:, [k]].toarray()[:, 0]
        signs[k] *= (
            count < _MOST_TRIED and cone.least_eigenvalue(column) > -_NOISE * np.abs(column).sum()
        )
    return np.asarray(signs)


def _basis(matrix: Array) -> tuple[Array, Indices]:
    """Sparse columns that span a positive matrix's kernel, and the rows that complete them."""
    size = len(matrix)
    if not matrix.any():
        return np.eye(size), np.arange(0)
    factor, order, rank, _ = lapack.dpstrf(matrix, tol=_NOISE * matrix.trace(), lower=1)
    basis = np.eye(size)[:, order[rank:] - 1]
    basis[order[:rank] - 1] = -solve_triangular(
        factor[:rank, :rank], factor[rank:, :rank].T, trans=1, lower=True
    )
    return matrices.without_noise(basis), order[:rank] - 1


def on_face(before: Conic) -> Reduced | None:
    cone, operator, offset, costs = before
    if not (signs := _direction(before)).any():
        return None
    direction = operator @ signs
    bases = list(map(_basis, cone.blocks(direction)))
    if any(np.count_nonzero(basis) > _FILL * len(basis) for basis, _ in bases):
        return None
    from scipy.sparse import block_diag, eye_array

    is_lost = cone.tail(direction) > 0
    whole = block_diag(
        [*(congruence(basis) for basis, _ in bases), eye_array(cone.count).tocsr()[~is_lost]], "csr"
    )
    face = Cone(
        tuple(basis.shape[1] for basis, _ in bases if basis.shape[1]), int((~is_lost).sum())
    )
    kept = np.flatnonzero(signs == 0)

    def back(pair: Pair) -> Pair:
        """Go along the direction until the slack matrix is positive beyond the face too."""
        y = np.zeros(len(costs))
        y[kept] = pair.y
        slack = offset + operator @ y + pair.deficit * cone.identity
        needs = [0.0, *(-cone.tail(slack)[is_lost] / cone.tail(direction)[is_lost])]
        for (basis, rows), s, d in zip(
            bases, cone.blocks(slack), cone.blocks(direction), strict=True
        ):
            if len(rows):
                square, shortfall = np.ix_(rows, rows), -s[np.ix_(rows, rows)]
                if basis.shape[1]:
                    values, vectors = spectrum.eigensystem(basis.T @ s @ basis)
                    links = (
                        s[rows]
                        @ basis
                        @ vectors
                        / np.sqrt(np.abs(values) + _NOISE * values[-1] + 1e-300)
                    )
                    shortfall += links @ links.T
                needs.append(eigh(shortfall, d[square], eigvals_only=True, check_finite=False)[-1])
        x = whole.T @ (face.multiples * pair.x) / cone.multiples
        return Pair(x, y + (2 * max(needs) + 1) * signs, pair.deficit)

    after = matrices.without_noise(whole @ operator[:, kept], 1e-15)
    return Reduced(Conic(face, after, whole @ offset, costs[kept]), back)
