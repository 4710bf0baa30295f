"""SCS, a first-order solver, with its default linear solver or with QDLDL."""

from contextlib import suppress
from importlib import import_module
from types import ModuleType

from bellbench.solvers import system_blas

# isort: split
import scs

from bellbench.problems.spec import Run
from bellbench.solvers import Engine, conic
from bellbench.solvers.peers import Minimum, Way
from bellbound import sdp

# They are loaded here, as CVXPY would load them inside the run. Not every wheel has MKL.
_QDLDL = import_module("scs._scs_direct")
_MKL: ModuleType | None = None
if hasattr(scs, "LinearSolver"):  # before 3.3 the default was QDLDL
    with suppress(ImportError):
        _MKL = import_module("scs._scs_mkl")


def minimise(problem: sdp.Problem, way: Way) -> Minimum:
    options: dict[str, object] = dict.fromkeys(("eps_abs", "eps_rel"), way.tolerance)
    if _MKL and way.linear_solver:
        options["linear_solver"] = way.linear_solver
    if way.seconds:
        options |= {"time_limit_secs": way.seconds, "max_iters": 10**9}
    return conic.minimise(problem, way, options)


def engine(run: Run) -> Engine:
    if _MKL and "linear_solver" not in run.options:
        return Engine("MKL", _MKL.__file__, "MKL, built in")
    return Engine("QDLDL", system_blas.FILE or _QDLDL.__file__)
