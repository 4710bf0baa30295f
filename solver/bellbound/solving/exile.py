"""A relaxation's dual as an affine set, on which exile and projection run."""

from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from bellbound.npa import build
from bellbound.npa.level import Level
from bellbound.npa.moment_matrix import MomentMatrix
from bellbound.presolve.reduction import Reduction
from bellbound.problem.task import Task
from bellbound.sdp import exile
from bellbound.sdp.affine import AffineSet, DiagonalSet, DualSet
from bellbound.sdp.form import Form, Point
from bellbound.sdp.incumbent import Incumbent
from bellbound.sdp.projectors import LBFGS_MEMORY
from bellbound.sdp.unit_diagonal import UnitDiagonal
from bellbound.solving.lifting import Lifting
from bellbound.support.numerics import Array

_DIAGONAL_MATRICES = 7
_MOMENT_MATRICES = 2 * LBFGS_MEMORY + 16


def prepare(task: Task, level: Level) -> tuple[Form, Callable[[Incumbent, int], None]]:
    diagonal = build.has_unit_diagonal_form(task, level)
    build.require_room(task, level, _DIAGONAL_MATRICES if diagonal else _MOMENT_MATRICES)
    problem = build.build(task, level)
    return problem, lambda incumbent, rounds: exile.solve(
        incumbent, affine_set(problem, incumbent), rounds, task.is_constrained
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


def affine_set(
    problem: MomentMatrix | UnitDiagonal, incumbent: Incumbent | None = None
) -> AffineSet:
    if isinstance(problem, UnitDiagonal):
        return DiagonalSet(problem)
    if not (problem.task.is_constrained and incumbent):
        return LabelledSet(problem)
    lifting = Lifting(incumbent, Reduction(problem))
    lifting.contradiction()
    return DualSet(lifting.program, lifting.upper)
