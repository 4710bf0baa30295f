"""The joint measurability of qubit measurements in CVXPY, with a block for every answer.

The parent's effect for the answers λ is G = g_0 + g·σ. Its marginals must be the noisy effects
(1 ± v n_x·σ)/2. So Σ G = 1, and the effects that answer + to x add up to (1 + v n_x·σ)/2.
"""

import warnings
from itertools import product

import cvxpy as cp
import numpy as np

from bellbench.arrays import Array
from bellbench.solvers import clarabel
from bellbench.solvers.conic import Compiled
from bellbench.solvers.peers import Way
from bellbench.suite.scenario_cases import PAULI
from bellbench.system.records import Record


def by_clarabel(directions: Array, as_matrices: bool, tolerance: float) -> Record:
    """Return Clarabel's visibility, and the time of its call alone.

    Args:
        as_matrices: Ask that each G be a positive matrix, as in any dimension. Otherwise ask that
            g_0 ≥ |g|, which says the same of a qubit and is cheaper.
    """
    answers_plus = np.array(list(product([1.0, 0.0], repeat=len(directions))))  # [λ, x]
    parent = cp.Variable((len(answers_plus), 4))  # [λ, (g_0, g)]
    visibility = cp.Variable()
    marginals = answers_plus.T @ parent
    constraints = [
        cp.sum(parent, axis=0) == np.array([1.0, 0, 0, 0]),
        marginals[:, 0] == 1 / 2,
        marginals[:, 1:] == visibility * directions / 2,
        visibility <= 1,
    ]
    if as_matrices:
        # A Hermitian A + iB is positive if the real [[A, -B], [B, A]] is.
        basis = [np.eye(2), *PAULI]
        real_basis = np.array([np.block([[m.real, -m.imag], [m.imag, m.real]]) for m in basis])
        constraints += _positive_blocks(parent @ real_basis.reshape(4, 16))
    else:
        constraints.append(cp.SOC(parent[:, 0], parent[:, 1:], axis=1))

    problem = cp.Problem(cp.Maximize(visibility), constraints)
    call = clarabel.in_cvxpy(Way("clarabel", tolerance, 1))
    with warnings.catch_warnings(action="ignore"):  # of CVXPY's back end for three axes
        compiled = Compiled(problem, call)
    seconds = compiled.solve(call)
    return {"seconds": seconds, "value": float(problem.value)}


def _positive_blocks(rows: cp.Expression) -> list[cp.Constraint]:
    """Ask that each row of 16 entries be a positive 4 × 4 matrix."""
    count = rows.shape[0]
    stack = cp.reshape(rows, (count, 4, 4), order="C")
    try:
        return [stack >> 0]
    except ValueError:
        # CVXPY 1.6 takes one matrix at a time. That compiles slowly, but the time is not counted.
        return [cp.reshape(rows[block], (4, 4), order="C") >> 0 for block in range(count)]
