"""ADMM between the affine set of moment matrices and the positive cone.

It is the method of Wen, Goldfarb and Yin, Math. Program. Comput. 2, 203 (2010), written as the
equivalent Douglas-Rachford iteration.

One symmetric matrix W carries both sides: its positive part is the moment matrix Γ, and its
negative part is minus the dual matrix Z. That is the multiplier which plain alternating
projections throw away. The penalty is one number a row: with a diagonal matrix D,
W = D Γ D - D⁻¹ Z D⁻¹, which keeps both the cone and the closed-form affine projection.
"""

import math
import time

import numpy as np

from bellbound.sdp import spectrum
from bellbound.sdp.anderson import Anderson
from bellbound.sdp.incumbent import Incumbent
from bellbound.sdp.normal import Normal
from bellbound.sdp.polishing import Polishing
from bellbound.sdp.program import Judge
from bellbound.support.numerics import TINY, Array, sums_by
from bellbound.support.threads import block_threads, thread_limit, workers

_MEMORY = 30  # 15 took up to half as many iterations again; 50 saved none
MATRICES = _MEMORY // 2 + 18

_RELAXATION = 1.5
_CHECK_EVERY = 20  # iterations; a check costs about two
_SAFEGUARD = 4.0  # an extrapolation may raise the residual by this factor at most
_PENALTY_BAND = 1.5  # changing the penalty discards the history, so a small imbalance is left
_ADAPTATION_SPACING = 1.2  # ever rarer changes, so that the iteration can settle
_BALANCE = 0.5  # how far Z should move for each unit that Γ moves, after scaling
_WEIGHTING = 0.25  # a row weighs this power of its diagonal entry of Z
_LIGHTEST_ROW = 0.005  # of the mean diagonal of Z; keeps D well conditioned
_POLISHING = (1 / 20, 1 / 200, 1 / 1000)  # factors on the penalty
_SINGLE_PRECISION_GAP = 3e-5  # relative distance down to which float32 eigenvectors serve
_SINGLE_PRECISION_PATIENCE = 400
_WORK_A_SECOND = 5e9  # n³ of an eigendecomposition
_PATIENCE = 3000  # iterations without progress, beyond as many again as it took to get here


