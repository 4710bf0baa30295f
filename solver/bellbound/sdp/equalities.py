"""Solve linear equalities and find dependent vectors, so that methods see only free unknowns.

Both presolves come here, that of moment matrices and that of general programs. A system is
``rows @ v = 0`` for a vector v whose entry 0 is 1, and ``SolvedEqualities`` is its interface.
There are two factorisations. The rows of a relaxation are many and well scaled, so their Gram
matrix is the quick way. A user's rows may be nearly parallel, and need the accuracy of QR.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack, qr, solve_triangular

from bellbound.support import matrices
from bellbound.support.clock import ENDLESS, Clock
from bellbound.support.limits import fits, require_memory
from bellbound.support.matrices import Matrix
from bellbound.support.numerics import Array, Indices

# A squared distance from the span of the others, below which a row or a column is redundant.
_DEPENDENT = 1e-13
_SUSPECT = 1e-11  # the same, where the dependence is then checked to ``_NOISE``
_NOISE = 1e-12  # relative; what is left of a dependent row or column
_REGULAR = 1e-3  # a distance that rounding cannot feign, even without pivoting
_MOST_COUPLED = 4000  # vectors among which dependences are sought, in about a second
_QR_SECONDS = 2e-10  # times k² l, for a system with the sides k <= l; few machines are faster
_CHOLESKY_SECONDS = 5e-12  # the same for pivoted Cholesky, with l unknowns and rank k: times k l²


class PivotedCholesky(NamedTuple):
    """A factor L of a positive matrix G, with G[order][:, order] = L Lᵀ up to a tolerance.

    Attributes:
        basis, others: The two parts of that order. The first is as long as the rank.
        lower: L, of shape (rows, rank). What lies above its diagonal is not to be read.
    """

    basis: Indices
    others: Indices
    lower: Array


def pivoted_cholesky(gram: Array, tolerance: float) -> PivotedCholesky:
    """Factorise until no pivot is above the tolerance."""
    factor, pivots, rank, _ = lapack.dpstrf(gram, tol=tolerance, lower=1)
    order = pivots - 1  # LAPACK counts from 1
    return PivotedCholesky(order[:rank], order[rank:], factor[:, :rank])


def independent(gram: Array) -> tuple[Indices, Array]:
    """A largest independent set among vectors with this Gram matrix, and its Cholesky factor.

    The set is given by its indices, in the order of the factor's rows. The tolerance on a pivot
    grows with the largest squared length, and with the root of the number of vectors.
    """
    tolerance = _DEPENDENT * max(float(gram.diagonal().max(initial=0.0)), 1.0) * len(gram) ** 0.5
    if not (gram.diagonal() > tolerance).any():
        return np.zeros(0, dtype=int), np.zeros((0, 0))
    basis, _, lower = pivoted_cholesky(gram, tolerance)
    return basis, np.asfortranarray(lower[: len(basis)])


def dependences(vectors: Matrix, clock: Clock = ENDLESS) -> tuple[Indices, Matrix]:
    """Find the rows of a sparse matrix that are zero, or sums of the other rows.

    Among too many coupled rows, only the zero ones are found.

    Returns:
        Those rows, and a sparse (dependent rows, rows) matrix N with N @ vectors = 0.
    """
    count = vectors.shape[0]
    # N has first a row for each zero vector, and then one for each vanishing sum.
    norms = matrices.row_norms(vectors)
    zeros = np.flatnonzero(norms <= _NOISE)
    shape = len(zeros), count
    of_zeros = matrices.assembled(np.ones(len(zeros)), np.arange(len(zeros)), zeros, shape)

    # The sums are sought among rows of unit length. That takes dense square arrays, for which there
    # must be 32 bytes an entry.
    units = matrices.scaled_rows(vectors, 1 / np.maximum(norms, _NOISE))
    coupled = _coupled(units, np.flatnonzero(norms > _NOISE), clock)
    if not 0 < len(coupled) <= _MOST_COUPLED or not fits(32 * len(coupled) ** 2):
        return zeros, of_zeros
    sums, weights = _vanishing_sums(units[coupled], clock)
    i, j = np.nonzero(weights)
    # The weights are those of the unit rows, and N needs those of the rows as they were given.
    unscaled = weights[i, j] / norms[coupled[j]]
    of_sums = matrices.assembled(unscaled, i, coupled[j], (len(sums), count))
    return np.append(zeros, coupled[sums]), matrices.stacked([of_zeros, of_sums])


def _coupled(units: Matrix, candidates: Indices, clock: Clock) -> Indices:
    """Return the candidates among these unit rows that may be part of a dependence.

    A row with a real entry in a column that no other row uses is part of none. Dropping it may
    leave another row alone in a column, so this is repeated.
    """
    while len(candidates):
        clock.check()
        rows = units[candidates]
        is_private = np.bincount(rows.indices, minlength=rows.shape[1]) == 1
        # Keep a row if its entries in columns of its own add up to next to nothing.
        still_coupled = candidates[abs(rows) @ is_private < 1e-6]
        if len(still_coupled) == len(candidates):
            break
        candidates = still_coupled
    return candidates


def _vanishing_sums(units: Matrix, clock: Clock) -> tuple[Indices, Array]:
    """Find the rows that are linear combinations of the others.

    Pivoted Cholesky of the Gram matrix splits the rows into an independent basis B and *suspects*,
    which seem to lie in its span. A suspect u is dependent if u - cᵀ B is zero up to noise, for
    the coefficients c = (B Bᵀ)⁻¹ B u of its projection.

    Args:
        units: (rows, columns), with rows of unit length.

    Returns:
        The dependent rows, and weights W of shape (dependent rows, rows) with W @ units = 0.
    """
    basis, suspects, lower = pivoted_cholesky(matrices.as_dense(matrices.gram(units)), _SUSPECT)
    basis_factor = lower[: len(basis)]  # Cholesky's, of B Bᵀ
    weights = np.zeros((len(suspects), units.shape[0]))
    weights[np.arange(len(suspects)), suspects] = 1.0
    if len(suspects):
        # Subtract each suspect's projection on the basis. The Gram matrix has lost half of the
        # digits, and a second pass wins them back.
        for _ in range(2):
            clock.check()
            remainders = units.T @ weights.T  # (columns, suspects)
            coefficients, _ = lapack.dpotrs(basis_factor, units[basis] @ remainders, lower=1)
            weights[:, basis] -= coefficients.T
    remainders = units.T @ weights.T
    vanishes = np.abs(remainders).max(axis=0, initial=0.0) < _NOISE
    return suspects[vanishes], matrices.without_noise(weights[vanishes])


def _solution_map(
    is_free: NDArray[np.bool],
    shares: Array,
    solved: Indices,
    sources: Indices,
    is_dense: bool = False,
) -> Matrix:
    """The (entries, free entries) matrix that gives all of v from its free entries.

    Entry ``solved[k]`` gains ``shares[k]`` times the free entry ``sources[k]``.
    """
    free = np.flatnonzero(is_free)
    place_among_free = np.cumsum(is_free) - 1
    return matrices.assembled(
        np.concatenate([np.ones(len(free)), shares]),
        np.concatenate([free, solved]),
        place_among_free[np.concatenate([free, sources])],
        (len(is_free), len(free)),
        is_dense,
    )


class SolvedEqualities(ABC):
    """The system ``rows @ v = 0``, solved for some entries of v by least squares.

    Attributes:
        residual: What the solutions leave of each scaled row. If it is more than rounding, the
            rows contradict each other.
    """

    residual: Array
    _scales: Array  # of the rows

    @abstractmethod
    def weights(self, wanted: Array) -> Array:
        """The least weights under which the rows add up to ``wanted`` on the solved entries.

        ``wanted`` has a number for each entry of v. The answer has one for each row as it was
        given, and is shortest as weights of the scaled rows. These are the equalities' multipliers.
        """

    def contradiction(self) -> Array:
        """Weights under which the rows add up to 1 on entry 0 and to nothing elsewhere.

        The residual r of least squares is orthogonal to the other columns, so r / |r|² does that.
        """
        residual = self._refined_residual()
        return np.asarray(self._scales * residual / (residual @ self.residual))

    def _refined_residual(self) -> Array:
        """The residual, made as nearly orthogonal to the solved entries' columns as can be."""
        return self.residual


