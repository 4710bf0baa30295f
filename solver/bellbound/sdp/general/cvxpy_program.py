"""Solve the conic program that CVXPY hands over: minimise c·x while b - A x lies in the cones.

That is the side of x in SDPA's form. ``sdp.solve`` speaks of the other side, that of Y, so its
"unbounded" says that there is no x, and its "infeasible" that x has a ray of falling cost.
"""

import math
from typing import NamedTuple

import numpy as np
from cvxpy import settings as names
from cvxpy.error import SolverError

from bellbound.sdp.general.cones import Cones, Embedding
from bellbound.sdp.general.search import Aims
from bellbound.sdp.general.solve import Solved, solved
from bellbound.sdp.settings import Settings
from bellbound.support import matrices
from bellbound.support.errors import InputError
from bellbound.support.matrices import Matrix
from bellbound.support.numerics import Array, Indices

_ACCURATE = 1e-6  # a solve that could not close its own gap still counts as optimal within this
_INACCURATE = 1e-3  # beyond it, a point is not called a solution
_INFINITE = 1e100  # a limit from here on stands for none, since no proof takes a larger number
_MOST_LINEAR_UNKNOWNS = 2500  # on the smaller side; a dense factorisation then takes 0.2 s


class ConicAnswer(NamedTuple):
    """A solve, with CVXPY's status for it, its x, and a multiplier for each row if it has them.

    The ``dropped_rows`` of A were taken for rounding.
    """

    solved: Solved
    status: str
    x: Array
    multipliers: Array | None
    dropped_rows: Indices


def answer(
    cones: Cones, a: Matrix, b: Array, c: Array, settings: Settings, aims: Aims
) -> ConicAnswer:
    """Solve the program, and say what has become of it in CVXPY's terms."""
    a, b = _with_finite_constants(cones, a, b)
    embedding = Embedding(cones, a, b)
    if settings.method == "auto":
        _refuse_large_linear(cones, embedding.unknown_count)
    with settings.clock.deferring_ctrl_c():
        outcome = solved(embedding.problem(c), settings, aims=aims)
        status = _status(outcome)
        # A ray of falling cost makes the problem unbounded only if there is a point to start from.
        if status == names.INFEASIBLE_OR_UNBOUNDED:
            fresh = settings._replace(warm_starts=(), gap=_ACCURATE)
            feasibility = solved(embedding.problem(0 * c), fresh, aims=Aims(needs_upper=False))
            if _status(feasibility) == names.INFEASIBLE:
                outcome = feasibility
            status = _AFTER_A_RAY.get(_status(feasibility), status)

    result = outcome.result
    if status == names.SOLVER_ERROR:
        raise SolverError(
            f"bellbound came no nearer to a solution than {outcome.accuracy:.0e}, since "
            f"{result.reason}. Rescale the problem, or try another solver"
        )
    # A solve that was stopped before its first step is still at its start.
    x = np.zeros(len(c)) if result.x is None else result.x[: len(c)]
    multipliers = None if result.Y is None else embedding.multipliers(result.Y)
    return ConicAnswer(outcome, status, x, multipliers, embedding.linear_rows(outcome.dropped_rows))


# By the status of the same program with no costs.
_AFTER_A_RAY = {
    names.OPTIMAL: names.UNBOUNDED,
    names.OPTIMAL_INACCURATE: names.UNBOUNDED_INACCURATE,
    names.INFEASIBLE: names.INFEASIBLE,
}


def _status(outcome: Solved) -> str:
    """CVXPY's status for one solve."""
    result = outcome.result
    if result.status == "unbounded":
        return str(names.INFEASIBLE)
    if result.status == "infeasible":
        return str(names.INFEASIBLE_OR_UNBOUNDED)
    if result.status in ("time_limit", "interrupted"):
        return str(names.USER_LIMIT)
    if result.status == "optimal" or outcome.accuracy <= _ACCURATE:
        return str(names.OPTIMAL)
    return str(names.OPTIMAL_INACCURATE if outcome.accuracy <= _INACCURATE else names.SOLVER_ERROR)


def _with_finite_constants(cones: Cones, a: Matrix, b: Array) -> tuple[Matrix, Array]:
    """Turn a constraint with an infinite constant into one that always holds, or never does."""
    rows = np.arange(len(b))
    linear_end = cones.zero + cones.nonnegative
    is_open = (b >= _INFINITE) & (cones.zero <= rows) & (rows < linear_end)
    start = linear_end
    for length in cones.second_order:
        if b[start] == math.inf and np.isfinite(b[start + 1 : start + length]).all():
            is_open[start : start + length] = True
        start += length
    is_impossible = np.isinf(b) & ~is_open
    if not is_open.any() and not is_impossible.any():
        return a, b
    if is_impossible[linear_end:].any():
        raise InputError(
            "a semidefinite or quadratic constraint has an infinite constant; leave it out"
        )
    is_finite = ~is_open & ~is_impossible
    finite_b = np.where(is_finite, b, 0.0)
    finite_b[is_impossible] = -np.abs(finite_b).max(initial=1.0)
    return matrices.scaled_rows(a.tocsr(), 1.0 * is_finite), finite_b


def _refuse_large_linear(cones: Cones, unknown_count: int) -> None:
    """Refuse a large program with little semidefinite in it, which needs a sparse factorisation."""
    matrix_entries = sum(copies * size * (size + 1) // 2 for size, copies in cones.semidefinite)
    other_entries = cones.nonnegative + sum(cones.second_order)
    if 4 * matrix_entries > other_entries:
        return
    # A norm's block has too many entries for the other side to be the smaller.
    smaller_side = directions = unknown_count - cones.zero
    if not cones.second_order:
        smaller_side = min(directions, matrix_entries + other_entries - directions)
    if smaller_side > _MOST_LINEAR_UNKNOWNS:
        raise SolverError(
            f"this problem is mostly linear or quadratic and has {unknown_count:,} unknowns, which "
            "bellbound would factorise as a dense matrix. Use solver=cvxpy.CLARABEL, or insist "
            "with cvxpy_solver(method='interior_point')"
        )
