"""Hand a presolved program to the methods, with a point to start from.

The slack is S = offset + operator @ y, and X holds the multipliers.
"""

import math

import numpy as np

from bellbound.sdp.general.conic import Conic
from bellbound.sdp.program import Program, Triplets
from bellbound.support import matrices
from bellbound.support.numerics import Array, largest_by

# How far out S and X start. A start inside the optimum's scale jams the interior-point method.
_SLACK_ROOM = 100.0
_DUAL_ROOM = 10.0


def program_of(conic: Conic) -> tuple[Program, Array]:
    """The program with columns of unit size, and the factors that restore its unknowns."""
    cone = conic.cone
    operator = conic.operator
    unknowns = operator.indices
    column_sizes = largest_by(unknowns, np.abs(operator.data), len(conic.costs)) + 1e-300
    values = operator.data / column_sizes[unknowns]
    costs = conic.costs / column_sizes

    # S and X start at multiples of the identity, beyond the scale of the offset and of the costs.
    offset_norm = math.sqrt(float(cone.multiples @ conic.offset**2))
    slack_scale = _SLACK_ROOM * (1 + offset_norm)
    rows = float(cone.identity.sum())
    largest_cost = np.abs(costs).max(initial=0) or 1
    dual_scale = _DUAL_ROOM * max(rows**0.5, 10) * largest_cost
    program = Program(
        cone=cone,
        costs=costs,
        offset=conic.offset,
        triplets=Triplets(matrices.rows_of_entries(operator), unknowns, values),
        centre=slack_scale * cone.identity,
        start=0 * costs,
        constant=conic.sign * conic.constant,
        is_well_scaled=False,
        is_balanced=True,
        first_gap=float(slack_scale * dual_scale),
    )
    return program, 1 / column_sizes
