"""Level 1 with two outcomes: maximise <C, Γ> over Γ ⪰ 0 with a unit diagonal.

The dual has n unknowns: minimise sum(y) while diag(y) - C ⪰ 0. C is zero within each party, so
it is kept as blocks between parties and no n-by-n array is needed.
"""

from dataclasses import dataclass
from itertools import accumulate, combinations

import numpy as np
from numpy.typing import DTypeLike

from bellbound.problem.inequality import Inequality
from bellbound.relaxation.level import Level, lowest_level, too_low
from bellbound.support.numerics import Array


@dataclass(frozen=True, eq=False)
class UnitDiagonal:
    """The matrix C, in the units of ``Inequality.normalised``.

    Attributes:
        groups: The rows of the identity, and then of each party that has inputs.
        blocks: ``blocks[p, q]`` for p < q is C on the rows of group p and the columns of group q.
    """

    groups: tuple[slice, ...]
    blocks: dict[tuple[int, int], Array]

    @classmethod
    def of(cls, inequality: Inequality) -> "UnitDiagonal":
        if lowest_level(inequality).depth > 1:
            raise too_low(Level(1), inequality)
        table = inequality.normalised()
        table *= 0.5  # each term stands on both sides of the diagonal
        axes = [None, *(axis for axis, inputs in enumerate(inequality.inputs) if inputs)]
        sizes = [1, *(inputs for inputs in inequality.inputs if inputs)]
        blocks = {}
        for p, q in combinations(range(len(axes)), 2):
            index = tuple(
                slice(1, None) if axis in (axes[p], axes[q]) else 0 for axis in range(table.ndim)
            )
            blocks[p, q] = table[index].reshape(sizes[p], sizes[q])
        ends = accumulate(sizes)
        return cls(tuple(slice(e - s, e) for e, s in zip(ends, sizes, strict=True)), blocks)

    @property
    def size(self) -> int:
        return int(self.groups[-1].stop)

    def block(self, p: int, q: int) -> Array:
        """C between two different groups, in either order."""
        return self.blocks[p, q] if p < q else self.blocks[q, p].T

    def dense(self, dtype: DTypeLike = np.float64) -> Array:
        """C as one matrix."""
        matrix = np.zeros((self.size, self.size), dtype=dtype)
        for (p, q), block in self.blocks.items():
            matrix[self.groups[p], self.groups[q]] = block
            matrix[self.groups[q], self.groups[p]] = block.T
        return matrix

    def times(self, vectors: Array) -> Array:
        """``C @ vectors`` in double precision."""
        product = np.zeros(vectors.shape)
        for (p, q), block in self.blocks.items():
            product[self.groups[p]] += block @ vectors[self.groups[q]]
            product[self.groups[q]] += block.T @ vectors[self.groups[p]]
        return product

    def absolute_row_sums(self) -> Array:
        sums = np.zeros(self.size)
        for (p, q), block in self.blocks.items():
            magnitudes = np.abs(block)
            sums[self.groups[p]] += magnitudes.sum(axis=1)
            sums[self.groups[q]] += magnitudes.sum(axis=0)
        return sums
