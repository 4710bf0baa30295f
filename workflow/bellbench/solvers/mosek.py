"""MOSEK, an interior-point solver that needs a licence. The codes are those of its manual."""

from collections.abc import Iterator
from contextlib import contextmanager

import mosek

from bellbench.problems.spec import Run
from bellbench.solvers import LICENCE_BUSY, LICENCE_LOST, NO_LICENCE, Engine, conic
from bellbench.solvers.peers import Minimum, Way
from bellbench.system.meter import RunFailedError
from bellbound import sdp

STALLED = "stalled"
# A licence server that does not answer may be back for the next run.
_SERVER_LOST = (
    "err_license_server",
    "err_license_cannot_connect",
    "err_license_moseklm_daemon",
    "err_flexlm",
)


def in_cvxpy(way: Way) -> conic.Call:
    """Return the call of MOSEK through CVXPY."""
    parameters = {
        "MSK_DPAR_INTPNT_CO_TOL_PFEAS": way.tolerance,
        "MSK_DPAR_INTPNT_CO_TOL_DFEAS": way.tolerance,
        "MSK_DPAR_INTPNT_CO_TOL_REL_GAP": way.tolerance,
        "MSK_IPAR_NUM_THREADS": way.threads,
    }
    # A stall leaves the solution's status unknown, often near the optimum. Its value is checked.
    options = {"mosek_params": parameters, "accept_unknown": True}
    # CVXPY builds MOSEK's task in a Python loop within the call, so MOSEK's own clock counts.
    return conic.Call("MOSEK", options, use_reported_time=True, failures=_named_failures)


@contextmanager
def _named_failures() -> Iterator[None]:
    """Turn MOSEK's errors about its licence or its memory into those that a row can show."""
    try:
        yield
    except mosek.Error as error:
        code = str(error.errno).rpartition(".")[2]  # from "rescode.err_..."
        if code == "err_license_max":
            raise RunFailedError(LICENCE_BUSY, "all seats of the licence are taken") from error
        if code in _SERVER_LOST:
            raise RunFailedError(LICENCE_LOST, code) from error
        if "license" in code:
            raise RunFailedError(NO_LICENCE, code) from error
        if code.startswith("err_space"):
            raise MemoryError(code) from error
        raise


def minimise(problem: sdp.Problem, way: Way) -> Minimum:
    """Solve the program with MOSEK, through CVXPY."""
    minimum = conic.minimise(problem, way, in_cvxpy(way))
    if minimum.status == "optimal_inaccurate":
        return minimum._replace(status=STALLED)
    return minimum


def engine(run: Run) -> Engine:
    """Return MOSEK's built-in linear algebra, which has no file that can be asked about itself."""
    return Engine("MOSEK", binary=None, own_blas="built in", threads=run.threads)
