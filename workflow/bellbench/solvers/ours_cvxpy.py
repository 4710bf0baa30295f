"""Our solver, as CVXPY calls it."""

from bellbench.solvers import conic
from bellbench.solvers.peers import Way
from bellbound import sdp


def in_cvxpy(way: Way) -> conic.Call:
    """Return the call of our solver. A tolerance of 0 leaves the gap at its default."""
    options: dict[str, float] = {"threads": way.threads}
    if way.tolerance:
        options["gap"] = way.tolerance
    return conic.Call(sdp.cvxpy_solver(), options)
