"""``quantum_value``: close in from both sides, with a strategy below and a certificate above.

A *rung* is one relaxation of the ladder of levels. A *batch* is a set of starts of the see-saw that
climb together. A *normalised* value is in the solver's units: without the inequality's constant,
and divided by a power of two near its ``scale``, the largest coefficient. Until an end of the
interval is found, it is infinite.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bellbound.npa.level import Level, lowest_level
from bellbound.npa.solution import Factor
from bellbound.problem.inequality import Inequality
from bellbound.problem.notations import Origin
from bellbound.problem.polynomial import Polynomial
from bellbound.problem.task import Task, as_inequality
from bellbound.proof.certificate import Certificate
from bellbound.questions.bounds import level_schedule
from bellbound.questions.bounds.bound import solve
from bellbound.questions.bounds.level_schedule import Rung
from bellbound.questions.bounds.no_signalling import (
    LEAST_SECONDS,
    MOST_PROBABILITIES,
    as_result,
    no_signalling_within,
    probabilities,
)
from bellbound.questions.result import Progress, Result, Status
from bellbound.sdp.driver import Guide
from bellbound.sdp.method import Standing, relative_gap
from bellbound.sdp.settings import Settings
from bellbound.strategies.start import classical_start, collective_start
from bellbound.strategies.strategy import SeesawResult, Strategy, VectorStrategy
from bellbound.strategies.strategy_search import StrategySearch
from bellbound.support.clock import Clock
from bellbound.support.display import Lines, Shown, status_of, with_bar
from bellbound.support.errors import InputError, TooLargeError
from bellbound.support.printing import rounded_down, rounded_up
from bellbound.support.threads import allowed, thread_limit

_CLASSICAL_STEPS = 2**22  # a hundredth of a second
_SLOW_FROM = 100  # rows of the lowest level, from which the linear program goes first
_SEESAW_SHARE = 0.15  # of the time, while the bound may still come down to the strategy
_STUCK_SHARE = 0.45  # once it is clear that this level's will not
_SHORTEST_TURN = 0.3  # seconds of the see-saw, for which a solve is interrupted
_LAST_HUNT = 60.0  # seconds for the see-saw once no level is left, if there is no time limit
_SMALL_STATE = 256  # entries, up to which a strategy is brought to its least dimension
_REPORT_SECONDS = 0.1  # between two reports of progress
_QUICK_RUNG = 0.02  # seconds, about one batch of the see-saw; such a solve reports no progress
_COLLECTIVE_FIRST_FROM = 6  # parties; with fewer, a batch of the see-saw is quicker and as good
_CORRELATORS_FROM = 6  # inputs a side, from which level 1 gives the see-saw a start


@dataclass(frozen=True, eq=False, repr=False)
class QuantumValue(Shown):
    """An interval that holds the quantum value.

    Attributes:
        lower: The value of ``strategy``, less an allowance for rounding.
        upper: What ``certificate`` proves.
        gap: As in ``Result``, between these two.
        status: "optimal" once the gap is reached. Otherwise "time_limit", "interrupted", or
            "bound" if no higher level fits in memory.
        level, positive: The relaxation that gave ``upper``, and whether it had p >= 0.
        dim: Each party's dimension in ``strategy``.
        tsirelson: The table has no marginals, so that level 1 is the quantum value.
    """

    lower: float
    upper: float
    gap: float
    status: Status
    seconds: float
    level: str
    positive: bool
    dim: int
    tsirelson: bool
    strategy: Strategy = field(repr=False)
    certificate: Certificate = field(repr=False)

    def lines(self) -> Lines:
        proof = self.certificate
        return [
            ("maximise", proof.inequality.written(proof.first_input, 12)),
            ("quantum", f"from {rounded_down(self.lower)} to {rounded_up(self.upper)}"),
            ("found by", f"a strategy of dimension {self.dim}, and a proof at level {self.level}"),
            ("status", status_of(self)),
        ]


class ValueProgress(NamedTuple):
    """The interval so far, and what is being worked on."""

    lower: float
    upper: float
    working_on: str
    seconds: float


@with_bar
def quantum_value(
    inequality: Inequality | Polynomial,
    gap: float = 1e-6,
    time_limit: float | None = 60,
    *,
    threads: int | None = None,
    progress: Callable[[ValueProgress], object] | bool | None = None,
) -> QuantumValue:
    """Climb through levels and dimensions until both sides meet. Ctrl-C keeps the best so far.

    The upper side is that of ``bound``, and the lower side that of ``seesaw``.

    Args:
        inequality: An inequality, or a polynomial that is one.
        gap: It stops once the two sides are this near, relative to their size.
        time_limit: Seconds.
        threads: At most this many threads.
        progress: Called now and then with both sides. True draws a bar.
    """
    settings = Settings.checked(gap, time_limit, threads, progress)
    if isinstance(inequality, Polynomial):  # its inputs count from 0
        inequality = replace(as_inequality(inequality), origin=Origin(first_input=0))
    inequality = as_inequality(inequality)
    with settings.clock.deferring_ctrl_c():
        interval = _Interval(inequality, settings)
        with settings.clock.catching_ctrl_c():
            interval.close()
        return interval.result()


def _has_no_marginals(inequality: Inequality) -> bool:
    """Whether it has only correlators of two parties, so that level 1 is tight (Tsirelson)."""
    if inequality.outcomes != (2, 2) or not all(inequality.inputs):
        return False
    table = inequality.coefficients
    largest_marginal = max(np.abs(table[0, 1:]).max(), np.abs(table[1:, 0]).max())
    return bool(largest_marginal <= 1e-15 * inequality.scale)


class _Interval:
    """The best strategy and the best proof so far, and the turns in which they are improved."""

    def __init__(self, inequality: Inequality, settings: Settings) -> None:
        self._inequality = inequality
        self._report: Callable[[ValueProgress], object] | None = settings.progress
        self._settings = settings._replace(progress=None)
        self._clock = settings.clock
        self._is_tsirelson = _has_no_marginals(inequality)
        self._strategies = StrategySearch(inequality, allowed(settings.threads))
        self._bounds: list[Result] = []  # each is lower than the one before
        self._has_solved_linear_program = False
        self._has_tried_collective_spin = False
        self._seesaw_seconds = 0.0
        self._next_report = 0.0

    def close(self) -> None:
        """Work on both ends, from the cheapest step up, until they meet or the clock says stop."""
        ladder = level_schedule.ladder(self._inequality)
        lowest = next(ladder)
        if self._is_tsirelson:  # the solution is the strategy, so the solve gets most of the gap
            self._offer_vectors(self._solve(lowest, time_share=1.0, gap_share=0.9))
            return

        # The cheap steps come first: a classical strategy, the no-signalling bound if even the
        # lowest level is slow, and that level.
        self._start_from_classical()
        if len(self._inequality.outcomes) >= _COLLECTIVE_FIRST_FROM:
            self._try_collective_spin()
        if lowest.level.size(lowest.task.parties) >= _SLOW_FROM:
            self._bound_by_no_signalling(self._clock.share(0.25).at_most(10.0))
        if not self._is_closed:
            self._solve(lowest, time_share=0.3)
        self._start_from_correlators()
        self._climb(ladder, lowest.level)
        # No further level fits, so the see-saw gets the rest of the time. If the interval stays
        # open, the no-signalling bound may still be lower than those of the levels.
        self._see_saw_for(self._clock.left if self._clock.is_limited else _LAST_HUNT)
        if not self._is_closed and not self._clock.is_interrupted:
            self._bound_by_no_signalling(self._clock.share(0.0, least=LEAST_SECONDS))

    def _climb(self, ladder: Iterator[Rung], lowest: Level) -> None:
        """Give the see-saw a turn and solve the next level, while one fits the time and memory.

        Quick rungs below the next whole level go before the see-saw. Most inequalities have no
        violation, which they show, and otherwise a batch can stop as soon as it meets their bound.
        """
        for rung in ladder:
            if rung.seconds > _QUICK_RUNG or rung.level.depth > lowest.depth:
                # Before a slow level, the see-saw gets as long as that would take.
                as_long = min(rung.seconds, self._clock.left / 10)
                self._see_saw_for(max(self._seconds_owed(_SEESAW_SHARE), as_long))
            if self._is_closed or rung.seconds > self._clock.left:
                return
            try:
                self._solve(rung, time_share=1.0)
            except TooLargeError:
                return
            except InputError:  # the level cannot hold p >= 0, or has too long words
                continue

    def result(self) -> QuantumValue:
        """Report the interval as it stands, with a trivial bound or strategy if there is none."""
        inequality = self._inequality
        if not self._bounds:  # stopped before the first bound
            task = Task(inequality)
            no_time = self._settings._replace(clock=self._clock.at_most(0.0))
            self._bounds.append(solve(task, lowest_level(task), no_time))
        if self._is_tsirelson and self._strategies.best is None:
            self._offer_vectors(self._bounds[-1])

        # The lowest level that closes the interval has the smallest certificate.
        while len(self._bounds) > 1 and self._closes(self._bounds[-2].upper):
            self._bounds.pop()
        best_bound = self._bounds[-1]
        strategy = self._plainest_strategy()
        # An inequality with no scale is a constant, so evaluating it adds no rounding.
        allowance = strategy.rounding_error if inequality.scale else inequality.rounding
        lower = strategy.value - allowance
        gap = relative_gap(self._upper, lower, inequality.scale)
        status: Status = "bound"
        if gap <= self._settings.gap:
            status = "optimal"
        elif self._clock.is_over():
            status = self._clock.stop or status
        return QuantumValue(
            lower=lower,
            upper=self._upper,
            gap=gap,
            status=status,
            seconds=self._clock.elapsed,
            level=best_bound.level,
            positive=best_bound.proof.positive,
            dim=strategy.dim,
            tsirelson=self._is_tsirelson,
            strategy=strategy,
            certificate=best_bound.proof,
        )

    # The two ends

    @property
    def _lower(self) -> float:
        best = self._strategies.best
        return best.value - best.rounding_error if best else -math.inf

    @property
    def _upper(self) -> float:
        return self._bounds[-1].upper if self._bounds else math.inf

    def _tolerance(self, end: float) -> float:
        """How far the other end may be from this one, for the interval to count as closed.

        The gap is relative to the end's size, and must hold both with the inequality's constant
        and without it, with a hundredth to spare.
        """
        size = min(abs(end), abs(end - self._inequality.constant))
        return 0.99 * self._settings.gap * max(size, self._inequality.scale)

    def _closes(self, upper: float) -> bool:
        """Whether this bound meets the best strategy."""
        lower = self._lower
        # With no strategy yet the tolerance is infinite, which must not count as closed.
        return upper - lower <= self._tolerance(lower) < math.inf

    @property
    def _is_closed(self) -> bool:
        return self._closes(self._upper)

    @property
    def _closing_bound(self) -> float:
        """The normalised bound that would meet the best strategy."""
        if self._strategies.best is None:
            return -math.inf
        return self._strategies.normalised(self._lower + self._tolerance(self._lower))

    def _tell(self, working_on: str, upper: float = math.inf) -> None:
        """Report the interval if that is due. ``upper`` is the bound of a solve that is running."""
        seconds = self._clock.elapsed
        if self._report and seconds >= self._next_report:
            self._next_report = seconds + _REPORT_SECONDS
            self._report(ValueProgress(self._lower, min(upper, self._upper), working_on, seconds))

    # The upper end

    def _solve(self, rung: Rung, time_share: float, gap_share: float = 0.3) -> Result:
        """Solve for a share of the time that is left, and stop on meeting the best strategy.

        The solve aims for ``gap_share`` times the gap that the interval needs, which leaves the
        rest to the strategy. The see-saw takes turns between its steps.
        """

        def report(progress: Progress) -> None:
            self._tell(f"level {rung.level}", progress.upper)

        settings = self._settings._replace(
            gap=gap_share * self._settings.gap,
            clock=self._clock.share(time_share),
            progress=report if self._report and rung.seconds > _QUICK_RUNG else None,
        )
        guide = Guide(
            enough=self._closing_bound,
            meanwhile=self._see_saw_within_solve,
            has_early_bound=bool(self._bounds),
        )
        result = solve(
            rung.task,
            rung.level,
            settings,
            first_input=self._inequality.origin.first_input,
            guide=guide,
        )
        self._offer_bound(result)
        self._tell(f"level {rung.level}")
        return result

    def _offer_bound(self, result: Result) -> None:
        if result.upper < self._upper:
            self._bounds.append(result)

    def _bound_by_no_signalling(self, clock: Clock) -> None:
        """Solve the linear program once. Its weights are a proof at the lowest level."""
        if self._has_solved_linear_program or probabilities(self._inequality) > MOST_PROBABILITIES:
            return
        no_signal = no_signalling_within(self._inequality, clock)
        self._has_solved_linear_program = no_signal.status != "time_limit"
        if no_signal.upper < self._upper:
            with suppress(InputError):
                self._offer_bound(as_result(self._inequality, no_signal))

    # The lower end

    def _start_from_classical(self) -> None:
        """Begin the search for strategies with a quickly found classical one as its best."""
        start = classical_start(
            self._inequality,
            _CLASSICAL_STEPS,
            self._clock.share(0.2, least=0.05),
            seed=0,
            threads=allowed(self._settings.threads),
        )
        self._strategies = start.search

    def _try_collective_spin(self) -> None:
        """Offer the best collective spin once, if the inequality has the symmetry for one."""
        if self._has_tried_collective_spin or self._is_closed:
            return
        self._has_tried_collective_spin = True
        enough = self._upper - 0.9 * self._tolerance(self._upper) if self._bounds else math.inf
        strategy = collective_start(self._inequality, self._clock.share(0.25), enough)
        if strategy:
            self._strategies.offer(strategy)

    def _start_from_correlators(self) -> None:
        """Start the see-saw from the optimum of the table without its marginals.

        Level 1 gives that optimum, and on a large table no random start comes near it.
        """
        inequality = self._inequality
        if inequality.outcomes != (2, 2) or min(inequality.inputs) < _CORRELATORS_FROM:
            return
        if self._is_closed or self._clock.is_over():
            return
        correlators = inequality.coefficients.copy()
        correlators[0] = correlators[:, 0] = 0.0
        settings = self._settings._replace(gap=1e-5, clock=self._clock.share(0.25))
        result = solve(Task(Inequality(correlators, (2, 2))), Level(1), settings)
        strategy = self._offer_vectors(result)
        if strategy and not self._clock.is_over():
            clock = self._clock.share(0.25)
            with thread_limit(0, None):
                self._strategies.refine(strategy, partial(self._should_stop, clock))

    def _offer_vectors(self, result: Result) -> Strategy | None:
        """Make level 1's factor a strategy. Its faint columns go, unless the gap needs them.

        The factor V has a row for the identity and one for each observable, and V Vᵀ is the moment
        matrix. By Tsirelson's construction, such vectors give a strategy whose correlators are
        their inner products. Its dimension grows with their length, so they are turned to their
        principal axes, and those with little weight are dropped. Returns None if the solve left no
        factor.
        """
        if not isinstance(result.solution, Factor):
            return None
        vectors = result.solution.vectors[1:]  # (Alice's and then Bob's inputs, rank)
        with thread_limit(0, None):
            weights, axes = np.linalg.eigh(vectors.T @ vectors)
            for least_weight in (1e-3, 1e-7, 0.0):
                shortened = vectors @ axes[:, weights > least_weight * weights[-1]]
                alice, bob = np.split(shortened, self._inequality.inputs[:1])
                strategy = VectorStrategy.of(self._inequality, alice, bob)
                self._strategies.offer(strategy)
                if self._is_closed or not self._is_tsirelson:
                    break
        return strategy

    def _seconds_owed(self, share: float) -> float:
        """The seconds that would bring the see-saw up to this share of the time so far."""
        # Solve (see-saw's seconds + s) = share (elapsed + s) for s.
        seconds = (share * self._clock.elapsed - self._seesaw_seconds) / (1 - share)
        return min(seconds, self._clock.left / 3)

    def _see_saw_within_solve(self, standing: Standing) -> float | None:
        """Between two steps of a level's solve, run the see-saw if it is owed enough time.

        Returns:
            The bound at or below which the solve may now stop, which is infinite if the interval
            has closed. None leaves that as it was. Like ``standing``, it is normalised: in the
            solver's units, without the inequality's constant and scale.
        """
        if self._strategies.best is None or standing.estimate is None:
            return None
        # The estimate of the level's optimum is good to about its distance from the upper bound.
        # If the best strategy is well below it, this level cannot close the interval unless the
        # see-saw finds a better one, so that gets more of the time.
        upper = min(standing.upper, self._strategies.normalised(self._upper))
        uncertainty = abs(upper - standing.estimate)
        shortfall = standing.estimate - self._strategies.normalised(self._lower)
        is_stuck = shortfall > 2 * uncertainty
        seconds = self._seconds_owed(_STUCK_SHARE if is_stuck else _SEESAW_SHARE)
        if seconds <= _SHORTEST_TURN:
            return None
        self._see_saw_for(seconds)
        return math.inf if self._is_closed else self._closing_bound

    def _see_saw_for(self, seconds: float) -> None:
        """Start new batches of the see-saw for so many seconds.

        A batch that improves the best strategy earns as much time again as it took. A hard limit
        of about three times the seconds stops even a batch that is running.
        """
        began = self._clock.elapsed
        last_start = began + seconds
        clock = self._clock.at_most(3 * seconds + 2)
        with thread_limit(0, None):
            while self._strategies.is_possible and not self._is_closed:
                batch_began = self._clock.elapsed
                if batch_began >= last_start or clock.is_over():
                    break
                if self._strategies.next_batch(partial(self._should_stop, clock)):
                    batch_ended = self._clock.elapsed
                    last_start = max(last_start, batch_ended + (batch_ended - batch_began))
        self._try_collective_spin()
        self._seesaw_seconds += self._clock.elapsed - began

    def _should_stop(self, clock: Clock, normalised_value: float) -> bool:
        """Whether a batch of the see-saw has met the bound, or used up its time."""
        self._tell("the see-saw")
        enough = self._strategies.normalised(self._upper - 0.9 * self._tolerance(self._upper))
        return normalised_value >= enough or clock.is_over()

    def _plainest_strategy(self) -> Strategy:
        """The best strategy, in its least dimension if that is quick and loses nothing needed."""
        best = self._strategies.best
        if best is None:
            first_outcomes = [[0] * inputs for inputs in self._inequality.inputs]
            return SeesawResult.deterministic(self._inequality, first_outcomes)
        if not isinstance(best, SeesawResult) or best.dim <= 2 or best.state.size > _SMALL_STATE:
            return best
        with thread_limit(0, None):
            smaller = best.in_least_dimension()
        still_closes = self._upper - smaller.value <= self._tolerance(self._lower)
        return smaller if still_closes or smaller.value >= self._lower else best
