"""What the baselines share: the relaxation as a vectorised CVXPY problem, in either form."""

import math
import time
import warnings
from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse

from bellbench.measuring.meter import CRASHED, RunFailedError
from bellbench.planning import questions
from bellbench.planning.spec import Run
from bellbench.solvers import Answer
from bellbound.problem.inequality import Inequality
from bellbound.problem.task import Task
from bellbound.relaxation.build import build
from bellbound.relaxation.form import Standard
from bellbound.relaxation.labelled import MomentMatrix
from bellbound.relaxation.level import resolve_level
from bellbound.relaxation.unit_diagonal import UnitDiagonal


def solve(
    inequality: Inequality, run: Run, solver: str, options: dict[str, Any], own_clock: bool = False
) -> Answer:
    """With ``own_clock`` the solver's time is what it reports, and the rest of the call CVXPY's."""
    started, compiling, solving, values = time.perf_counter(), 0.0, 0.0, []
    for model, offset, factor in _models(inequality, run):
        built = time.perf_counter()
        data, chain, inverse = model.get_problem_data(solver, solver_opts=dict(options))
        compiled = time.perf_counter()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the status is recorded, and the value is checked
            solution = chain.solve_via_data(model, data, solver_opts=dict(options))
            solved = time.perf_counter()
            model.unpack_results(solution, chain, inverse)
        if model.value is None or not math.isfinite(model.value):
            raise RunFailedError(CRASHED, f"no value, with the status {model.status}")
        values.append(offset + factor * model.value)
        own = model.solver_stats.solve_time if own_clock else solved - compiled
        compiling += time.perf_counter() - built - own
        solving += own
    building = time.perf_counter() - started - compiling - solving
    bits = questions.bits(run.instance.source, values)
    return Answer(math.fsum(values), model.status, building, compiling, solving, entropy_bits=bits)


def _models(inequality: Inequality, run: Run) -> Iterator[tuple[Any, float, float]]:
    """Each model, with the offset and the factor that make a bound of its value."""
    if question := questions.find(run.instance.source):
        for program in question.programs():
            yield _standard_form(program), program.offset, program.sign
    else:
        problem = build(task := Task(inequality), resolve_level(run.level, task))
        model = _moment_form(problem) if run.form == "moment" else _dual_form(problem)
        yield model, inequality.constant, math.ldexp(1.0, inequality.exponent)


def _standard_form(program: Standard) -> Any:
    x, constraints = cp.Variable(len(program.costs)), []
    for block, size in enumerate(program.sizes):
        own, n = program.places[:, 1] == block, abs(size)
        (k, _, i, j), values = program.places[own].T, program.values[own]
        values = np.where(i == j, 0.5, 1.0) * values
        half = scipy.sparse.csc_array((values, (i * n + j, k)), shape=(n * n, x.size + 1))
        upper = cp.reshape(half @ cp.hstack([-1.0, x]), (n, n), order="C")
        constraints.append(upper + upper.T >> 0 if size > 0 else cp.diag(upper) >= 0)
    return cp.Problem(cp.Minimize(program.costs @ x), constraints)


def _spread(problem: MomentMatrix) -> Any:
    """The sparse map from the moments, the identity first, to the matrix's entries."""
    labels = problem.labels.ravel()
    entries = (np.ones(len(labels)), (np.arange(len(labels)), labels))
    return scipy.sparse.csc_array(entries, shape=(len(labels), len(problem.costs)))[:, :-1]


def _moment_form(problem: MomentMatrix | UnitDiagonal) -> Any:
    """Maximise the Bell expression over moment matrices."""
    n = problem.size
    if isinstance(problem, UnitDiagonal):
        matrix = cp.Variable((n, n), PSD=True)
        objective = cp.sum(cp.multiply(problem.dense(), matrix))
        return cp.Problem(cp.Maximize(objective), [cp.diag(matrix) == 1])
    moments = cp.hstack([1.0, cp.Variable(len(problem.costs) - 2)])
    matrix = cp.reshape(_spread(problem) @ moments, (n, n), order="C")
    return cp.Problem(cp.Maximize(problem.costs[:-1] @ moments), [matrix >> 0])


def _dual_form(problem: MomentMatrix | UnitDiagonal) -> Any:
    """Minimise the bound over dual matrices, with n unknowns where that is enough."""
    n = problem.size
    if isinstance(problem, UnitDiagonal):
        y = cp.Variable(n)
        return cp.Problem(cp.Minimize(cp.sum(y)), [cp.diag(y) - problem.dense() >> 0])
    sums = _spread(problem).T @ cp.vec(cp.Variable((n, n), PSD=True), order="C")
    return cp.Problem(cp.Minimize(sums[0]), [sums[1:] == -problem.costs[1:-1]])
