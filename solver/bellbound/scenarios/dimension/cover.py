"""Lower the proved bound, by working on whichever case has the highest.

A *cover* is a list of cases that holds every strategy, each with its proof. A step either divides
a case by the rank of one more measurement, or gives it a larger relaxation.
"""

from typing import NamedTuple

from bellbound.scenarios import check, solving
from bellbound.scenarios.dimension.statement import (
    BLOCH,
    MOST_ENTRIES,
    NO_MATRIX,
    TRACE_LEVELS,
    Case,
    DimensionScenario,
)
from bellbound.scenarios.scenario import ROOM, ScenarioCertificate
from bellbound.sdp.settings import Settings
from bellbound.support.errors import TooLargeError
from bellbound.support.log import log
from bellbound.support.numerics import Array

# A solve takes about 0.01 + (entries / 6000)^2.5 seconds, as measured up to 10,000 entries.
_LEAST_SECONDS = 0.01
_ENTRIES_IN_A_SECOND = 6000
_GROWTH = 2.5


class _BoundedCase(NamedTuple):
    case: Case
    factors: list[Array]
    upper: float


class Cover:
    """The cases so far. It has a valid bound from the start, which needs no solve.

    Attributes:
        effort: The seconds that its solves were expected to take.
    """

    def __init__(self, scenario: DimensionScenario, settings: Settings) -> None:
        self._scenario = scenario
        self._settings = settings
        self._cases = [self._bounded(Case((), NO_MATRIX))]
        self._best_cases = self._cases  # a solve that is cut short can make the others worse
        self.effort = 0.0

    @property
    def upper(self) -> float:
        return _highest(self._best_cases).upper

    def certificate(self) -> ScenarioCertificate:
        level = [[list(case.ranks), case.relaxation] for case, _, _ in self._best_cases]
        dual = tuple(factor for _, factors, _ in self._best_cases for factor in factors)
        return ScenarioCertificate(self._scenario, level, dual, self.upper)

    def description(self) -> str:
        """Name the relaxation that gives the bound, and count the cases."""
        relaxation = _highest(self._best_cases).case.relaxation
        count = len(self._best_cases)
        return relaxation if count == 1 else f"{relaxation}, in {count} cases of ranks"

    def require_relaxation(self) -> None:
        """Refuse a witness for which even the smallest relaxation is too large."""
        if self._next_relaxation(Case((), NO_MATRIX)) is None:
            raise TooLargeError(
                "too large: the smallest relaxation of this witness has more than the limit of "
                f"{MOST_ENTRIES} entries"
            )

    def refine(self) -> bool:
        """Take one step. Return False if there is none left."""
        highest = _highest(self._cases)
        others = [bounded for bounded in self._cases if bounded is not highest]
        for step in self._steps(highest.case):
            if self._scenario.can_hold([bounded.case for bounded in others] + step):
                self.effort += sum(map(self._seconds, step))
                self._cases = others + [self._bounded(case) for case in step]
                if _highest(self._cases).upper < self.upper:
                    self._best_cases = self._cases
                return True
        return False

    def _steps(self, case: Case) -> list[list[Case]]:
        """The ways to replace a case by others, with the more promising first."""
        dim = self._scenario.dim
        larger = self._next_relaxation(case)
        climbing = [] if larger is None else [[larger]]
        open_ranks = self._scenario.most_ranks - len(case.ranks)
        if case.relaxation == NO_MATRIX or not open_ranks:
            return climbing
        dividing = [[case._replace(ranks=(*case.ranks, rank)) for rank in range(dim)]]
        if larger is None:
            return dividing
        # About two parts of each division stay open. Count up to ten divisions.
        seconds_to_divide = dim * 2 ** min(open_ranks - 1, 10) * self._seconds(case)
        if self._seconds(larger) < min(seconds_to_divide, self._settings.clock.left / 4):
            return climbing + dividing
        return dividing + climbing

    def _next_relaxation(self, case: Case) -> Case | None:
        """The same strategies under the next relaxation in size that can lower their bound."""
        entries = self._scenario.entries
        # No level of words does better than Bloch vectors.
        if case.relaxation == BLOCH:
            return None
        with_vectors = case._replace(relaxation=BLOCH)
        if self._scenario.has_bloch_vectors and entries(with_vectors) <= MOST_ENTRIES:
            return with_vectors

        # One that contains the present relaxation is sure to be no worse, and so comes first.
        present = TRACE_LEVELS.get(case.relaxation)
        candidates = []
        for name, level in TRACE_LEVELS.items():
            size = entries(case._replace(relaxation=name))
            if entries(case) < size <= MOST_ENTRIES and not (present and present.contains(level)):
                may_be_worse = present is not None and not level.contains(present)
                candidates.append((may_be_worse, size, name))
        if not candidates:
            return None
        return case._replace(relaxation=min(candidates)[-1])

    def _seconds(self, case: Case) -> float:
        entries = self._scenario.entries(case)
        if case.relaxation == BLOCH:  # its Schur complement has only as many rows as its matrix
            return _LEAST_SECONDS * (1 + entries / 1000)
        return float(_LEAST_SECONDS + (entries / _ENTRIES_IN_A_SECOND) ** _GROWTH)

    def _bounded(self, case: Case) -> _BoundedCase:
        program = self._scenario.program(case, self._settings.clock)
        if len(program.gains) == 1:
            factors = solving.no_factors(program)
        else:
            self._settings.clock.check()
            factors = solving.solve(program, self._settings).factors
        upper = check.upper_bound(program, factors, room=ROOM)
        log.info("%s, with the ranks %s: at most %.8g", case.relaxation, list(case.ranks), upper)
        return _BoundedCase(case, factors, upper)


def _highest(cases: list[_BoundedCase]) -> _BoundedCase:
    return max(cases, key=lambda bounded: bounded.upper)