class Admm:
    """The iteration, which can be run in stages. It keeps one triangle of each block."""

    def __init__(self, incumbent: Incumbent, judge: Judge) -> None:
        self._incumbent, self._judge = incumbent, judge
        self._program = program = judge.program
        self.iterations = 0
        self._projectors = [spectrum.ConeProjector() for _ in program.cone.panels]
        self._dtype: type[np.floating] = np.float32
        self._halves = np.sqrt(program.cone.multiples / 2)  # preserves angles
        self._left, self._right, self._shares = program.row_groups()
        self._anderson = Anderson(len(self._halves), _MEMORY)
        self._next_adaptation = 0
        # A check works on the whole matrix, so small blocks leave more steps between two.
        self._work = sum(panel.size**3 for panel in program.cone.panels) + 1
        ratio = (program.size**3 / self._work) ** (2 / 3)
        self._check_every = round(_CHECK_EVERY * max(ratio, 1) ** 0.5)

        self._units = np.ones(int(self._left.max()) + 1)
        if not program.has_interior:  # operators with a large norm have tiny letters
            self._units = np.maximum(self._mean_diagonal(program.centre), 1e-30) ** -0.5
            self._units[self._mean_diagonal(np.ones_like(program.centre)) == 0] = 1.0
        self._penalty, rows = 1.0, np.ones_like(self._units)
        self._restart(program.centre, 0 * program.centre, rows)
        pull = self._normal.nearest(0 * program.centre, program.costs / 2) @ program.costs
        self._penalty = math.sqrt(float(pull) / program.size) or 1.0
        self._anchor: tuple[Array | float, Array | float] = (0.0, 0.0)
        self._restart(program.centre, 0 * program.centre, rows)

    def _mean_diagonal(self, packed: Array) -> Array:
        return sums_by(self._left, self._shares * np.abs(packed), len(self._units))

    def _restart(self, gamma: Array, dual: Array, rows: Array) -> None:
        """Continue from these points, with D = ``rows`` times the fourth root of the penalty."""
        self._rows = rows
        scales = rows * self._units
        self._weights = math.sqrt(self._penalty) * scales[self._left] * scales[self._right]
        self._gains = self._weights * self._halves
        self._normal = Normal(self._program, self._gains)
        self._offset = self._gains * self._program.offset
        self._point: Array = (self._weights * gamma - dual / self._weights) * self._halves
        self._anderson.forget()
        self._fallback: tuple[float, Array] | None = None

    def run(self, until: float = math.inf) -> None:
        """Iterate until the search is done, progress stops, or the count reaches ``until``."""
        sizes, most = [panel.size for panel in self._program.cone.panels], self._incumbent.threads
        threads = block_threads(sizes, most)
        with thread_limit(max(sizes, default=0), most), workers(threads) as self._mapped:
            self._run(until)

    def _run(self, until: float) -> None:
        incumbent, polishing = self._incumbent, Polishing(self._incumbent, self.iterations)
        closest, reached = math.inf, self.iterations
        if incumbent.out_of_time(
            2 * self._work / _WORK_A_SECOND - 1
        ):  # one step and its check would overrun the limit
            return
        while self.iterations < min(until, 2 * reached + _PATIENCE):
            gamma, dual, distance = self._burst()
            if incumbent.done():
                return
            if distance < 0.9 * closest:
                closest, reached = distance, self.iterations
            if until == math.inf and (length := polishing.due(self.iterations)):
                self._polish(gamma, dual, length)
                polishing.made(self.iterations)
                if incumbent.done():
                    return
            # The longer single precision makes no progress, the sooner it is suspected.
            suspicion = 10 ** min((self.iterations - reached) / _SINGLE_PRECISION_PATIENCE, 9)
            if distance < suspicion * _SINGLE_PRECISION_GAP * abs(incumbent.upper_estimate):
                self._dtype = np.float64
            if self.iterations >= self._next_adaptation:
                self._next_adaptation = int(_ADAPTATION_SPACING * self.iterations)
                self._adapt(gamma, dual)

    def _burst(self) -> tuple[Array, Array, float]:
        """Some steps and a check. Returns both sides, and how far apart they are."""
        for _ in range(self._check_every):
            started = time.perf_counter()
            point, negative = self._step()
            ahead = 3 * (time.perf_counter() - started)  # one more step, and then a check
            if self._incumbent.out_of_time(max(ahead - 0.5, 0.0)):
                break
        distance = self._check(point - negative, -negative)
        return (point - negative) / self._gains, -negative * self._weights / self._halves, distance

    def _polish(self, gamma: Array, dual: Array, length: int) -> None:
        """Make a burst at ever smaller penalties, and then go on from these points."""
        penalty, iterations, estimate = self._penalty, self.iterations, self._incumbent.estimate
        reached = gamma, dual
        for stage, factor in enumerate(_POLISHING, 1):
            self._penalty = penalty * factor
            self._restart(*reached, self._rows)
            end = iterations + length * stage / len(_POLISHING)
            while self.iterations < end and not self._incumbent.done():
                reached = self._burst()[:2]
        self._penalty, self.iterations, self._incumbent.estimate = penalty, iterations, estimate
        self._restart(gamma, dual, self._rows)

    def _check(self, gamma: Array, dual: Array) -> float:
        """Offer the nearest points of both affine sets, and say how far apart they are."""
        incumbent, program, normal = self._incumbent, self._program, self._normal
        dual = dual - normal.image(normal.nearest(dual, program.costs / 2))
        x = dual * self._weights / self._halves
        self._judge.upper(x, self._rows**2)
        self._judge.lower(normal.nearest(gamma - self._offset), x)
        if incumbent.lower > -math.inf or incumbent.estimate is None:
            return incumbent.distance
        return abs(incumbent.upper_estimate - incumbent.estimate)

    def _negative_part(self, point: Array) -> Array:
        cone = self._program.cone
        parts = cone.unpack((point / self._halves).astype(self._dtype))
        pairs = zip(self._projectors, parts, strict=False)
        negative = list(self._mapped(lambda pair: pair[0].negative_part(pair[1]), pairs))
        if cone.numbers:
            negative.append(np.minimum(parts[-1], 0))
        return np.asarray(cone.pack(negative) * self._halves)

    def _step(self) -> tuple[Array, Array]:
        """W += P_moments(W₊ - W₋ + C) - W₊, accelerated. Returns W and W₋ from before the step."""
        self.iterations += 1
        point = self._point
        negative = self._negative_part(point)
        surplus = point - negative - self._offset
        y = self._normal.nearest(surplus - negative, self._program.costs / 2)
        step = _RELAXATION * (self._normal.image(y) - surplus)
        residual = float(np.linalg.norm(step))
        if self._fallback and residual > _SAFEGUARD * self._fallback[0]:
            self._point, self._fallback = self._fallback[1], None
            self._anderson.forget()
        else:
            self._fallback = residual, point + step
            self._point = self._anderson.next(point, step)
        return point, negative

    def _adapt(self, gamma: Array, dual: Array) -> None:
        """Rescale so that both sides have like diagonals, and have lately moved equally far."""
        load = self._mean_diagonal(dual) / self._units**2
        rows = (load / (load.mean() + TINY) + _LIGHTEST_ROW) ** _WEIGHTING
        changed = np.abs(np.log(rows / self._rows)).max() > math.log(_PENALTY_BAND) / 2
        if not changed:
            rows = self._rows
        scales = rows * self._units
        weights = scales[self._left] * scales[self._right]
        anchor, self._anchor = self._anchor, (gamma, dual)
        moved = np.linalg.norm((dual - anchor[1]) / weights * self._halves) + TINY
        followed = np.linalg.norm((gamma - anchor[0]) * weights * self._halves) + TINY
        factor = math.sqrt(_BALANCE * moved / followed / self._penalty)
        if changed or not 1 / _PENALTY_BAND < factor < _PENALTY_BAND:
            self._penalty *= min(max(factor, 0.1), 10.0)
            self._restart(gamma, dual, rows)
