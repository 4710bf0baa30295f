"""A primal-dual interior-point method, which finishes what first-order steps leave.

It maximises b·y while S = F(y) ⪰ 0 for an affine F, together with the dual matrix X. The search
direction is that of Helmberg, Rendl, Vanderbei and Wolkowicz, with Mehrotra's corrector.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Protocol

import numpy as np
from scipy.linalg import lapack

from bellbound.methods import spectrum
from bellbound.support.numerics import Array, add_to_diagonal

MATRICES = 16
TYPICAL_ITERATIONS = 20
_MOST_ITERATIONS = 80
_SHORTEST_STEP = 1e-3


class MatrixInequality(Protocol):
    """F(y) = ``offset`` + ``expand(y)``."""

    offset: Array
    costs: Array

    def start(self) -> tuple[Array, Array]:
        """A positive definite X, and a y with F(y) positive definite."""

    def expand(self, y: Array) -> Array:
        """The linear part of F."""

    def collect(self, matrix: Array) -> Array:
        """The adjoint of ``expand``."""

    def symmetrised(self, matrix: Array) -> Array:
        """The matrix with every symmetry of the problem restored."""

    def schur(self, x: Array, inverse: Array) -> Array:
        """The matrix of y ↦ collect(X expand(y) S⁻¹)."""


def path(problem: MatrixInequality) -> Iterator[tuple[Array, Array]]:
    """Yield (X, y) along the central path, until rounding errors end it."""
    with suppress(np.linalg.LinAlgError):
        x, y = problem.start()
        for _ in range(_MOST_ITERATIONS):
            x, y, length = _newton_step(problem, x, y)
            yield x, y
            if length < _SHORTEST_STEP:
                return


def _newton_step(problem: MatrixInequality, x: Array, y: Array) -> tuple[Array, Array, float]:
    s = problem.offset + problem.expand(y)
    x_whitening, s_whitening = spectrum.inverse_factor(x), spectrum.inverse_factor(s)
    inverse = problem.symmetrised(s_whitening.T @ s_whitening)
    factor = _factorised(problem.schur(x, inverse))

    def direction(target: Array) -> tuple[Array, Array, Array]:
        """The step for which X + dX + X dS S⁻¹ = target, and X + dX has no residual."""
        dy = lapack.dpotrs(factor, problem.costs + problem.collect(target), lower=1)[0]
        dx = target - x - x @ problem.expand(dy) @ inverse
        # One step of iterative refinement keeps X feasible when the system is ill-conditioned.
        fix = lapack.dpotrs(factor, problem.costs + problem.collect(x + dx), lower=1)[0]
        dx -= x @ problem.expand(fix) @ inverse
        return problem.symmetrised(dx), dy + fix, problem.expand(dy + fix)

    dx, _, ds = direction(np.zeros_like(x))
    x_step, s_step = _step_length(x_whitening, dx, 1.0), _step_length(s_whitening, ds, 1.0)
    gap = float(np.vdot(x, s))
    shrinkage = max(float(np.vdot(x + x_step * dx, s + s_step * ds)) / gap, 0.0)
    # Short predictor steps call for more centring, and for keeping farther from the boundary.
    progress = min(x_step, s_step)
    centring = min(shrinkage ** max(1.0, 3 * progress**2), 1.0)
    dx, dy, ds = direction(centring * gap / len(x) * inverse - dx @ ds @ inverse)
    share = 0.9 + 0.08 * progress
    x_step, s_step = _step_length(x_whitening, dx, share), _step_length(s_whitening, ds, share)
    return x + x_step * dx, y + s_step * dy, max(x_step, s_step)


def _factorised(schur: Array) -> Array:
    """Cholesky's factor, with the least ridge that lets it exist."""
    for ridge in (1e-15, 1e-13, 1e-11, 1e-9):
        add_to_diagonal(schur, ridge * schur.diagonal())
        factor, failed = lapack.dpotrf(schur.T, lower=1, clean=0)
        if not failed:
            return np.asarray(factor)
    raise np.linalg.LinAlgError("the Newton system is singular")


def _step_length(whitening: Array, step: Array, share: float) -> float:
    """``share`` of the way to the cone's boundary, and at most a full step."""
    return share / max(-spectrum.least_eigenvalue(whitening @ step @ whitening.T), share)
