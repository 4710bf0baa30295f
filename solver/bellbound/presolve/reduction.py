"""A relaxation as the methods see it: free unknowns, and the smallest blocks that hold them.

Equalities are solved, symmetric moments are merged, and rows that depend on others are dropped.
Only speed depends on any of this, since a point is lifted back before it is proved.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bellbound.npa import centre
from bellbound.npa.moment_matrix import MomentMatrix
from bellbound.presolve.equalities import Equalities, independent
from bellbound.presolve.symmetry import Symmetry
from bellbound.sdp.cone import Cone, triangle
from bellbound.sdp.form import Point
from bellbound.sdp.problem import Posed
from bellbound.sdp.program import Program, Triplets
from bellbound.support import matrices
from bellbound.support.errors import InputError
from bellbound.support.matrices import Matrix
from bellbound.support.numerics import Array, Indices

_DENSE_ENTRIES = 60_000  # of the map from the moments to the matrix
_DENSE_EQUALITIES = 10**6
_NOISE = 1e-11
_NONE: Indices = np.zeros(0, dtype=int)


class _Block(NamedTuple):
    """The rows ``kept`` of a matrix, or of a symmetry's block, and their packed entries."""

    number: int
    kept: Indices
    operator: Matrix
    centre: Array


class Reduction(Program):
    """A relaxation's program, and the way back.

    Attributes:
        misfit: By how much the equalities contradict each other.
    """

    _equal: Indices
    _equalities: Equalities | None

    def __init__(self, matrix: MomentMatrix, symmetry: Symmetry | None = None) -> None:
        self.matrix, self.symmetry = matrix, symmetry
        linear, task, count = matrix.linear, matrix.task, len(matrix.costs)
        self.has_interior = not task.conditions and not task.has_norms
        self.is_well_scaled = not task.has_norms  # moments of free operators span many decades
        self._touched: Indices | slice = slice(None)
        if symmetry is None and self._takes_whole():
            return
        dense = (matrix.size**2 // 2 + len(linear.signs)) * count <= _DENSE_ENTRIES
        dense = symmetry.is_dense if symmetry else dense
        shape = len(linear.signs), count
        constraints = matrices.assembled(
            linear.values, linear.constraints, linear.moments, shape, dense
        )
        self._equal = np.flatnonzero(linear.signs == 0)
        self._signed: Indices = np.flatnonzero(linear.signs)
        self._equalities = (
            Equalities(constraints[self._equal][:, :-1]) if len(self._equal) else None
        )
        self.misfit = float(np.abs(self._equalities.misfit).max()) if self._equalities else 0.0

        middle = centre.matrix(matrix.basis, matrix.rows)
        solved = self._equalities
        if symmetry:
            middle = symmetry.widened(middle)
            span, start = symmetry.span, symmetry.unknowns_of(middle)
            rows = matrices.stacked(
                [constraints[self._equal] @ symmetry.own_span, symmetry.completeness]
            )
            solved = Equalities(matrices.without_noise(rows)) if rows.shape[0] else None
        else:
            each = np.arange(count - 1)
            span = matrices.assembled(np.ones(count - 1), each, each, (count, count - 1), dense)
            start = matrix.nearest_moments(middle)[:-1]
        if solved:
            span, start = span @ solved.solutions, start[solved.free]
        self.start = start[1:]
        self.span = span[symmetry.embedding] if symmetry else span
        totals = self.span.T @ matrix.costs
        self.constant, self.costs = float(totals[0]), totals[1:]

        self._blocks = self._found_blocks(span, middle)
        numbers = self._distinct_numbers(constraints)
        self.cone = Cone(tuple(len(block.kept) for block in self._blocks), numbers.shape[0])
        whole = matrices.stacked([*(block.operator for block in self._blocks), numbers])
        self.offset = matrices.as_dense(whole[:, :1])[:, 0].copy()
        self.triplets = Triplets.of(whole[:, 1:])
        slack = numbers @ start
        slack = slack if self.has_interior else np.maximum(slack, 0.1)
        self.centre = np.concatenate([*(block.centre for block in self._blocks), slack])
        self.is_orthogonal = not solved and not len(slack)  # the columns of ``operator``

    def _takes_whole(self) -> bool:
        """If the constraints only fix moments, as a behaviour does, each other is an unknown."""
        matrix, linear, count = self.matrix, self.matrix.linear, len(self.matrix.costs)
        is_free, rows = np.ones(count, dtype=bool), len(linear.signs)
        is_free[linear.moments] = is_free[0] = is_free[-1] = False
        touched, self._fixed = np.flatnonzero(~is_free[:-1]), np.eye(1, count)[0]
        self._equalities = None
        self.misfit = 0.0
        if rows:
            is_small = len(touched) - 1 <= rows <= _DENSE_EQUALITIES / len(touched)
            if linear.signs.any() or matrix.lemmas or not is_small:
                return False
            columns, shape = np.searchsorted(touched, linear.moments), (rows, len(touched) + 1)
            system = matrices.assembled(linear.values, linear.constraints, columns, shape, True)
            if len((solved := Equalities(system[:, :-1])).free) > 1:
                return False
            self._equalities, self._fixed[touched] = solved, solved.solutions[:, 0]
            self.misfit = float(np.abs(solved.misfit).max())
        self._touched, self._free = touched, np.flatnonzero(is_free)
        self._equal = np.arange(rows)
        self._signed = self._number_of = _NONE
        upper, middle = triangle(matrix.size).upper, centre.matrix(matrix.basis, matrix.rows)
        entries = np.flatnonzero(is_free[labels := matrix.labels[upper]])
        unknowns = (np.cumsum(is_free) - 1)[labels[entries]]
        self.triplets = Triplets(entries, unknowns, np.ones(len(entries)))
        self.cone, self.is_orthogonal, self._shares = Cone((matrix.size,), 0), True, np.zeros(0)
        self.offset, self.centre = self._fixed[labels], middle[upper]
        self.constant, self.costs = float(matrix.costs @ self._fixed), matrix.costs[self._free]
        self.start = matrix.nearest_moments(middle)[self._free]
        self._blocks = [_Block(0, np.arange(matrix.size), None, self.centre)]
        return True

    @cached_property
    def span(self) -> Matrix:
        """Maps 1 and the unknowns to the moments."""
        fixed, count = np.flatnonzero(self._fixed), len(self._free)
        values, rows = np.append(self._fixed[fixed], np.ones(count)), np.append(fixed, self._free)
        columns = np.append(0 * fixed, np.arange(1, count + 1))
        return matrices.assembled(values, rows, columns, (len(self._fixed), count + 1))

    def _found_blocks(self, span: Matrix, middle: Array) -> list[_Block]:
        symmetry = self.symmetry
        if symmetry:
            pieces = [(rows @ span, own) for rows, own in symmetry.blocks_of(middle)]
        else:
            upper = ~np.tri(self.matrix.size, k=-1, dtype=bool)
            pieces = [(span[self.matrix.labels[upper]], middle)]
        has_zeros = any(lemma.source >= 0 for lemma in self.matrix.lemmas)
        blocks = []
        kept: Indices
        for index, (operator, own) in enumerate(pieces):
            kept, upper = np.arange(len(own)), ~np.tri(len(own), k=-1, dtype=bool)
            values = own[upper]
            if symmetry:
                matrices.without_noise(operator)
            if has_zeros or (symmetry and symmetry.is_wide):
                kept = _independent_rows(operator, own.diagonal(), upper)
                stays = np.isin(np.arange(len(own)), kept)
                packed = np.flatnonzero(np.outer(stays, stays)[upper])
                operator, values = operator[packed], values[packed]
            if len(kept):
                blocks.append(_Block(index, kept, operator, values))
        if not blocks:  # contradictory zeros; any block will do
            blocks = [_Block(0, np.arange(1), pieces[0][0][:1], np.ones(1))]
        return sorted(blocks, key=lambda block: -len(block.kept))

    def _distinct_numbers(self, constraints: Matrix) -> Matrix:
        """The signed linear constraints as rows that must not be negative, without the idle and
        the repeated.
        """
        signs = self.matrix.linear.signs[self._signed]
        if not len(signs):
            self._number_of, self._shares = self._signed, np.zeros(0)
            return self.span[:0]
        rows = matrices.scaled_rows(constraints[self._signed] @ self.span, -1.0 * signs)
        norms = matrices.row_norms(rows)
        noise = _NOISE * matrices.row_norms(constraints[self._signed])
        is_fixed = matrices.row_norms(rows[:, 1:]) <= noise
        active = np.flatnonzero(~is_fixed | (matrices.as_dense(rows[:, :1])[:, 0] < -noise))
        self._signed = self._signed[active]
        rows = matrices.scaled_rows(rows[active], 1 / norms[active])
        prints = rows @ np.sin(np.arange(1.0, rows.shape[1] + 1) ** 2)  # equal for equal rows
        order = np.argsort(prints)
        is_new = np.diff(prints[order], prepend=-np.inf) > 1e-13
        self._number_of = np.empty_like(order)
        self._number_of[order] = np.cumsum(is_new) - 1
        repeats = np.bincount(self._number_of)[self._number_of]
        self._shares = signs[active] / (norms[active] * repeats)
        return rows[order[is_new]]

    @property
    def size(self) -> int:
        return self.matrix.size

    def moments(self, y: Array) -> Array:
        if isinstance(self._touched, slice):
            return np.asarray(self.span @ np.concatenate([[1.0], y]))
        moments: Array = self._fixed.copy()
        moments[self._free] = y
        return moments

    def lifted(self, x: Array) -> Point:
        """The dual point of the whole relaxation, symmetric and with no residual."""
        matrix = self.matrix
        parts = [
            (*block[:2], own) for block, own in zip(self._blocks, self.cone.blocks(x), strict=True)
        ]
        if self.symmetry:
            dual = self.symmetry.lifted(parts)
        else:
            _, kept, own = parts[0]
            dual = own if len(kept) == matrix.size else np.zeros((matrix.size, matrix.size))
            if len(kept) < matrix.size:
                dual[np.ix_(kept, kept)] = own
        weights = self.weights(self.cone.tail(x), matrix.sums(dual) + matrix.costs)
        return Point(matrix.projected(Point((dual + dual.T) / 2, weights)), weights)

    def weights(self, numbers: Array, totals: Array) -> Array:
        """Those of the linear constraints, where the costs and the dual's sums have ``totals``."""
        linear = self.matrix.linear
        weights = np.zeros(len(linear.signs))
        weights[self._signed] = np.maximum(numbers, 0.0)[self._number_of] * self._shares
        if self._equalities:
            wanted = totals - linear.pull(weights)
            weights[self._equal] = self._equalities.weights(wanted[self._touched])
        return weights

    def contradiction(self) -> Point:
        """A point that shows that the equalities have no solution, if ``misfit`` says so."""
        dual, weights = self.matrix.algebraic()
        if self._equalities:
            reach = 4 * np.abs(self.matrix.costs).sum() + 1
            weights[self._equal] = reach * self._equalities.contradiction()
        return Point(dual, weights)

    def standard(self) -> Posed:
        """The program in the user's units, for another solver."""
        objective = self.matrix.task.objective
        if self.misfit > _NOISE:
            raise InputError(
                "the equalities contradict each other, so there is no program to write"
            )
        return self.posed(objective.exponent, objective.constant)

    def row_groups(self) -> tuple[Indices, Indices, Array]:
        """For each packed entry, the groups of its row and its column, and a diagonal's share.

        A group is an orbit of the whole matrix's rows, or one number. Scaling by groups keeps
        the columns of ``operator`` orthogonal. The shares average a dual's diagonal over a group.
        """
        left, right, shares = [], [], []
        groups: Indices
        own: Array
        for block in self._blocks:
            groups, own = np.arange(self.matrix.size), np.ones(self.matrix.size)
            if self.symmetry:
                groups, own = self.symmetry.groups_of(block.number)
            i, j = (block.kept[each] for each in np.triu_indices(len(block.kept)))
            left.append(groups[i])
            right.append(groups[j])
            shares.append(np.where(i == j, own[i], 0.0))
        first = self.symmetry.group_count if self.symmetry else self.matrix.size
        numbers = first + np.arange(len(self.offset) - sum(map(len, left)))
        shares.append(np.ones(len(numbers)))
        return (
            np.concatenate([*left, numbers]),
            np.concatenate([*right, numbers]),
            np.concatenate(shares),
        )


def _independent_rows(operator: Matrix, diagonal: Array, upper: NDArray[np.bool]) -> Indices:
    """The rows that are not combinations of the others in every matrix of the affine set.

    Without the rest the matrix is positive just as before, and now it can be definite.
    """
    scales = np.where(diagonal > 1e-14 * diagonal.max(), diagonal, np.inf) ** -0.5
    operator = matrices.scaled_rows(operator, np.outer(scales, scales)[upper])
    reach = np.maximum(matrices.row_norms(operator.T), 1.0)
    random, gram = np.random.default_rng(0), np.zeros(upper.shape)
    for _ in range(3):
        sample = np.zeros(upper.shape)
        sample[upper] = operator @ (random.standard_normal(len(reach)) / reach)
        sample += np.triu(sample, 1).T
        gram += sample @ sample
    return np.sort(independent(gram)[0])
