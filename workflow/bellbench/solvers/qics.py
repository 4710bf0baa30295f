"""QICS, an interior-point solver in Python and Numba (He, Saunderson and Fawzi)."""

import time
from typing import Any

import numba
import qics
import scipy.sparse

from bellbench.solvers import INFEASIBLE
from bellbench.solvers.peers import Minimum, Way, block_maps
from bellbench.system.meter import RunFailedError
from bellbound import sdp

# Each run is a fork, which Numba ends at once if its threads are those of GNU OpenMP.
numba.config.THREADING_LAYER = "workqueue"  # type: ignore[attr-defined]


def solve_model(model: Any, tolerance: float, seconds: float = 0.0) -> Any:
    """Run QICS on one of its models, within so many seconds unless that is 0."""
    # At the common tolerance its value is often off by twenty times that, so it gets a tighter one.
    options = {"tol_gap": tolerance / 10, "tol_feas": tolerance / 10}
    if seconds:
        options["max_time"] = seconds
    solution = qics.Solver(model, verbose=0, **options).solve()
    status = solution["sol_status"]
    if "infeas" in status:
        raise RunFailedError(INFEASIBLE, f"it reports the status {status}")
    return solution


def minimise(problem: sdp.Problem, way: Way) -> Minimum:
    """Solve the program with QICS, in the form that its own reader of SDPA files would give it.

    That form is the dual with its sign changed: min ⟨-F_0, Y⟩ subject to ⟨F_k, Y⟩ = c_k, Y ⪰ 0.
    """
    started = time.perf_counter()
    # Row k is F_k, with its blocks flattened one after another.
    matrices = scipy.sparse.csr_matrix(scipy.sparse.vstack(block_maps(problem)).T)
    cones = []
    for size in problem.sizes:
        if size > 0:
            cones.append(qics.cones.PosSemidefinite(size))
        else:  # a negative size marks a diagonal block
            cones.append(qics.cones.NonNegOrthant(-size))
    objective = -matrices[0].toarray().T
    model = qics.Model(c=objective, A=matrices[1:], b=problem.costs[:, None], cones=cones)
    built = time.perf_counter()
    solution = solve_model(model, way.tolerance)
    seconds = time.perf_counter() - built
    status = solution["sol_status"]
    return Minimum(
        value=-float(solution["d_obj"]),
        status=status,
        seconds=seconds,
        compile_seconds=built - started,
        dual_value=-float(solution["p_obj"]),
    )
