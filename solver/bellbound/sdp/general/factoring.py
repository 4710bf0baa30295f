"""Write a positive matrix as L Lᵀ + diag(margins), which is the form that its proof takes."""

import numpy as np

from bellbound.sdp.cone import Cone
from bellbound.sdp.general import check
from bellbound.sdp.linalg import spectrum
from bellbound.support.numerics import EPS, Array

_SPREAD = 1e4  # the largest ratio of two margins


def factors_of(cone: Cone, packed: Array, affordable: float) -> check.Factors | None:
    """Return the factors of a packed Y, or None if it is not inside the cone.

    The margins are the room within which the proof moves Y to meet the equalities exactly. Larger
    ones absorb a larger residual, but lower the bound. None is above ``affordable``, unless
    rounding needs more.
    """
    diagonal = packed[cone.multiples == 1]
    if not 0 < diagonal.min(initial=1.0) <= np.abs(packed).max(initial=1.0) < 1e50:
        return None

    # The margins follow the diagonal, and are at most half of what each block can lose. With
    # M = diag(margins), Y - t M is positive up to the least eigenvalue t of M^-½ Y M^-½.
    margins = np.minimum(diagonal, _SPREAD * diagonal.min(initial=np.inf)) / 2
    stacks = [packed[batch.places] for batch in cone.batches]  # each (blocks, size, size)
    for batch, stack in zip(cone.batches, stacks, strict=True):
        scales = margins[batch.rows] ** -0.5
        scaled = stack * scales[:, :, np.newaxis] * scales[:, np.newaxis]
        most_multiples = spectrum.least_eigenvalues(scaled)
        margins[batch.rows] *= np.minimum(most_multiples / 2, 1)[:, np.newaxis]
    least_margin = margins.min(initial=np.inf)
    if not least_margin > 0:
        return None
    needed = 1e3 * EPS * len(diagonal) * diagonal.max(initial=0.0)
    margins = margins.clip(max=min(max(affordable, needed), _SPREAD * least_margin))

    blocks: list[Array] = [np.empty(0)] * len(cone.sizes)
    for batch, stack in zip(cone.batches, stacks, strict=True):
        rows = np.arange(batch.size)
        stack[:, rows, rows] -= margins[batch.rows]
        try:
            roots = np.linalg.cholesky(stack)
        except np.linalg.LinAlgError:  # it is too near the boundary, and so proves nothing
            return None
        for block, root in zip(batch.blocks.tolist(), roots, strict=True):
            blocks[block] = root
    return check.Factors(blocks, cone.tail(packed) - cone.tail(margins), margins)
