"""Turn a point of the balanced program into a proof, by moving it a little if need be.

A point on the boundary of the cone, or just beyond it, is moved towards an *anchor*: a point, or a
direction, that lies well inside. The interior-point method's earlier points are the usual anchors.
They are looked at only once a point has failed as it is.

The program minimises c·x while its *slack* Σ x_k F_k - F_0 is positive, and its dual maximises
⟨F_0, Y⟩ over Y ⪰ 0 with ⟨F_k, Y⟩ = c_k. In the ``Conic``, F_0 is minus the offset and c is minus
the costs. Y is packed. A *ray* is a direction on one side that shows the other to be infeasible.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bellbound.sdp.general.balance import Balanced
from bellbound.sdp.general.conic import ConicPoint
from bellbound.sdp.general.factoring import factors_of
from bellbound.sdp.general.projection import ConstraintProjection
from bellbound.sdp.general.sides import ProgramSides
from bellbound.sdp.linalg.normal import Normal
from bellbound.support.clock import Clock
from bellbound.support.numerics import EPS, Array

_MARGINS = 8.0 ** np.arange(-2, 9)  # that are tried in turn, in units of what rounding may hide
_LEAST_DEPTH = 1e-11  # of an anchor, relative to its largest entry
_MOST_DIRECTION_WORK = 1e9  # of a factorisation; beyond it, conjugate gradients seek the direction

LaterPoint = Callable[[], ConicPoint]  # a point whose way back is taken only if it is needed


class Anchor(NamedTuple):
    """A point or a direction whose matrix is at least ``depth`` times the identity."""

    vector: Array
    depth: float
    is_direction: bool


def _towards(point: Array, least: float, margin: float, anchor: Anchor) -> Iterator[Array]:
    """Yield points between this one and the anchor, ever more times the ``margin`` inside.

    Each point is moved just far enough for its least eigenvalue to reach the next depth. A
    direction is added to the point, and an anchor that is a point is mixed with it, which gives at
    most that anchor itself. A depth that the point already has is left out.

    Args:
        least: The least eigenvalue of the point's matrix. It is concave, so along the way it
            rises at least linearly.
    """
    for depth in margin * _MARGINS:
        if depth <= least:
            continue
        if anchor.is_direction:
            yield point + (depth - least) / anchor.depth * anchor.vector
        elif depth < anchor.depth:
            yield point + (depth - least) / (anchor.depth - least) * (anchor.vector - point)
        else:
            yield anchor.vector
            return


class UpperRepairs:
    """Proves the upper side from points x, and hands what it proves to ``sides``."""

    def __init__(self, sides: ProgramSides, balanced: Balanced) -> None:
        self._sides = sides
        self._balanced = balanced
        self._conic = balanced.conic
        self._suggestions = deque[LaterPoint]()
        self.anchor: Anchor | None = None

    def suggest(self, point: LaterPoint) -> None:
        """Name a point that may serve as the anchor."""
        self._suggestions.append(point)

    def seek_direction(self, clock: Clock) -> None:
        """Seek the Σ d F that is nearest to the identity, which a fixed trace or diagonal gives."""
        cone = self._conic.cone
        gains = np.sqrt(cone.multiples)
        normal = Normal(self._conic.operator, gains, clock=clock, most_work=_MOST_DIRECTION_WORK)
        self._adopt_direction(normal.nearest(cone.identity))

    def seek_anchor(self) -> None:
        """Try the suggested points, the deepest first, as a direction and then as a point."""
        while self._suggestions and not self.anchor:
            x = self._suggestions.popleft()().unknowns
            self._adopt_direction(x)
            if not self.anchor:
                depth = self._least_slack(x)
                if depth > _LEAST_DEPTH * np.abs(x).max(initial=0.0):
                    self.anchor = Anchor(x, depth, is_direction=False)

    def _adopt_direction(self, direction: Array) -> None:
        """Take d as the anchor, if Σ d F is positive definite. That also bounds tr Y."""
        cone = self._conic.cone
        image = self._conic.operator @ direction
        # A positive definite matrix has a positive diagonal, which is the cheaper test.
        if not len(image) or not image[cone.multiples == 1].min() > 0:
            return
        depth = cone.least_eigenvalue(image)
        if depth > 1e-9 * np.abs(direction).max():
            self.anchor = Anchor(direction, depth, is_direction=True)
            balanced = self._balanced
            self._sides.prove_direction(balanced.x_of(direction), balanced.depth_of(depth))

    def _least_slack(self, x: Array) -> float:
        return self._conic.cone.least_eigenvalue(self._conic.offset + self._conic.operator @ x)

    def offer(self, x: Array) -> None:
        """Prove this x or else the cheapest repair of it, if that would improve the bound.

        A repair moves x towards the anchor, or shifts its slack matrix if the trace is given.
        """
        sides = self._sides
        costs = sides.data.costs
        given_x = self._balanced.x_of(x)
        if not costs @ given_x < sides.upper.value or sides.prove_x(given_x):
            return
        self.seek_anchor()

        # Roughly what rounding may hide of an eigenvalue. The repairs aim at growing multiples of
        # it, and each is an x with a shift.
        slack = self._conic.offset + self._conic.operator @ x
        margin = 8 * EPS * sides.data.size * (float(np.abs(slack).max(initial=0.0)) + 1e-3)
        repairs = []
        if self.anchor:
            for moved in _towards(x, self._least_slack(x), margin, self.anchor):
                repairs.append((self._balanced.x_of(moved), 0.0))
        if sides.given_trace is not None:
            least = sides.least_slack(given_x)
            repairs += [(given_x, depth - least) for depth in margin * _MARGINS if depth > least]

        def bound_of(repair: tuple[Array, float]) -> float:
            moved, shift = repair
            return float(costs @ moved) + sides.price(shift)

        for repair in sorted(repairs, key=bound_of):
            if bound_of(repair) >= sides.upper.value or sides.prove_x(*repair):
                return

    def prove_ray(self, ray: Array) -> bool:
        """Whether this ray, or one near it, proves that there is no Y.

        A ray from an exact dependence among the F_k can be proved only in whole numbers. Any other
        needs a little of a direction that leads into the cone.
        """
        trials = [ray]
        if self.anchor and self.anchor.is_direction:
            costs = self._conic.costs
            # This step keeps half of the gain.
            step = abs(costs @ ray) / (2 * abs(costs @ self.anchor.vector) + 1)
            trials.append(ray + step * self.anchor.vector)
        directions = [self._balanced.x_of(trial) for trial in trials]
        directions = [direction / np.abs(direction).max() for direction in directions]
        directions.append(_in_whole_numbers(directions[0]))
        return any(map(self._sides.prove_x_ray, directions))


def _in_whole_numbers(direction: Array) -> Array:
    """Small whole numbers in nearly the same ratios, or zeros if there are none.

    The largest magnitude in ``direction`` is 1. Each entry is rounded to a fraction with a
    denominator of at most 100. Their common denominator must be below 2**10.
    """
    ratios = [Fraction(entry).limit_denominator(100) for entry in direction.tolist()]
    denominator = math.lcm(*(ratio.denominator for ratio in ratios))
    if denominator >= 2**10:
        return np.zeros(len(ratios))
    return np.array([float(ratio * denominator) for ratio in ratios])


class LowerRepairs:
    """Proves the lower side from packed matrices Y, and hands what it proves to ``sides``."""

    def __init__(self, sides: ProgramSides, balanced: Balanced, clock: Clock) -> None:
        self._sides = sides
        self._balanced = balanced
        self._conic = balanced.conic
        self._clock = clock
        self._suggestions = deque[LaterPoint]()
        self._has_sought_direction = False
        self.anchor: Anchor | None = None

    @cached_property
    def _projection(self) -> ConstraintProjection:
        return ConstraintProjection(self._conic, self._clock)

    def suggest(self, point: LaterPoint) -> None:
        """Name a point that may serve as the anchor."""
        self._suggestions.append(point)

    def seek_anchor(self) -> None:
        """Try the identity as a direction, and then the suggested points, the deepest first."""
        if not self._has_sought_direction:
            self._has_sought_direction = True
            self._adopt(self._conic.cone.identity, is_direction=True)
        while self._suggestions and not self.anchor:
            self._adopt(self._suggestions.popleft()().multipliers, is_direction=False)

    def _adopt(self, y: Array, is_direction: bool) -> None:
        """Take its projection as the anchor, if that is well inside the cone.

        The projection is onto ⟨F_k, Y⟩ = c_k, or onto ⟨F_k, Y⟩ = 0 for a direction.
        """
        y = self._projection.projected(y, is_ray=is_direction)
        noise = _LEAST_DEPTH * np.abs(y).max(initial=0.0)
        missed = np.abs(self._projection.missed(y, is_ray=is_direction)).max(initial=0.0)
        # The second test refuses a projection that has all but vanished: no entry is above 1e-6.
        if missed < noise and noise > 1e-17 and y[self._conic.cone.multiples == 1].min() > 0:
            depth = self._conic.cone.least_eigenvalue(y)
            if depth > noise:
                self.anchor = Anchor(y, depth, is_direction)

    def _gain(self, y: Array) -> float:
        """⟨F_0, Y⟩."""
        return -float((self._conic.cone.multiples * y) @ self._conic.offset)

    def _improves(self, y: Array) -> bool:
        return self._gain(y) * self._balanced.unit > self._sides.lower.value

    def _proves(self, y: Array, spare: float, is_ray: bool = False) -> bool:
        """Whether Y passes the check, with margins that cost its objective about ``spare``."""
        # A margin costs the bound up to ‖F_0‖ times itself.
        affordable = spare / (2 * float(np.linalg.norm(self._conic.offset)) + 1e-300)
        factors = factors_of(self._conic.cone, y, affordable)
        if factors is None:
            return False
        prove = self._sides.prove_y_ray if is_ray else self._sides.prove_y
        return prove(self._balanced.factors_of(factors))

    def offer(self, y: Array, spare: float) -> None:
        """Prove this Y or else one nearer to the anchor, if that would improve the bound.

        Args:
            spare: Roughly what the proof's margins may cost the bound.
        """
        y = self._projection.projected(y)
        if not self._improves(y) or self._proves(y, spare):
            return
        self.seek_anchor()
        if not self.anchor:
            return
        # Roughly what rounding may hide of an eigenvalue. The moves aim at growing multiples of it.
        margin = 64 * EPS * self._sides.data.size * float(np.abs(y).max())
        for moved in _towards(y, self._conic.cone.least_eigenvalue(y), margin, self.anchor):
            if not self._improves(moved) or self._proves(moved, spare):
                return

    def prove_ray(self, ray: Array) -> bool:
        """Whether this ray, or one near it, proves that there is no x."""
        ray = self._projection.projected(ray / np.abs(ray).max(), is_ray=True)
        # The margins may cost a tenth of the gain.
        gain = self._gain(ray)
        if self._proves(ray, spare=0.1 * gain, is_ray=True):
            return True
        self.seek_anchor()
        if not self.anchor or not self.anchor.is_direction:
            return False
        # A step along the anchor leads into the cone, and this one keeps half the gain.
        step = gain / (2 * abs(self._gain(self.anchor.vector)) + 1)
        return self._proves(ray + step * self.anchor.vector, spare=0.05 * gain, is_ray=True)
