"""Facial reduction where no single constraint shows the face, as with a marginal of low rank.

The program is a ``Conic`` with no equalities: its multipliers X must be positive with
𝒜(X) = -costs. If no such X is positive definite, some D = 𝒜*(d) ⪰ 0 has costs·d = 0, and every X
lies in the kernel of D (Borwein and Wolkowicz, J. Math. Anal. Appl. 83, 495). A method then gains
only half of the digits that it works with, since a residual r buys about √r of the objective.

The search for any feasible X at all, with no objective, is well behaved, and shows that kernel to
about five digits. Newton's method on D X = 0 and 𝒜(X) = -costs gives the rest. On the kernel the
program has an interior again. All this is dense, so it waits until a plain solve has failed.

In each block, V spans the kernel and U the rest, so that X = V M Vᵀ and D = U N Uᵀ. Each
nonnegative number counts as a block of one row.
"""

from typing import NamedTuple

import numpy as np

from bellbound.sdp.cone import Cone, triangle
from bellbound.sdp.general.conic import Conic, ConicPoint, Reduced
from bellbound.sdp.general.face import step_into_cone
from bellbound.support import matrices
from bellbound.support.clock import Clock
from bellbound.support.numerics import Array, largest_magnitude

_MOST_WORK = 2e10  # unknowns² times entries, which takes a second or two
_MOST_ENTRIES = 2e7  # of all the unknowns' matrices, once they are dense
_KERNEL = 1e-6  # an eigenvalue of X below this share of the costs is taken for zero
_DEPENDENT = 1e-8  # the same for an eigenvalue of Newton's system, as a share of the largest
# The same for a singular value. A first V blurs those near 1e-5, so each is tried in turn.
_RANK_TOLERANCES = (1e-4, 1e-6, 1e-8)
_NEWTON_STEPS = 6
_SETTLED = 1e-13  # the turn of V, below which it is exact
_GOOD_ENOUGH = 1e-8  # the same, where rounding keeps the turns from getting smaller
_DEFICIT = 1e-8  # that the restored slack may have, so that it need not go farther out than 1e8


def is_affordable(unknowns: int, cone: Cone) -> bool:
    """Whether a program with so many unknowns on this cone is small enough to be made dense."""
    entries = sum(size * size for size in cone.sizes) + cone.count
    return unknowns * entries <= _MOST_ENTRIES and unknowns**2 * entries <= _MOST_WORK


class _SplitBlock(NamedTuple):
    """One block, with an orthonormal basis [V, U].

    Attributes:
        stack: Each unknown's matrix, of shape (unknowns, rows, rows).
        weights: The diagonal of M.
    """

    stack: Array
    basis: Array
    weights: Array

    @property
    def kernel(self) -> Array:
        return self.basis[:, : len(self.weights)]

    @property
    def rest(self) -> Array:
        return self.basis[:, len(self.weights) :]

    def on_kernel(self) -> Array:
        """Vᵀ F V for each unknown's matrix F, of shape (unknowns, rank, rank)."""
        return self.kernel.T @ self.stack @ self.kernel

    def turned(self, turn: Array) -> "_SplitBlock":
        """With V + U K in place of V, to first order in the ``turn`` K, by Cayley's rotation."""
        rank = len(self.weights)
        half = np.zeros_like(self.basis)
        half[rank:, :rank] = turn / 2
        half -= half.T
        identity = np.eye(len(half))
        return self._replace(basis=self.basis @ np.linalg.solve(identity - half, identity + half))


def on_hidden_face(
    before: Conic, multipliers: Array, direction: Array, clock: Clock
) -> Reduced | None:
    """Restrict each block S to Vᵀ S V, and keep the unknowns that are independent there.

    The answer is None if X has an interior, or if the face cannot be made exact.

    Args:
        multipliers, direction: The packed X and the d at the end of that search.
    """
    cone = Cone((*before.cone.sizes, *[1] * before.cone.count), 0)
    blocks = _split_blocks(before, cone, multipliers)
    length = largest_magnitude(before.operator @ direction)
    if not length > 0 or not any(block.rest.size for block in blocks):
        return None
    for tolerance in _RANK_TOLERANCES:
        face = _exact_face(before, cone, blocks, direction / length, tolerance, clock)
        if face:
            return face
    return None


def _exact_face(
    before: Conic,
    cone: Cone,
    blocks: list[_SplitBlock],
    direction: Array,
    tolerance: float,
    clock: Clock,
) -> Reduced | None:
    """Run Newton's method, with this tolerance on a singular value. Return None if it fails."""
    for _ in range(_NEWTON_STEPS):
        clock.check()
        independent, dependent = _bases_of_unknowns(blocks, tolerance)
        try:
            direction, turns = _newton_step(blocks, before.costs, direction, dependent)
        except np.linalg.LinAlgError:  # D is not positive definite beyond the kernel
            return None
        largest_turn = max(map(largest_magnitude, turns))
        if largest_turn < _SETTLED:
            break
        blocks = [block.turned(turn) for block, turn in zip(blocks, turns, strict=True)]
    # A direction that vanishes on the face must cost nothing, or X is not on that face.
    largest_cost = largest_magnitude(before.costs @ dependent)
    if not (largest_turn < _GOOD_ENOUGH and largest_cost < _GOOD_ENOUGH):
        return None
    return _restricted(before, cone, blocks, independent, direction)


