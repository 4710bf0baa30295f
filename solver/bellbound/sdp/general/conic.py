"""The form in which a general program goes through the presolve, and what a step returns.

A matrix is *packed* as each block's upper triangle, row by row, followed by the nonnegative
numbers. A step's *way back* takes a point of the program that it leaves to one of the program that
it was given. A *ray* is a direction on one side that shows the other side to be infeasible.
"""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

from bellbound.sdp.cone import Cone
from bellbound.support.matrices import Matrix
from bellbound.support.numerics import Array

CONTRADICTION = 1e-9  # in balanced units; equalities that differ by less are taken to agree


class Conic(NamedTuple):
    """Maximise ``costs @ y`` while ``offset + operator @ y`` is in the cone, and zero beyond it.

    The sparse ``operator`` has a column for each unknown. It has a row for each packed entry of
    the cone, and then one for each equality.

    Attributes:
        constant, sign: The user's optimum is ``constant + sign`` times this one's. The sign is -1
            while y stands for the user's x, and +1 once the two sides have been exchanged.
    """

    cone: Cone
    operator: Matrix
    offset: Array
    costs: Array
    constant: float = 0.0
    sign: int = -1

    @property
    def length(self) -> int:
        """The number of rows that belong to the cone."""
        return len(self.cone.multiples)

    @property
    def equality_count(self) -> int:
        return len(self.offset) - self.length


def users_side(sign: int, of_unknowns: bool) -> Literal["x", "Y"]:
    """The user's name for the unknowns of a ``Conic`` of this sign, or for its multipliers."""
    unknowns_are_x = sign < 0
    return "x" if of_unknowns == unknowns_are_x else "Y"


class ConicPoint(NamedTuple):
    """Both sides of a point.

    Attributes:
        multipliers: One for each row. They lie in the cone, and those of equalities are free.
        deficit: By so much the slack matrix of the ``unknowns`` may fall short of the cone.
    """

    multipliers: Array
    unknowns: Array
    deficit: float = 0.0


class Reduced(NamedTuple):
    """What a step leaves, and its way back. A ``ray`` of the program before it ends the solve."""

    conic: Conic
    back: Callable[[ConicPoint], ConicPoint]
    ray: ConicPoint | None = None

    @classmethod
    def to_ray(cls, conic: Conic, ray: ConicPoint) -> "Reduced":
        """The result of a step that found one side of the program infeasible."""
        return cls(conic, back=lambda point: point, ray=ray)


def restored(point: ConicPoint, reductions: Sequence[Reduced]) -> ConicPoint:
    """Take a point of the last program back to the first."""
    for reduced in reversed(reductions):
        point = reduced.back(point)
    return point
