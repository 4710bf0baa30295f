"""Both kinds of relaxation as the interior-point method sees them, and what it would cost."""

import numpy as np

from bellbound.methods import interior, low_rank, spectrum
from bellbound.methods.feasible import Centre
from bellbound.methods.search import Search
from bellbound.methods.splitting import offer_dual
from bellbound.methods.symmetry import Symmetry
from bellbound.relaxation.build import MomentMatrix
from bellbound.relaxation.unit_diagonal import UnitDiagonal
from bellbound.support.limits import fits
from bellbound.support.numerics import Array

# One factorisation of this order takes about 15 s, and nothing can interrupt it.
_MOST_UNKNOWNS = 12_000


def seconds(size: int, unknowns: int, labelled: bool) -> float:
    """A model of the whole cost on one core; infinite if it is out of reach."""
    if unknowns > _MOST_UNKNOWNS or not fits(
        8 * (3 * unknowns**2 + 3 * interior.MATRICES * size**2)
    ):
        return np.inf
    assembly = unknowns * (1.5e-5 + 2e-9 * size**2) if labelled else 0.0
    return interior.TYPICAL_ITERATIONS * (5e-4 + 1.5e-9 * size**3 + 8e-12 * unknowns**3 + assembly)


class _DiagonalDual:
    """Maximise -sum(y) while diag(y) - C ⪰ 0. Its dual matrix X is the moment matrix."""

    def __init__(self, problem: UnitDiagonal) -> None:
        self._problem = problem
        self.offset: Array = -problem.dense()
        self.costs: Array = -np.ones(problem.size)

    def start(self) -> tuple[Array, Array]:
        sums = self._problem.absolute_row_sums()
        return np.eye(len(sums)), sums + 0.1 * sums.mean()

    def expand(self, y: Array) -> Array:
        return np.diag(y)

    def collect(self, matrix: Array) -> Array:
        return matrix.diagonal()

    def symmetrised(self, matrix: Array) -> Array:
        return (matrix + matrix.T) / 2

    def schur(self, x: Array, inverse: Array) -> Array:
        return x * inverse


def unit_diagonal(search: Search, problem: UnitDiagonal) -> None:
    mass = float(problem.absolute_row_sums().sum())
    for gamma, y in interior.path(_DiagonalDual(problem)):
        search.offer(y, 0.0, 0.0)
        factor, failed = spectrum.routine("potrf", gamma)(gamma, lower=1, clean=1)
        if not failed:
            factor /= np.linalg.norm(factor, axis=1, keepdims=True)
            low_rank.offer_factor(search, problem, factor, mass)
        if search.done():
            return


class _OutOfTimeError(Exception):
    """The time limit passed within one Newton step."""


class _ReducedMoments:
    """The moment side, with one unknown for each class of moments that symmetry makes equal."""

    def __init__(
        self, search: Search, problem: MomentMatrix, symmetry: Symmetry, centre: Centre
    ) -> None:
        from scipy.sparse import csr_array

        self._search, self._problem, self._centre = search, problem, centre
        self._entries = symmetry.entries
        self._classes, self._signs = symmetry.moments.classes, symmetry.moments.signs
        labels = problem.labels.ravel()
        used = np.flatnonzero(self._signs[labels])
        self._collector = csr_array(
            (self._signs[labels[used]].astype(float), (self._classes[labels[used]] - 1, used)),
            shape=(symmetry.moments.freedom, len(labels)),
        )
        self.offset: Array = (problem.labels == 0).astype(np.float64)
        self.costs: Array = self._by_class(problem.costs)

        # All moments of a class give the same row of the Newton system, so one stands for them.
        _, firsts, self._members = (
            part[1:] for part in np.unique(self._classes, return_index=True, return_counts=True)
        )
        order = np.argsort(labels, kind="stable")
        starts = np.searchsorted(labels[order], np.arange(len(problem.costs) + 1))
        self._places = [np.divmod(order[starts[k] : starts[k + 1]], problem.size) for k in firsts]
        self._multiples = self._members * self._signs[firsts]

    def _by_class(self, values: Array) -> Array:
        return np.asarray(np.bincount(self._classes, self._signs * values)[1:], dtype=np.float64)

    def moments(self, y: Array) -> Array:
        moments: Array = self._signs * np.concatenate([[0.0], y])[self._classes]
        moments[0] = 1.0
        return moments

    def start(self) -> tuple[Array, Array]:
        y = self._by_class(self._centre.moments) / self._members
        whitening = spectrum.inverse_factor(self.offset + self.expand(y))
        return self.symmetrised(whitening.T @ whitening), y

    def expand(self, y: Array) -> Array:
        return self.moments(y)[self._problem.labels] - self.offset

    def collect(self, matrix: Array) -> Array:
        return np.asarray(self._collector @ matrix.ravel())

    def symmetrised(self, matrix: Array) -> Array:
        matrix = (matrix + matrix.T) / 2
        return self._entries.average(matrix) if self._entries else matrix

    def schur(self, x: Array, inverse: Array) -> Array:
        schur = np.empty((len(self.costs),) * 2)
        for index, (rows, columns) in enumerate(self._places):
            if self._search.out_of_time():
                raise _OutOfTimeError
            schur[index] = self.collect(x[rows].T @ inverse[columns])
        schur *= self._multiples[:, np.newaxis]
        return schur


def moment_matrix(
    search: Search, problem: MomentMatrix, symmetry: Symmetry, centre: Centre
) -> None:
    reduced = _ReducedMoments(search, problem, symmetry, centre)
    try:
        for dual, y in interior.path(reduced):
            offer_dual(search, problem, dual)
            search.offer_lower(centre.lower_bound(reduced.moments(y), search.lower))
            if search.done():
                return
    except _OutOfTimeError:
        return
