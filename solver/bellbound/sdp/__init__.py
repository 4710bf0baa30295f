"""Semidefinite programs in SDPA's form."""

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from bellbound.support import lazy
from bellbound.support.errors import InputError

# The module of each public name, which is loaded when the name is first used.
_HOMES = {
    "Problem": "problem",
    "ProgramCertificate": "general.certificate",
    "Result": "general.result",
    "read": "general.reader",
    "solve": "general.solve",
    "write": "general.writer",
}

if TYPE_CHECKING:  # the same, for editors and type checkers
    from bellbound.sdp.general.certificate import ProgramCertificate
    from bellbound.sdp.general.reader import read
    from bellbound.sdp.general.result import Result
    from bellbound.sdp.general.solve import solve
    from bellbound.sdp.general.writer import write
    from bellbound.sdp.problem import Problem
else:
    __getattr__, __dir__ = lazy.front(__name__, _HOMES)

__all__ = ["Problem", "ProgramCertificate", "Result", "cvxpy_solver", "read", "solve", "write"]


def cvxpy_solver(**options: Any) -> Any:
    """A solver for CVXPY's ``problem.solve(solver=...)``, for linear, second-order and PSD cones.

    Afterwards ``problem.solver_stats.extra_stats`` is the proved bound, or None: from below on a
    minimum, and from above on a maximum. Its ``result`` has the certificate.

    Args:
        options: "method", "gap", "rounds", "time_limit" and "threads", as in ``solve``. All but
            the first may go to ``problem.solve`` too. With no gap given, the search closes one of
            1e-6, and goes on towards 1e-9 while that is cheap.
    """
    if find_spec("cvxpy") is None:
        raise InputError("cvxpy_solver needs CVXPY; install it with: pip install cvxpy")
    from bellbound.sdp.general.cvxpy import Bellbound

    return Bellbound(options)
