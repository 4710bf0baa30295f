"""The augmented Lagrangian method on a factor, Γ = V Vᵀ, for a program whose dual is sparse.

It is that of Burer and Monteiro, Math. Program. 95, 329 (2003). A low penalty makes the dual
positive and a high one makes the moments feasible, so bursts of the two take turns. Each side is
offered as its mean over a burst's last rounds, in which the errors of the short minimisations
cancel. The constants are those of a search on random tables of 14 to 24 inputs.
"""

import math
import time

import numpy as np

from bellbound.sdp.incumbent import Incumbent
from bellbound.sdp.lagrangian import Lagrangian
from bellbound.sdp.tile_offers import TileOffers
from bellbound.sdp.tiles import Tiles
from bellbound.support.numerics import TINY, Array

MATRICES = 1.2  # the proof factorises the whole dual
BYTES_A_SLOT = 250

_FIRST_PENALTY, _FIRST_ROUNDS = 2.0, 9
# The penalties at which a burst starts and ends, in the Lagrangian's unit, and the power of the
# rounds by which they grow.
_LOW, _LOW_GROWTH = np.array([67.0, 7.4]), 0.32
_HIGH, _HIGH_GROWTH = np.array([2850.0, 10_300.0]), 0.65
_SHORTEST_BURST, _BURST_SHARE = 16, 0.2  # rounds, and their share of those so far
_LONGER = 1.25  # a burst at the high penalty, against one at the low
_AVERAGED = 0.2  # of a burst
_RECALLED = 0.4  # of the multiplier from before the high penalty spoilt it
_BALANCE = 7.5  # the moments' repair may cost this many times the dual's
_PATIENCE = 1500  # rounds without progress, beyond twice as many again as it took to get here


class LowRank:
    def __init__(self, incumbent: Incumbent, tiles: Tiles) -> None:
        self._incumbent, self._started = incumbent, time.perf_counter()
        self._own = Lagrangian(tiles, incumbent.threads)
        self._offers = TileOffers(incumbent, tiles, self._own.weights)

    def run(self) -> None:
        incumbent, own = self._incumbent, self._own
        level, last, closest, reached = 1.0, math.inf, math.inf, 0
        self._burst(_FIRST_ROUNDS, np.full(2, _FIRST_PENALTY))
        while own.rounds < 3 * reached + _PATIENCE:
            length, age = max(_SHORTEST_BURST, _BURST_SHARE * own.rounds), 0.3 + own.rounds / 100
            low = level * _LOW * age**_LOW_GROWTH
            factor, multiplier = self._burst(min(length, self._rounds_left()), low)
            above = self._offers.upper(own.scaled, factor, multiplier)
            incumbent.estimate = value = incumbent.estimate or own.value_of(factor)
            if incumbent.done():
                return
            own.adapt(min(closest, abs(value) / 100), value, incumbent.allowed_at(value))

            # If time is short, half of it is kept for a last burst on the bound.
            length = min(_LONGER * length, self._rounds_left() / 2)
            factor, _ = self._burst(length, level * _HIGH * age**_HIGH_GROWTH)
            below = self._offers.lower(own.scaled, factor)
            incumbent.estimate = value = own.value_of(factor)
            if not math.isfinite(above - below):
                incumbent.estimate = None
                return
            if incumbent.done():
                return
            own.recall(multiplier, _RECALLED)
            if above - below < 0.9 * closest:
                closest, reached = above - below, own.rounds
            ratio = (value - below) / max(above - value, TINY) / _BALANCE
            level *= min(max(ratio, 1 / 4), 4) ** 0.2 if above - below < last else 0.5
            last = above - below
            own.adapt(min(closest, abs(value)), value, incumbent.allowed_at(value))

    def _rounds_left(self) -> float:
        now = time.perf_counter()
        return (self._incumbent.deadline - now) * self._own.rounds / (now - self._started)

    def _burst(self, length: float, penalties: Array) -> tuple[Array, Array]:
        """The means of the factor and of the multiplier, or the last ones if it is cut short."""
        own, rounds, (first, last) = self._own, round(max(length, 2)), penalties.tolist()
        factor, multiplier, total = np.zeros(own.factor.shape), np.zeros(len(own.multiplier)), 0.0
        for k, penalty in enumerate(np.geomspace(first, last, rounds, endpoint=False).tolist()):
            own.round(penalty, renews=k % 8 == 0)
            is_late = self._incumbent.out_of_time()
            weight = (k + 1 - (1 - _AVERAGED) * rounds) * (rounds - k)
            if (weight := max(weight, 1.0 * is_late)) > 0:
                factor += weight * own.factor.astype(float)
                multiplier += weight * own.multiplier.astype(float)
                total += weight
            if is_late:
                break
        return factor / total, multiplier / total
