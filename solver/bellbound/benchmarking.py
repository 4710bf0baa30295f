"""What a benchmark needs beyond the questions: the paper's experiment, and our plumbing."""

import time
from typing import NamedTuple

import numpy as np

from bellbound.methods.affine import affine_set
from bellbound.methods.exile import EXILE_DISTANCE
from bellbound.methods.projectors import PROJECTORS, Landscape
from bellbound.methods.search import Search
from bellbound.problem.inequality import Inequality
from bellbound.problem.task import Task
from bellbound.questions.bound import solve_with
from bellbound.questions.options import Options
from bellbound.questions.result import Result
from bellbound.reading.files.text import decode
from bellbound.reading.source import load
from bellbound.relaxation import build
from bellbound.relaxation.level import resolve_level
from bellbound.support.errors import quoted
from bellbound.support.limits import memory_limit
from bellbound.support.printing import nearest, rounded_up
from bellbound.support.storage import replacing

__all__ = [
    "EXILE_DISTANCE",
    "PROJECTORS",
    "Projection",
    "decode",
    "load",
    "memory_limit",
    "nearest",
    "project",
    "quoted",
    "replacing",
    "rounded_up",
]


class Projection(NamedTuple):
    """``trace`` has the eigendecompositions so far, and the distance to the cone, at each step."""

    result: Result
    trace: list[tuple[int, float]]


def project(
    inequality: Inequality, level: str, projector: str, distance: float, residual: float, most: int
) -> Projection:
    """One exile and one projection of Mortimer's Algorithm 1, in double precision.

    Args:
        projector: One of ``PROJECTORS``.
        distance: Of the exile, in units of the norm of the coefficients' matrix.
        residual, most: Stop at this distance to the cone, or after so many eigendecompositions.
    """
    options, task, trace = Options(time.perf_counter()), Task(inequality), []
    form = build.build(task, chosen := resolve_level(level, task))

    def run(search: Search) -> None:
        affine = affine_set(form)
        landscape = Landscape(affine, np.float64)
        unit = float(np.linalg.norm(affine.matrix(affine.origin, np.float64)))
        for iterate in PROJECTORS[projector](
            landscape, affine.origin - distance * unit * affine.gradient
        ):
            trace.append((landscape.eigendecompositions, iterate.residual))
            if iterate.residual <= residual or landscape.eigendecompositions >= most:
                break
        affine.offer(search, iterate.point, -iterate.least, iterate.doubt)

    return Projection(solve_with(task, chosen, form, run, options._replace(method="exile")), trace)
