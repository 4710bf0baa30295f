"""Clarabel, an interior-point solver that comes with CVXPY (Goulart and Chen)."""

from bellbench.solvers import conic
from bellbench.solvers.peers import Way


def in_cvxpy(way: Way) -> conic.Call:
    """Return the call of Clarabel through CVXPY.

    It chooses its own linear solver, since neither QDLDL nor faer does better when it is forced.
    """
    options = {
        "tol_gap_abs": way.tolerance,
        "tol_gap_rel": way.tolerance,
        "tol_feas": way.tolerance,
        "max_threads": way.threads,
    }
    if way.seconds:
        options["time_limit"] = way.seconds
    return conic.Call("CLARABEL", options)
