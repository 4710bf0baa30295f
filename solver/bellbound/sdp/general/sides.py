"""The best that is known on each side of a program, and the repairs that make a point a proof.

A point on the boundary, or just beyond it, is moved a little towards an *anchor*: a point, or a
direction, that lies well inside. Values are in the units of ``Blocks``.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bellbound.sdp.cone import Cone
from bellbound.sdp.general import check
from bellbound.sdp.general.blocks import Blocks
from bellbound.sdp.linalg import spectrum
from bellbound.sdp.linalg.normal import Normal
from bellbound.sdp.postsolve import Bound
from bellbound.support.numerics import EPS, Array, add_to_diagonal

ROOM = 2.0
_MARGINS = 16.0 ** np.arange(7)  # in units of what rounding may hide
_SPREAD = 1e4  # of the margins on the diagonal of Y


class Anchor(NamedTuple):
    """Its matrix is at least ``depth`` times the identity."""

    vector: Array
    depth: float
    is_direction: bool


def _towards(point: Array, least: float, margin: float, anchor: Anchor | None) -> Iterator[Array]:
    """Points whose matrix is ever more times the ``margin`` inside."""
    for wanted in margin * _MARGINS if anchor else ():
        assert anchor
        if anchor.is_direction and wanted > least:
            yield point + (wanted - least) / anchor.depth * anchor.vector
        elif anchor.depth > wanted > least:
            yield point + (wanted - least) / (anchor.depth - least) * (anchor.vector - point)


class Sides:
    """``upper`` has x and its shift as its witness, and ``lower`` the factors of Y.

    Attributes:
        trace: A bound on tr Y, which is an assumption if it was ``given``.
    """

    def __init__(self, data: Blocks, given: float | None) -> None:
        self.data, self.given, self.trace = data, given, given
        self.upper, self.lower = Bound(math.inf), Bound(-math.inf)
        self.x_anchor: Anchor | None = None
        self.y_anchor: Anchor | None = None

    @cached_property
    def cone(self) -> Cone:
        return Cone(self.data.sizes, self.data.count)

    @cached_property
    def _gains(self) -> Array:
        return np.sqrt(self.data.multiples)

    @cached_property
    def _normal(self) -> Normal:
        return Normal(self.data.operator, self._gains)

    def slack(self, x: Array, is_ray: bool = False) -> Array:
        packed = np.zeros(len(self.cone.multiples))
        packed[self.data.packed] = self.data.operator @ x - self.data.fixed * (not is_ray)
        return packed

    def missed(self, y: Array, is_ray: bool = False) -> Array:
        """⟨F_k, Y⟩ - c_k, for a packed Y."""
        data = self.data
        return np.asarray(
            (data.multiples * y[data.packed]) @ data.operator - data.costs * (not is_ray)
        )

    def value_of(self, y: Array) -> float:
        return float((self.data.multiples * y[self.data.packed]) @ self.data.fixed)

    def projected(self, y: Array, is_ray: bool = False) -> Array:
        y, zero = y.copy(), 0 * self._gains
        for _ in range(2):
            step = self._normal.image(self._normal.nearest(zero, self.missed(y, is_ray)))
            y[self.data.packed] -= step / self._gains
        return y

    def seek_directions(self) -> None:
        """By least squares, which finds them wherever a trace or a diagonal is fixed."""
        self.adopt_direction(self._normal.nearest(2 - self.data.multiples))
        self.adopt_anchor(self.cone.identity, is_direction=True)

    def adopt_direction(self, d: Array, depth: float | None = None) -> None:
        """If Σ d F ⪰ m I with m > 0, then tr Y <= c·d / m. Far enough along d, x is feasible."""
        data = self.data
        if self.x_anchor or not (data.operator @ d)[data.multiples == 1].min() > 0:
            return
        depth = 0.999 * (
            self.cone.least_eigenvalue(self.slack(d, True)) if depth is None else depth
        )
        value = (
            check.upper(data, d, -depth, is_ray=True)
            if depth > 1e-9 * np.abs(d).max()
            else math.inf
        )
        if value < math.inf:
            self.x_anchor = Anchor(d, depth, True)
            derived = math.nextafter(value / depth, math.inf)
            self.trace = derived if self.given is None else self.given
            reach = np.bincount(np.append(data.rows, data.columns), np.tile(np.abs(data.fixed), 2))
            self.prove_x((1.01 * reach.max() + 1e-9) / depth * d)

    def adopt_anchor(self, y: Array, is_direction: bool = False) -> None:
        if not self.y_anchor:
            y = self.projected(y, is_direction)
            is_near = np.abs(self.missed(y, is_direction)).max() < 1e-11 * np.abs(y).max()
            if (
                is_near
                and (depth := self.cone.least_eigenvalue(y)) > 1e-11 * np.abs(y).max() > 1e-17
            ):
                self.y_anchor = Anchor(y, depth, is_direction)

    def prove_x(self, x: Array, shift: float = 0.0) -> bool:
        value = check.upper(self.data, x, shift, room=ROOM) + shift * (self.given or 0.0)
        if value < self.upper.value:
            self.upper = Bound(value, (x, shift))
        return value < math.inf

    def offer_x(self, x: Array, least: Callable[[], float]) -> None:
        """``least`` gives the least eigenvalue of its slack matrix."""
        if not self.data.costs @ x < self.upper.value or self.prove_x(x):
            return
        margin = 8 * EPS * self.data.size * (float(np.abs(self.slack(x)).max()) + 1e-3)
        trials = [(moved, 0.0) for moved in _towards(x, least(), margin, self.x_anchor)]
        if self.given is not None:
            trials += [(x, wanted - least()) for wanted in margin * _MARGINS if wanted > least()]
        priced = [
            (float(self.data.costs @ moved) + shift * (self.given or 0.0), k)
            for k, (moved, shift) in enumerate(trials)
        ]
        for value, k in sorted(priced):
            if value >= self.upper.value or self.prove_x(*trials[k]):
                return

    def prove_y(self, factors: check.Factors | None) -> bool:
        value = check.lower(self.data, factors, room=ROOM) if factors else -math.inf
        if value > self.lower.value:
            self.lower = Bound(value, factors)
        return value > -math.inf

    def offer_y(self, y: Array, spare: float) -> None:
        """The margins may cost the bound about ``spare``."""
        y = self.projected(y)
        if not self.value_of(y) > self.lower.value or self.prove_y(self.factors(y, spare)):
            return
        margin = 64 * EPS * self.data.size * float(np.abs(y).max())
        least = self.cone.least_eigenvalue(y) if self.y_anchor else 0.0
        for moved in _towards(y, least, margin, self.y_anchor):
            if self.value_of(moved) <= self.lower.value or self.prove_y(self.factors(moved, spare)):
                return

    def factors(self, y: Array, spare: float) -> check.Factors | None:
        """Half of what can be taken from its diagonal is the margin; None if nothing can."""
        data, cone = self.data, self.cone
        diagonal = y[cone.multiples == 1]
        if not 0 < diagonal.min() <= np.abs(y).max() < 1e50:
            return None
        margins, blocks = np.minimum(diagonal, _SPREAD * diagonal.min()) / 2, list(cone.blocks(y))
        for (rows, _), block in zip(data.parts, blocks, strict=True):
            scales = margins[rows] ** -0.5
            margins[rows] *= min(spectrum.least_eigenvalue(block * np.outer(scales, scales)) / 2, 1)
        if not margins.min() > 0:
            return None
        affordable = spare / (2 * float(np.linalg.norm(data.fixed)) + 1e-300)
        needed = 1e3 * EPS * data.size * float(diagonal.max())
        margins = margins.clip(max=min(max(affordable, needed), _SPREAD * margins.min()))
        for (rows, _), block in zip(data.parts, blocks, strict=True):
            add_to_diagonal(block, -margins[rows])
        try:
            return check.Factors(
                list(map(spectrum.factor, blocks)),
                cone.tail(y) - margins[data.size - data.count :],
                margins,
            )
        except np.linalg.LinAlgError:  # it is too near the boundary, and so proves nothing
            return None
