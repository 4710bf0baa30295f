"""A moment matrix in projectors, as a program in orthonormal words for ADMM and its barrier.

``npa.orthonormal`` describes those words. The program's moments are the new ones, and are written
as ``span @ (1, y)`` for free unknowns y. Its matrix is Γ' = T Γ Tᵀ, whose centre is the identity. A
linear constraint has the same *weight*, or Lagrange multiplier, in either basis. The proof gets its
dual and its moments in projectors, as always.
"""

import numpy as np

from bellbound.npa import orthonormal
from bellbound.npa.moment_matrix import MomentMatrix
from bellbound.presolve.inequalities import Inequalities
from bellbound.presolve.presolved import Presolved
from bellbound.sdp.cone import Cone, triangle
from bellbound.sdp.equalities import Equalities
from bellbound.sdp.linalg import spectrum
from bellbound.sdp.program import Program, Triplets
from bellbound.sdp.relaxation import Point
from bellbound.support import matrices
from bellbound.support.clock import Clock
from bellbound.support.matrices import Matrix
from bellbound.support.numerics import Array, add_to_diagonal

_LEAST_SLACK = 0.1  # of an inequality at the start, if the centre need not meet it


def suits(matrix: MomentMatrix) -> bool:
    """Whether the matrix has projectors and all its rows, and holds every term of the task.

    A lemma comes from a probability that is zero. The usual presolve then drops rows, which helps
    more.
    """
    if matrix.lemmas or matrix.linear.strays:
        return False
    return matrix.size == matrix.basis.size and orthonormal.applies_to(matrix.basis)


class OrthonormalProgram(Presolved):
    """The program in the new words, and the way back to projectors."""

    matrix: MomentMatrix

    def __init__(self, matrix: MomentMatrix, clock: Clock) -> None:
        self.matrix = matrix
        words = orthonormal.OrthonormalWords(matrix.basis)
        self._change = words.change
        self._triangle = triangle(matrix.size)
        self._orbits = words.orbits()
        linear = matrix.linear
        count = len(matrix.costs)  # the last moment stands for zero

        # The map from the new moments to the packed matrix.
        i, j = self._triangle.upper.nonzero()
        entries, moments, values = words.terms(i, j, linear.keys)
        self._entries = matrices.assembled(values, entries, moments, (len(i), count))
        clock.check()

        # The costs and the constraints, in the new moments.
        used = np.union1d(np.flatnonzero(matrix.costs), linear.moments)
        used = used[used < count - 1]
        places = orthonormal.first_places(matrix.labels[i, j], used)
        substitution = words.substitution(used, i[places], j[places], linear.keys)
        self._costs: Array = substitution.T @ matrix.costs
        shape = len(linear.signs), count
        given = matrices.assembled(linear.values, linear.constraints, linear.moments, shape)
        self._constraints = given @ substitution

        self.program = self._assembled(self._with_constraints_solved(clock))

    def _with_constraints_solved(self, clock: Clock) -> Matrix:
        """Solve the equalities, and return the inequalities' rows in the unknowns that are left."""
        linear = self.matrix.linear
        count = len(self._costs)
        kept = np.arange(count - 1)  # all moments but the last, which is zero
        self._span = matrices.assembled(np.ones(count - 1), kept, kept, (count, count - 1))
        self._equal = np.flatnonzero(linear.signs == 0)
        self._equalities: Equalities | None = None
        if len(self._equal):
            self._equalities = Equalities(self._constraints[self._equal][:, :-1], clock)
            self.residual = float(np.abs(self._equalities.residual).max())
            self._span = self._span @ self._equalities.solutions
        self._inequalities: Inequalities | None = None
        inequality_rows = self._span[:0]
        if len(self._equal) < len(linear.signs):
            self._inequalities = Inequalities(self._constraints, linear.signs, self._span)
            inequality_rows = self._inequalities.rows
        return inequality_rows

    def _assembled(self, inequality_rows: Matrix) -> Program:
        """Join the matrix and the inequalities. Column 0 of their map belongs to the constant 1."""
        size = self.matrix.size
        operator = matrices.stacked([self._entries @ self._span, inequality_rows])
        offset = matrices.as_dense(operator[:, :1])[:, 0]
        totals = self._span.T @ self._costs
        cone = Cone((size,), inequality_rows.shape[0])

        # All new moments are zero at the centre.
        has_interior = not self.matrix.task.conditions
        slack = cone.tail(offset) if has_interior else np.maximum(cone.tail(offset), _LEAST_SLACK)
        # The rows of one orbit must be scaled alike, and each inequality is an orbit of its own.
        orbits = np.append(self._orbits, self._orbits.max() + 1 + np.arange(cone.count))
        # An unknown that moves several moments is not orthogonal to the others.
        ties_moments = self._span[:, 1:].nnz > len(totals) - 1
        return Program(
            cone=cone,
            costs=totals[1:],
            offset=offset,
            triplets=Triplets.of(operator[:, 1:]),
            centre=np.append(np.eye(size)[self._triangle.upper], slack),
            start=np.zeros(len(totals) - 1),
            constant=float(totals[0]),
            has_interior=has_interior,
            is_orthogonal=not ties_moments and not cone.count,
            orbits=(orbits, 1 / np.bincount(orbits)[orbits]),  # its rows have equal shares
        )

    def moments(self, y: Array) -> Array:
        """Each moment in projectors is the mean of the entries of T⁻¹ Γ' T⁻ᵀ that hold it."""
        packed = self._entries @ (self._span @ np.append(1.0, y))
        return self.matrix.centre_moments(self._change.moments_back(self._triangle.matrix(packed)))

    def shifted_into_cone(self, x: Array, profile: Array | None) -> Array:
        """Add the least multiple of a diagonal that makes X positive, which leaves no residual."""
        length = len(self._triangle.multiples)
        dual = self._triangle.matrix(x[:length])
        weights = np.ones(len(dual)) if profile is None else profile[self._orbits]
        scaled = dual / np.sqrt(np.outer(weights, weights))
        shift = spectrum.eigenvalue_error(scaled) - spectrum.least_eigenvalue(scaled)
        add_to_diagonal(dual, shift * weights)
        return np.append(dual[self._triangle.upper], x[length:])

    def lifted(self, x: Array) -> Point:
        """The inequalities' weights are in x, and those of the equalities absorb the rest."""
        packed = x[: len(self._triangle.multiples)]
        weights = np.zeros(len(self.matrix.signs))
        if self._inequalities:
            multipliers = self.program.cone.tail(x)
            weights[self._inequalities.constraints] = self._inequalities.weights(multipliers)
        if self._equalities:
            sums = self._entries.T @ (self._triangle.multiples * packed)
            remaining = sums + self._costs - self._constraints.T @ weights
            weights[self._equal] = self._equalities.weights(remaining)
        dual = self._change.dual_back(self._triangle.matrix(packed))
        return self.matrix.repaired(Point((dual + dual.T) / 2, weights))

    def by_row(self, profile: Array) -> None:
        """Return None, since the rows differ. ``shifted_into_cone`` has used the profile."""
