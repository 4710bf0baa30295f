"""Look for the best strategy with no hints: batch after batch, through the dimensions."""

import math
from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from bellbound.problem.inequality import Inequality
from bellbound.strategies import operators
from bellbound.strategies.see_saw import SeeSaw
from bellbound.strategies.strategy import Strategy

_BATCH_ENTRIES, _MOST_STARTS = 400_000, 96
_LARGEST_START = 8 * 10**6  # entries; one sweep then takes about a tenth of a second
# Dimensions, with whether they are real, in the order in which they join the rounds.
_DIMENSIONS = [(2, True), (2, False), (3, True), (4, True), (3, False), (4, False), (5, True),
               (6, True), (8, True), (8, False), (12, True), (16, True)]  # fmt: skip
_FIRST_ROUND, _SECOND_ROUND = 4, 9


def starts_that_fit(inequality: Inequality, dim: int, entries: int = _BATCH_ENTRIES) -> int:
    size = operators.entries_a_start(inequality.coefficients, dim)
    return entries // (size + 3 * sum(p.inputs * p.outcomes for p in inequality.parties) * dim**2)


class StrategySearch:
    """``best`` is the best strategy so far. Of equal ones, the first is kept."""

    def __init__(self, inequality: Inequality, threads: int = 1) -> None:
        self._threads = threads
        self._inequality, self._random = inequality, np.random.default_rng(0)
        self.best: Strategy | None = None
        most = max(inequality.outcomes)
        own = [(most, False)] if 2 < most <= 16 else []
        dimensions = dict.fromkeys([*_DIMENSIONS[:1], *own, *_DIMENSIONS[1:]])
        self._dimensions = [
            d for d in dimensions if starts_that_fit(inequality, d[0], _LARGEST_START)
        ]
        self._favourite: tuple[int, bool] | None = None
        self._schedule = self._rounds()

    @property
    def is_possible(self) -> bool:
        return bool(self._dimensions)

    def _rounds(self) -> Iterator[tuple[int, bool]]:
        """Qubits are soon exhausted, so later rounds leave them out and reach higher."""
        yield from self._dimensions[:_FIRST_ROUND]
        for later in count():
            yield from self._dimensions[: _SECOND_ROUND + later][
                min(3, len(self._dimensions) - 1) :
            ]
            yield self._favourite or self._dimensions[0]
            yield self._dimensions[later % min(3, len(self._dimensions))]

    def offer(self, strategy: Strategy) -> bool:
        """Keep it if it is better by more than rounding."""
        better = self.best is None or strategy.value - self.best.value > strategy.rounding_error
        self.best = strategy if better else self.best
        return better

    def next_batch(self, stop: Callable[[float], bool]) -> bool:
        """Climb until ``stop``, given the batch's normalised value, says so. True if it gained."""
        dim, real = own = next(self._schedule)
        starts = min(max(starts_that_fit(self._inequality, dim), 1), _MOST_STARTS)
        gained = self.climb(
            SeeSaw.at_random(self._inequality, dim, starts, real, self._random), stop
        )
        self._favourite = own if gained else self._favourite
        return gained

    def refine(self, strategy: Strategy, stop: Callable[[float], bool]) -> None:
        """Climb from a strategy on a maximally entangled state, unless it is too large."""
        if strategy.dim <= 64 and starts_that_fit(self._inequality, strategy.dim, _LARGEST_START):
            start = [own[np.newaxis].copy() for own in strategy.measurements]
            self.climb(SeeSaw(self._inequality, start, self._random), stop)

    def climb(self, batch: SeeSaw, stop: Callable[[float], bool]) -> bool:
        try:
            rival = self.normalised(self.best.value) if self.best else -math.inf
            batch.run(stop, rival, self._threads)
        finally:
            gained = self.offer(batch.best())
        return gained

    def normalised(self, value: float) -> float:
        return math.ldexp(value - self._inequality.constant, -self._inequality.exponent)
