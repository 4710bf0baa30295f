"""The dual's affine set, in orthonormal coordinates. Projectors see nothing else of a problem."""

from typing import Protocol

import numpy as np
from numpy.typing import DTypeLike

from bellbound.sdp.form import Point
from bellbound.sdp.incumbent import Incumbent
from bellbound.sdp.unit_diagonal import UnitDiagonal
from bellbound.support.numerics import Array, add_to_diagonal


class AffineSet(Protocol):
    origin: Array  # the point nearest to the zero matrix
    gradient: Array  # of the objective

    def matrix(self, point: Array, dtype: DTypeLike) -> Array:
        """The dual matrix at a point."""

    def tangent(self, matrix: Array) -> Array:
        """The part of a matrix that lies along the set."""

    def offer(
        self, incumbent: Incumbent, point: Array, shift: float, rounding_error: float
    ) -> None:
        """As ``Incumbent.offer``, in these coordinates."""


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

    def offer(
        self, incumbent: Incumbent, point: Array, shift: float, rounding_error: float
    ) -> None:
        incumbent.offer(Point(point), shift, rounding_error)
