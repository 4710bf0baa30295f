"""The see-saw's step in the measurements, for a batch of strategies along the first axis.

LAPACK is slow on tiny matrices, and its threads wait for one lock. So up to 16 rows the work goes
to ``kernels/measurements.c``.
"""

import numpy as np
from numpy.typing import NDArray

from bellbound.strategies.operators import Matrices, adjoints
from bellbound.support import kernels
from bellbound.support.kernels import address
from bellbound.support.numerics import Array, Indices

_MOST_ROWS = 16


def eigensystems(matrices: Matrices) -> tuple[Array, Matrices]:
    """As NumPy's ``eigh``."""
    if not kernels.library or (dim := matrices.shape[-1]) > _MOST_ROWS:
        return np.linalg.eigh(matrices)
    is_complex = matrices.dtype.kind == "c"
    given = np.ascontiguousarray(matrices, kind := complex if is_complex else float)
    values, vectors = np.zeros(given.shape[:-1]), np.zeros_like(given)
    sizes = values.size // dim, dim, is_complex
    kernels.library.eigensystems(
        address(given, kind), *sizes, address(values, float), address(vectors, kind)
    )
    return values, vectors


def share_out(
    projectors: Matrices, rewards: Matrices, pairs: Indices, keeps_ranks: NDArray[np.bool]
) -> None:
    """For pairs of outcomes, share out their joint subspace in the best way, in place.

    Args:
        projectors: By start, input and outcome; contiguous, and in double precision.
        rewards: The same without the last outcome, which earns nothing.
        pairs: Two rows of distinct outcomes. With two outcomes, they are 0 and 1.
        keeps_ranks: For each start, whether its projectors keep their ranks.
    """
    (starts, inputs, outcomes, dim, _), (a, b) = projectors.shape, pairs.astype(np.int64)
    if kernels.library and dim <= _MOST_ROWS:
        arrays = projectors, np.ascontiguousarray(rewards, projectors.dtype), a, b, keeps_ranks
        sizes = starts, inputs, outcomes, dim, projectors.dtype.kind == "c", len(a)
        kinds = *[complex if sizes[4] else float] * 2, np.int64, np.int64, bool
        kernels.library.share_out(kernels.integers([*sizes, *map(address, arrays, kinds)]))
        return
    joint, advantage = np.eye(dim), rewards
    if outcomes > 2:
        rewards = np.concatenate([rewards, np.zeros_like(rewards[:, :, :1])], axis=2)
        joint = projectors[:, :, a] + projectors[:, :, b]
        advantage = joint @ (rewards[:, :, a] - rewards[:, :, b]) @ joint
        advantage -= (1 + 2 * dim * np.abs(rewards).max()) * (np.eye(dim) - joint)
    values, vectors = np.linalg.eigh(advantage)
    ranks = np.trace(projectors[:, :, a], axis1=-2, axis2=-1).real.round()
    highest = np.arange(dim)[::-1] < ranks[..., None]
    chosen = np.where(keeps_ranks[:, None, None, None], highest, values > 0)
    projectors[:, :, a] = (vectors * chosen[..., None, :]) @ adjoints(vectors)
    projectors[:, :, b] = joint - projectors[:, :, a]
