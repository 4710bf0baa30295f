"""SDPA, an interior-point solver that needs no licence."""

import ctypes
import sys
from contextlib import suppress

from threadpoolctl import threadpool_info

from bellbench.problems.spec import Run
from bellbench.solvers import Engine
from bellbench.solvers.peers import Minimum, Way
from bellbound import sdp


def _system_blas() -> str | None:
    """Have SDPA bind to the system's OpenBLAS, if there is one, and return its file.

    The one in its wheel is too old to know recent processors, and runs at half speed on them.
    """
    if sys.platform == "linux" and "sdpap" not in sys.modules:
        with suppress(OSError):
            ctypes.CDLL("libopenblas.so.0", ctypes.RTLD_GLOBAL)
            files = (str(each["filepath"]) for each in threadpool_info())
            return next((file for file in files if "blas" in file and ".libs" not in file), None)
    return None


_BLAS = _system_blas()  # before these, since CVXPY loads SDPA too
from sdpap import sdpaputils  # noqa: E402
from sdpap.sdpacall import sdpa  # noqa: E402

from bellbench.solvers import conic  # noqa: E402

# After each solve, sdpa-python rechecks feasibility with ARPACK, which at times takes ten times as
# long as the solve. That is not SDPA's time, and the harness checks the value itself.
sdpaputils.get_primalerror = sdpaputils.get_dualerror = lambda *_: 0.0


def minimise(problem: sdp.Problem, way: Way) -> Minimum:
    options = {
        "epsilonStar": way.tolerance,
        "epsilonDash": way.tolerance,
        "numThreads": way.threads,
        "lowerBound": -1e12,  # by default an objective beyond 1e5 counts as unbounded
        "upperBound": 1e12,
    }
    return conic.minimise(problem, way, options)


def engine(run: Run | None = None) -> Engine:
    return Engine("sdpa-python", _BLAS or sdpa.__file__, "built in")
