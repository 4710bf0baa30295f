"""Decide what a method's points are worth to the search of a general program, and when to stop.

A point is judged on the presolved program, which is cheap and does not depend on the user's units.
Only one that may end the search is taken back and proved. A side that cannot be proved counts at
its *priced* value, which is corrected for its residual. A *ray* is a direction on one side that
shows the other to be infeasible, and an *anchor* is a point well inside the cone.

An ``Iterate`` whose ``gap`` is infinite is not known to be inside the cone, as ADMM's are not.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from bellbound.sdp.general.appraisal import Appraisal, Appraiser, SuspectedRay, is_finite
from bellbound.sdp.general.conic import ConicPoint, users_side
from bellbound.sdp.general.search import Answer, FoundRay, ProgramSearch
from bellbound.sdp.method import Standing, Tolerance
from bellbound.sdp.postsolve import Bound, Offer, Postsolve
from bellbound.sdp.program import Iterate, Program

_NEAR = 1e-4  # a relative gap, from which on each point is judged, since it may be the last
_KEPT_GAP_RATIO = 0.2  # between one point that is kept for the proofs and the next
_SPARE_SHARE = 0.02  # of the allowed distance, which a proof's margins may cost
_LEAST_MERIT = 1e-3  # below it, the margins shrink no further
_DEFICIT_COST = 10  # times what the margins may cost
_LATE_SHARE = 0.03  # of the allowed distance; a point with a smaller gap may count at a price
_NEARLY = 3.0  # the merit from which a point is proved, if the method makes no more progress
_REFINING_GAIN = 0.5  # a good answer is refined while each step leaves at most this share

# A ray is tried as a proof once its doubt is below the first of these. Without a proof it must
# persist: over several points down to the second, or else until the method can go no further.
_PLAUSIBLE_DOUBT = 1e-7
_CONVINCING_DOUBT = 1e-11
_PERSISTENCE = 3


class _Judged(NamedTuple):
    """A point, and how far it is from ending the search: it may do so at a ``merit`` of 1."""

    point: Iterate
    appraisal: Appraisal
    merit: float


class ProgramPostsolve(Postsolve[Iterate]):
    """Keeps the best point, proves it when that is worth it, and watches for rays.

    Attributes:
        anchor_wanted_at: The point at which it asked for the search for an anchor, if it has.
    """

    def __init__(
        self,
        search: ProgramSearch,
        program: Program,
        sign: int,
        restore: Callable[[Iterate, float], ConicPoint],
        tolerance: Tolerance,
    ) -> None:
        """Set up the way back.

        Args:
            sign: The user's objective is this times that of ``program``, with its constant.
            restore: Undoes the presolve, for a point and the deficit that its slack may have.
        """
        self._search = search
        self._program = program
        self._sign = sign
        self._restore = restore
        self._tolerance = tolerance
        self._appraiser = Appraiser(program)
        self._finer_merit = 1.0

        self._best: _Judged | None = None
        self._proved: _Judged | None = None
        self._answer: Answer | None = None
        self._kept: list[Iterate] = []
        self._ray: FoundRay | None = None
        self._ray_points = 0
        self.anchor_wanted_at: Iterate | None = None

    def refine_to(self, gap: float) -> None:
        """Go on beyond a good answer towards this gap, while each step gains enough."""
        self._finer_merit = gap / self._tolerance.gap if gap else 1.0

    def is_due(self, point: Iterate, standing: Standing) -> bool:
        """Whether the point may be a ray or the best. Some are kept, as they lie deeper."""
        if not self._kept or point.gap < _KEPT_GAP_RATIO * self._kept[-1].gap:
            self._kept.append(point)
            self._search.suggest_anchor(partial(self._restore, point, 0.0))
        if self._appraiser.has_run_away(point):
            return True
        value = self._program.constant + point.lower
        return point.distance <= max(
            _NEARLY * self._tolerance.at(value), _NEAR * max(abs(value), 1)
        )

    def offer(self, point: Iterate, standing: Standing) -> Offer:
        """Say what the point is worth. Bounds are offered once the best point is good enough."""
        if not is_finite(point):
            return Offer()
        ray = self._appraiser.ray_in(point)
        if ray and ray.doubt < _PLAUSIBLE_DOUBT:
            return self._offer_ray(ray, point)
        self._ray = None
        self._ray_points = 0

        judged = self._judged(point)
        if (standing.is_final or judged.merit <= _NEARLY) and self._lacks_anchor(point):
            self.anchor_wanted_at = point
            return Offer(needs_subproblem=True)

        # Keep the best point. Go on while that is far off, or while refining it gains enough.
        earlier_merit = self._best.merit if self._best else math.inf
        if not self._best or judged.merit < earlier_merit:
            self._best = judged
        lower, upper = self._priced_sides(judged.appraisal)
        guesses = Offer(estimate=lower, hoped=upper)
        has_gained = judged.merit < _REFINING_GAIN * earlier_merit
        if self._best.merit > _NEARLY or (has_gained and judged.merit > self._finer_merit):
            return guesses

        # Where the method stalls, one side of a worse point may still be the better one.
        self._prove_best()
        if judged is not self._best and judged.merit <= _NEARLY:
            self._prove(judged)

        # A later point may yet prove a bound that closes the gap. That hope ends once the method
        # has stalled, or has gone far beyond the gap, and ADMM's points give none.
        has_overshot = point.gap < _LATE_SHARE * self._allowed(judged.appraisal)
        lower_bound, upper_bound = self._bounds(
            may_price=not has_gained or has_overshot or point.gap == math.inf
        )
        return guesses._replace(lower=lower_bound, upper=upper_bound)

    def finish(self, has_run_out: bool) -> None:
        """Settle on the best point, or on the ray that the last points have shown.

        Args:
            has_run_out: The methods have ended by themselves, and were not cut short.
        """
        if self._search.ray:
            return
        if self._ray and has_run_out:
            self._search.ray = self._ray
        elif self._best:
            self._prove_best()
            if has_run_out:
                self._prove_earlier_points()

    def _prove_earlier_points(self) -> None:
        """Go back along the path while a proved bound is loose and could be improved.

        Where one side has no interior, the other grows without end, and its last points are too
        large to be proved.
        """
        search = self._search
        for point in reversed(self._kept):
            judged = self._judged(point)
            lower, upper = self._priced_sides(judged.appraisal)
            allowed = self._allowed(judged.appraisal)
            may_raise = search.lower.witness and search.lower.value < lower - allowed
            may_lower = search.upper.witness and search.upper.value > upper + allowed
            if not search.clock.left or not (may_raise or may_lower):
                return
            self._prove(judged)

    def _allowed(self, appraisal: Appraisal) -> float:
        """The distance between the two sides that would end the search at such a point."""
        return self._tolerance.at(self._program.constant + appraisal.lower)

    def _judged(self, point: Iterate) -> _Judged:
        appraisal = self._appraiser.appraised(point)
        allowed = self._allowed(appraisal)
        merit = max(
            appraisal.error / (allowed or 1e-300), appraisal.residual / self._tolerance.feasibility
        )
        return _Judged(point, appraisal, merit)

    def _priced_sides(self, appraisal: Appraisal) -> tuple[float, float]:
        """The lower and the upper side of the user's objective."""
        lower = self._program.constant + appraisal.lower
        upper = self._program.constant + appraisal.upper
        return (lower, upper) if self._sign > 0 else (-upper, -lower)

    def _prove_best(self) -> None:
        """Prove the best point and make it the answer, unless that has been done."""
        best = self._best
        if best is None or best is self._proved:
            return
        self._proved = best
        lower, upper = self._priced_sides(best.appraisal)
        relative_error = best.appraisal.error / max(abs(upper), 1)
        self._answer = Answer(
            point=self._prove(best),
            upper=upper,
            lower=lower,
            is_feasible=best.appraisal.residual <= self._tolerance.feasibility,
            accuracy=max(relative_error, best.appraisal.residual),
        )
        # An earlier search of the same program may have done better.
        earlier = self._search.answer
        if not earlier or not earlier.accuracy < self._answer.accuracy:
            self._search.answer = self._answer

    def _prove(self, judged: _Judged) -> ConicPoint:
        """Take a point back, and prove what can be proved of it. Return the point."""
        search = self._search
        # The margins may cost a share of the point's own error, if that is below the allowed one.
        allowed = self._allowed(judged.appraisal)
        spare = _SPARE_SHARE * allowed * min(max(judged.merit, _LEAST_MERIT), 1)
        # An anchor repairs a deficit of the slack matrix, at a cost of the trace times the deficit.
        trace = search.sides.trace
        deficit = _DEFICIT_COST * spare / trace if trace and search.upper_repairs.anchor else 0.0
        point = self._restore(judged.point, deficit)
        search.prove(point, spare)
        return point

    def _bounds(self, may_price: bool) -> tuple[Bound, Bound]:
        """The lower and the upper bound to offer. A side with no proof at all is always priced.

        With a bound on the trace the upper side can always be proved, and is never priced.
        """
        search = self._search
        assert self._answer
        lower = search.lower
        upper = search.upper
        if not self._answer.is_feasible:
            return lower, upper
        if (may_price or not lower.witness) and self._answer.lower > lower.value:
            lower = Bound(self._answer.lower, is_priced=True)
        may_price_upper = may_price or not upper.witness or not search.aims.needs_upper
        if may_price_upper and search.sides.trace is None and self._answer.upper < upper.value:
            upper = Bound(self._answer.upper, is_priced=True)
        return lower, upper

    def _offer_ray(self, ray: SuspectedRay, point: Iterate) -> Offer:
        """End the search with this ray if it is proved or has persisted."""
        side = users_side(self._sign, of_unknowns=ray.side == "unknowns")
        self._ray = self._search.tried_ray(side, self._restore(point, 0.0))
        self._ray_points += 1
        has_persisted = self._ray_points >= _PERSISTENCE and ray.doubt < _CONVINCING_DOUBT
        if not self._ray.is_proved and not has_persisted:
            return Offer()
        self._search.ray = self._ray
        return Offer(verdict=self._ray.reason)

    def _lacks_anchor(self, point: Iterate) -> bool:
        """Whether to search for an anchor, which is done once. ADMM's points give none."""
        if point.gap < math.inf or not len(point.x) or self.anchor_wanted_at is not None:
            return False
        search = self._search
        search.lower_repairs.seek_anchor()
        return not search.upper_repairs.anchor and not search.lower_repairs.anchor
