"""The solver behind CVXPY's interface for conic solvers. Only ``cvxpy_solver`` imports this."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from cvxpy import settings as names
from cvxpy.constraints import PSD, SOC
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from bellbound.sdp.general.cones import Cones, Embedding
from bellbound.sdp.general.solve import Result, solve
from bellbound.support.errors import InputError
from bellbound.support.numerics import round_up

_OPTIONS = ("method", "gap", "rounds", "time_limit", "threads")
_FEW_UNKNOWNS = 2000  # the solution's error is the root of the gap, so these get a smaller one
_TIGHT_GAP, _USUAL_GAP, _INACCURATE_GAP = 1e-9, 1e-6, 1e-3


class ProvedBound(float):
    """No feasible point has a better objective. ``result`` is that of ``sdp.solve``."""

    result: Result

    @classmethod
    def of(cls, value: float, result: Result) -> "ProvedBound":
        bound = cls(value)
        bound.result = result
        return bound


class _Optimum(float):
    """CVXPY minimises minus an objective to maximise it, and tells no solver.

    But it negates this value on the way back, and so the bound turns with it.
    """

    stats: dict[str, Any]

    def __neg__(self) -> float:
        if (bound := self.stats[names.EXTRA_STATS]) is not None:
            self.stats[names.EXTRA_STATS] = ProvedBound.of(0.0 - bound, bound.result)
        return -float(self)


class Bellbound(ConicSolver):  # type: ignore[misc]
    SUPPORTED_CONSTRAINTS = (*ConicSolver.SUPPORTED_CONSTRAINTS, SOC, PSD)

    def __init__(self, options: dict[str, Any]) -> None:
        self._options = _checked(options)

    def name(self) -> str:
        return "BELLBOUND"

    def import_solver(self) -> None:
        """It is imported already."""

    def cite(self, data: object) -> str:
        return "@misc{bellbound, title = {bellbound: proved bounds from semidefinite programs}}"

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: object = None,
    ) -> tuple[Result, Embedding, int]:
        dims, c, b = data[self.DIMS], data[names.C], data[names.B]
        if np.isinf(b).any():
            raise InputError("a constraint has an infinite constant; leave that constraint out")
        shapes = (each.args[0].shape for each in data[names.PARAM_PROB].constr_map[PSD])
        stacks = [(shape[-1], math.prod(shape[:-2])) for shape in shapes]
        embedding = Embedding(Cones(dims.zero, dims.nonneg, dims.soc, stacks), len(b))
        given = {name: value for name, value in solver_opts.items() if name != "use_quad_obj"}
        options: dict[str, Any] = {"gap": _TIGHT_GAP if len(c) <= _FEW_UNKNOWNS else _USUAL_GAP}
        options |= self._options | _checked(given)
        result = solve(embedding.problem(c, data[names.A], b), **options)
        if verbose:
            print(f"{result.status} after {result.iterations} steps, since {result.reason}")
        return result, embedding, len(c)

    def invert(self, solution: tuple[Result, Embedding, int], inverse_data: Any) -> Any:
        result, embedding, count = solution
        offset, bound = float(inverse_data[names.OFFSET]), None
        if result.lower is not None:
            is_finite = math.isfinite(result.lower)
            value = (
                -round_up(-Fraction(result.lower) - Fraction(offset)) if is_finite else result.lower
            )
            bound = ProvedBound.of(value, result)
        stats = {
            names.SOLVE_TIME: result.seconds,
            names.NUM_ITERS: result.iterations,
            names.EXTRA_STATS: bound,
        }
        found = failure_solution(status := _status(result), stats)
        if status in names.SOLUTION_PRESENT and result.x is not None:
            primal = {inverse_data[self.VAR_ID]: result.x[:count]}
            found = Solution(status, result.estimate + offset, primal, {}, stats)
        if result.Y is not None:  # the multipliers, or the ray that shows that there is no x
            values = np.split(embedding.multipliers(result.Y), [inverse_data[self.DIMS].zero])
            for part, kind in zip(values, (self.EQ_CONSTR, self.NEQ_CONSTR), strict=True):
                read = utilities.extract_dual_value
                found.dual_vars |= utilities.get_dual_values(part, read, inverse_data[kind])
            for each in inverse_data[self.NEQ_CONSTR]:  # CVXPY shapes all but stacks of matrices
                if isinstance(each, PSD) and math.prod((shape := each.args[0].shape)[:-2]) > 1:
                    found.dual_vars[each.id] = found.dual_vars[each.id].reshape(shape, order="F")
        if found.opt_val is not None:
            found.opt_val = _Optimum(found.opt_val)
            found.opt_val.stats = stats
        return found


def _checked(options: dict[str, Any]) -> dict[str, Any]:
    for name in options.keys() - _OPTIONS:
        raise InputError(f"unknown option {name!r}; choose from {', '.join(_OPTIONS)}")
    return options


def _status(result: Result) -> Any:
    """CVXPY's problem is that of x, and the result's statuses speak of Y."""
    if result.status in ("infeasible", "unbounded"):
        return names.UNBOUNDED if result.status == "infeasible" else names.INFEASIBLE
    if result.x is None or result.Y is None:
        return names.SOLVER_ERROR
    gap = math.inf if result.gap is None else result.gap
    if result.status in ("time_limit", "interrupted"):
        return names.USER_LIMIT
    if result.status == "optimal" or gap <= _USUAL_GAP:
        return names.OPTIMAL
    return names.OPTIMAL_INACCURATE if gap <= _INACCURATE_GAP else names.SOLVER_ERROR
