"""Solve a semidefinite program through CVXPY, as a vectorised model of it or of its dual."""

import math
import time
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from bellbench.arrays import Array
from bellbench.solvers import INFEASIBLE
from bellbench.solvers.peers import Minimum, Way, block_maps
from bellbench.system.meter import CRASHED, RunFailedError
from bellbound import sdp


class Call(NamedTuple):
    """How CVXPY is to call a solver.

    Attributes:
        solver: CVXPY's name for it, or an object with CVXPY's interface for conic solvers.
        use_reported_time: Take the time that the solver reports, in place of that of the call.
        failures: A context that turns the solver's own errors into the statuses of rows.
        duality_gap: Reads the primal value less the dual one from the solver's own statistics.
    """

    solver: Any
    options: dict[str, Any]
    use_reported_time: bool = False
    failures: Callable[[], AbstractContextManager[None]] = nullcontext
    duality_gap: Callable[[Any], float] | None = None


class Compiled:
    """A model that CVXPY has turned into one solver's conic data.

    This takes the steps of ``model.solve`` apart, so that the solver's can be timed alone.
    """

    def __init__(self, model: Any, call: Call) -> None:
        self.model = model
        compiled = model.get_problem_data(call.solver, solver_opts=dict(call.options))
        self._data, self._chain, self._inverse = compiled

    def solve(self, call: Call) -> float:
        """Solve the model without a warm start, and return the solver's seconds.

        The model then holds the answer. If there is none, this raises ``RunFailedError``.
        """
        model = self.model
        with call.failures(), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the status is recorded, and the value is checked
            started = time.perf_counter()
            solution = self._chain.solve_via_data(model, self._data, solver_opts=dict(call.options))
            seconds = time.perf_counter() - started
            model.unpack_results(solution, self._chain, self._inverse)
        if model.status in cp.settings.INF_OR_UNB:
            raise RunFailedError(INFEASIBLE, f"it reports the status {model.status}")
        if model.value is None or not math.isfinite(model.value):
            raise RunFailedError(CRASHED, f"no value, with the status {model.status}")
        return float(model.solver_stats.solve_time) if call.use_reported_time else seconds


def minimise(problem: sdp.Problem, way: Way, call: Call) -> Minimum:
    """Solve the program through CVXPY, and tell the solver's time from CVXPY's."""
    problem, unit = _normalised(problem)
    model = _dual(problem) if way.dualised else _primal(problem)
    built = time.perf_counter()
    solver_seconds = Compiled(model, call).solve(call)
    value = unit * float(model.value)
    gap = math.nan
    if call.duality_gap:
        gap = unit * call.duality_gap(model.solver_stats.extra_stats)
    return Minimum(
        value=value,
        dual_value=value + gap if way.dualised else value - gap,  # the dual model maximises
        status=model.status,
        seconds=solver_seconds,
        compile_seconds=time.perf_counter() - built - solver_seconds,
    )


def _normalised(problem: sdp.Problem) -> tuple[sdp.Problem, float]:
    """Return the program scaled by powers of two, and the factor that restores its value.

    The largest cost and the largest entry of F_0 come to lie between 1/2 and 1, where a solver's
    absolute and relative tolerances mean about the same.
    """
    is_in_f0 = problem.places[:, 0] == 0
    cost_scale = _power_of_two_above(problem.costs)
    f0_scale = _power_of_two_above(problem.values[is_in_f0])
    values = np.where(is_in_f0, problem.values / f0_scale, problem.values)
    scaled = problem._replace(costs=problem.costs / cost_scale, values=values)
    return scaled, cost_scale * f0_scale


def _power_of_two_above(coefficients: Array) -> float:
    """Return the least power of two that no coefficient exceeds in size, or 1 if all are zero."""
    largest = np.abs(coefficients).max(initial=0.0)
    if largest == 0:
        return 1.0
    return 2.0 ** math.ceil(math.log2(largest))


def _primal(problem: sdp.Problem) -> Any:
    """Model min c·x subject to Σ_k x_k F_k - F_0 ⪰ 0."""
    x = cp.Variable(len(problem.costs))
    constraints = []
    for size, block_map in zip(problem.sizes, block_maps(problem), strict=True):
        slack = block_map @ cp.hstack([-1.0, x])
        if size > 0:
            constraints.append(cp.reshape(slack, (size, size), order="C") >> 0)
        else:  # a negative size marks a diagonal block
            constraints.append(slack >= 0)
    return cp.Problem(cp.Minimize(problem.costs @ x), constraints)


def _dual(problem: sdp.Problem) -> Any:
    """Model max ⟨F_0, Y⟩ subject to ⟨F_k, Y⟩ = c_k and Y ⪰ 0."""
    terms = []
    for size, block_map in zip(problem.sizes, block_maps(problem), strict=True):
        if size > 0:
            block = cp.vec(cp.Variable((size, size), PSD=True), order="C")
        else:  # a negative size marks a diagonal block
            block = cp.Variable(-size, nonneg=True)
        terms.append(block_map.T @ block)
    inner_products: Any = sum(terms)  # entry k is ⟨F_k, Y⟩
    return cp.Problem(cp.Maximize(inner_products[0]), [inner_products[1:] == problem.costs])
