"""SCS, a first-order solver."""

import scs  # noqa: F401  (CVXPY would load it inside the run)

from bellbench.planning.spec import Run
from bellbench.solvers import Answer, conic
from bellbound.problem.inequality import Inequality


def solve(inequality: Inequality, run: Run) -> Answer:
    tolerance = run.options["tolerance"]
    return conic.solve(inequality, run, "SCS", {"eps_abs": tolerance, "eps_rel": tolerance})
