"""Tell the numbers that only rounding has left from a program's data.

A state that is built as U D U† has about 1e-17 on its imaginary diagonal, so an equality with it
asks for 0 = 1e-17. Taken at its word the program is infeasible, and scaled to unit length such a
row is a constraint that nobody meant. So rounding is recognised first, in the user's own units.

Only the search leaves these numbers out. A proof is checked on the program as it was given, where
they are paid for like any other residual.

The slack is Σ x_k F_k - F_0, on the *entries* of ``Blocks``. A *cap* is a constant that only
loosens the constraints, as in x <= 1e9: a negative number on the diagonal of F_0. It may be far
larger than any solution, so it says little about the size of the other constants.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bellbound.sdp.general.blocks import Blocks
from bellbound.support import matrices
from bellbound.support.numerics import largest_by

_FAINT = 1e-14  # relative to like numbers; a sum of a few dozen products errs by less
_FAINT_ALONE = 1e-11  # the same for a constant with no unknown, which would make it infeasible

WAS_IGNORED = (
    "is over 1e14 times smaller than others with the same unknowns, so it was taken for rounding "
    "noise and ignored; if it is meant, multiply it by a large number"
)

Mask = NDArray[np.bool]


class Noise(NamedTuple):
    """The parts of a program that are probably only rounding.

    Attributes:
        entries: Those that are zero but for rounding, whatever x is.
        unknowns: Those whose coefficients and cost all are.
        coefficients: For each stored one, whether the largest in its block dwarfs it.
        constants: For each entry, whether its block's or the program's usual constant does.
        costs: For each one, whether the largest does.
        caps: For each entry, whether its constant is a cap.
    """

    entries: Mask
    unknowns: Mask
    coefficients: Mask
    constants: Mask
    costs: Mask
    caps: Mask

    @classmethod
    def of(cls, data: Blocks) -> "Noise":
        """Judge a program.

        An entry is rounding if its coefficients are dwarfed by what the same unknowns have in other
        entries. An unknown is judged likewise, by what the other unknowns have in its entries.
        """
        # The magnitudes in the user's units. ``Blocks`` has divided F_0 by 2**power.
        power = data.exponent - 2 * data.y_power
        entries = matrices.rows_of_entries(data.operator)
        unknowns = data.operator.indices
        sizes = np.ldexp(np.abs(data.operator.data), power - data.x_powers[unknowns])
        constants = np.ldexp(np.abs(data.fixed), power)
        costs = np.ldexp(np.abs(data.costs), -data.x_powers)  # but for a common factor

        in_entry = largest_by(entries, sizes, len(constants))
        of_unknown = largest_by(unknowns, sizes, len(costs))
        is_faint_entry = in_entry <= _FAINT * largest_by(
            entries, of_unknown[unknowns], len(in_entry)
        )
        is_faint_unknown = of_unknown <= _FAINT * largest_by(
            unknowns, in_entry[entries], len(costs)
        )
        is_faint_cost = costs <= _FAINT * costs.max(initial=0.0)

        # A cap counts towards the usual size of a constant only up to 1.
        is_cap = (data.multiples == 1) & (data.fixed < 0)
        usual_constant = np.where(is_cap, np.minimum(constants, 1.0), constants).max()
        blocks = data.block_of_row[data.rows]
        largest_in_block = largest_by(blocks, in_entry, data.size)
        nearby_constants = np.maximum(largest_by(blocks, constants, data.size), usual_constant)
        return cls(
            # Faint coefficients beside a real constant are data, as in 1e-20 x >= 1.
            entries=is_faint_entry & (constants <= _FAINT_ALONE * usual_constant),
            unknowns=is_faint_unknown & is_faint_cost,
            coefficients=sizes <= _FAINT * largest_in_block[blocks[entries]],
            constants=constants <= _FAINT * nearby_constants[blocks],
            costs=is_faint_cost,
            caps=is_cap,
        )
