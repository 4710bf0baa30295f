"""Judge a method's point on the program that the method solves.

That program is presolved and balanced, so its residuals mean the same whatever units the user
chose. It maximises costs·y while S = offset + 𝒜*(y) lies in the cone, and its dual minimises
⟨offset, X⟩ over X in the cone with 𝒜(X) = -costs. Nothing here is proved.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from bellbound.sdp.program import Iterate, Program
from bellbound.support.numerics import largest_magnitude

_LARGE_POINT = 1e4  # beyond this size of a point, its residual is relative to it
_RUNAWAY = 1e4  # times the objectives' usual size, from which a point may be a ray
_LEAST_GAIN = 1e-10  # of a ray, relative to its size; rounding in the data could feign a lesser


class Appraisal(NamedTuple):
    """What a point says of the optimum.

    Attributes:
        lower, upper: costs·y and ⟨offset, X⟩, each *priced*: moved outwards by what its side's
            residual may have gained it, at the other side's multipliers.
        error: The distance of the two objectives, and both prices.
        residual: By how much the worse side misses its constraints.
    """

    lower: float
    upper: float
    error: float
    residual: float


class SuspectedRay(NamedTuple):
    """A side of a point that has run off, and so shows the other side to be infeasible.

    Attributes:
        doubt: The other side has no feasible point whose size is well below 1 / ``doubt``.
    """

    side: Literal["unknowns", "multipliers"]
    doubt: float


class Appraiser:
    """Judges the points of one program."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._offset_size = largest_magnitude(program.offset) or 1.0
        self._cost_size = largest_magnitude(program.costs) or 1.0

    def appraised(self, point: Iterate) -> Appraisal:
        program = self._program
        cone = program.cone
        slack = program.at(point.y)
        missed = program.costs + program.adjoint_of(point.x)
        # An interior point's X is in the cone, and so is its S once nothing is added to that.
        is_interior = point.gap < math.inf
        slack_deficit = 0.0
        if point.infeasibility or not is_interior:
            slack_deficit = max(-cone.least_eigenvalue(slack), 0.0)
        x_deficit = 0.0 if is_interior else max(-cone.least_eigenvalue(point.x), 0.0)

        # A matrix that falls short of the cone by r may gain r times the other one's trace.
        lower_price = slack_deficit * abs(float(cone.identity @ point.x))
        upper_price = abs(float(missed @ point.y)) + x_deficit * abs(float(cone.identity @ slack))
        lower = float(program.costs @ point.y)
        upper = program.inner(point.x, program.offset)

        slack_scale = max(self._offset_size, largest_magnitude(slack) / _LARGE_POINT)
        x_scale = max(self._cost_size, largest_magnitude(point.x) / _LARGE_POINT)
        x_residual = max(largest_magnitude(missed), x_deficit)
        return Appraisal(
            lower=lower - lower_price,
            upper=upper + upper_price,
            error=abs(upper - lower) + lower_price + upper_price,
            residual=max(slack_deficit / slack_scale, x_residual / x_scale),
        )

    def has_run_away(self, point: Iterate) -> bool:
        """Whether one of its objectives has gained far more than is usual."""
        return max(point.lower, -point.upper) > _RUNAWAY * self._offset_size * self._cost_size

    def ray_in(self, point: Iterate) -> SuspectedRay | None:
        """The side of the point that is the better ray, if either has a gain at all.

        If X is in the cone and ⟨offset, X⟩ = -g, then a feasible y has 𝒜(X)·y >= g, so it is large
        where 𝒜(X) is small. If costs·y = g and 𝒜*(y) ⪰ -r I, then a feasible X has r tr X >= g.
        """
        program = self._program
        cone = program.cone
        rays = []
        x_gain = -program.inner(point.x, program.offset) / self._offset_size
        if x_gain > _LEAST_GAIN * largest_magnitude(point.x):
            miss = largest_magnitude(program.adjoint_of(point.x))
            if point.gap == math.inf:
                miss = max(miss, -cone.least_eigenvalue(point.x))
            rays.append(SuspectedRay("multipliers", miss / x_gain))
        y_gain = float(program.costs @ point.y) / self._cost_size
        is_far = y_gain > _RUNAWAY * self._offset_size
        if is_far and y_gain > _LEAST_GAIN * largest_magnitude(point.y):
            deficit = max(-cone.least_eigenvalue(program.expand(point.y)), 0.0)
            rays.append(SuspectedRay("unknowns", deficit / y_gain))
        return min(rays, key=lambda ray: ray.doubt, default=None)


def is_finite(point: Iterate) -> bool:
    """Whether the point has not blown up, and holds no NaN."""
    return bool(np.abs(np.append(point.x, point.y)).max(initial=0.0) < 1e100)
