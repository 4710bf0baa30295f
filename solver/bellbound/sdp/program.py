"""A block semidefinite program as the methods see it."""

import math
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from bellbound.sdp.cone import Cone
from bellbound.sdp.problem import Posed, Problem
from bellbound.support import matrices
from bellbound.support.matrices import Matrix
from bellbound.support.numerics import Array, Indices, sums_by


class Triplets(NamedTuple):
    """The operator 𝒜*: unknown ``unknowns[e]`` adds ``values[e]`` to the packed ``entries[e]``."""

    entries: Indices
    unknowns: Indices
    values: Array

    @classmethod
    def of(cls, matrix: Matrix) -> "Triplets":
        if matrices.is_dense(matrix):
            entries, unknowns = np.nonzero(matrix)
            return cls(entries, unknowns, matrix[entries, unknowns])
        listed = matrix.tocoo()
        return cls(listed.row, listed.col, listed.data)


class Program:
    """Maximise ``constant + costs @ y`` while S = ``offset`` + 𝒜*(y) lies in ``cone``.

    Its dual minimises ``constant + <offset, x>`` over x in the cone with 𝒜(x) = ``-costs``.

    Attributes:
        centre: A point inside the cone, on the scale of S. It is that of ``start`` if
            ``has_interior``.
        is_orthogonal: No two unknowns share an entry.
        is_well_scaled: Its optimum is near the scale of the centre, as single precision and ADMM
            need.
        groups: For each unknown, its group, or -1 if it is shared. No block has two groups.
        first_gap: The interior-point method starts with X at this many times the centre's inverse.
        purity: If not zero, the share of its gap that a late iterate may keep as its residual.
    """

    cone: Cone
    constant: float
    costs: Array
    offset: Array
    triplets: Triplets
    centre: Array
    start: Array
    has_interior: bool = False
    is_orthogonal: bool = False
    is_well_scaled: bool = True
    groups: Indices | None = None
    first_gap: float = 0.15
    purity: float = 0.0

    @cached_property
    def operator(self) -> Matrix:
        """𝒜* as a sparse matrix."""
        entries, unknowns, values = self.triplets
        return matrices.assembled(values, entries, unknowns, (len(self.offset), len(self.costs)))

    def expand(self, y: Array) -> Array:
        """𝒜*(y)."""
        entries, unknowns, values = self.triplets
        return sums_by(entries, values * y[unknowns], len(self.offset))

    def at(self, y: Array) -> Array:
        return self.offset + self.expand(y)

    def adjoint_of(self, x: Array) -> Array:
        """𝒜(x)."""
        entries, unknowns, values = self.triplets
        return sums_by(unknowns, values * (self.cone.multiples * x)[entries], len(self.costs))

    def inner(self, x: Array, s: Array) -> float:
        return float((self.cone.multiples * x) @ s)

    @property
    def size(self) -> int:
        """The rows of the matrix on which a point is checked."""
        return sum(self.cone.sizes)

    def posed(self, exponent: int, constant: float) -> Posed:
        """In SDPA's form, for the quantity ``constant`` + 2 ** exponent times the optimum."""
        sizes = [*self.cone.sizes, *[-self.cone.count] * bool(self.cone.count)]
        (entries, unknowns, values), fixed = self.triplets, np.flatnonzero(self.offset)
        where = np.column_stack(self.cone.places)[np.concatenate([fixed, entries])]
        problem = Problem(
            0.0 - np.ldexp(self.costs, exponent),
            sizes,
            np.column_stack([np.concatenate([np.zeros_like(fixed), unknowns + 1]), where]),
            np.concatenate([-self.offset[fixed], values]),
        )
        return Posed(problem, constant + math.ldexp(self.constant, exponent), -1)

    def row_groups(self) -> tuple[Indices, Indices, Array]:
        """For each packed entry, the groups of its row and its column, and a diagonal's share.

        ADMM scales by groups. The shares average a diagonal over a group.
        """
        _, rows, columns = self.cone.places
        firsts = np.cumsum([0, *self.cone.sizes])[self.cone.places[0]]
        return firsts + rows, firsts + columns, 1.0 * (rows == columns)


class Iterate(NamedTuple):
    """X is the packed ``x``, and S is ``offset`` + 𝒜*(y) + ``lack`` times what was added at first.

    Attributes:
        upper, lower: The two objectives, without the program's constant.
        gap: ⟨X, S⟩.
    """

    x: Array
    y: Array
    lack: float
    upper: float = np.inf
    lower: float = -np.inf
    gap: float = np.inf


class Judge(Protocol):
    """Turns a program's nearly feasible points into bounds for an incumbent."""

    program: Program

    def consider(self, iterate: Iterate) -> None:
        """An interior point, which needs a proof only if it may end the solve."""

    def upper(self, x: Array, weights: Array | None = None) -> None:
        """``weights`` are those of the groups of rows, along which x may be shifted."""

    def lower(self, y: Array, x: Array) -> None: ...
