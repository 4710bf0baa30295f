"""Any program as the driver sees it. Its upper side is that of x, and its lower side that of Y.

The program minimises c·x while its *slack* Σ x_k F_k - F_0 is positive, and its dual maximises
⟨F_0, Y⟩ over Y ⪰ 0 with ⟨F_k, Y⟩ = c_k. The driver's values are those of the balanced program. The
methods get what the presolve leaves of that, in which an ``Iterate`` has the unknowns y and the
multipliers X. An *anchor* is a point or a direction well inside the cone, towards which a point is
moved to prove it. A *ray* is a direction on one side that shows the other to be infeasible.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from bellbound.sdp import plan
from bellbound.sdp.general.anchor import AnchorModel
from bellbound.sdp.general.conic import ConicPoint, restored, users_side
from bellbound.sdp.general.postsolve import ProgramPostsolve
from bellbound.sdp.general.presolve import Presolve
from bellbound.sdp.general.search import ProgramSearch
from bellbound.sdp.general.start import program_of
from bellbound.sdp.method import Context, Standing, Tolerance, Units
from bellbound.sdp.methods import exile
from bellbound.sdp.methods.admm import MATRICES
from bellbound.sdp.methods.exile.affine import SlackSet
from bellbound.sdp.methods.exile.projectors import Probe
from bellbound.sdp.model import MethodRun, Model, Subproblem
from bellbound.sdp.models import ON_PROGRAMS
from bellbound.sdp.postsolve import Bound, Direct, Offer
from bellbound.sdp.program import Iterate, Program
from bellbound.sdp.settings import WarmStart
from bellbound.support.limits import require_memory
from bellbound.support.log import log
from bellbound.support.numerics import Array

_METHOD_SHARE = 0.7  # of the gap; the rest is left to the proofs
_UNKNOWN_STANDING = Standing(0.0, 0.0, estimate=None, goal=0.0, hoped=0.0, is_final=True)


class ProgramModel(Model):
    """A program in SDPA's form. All that its solve finds is kept in ``search``."""

    # The presolve makes these.
    _program: Program
    _column_scales: Array

    def __init__(
        self, search: ProgramSearch, units: Units, presolved: Presolve | None = None
    ) -> None:
        """A later search of the same program starts from what is ``presolved`` already."""
        super().__init__(size=0, units=units, first=Bound(math.inf))
        self._search = search
        self.presolved = presolved
        self._postsolve: ProgramPostsolve | None = None

    def presolve(self, context: Context) -> Generator[Offer, None, plan.Shape | None]:
        """Reduce the program, and yield the bounds and rays that turn up on the way.

        Return the shape of what is left for a method, or None if nothing is left to solve.
        """
        search = self._search
        if self.presolved is None:
            data = search.sides.data
            entries = sum(size * size for size in data.sizes) + data.count
            # ADMM holds so many copies of each block, at 8 bytes an entry.
            require_memory(8 * MATRICES * entries, "a problem with these blocks")
            if search.aims.needs_upper:
                yield self._first_offer(context)
            self.presolved = Presolve(search.balanced.conic, context.clock)
            ray = self.presolved.run()
            if ray:
                yield self._offer_presolved_ray(self.presolved, ray)
                return None
        conic = self.presolved.conic
        if self.presolved.has_equalities:  # then no x is inside the cone
            search.seeks_x_anchor = False
        log.info(
            "presolve: %d unknowns, blocks of %s and %d single rows",
            len(conic.costs),
            conic.cone.sizes[:20],
            conic.cone.count,
        )

        self._program, self._column_scales = program_of(conic)
        self._postsolve = ProgramPostsolve(
            search, self._program, conic.sign, self._restore, self._tolerance(context)
        )
        if not conic.length:  # the equalities leave one point
            only_point = Iterate(np.zeros(0), np.zeros(len(conic.costs)), infeasibility=0.0)
            yield self._postsolve.offer(only_point, _UNKNOWN_STANDING)
            return None
        return self._program.shape

    def _tolerance(self, context: Context) -> Tolerance:
        """The tolerance for values of the presolved program, whose sign may not be the user's."""
        assert self.presolved
        constant = self.presolved.conic.sign * self.units.constant
        return context.tolerance._replace(units=self.units._replace(constant=constant))

    def _first_offer(self, context: Context) -> Offer:
        """A direction d with Σ d F ≻ 0 gives a first upper bound, and is a ray if c·d < 0.

        It is sought even if no time is left.
        """
        search = self._search
        search.upper_repairs.seek_direction(context.clock)
        anchor = search.upper_repairs.anchor
        if anchor and search.balanced.conic.costs @ anchor.vector > 0:
            ray = search.tried_ray("x", ConicPoint(np.zeros(0), anchor.vector))
            if ray.is_proved:
                search.ray = ray
                return Offer(verdict=ray.reason)
        return Offer(upper=search.upper)

    def _offer_presolved_ray(self, presolved: Presolve, ray: ConicPoint) -> Offer:
        """The way back is affine, so a direction is the difference of two points."""
        steps = presolved.steps
        far = restored(ray, steps)
        origin = restored(ConicPoint(0 * ray.multipliers, 0 * ray.unknowns), steps)
        direction = ConicPoint(far.multipliers - origin.multipliers, far.unknowns - origin.unknowns)
        side = users_side(presolved.conic.sign, of_unknowns=bool(ray.unknowns.any()))
        self._search.ray = self._search.tried_ray(side, direction)
        return Offer(verdict=self._search.ray.reason)

    def _restore(self, point: Iterate, deficit: float = 0.0) -> ConicPoint:
        """Take a method's point back through the scaling and the presolve.

        ``deficit`` is by how much the restored slack matrix may fall short of the cone.
        """
        unscaled = ConicPoint(point.x, point.y * self._column_scales, deficit)
        assert self.presolved
        return restored(unscaled, self.presolved.steps)

    def subproblems(self, context: Context) -> Iterator[Subproblem]:
        """The search for an anchor, if the postsolve has asked for it."""
        point = self._postsolve.anchor_wanted_at if self._postsolve else None
        if point is None:
            return
        assert self.presolved
        program = replace(self._program, centre=self._program.cone.identity)
        # It is Y that lacks an anchor, and once the sides are exchanged that is the slack.
        anchor_model = AnchorModel(program, point, of_slack=self.presolved.conic.sign > 0)

        def adopt_anchor(_: Bound) -> Offer:
            if anchor_model.anchor is not None:
                self._search.suggest_anchor(partial(self._restore, anchor_model.anchor))
            return Offer()

        stage = plan.anchor_stage(context.settings.gap)
        yield Subproblem(stage, anchor_model, take_back=adopt_anchor)

    def start(self, method: str, context: Context) -> MethodRun:
        """Set up a method on the presolved program, with a tighter gap than the solve's own."""
        assert self._postsolve
        program = self._program
        cone = program.cone
        gap = context.tolerance.gap
        finer_gap = self._search.aims.finer_gap
        if finer_gap and plan.refining_is_cheap(program.shape, method):
            gap = finer_gap
        self._postsolve.refine_to(gap)

        # The tolerance takes the least gap that rounding allows from this number of rows.
        size = sum(cone.sizes) + (cone.count if method == "exile" else 0)
        warm_starts = tuple(filter(self._suits, context.settings.warm_starts))
        context = context._replace(
            tolerance=self._tolerance(context)._replace(gap=_METHOD_SHARE * gap, size=size),
            settings=context.settings._replace(warm_starts=warm_starts),
        )
        if method == "exile":
            return self._start_exile(context)
        if method == "admm":  # it finds its own scale
            program = replace(program, centre=cone.identity)
        return MethodRun(ON_PROGRAMS[method](program, context), self._postsolve)

    def _suits(self, warm_start: WarmStart) -> bool:
        """Whether an earlier solve's point is still near the cone, as new coefficients may undo."""
        program = self._program
        if warm_start.shape != program.outline:
            return False
        slack = warm_start.offset + program.expand(warm_start.y)
        return program.cone.least_eigenvalue(slack) > -1e-3 * float(program.centre.max())

    def _start_exile(self, context: Context) -> MethodRun:
        """That method works on the slack matrices, and so finds an x but no Y."""
        search = self._search
        slacks = SlackSet(self._program, context.clock)

        def offer(probe: Probe) -> Offer:
            # There is no X, and the slack of these unknowns is not known to be positive.
            point = Iterate(0 * self._program.offset, slacks.y_of(probe.point), infeasibility=1.0)
            x = self._restore(point).unknowns
            search.upper_repairs.offer(x)
            return Offer(upper=search.upper, estimate=-float(search.balanced.conic.costs @ x))

        return MethodRun(exile.points(slacks, context), Direct(offer))

    def finish(self, has_run_out: bool) -> None:
        """Prove the best point, once the driver has ended. See ``ProgramPostsolve.finish``."""
        if self._postsolve:
            self._postsolve.finish(has_run_out)
