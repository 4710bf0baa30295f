"""When plain ADMM should give way to the barrier and its factorisations."""

import math
import time

from bellbound.sdp.method import Clock
from bellbound.sdp.plan import barrier_steps
from bellbound.sdp.program import Program

_FEWEST = 240  # iterations, which find the scaling; from 80 the barrier did not converge
_SHARE = 0.1  # of the barrier's cost, for which plain steps are tried in any case
_HOPE = 0.5  # of that cost; they go on while their pace would close the gap within it


class Handover:
    """``is_possible`` until the time that is left would not suffice for one factorisation."""

    def __init__(self, program: Program, clock: Clock) -> None:
        self._clock, self._started, self.is_possible = clock, time.perf_counter(), True
        self._least, self._cost = (barrier_steps(program.shape, count) for count in (1.0, 2.5))
        self._distances: list[float] = []

    def is_due(self, iterations: int, distance: float) -> bool:
        """After each burst, with the distance between the sides in units of what is allowed."""
        self._distances.append(distance := min(max(distance, 1.1), 1e12))
        if iterations < _FEWEST or not self.is_possible:
            return False
        spare = self._clock.left * iterations / (time.perf_counter() - self._started) - self._least
        self.is_possible = spare > 0
        rate = math.log(self._distances[len(self._distances) // 2] / distance) / (iterations / 2)
        is_hopeful = math.log(distance) < rate * (_HOPE * self._cost - iterations / 2)
        return self.is_possible and not is_hopeful and iterations >= _SHARE * self._cost
