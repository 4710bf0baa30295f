"""Solve the program on some of the answers, which column generation calls the master program.

    maximise v <= 2  while  Σ_k D[k, i] X_k = C_i + v B_i for each row i,  and each X_k ⪰ 0.

Its dual has S_k = Σ_i D[k, i] Y_i ⪰ 0, and z = 1 + Σ_i tr(B_i Y_i) >= 0 for the cap on v. All
blocks are Hermitian and of one small size, so this interior-point method treats them as one array.
That is several times faster than the conic solver on their real forms. It has the direction of
Helmberg, Rendl, Vanderbei and Wolkowicz (SIAM J. Optim. 6, 342), with Mehrotra's corrector.
Nothing here is trusted.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from bellbound.scenarios.steering.operators import (
    Matrices,
    adjoint,
    combined,
    hermitian_part,
    times_identity,
)
from bellbound.support.clock import Clock
from bellbound.support.numerics import Array

_CAP = 2.0  # keeps v finite. It is above 1, so that a model of the data themselves is interior.
_MOST_STEPS = 80
_TO_BOUNDARY = 0.95  # the share of the way that a step goes
_REGULARISATION = 1e-14  # of the Schur complement's diagonal, against its rounding
_FEASIBLE = 1e-3  # residuals, as a share of the wanted accuracy


class Master(NamedTuple):
    """D ``[block, row]``, and C and B ``[row, d, d]``."""

    incidence: Array
    constants: Matrices
    slopes: Matrices


class MasterPoint(NamedTuple):
    """X, v, Y, S and z, or a direction in which they move."""

    blocks: Matrices
    visibility: float
    multipliers: Matrices
    slacks: Matrices
    cap_multiplier: float

    def duality_gap(self) -> float:
        at_cap = (_CAP - self.visibility) * self.cap_multiplier
        return float(np.vdot(self.blocks, self.slacks).real + at_cap)

    def moved(self, direction: "MasterPoint", primal: float, dual: float) -> "MasterPoint":
        return MasterPoint(
            self.blocks + primal * direction.blocks,
            self.visibility + primal * direction.visibility,
            self.multipliers + dual * direction.multipliers,
            self.slacks + dual * direction.slacks,
            self.cap_multiplier + dual * direction.cap_multiplier,
        )


def solve(master: Master, sizes: Array, accuracy: float, clock: Clock) -> MasterPoint:
    """Step until the duality gap is within the accuracy, v is above 1, or the time is over.

    Args:
        sizes: ``[block]``, the multiples of the identity from which X starts.
    """
    dim = master.constants.shape[-1]
    barrier = 1 / len(sizes)
    point = MasterPoint(
        blocks=times_identity(sizes, dim),
        visibility=0.0,
        multipliers=np.zeros_like(master.constants),
        slacks=times_identity(barrier / sizes, dim),
        cap_multiplier=barrier / _CAP,
    )
    primal_left = 1.0  # the share of the first residuals that remains
    dual_left = 1.0
    with suppress(np.linalg.LinAlgError):  # rounding has put a block on the boundary
        for _ in range(_MOST_STEPS):
            if clock.is_over():
                break
            point, primal, dual = _Newton(master, point).step()
            primal_left *= 1 - primal
            dual_left *= 1 - dual
            if primal_left > _FEASIBLE * accuracy:
                continue
            if max(point.duality_gap(), dual_left) <= accuracy:
                break
            if primal_left == 0 and point.visibility > 1 + accuracy:
                break
    return point


class _Newton:
    """Newton's equations at one point, factored once for the predictor and the corrector."""

    def __init__(self, master: Master, point: MasterPoint) -> None:
        self.master = master
        self.point = point
        self.room = _CAP - point.visibility
        # With X = L L†, these are the inverses of L, and likewise for S.
        self.block_whiteners = np.linalg.inv(np.linalg.cholesky(point.blocks))
        self.slack_whiteners = np.linalg.inv(np.linalg.cholesky(point.slacks))
        self.inverses = _product(adjoint(self.slack_whiteners), self.slack_whiteners)

        right_sides = master.constants + point.visibility * master.slopes
        self.primal_residual = right_sides - combined(master.incidence.T, point.blocks)
        self.dual_residual = combined(master.incidence, point.multipliers) - point.slacks
        self.cap_residual = 1 + _inner(master.slopes, point.multipliers) - point.cap_multiplier
        self.factor = cho_factor(self._schur_complement(), overwrite_a=True, check_finite=False)

    def step(self) -> tuple[MasterPoint, float, float]:
        """Return the next point, and the lengths of the primal and the dual step."""
        point = self.point
        gap = point.duality_gap()
        predictor = self._direction(-point.blocks, -self.room * point.cap_multiplier)
        predicted_gap = point.moved(predictor, *self._lengths(predictor)).duality_gap()
        order = point.blocks.shape[0] * point.blocks.shape[1] + 1
        barrier = min(predicted_gap / gap, 1.0) ** 2 * gap / order

        second_order = _product(_product(predictor.blocks, predictor.slacks), self.inverses)
        target = barrier * self.inverses - point.blocks - hermitian_part(second_order)
        cap_target = barrier - self.room * point.cap_multiplier
        cap_target += predictor.visibility * predictor.cap_multiplier
        # A second solve removes the first one's rounding, which the model's repair would pay for.
        corrector = self._feasible(self._direction(target, cap_target))
        primal, dual = self._lengths(corrector)
        if not np.isfinite(corrector.multipliers).all():
            raise np.linalg.LinAlgError
        return point.moved(corrector, primal, dual), primal, dual

    def _scaled(self, matrices: Matrices) -> Matrices:
        """H(U), the Hermitian part of X U S⁻¹, in each block."""
        return hermitian_part(_product(_product(self.point.blocks, matrices), self.inverses))

    def _schur_complement(self) -> Array:
        """The upper triangle of Dᵀ H D + (room / z) B Bᵀ, in the coordinates of ``_real``."""
        incidence = self.master.incidence
        count, rows = incidence.shape
        size = self.inverses[0].size
        # The entry (i, j) of H(U) is Σ tensor[i, j, m, n] U[m, n].
        tensor = np.einsum("kim,knj->kijmn", self.point.blocks, self.inverses / 2)
        tensor += tensor.transpose(0, 2, 1, 4, 3).conj()
        kernels = (tensor.real + tensor.imag.swapaxes(3, 4)).reshape(count, -1)

        slopes = _real(self.master.slopes)
        schur = np.outer(slopes * (self.room / self.point.cap_multiplier), slopes)
        by_rows = schur.reshape(rows, size, rows, size)
        for row in range(rows):
            blocks = np.flatnonzero(incidence[:, row])
            weights = incidence[blocks, row:] * incidence[blocks, row, None]
            sums = (weights.T @ kernels[blocks]).reshape(-1, size, size)
            by_rows[row, :, row:] += sums.swapaxes(0, 1)
        schur[np.diag_indices_from(schur)] *= 1 + _REGULARISATION
        return schur

    def _direction(self, target: Matrices, cap_target: float) -> MasterPoint:
        """Remove the residuals, with ΔX + H(ΔS) = target and room Δz - z Δv = cap_target."""
        # With ΔY = 0, this meets all the equations but the primal ones.
        direction = MasterPoint(
            blocks=target - self._scaled(self.dual_residual),
            visibility=(self.room * self.cap_residual - cap_target) / self.point.cap_multiplier,
            multipliers=np.zeros_like(self.point.multipliers),
            slacks=self.dual_residual,
            cap_multiplier=self.cap_residual,
        )
        return self._feasible(direction)

    def _feasible(self, direction: MasterPoint) -> MasterPoint:
        """Change ΔY, and all that follows from it, so that the primal equations hold too."""
        incidence, _, slopes = self.master
        error = combined(incidence.T, direction.blocks) - direction.visibility * slopes
        solution = cho_solve(self.factor, _real(error - self.primal_residual), check_finite=False)
        multipliers = _hermitian(solution.reshape(slopes.shape))
        slacks = combined(incidence, multipliers)
        along_slopes = _inner(slopes, multipliers)
        change = MasterPoint(
            blocks=-self._scaled(slacks),
            visibility=self.room / self.point.cap_multiplier * along_slopes,
            multipliers=multipliers,
            slacks=slacks,
            cap_multiplier=along_slopes,
        )
        return direction.moved(change, 1.0, 1.0)

    def _lengths(self, direction: MasterPoint) -> tuple[float, float]:
        """The primal and the dual step that stay inside the cones."""
        primal = max(
            _fastest_fall(self.block_whiteners, direction.blocks), direction.visibility / self.room
        )
        dual = max(
            _fastest_fall(self.slack_whiteners, direction.slacks),
            -direction.cap_multiplier / self.point.cap_multiplier,
        )
        return _TO_BOUNDARY / max(primal, _TO_BOUNDARY), _TO_BOUNDARY / max(dual, _TO_BOUNDARY)


def _fastest_fall(whiteners: Matrices, moves: Matrices) -> float:
    """One over the step at which the first block becomes singular."""
    relative = _product(_product(whiteners, moves), adjoint(whiteners))
    return float(-np.linalg.eigvalsh(relative)[:, 0].min())


def _product(left: Matrices, right: Matrices) -> Matrices:
    """Multiply block by block. For qubits, two outer products are quicker than ``@``."""
    if left.shape[-1] != 2:
        return np.asarray(left @ right)
    return np.asarray(left[:, :, :1] * right[:, :1] + left[:, :, 1:] * right[:, 1:])


def _inner(left: Matrices, right: Matrices) -> float:
    return float(np.vdot(left, right).real)


def _real(matrices: Matrices) -> Array:
    """Orthonormal coordinates of Hermitian matrices: the real part plus the imaginary part."""
    return np.asarray(matrices.real + matrices.imag).ravel()


def _hermitian(coordinates: Array) -> Matrices:
    return hermitian_part((1 + 1j) * coordinates)
