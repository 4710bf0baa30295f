"""What the search of one general program has found so far.

The user's program minimises c·x while its *slack* Σ x_k F_k - F_0 is positive, and its dual
maximises ⟨F_0, Y⟩ over Y ⪰ 0 with ⟨F_k, Y⟩ = c_k. Points and values here are those of the balanced
program. A *ray* is a direction on one side that shows the other to be infeasible (Farkas's lemma).
"""

from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from bellbound.sdp.general.balance import Balanced
from bellbound.sdp.general.conic import ConicPoint
from bellbound.sdp.general.repairs import LaterPoint, LowerRepairs, UpperRepairs
from bellbound.sdp.general.sides import ProgramSides
from bellbound.sdp.postsolve import Bound
from bellbound.support.clock import Clock
from bellbound.support.numerics import Array


class Aims(NamedTuple):
    """What the caller wants beyond a closed gap.

    Attributes:
        finer_gap: If not None, the search goes on towards this gap while that is cheap.
        needs_upper: Whether a proof of the upper side is worth any work beyond one check.
        constant: What the user's objective has beyond c·x. The gap must also hold with it.
    """

    finer_gap: float | None = None
    needs_upper: bool = True
    constant: float = 0.0


class Answer(NamedTuple):
    """The point that was nearest to optimal.

    Attributes:
        upper, lower: Its c·x and ⟨F_0, Y⟩, each corrected for its residual, and not proved.
        is_feasible: Whether the residuals are small enough for those two to count.
        accuracy: The larger of its residual and its gap, relative to the data or to the value.
    """

    point: ConicPoint
    upper: float
    lower: float
    is_feasible: bool
    accuracy: float


class FoundRay(NamedTuple):
    """A direction of x with Σ x F ⪰ 0 and c·x < 0, or of Y with ⟨F_k, Y⟩ = 0 and ⟨F_0, Y⟩ > 0."""

    side: Literal["x", "Y"]
    direction: Array
    is_proved: bool

    @property
    def reason(self) -> str:
        ground = "as is proved" if self.is_proved else "to a tolerance"
        if self.side == "x":
            return f"no Y meets the constraints: some Σ x F ⪰ 0 has c·x < 0, {ground}"
        return f"no x makes Σ x F - F0 positive, so any feasible Y can gain without end, {ground}"


class ProgramSearch:
    """The balanced program, the repairs that prove its points, and the answer or the ray."""

    def __init__(self, sides: ProgramSides, balanced: Balanced, aims: Aims, clock: Clock) -> None:
        self.sides = sides
        self.aims = aims
        self.clock = clock
        self.balanced = balanced
        self.upper_repairs = UpperRepairs(sides, self.balanced)
        self.lower_repairs = LowerRepairs(sides, self.balanced, clock)
        self.seeks_x_anchor = aims.needs_upper
        self.answer: Answer | None = None
        self.ray: FoundRay | None = None

    @property
    def upper(self) -> Bound:
        """The proved upper bound, in balanced units."""
        return self.sides.upper._replace(value=self.sides.upper.value / self.balanced.unit)

    @property
    def lower(self) -> Bound:
        """The proved lower bound, in balanced units."""
        return self.sides.lower._replace(value=self.sides.lower.value / self.balanced.unit)

    def suggest_anchor(self, point: LaterPoint) -> None:
        """Name a point that lies deeper in the cone than the later ones will."""
        remembered = cache(point)
        self.lower_repairs.suggest(remembered)
        if self.seeks_x_anchor:
            self.upper_repairs.suggest(remembered)

    def prove(self, point: ConicPoint, spare: float) -> None:
        """Prove what can be proved on each side. The margins may cost the bound about ``spare``."""
        # An anchor that is a direction also bounds tr Y, which the result reports.
        self.upper_repairs.seek_anchor()
        self.upper_repairs.offer(point.unknowns)
        self.lower_repairs.offer(point.multipliers, spare)

    def tried_ray(self, side: Literal["x", "Y"], point: ConicPoint) -> FoundRay:
        """Take one side of the point as a ray, and try to prove it."""
        vector = point.unknowns if side == "x" else point.multipliers
        direction = vector / np.abs(vector).max()
        repairs = self.upper_repairs if side == "x" else self.lower_repairs
        return FoundRay(side, direction, is_proved=repairs.prove_ray(direction))
