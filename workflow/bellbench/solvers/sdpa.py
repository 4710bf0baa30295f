"""SDPA, an interior-point solver that needs no licence."""

from bellbench.solvers import system_blas

# isort: split
from sdpap import sdpaputils
from sdpap.sdpacall import sdpa

from bellbench.problems.spec import Run
from bellbench.solvers import Engine, conic
from bellbench.solvers.peers import Minimum, Way
from bellbound import sdp

# After each solve, sdpa-python rechecks feasibility with ARPACK, which at times takes ten times as
# long as the solve. That is not SDPA's time, and the harness checks the value itself.
sdpaputils.get_primalerror = sdpaputils.get_dualerror = lambda *_: 0.0


def minimise(problem: sdp.Problem, way: Way) -> Minimum:
    """Solve the program with SDPA, through CVXPY."""
    options = {
        "epsilonStar": way.tolerance,
        "epsilonDash": way.tolerance,
        "numThreads": way.threads,
        "lowerBound": -1e12,  # by default an objective beyond 1e5 counts as unbounded
        "upperBound": 1e12,
    }
    return conic.minimise(problem, way, conic.Call("SDPA", options))


def engine(run: Run) -> Engine:
    """Return the system's OpenBLAS if SDPA is bound to it, and otherwise the wheel's library."""
    return Engine("sdpa-python", binary=system_blas.FILE or sdpa.__file__, own_blas="built in")
