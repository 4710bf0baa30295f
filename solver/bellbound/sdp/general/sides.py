"""The best that is proved on each side of a program, in the units of ``Blocks``.

The program minimises c·x while its *slack* Σ x_k F_k - F_0 is positive, and its dual maximises
⟨F_0, Y⟩ over Y ⪰ 0 with ⟨F_k, Y⟩ = c_k. So x gives the upper side, and Y the lower. The *shift* of
a slack is a multiple of the identity that is added to it, and raises the bound by itself times
tr Y. A *ray* is a direction on one side that shows the other side to be infeasible.
"""

import math
from functools import cached_property

import numpy as np

from bellbound.sdp.cone import Cone
from bellbound.sdp.general import check
from bellbound.sdp.general.blocks import Blocks
from bellbound.sdp.postsolve import Bound
from bellbound.support.numerics import Array

_ROOM = 2.0  # times the checks' allowances, so that a proof also passes on other machines
_CHEAP_WORK = 3e8  # operations
_MOST_WORK = 3e10


class ProgramSides:
    """Checks the points that it is given, and keeps the best.

    Attributes:
        upper: The best proved c·x. Its witness is x and the shift of its slack matrix.
        lower: The best proved ⟨F_0, Y⟩. Its witness is the ``check.Factors`` of Y.
        given_trace: The user's bound on tr Y, which is an assumption.
        trace: That bound, or else one that the constraints imply.
    """

    def __init__(self, data: Blocks, given_trace: float | None) -> None:
        self.data = data
        self.given_trace = given_trace
        self.trace = given_trace
        self.upper = Bound(math.inf)
        self.lower = Bound(-math.inf)

    @cached_property
    def cone(self) -> Cone:
        return Cone(self.data.sizes, self.data.count)

    @cached_property
    def _most_work(self) -> float:
        """What one try at a proof of Y may spend on a factorisation.

        As a rule it needs one only for the unknowns with no entry of their own. Where that fails,
        a point a little deeper in the cone is cheaper than the Gram matrix of them all.
        """
        operator = self.data.operator
        lone_unknowns = operator.indices[operator.indptr[:-1][np.diff(operator.indptr) == 1]]
        bare_count = len(self.data.costs) - len(np.unique(lone_unknowns))
        return min(max(10.0 * bare_count**3, _CHEAP_WORK), _MOST_WORK)

    def least_slack(self, x: Array) -> float:
        """The least eigenvalue of Σ x F - F_0. It is not proved."""
        packed = np.zeros(len(self.cone.multiples))
        packed[self.data.packed] = self.data.operator @ x - self.data.fixed
        return self.cone.least_eigenvalue(packed)

    def price(self, shift: float) -> float:
        """What a shift of the slack matrix adds to the bound."""
        return shift * (self.given_trace or 0.0)

    def prove_x(self, x: Array, shift: float = 0.0) -> bool:
        """Check this x, and keep it if it is the best so far. Return whether it is feasible."""
        bound = check.upper(self.data, x, shift, room=_ROOM) + self.price(shift)
        if bound < self.upper.value:
            self.upper = Bound(bound, witness=(x, shift))
        return bound < math.inf

    def prove_y(self, factors: check.Factors) -> bool:
        """Check this Y, and keep it if it is the best so far. Return whether it is feasible."""
        bound = check.lower(self.data, factors, room=_ROOM, most_work=self._most_work)
        if bound > self.lower.value:
            self.lower = Bound(bound, witness=factors)
        return bound > -math.inf

    def prove_direction(self, direction: Array, depth: float) -> None:
        """Try to prove Σ d F ⪰ m I, for a direction d and a depth m > 0.

        Then tr Y <= c·d / m for every feasible Y. And far enough along d, x is feasible, which
        gives a first upper bound.
        """
        data = self.data
        depth *= 0.999  # which leaves room for the proof
        cost = check.upper(data, direction, shift=-depth, is_ray=True)
        if not cost < math.inf:
            return
        if self.given_trace is None:
            self.trace = math.nextafter(cost / depth, math.inf)
        # By Gershgorin's theorem, no eigenvalue of F_0 is above the largest of these sums.
        row_sums = np.bincount(np.append(data.rows, data.columns), np.tile(np.abs(data.fixed), 2))
        self.prove_x((1.01 * row_sums.max() + 1e-9) / depth * direction)

    def prove_x_ray(self, direction: Array) -> bool:
        """Whether Σ d F ⪰ 0 and c·d < 0 are proved. Then there is no Y, and ``upper`` says so."""
        if not check.upper(self.data, direction, is_ray=True, room=_ROOM) < 0:
            return False
        self.upper = Bound(-math.inf, witness=(direction, 0.0))
        return True

    def prove_y_ray(self, factors: check.Factors) -> bool:
        """Whether ⟨F_k, Y⟩ = 0 and ⟨F_0, Y⟩ > 0 are proved. Then there is no x."""
        if (
            not check.lower(self.data, factors, is_ray=True, room=_ROOM, most_work=self._most_work)
            > 0
        ):
            return False
        self.lower = Bound(math.inf, witness=factors)
        return True
