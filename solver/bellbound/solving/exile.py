"""A relaxation's dual as an affine set, on which exile and projection run."""

from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg import block_diag

from bellbound.npa import build
from bellbound.npa.level import Level
from bellbound.npa.moment_matrix import MomentMatrix
from bellbound.presolve.reduction import Reduction
from bellbound.problem.task import Task
from bellbound.sdp import exile
from bellbound.sdp.affine import AffineSet, DiagonalSet
from bellbound.sdp.form import Form, Point
from bellbound.sdp.incumbent import Incumbent
from bellbound.sdp.normal import Normal
from bellbound.sdp.projectors import LBFGS_MEMORY
from bellbound.sdp.unit_diagonal import UnitDiagonal
from bellbound.solving.lifting import Lifting
from bellbound.support.limits import require_memory
from bellbound.support.numerics import Array

_DIAGONAL_MATRICES = 7
_MOMENT_MATRICES = 2 * LBFGS_MEMORY + 16


def prepare(task: Task, level: Level) -> tuple[Form, Callable[[Incumbent, int], None]]:
    diagonal = build.has_unit_diagonal_form(task, level)
    build.require_room(task, level, _DIAGONAL_MATRICES if diagonal else _MOMENT_MATRICES)
    problem = build.build(task, level)
    return problem, lambda incumbent, rounds: exile.solve(
        incumbent, affine_set(problem), rounds, task.is_constrained
    )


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

    def offer(
        self, incumbent: Incumbent, point: Array, shift: float, rounding_error: float
    ) -> None:
        incumbent.offer(Point(point), shift, rounding_error)


class ConstrainedSet:
    """A program's dual, with its blocks and its numbers on the diagonal of one matrix."""

    def __init__(self, program: Reduction) -> None:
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

    def offer(
        self, incumbent: Incumbent, point: Array, shift: float, rounding_error: float
    ) -> None:
        lifting = Lifting(incumbent, self._program)
        lifting.contradiction()
        lifting.upper(point / self._gains)


def affine_set(problem: MomentMatrix | UnitDiagonal) -> AffineSet:
    if isinstance(problem, UnitDiagonal):
        return DiagonalSet(problem)
    return (
        ConstrainedSet(Reduction(problem)) if problem.task.is_constrained else LabelledSet(problem)
    )
