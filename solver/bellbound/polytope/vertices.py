"""Batches of deterministic strategies, as points among a scenario's correlators."""

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from bellbound.problem.correlators import Correlators, mixed, row_products
from bellbound.support.numerics import Array, Indices

_MOST_MIRRORED = 10  # parties; a model then has 2^9 copies of each strategy


class Vertices(NamedTuple):
    """For each party, ``answers[strategy, input]`` and the values of its observables."""

    answers: list[Indices]
    vectors: list[Array]

    @property
    def size(self) -> int:
        return len(self.answers[0])

    def at(self, chosen: Indices | slice) -> "Vertices":
        return Vertices(
            [own[chosen] for own in self.answers], [own[chosen] for own in self.vectors]
        )

    def joined(self, other: "Vertices") -> "Vertices":
        return Vertices(
            [np.vstack(pair) for pair in zip(self.answers, other.answers, strict=True)],
            [np.vstack(pair) for pair in zip(self.vectors, other.vectors, strict=True)],
        )

    def values(self, tensor: Array) -> Array:
        half = len(self.vectors) // 2
        left, right = row_products(self.vectors[:half]), row_products(self.vectors[half:])
        return np.asarray(np.vecdot(left @ tensor.reshape(left.shape[1], -1), right))


class Polytope:
    """The local behaviours, on the correlators that matter for these points.

    Attributes:
        is_mirrored: The points have only full correlators of two outcomes. Changing the signs of
            an even number of parties then leaves them as they are, and removes all the others.
        kept: The identity and the correlators that matter.
    """

    def __init__(self, space: Correlators, points: Sequence[Array] = ()) -> None:
        self.space, count = space, len(space.parties)
        full = np.zeros(space.shape, bool)
        full[(slice(1, None),) * count] = full.flat[0] = True
        self.is_mirrored = (
            bool(points) and count <= _MOST_MIRRORED and all(p.is_binary for p in space.parties)
        )
        self.is_mirrored &= all(np.abs(point[~full]).max() < 1e-14 for point in points)
        self.kept = (space.showing > 0) & (full | (not self.is_mirrored))
        self.dimension = int(self.kept.sum()) - 1
        self._random = np.random.default_rng(0)
        self._hashes = [self._random.standard_normal(length) for length in space.shape]
        self._outcomes = [
            np.array(list(map(p.outcomes_of, range(p.inputs)))) for p in space.parties
        ]

    @property
    def count(self) -> int:
        """Of its vertices."""
        every = math.prod(d for own in self._outcomes for d in own.tolist())
        return int(every >> self.is_mirrored * (len(self._outcomes) - 1))

    def vertices(self, answers: Sequence[Indices]) -> Vertices:
        vectors = (self.space.vectors(p, own).astype(float) for p, own in enumerate(answers))
        return Vertices(list(answers), list(vectors))

    def at_random(self, count: int) -> Vertices:
        return self.vertices(
            [self._random.integers(d, size=(count, len(d))) for d in self._outcomes]
        )

    def batches(self, size: int, responding: int | None = None) -> Iterator[Vertices]:
        """All the vertices. A party that is ``responding`` only answers 0."""
        limits = [np.where(p == responding, 1, own) for p, own in enumerate(self._outcomes)]
        for own in limits[1:] if self.is_mirrored else ():
            own[0] = 1
        bases = np.concatenate(limits)
        places, total = np.cumprod(bases) // bases, math.prod(bases.tolist())
        for first in range(0, total, size):
            digits = np.arange(first, min(first + size, total))[:, np.newaxis] // places % bases
            yield self.vertices(np.hsplit(digits, np.cumsum(list(map(len, limits)))[:-1]))

    def rows(self, vertices: Vertices) -> Array:
        return np.asarray(row_products(vertices.vectors)[:, self.kept.ravel()])

    def mixture(self, vertices: Vertices, weights: Array) -> Array:
        return np.asarray(mixed(vertices.vectors, weights) * self.kept)

    def gram(self, vertices: Vertices) -> Array:
        """The inner products of the rows, which are products over the parties."""
        if not self.space.asked.all():
            return np.asarray((rows := self.rows(vertices)) @ rows.T)
        own = [
            np.ascontiguousarray(each[:, self.is_mirrored :], np.float32)
            for each in vertices.vectors
        ]
        exact = np.float32 if self.space.largest.max() ** 2 * self.kept.size < 2**24 else np.float64
        gram = reduce(
            np.multiply, ((each @ each.T.copy()).astype(exact, copy=False) for each in own)
        )
        return np.asarray(np.add(gram, self.is_mirrored, dtype=np.float64))

    def payoffs(self, tensor: Array, vectors: Sequence[Array], p: int) -> Array:
        """What party p's outcomes earn beyond its last, as [strategy, input, outcome]."""
        (x, a, d), limits = self.space.observables[p], self._outcomes[p]
        others = row_products([*vectors[:p], *vectors[p + 1 :]])
        gains = np.zeros((len(others), len(limits), limits.max()))
        gains[:, np.arange(limits.max()) >= limits[:, np.newaxis]] = -np.inf
        gains[:, x, a] = others @ (
            np.moveaxis(tensor, p, -1).reshape(others.shape[1], -1)[:, 1:] * d
        )
        return gains

    def responded(self, tensor: Array, vertices: Vertices, parties: Sequence[int]) -> Vertices:
        """After these parties in turn have taken their best response."""
        answers, vectors = list(vertices.answers), list(vertices.vectors)
        for p in parties:
            gains = self.payoffs(tensor, vectors, p)
            answers[p] = (
                (gains[..., 0] < 0).astype(np.intp)
                if gains.shape[-1] == 2
                else gains.argmax(axis=2)
            )
            vectors[p] = self.space.vectors(p, answers[p]).astype(float)
        return Vertices(answers, vectors)

    def near(self, tensor: Array, known: Vertices, count: int, sweeps: int = 1) -> Vertices:
        """Distinct vertices that score well: best responses to known ones, changed a bit."""
        chosen, parties = self._random.integers(known.size, size=count), len(self._outcomes)
        changes = self._random.choice([0, 2, 4, 1000], (count, 1), p=[0.3, 0.3, 0.3, 0.1])
        answers = [own[chosen] for own in known.answers]
        for own, d in zip(answers, self._outcomes, strict=True):
            lots = self._random.random(own.shape)
            changed = np.nonzero(lots < changes / len(d) / (parties - 1))
            own[changed] = self._random.integers(d[changed[1]])
        found = self.responded(
            tensor, self.vertices(answers), self._random.permutation(parties).tolist() * sweeps
        )
        pairs = zip(found.vectors, self._hashes, strict=True)
        keys = math.prod(own[:, self.is_mirrored :] @ h[self.is_mirrored :] for own, h in pairs)
        return found.at(np.unique(keys, return_index=True)[1])

    def unmirrored(self, vertices: Vertices, weights: Array) -> tuple[list[Indices], Array]:
        """The strategies of a mixture that also has the right correlators where none are kept."""
        if not self.is_mirrored:
            return vertices.answers, weights
        flips = [own for own in product((0, 1), repeat=len(self._outcomes)) if not sum(own) % 2]
        answers = [
            np.vstack([own ^ flip[p] for flip in flips]) for p, own in enumerate(vertices.answers)
        ]
        return answers, np.tile(weights / len(flips), len(flips))
