"""How every search for a strategy begins: with the best classical one, and then the see-saw.

The see-saw alone can end far below the classical value, above all among many parties. The classical
search is cheap, and gives the see-saw a value to beat.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from bellbound.problem.inequality import Inequality
from bellbound.strategies.classical import ClassicalResult, classical_within
from bellbound.strategies.strategy import SeesawResult
from bellbound.strategies.strategy_search import StrategySearch
from bellbound.support.clock import Clock
from bellbound.support.threads import thread_limit


class ClassicalStart(NamedTuple):
    """The best classical strategy that was found, and a search that has it as its best so far.

    Attributes:
        strategy: The answers of ``classical``, as a quantum strategy of dimension 1.
    """

    classical: ClassicalResult
    strategy: SeesawResult
    search: StrategySearch

    @property
    def best(self) -> SeesawResult:
        """The best strategy so far, be it the classical one or the see-saw's."""
        best = self.search.best
        return best if isinstance(best, SeesawResult) else self.strategy

    def see_saw(
        self, batches: int, clock: Clock, enough: float = math.inf
    ) -> Iterator[SeesawResult]:
        """Run at most so many batches of the see-saw, and yield the best strategy after each.

        Args:
            enough: A normalised value at which a batch stops climbing.
        """
        if not self.search.is_possible:
            return
        for _ in range(batches):
            if clock.is_over():
                return
            self.search.next_batch(lambda reached: reached >= enough or clock.is_over())
            yield self.best


def collective_start(
    inequality: Inequality, clock: Clock, enough: float = math.inf, seed: int = 0
) -> SeesawResult | None:
    """The best collective spin of three or more parties, if no permutation changes the inequality.

    Among many parties, random starts of the see-saw rarely find such a state.

    Args:
        enough: A value at which the search ends.
    """
    if len(inequality.outcomes) < 3 or set(inequality.outcomes) != {2}:
        return None
    with clock.paused():
        from bellbound.strategies.collective.qubits import collective_strategy
    with thread_limit(0, None):
        return collective_strategy(inequality, clock, enough, seed)


def classical_start(
    inequality: Inequality, steps: int, clock: Clock, *, seed: int | None = None, threads: int = 1
) -> ClassicalStart:
    """Search the deterministic strategies, and hand the best to a new search of quantum ones.

    Args:
        steps, clock, seed: Those of ``classical_within``. With no seed it does not anneal.
        threads: For the see-saw.
    """
    classical = classical_within(inequality, steps, clock, seed)
    strategy = SeesawResult.deterministic(inequality, classical.strategy)
    search = StrategySearch(inequality, threads)
    search.offer(strategy)
    return ClassicalStart(classical, strategy, search)
