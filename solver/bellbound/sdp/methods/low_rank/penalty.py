"""The augmented Lagrangian method on a factor, Γ = V Vᵀ, for a program in tiles.

It is that of Burer and Monteiro, Math. Program. 95, 329 (2003). A low penalty makes the dual
positive and a high one makes the moments feasible, so bursts of the two take turns. Each side is
offered as its mean over a burst's last rounds, in which the errors of the short minimisations
cancel. The constants are those of a search on random tables of 14 to 24 inputs.

A program in tiles has a dual matrix Z that is zero but on some entries, its *slots*. A round is a
few steps in V and one update of the multiplier, and a burst is a run of rounds. A side's *repair*
is what it costs the bound to make that side feasible: a shift of Z's diagonal, or the mixing of the
moments with a strictly feasible point.
"""

import math
from typing import NamedTuple

import numpy as np

from bellbound.sdp.method import Context, Method, Step
from bellbound.sdp.methods.low_rank.descent import ScaledSlots
from bellbound.sdp.methods.low_rank.lagrangian import Lagrangian
from bellbound.sdp.tiles import Tiles
from bellbound.support.clock import Clock
from bellbound.support.numerics import TINY, Array

MATRICES = 1.2  # n-by-n float64 equivalents at the peak; the proof factorises the whole dual
BYTES_A_SLOT = 250


class _Ramp(NamedTuple):
    """The penalties at which a burst starts and ends, in the Lagrangian's unit.

    Both grow as the power ``growth`` of the rounds so far.
    """

    first: float
    last: float
    growth: float

    def after(self, rounds: int, level: float) -> tuple[float, float]:
        """Return the two penalties after so many rounds, times ``level``."""
        grown = (0.3 + rounds / 100) ** self.growth
        return level * self.first * grown, level * self.last * grown


_LOW = _Ramp(first=67.0, last=7.4, growth=0.32)
_HIGH = _Ramp(first=2850.0, last=10_300.0, growth=0.65)
# With more outcomes the moments lag further behind. These are from random games of 3 to 6 outcomes.
_HIGH_FOR_MORE_OUTCOMES = _Ramp(first=5000.0, last=100_000.0, growth=0.9)
_WARM_UP_PENALTY = 2.0
_WARM_UP_ROUNDS = 9
_SHORTEST_BURST = 16  # rounds
_BURST_SHARE = 0.2  # of the rounds so far
_HIGH_LENGTH = 1.25  # of a burst at the high penalty, against one at the low
_RENEW_EVERY = 8  # rounds between two preconditioners
_AVERAGED = 0.2  # of a burst
_RECALLED = 0.4  # of the multiplier from before the high penalty spoilt it
_BALANCE = 7.5  # the moments' repair may cost this many times the dual's
_PROGRESS = 0.9  # a distance counts as progress if it is below this share of the closest so far
_PATIENCE = 1500  # rounds without progress, beyond twice as many again as it took to get here


class BurstMeans(NamedTuple):
    """The means over a burst's last rounds, in the scaling D of the rows.

    Attributes:
        weights: The diagonal of D, of shape (rows,).
        factor: V with V Vᵀ = D Γ D, of shape (rows, rank).
        multiplier: -D⁻¹ Z D⁻¹, of shape (slots,). A burst at the high penalty has none to offer.
    """

    scaled: ScaledSlots
    weights: Array
    factor: Array
    multiplier: Array | None


