"""The dual's affine set, in orthonormal coordinates. Projectors see nothing else of a problem."""

from typing import Protocol

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg import block_diag

from bellbound.methods.normal import Normal
from bellbound.methods.offers import Offers
from bellbound.methods.search import Search
from bellbound.relaxation.form import Point
from bellbound.relaxation.labelled import MomentMatrix
from bellbound.relaxation.program import Program
from bellbound.relaxation.unit_diagonal import UnitDiagonal
from bellbound.support.limits import require_memory
from bellbound.support.numerics import Array, add_to_diagonal


class AffineSet(Protocol):
    origin: Array  # the point nearest to the zero matrix
    gradient: Array  # of the objective

    def matrix(self, point: Array, dtype: DTypeLike) -> Array:
        """The dual matrix at a point."""

    def tangent(self, matrix: Array) -> Array:
        """The part of a matrix that lies along the set."""

    def offer(self, search: Search, point: Array, shift: float, doubt: float) -> None:
        """As ``Search.offer``, in these coordinates."""


class DiagonalSet:
    """diag(y) - C, with n unknowns."""

    def __init__(self, problem: UnitDiagonal) -> None:
        self._offset = -problem.dense()
        self.origin: Array = np.zeros(problem.size)
        self.gradient: Array = np.ones(problem.size)

    def matrix(self, point: Array, dtype: DTypeLike) -> Array:
        matrix = self._offset.astype(dtype)
        add_to_diagonal(matrix, point)
        return matrix

    def tangent(self, matrix: Array) -> Array:
        return matrix.diagonal().astype(np.float64)

    def offer(self, search: Search, point: Array, shift: float, doubt: float) -> None:
        search.offer(Point(point), shift, doubt)


class LabelledSet:
    """The matrices whose sum over each free moment's entries is minus its cost."""

    def __init__(self, problem: MomentMatrix) -> None:
        self._problem = problem
        self.origin: Array = problem.projected(Point(np.zeros(problem.labels.shape)))
        self.gradient: Array = (problem.labels == 0).astype(np.float64)

    def matrix(self, point: Array, dtype: DTypeLike) -> Array:
        return point.astype(dtype)

    def tangent(self, matrix: Array) -> Array:
        # A product in single precision is not quite symmetric, and a certificate must be.
        return self._problem.projected(Point((matrix + matrix.T) / 2)) - self.origin

    def offer(self, search: Search, point: Array, shift: float, doubt: float) -> None:
        search.offer(Point(point), shift, doubt)


class ConstrainedSet:
    """A program's dual, with its blocks and its numbers on the diagonal of one matrix."""

    def __init__(self, program: Program) -> None:
        self._program, self._gains = program, np.sqrt(program.cone.multiples)
        side = int((program.cone.multiples == 1).sum())
        require_memory(8 * 8 * side**2, f"the exile method with {side} rows and inequalities")
        self._normal = Normal(program, self._gains)
        self.origin: Array = self._normal.image(
            self._normal.nearest(0 * self._gains, -program.costs)
        )
        self.gradient: Array = self._along(self._gains * program.offset)

    def _along(self, point: Array) -> Array:
        return point - self._normal.image(self._normal.nearest(point))

    def matrix(self, point: Array, dtype: DTypeLike) -> Array:
        parts = self._program.cone.unpack(point / self._gains)
        return np.asarray(block_diag(*(p if p.ndim == 2 else np.diag(p) for p in parts)), dtype)

    def tangent(self, matrix: Array) -> Array:
        cone, parts, start = self._program.cone, [], 0
        for panel in cone.panels:
            own = slice(start, start := start + panel.size)
            parts.append(matrix[own, own])
        parts += [matrix.diagonal()[start:]] if cone.numbers else []
        return self._along(self._gains * cone.pack(parts))

    def offer(self, search: Search, point: Array, shift: float, doubt: float) -> None:
        offers = Offers(search, self._program)
        offers.contradiction()
        offers.upper(point / self._gains)


def affine_set(problem: MomentMatrix | UnitDiagonal) -> AffineSet:
    if isinstance(problem, UnitDiagonal):
        return DiagonalSet(problem)
    return ConstrainedSet(Program(problem)) if problem.task.is_constrained else LabelledSet(problem)
