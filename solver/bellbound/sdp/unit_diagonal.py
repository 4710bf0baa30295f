"""A program with a unit diagonal: maximise <C, Γ> over Γ ⪰ 0 with a unit diagonal.

The dual has n unknowns: minimise sum(y) while diag(y) - C ⪰ 0. C is zero within each group of
rows, so it is kept as blocks between groups, and no n-by-n array is needed.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg import blas

from bellbound.sdp.linalg import cholesky
from bellbound.sdp.problem import Problem, Standard
from bellbound.sdp.relaxation import NO_WEIGHTS, Point
from bellbound.support.numerics import EPS, Array, Indices, sum_up

_SMALL = 120  # rows; up to here, work on the zeros costs less than keeping track of the blocks


@dataclass(frozen=True, eq=False)
class UnitDiagonal:
    """The matrix C, in units of ``2**exponent``.

    Attributes:
        groups: Slices of the rows, at least one.
        blocks: ``blocks[p, q]`` for p < q is C on the rows of group p and the columns of group q.
    """

    groups: tuple[slice, ...]
    blocks: dict[tuple[int, int], Array]
    constant: float
    exponent: int

    @cached_property
    def size(self) -> int:
        return int(self.groups[-1].stop)

    @property
    def signs(self) -> Indices:
        return np.zeros(0, dtype=int)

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

    @cached_property
    def _whole(self) -> Array:
        return self.dense()

    def times(self, vectors: Array) -> Array:
        """``C @ vectors`` in double precision."""
        if self.size <= _SMALL:
            return self._whole @ vectors
        product = np.zeros(vectors.shape)
        for (p, q), block in self.blocks.items():
            product[self.groups[p]] += block @ vectors[self.groups[q]]
            product[self.groups[q]] += block.T @ vectors[self.groups[p]]
        return product

    @cached_property
    def absolute_row_sums(self) -> Array:
        if self.size <= _SMALL:
            return np.asarray(np.abs(self._whole).sum(axis=1))
        sums = np.zeros(self.size)
        for (p, q), block in self.blocks.items():
            magnitudes = np.abs(block)
            sums[self.groups[p]] += magnitudes.sum(axis=1)
            sums[self.groups[q]] += magnitudes.sum(axis=0)
        return sums

    def diagonal(self, dual: Array) -> Array:
        return dual

    def shifted(self, dual: Array, amount: float | Array) -> Array:
        return dual.astype(np.float64) + amount

    def account(self, point: Point) -> list[float]:
        return [sum_up(point.dual)]

    def estimate(self, point: Point, shift: float | Array = 0.0) -> float:
        return float(self.shifted(point.dual, shift).sum())

    def algebraic(self) -> Point:
        return Point(self.absolute_row_sums + EPS)

    def algebraic_value(self) -> float:
        return float(self.absolute_row_sums.sum())

    def slopes(self, weights: Array) -> Array:
        return NO_WEIGHTS

    def stored(self, dual: Array) -> Array:
        return dual

    def submatrix(self, dual: Array) -> tuple[Indices, Array]:
        return np.arange(self.size), np.diag(dual) - self.dense()

    def standard(self) -> Standard:
        """Minimise sum(y) while diag(y) - C ⪰ 0: n variables, where the moments would be n²/2."""
        upper = np.triu(self.dense())
        rows, columns = np.nonzero(upper)
        each, ones = np.arange(self.size), np.ones(self.size)
        fixed = np.column_stack([0 * rows, 0 * rows, rows, columns])
        places = np.concatenate([fixed, np.column_stack([each + 1, 0 * each, each, each])])
        values = np.concatenate([np.ldexp(upper[rows, columns], self.exponent), ones])
        return Standard(Problem(ones, [self.size], places, values), self.constant, 1)

    def is_positive(self, dual: Array) -> bool:
        if self.size <= _SMALL:
            return cholesky.completes(np.diag(dual) - self._whole)
        with np.errstate(all="ignore"):
            return bool(dual.min() > 0) and self._completes_by_blocks(dual)

    def _completes_by_blocks(self, y: Array) -> bool:
        """Factorise diag(y) - C with the largest group first, whose block is diagonal.

        It is Cholesky's algorithm less the operations on zeros, so its error bound holds.
        """
        groups = self.groups
        if len(groups) == 1:
            return True
        first = max(range(len(groups)), key=lambda p: groups[p].stop - groups[p].start)
        others = [p for p in range(len(groups)) if p != first]
        rest = np.concatenate([y[groups[p]] for p in others])
        ends = np.cumsum([groups[p].stop - groups[p].start for p in others])
        places = dict(zip(others, map(slice, [0, *ends], ends), strict=False))

        factor = np.empty((groups[first].stop - groups[first].start, len(rest)))
        pivots = np.sqrt(y[groups[first]])[:, np.newaxis]
        schur = np.diag(rest)
        for p in others:
            np.divide(self.block(first, p), pivots, out=factor[:, places[p]])
            for q in others:
                if q < p:
                    schur[places[p], places[q]] = -self.block(p, q)
        schur = blas.dsyrk(-1.0, factor.T, beta=1.0, c=schur.T, lower=0, overwrite_c=1).T
        return cholesky.completes(schur)
