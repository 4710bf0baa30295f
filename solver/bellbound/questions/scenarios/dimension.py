"""``dimension_bound``: the largest value of a prepare-and-measure witness in a given dimension."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from numpy.typing import ArrayLike

from bellbound.questions.result import Status
from bellbound.reading.witness_axes import warn_of_many_outcomes
from bellbound.scenarios.dimension import see_saw
from bellbound.scenarios.dimension.classical import ClassicalCode, classical_value
from bellbound.scenarios.dimension.cover import Cover
from bellbound.scenarios.dimension.see_saw import PreparedStrategy
from bellbound.scenarios.dimension.statement import DimensionScenario
from bellbound.scenarios.dimension.witness import Witness
from bellbound.scenarios.scenario import ScenarioCertificate
from bellbound.sdp.method import relative_gap
from bellbound.sdp.settings import Settings
from bellbound.support.clock import OutOfTimeError
from bellbound.support.display import Lines, Shown, status_of, with_bar
from bellbound.support.errors import TooLargeError
from bellbound.support.limits import require_memory
from bellbound.support.printing import nearest, rounded_down, rounded_up
from bellbound.support.threads import thread_limit

_GAP_OF_A_SOLVE = 0.3  # of the gap that is asked for; the rest is left to the see-saw
_FIRST_BATCHES = 3  # of the see-saw, one for each way to start
_MOST_BATCHES = 60
_EFFORT_FOR_A_BATCH = 0.2  # seconds of solving, after which the see-saw is owed another
_BYTES_AN_ENTRY = 160  # of a strategy's matrices: the see-saw holds ten complex copies


@dataclass(frozen=True, eq=False, repr=False)
class DimensionBound(Shown):
    """The classical value of a witness, and an interval that holds its quantum value.

    Attributes:
        classical: The value of ``classical_strategy``, rounded down. Its ``messages[x]`` are
            sent, and its ``answers[message, y]`` are the outcomes.
        classical_upper: No classical strategy exceeds it. It is ``classical`` but for rounding,
            unless the time ended during that search.
        lower: The value of ``strategy``, less an allowance for rounding. That has the density
            matrices ``states[x]``, the effects ``measurements[y, b]``, and ``probabilities()``.
        upper: What ``certificate`` proves, for any complex states and any measurements.
        gap: Between these two, relative to their size or to the largest weight.
        status: "optimal" once the gap is reached. Otherwise "time_limit", "interrupted", or
            "bound" if no larger relaxation is within reach.
        level: The relaxation that gave ``upper``.
        layout: What each axis of the witness was taken for.
    """

    dim: int
    classical: float
    classical_upper: float
    lower: float
    upper: float
    gap: float
    status: Status
    seconds: float
    level: str
    layout: str
    classical_strategy: ClassicalCode = field(repr=False)
    strategy: PreparedStrategy = field(repr=False)
    certificate: ScenarioCertificate = field(repr=False)

    def lines(self) -> Lines:
        classical = nearest(self.classical)
        if not math.isclose(self.classical, self.classical_upper, rel_tol=1e-8, abs_tol=1e-10):
            classical = f"from {rounded_down(self.classical)} to {rounded_up(self.classical_upper)}"
        return [
            ("witness", self.layout),
            ("dimension", str(self.dim)),
            ("classical", classical),
            ("quantum", f"from {rounded_down(self.lower)} to {rounded_up(self.upper)} (proved)"),
            ("relaxation", self.level),
            ("status", status_of(self)),
        ]


class DimensionProgress(NamedTuple):
    """The interval so far."""

    dim: int
    lower: float
    upper: float
    seconds: float


@with_bar
def dimension_bound(
    witness: ArrayLike,
    dim: int,
    gap: float = 1e-6,
    time_limit: float | None = 60,
    *,
    threads: int | None = None,
    progress: Callable[[DimensionProgress], object] | bool | None = None,
) -> DimensionBound:
    """Bound a witness for systems of one dimension, from both sides. Ctrl-C keeps the best so far.

    One device prepares a state x, and another makes a measurement y on it with the outcome b. They
    may share randomness, but no entanglement (Gallego et al., Phys. Rev. Lett. 105, 230501).

    Args:
        witness: ``witness[b, x, y]`` weighs p(b|x, y). With two axes, ``witness[x, y]`` weighs the
            mean of an outcome ±1. The catalog has ``gallego`` and ``random_access``.
        dim: That of the system which is sent, or the number of values of a classical message.
        gap: It stops once the two sides are this near, relative to their size.
        time_limit: Seconds.
        threads: At most this many threads.
        progress: Called now and then with both sides. True draws a bar.
    """
    settings = Settings.checked(gap, time_limit, threads, progress)
    scenario = DimensionScenario(Witness(witness), dim)
    warn_of_many_outcomes(scenario.witness.table.shape, "pass witness.transpose(2, 0, 1)")
    with settings.clock.deferring_ctrl_c():
        return bound_of(scenario, settings)


def bound_of(
    scenario: DimensionScenario, settings: Settings, observed: Fraction | None = None
) -> DimensionBound:
    """Close the interval, or stop as soon as it is clear whether ``observed`` can be reached."""
    search = _DimensionSearch(scenario, settings, observed)
    search.close()
    return search.result()


class _DimensionSearch:
    """The best strategy and the best proof so far, and the turns in which they are improved."""

    def __init__(
        self, scenario: DimensionScenario, settings: Settings, observed: Fraction | None
    ) -> None:
        witness = scenario.witness
        self._scenario = scenario
        self._settings = settings
        self._clock = settings.clock
        self._observed = observed
        matrices = witness.states + witness.measurements * witness.outcomes
        require_memory(_BYTES_AN_ENTRY * matrices * scenario.dim**2, "the see-saw")
        solves = settings._replace(gap=_GAP_OF_A_SOLVE * settings.gap, progress=None)
        self._cover = Cover(scenario, solves)
        if 1 < scenario.dim < witness.states:  # or else the bound with no matrix is reached
            self._cover.require_relaxation()

        # A small search is exact even with no time.
        with thread_limit(0, None):
            self._classical = classical_value(
                witness, scenario.dim, self._clock.share(0.5, least=0.5)
            )
        self._strategy = PreparedStrategy.of_code(self._classical.code, witness.outcomes)
        self._lower = self._classical.lower
        self._batches = 0

    def close(self) -> None:
        """Refine the proof, with turns for the see-saw, which also gets what time is left."""
        with suppress(OutOfTimeError, TooLargeError):
            while True:
                self._see_saw(_FIRST_BATCHES + self._cover.effort / _EFFORT_FOR_A_BATCH)
                if self._should_stop() or not self._cover.refine():
                    break
        self._see_saw(_MOST_BATCHES)

    def result(self) -> DimensionBound:
        status: Status = "optimal"
        if self._gap > self._settings.gap:
            status = self._clock.stop or "bound"
        return DimensionBound(
            dim=self._scenario.dim,
            classical=self._classical.lower,
            classical_upper=min(self._classical.upper, self._cover.upper),
            lower=self._lower,
            upper=self._cover.upper,
            gap=self._gap,
            status=status,
            seconds=self._clock.elapsed,
            level=self._cover.description(),
            layout=self._scenario.witness.layout(),
            classical_strategy=self._classical.code,
            strategy=self._strategy,
            certificate=self._cover.certificate(),
        )

    @property
    def _gap(self) -> float:
        return relative_gap(self._cover.upper, self._lower, self._scenario.witness.scale)

    def _should_stop(self) -> bool:
        """Report the interval, and say whether the work is done or the time is up."""
        upper = self._cover.upper
        if self._settings.progress:
            dim = self._scenario.dim
            self._settings.progress(DimensionProgress(dim, self._lower, upper, self._clock.elapsed))
        observed = self._observed
        is_decided = observed is not None and (observed <= self._lower or observed > upper)
        return is_decided or self._gap <= self._settings.gap or self._clock.is_over()

    def _see_saw(self, batches: float) -> None:
        """Run batches until there have been so many in all."""
        while self._batches + 1 <= min(batches, _MOST_BATCHES) and not self._should_stop():
            clock = self._clock.share(0.1)
            with thread_limit(0, None):
                strategy, lower = see_saw.climb(
                    self._scenario.witness, self._classical.code, self._batches, clock
                )
            self._batches += 1
            if lower > self._lower:
                self._strategy = strategy
                self._lower = lower