class _ByGram(SolvedEqualities):
    """Solved by the normal equations of A, the columns of the solved entries."""

    _pivots: Indices | slice  # the solved entries
    _columns: Matrix  # A
    _factor: Array  # Cholesky's, of AᵀA

    def _solve(self, right: Array) -> Array:
        """(AᵀA)⁻¹ times a vector or a matrix."""
        if not len(right):
            return right
        return np.asarray(lapack.dpotrs(self._factor, right, lower=1)[0])

    def weights(self, wanted: Array) -> Array:
        return np.asarray(self._scales * (self._columns @ self._solve(wanted[self._pivots])))

    def _refined_residual(self) -> Array:
        in_span = self._columns @ self._solve(self._columns.T @ self.residual)
        return np.asarray(self.residual - in_span)


class Determined(_ByGram):
    """Dense rows that fix all of v, if ``is_regular``. It is then ``solution``."""

    def __init__(self, rows: Array) -> None:
        """Scale the rows to unit length, and solve for every entry of v but entry 0."""
        self._scales = (np.vecdot(rows, rows) + 1e-300) ** -0.5
        rows = rows * self._scales[:, np.newaxis]
        self._pivots = slice(1, None)
        self._columns = rows[:, 1:]
        gram = rows.T @ rows
        self._factor, failed = lapack.dpotrf(gram[1:, 1:], lower=1)
        # A diagonal entry of the factor is its column's distance from the span of those before.
        self.is_regular = not failed and min(self._factor.diagonal().tolist()) > _REGULAR
        if self.is_regular:
            # With b as column 0, the rest of v is -(AᵀA)⁻¹ Aᵀ b.
            self.solution = np.ones(len(gram))
            self.solution[1:] = self._solve(-gram[0, 1:])
            self.residual = rows @ matrices.without_noise(self.solution)