def points(tiles: Tiles, context: Context) -> Method[BurstMeans]:
    """Yield the means of a burst at a low penalty and of one at a high penalty, in turn."""
    lagrangian = Lagrangian(tiles, context.threads)
    bursts = _Bursts(lagrangian, context.clock)
    allowed = context.tolerance.at
    high_ramp = _HIGH_FOR_MORE_OUTCOMES if tiles.change else _HIGH
    level = 1.0  # the factor on all penalties, which balances the two sides' repairs
    last_distance = math.inf  # between the two sides
    closest = math.inf  # the distance at the last progress
    progressed_at = 0

    bursts.run(_WARM_UP_ROUNDS, penalties=(_WARM_UP_PENALTY, _WARM_UP_PENALTY))
    while lagrangian.rounds < 3 * progressed_at + _PATIENCE:
        rounds = lagrangian.rounds
        length = max(_SHORTEST_BURST, _BURST_SHARE * rounds)

        # The low penalty works on the upper side.
        low = bursts.run(min(length, bursts.rounds_left), _LOW.after(rounds, level))
        standing = yield Step(low, lagrangian.rounds)
        # `hoped` is the value that the point just offered should prove, here and below.
        upper = standing.hoped
        estimate = standing.estimate or 0.0
        lagrangian.adapt(min(closest, abs(estimate) / 100), estimate, allowed(estimate))

        # The high penalty works on the lower side. If time is short, half of it is kept for a
        # last burst on the bound.
        high_length = min(_HIGH_LENGTH * length, bursts.rounds_left / 2)
        high = bursts.run(high_length, high_ramp.after(rounds, level))
        standing = yield Step(high._replace(multiplier=None), lagrangian.rounds)
        lower = standing.hoped
        estimate = standing.estimate or 0.0

        distance = upper - lower
        if not math.isfinite(distance):
            return "its factor has diverged"
        # The high penalty has spoilt the multiplier, so part of the low burst's mean is recalled.
        assert low.multiplier is not None
        lagrangian.move_multiplier_towards(low.multiplier, _RECALLED)
        if distance < _PROGRESS * closest:
            closest = distance
            progressed_at = lagrangian.rounds
        # While the sides come closer, balance their repairs. Otherwise halve all penalties.
        if distance < last_distance:
            level *= _rebalancing(moments_repair=estimate - lower, dual_repair=upper - estimate)
        else:
            level *= 0.5
        last_distance = distance
        lagrangian.adapt(min(closest, abs(estimate)), estimate, allowed(estimate))
    return f"its last {lagrangian.rounds - progressed_at} rounds have made no progress"


def _rebalancing(moments_repair: float, dual_repair: float) -> float:
    """Return a mild factor on the penalties, above 1 if the moments' repair costs too much."""
    imbalance = moments_repair / max(dual_repair, TINY) / _BALANCE
    return float(min(max(imbalance, 1 / 4), 4) ** 0.2)


class _Bursts:
    """Makes bursts of the Lagrangian's rounds, and measures their pace."""

    def __init__(self, lagrangian: Lagrangian, clock: Clock) -> None:
        self._lagrangian = lagrangian
        self._clock = clock
        self._seconds_a_round = TINY

    @property
    def rounds_left(self) -> float:
        """How many more rounds the time allows, at the pace of the last burst."""
        return self._clock.left / self._seconds_a_round

    def run(self, length: float, penalties: tuple[float, float]) -> BurstMeans:
        """Make about ``length`` rounds, going geometrically from one penalty to the other.

        If the clock stops it early, the last factor and multiplier stand for their means.
        """
        lagrangian = self._lagrangian
        rounds = round(max(length, 2))
        first_penalty, last_penalty = penalties
        ramp = np.geomspace(first_penalty, last_penalty, rounds, endpoint=False).tolist()
        factor_sum = np.zeros(lagrangian.factor.shape)
        multiplier_sum = np.zeros(len(lagrangian.multiplier))
        weight_sum = 0.0
        started = self._clock.elapsed
        for k, penalty in enumerate(ramp):
            lagrangian.round(penalty, renews_preconditioner=k % _RENEW_EVERY == 0)
            self._seconds_a_round = max((self._clock.elapsed - started) / (k + 1), TINY)
            is_late = self._clock.is_over()

            # The weights are a parabola, which is positive on the last _AVERAGED of the rounds.
            weight = (k + 1 - (1 - _AVERAGED) * rounds) * (rounds - k)
            if is_late:
                weight = max(weight, 1.0)
            if weight > 0:
                factor_sum += weight * lagrangian.factor.astype(float)
                multiplier_sum += weight * lagrangian.multiplier.astype(float)
                weight_sum += weight
            if is_late:
                break
        return BurstMeans(
            scaled=lagrangian.scaled,
            weights=lagrangian.weights,
            factor=factor_sum / weight_sum,
            multiplier=multiplier_sum / weight_sum,
        )
