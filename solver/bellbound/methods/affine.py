"""The dual's affine set, in orthonormal coordinates. Projectors see nothing else of a problem."""

from typing import Protocol

import numpy as np
from numpy.typing import DTypeLike

from bellbound.relaxation.build import MomentMatrix, Relaxation
from bellbound.relaxation.unit_diagonal import UnitDiagonal
from bellbound.support.numerics import Array, add_to_diagonal


class AffineSet(Protocol):
    """Coordinates have the shape of a dual point, so that ``Search.offer`` takes them."""

    origin: Array  # the point nearest to the zero matrix
    gradient: Array  # of the objective

    def matrix(self, point: Array, dtype: DTypeLike) -> Array:
        """The dual matrix at a point."""

    def tangent(self, matrix: Array) -> Array:
        """The part of a matrix that lies along the set."""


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


class LabelledSet:
    """The matrices whose sum over each free moment's entries is minus its cost."""

    def __init__(self, problem: MomentMatrix) -> None:
        self._problem = problem
        self.origin: Array = problem.project_dual(np.zeros(problem.labels.shape))
        self.gradient: Array = (problem.labels == 0).astype(np.float64)

    def matrix(self, point: Array, dtype: DTypeLike) -> Array:
        return point.astype(dtype)

    def tangent(self, matrix: Array) -> Array:
        return self._problem.project_dual(matrix) - self.origin


def affine_set(problem: Relaxation) -> AffineSet:
    return DiagonalSet(problem) if isinstance(problem, UnitDiagonal) else LabelledSet(problem)
