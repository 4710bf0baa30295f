"""Seek a point well inside the cone, towards which ADMM's points on its boundary can be moved.

Such a point is an *anchor*. A ``Program`` has the slack S = offset + 𝒜*(y) on one side, and X with
𝒜(X) = -costs on the other. Both are held packed, as the blocks' upper triangles in one vector.
"""

import math
from collections.abc import Generator
from dataclasses import replace

from bellbound.sdp.method import Context, Standing, Units
from bellbound.sdp.model import MethodRun, Model
from bellbound.sdp.models import ON_PROGRAMS
from bellbound.sdp.plan import Shape
from bellbound.sdp.postsolve import Bound, Offer, Postsolve
from bellbound.sdp.program import Iterate, Program

_MOST_POINTS = 20  # which are about 400 steps of ADMM


class AnchorModel(Model, Postsolve[Iterate]):
    """The same program with X - margin I in place of X, solved until X is well inside the cone.

    With ``of_slack``, all that is said of X holds for S instead.

    Attributes:
        anchor: A point with such an X, once one is found.
    """

    def __init__(self, program: Program, rough: Iterate, of_slack: bool) -> None:
        """The margin is the mean diagonal entry of X at a ``rough`` solution of the program."""
        super().__init__(size=sum(program.cone.sizes), units=Units(), first=Bound(math.inf))
        identity = program.cone.identity
        matrix = program.at(rough.y) if of_slack else rough.x
        self._margin = abs(float(identity @ matrix)) / float(identity.sum()) + 1e-6
        if of_slack:
            self._program = replace(program, offset=program.offset - self._margin * identity)
        else:  # 𝒜(X) = -costs becomes 𝒜(X - margin I) = -costs - margin 𝒜(I)
            costs = program.costs + self._margin * program.adjoint_of(identity)
            self._program = replace(program, costs=costs)
        self._of_slack = of_slack
        self._points_seen = 0
        self.anchor: Iterate | None = None

    def presolve(self, context: Context) -> Generator[Offer, None, Shape]:
        yield from ()
        return self._program.shape

    def start(self, method: str, context: Context) -> MethodRun:
        return MethodRun(ON_PROGRAMS[method](self._program, context), self)

    def offer(self, point: Iterate, standing: Standing) -> Offer:
        """End the solve at the first point whose X is half the margin inside the cone."""
        self._points_seen += 1
        cone = self._program.cone
        lowered = self._program.at(point.y) if self._of_slack else point.x
        if cone.least_eigenvalue(lowered) > -self._margin / 2:
            raised_x = point.x + self._margin * cone.identity
            self.anchor = point if self._of_slack else point._replace(x=raised_x)
            return Offer(verdict="it is inside")
        if self._points_seen >= _MOST_POINTS:
            return Offer(verdict="none is found")
        return Offer()
