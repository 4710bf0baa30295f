"""Bound a qubit witness over all answers, by branch and bound on the Bloch sphere.

Write F[x][a] = c + f·σ. The largest eigenvalue of Σ_x F[x][λ_x], over all λ, is the maximum over
unit vectors n of g(n) = Σ_x max_a (c + f·n). The sphere is cut into *patches*, which are the
shadows of squares on the faces of the cube around it. At a patch's centre, each input has a
*leader*, which is its best outcome. On the whole patch, g is at most the maximum of the leaders'
sum, plus the most that another outcome gains on the leader, for each input.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from bellbound.scenarios.steering.operators import Operators
from bellbound.support.clock import ENDLESS, Clock
from bellbound.support.numerics import EPS, Array, Indices

DEEPEST = 36  # halvings of a square; the radius has room for the centre's rounding until 40
UNDERFLOW = 1e-140  # more than squares of tiny entries can lose
_FIRST_DEPTH = 2  # larger patches settle nothing
_CHUNK = 200_000  # pairs of a patch and an outcome at once, which stay in the cache
_MOST_WORK = 2e9  # such pairs in one search, which take about a minute
_MOST_PATCHES = 1_000_000  # that are split at one depth
_CHILDREN = np.array([(0, i, j) for i, j in product((-1, 1), repeat=2)])


class SphereBound(NamedTuple):
    """A proved bound on every eigenvalue, and the answers ``[answer, input]`` that raised it."""

    bound: float
    answers: Indices


def rounding_error(witness: Operators) -> float:
    """A bound on the rounding error in the bound of one patch.

    Each of its terms is a sum over the inputs, followed by fewer than twenty operations on numbers
    of at most four times the ``scale``.
    """
    magnitudes = 2 * np.abs(witness.matrices).sum(axis=(1, 2))  # at least |c| + |f|
    scale = magnitudes[witness.slots].max(axis=1).sum()
    return float(EPS * (4 * len(witness.outcomes) + 80) * scale + UNDERFLOW)


def largest(witness: Operators, floor: float, slack: float, clock: Clock = ENDLESS) -> SphereBound:
    """Prove ``floor``, or else a bound that is about ``slack`` above the largest eigenvalue.

    If the time or the allowed work runs out, the bound is looser and still holds.
    """
    bloch = _bloch_form(witness)
    error = rounding_error(witness)
    ceiling = floor
    answers = [np.zeros((0, len(witness.outcomes)), int)]
    chunk = max(_CHUNK // witness.slots.size, 1)
    work = 0

    # A patch is a row (face, i, j). In units of 2^-depth, its square is (i ± 1, j ± 1).
    patches = np.array([(face, 0, 0) for face in range(6)])
    for _ in range(_FIRST_DEPTH):
        patches = _split(patches)
    open_bound = np.inf
    for depth in range(_FIRST_DEPTH, DEEPEST + 1):
        bounds = []
        for start in range(0, len(patches), chunk):
            if depth > _FIRST_DEPTH and clock.is_over():
                return SphereBound(max(ceiling, open_bound), np.concatenate(answers))
            on_patch, eigenvalues, leaders = _bounds(bloch, patches[start : start + chunk], depth)
            bounds.append(on_patch + error)
            answers.append(leaders[eigenvalues > ceiling])
            if len(answers[-1]):
                ceiling = max(ceiling, eigenvalues.max() + slack + 2 * error)
        all_bounds = np.concatenate(bounds)
        open_bound = float(all_bounds.max())
        patches = patches[all_bounds > ceiling]
        work += len(_CHILDREN) * len(patches) * witness.slots.size
        if not 0 < len(patches) <= _MOST_PATCHES or work > _MOST_WORK:
            break
        patches = _split(patches)
    return SphereBound(float(max(ceiling, open_bound)), np.concatenate(answers))


def _bloch_form(witness: Operators) -> Array:
    """``[input, outcome, 4]``, with c and then f."""
    matrices = witness.matrices[witness.slots]
    top = matrices[..., 0, 0].real
    bottom = matrices[..., 1, 1].real
    corner = matrices[..., 1, 0]
    return np.stack([(top + bottom) / 2, corner.real, corner.imag, (top - bottom) / 2], axis=-1)


def _split(patches: Indices) -> Indices:
    return np.asarray((patches * (1, 2, 2))[:, None, :] + _CHILDREN).reshape(-1, 3)


def _centres(patches: Indices, depth: int) -> Array:
    """``[patch, 3]``, the direction of each square's centre, with a length of just over 1."""
    face, i, j = patches.T
    on_cube = np.column_stack([np.where(face < 3, 1.0, -1.0), i / 2**depth, j / 2**depth])
    on_cube = np.take_along_axis(on_cube, (np.arange(3) - face[:, None]) % 3, axis=1)
    return np.asarray(on_cube * ((1 + 4 * EPS) / _lengths(on_cube))[:, None])


def _bounds(bloch: Array, patches: Indices, depth: int) -> tuple[Array, Array, Indices]:
    """For each patch, return a bound on g, the leaders' eigenvalue, and the leaders ``[input]``."""
    outcomes = bloch.shape[1]
    centres = _centres(patches, depth)
    # Projecting on the sphere from outside shortens distances, and 1.5 exceeds √2.
    radius = 1.5 / 2**depth

    values = centres @ bloch[:, :, 1:].transpose(1, 2, 0) + bloch[:, :, 0].T[:, None, :]
    leaders = values.argmax(axis=0)  # the values are [outcome, patch, input]
    sums = sum((leaders == a) @ bloch[:, a] for a in range(outcomes))
    assert isinstance(sums, np.ndarray)
    bounds = _cap_maximum(sums, centres, radius)

    # Only an outcome that is this near to its leader at the centre can overtake it on the patch.
    lengths = _lengths(bloch[:, :, 1:])
    within_reach = values.max(axis=0) - 2 * radius * lengths.max(axis=1)
    gains = np.zeros(leaders.shape)
    for a in range(outcomes):
        patch, x = np.nonzero((values[a] >= within_reach) & (leaders != a))
        differences = bloch[x, a] - bloch[x, leaders[patch, x]]
        gain = _cap_maximum(differences, centres[patch], radius)
        gains[patch, x] = np.maximum(gains[patch, x], gain)
    return bounds + gains.sum(axis=1), sums[:, 0] + _lengths(sums[:, 1:]), leaders


def _cap_maximum(bloch: Array, centres: Array, radius: float) -> Array:
    """Bound c + f·n for each row (c, f), over unit vectors n within the radius of its centre p.

    For any μ, f·n = f·p + (f - μ p)·(n - p) - μ p·(p - n). Since |p| is just over 1, the last
    product, p·(p - n), lies between 0 and radius² / 2 up to rounding. Here μ = f·p.
    """
    vectors = bloch[:, 1:]
    heights = np.einsum("ki,ki->k", vectors, centres)
    tangents = vectors - heights[:, None] * centres
    on_cap = heights + radius * _lengths(tangents) + np.maximum(-heights, 0) * radius**2 / 2
    return np.asarray(bloch[:, 0] + np.minimum(on_cap, _lengths(vectors)))


def _lengths(vectors: Array) -> Array:
    return np.asarray(np.sqrt(np.einsum("...i,...i->...", vectors, vectors)))
