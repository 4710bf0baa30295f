"""The NPA relaxation: a matrix of moment labels and a cost for each moment.

Entry (i, j) of the moment matrix is the real part of <word_i† word_j>. Costs are in the units of
``Inequality.normalised``, so the constant is left out and tolerances need no scaling.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bellbound.problem.inequality import Inequality
from bellbound.problem.scenario import Party
from bellbound.relaxation import words
from bellbound.relaxation.level import COUNTED_LENGTH, Level, too_low
from bellbound.relaxation.unit_diagonal import UnitDiagonal
from bellbound.support.errors import InputError
from bellbound.support.limits import readable_count, require_memory
from bellbound.support.numerics import Array, Indices

LONGEST_WORD = 64  # the product table costs one pass over itself for each letter
BUILD_MATRICES = 12  # n-by-n arrays of 8 bytes alive at the peak of ``build_moment_matrix``


@dataclass(frozen=True, eq=False)
class MomentMatrix:
    """Maximise ``costs @ m`` while ``m[labels]`` is positive semidefinite.

    Label 0 is the identity, whose moment is 1. The last label marks products that vanish, and
    its moment is 0. The labels between them are free.

    Attributes:
        basis: For each party, the number of its word in each row of the matrix.
    """

    parties: tuple[Party, ...]
    basis: tuple[Indices, ...]
    labels: Indices
    costs: Array

    @property
    def size(self) -> int:
        return len(self.labels)

    @cached_property
    def counts(self) -> Array:
        """How many entries carry each label; at least 1, so that it can divide."""
        return np.maximum(np.bincount(self.labels.ravel(), minlength=len(self.costs)), 1.0)

    def sums(self, matrix: Array) -> Array:
        """Sum a matrix over the entries of each label."""
        flat = self.labels.ravel()
        return np.asarray(np.bincount(flat, matrix.ravel(), len(self.costs)), dtype=np.float64)

    def nearest_moments(self, matrix: Array) -> Array:
        """The moments whose matrix is nearest to ``matrix``."""
        moments = self.sums(matrix) / self.counts
        moments[0], moments[-1] = 1.0, 0.0
        return moments

    def residual(self, dual: Array) -> Array:
        """By how much a dual matrix misses the constraint of each free moment."""
        residual = self.sums(dual) + self.costs
        residual[0] = residual[-1] = 0.0
        return residual

    def project_dual(self, dual: Array) -> Array:
        """The nearest dual matrix with no residual. Constraints share no entry: one gather."""
        return dual - (self.residual(dual) / self.counts)[self.labels]


Relaxation = MomentMatrix | UnitDiagonal


def has_unit_diagonal_form(inequality: Inequality, level: Level) -> bool:
    """Whether the relaxation is level 1 with two outcomes, however the level is spelled."""
    parties = inequality.parties
    if not all(party.is_binary for party in parties):
        return False
    return level.size(parties) == Level(1).size(parties) and (
        level.depth >= 1 or all(sum(shape) == 1 for shape in level.extra)
    )


def require_room(inequality: Inequality, level: Level, matrices: float) -> None:
    """Refuse a level unless that many float64 matrices of its size fit in memory."""
    size = level.size(inequality.parties)
    longest = max(level.longest(*item) for item in enumerate(inequality.parties))
    side = readable_count(size)
    more = "more than " if longest > COUNTED_LENGTH else ""
    require_memory(
        int(8 * matrices) * size**2 + inequality.coefficients.nbytes,
        f"level {level}, whose moment matrix is {more}{side} x {side},",
    )
    if longest > LONGEST_WORD:
        raise InputError(f"level {level} has words of more than {LONGEST_WORD} operators a party")


def build(inequality: Inequality, level: Level) -> Relaxation:
    """The relaxation in its most compact form."""
    if has_unit_diagonal_form(inequality, level):
        require_room(inequality, level, 1)
        return UnitDiagonal.of(inequality)
    return build_moment_matrix(inequality, level)


def build_moment_matrix(inequality: Inequality, level: Level) -> MomentMatrix:
    """The relaxation with one label for each entry."""
    require_room(inequality, level, BUILD_MATRICES)
    parties = inequality.parties
    basis = _basis(parties, level)
    size = len(basis[0])
    key = np.zeros((size, size), dtype=np.int64)  # equal for equal products
    term = np.zeros((size, size), dtype=np.int64)  # flat index into the coefficients
    is_term = np.ones((size, size), dtype=bool)
    vanishes = np.zeros((size, size), dtype=bool)
    for index, (party, rows) in enumerate(zip(parties, basis, strict=True)):
        table = words.product_table(party, level.longest(index, party))
        product = table[np.ix_(rows, rows)]
        vanishes |= product == words.ZERO
        is_term &= product <= party.letters
        term = term * (party.letters + 1) + np.clip(product, 0, party.letters)
        radix = int(table.max()) + 1
        if (int(key.max()) + 1) * radix >= 2**63:
            key = np.unique(key, return_inverse=True)[1].reshape(size, size)
        key = key * radix + np.maximum(product, 0)

    # Entry (j, i) holds the reverse of entry (i, j), and the two have the same real part.
    distinct, inverse = np.unique(np.minimum(key, key.T)[~vanishes], return_inverse=True)
    labels = np.full((size, size), len(distinct))
    labels[~vanishes] = inverse

    is_term &= ~vanishes
    held = term[is_term]
    unheld = inequality.coefficients.ravel() != 0
    unheld[held] = False
    if unheld.any():
        raise too_low(level, inequality)
    costs = np.zeros(len(distinct) + 1)
    costs[labels[is_term]] = inequality.normalised().ravel()[held]
    return MomentMatrix(parties, basis, labels, costs)


def _basis(parties: tuple[Party, ...], level: Level) -> tuple[Indices, ...]:
    first = [
        words.first_numbers(party, level.longest(index, party))
        for index, party in enumerate(parties)
    ]
    blocks = []
    for shape in level.shapes(parties):
        ranges = [np.arange(f[k], f[k + 1]) for f, k in zip(first, shape, strict=True)]
        blocks.append([grid.ravel() for grid in np.meshgrid(*ranges, indexing="ij")])
    return tuple(np.concatenate(columns) for columns in zip(*blocks, strict=True))
