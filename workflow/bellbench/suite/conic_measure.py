"""The job that times one solver on one seed's conic programs."""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from bellbench.planning.settings import Config
from bellbench.solvers.peers import Way
from bellbench.suite.measure import absence, blas_kernel
from bellbench.suite.plan import OURS, solver_of_job
from bellbench.system import machine, records

if TYPE_CHECKING:
    from bellbench.solvers.conic import Call

# The module of bellbench.solvers that has each solver's `in_cvxpy`.
_MODULES = {
    OURS: "ours_cvxpy",
    "clarabel": "clarabel",
    "scs": "scs",
    "qics": "qics_cvxpy",
    "mosek": "mosek",
}


def load_call(solver: str, is_own: bool = False) -> "Callable[[Way], Call]":
    """Import a solver, and return the function that says how CVXPY is to call it in some way."""
    name = "own_cvxpy" if is_own else _MODULES[solver]
    module = import_module(f"bellbench.solvers.{name}")
    in_cvxpy: Callable[[Way], Call] = module.in_cvxpy
    return in_cvxpy


def run(config: Config, solver: str, seed: str, truth_file: str, output: str) -> None:
    """Time a solver on the problems of ``truth_file``, which ``conic_truth`` wrote."""
    solver = solver_of_job(config, solver)
    entry = config["own_solvers"].get(solver, {})
    truths = records.read(Path(truth_file))["truths"]
    absent = {} if solver == OURS else absence(config, solver)
    if absent:
        rows = [absent | truth | {"problem": name} for name, truth in truths.items()]
    elif "command" in entry:
        from bellbench.suite import conic_runs

        rows = list(conic_runs.rows_of_command(config, solver, int(seed), truths))
    else:
        # SCS's module must load before CVXPY does, to bind it to the faster BLAS.
        in_cvxpy = load_call(solver, is_own=bool(entry))
        from bellbench.suite import conic_runs

        rows = list(conic_runs.rows(config, solver, in_cvxpy, int(seed), truths))
    shared = {
        "solver": solver,
        "seed": int(seed),
        "cpu": machine.cpu(),
        "blas_kernel": blas_kernel(config, solver),
    }
    records.write(Path(output), {"runs": [shared | row for row in rows]})
