"""Tell the numbers that only rounding has left from a program's data.

A state that is built as U D U† has about 1e-17 on its imaginary diagonal, so an equality with it
asks for 0 = 1e-17. Taken at its word the program is infeasible, and scaled to unit length such a
row is a constraint that nobody meant. So rounding is recognised first, in the user's own units.

Only the search leaves these numbers out. A proof is checked on the program as it was given, where
they are paid for like any other residual.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bellbound.support.numerics import Array, Indices, largest_by

_NOISE = 1e-14  # relative to the numbers nearby; a sum of a few dozen products errs by less
_CONSTANT_NOISE = 1e-11  # the same for a constraint with no unknown, which it would make infeasible

WAS_IGNORED = (
    "is over 1e14 times smaller than others with the same unknowns, so it was taken for rounding "
    "noise and ignored; if it is meant, multiply it by a large number"
)

Mask = NDArray[np.bool]


class Noise(NamedTuple):
    """Which parts of the rows ``constants + A x``, and of the costs of x, are only rounding.

    Attributes:
        rows: Those that are zero but for rounding.
        constant_rows: Those in which at least the coefficients are.
        unknowns: Those whose coefficients and cost are.
        coefficients, constants, costs: Each single number that is dwarfed by its neighbours.
    """

    rows: Mask
    constant_rows: Mask
    unknowns: Mask
    coefficients: Mask
    constants: Mask
    costs: Mask


def find(rows: Indices, columns: Indices, values: Array, constants: Array, costs: Array) -> Noise:
    """Judge the matrix A that has ``values`` at these places, with its constants and its costs.

    A row is rounding if its largest coefficient is dwarfed by what the same unknowns have in other
    rows. An unknown is judged likewise, by what the other unknowns have in its rows.
    """
    sizes = np.abs(values)
    in_row = largest_by(rows, sizes, len(constants))
    in_column = largest_by(columns, sizes, len(costs))
    near_row = largest_by(rows, in_column[columns], len(constants))
    near_column = largest_by(columns, in_row[rows], len(costs))

    constant_sizes = np.abs(constants)
    largest_constant = constant_sizes.max(initial=0.0)
    cost_sizes = np.abs(costs)
    is_faint_cost = cost_sizes <= _NOISE * cost_sizes.max(initial=0.0)

    is_faint_row = in_row <= _NOISE * near_row
    is_noise_row = is_faint_row & (constant_sizes <= _CONSTANT_NOISE * largest_constant)
    return Noise(
        rows=is_noise_row,
        # Faint coefficients beside a real constant are data, as in 1e-20 x >= 1.
        constant_rows=is_noise_row | (in_row == 0),
        unknowns=(in_column <= _NOISE * near_column) & is_faint_cost,
        coefficients=sizes <= _NOISE * np.maximum(in_row[rows], in_column[columns]),
        constants=constant_sizes <= _NOISE * largest_constant,
        costs=is_faint_cost,
    )
