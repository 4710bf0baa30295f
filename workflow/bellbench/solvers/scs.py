"""SCS, a first-order solver, with its default linear solver or with QDLDL."""

from contextlib import suppress
from importlib import import_module
from types import ModuleType

import scs

from bellbench.planning.spec import Run
from bellbench.solvers import Answer, Engine, conic
from bellbound.problem.inequality import Inequality

# They are loaded here, as CVXPY would load them inside the run. Not every wheel has MKL.
_QDLDL = import_module("scs._scs_direct")
_MKL: ModuleType | None = None
if hasattr(scs, "LinearSolver"):  # before 3.3 the default was QDLDL
    with suppress(ImportError):
        _MKL = import_module("scs._scs_mkl")


def solve(inequality: Inequality, run: Run) -> Answer:
    options = dict.fromkeys(("eps_abs", "eps_rel"), run.options["tolerance"])
    if _MKL and "linear_solver" in run.options:
        options["linear_solver"] = run.options["linear_solver"]
    return conic.solve(inequality, run, "SCS", options)


def engine(run: Run) -> Engine:
    if _MKL and "linear_solver" not in run.options:
        return Engine("MKL", _MKL.__file__, "MKL, built in")
    return Engine("QDLDL", _QDLDL.__file__)
