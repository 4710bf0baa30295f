"""Seek the centre of the set of feasible multipliers, which shows whether it has an interior.

X is the packed matrix on the dual side of a ``Program``, with 𝒜(X) = -costs. If the program has no
offset, every such X is optimal, and the central path ends at one of the greatest rank. The slack
𝒜*(y) then ends at a positive matrix that is orthogonal to them all.
"""

import math
from collections.abc import Generator

from bellbound.sdp.method import Context, Standing, Units
from bellbound.sdp.model import MethodRun, Model
from bellbound.sdp.models import ON_PROGRAMS
from bellbound.sdp.plan import Shape
from bellbound.sdp.postsolve import Bound, Offer, Postsolve
from bellbound.sdp.program import Iterate, Program
from bellbound.support.numerics import largest_magnitude

_NEAR_ENOUGH = 1e-11


class CentreModel(Model, Postsolve[Iterate]):
    """Follows the central path of a program with no offset, and proves nothing.

    Attributes:
        point: The iterate whose X was the nearest to feasible and to orthogonal to its slack.
    """

    def __init__(self, program: Program) -> None:
        super().__init__(size=0, units=Units(), first=Bound(math.inf))
        self._program = program
        self._least_error = math.inf
        self.point: Iterate | None = None

    def presolve(self, context: Context) -> Generator[Offer, None, Shape]:
        yield from ()
        return self._program.shape

    def start(self, method: str, context: Context) -> MethodRun:
        return MethodRun(ON_PROGRAMS[method](self._program, context), self)

    def offer(self, point: Iterate, standing: Standing) -> Offer:
        program = self._program
        missed = largest_magnitude(program.costs + program.adjoint_of(point.x))
        overlap = point.gap / max(largest_magnitude(program.expand(point.y)), 1.0)
        error = max(missed, overlap) / (largest_magnitude(program.costs) or 1.0)
        if error < self._least_error:
            self._least_error = error
            self.point = point
        return Offer(verdict="it is at the centre") if error < _NEAR_ENOUGH else Offer()
