"""Solve a level in units that suit the solver. Nothing here is trusted."""

import math

import numpy as np

from bellbound.scenarios import solving
from bellbound.scenarios.program import SmallProgram
from bellbound.sdp.settings import Settings
from bellbound.support.numerics import Array, largest_by, sums_by

# A row that sums N placements has the size N^(1/2) in the maximally mixed state, and N in a state
# that is polarised. Optimal states have rows of both kinds. With this power in between, the proof
# of degree 4 for 1,000 parties loses about 1e-8, where either end can lose 1e-6 or much more.
_SIZE_OF_SUM = 0.75


def dual_of(program: SmallProgram, unit: float, settings: Settings) -> list[Array]:
    """The factors of a good dual.

    Args:
        unit: About the size of the optimum, without its constant.
    """
    moments, block, i, j = program.places.T
    starts = np.cumsum(program.sizes) - program.sizes
    rows = starts[block] + i
    columns = starts[block] + j
    values = program.values.astype(float)

    # In the maximally mixed state only the constant moment is left, and a row's square is its N.
    placements = sums_by(rows, np.where((moments == 0) & (i == j), values, 0.0))
    row_scales = placements**-_SIZE_OF_SUM
    values *= row_scales[rows] * row_scales[columns]

    # Each moment is multiplied by its largest entry, which is then its limit too.
    limits = largest_by(moments, np.abs(values), len(program.gains))
    limits[0] = 1.0
    gains = program.gains.astype(float) / (limits * unit)
    gains[0] = 0.0
    scaled = SmallProgram(gains, limits, program.sizes, program.places, values / limits[moments])

    factors = solving.solve(scaled, settings).factors
    scales = np.split(row_scales * math.sqrt(unit), starts[1:])
    return [scale[:, None] * factor for scale, factor in zip(scales, factors, strict=True)]
