"""SCS, a first-order solver, with its default linear solver or with QDLDL."""

from contextlib import suppress
from importlib import import_module
from types import ModuleType
from typing import Any

from bellbench.solvers import system_blas

# isort: split
import scs

from bellbench.problems.spec import Run
from bellbench.solvers import Engine, conic
from bellbench.solvers.peers import Minimum, Way
from bellbound import sdp

# The linear solvers are loaded here, since CVXPY would otherwise load them inside the timed run.
# Not every wheel has MKL.
_QDLDL = import_module("scs._scs_direct")
_MKL: ModuleType | None = None
if hasattr(scs, "LinearSolver"):  # before 3.3 the default was QDLDL
    with suppress(ImportError):
        _MKL = import_module("scs._scs_mkl")


def in_cvxpy(way: Way) -> conic.Call:
    """Return the call of SCS through CVXPY."""
    options: dict[str, object] = {"eps_abs": way.tolerance, "eps_rel": way.tolerance}
    if _MKL and way.linear_solver:  # without MKL, QDLDL is the default already
        options["linear_solver"] = way.linear_solver
    if way.seconds:  # then only the time may stop it early
        options |= {"time_limit_secs": way.seconds, "max_iters": 10**9}
    return conic.Call("SCS", options, duality_gap=_duality_gap)


def _duality_gap(statistics: dict[str, Any]) -> float:
    return float(statistics["info"]["pobj"] - statistics["info"]["dobj"])


def minimise(problem: sdp.Problem, way: Way) -> Minimum:
    """Solve the program with SCS, through CVXPY."""
    return conic.minimise(problem, way, in_cvxpy(way))


def engine(run: Run) -> Engine:
    """Return SCS's linear solver: MKL where the wheel has it and the run asks for no other."""
    if _MKL and "linear_solver" not in run.options:
        return Engine("MKL", binary=_MKL.__file__, own_blas="MKL, built in")
    return Engine("QDLDL", system_blas.FILE or _QDLDL.__file__)
