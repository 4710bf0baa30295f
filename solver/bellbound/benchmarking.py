"""What a benchmark needs beyond the questions: the paper's experiment, and our plumbing."""

import time
from typing import NamedTuple

import numpy as np

from bellbound.npa import build
from bellbound.npa.level import resolve_level
from bellbound.problem.inequality import Inequality
from bellbound.problem.task import Task
from bellbound.questions.bound import solve_with
from bellbound.questions.options import Options
from bellbound.questions.result import Result
from bellbound.reading.files.text import decode
from bellbound.reading.source import load
from bellbound.sdp.exile import EXILE_DISTANCE
from bellbound.sdp.incumbent import Incumbent
from bellbound.sdp.projectors import PROJECTORS, Landscape
from bellbound.solving.exile import affine_set
from bellbound.support.errors import quoted
from bellbound.support.kernels import path as kernel_path
from bellbound.support.limits import memory_limit
from bellbound.support.printing import nearest, rounded_up
from bellbound.support.storage import replacing

__all__ = [
    "EXILE_DISTANCE",
    "PROJECTORS",
    "Projection",
    "decode",
    "kernel_path",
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

    def run(incumbent: Incumbent) -> None:
        affine = affine_set(form)
        landscape = Landscape(affine, np.float64)
        unit = float(np.linalg.norm(affine.matrix(affine.origin, np.float64)))
        for iterate in PROJECTORS[projector](
            landscape, affine.origin - distance * unit * affine.gradient
        ):
            trace.append((landscape.eigendecompositions, iterate.residual))
            if iterate.residual <= residual or landscape.eigendecompositions >= most:
                break
        affine.offer(incumbent, iterate.point, -iterate.least, iterate.rounding_error)

    return Projection(solve_with(task, chosen, form, run, options._replace(method="exile")), trace)
