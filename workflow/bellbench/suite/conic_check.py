"""The check of an answer to a conic program, in the user's own constraints and objective."""

import math
from typing import Any

import numpy as np
from cvxpy.constraints import PSD

from bellbench.suite.measure import value_error
from bellbench.suite.plan import ACCURACY
from bellbench.system import meter
from bellbench.system.records import Record

INACCURATE, FALSE_BOUND, UNCHECKED = "inaccurate", "false bound", "unchecked"
_SOLVED = ("optimal", "optimal_inaccurate")  # CVXPY's statuses; the point itself is then checked


def answer(problem: Any) -> Record:
    """Describe the answer that a solved CVXPY problem holds."""
    violations = [_violation(constraint) for constraint in problem.constraints]
    return {
        "solver_status": problem.status,
        "value": float(problem.value),
        "violation": float(np.max(violations, initial=0.0)),
    }


def _violation(constraint: Any) -> float:
    """Return minus the least eigenvalue of a matrix that is to be positive, or the largest miss."""
    if not isinstance(constraint, PSD):
        return float(np.max(constraint.violation()))
    matrix = constraint.expr.value
    return -float(np.linalg.eigvalsh((matrix + matrix.conj().T) / 2)[0])


def error(row: Record, truth: Record) -> float:
    """Return the larger of a run's violation and its value's error, or infinity if it has none.

    A program that reads a file gives no point, and so has no violation.
    """
    if row.get("solver_status") not in _SOLVED or truth["truth"] is None:
        return math.inf
    return float(np.maximum(row.get("violation", 0.0), value_error(row, truth["truth"])))


def judged(row: Record, truth: Record, tolerance: float) -> Record:
    """Return a run's row beside the truth. Its status stays "ok" only if its answer is right.

    ``truth`` has the optimum as ``truth``, how far that may be off as ``truth_error``, and whether
    the problem ``maximises``.
    """
    row = row | truth
    if row["status"] != meter.OK:
        return row
    if truth["truth"] is None:
        return row | {"status": UNCHECKED, "cause": "no reference run found the optimum"}
    row["error"] = value_error(row, truth["truth"])
    if row.get("proved_bound") is not None:
        margin = row["proved_bound"] - truth["truth"]
        if not truth["maximises"]:
            margin = -margin
        if margin < -truth["truth_error"]:
            return row | {"status": FALSE_BOUND, "cause": f"it cuts the optimum by {-margin:.1e}"}
    if not error(row, truth) <= ACCURACY * tolerance:  # so that NaN fails too
        cause = f"it reports {row['solver_status']}, with the value off by {row['error']:.1e}"
        if "violation" in row:
            cause += f" and a constraint by {row['violation']:.1e}"
        return row | {"status": INACCURATE, "cause": cause}
    return row
