"""A block semidefinite program as the methods see it.

A matrix is *packed* into one vector: each block's upper triangle row by row, and then the
nonnegative numbers. ``cone.multiples`` is 2 for an entry off the diagonal and 1 otherwise, so that
it weighs an inner product. 𝒜*(y) is Σ y_k A_k, and 𝒜(X) is the vector of the ⟨A_k, X⟩.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bellbound.sdp.cone import Cone
from bellbound.sdp.plan import Shape
from bellbound.sdp.problem import Problem, Standard
from bellbound.support import matrices
from bellbound.support.matrices import Matrix
from bellbound.support.numerics import Array, Indices, sums_by

_MANY_ENTRIES = 100_000  # from which a sparse matrix repays its making


class Triplets(NamedTuple):
    """The operator 𝒜*: unknown ``unknowns[e]`` adds ``values[e]`` to the packed ``entries[e]``."""

    entries: Indices
    unknowns: Indices
    values: Array

    @classmethod
    def of(cls, matrix: Matrix) -> "Triplets":
        """List a matrix that has a row for each packed entry and a column for each unknown."""
        if matrices.is_dense(matrix):
            entries, unknowns = np.nonzero(matrix)
            return cls(entries, unknowns, matrix[entries, unknowns])
        listed = matrix.tocoo()
        return cls(listed.row, listed.col, listed.data)


@dataclass(frozen=True, eq=False)
class Program:
    """Maximise ``constant + costs @ y`` while S = ``offset`` + 𝒜*(y) lies in ``cone``.

    Its dual minimises ``constant + <offset, x>`` over x in the cone with 𝒜(x) = ``-costs``.

    Attributes:
        start: The y from which a method starts.
        has_interior: The S of ``start`` is known to lie inside the cone.
        centre: A point inside the cone, on the scale of S. It is that of ``start`` if
            ``has_interior``.
        is_orthogonal: No two unknowns share an entry.
        is_well_scaled: Its optimum is near the scale of the centre, as single precision and ADMM
            need.
        is_balanced: It is a user's own program in balanced units. That need not make it well
            scaled, but often does, so single precision and ADMM are worth a try.
        groups: For each unknown, its group, or -1 if it is shared. No block has two groups.
        orbits: For each row, the orbit with which ADMM scales it, and its share in that orbit's
            mean diagonal. None makes each row its own.
        first_gap: The interior-point method starts with X at this many times the centre's inverse.
        purity: If not zero, the share of its gap that a late iterate may keep as its residual.
    """

    cone: Cone
    costs: Array
    offset: Array
    triplets: Triplets
    centre: Array
    start: Array
    constant: float = 0.0
    has_interior: bool = False
    is_orthogonal: bool = False
    is_well_scaled: bool = True
    is_balanced: bool = False
    groups: Indices | None = None
    orbits: tuple[Indices, Array] | None = None
    first_gap: float = 0.15
    purity: float = 0.0

    def __post_init__(self) -> None:
        if not len(self.cone.multiples) == len(self.offset) == len(self.centre):
            raise ValueError("the offset and the centre must fill the cone")
        if len(self.start) != len(self.costs) or len(set(map(len, self.triplets))) > 1:
            raise ValueError("each unknown needs a cost, and each entry a value")

    @cached_property
    def shape(self) -> Shape:
        return Shape(
            unknowns=len(self.costs),
            sizes=self.cone.sizes,
            has_interior=self.has_interior,
            is_well_scaled=self.is_well_scaled,
            is_balanced=self.is_balanced,
            numbers=self.cone.count,
            length=len(self.offset),
        )

    @property
    def outline(self) -> tuple[object, ...]:
        """The dimensions that another program must share, for its points to start this one."""
        return self.cone.sizes, self.cone.count, len(self.costs), len(self.triplets.values)

    @cached_property
    def operator(self) -> Matrix:
        """𝒜* as a sparse matrix."""
        entries, unknowns, values = self.triplets
        return matrices.assembled(values, entries, unknowns, (len(self.offset), len(self.costs)))

    def expand(self, y: Array) -> Array:
        """𝒜*(y), packed."""
        entries, unknowns, values = self.triplets
        if len(values) > _MANY_ENTRIES:
            return np.asarray(self.operator @ y)
        return sums_by(entries, values * y[unknowns], len(self.offset))

    def at(self, y: Array) -> Array:
        """The packed S of these unknowns."""
        return self.offset + self.expand(y)

    def adjoint_of(self, x: Array) -> Array:
        """𝒜(x): the inner product of a packed matrix with that of each unknown."""
        entries, unknowns, values = self.triplets
        if len(values) > _MANY_ENTRIES:
            return np.asarray((self.cone.multiples * x) @ self.operator)
        return sums_by(unknowns, values * (self.cone.multiples * x)[entries], len(self.costs))

    def inner(self, x: Array, s: Array) -> float:
        """⟨X, S⟩ of two packed matrices."""
        return float((self.cone.multiples * x) @ s)

    def standard(self, exponent: int, constant: float) -> Standard:
        """Write it in SDPA's form, for ``constant`` + 2 ** exponent times the optimum.

        That form minimises, so its costs are minus ours, and its F_0 is minus the offset.
        """
        sizes = list(self.cone.sizes)
        if self.cone.count:
            sizes.append(-self.cone.count)
        entries, unknowns, values = self.triplets
        fixed = np.flatnonzero(self.offset)
        # SDPA lists each value with its (k, block, i, j). The offset's have k = 0, and the unknowns
        # count from 1.
        matrix_numbers = np.concatenate([np.zeros_like(fixed), unknowns + 1])
        positions = np.column_stack(self.cone.places)[np.concatenate([fixed, entries])]
        problem = Problem(
            costs=0.0 - np.ldexp(self.costs, exponent),  # unlike a minus sign, it makes no -0.0
            sizes=sizes,
            places=np.column_stack([matrix_numbers, positions]),
            values=np.concatenate([-self.offset[fixed], values]),
        )
        return Standard(problem, offset=constant + math.ldexp(self.constant, exponent), sign=-1)


class Iterate(NamedTuple):
    """A point of a method on both sides of a ``Program``.

    X is the packed ``x``. S is ``offset`` + 𝒜*(y), plus a share of whatever was added at the start
    to bring it into the cone.

    Attributes:
        infeasibility: That share. Only at 0 is the S of y itself known to lie in the cone.
        upper, lower: The two objectives, without the program's constant.
        gap: ⟨X, S⟩; infinite if X is not known to lie in the cone.
        profile: For each orbit of rows, the weight with which X is best shifted into the cone.
        shift: How many times that weight should do; NaN if it is not known.
    """

    x: Array
    y: Array
    infeasibility: float
    upper: float = np.inf
    lower: float = -np.inf
    gap: float = np.inf
    profile: Array | None = None
    shift: float = math.nan

    @property
    def distance(self) -> float:
        """How far the two sides are apart.

        While either has a residual the objectives can meet by chance, so ⟨X, S⟩ counts too.
        """
        return max(self.gap, abs(self.upper - self.lower))
