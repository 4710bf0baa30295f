"""The solver behind CVXPY's interface for conic solvers. It is imported only when it is used."""

import math
import warnings
from fractions import Fraction
from typing import Any

import numpy as np
from cvxpy import settings as names
from cvxpy.constraints import PSD, SOC, NonNeg, Zero
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from bellbound.sdp.general import cvxpy_origin, noise
from bellbound.sdp.general.cones import Cones, Embedding
from bellbound.sdp.general.cvxpy_program import ConicAnswer, answer
from bellbound.sdp.general.result import Result
from bellbound.sdp.general.search import Aims
from bellbound.sdp.problem import Problem
from bellbound.sdp.settings import Settings
from bellbound.support.errors import InputError
from bellbound.support.numerics import Array, Indices, round_up

_OPTIONS = ("method", "gap", "rounds", "time_limit", "threads")
_USUAL_GAP = 1e-6
_FINER_GAP = 1e-9  # a solution's error is the root of the gap, so by default this one is tried for
_ORIGIN = "bellbound_origin"  # the key under which the origin travels with CVXPY's data


class ProvedBound(float):
    """No feasible point has a better objective. ``result`` is that of ``sdp.solve``."""

    result: Result


class Bellbound(ConicSolver):  # type: ignore[misc]
    """CVXPY calls ``apply``, then ``solve_via_data`` on the conic form, and then ``invert``."""

    SUPPORTED_CONSTRAINTS = (*ConicSolver.SUPPORTED_CONSTRAINTS, SOC, PSD)

    def __init__(self, options: dict[str, Any]) -> None:
        self._options = _checked(options)

    # CVXPY compiles a problem with parameters anew unless the solver equals the last one.

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Bellbound) and self._options == other._options

    def __hash__(self) -> int:
        return hash(tuple(sorted(self._options)))

    def name(self) -> str:
        return "BELLBOUND"

    def import_solver(self) -> None:
        """It is imported already."""

    def cite(self, data: object) -> str:
        return "@misc{bellbound, title = {bellbound: proved bounds from semidefinite programs}}"

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """Let CVXPY make its conic data, and note what they stand for."""
        data, inverse_data = super().apply(problem)
        data[_ORIGIN] = inverse_data[_ORIGIN] = cvxpy_origin.of_caller()
        data[names.OFFSET] = float(inverse_data[names.OFFSET])
        return data, inverse_data

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> ConicAnswer:
        """Minimise c·x while b - A x lies in the cones."""
        given = dict(solver_opts)
        given.pop("use_quad_obj", None)  # that one is for CVXPY itself
        options = self._options | _checked(given)
        finer_gap = None if "gap" in options else _FINER_GAP
        defaults: dict[str, Any] = {"gap": _USUAL_GAP, "time_limit": None, "threads": None}
        settings = Settings.checked(**defaults | options)
        cache = {} if solver_cache is None else solver_cache
        if warm_start and cache.get(self.name()):
            settings = settings._replace(warm_starts=(cache[self.name()],))

        cones = _cones_of(data)
        aims = Aims(finer_gap, needs_upper=False, constant=data[names.OFFSET])
        solution = answer(cones, data[names.A], data[names.B], data[names.C], settings, aims)

        cache[self.name()] = solution.solved.warm_start
        if len(solution.dropped_rows):
            _warn_of_ignored_constraints(data, solution.dropped_rows)
        if verbose:
            result = solution.solved.result
            print(f"{solution.status} after {result.iterations} steps, since {result.reason}")
        return solution

    def invert(self, solution: ConicAnswer, inverse_data: Any) -> Any:
        """Turn our answer into CVXPY's ``Solution``.

        ``inverse_data`` has the objective's constant, and the ids of the variable and of the
        constraints.
        """
        result = solution.solved.result
        offset = float(inverse_data[names.OFFSET])
        stats = {
            names.SOLVE_TIME: result.seconds,
            names.NUM_ITERS: result.iterations,
            names.EXTRA_STATS: _proved_bound(result, offset, inverse_data[_ORIGIN]),
        }
        if solution.status in names.SOLUTION_PRESENT:
            primal = {inverse_data[self.VAR_ID]: solution.x}
            inverted = Solution(solution.status, result.estimate + offset, primal, {}, stats)
        else:
            inverted = failure_solution(solution.status, stats)
        if solution.multipliers is not None:  # or the ray that shows that there is no x
            inverted.dual_vars |= self._by_constraint(solution.multipliers, inverse_data)
        elif solution.status in names.SOLUTION_PRESENT:
            inverted.dual_vars = None  # CVXPY 1.6 looks up every constraint in an empty dictionary
        return inverted

    def _by_constraint(self, multipliers: Array, inverse_data: Any) -> dict[int, Any]:
        """Share the rows' multipliers out among CVXPY's constraints, by their ids."""
        equalities = inverse_data[self.EQ_CONSTR]
        others = inverse_data[self.NEQ_CONSTR]
        of_equalities, of_others = np.split(multipliers, [inverse_data[self.DIMS].zero])
        extract = utilities.extract_dual_value
        duals: dict[int, Any] = utilities.get_dual_values(of_equalities, extract, equalities)
        duals |= utilities.get_dual_values(of_others, extract, others)
        for constraint in others:
            # CVXPY gives every multiplier its shape, but for that of a stack of matrices.
            if isinstance(constraint, PSD) and _stack_of(constraint)[1] > 1:
                shape = constraint.args[0].shape
                duals[constraint.id] = duals[constraint.id].reshape(shape, order="F")
        return duals


