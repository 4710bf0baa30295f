"""Move a matrix onto a program's linear constraints, without a system as large as they are many.

The program is a ``Conic`` with no equalities. Its multipliers X must meet 𝒜(X) = -costs, which is
one constraint for each unknown. An entry is *private* to an unknown if no other unknown has it.
"""

import numpy as np

from bellbound.sdp.general.conic import Conic
from bellbound.sdp.linalg.normal import Normal
from bellbound.support import matrices
from bellbound.support.clock import Clock
from bellbound.support.numerics import Array, sums_by

_LEAST_PRIVATE = 1e-4  # of an unknown's squared length, with which its private entries serve


class ConstraintProjection:
    """Meets the constraints of the unknowns with no private entry first, by least squares.

    Every other constraint is then met through its private entries, which disturbs none.
    """

    def __init__(self, conic: Conic, clock: Clock) -> None:
        self._conic = conic
        operator = conic.operator
        self._transposed = operator.T
        count = len(conic.costs)
        multiples = conic.cone.multiples
        entries = matrices.rows_of_entries(operator)
        squares = multiples[entries] * operator.data**2

        is_private = np.diff(operator.indptr)[entries] == 1
        private_squares = sums_by(operator.indices, squares * is_private, count)
        is_served = private_squares > _LEAST_PRIVATE * sums_by(operator.indices, squares, count)
        used = np.flatnonzero(is_private & is_served[operator.indices])
        self._private_entries = entries[used]
        self._owners = operator.indices[used]
        self._shares = operator.data[used] / private_squares[self._owners]

        self._others = np.flatnonzero(~is_served)
        # With these factors on its entries, a matrix has the length of its Frobenius norm.
        self._gains = np.sqrt(multiples)
        if len(self._others):
            self._normal = Normal(operator[:, self._others], self._gains, clock=clock)

    def missed(self, packed: Array, is_ray: bool = False) -> Array:
        """𝒜(X) + costs. A ray has no costs."""
        products: Array = self._transposed @ (self._conic.cone.multiples * packed)
        return products if is_ray else products + self._conic.costs

    def projected(self, packed: Array, is_ray: bool = False) -> Array:
        """A matrix nearby that meets the constraints. A second pass removes the first's error."""
        packed = packed.copy()
        if len(self._others):
            for _ in range(2):
                missed = self.missed(packed, is_ray)[self._others]
                weights = self._normal.nearest(0 * packed, missed)
                packed -= self._normal.image(weights) / self._gains
        packed[self._private_entries] -= self._shares * self.missed(packed, is_ray)[self._owners]
        return packed
