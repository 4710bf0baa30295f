"""When ADMM should stop to polish one side of the gap.

The value settles long before the negative eigenvalues vanish, and their repair is what keeps the
gap wide. A burst at a far smaller penalty removes the dual's, and one at a far larger penalty
those of the moment matrix. The main iteration then goes on from where it was.
"""

import math
import time

from bellbound.sdp.incumbent import Incumbent

_FIRST = 400  # iterations
_SHARE = 0.2  # of the iterations so far, that a burst takes


class Polishing:
    """Bursts have at least ``shortest`` steps, and come ``spacing`` times as late as the last."""

    def __init__(
        self, incumbent: Incumbent, iterations: int, shortest: int, spacing: float
    ) -> None:
        self._incumbent, self._shortest, self._spacing = incumbent, shortest, spacing
        self._next = max(_FIRST, iterations)
        self._since = time.perf_counter(), iterations

    def due(self, iterations: int) -> int:
        """The length of the burst to make now; 0 for none. One ends with the time limit."""
        now, length = time.perf_counter(), round(max(self._shortest, _SHARE * iterations))
        pace = (now - self._since[0]) / max(iterations - self._since[1], 1)
        left = (self._incumbent.deadline - now) / pace if pace else math.inf
        if left < min(1.1 * length, iterations / 2):
            return max(round(1.1 * left), 1)
        return length if iterations >= self._next and left > 3 * length else 0

    def made(self, iterations: int) -> None:
        self._next = round(self._spacing * iterations)
        self._since = time.perf_counter(), iterations

    def excess(self) -> float:
        """How far the bound is above the estimate, in allowed distances."""
        upper = self._incumbent.upper_estimate
        return (upper - (self._incumbent.estimate or 0.0)) / (
            self._incumbent.allowed_at(upper) or 1e-300
        )