def _split_blocks(conic: Conic, cone: Cone, multipliers: Array) -> list[_SplitBlock]:
    """Make each block dense, and take its V from the eigenvectors of X that are not near zero."""
    least = _KERNEL * (largest_magnitude(conic.costs) or 1.0)
    packed_matrices = matrices.as_dense(conic.operator).T  # (unknowns, entries)
    places = cone.blocks(np.arange(float(conic.length)))
    blocks = []
    for block_places, x_block in zip(places, cone.blocks(multipliers), strict=True):
        values, vectors = np.linalg.eigh(x_block)
        stack = packed_matrices[:, block_places.astype(np.intp)]
        blocks.append(_SplitBlock(stack, vectors[:, ::-1], values[values > least][::-1]))
    return blocks


def _bases_of_unknowns(blocks: list[_SplitBlock], tolerance: float) -> tuple[Array, Array]:
    """Orthonormal columns Q and Z, where Z spans the d with Vᵀ 𝒜*(d) V = 0, and Q the others."""
    images = np.hstack([block.on_kernel().reshape(len(block.stack), -1) for block in blocks])
    # The triangle of QR has the same left singular vectors, and no more columns than rows.
    triangular = np.asarray(np.linalg.qr(images.T, mode="r"))
    vectors, values, _ = np.linalg.svd(triangular.T)
    is_dependent = np.arange(len(vectors)) >= (values > tolerance * values.max(initial=1.0)).sum()
    return vectors[:, ~is_dependent], vectors[:, is_dependent]


def _newton_step(
    blocks: list[_SplitBlock], costs: Array, direction: Array, dependent: Array
) -> tuple[Array, list[Array]]:
    """Return a better d = Z z, and the turn K of each block.

    Let B(z) = Uᵀ 𝒜*(Z z) V. Then D (V + U K) = 0 asks for K = -N⁻¹ B(z). The turn adds
    U K M Vᵀ and its transpose to X. A change of M can meet all constraints but those along Z, so
    for each column k of Z,

        Z_k·(costs + 𝒜(V M Vᵀ)) - 2 ⟨B(e_k), N⁻¹ B(z) M⟩ = 0.
    """
    z = dependent.T @ direction
    count = len(z)
    missed = costs @ dependent
    system = np.zeros((count, count))
    solved_links = []
    for block in blocks:
        rank = len(block.weights)
        # The matrices of Z's columns in the basis [V, U], of shape (count, rows, rows).
        rotated = block.basis.T @ np.tensordot(dependent.T, block.stack, 1) @ block.basis
        missed += rotated[:, :rank, :rank].diagonal(axis1=1, axis2=2) @ block.weights
        links = rotated[:, rank:, :rank]  # B(e_k)
        inverse_root = np.linalg.inv(np.linalg.cholesky(np.tensordot(z, rotated, 1)[rank:, rank:]))
        solved = inverse_root.T @ inverse_root @ links  # N⁻¹ B(e_k)
        system += 2 * np.tensordot(links, solved * block.weights, axes=([1, 2], [1, 2]))
        solved_links.append(solved)

    # The part of z that changes only N does not enter these equations, and stays as it is.
    values, vectors = np.linalg.eigh(system)
    does_enter = values > _DEPENDENT * values.max(initial=1e-3)
    vectors = vectors[:, does_enter]
    z = z + vectors @ ((missed - system @ z) @ vectors / values[does_enter])
    return dependent @ z, [-np.tensordot(z, solved, 1) for solved in solved_links]


def _restricted(
    before: Conic, cone: Cone, blocks: list[_SplitBlock], independent: Array, direction: Array
) -> Reduced:
    """The program on the face, whose unknowns are the coordinates in the basis ``independent``."""
    columns: list[Array] = [np.zeros((len(before.costs), 0))]
    offsets = [np.zeros(0)]
    for block, offset in zip(blocks, cone.blocks(before.offset), strict=True):
        upper = triangle(len(block.weights)).upper
        columns.append(block.on_kernel()[:, upper])
        offsets.append((block.kernel.T @ offset @ block.kernel)[upper])
    face = Cone(tuple(len(block.weights) for block in blocks if len(block.weights)), 0)
    after = before._replace(
        cone=face,
        operator=matrices.as_sparse(np.hstack(columns).T @ independent),
        offset=np.concatenate(offsets),
        costs=before.costs @ independent,
    )
    exposing = list(cone.blocks(before.operator @ direction))  # D

    def back(point: ConicPoint) -> ConicPoint:
        """X is V X' Vᵀ. The unknowns go along d, at no cost, until the slack is near the cone."""
        unknowns = independent @ point.unknowns
        deficit = max(point.deficit, _DEFICIT)
        slack = before.offset + before.operator @ unknowns + deficit * cone.identity
        face_blocks = face.blocks(point.multipliers)
        multipliers = []
        step = 0.0
        for block, slack_block, d_block in zip(blocks, cone.blocks(slack), exposing, strict=True):
            x_block = next(face_blocks) if len(block.weights) else np.zeros((0, 0))
            upper = triangle(len(block.basis)).upper
            multipliers.append((block.kernel @ x_block @ block.kernel.T)[upper])
            if block.rest.size:
                step = max(step, step_into_cone(block.kernel, block.rest, slack_block, d_block))
        return ConicPoint(np.concatenate(multipliers), unknowns + step * direction, deficit)

    return Reduced(after, back)
