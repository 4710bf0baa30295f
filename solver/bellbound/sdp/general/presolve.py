"""From any program to one that the methods can solve well, by steps that each have a way back.

No bound depends on this, since a point is taken back before it is proved.

Each step takes a ``Conic``: maximise costs @ y while the slack s = offset + operator @ y lies in
the cone. It returns None if it has nothing to do. A *ray* is a direction on one side that shows the
other side to be infeasible.
"""

import copy
from collections.abc import Iterator

import numpy as np

from bellbound.sdp.equalities import dependences
from bellbound.sdp.general import elimination
from bellbound.sdp.general.conic import CONTRADICTION, Conic, ConicPoint, Reduced
from bellbound.sdp.general.exchange import exchanged, to_smaller_side
from bellbound.sdp.general.face import on_face
from bellbound.sdp.general.hermitian import Mirror, with_hermitian_multipliers
from bellbound.sdp.general.pairs import with_least_multipliers, with_pairs_as_equalities
from bellbound.support.clock import Clock

_MOST_FACES = 3
_LONE_ENTRY = 1e-6  # in balanced units; an unknown that is alone in such an entry is independent


class Presolve:
    """Applies the steps in their order.

    Attributes:
        conic: What the steps so far have left.
        steps: Those that have changed the program.
        has_equalities: Whether the first program had any.
    """

    def __init__(self, conic: Conic, clock: Clock) -> None:
        self.conic = conic
        self.steps: list[Reduced] = []
        self.has_equalities = False
        self._clock = clock

    def run(self) -> ConicPoint | None:
        """Take the usual steps. If one finds a ray of ``conic``, stop and return that."""
        return self._apply(self._proposals())

    def with_step(self, step: Reduced) -> "Presolve":
        """A copy that has gone one step further."""
        further = copy.copy(self)
        further.steps = [*self.steps, step]
        further.conic = step.conic
        return further

    def on_other_side(self) -> "Presolve | None":
        """A copy with the two sides exchanged, even if the other is larger. None after a ray."""
        further = self.with_step(exchanged(self.conic, Mirror.of(self.conic)))
        return None if further._apply(further._eliminations()) else further

    def _apply(self, proposals: Iterator[Reduced | None]) -> ConicPoint | None:
        """Apply each step that has something to do, up to one that finds a ray."""
        for reduced in proposals:
            if reduced and reduced.ray:
                return reduced.ray
            if reduced:
                self.steps.append(reduced)
                self.conic = reduced.conic
            self._clock.check()
        return None

    def _proposals(self) -> Iterator[Reduced | None]:
        """Yield each step's result. It is applied before the next one is computed."""
        self._clock.check()
        yield with_pairs_as_equalities(self.conic)
        self.has_equalities = self.conic.equality_count > 0
        yield with_least_multipliers(self.conic)
        mirror = Mirror.of(self.conic)
        yield with_hermitian_multipliers(self.conic, mirror)

        dual = to_smaller_side(self.conic, mirror)
        yield dual
        yield from self._eliminations()
        # Redundant equalities make this side seem smaller than it is, so it is weighed again.
        if self.has_equalities and not dual:
            yield to_smaller_side(self.conic, mirror)
            yield from self._eliminations()

        yield without_dependent_unknowns(self.conic, self._clock)
        # A face may make unknowns dependent, and may show a further face.
        for _ in range(_MOST_FACES):
            face = on_face(self.conic, self._clock)
            if not face:
                return
            yield face
            yield without_dependent_unknowns(self.conic, self._clock)

    def _eliminations(self) -> Iterator[Reduced | None]:
        """Solve the equalities in sparse rounds while that pays, and the rest by QR."""
        while True:
            yield elimination.without_empty_equalities(self.conic)
            solved = elimination.after_a_round(self.conic)
            if not solved:
                break
            yield solved
        yield elimination.without_equalities(self.conic, self._clock)


def without_dependent_unknowns(before: Conic, clock: Clock) -> Reduced | None:
    """Drop each unknown whose matrix is empty, or a sum of the others'.

    Each gives a direction along which the slack stays the same. If the objective changes along it,
    that direction is a ray.
    """
    operator = before.operator
    costs = before.costs
    # As a rule each unknown has an entry to itself, which settles it.
    lone = operator.indptr[:-1][np.diff(operator.indptr) == 1]
    lone = lone[np.abs(operator.data[lone]) > _LONE_ENTRY]
    if np.bincount(operator.indices[lone], minlength=len(costs)).all():
        return None
    dropped, directions = dependences(operator.T.tocsr(), clock)
    if not len(dropped):
        return None

    # A gain counts only beside the magnitudes of its terms. A share of a usual cost, which is 1, is
    # added to those, so that noise among tiny costs is not taken for a ray.
    gains = directions @ costs
    scales = abs(directions) @ np.abs(costs) + 1e-3
    if (np.abs(gains) > CONTRADICTION * scales).any():
        steepest = int(np.argmax(np.abs(gains) / scales))
        ray = np.sign(gains[steepest]) * directions[[steepest]].toarray()[0]
        return Reduced.to_ray(before, ConicPoint(0 * before.offset, ray))
    kept = np.setdiff1d(np.arange(len(costs)), dropped, assume_unique=True)

    def back(point: ConicPoint) -> ConicPoint:
        unknowns = np.zeros(len(costs))
        unknowns[kept] = point.unknowns
        return point._replace(unknowns=unknowns)

    return Reduced(before._replace(operator=operator[:, kept], costs=costs[kept]), back)
