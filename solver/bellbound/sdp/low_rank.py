"""The augmented Lagrangian method on a factor, Γ = V Vᵀ, for a program in tiles.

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


def round_seconds(size: float, slots: float) -> float:
    """Roughly, on one thread."""
    return float(4e-4 + 5e-9 * slots * size**0.5)


class LowRank:
    """The iteration, which can be run in stages."""

    def __init__(self, incumbent: Incumbent, tiles: Tiles) -> None:
        self._incumbent, self._pace = incumbent, TINY
        self._level, self._last, self._closest, self._reached = 1.0, math.inf, math.inf, 0
        self._own = Lagrangian(tiles, incumbent.threads)
        self._offers = TileOffers(incumbent, tiles, self._own.weights)

    def run(self, until: float = math.inf) -> None:
        """Iterate until the search is done, progress stops, or the rounds reach ``until``."""
        if not self._own.rounds:
            self._burst(_FIRST_ROUNDS, np.full(2, _FIRST_PENALTY))
        while self._own.rounds < min(until, 3 * self._reached + _PATIENCE) and self._cycle():
            pass

    def _cycle(self) -> bool:
        """A burst for each side. Returns whether to go on."""
        incumbent, own, level = self._incumbent, self._own, self._level
        length, age = max(_SHORTEST_BURST, _BURST_SHARE * own.rounds), 0.3 + own.rounds / 100
        factor, multiplier = self._burst(
            min(length, self.rounds_left()), level * _LOW * age**_LOW_GROWTH
        )
        above = self._offers.upper(own.scaled, factor, multiplier)
        incumbent.estimate = value = incumbent.estimate or own.value_of(factor)
        if incumbent.done():
            return False
        own.adapt(min(self._closest, abs(value) / 100), value, incumbent.allowed_at(value))

        # If time is short, half of it is kept for a last burst on the bound.
        length = min(_LONGER * length, self.rounds_left() / 2)
        factor, _ = self._burst(length, level * _HIGH * age**_HIGH_GROWTH)
        below, value = self._offers.lower(own.scaled, factor)
        incumbent.estimate = value if math.isfinite(distance := above - below) else None
        if incumbent.done() or incumbent.estimate is None:
            return False
        own.recall(multiplier, _RECALLED)
        if distance < 0.9 * self._closest:
            self._closest, self._reached = distance, own.rounds
        ratio = (value - below) / max(above - value, TINY) / _BALANCE
        self._level *= min(max(ratio, 1 / 4), 4) ** 0.2 if distance < self._last else 0.5
        self._last = distance
        own.adapt(min(self._closest, abs(value)), value, incumbent.allowed_at(value))
        return True

    def rounds_left(self) -> float:
        """Before the time limit, at the last burst's pace."""
        return (self._incumbent.deadline - time.perf_counter()) / self._pace

    def _burst(self, length: float, penalties: Array) -> tuple[Array, Array]:
        """The means of the factor and of the multiplier, or the last ones if it is cut short."""
        own, rounds, (first, last) = self._own, round(max(length, 2)), penalties.tolist()
        factor, multiplier, total = np.zeros(own.factor.shape), np.zeros(len(own.multiplier)), 0.0
        started = time.perf_counter()
        for k, penalty in enumerate(np.geomspace(first, last, rounds, endpoint=False).tolist()):
            own.round(penalty, renews=k % 8 == 0)
            self._pace = (time.perf_counter() - started) / (k + 1)
            is_late = self._incumbent.out_of_time()
            weight = (k + 1 - (1 - _AVERAGED) * rounds) * (rounds - k)
            if (weight := max(weight, 1.0 * is_late)) > 0:
                factor += weight * own.factor.astype(float)
                multiplier += weight * own.multiplier.astype(float)
                total += weight
            if is_late:
                break
        return factor / total, multiplier / total