def in_sdpa_form(model: Any) -> tuple[Problem, float]:
    """A CVXPY problem as this solver gets it, and the constant of its objective.

    CVXPY minimises, so the objective of a maximum is negated, with its constant.
    """
    data, _, _ = model.get_problem_data(Bellbound({}))
    embedding = Embedding(_cones_of(data), data[names.A], data[names.B])
    return embedding.problem(data[names.C]), data[names.OFFSET]


def _cones_of(data: dict[str, Any]) -> Cones:
    dims = data[ConicSolver.DIMS]
    stacks = [_stack_of(constraint) for constraint in data[names.PARAM_PROB].constr_map[PSD]]
    return Cones(dims.zero, dims.nonneg, dims.soc, stacks)


def _stack_of(constraint: Any) -> tuple[int, int]:
    """The size of a semidefinite constraint's matrices, and how many there are."""
    shape = constraint.args[0].shape
    return shape[-1], math.prod(shape[:-2])


def _proved_bound(
    result: Result, offset: float, origin: cvxpy_origin.ProblemOrigin
) -> ProvedBound | None:
    """The bound on the user's objective, or None if what is proved is not about that.

    CVXPY minimises, so this is our lower bound plus the objective's constant, rounded down. For a
    maximum, it has negated the objective.
    """
    if result.lower is None or not origin.is_exact or not math.isfinite(offset):
        return None
    lower = result.lower
    if math.isfinite(lower):
        lower = 0.0 - round_up(-Fraction(lower) - Fraction(offset))
    bound = ProvedBound(0.0 - lower if origin.is_maximum else lower)
    bound.result = result
    return bound


def _warn_of_ignored_constraints(data: dict[str, Any], dropped_rows: Indices) -> None:
    """Name each of the user's constraints that is so faint that it was taken for rounding.

    Some entries of a matrix equality are often only rounding, and so is its imaginary part, which
    CVXPY makes a constraint of its own. So an equality is named only if all of it was ignored.
    """
    listed = data[names.A].tocoo()
    is_used = np.bincount(listed.row, listed.data != 0, minlength=listed.shape[0]) > 0
    is_dropped = np.bincount(dropped_rows, minlength=listed.shape[0]) > 0
    numbers = data[_ORIGIN].constraint_numbers
    by_cone = data[names.PARAM_PROB].constr_map
    start = 0
    for constraint in by_cone[Zero] + by_cone[NonNeg]:
        rows = slice(start, start + constraint.size)
        start = rows.stop
        if constraint.id not in numbers or not is_dropped[rows].any():
            continue
        is_whole = is_dropped[rows][is_used[rows]].all()
        if is_whole or isinstance(constraint, NonNeg):
            name = f"{'' if is_whole else 'a row of '}constraints[{numbers[constraint.id]}]"
            warnings.warn(f"{name} {noise.WAS_IGNORED}", stacklevel=2)


def _checked(options: dict[str, Any]) -> dict[str, Any]:
    for name in options:
        if name not in _OPTIONS:
            raise InputError(f"unknown option {name!r}; choose from {', '.join(_OPTIONS)}")
    return options