class Equalities(_ByGram):
    """Any well-scaled rows, dense or sparse.

    Attributes:
        free: The entries of v that stay unknown, 0 first.
        solutions: The (entries, free entries) matrix that maps those to the whole of v.
    """

    def __init__(self, rows: Matrix, clock: Clock = ENDLESS) -> None:
        """Raises ``OutOfTimeError`` if the factorisation, which nothing stops, would end late."""
        self._scales = 1 / np.maximum(matrices.row_norms(rows), 1e-300)
        rows = matrices.scaled_rows(rows, self._scales)

        # Work on entry 0 and on the entries that some row uses.
        used = np.concatenate([[0], 1 + np.flatnonzero(abs(rows).sum(axis=0)[1:])])
        clock.check(ahead=min(rows.shape[0], len(used)) * len(used) ** 2 * _CHOLESKY_SECONDS)
        system = rows[:, used]
        gram = matrices.as_dense(system.T @ system)
        # Solve for a largest independent set of columns A. Entry 0 is the constant, and is never
        # solved for.
        basis, self._factor = independent(gram[1:, 1:])
        solved_columns = 1 + basis
        self._pivots = pivots = used[solved_columns]
        self._columns = system[:, solved_columns]

        # With B as the other columns, the solved entries are -(AᵀA)⁻¹ AᵀB times the free ones.
        is_free = np.ones(rows.shape[1], dtype=bool)
        is_free[pivots] = False
        self.free = np.flatnonzero(is_free)
        free_columns = np.flatnonzero(is_free[used])
        shares = matrices.without_noise(-self._solve(gram[solved_columns][:, free_columns]))
        i, j = np.nonzero(shares)
        self.solutions: Matrix = _solution_map(
            is_free, shares[i, j], pivots[i], used[free_columns[j]], matrices.is_dense(rows)
        )
        # What the rows leave at the solution whose free entries are zero, but for entry 0.
        self.residual = self._columns @ shares[:, 0] + matrices.as_dense(system[:, :1])[:, 0]


