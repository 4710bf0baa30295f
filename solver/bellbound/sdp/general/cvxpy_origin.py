"""What the solver must know of the user's own CVXPY problem, and is not told.

CVXPY hands a solver a conic minimisation. It does not say whether the user maximises, or whether
that program is the user's problem at all: it may be its logarithm, or an approximation. A proved
bound must be of the user's problem, so that is looked up among the callers.
"""

import inspect
from collections.abc import Iterator
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.quad_form import QuadForm
from cvxpy.constraints import PowCone3D

from bellbound.support import matrices

_ROUNDING = 1e-14  # of the largest eigenvalue


class ProblemOrigin(NamedTuple):
    """The default is for a program whose origin is unknown, of which nothing is claimed.

    Attributes:
        is_exact: The conic program's optimum is the user's, but for the sign.
        constraint_numbers: The place of each of the user's constraints in the problem, by its id.
    """

    is_exact: bool = False
    is_maximum: bool = False
    constraint_numbers: dict[int, int] = {}  # noqa: RUF012, since nothing changes it


def of_caller() -> ProblemOrigin:
    """Describe the problem whose ``get_problem_data`` is running."""
    frame = inspect.currentframe()
    while frame and frame.f_code is not cp.Problem.get_problem_data.__code__:
        frame = frame.f_back
    if frame is None:
        return ProblemOrigin()
    problem = frame.f_locals["self"]
    is_geometric = frame.f_locals["gp"]
    return ProblemOrigin(
        is_exact=not is_geometric and not any(map(_is_approximated, _parts_of(problem))),
        is_maximum=isinstance(problem.objective, cp.Maximize),
        constraint_numbers={rule.id: number for number, rule in enumerate(problem.constraints)},
    )


def _parts_of(problem: cp.Problem) -> Iterator[Any]:
    """Yield every constraint and expression of a problem once, and those of problems within it."""
    waiting: list[Any] = [problem]
    seen = set()
    while waiting:
        part = waiting.pop()
        if id(part) in seen:
            continue
        seen.add(id(part))
        yield part
        if isinstance(part, cp.Problem):
            waiting += [part.objective, *part.constraints]
        else:
            waiting += part.args
        # Two atoms hold further expressions outside their arguments.
        if isinstance(part, cp.perspective):
            waiting.append(part.f)
        if isinstance(part, cp.atoms.suppfunc.SuppFuncAtom):
            waiting += part._parent.constraints


def _is_approximated(part: Any) -> bool:
    """Whether CVXPY replaces it by something else before we see it.

    It rounds a power to a fraction, also in a power cone. It takes an entropy by a quadrature rule.
    And it drops the eigenvalues of a quadratic form that are small and of the wrong sign.
    """
    if isinstance(part, QuadForm) and part.args[1].is_constant():
        spectrum = np.linalg.eigvalsh(matrices.as_dense(part.args[1].value))
        return bool(min(-spectrum[0], spectrum[-1]) > _ROUNDING * np.abs(spectrum).max())
    # CVXPY 1.6 gives every power an ``approx_error`` of 0, so compare the exponents themselves.
    if getattr(part, "p_rational", None) is not None:
        return float(part.p_rational) != float(part.p.value)
    has_rounded_power = getattr(part, "approx_error", 0) > 0 or isinstance(part, PowCone3D)
    has_quadrature = hasattr(part, "quad_approx") or type(part).__name__.endswith("ConeQuad")
    return has_rounded_power or has_quadrature
