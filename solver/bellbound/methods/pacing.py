"""When a splitting should stop to polish one side of the gap.

The value settles long before the negative eigenvalues vanish, and their repair is what keeps the
gap wide. A burst at a far smaller penalty removes the dual's, and one at a far larger penalty
those of the moment matrix. The main iteration then goes on from where it was.
"""

import math
import time
from collections.abc import Iterator

from bellbound.methods.search import Search

_DUAL_PENALTY, _MOMENT_PENALTY = 1 / 20, 1000.0
_MOMENT_GAIN = 12  # by which a burst lowers the price of the moments' repair
_FIRST, _SPACING = 400, 1.4  # in iterations, and as a factor
_SHORTEST, _SHARE = 150, 0.2  # of a burst, and of the iterations so far


class Polishing:
    def __init__(self, search: Search, iterations: int = 0) -> None:
        self._search, self._next = search, max(_FIRST, iterations)
        self._since = time.perf_counter(), iterations

    def due(self, iterations: int, deficit: float) -> Iterator[list[float]]:
        """The bursts to make now, as a factor on the penalty for each step.

        ``deficit`` is the relative price of repairing the moments.
        """
        search, now = self._search, time.perf_counter()
        length = round(max(_SHORTEST, _SHARE * iterations))
        pace = (now - self._since[0]) / max(iterations - self._since[1], 1)
        left = (search.deadline - now) / pace if pace else math.inf
        if left < min(length, iterations / 2):  # the last burst ends with the time limit
            yield [_DUAL_PENALTY] * 10 * length
        if iterations < self._next or left < 2 * length:
            return
        if self._excess() > 0.3:
            yield [_DUAL_PENALTY] * length
        if self._excess() < 0.8 and deficit < _MOMENT_GAIN * search.gap:
            # A sudden rise would cost the moments much of their value.
            yield [
                _MOMENT_PENALTY ** min(0.3 + step / length, 1.0) for step in range(4 * length // 3)
            ]
        self._next, self._since = round(_SPACING * iterations), (time.perf_counter(), iterations)

    def _excess(self) -> float:
        """How far the bound is above the estimate, in allowed distances."""
        upper = self._search.upper_estimate
        return (upper - (self._search.estimate or 0.0)) / (self._search.allowed_at(upper) or 1e-300)
