"""Write what the presolve leaves of a program in SDPA's form, for other solvers.

That form has no equalities, so a program with many is only fit for it once they are solved.
"""

import math

import numpy as np

from bellbound.sdp.general.balance import Balanced
from bellbound.sdp.general.blocks import Blocks
from bellbound.sdp.general.conic import Conic
from bellbound.sdp.general.presolve import Presolve
from bellbound.sdp.problem import Problem
from bellbound.support.clock import ENDLESS
from bellbound.support.errors import InputError


def presolved(problem: Problem) -> tuple[Problem, float, float]:
    """Return a program, an offset and a factor. The optimum is offset + factor times its own.

    That holds up to rounding, and nothing is proved of it.
    """
    data = Blocks(problem)
    balanced = Balanced(data)
    presolve = Presolve(balanced.conic, ENDLESS)
    if presolve.run() is not None:
        raise InputError("the program is infeasible or unbounded")
    conic = presolve.conic
    unit = math.ldexp(balanced.unit, data.exponent)
    # A ``Conic`` is maximised and a ``Problem`` is minimised, which changes the sign.
    return _as_problem(conic), unit * conic.constant, -unit * conic.sign


def _as_problem(conic: Conic) -> Problem:
    """Minimise -costs·y while Σ y_k F_k - F_0 ⪰ 0, with the columns as F_k and -offset as F_0."""
    sizes = list(conic.cone.sizes)
    triangles = [np.triu_indices(size) for size in sizes]
    if conic.cone.count:
        sizes.append(-conic.cone.count)
        diagonal = np.arange(conic.cone.count)
        triangles.append((diagonal, diagonal))
    # The row (block, i, j) for each packed entry.
    entries = np.concatenate(
        [np.column_stack([np.full(len(i), block), i, j]) for block, (i, j) in enumerate(triangles)]
    )
    listed = conic.operator.tocoo()
    constants = np.flatnonzero(conic.offset)
    matrix_numbers = np.concatenate([0 * constants, 1 + listed.col])
    places = np.column_stack([matrix_numbers, entries[np.concatenate([constants, listed.row])]])
    values = np.concatenate([-conic.offset[constants], listed.data])
    return Problem(-conic.costs, sizes, places, values)
