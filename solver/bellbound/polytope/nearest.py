"""Where a ray leaves the local polytope, by the nearest local points to its far part.

The nearest point comes from Wolfe's method (Math. Program. 11, 128), with best responses as the
oracle and many vertices added at once. What is left of the distance is a Bell inequality, and the
next target is where the ray meets that (Designolle et al., arXiv:2302.04721).
"""

import math

import numpy as np
from scipy.linalg import lapack

from bellbound.polytope.vertices import Polytope, Vertices
from bellbound.support.numerics import Array, add_to_diagonal

_FIRST_TARGET = 1.4  # times the first estimate; from far away the active vertices are found sooner
_ADDED, _FEWEST = 0.2, 12  # vertices in a round, as a share of the active ones
# Near the end few vertices gain, and a large round costs far more than a longer search for them.
_LATE, _DEAR, _LATE_EFFORT = 0.93, 900, 3  # active vertices: of the dimension, and in number
_SETTLED = 0.3  # the share of the squared distance that a vertex may still gain
# It holds the weights near the last ones, so the next round undoes it. The last vertices lie almost
# in one facet, and more than this would keep the mixture from moving towards that.
_REGULARISATION = 1e-12


def nearest_weights(gram: Array, weights: Array, slopes: Array) -> Array:
    """Go towards the least-squares weights, and drop each vertex whose weight reaches zero.

    A drop changes the inverse by a term of rank one, so the matrix is factorised only once.
    """
    add_to_diagonal(gram, _REGULARISATION * gram.diagonal().max())
    factor, failed = lapack.dpotrf(gram.T, lower=1, overwrite_a=1, clean=0)
    if failed:
        return weights
    goal, weights = weights + lapack.dpotrs(factor, slopes, lower=1)[0], weights.copy()
    inverse = lapack.dpotri(factor, lower=1, overwrite_c=1)[0]
    updates, free, scales = np.empty_like(gram), np.ones(len(goal)), np.sqrt(inverse.diagonal())
    for count in range(len(goal)):
        if not len(below := np.flatnonzero(goal < 0)):
            break
        own = weights[below]
        shares = np.where(own > 0, own / (own - goal[below]), goal[below] / scales[below])
        j = below[shares.argmin()]
        weights += max(shares.min(), 0) * (goal - weights)
        column = (
            np.concatenate([inverse[j, :j], inverse[j:, j]]) - updates[:count, j] @ updates[:count]
        )
        column *= free
        if not column[j] > 0:
            return np.maximum(weights, 0)
        updates[count] = column / math.sqrt(column[j])
        goal -= column * (goal[j] / column[j])
        goal[j] = weights[j] = free[j] = 0.0
    return np.asarray(goal)


class Descent:
    """Along ``base + v * direction``.

    Attributes:
        cut: The best inequality so far, on which the direction has the value 1.
        estimate: The v beyond which it is violated, as far as the vertices that were seen tell.
        residual: What the mixture of the ``active`` vertices lacks of the point at ``v``.
    """

    def __init__(self, polytope: Polytope, base: Array, direction: Array) -> None:
        self._polytope, self._base, self._direction = polytope, base, direction
        self.cut, self.estimate = direction / np.vdot(direction, direction), -math.inf
        self.active = polytope.near(self.cut, polytope.at_random(64), 64, 4)
        self.weights: Array = np.zeros(self.active.size)
        self.estimate = self.threshold(self.cut, self.active)
        self.v = _FIRST_TARGET * self.estimate
        self.residual = self._lack()

    def threshold(self, cut: Array, vertices: Vertices) -> float:
        signal = float(np.vdot(cut, self._direction))
        most = float(vertices.values(cut).max() - np.vdot(cut, self._base))
        return most / signal if signal > 0 else math.inf

    def _lack(self) -> Array:
        reached = self._polytope.mixture(self.active, self.weights)
        return np.asarray(self._base + self.v * self._direction - reached)

    def learn(self, vertices: Vertices) -> None:
        """Take in vertices that the oracle may have missed."""
        self.estimate = max(self.estimate, self.threshold(self.cut, vertices))
        self.active = self.active.joined(vertices)
        self.weights = np.append(self.weights, np.zeros(vertices.size))

    def step(self, margin: float | None) -> None:
        """One round. A new target lies by the margin within the inequality; None keeps it."""
        polytope, residual = self._polytope, self.residual
        distance = float(np.vdot(residual, residual))
        starts = min(max(polytope.dimension, 64), 8 * self.active.size + 64)
        is_late = self.active.size > max(_LATE * polytope.dimension, _DEAR)
        effort = _LATE_EFFORT if is_late else 1
        found = polytope.near(residual, self.active, effort * starts, effort)
        every, gains = found.joined(self.active), found.values(residual)
        self.estimate = max(self.estimate, self.threshold(self.cut, every))
        if (estimate := self.threshold(residual, every)) < self.estimate and distance > 1e-22:
            every = every.joined(polytope.near(residual, every, 64, 3))
            if (estimate := self.threshold(residual, every)) < self.estimate:
                self.cut, self.estimate = residual / np.vdot(residual, self._direction), estimate
        if (
            margin is not None and distance <= 1e-22
        ):  # the target is local, and an estimate was too low
            self.v = max(self.v, self.estimate - margin)
        elif margin is not None and gains.max() < _SETTLED * distance and estimate < self.v:
            self.v = max(estimate - margin, 0.0)
        count = _FEWEST + int(_ADDED * self.active.size)
        best = np.argsort(-gains)[: 3 * count]
        # Rounding leaves the active vertices tiny gains, and copies of them would pile up.
        noise = np.abs(self.active.values(residual)[self.weights > 0]).max(initial=0.0)
        best = best[gains[best] > 2 * noise]
        if len(best) > count:  # of similar vertices, one is enough
            gram = polytope.gram(found.at(best))
            novelty = 1 - np.tril(gram, -1).max(axis=1) / gram.diagonal().max()
            best = best[np.argsort(-gains[best] * np.sqrt(novelty))[:count]]
        active, lack = self.active.joined(found.at(best)), self._lack()
        weights = np.append(self.weights, np.zeros(len(best)))
        weights = nearest_weights(polytope.gram(active), weights, active.values(lack))
        if len(kept := np.flatnonzero(weights)):
            self.active, self.weights = active.at(kept), weights[kept]
        self.residual = self._lack()
