"""A program with a unit diagonal: maximise <C, Γ> over Γ ⪰ 0 with a unit diagonal.

The dual has n unknowns: minimise sum(y) while diag(y) - C ⪰ 0. C is zero within each group of
rows, so it is kept as blocks between groups, and no n-by-n array is needed.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg import blas

from bellbound.sdp.linalg import cholesky
from bellbound.sdp.problem import Problem, Standard
from bellbound.sdp.relaxation import NO_WEIGHTS, Point
from bellbound.support.numerics import EPS, Array, Indices, sum_up

_SMALL = 90  # rows; up to here, work on the zeros costs less than keeping track of the blocks


@dataclass(frozen=True, eq=False)
class UnitDiagonal:
    """The matrix C, in units of ``2**exponent``. It meets ``RelaxationLike``.

    A dual point is the vector y, and stands for the matrix diag(y) - C. There are no linear
    constraints, and so no weights.

    Attributes:
        groups: Slices of the rows, at least one.
        blocks: ``blocks[p, q]`` for p < q is C on the rows of group p and the columns of group q.
        constant: What the user's objective has beyond <C, Γ>, in the user's units.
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
        """``dense``, which is kept for a small matrix."""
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
        """Σ_j |C_ij| for each row i."""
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
        """If diag(y) - C ⪰ 0 then <C, Γ> <= <diag(y), Γ> = sum(y), with no residual."""
        return [sum_up(point.dual)]

    def estimate(self, point: Point, shift: float | Array = 0.0) -> float:
        """The bound sum(y) after this shift, if the matrix is then positive. It is not proved."""
        return float(self.shifted(point.dual, shift).sum())

    def algebraic(self) -> Point:
        """The y with y_i just above Σ_j |C_ij|, which makes diag(y) - C diagonally dominant."""
        return Point(self.absolute_row_sums + EPS)

    def algebraic_value(self) -> float:
        return float(self.absolute_row_sums.sum())

    def slopes(self, weights: Array) -> Array:
        return NO_WEIGHTS

    def stored(self, dual: Array) -> Array:
        return dual

    def submatrix(self, dual: Array) -> tuple[Indices, Array]:
        """The rows that the dual matrix uses, which are all, and that matrix."""
        return np.arange(self.size), np.diag(dual) - self.dense()

    def standard(self) -> Standard:
        """Minimise sum(y) while diag(y) - C ⪰ 0: n variables, where the moments would be n²/2."""
        upper = np.triu(self.dense())
        rows, columns = np.nonzero(upper)
        zeros = np.zeros_like(rows)
        fixed_places = np.column_stack([zeros, zeros, rows, columns])  # F_0 = C
        fixed_values = np.ldexp(upper[rows, columns], self.exponent)
        i = np.arange(self.size)
        unit_places = np.column_stack([i + 1, np.zeros_like(i), i, i])  # F_(i + 1) is 1 at (i, i)
        ones = np.ones(self.size)
        problem = Problem(
            costs=ones,
            sizes=[self.size],
            places=np.concatenate([fixed_places, unit_places]),
            values=np.concatenate([fixed_values, ones]),
        )
        return Standard(problem, offset=self.constant, sign=1)

    def is_positive(self, dual: Array) -> bool:
        """Whether Cholesky's algorithm completes on diag(y) - C."""
        if self.size <= _SMALL:
            return cholesky.completes(np.diag(dual) - self._whole)
        with np.errstate(all="ignore"):
            return bool(dual.min() > 0) and self._completes_by_blocks(dual)

    def _completes_by_blocks(self, y: Array) -> bool:
        """Factorise diag(y) - C for a positive y, with the largest group first.

        That group's block is a diagonal matrix D, so the whole is [[D, -B], [-Bᵀ, E]]. Its first
        steps leave E - Wᵀ W with W = D^-½ B. This is Cholesky's algorithm less the operations on
        zeros, so its error bound holds.
        """
        groups = self.groups
        # With one group C is zero, and the matrix is the positive diag(y).
        if len(groups) == 1:
            return True
        sizes = [group.stop - group.start for group in groups]
        first = sizes.index(max(sizes))
        others = [p for p in range(len(groups)) if p != first]

        # Where each other group lies among the rows of E.
        places: dict[int, slice] = {}
        rest = 0
        for p in others:
            places[p] = slice(rest, rest + sizes[p])
            rest += sizes[p]

        # The lower triangle of E.
        remainder = np.diag(np.concatenate([y[groups[p]] for p in others]))
        for q, p in combinations(others, 2):
            remainder[places[p], places[q]] = -self.block(p, q)

        # W.
        pivots = np.sqrt(y[groups[first]])[:, np.newaxis]
        factor = np.empty((sizes[first], rest))
        for p in others:
            np.divide(self.block(first, p), pivots, out=factor[:, places[p]])

        # E - Wᵀ W, in place. The BLAS stores by columns, so it is handed the transposes.
        schur = blas.dsyrk(-1.0, factor.T, beta=1.0, c=remainder.T, lower=0, overwrite_c=1).T
        return cholesky.completes(schur)
