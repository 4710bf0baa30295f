"""Find which moments the inequality's symmetries make equal, up to sign.

No group is enumerated. Following Permenter and Parrilo (Math. Program. 181, 2020), a partition of
the matrix entries is refined until the matrices that are constant on its classes are closed
under squaring and under summing over moments. The central path never leaves such a subspace.
Only speed depends on this: every bound is proved on the whole relaxation.
"""

from dataclasses import dataclass

import numpy as np

from bellbound.relaxation.build import MomentMatrix
from bellbound.support.numerics import Array, Indices

_DIGITS = 12  # costs that agree this far are taken as equal; conversions leave rounding errors


@dataclass(frozen=True)
class Partition:
    """Item i equals ``signs[i]`` times the value of ``classes[i]``. Sign 0 fixes it at zero."""

    classes: Indices
    signs: Indices

    @classmethod
    def blank(cls, length: int) -> "Partition":
        return cls(np.zeros(length, dtype=np.int64), np.zeros(length, dtype=np.int64))

    @property
    def count(self) -> int:
        return int(self.classes.max()) + 1

    @property
    def freedom(self) -> int:
        """The number of classes that are not fixed at zero."""
        return self.count - int((self.signs == 0).any())

    def refined(self, values: Indices) -> "Partition":
        """The coarsest refinement that can express ``values``. The zero class stays first."""
        signs = np.where(self.signs == 0, np.sign(values), self.signs)
        ranks = np.unique(values * signs, return_inverse=True)[1]
        keys = self.classes * (int(ranks.max()) + 1) + ranks
        return Partition(np.unique(np.where(signs == 0, -1, keys), return_inverse=True)[1], signs)

    def average(self, values: Array) -> Array:
        """The nearest array that respects the partition."""
        means = np.bincount(self.classes, self.signs * values.ravel()) / np.bincount(self.classes)
        averaged: Array = (self.signs * means[self.classes]).reshape(values.shape)
        return averaged


@dataclass(frozen=True)
class Symmetry:
    """Partitions of the free moments and, if it is of any use, of the matrix entries."""

    moments: Partition
    entries: Partition | None


def find(problem: MomentMatrix) -> Symmetry:
    n, labels = problem.size, problem.labels.ravel()
    free = len(problem.costs) - 2
    random = np.random.default_rng(0)
    # Integers this small keep the square exact, in double precision and summed over a moment.
    reach = int(min(2**26 / n**0.5, 2**31 / (n * problem.counts.max()) ** 0.5))

    entries = Partition.blank(n * n)
    for values in (
        np.round(problem.costs * 10**_DIGITS)[labels],
        problem.counts[labels] * (problem.costs[labels] != 0),
        (labels == 0) + 2 * np.eye(n).ravel(),
    ):
        entries = entries.refined(values.astype(np.int64))
    while True:
        sample = entries.signs * random.integers(reach // 2, reach, entries.count)[entries.classes]
        matrix = sample.reshape(n, n).astype(np.float64)
        square = (matrix @ matrix).astype(np.int64).ravel()
        finer = entries.refined(square)
        sums = np.zeros(free + 2, dtype=np.int64)
        np.add.at(sums, labels, square + sample)
        sums[0] = sums[-1] = 0
        moments = Partition.blank(free + 2).refined(sums)
        moments = moments.refined(np.sign(sums) * problem.counts.astype(np.int64))
        if moments.freedom == free:
            return Symmetry(moments, None)
        finer = finer.refined((moments.signs * moments.classes)[labels])
        if finer.freedom == entries.freedom:
            return Symmetry(moments, entries)
        entries = finer
