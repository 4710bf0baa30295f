"""What a benchmark needs beyond the questions: the paper's experiment, and our plumbing."""

from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from bellbound.npa import build
from bellbound.npa.level import resolve_level
from bellbound.npa.moment_matrix import MomentMatrix
from bellbound.problem.inequality import Inequality
from bellbound.problem.task import Task
from bellbound.questions.bounds.bound import solve_model
from bellbound.questions.result import Result
from bellbound.reading.grid.text import decode
from bellbound.reading.source import load
from bellbound.sdp.methods.exile import EXILE_DISTANCE
from bellbound.sdp.methods.exile.affine import AffineSet, DiagonalSet
from bellbound.sdp.methods.exile.projectors import PROJECTORS, Landscape
from bellbound.sdp.models import RelaxationModel, probe_offer
from bellbound.sdp.problem import Problem
from bellbound.sdp.settings import Settings
from bellbound.sdp.unit_diagonal import UnitDiagonal
from bellbound.solving.models import LabelledSet
from bellbound.solving.units import units_of
from bellbound.support.clock import Clock
from bellbound.support.errors import quoted
from bellbound.support.kernels import path as kernel_path
from bellbound.support.limits import memory_limit
from bellbound.support.printing import nearest, rounded_down, rounded_up
from bellbound.support.storage import replacing
from bellbound.support.threads import thread_limit

__all__ = [
    "EXILE_DISTANCE",
    "PROJECTORS",
    "Projection",
    "decode",
    "in_sdpa_form",
    "kernel_path",
    "load",
    "load_library",
    "memory_limit",
    "nearest",
    "project",
    "quoted",
    "replacing",
    "rounded_down",
    "rounded_up",
]


def load_library() -> None:
    """Load now what bellbound would load on first use, so that no measurement includes that."""
    for name in ("bellbound", "bellbound.sdp"):
        package = import_module(name)
        for public_name in package.__all__:
            getattr(package, public_name)
    for reader in ("constraint_text", "data"):  # no public name leads to these
        import_module(f"bellbound.reading.{reader}")
    import_module("bellbound.strategies.collective.qubits")


def in_sdpa_form(model: Any) -> tuple[Problem, float, float]:
    """Write a CVXPY problem in SDPA's form, after our presolve has solved its equalities.

    Returns:
        The program, an offset and a factor. The problem's value is offset + factor times the
        program's optimum, up to rounding.
    """
    from bellbound.sdp.general import cvxpy, export

    embedded, constant = cvxpy.in_sdpa_form(model)
    problem, offset, factor = export.presolved(embedded)
    sign = -1 if model.objective.NAME == "maximize" else 1
    return problem, sign * (constant + offset), sign * factor


class Projection(NamedTuple):
    """The bound that one projection gives, and how it converged.

    Attributes:
        trace: For each step, the eigendecompositions so far and the distance to the cone.
    """

    result: Result
    trace: list[tuple[int, float]]


def project(
    inequality: Inequality, level: str, projector: str, distance: float, residual: float, most: int
) -> Projection:
    """Run one exile and one projection of Mortimer's Algorithm 1, in double precision.

    Args:
        projector: One of ``PROJECTORS``.
        distance: Of the exile, in units of the norm of the coefficients' matrix.
        residual, most: Stop at this distance to the cone, or after so many eigendecompositions.
    """
    settings = Settings(Clock(), method="exile")
    task = Task(inequality)
    resolved_level = resolve_level(level, task)
    relaxation = build.build(task, resolved_level)
    affine: AffineSet
    if isinstance(relaxation, UnitDiagonal):
        affine = DiagonalSet(relaxation)
    else:
        assert isinstance(relaxation, MomentMatrix)
        affine = LabelledSet(relaxation)
    landscape = Landscape(affine, np.float64)
    unit = float(np.linalg.norm(affine.matrix(affine.origin, np.float64)))
    exiled = affine.origin - distance * unit * affine.gradient

    trace = []
    with thread_limit(relaxation.size, None):
        for probe in PROJECTORS[projector](landscape, exiled):
            trace.append((landscape.eigendecompositions, probe.residual))
            if probe.residual <= residual or landscape.eigendecompositions >= most:
                break
    model = RelaxationModel(relaxation, units_of(task), probe_offer(relaxation, probe))
    return Projection(solve_model(task, resolved_level, model, settings), trace)
