"""Solve a level in units that suit the solver. Nothing here is trusted."""

import numpy as np

from bellbound.scenarios import solving
from bellbound.scenarios.program import SmallProgram
from bellbound.sdp.settings import Settings
from bellbound.support.numerics import Array, largest_by, sums_by


def dual_of(program: SmallProgram, settings: Settings, unit: float, power=0.0):
    moments, block, i, j = program.places.T
    starts = np.cumsum(program.sizes) - program.sizes
    rows = starts[block] + i
    columns = starts[block] + j
    values = program.values.astype(float)
    squares = sums_by(rows, np.where((moments == 0) & (i == j), values, 0.0))
    row_scales = squares ** (-0.5-power)
    values = values * row_scales[rows] * row_scales[columns]
    limits = largest_by(moments, np.abs(values), len(program.gains))
    limits[0] = 1.0
    gains = program.gains.astype(float) / limits / unit
    gains[0] = 0.0
    scaled = SmallProgram(gains, limits, program.sizes, program.places, values / limits[moments])
    solution = solving.solve(scaled, settings)
    scales = np.split(row_scales * np.sqrt(unit), starts[1:])
    return [s[:, None] * f for s, f in zip(scales, solution.factors, strict=True)], solution.estimate*unit
