"""The top eigenvector of a banded Hermitian matrix, in a time that is linear in its size.

``bands[d, i]`` is the entry in row i + d and column i, as in LAPACK's storage of a lower triangle.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import get_lapack_funcs

from bellbound.support.numerics import EPS, scattered

Entries = NDArray[Any]  # real or complex

_MOST_SHIFTS = 120  # every other one at least halves the interval
# Relative to the norm, a factorisation cannot tell two shifts apart that are nearer than this.
_ROUNDING = 16 * EPS


def top_eigenvector(bands: Entries, start: Entries | None = None) -> Entries:
    """Find it by inverse iteration, with shifts that close in on the eigenvalue from above.

    A shift is above the whole spectrum just if shift - matrix has a Cholesky factor. So the result
    is the top eigenvector also where ``start`` is nearer to another.
    """
    factorise, solve = get_lapack_funcs(("pbtrf", "pbtrs"), (bands,))
    size = bands.shape[1]
    vector = scattered(size, 1)[:, 0].astype(bands.dtype)
    if start is not None:  # the noise that is left gives it a part of every eigenvector
        vector = start + 1e-6 * vector / np.linalg.norm(vector)
    vector = vector / np.linalg.norm(vector)
    norm = 2 * float(np.abs(bands).max(axis=1).sum())
    if not norm:
        return np.asarray(vector)

    tolerance = _ROUNDING * norm
    mean, spread = _mean_and_spread(bands, vector)
    low = mean
    high = norm + tolerance
    shift = min(mean + spread + tolerance, high)
    for _ in range(_MOST_SHIFTS):
        shifted = -bands / norm
        shifted[0] += shift / norm
        factor, failure = factorise(shifted, lower=1, overwrite_ab=1)
        if failure:
            low = shift
            shift = max((low + high) / 2, low + tolerance)
            high = max(high, shift)
            continue
        high = shift
        for _ in range(2):
            vector, _ = solve(factor, vector, lower=1)
            vector /= np.linalg.norm(vector)
        mean, spread = _mean_and_spread(bands, vector)
        if high - mean <= 4 * tolerance:
            break
        # Some eigenvalue is within the spread of the mean, and it is usually the top one.
        low = max(low, mean)
        shift = (low + high) / 2
        if low < mean + spread + tolerance < shift:
            shift = mean + spread + tolerance
    return np.asarray(vector)


def _mean_and_spread(bands: Entries, vector: Entries) -> tuple[float, float]:
    """The mean of the matrix in a unit vector, and its standard deviation."""
    image = bands[0] * vector
    for d in range(1, len(bands)):
        image[d:] += bands[d, :-d] * vector[:-d]
        image[:-d] += bands[d, :-d].conj() * vector[d:]
    mean = float(np.vdot(vector, image).real)
    return mean, float(np.linalg.norm(image - mean * vector))