class _SolvedSet(NamedTuple):
    """Some linked rows, the entries of v for which they are solved, and the pseudo-inverse."""

    rows: Indices
    pivots: Indices
    inverse: Array  # (pivots, rows)


class AccurateEqualities(SolvedEqualities):
    """The sparse rows [constants, coefficients], with each linked set solved by pivoted QR.

    Attributes:
        solutions: As in ``Equalities``.
        largest_constant: The largest magnitude among the constants.
    """

    def __init__(self, constants: Array, coefficients: Matrix, clock: Clock = ENDLESS) -> None:
        """No row may be zero. None is scaled, so that one which is only rounding stays small."""
        row_count, count = coefficients.shape
        self._scales = np.ones(row_count)
        listed = coefficients.tocoo()
        self.largest_constant = float(np.abs(constants).max())
        self.residual = np.zeros(row_count)
        self._sets: list[_SolvedSet] = []

        is_free = np.ones(1 + count, dtype=bool)
        triplets = []  # (shares, solved, sources), as ``_solution_map`` takes them
        # Rows are linked if they share an entry of v. The graph's vertices are the entries and then
        # the rows, and its edges are the nonzero coefficients.
        labels = matrices.components(count + row_count, listed.col, count + listed.row)
        for places in matrices.grouped(labels[listed.col]):
            # ``places`` are the coefficients of one linked set. They become a small dense system,
            # and there must be room for five arrays of its size.
            rows, local_rows = np.unique(listed.row[places], return_inverse=True)
            entries, local_columns = np.unique(1 + listed.col[places], return_inverse=True)
            require_memory(40 * len(rows) * len(entries), f"solving {len(rows)} linked equalities")
            shape = len(rows), len(entries)
            # Nothing can cut QR short, so it is not begun if it cannot end in time.
            clock.check(ahead=min(shape) ** 2 * max(shape) * _QR_SECONDS)
            system = matrices.assembled(
                listed.data[places], local_rows, local_columns, shape, dense=True
            )
            basis, others, inverse = _pivoted_inverse(system)
            pivots = entries[basis]
            is_free[pivots] = False
            self._sets.append(_SolvedSet(rows, pivots, inverse))

            # The solved entries are -A⁺ (constants + B times the free entries).
            start = inverse @ -constants[rows]
            self.residual[rows] = constants[rows] + system[:, basis] @ start
            triplets.append((start, pivots, np.zeros_like(pivots)))
            shares = matrices.without_noise(-inverse @ system[:, others], 1e-15)
            i, j = np.nonzero(shares)
            triplets.append((shares[i, j], pivots[i], entries[others[j]]))
        all_shares, solved, sources = map(np.concatenate, zip(*triplets, strict=True))
        self.solutions: Matrix = _solution_map(is_free, all_shares, solved, sources)

    def weights(self, wanted: Array) -> Array:
        weights = np.zeros(len(self._scales))
        for rows, pivots, inverse in self._sets:
            weights[rows] = wanted[pivots] @ inverse
        return weights


def _pivoted_inverse(system: Array) -> tuple[Indices, Indices, Array]:
    """A largest independent set of columns A, the other columns, and A⁺ = R⁻¹ Qᵀ."""
    q, r, order = qr(system, mode="economic", pivoting=True, check_finite=False)
    # Pivoting makes R's diagonal fall in magnitude. Each of its entries is a column's distance from
    # the span of those before, so the rank ends where that is only noise.
    rank = int((np.abs(r.diagonal()) > _NOISE * len(system) ** 0.5).sum())
    inverse = solve_triangular(r[:rank, :rank], q[:, :rank].T, check_finite=False)
    return order[:rank], order[rank:], inverse
