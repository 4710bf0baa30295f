"""The one loop that runs every solve. It keeps the best bounds, reports them, and stops in time.

The problem is a maximum. A method yields points, and its *postsolve* turns each into an ``Offer``
of bounds. A *candidate* is a dual point whose upper bound is not proved yet. A *priced* bound comes
from a point that is feasible only to a tolerance; its value is corrected for that, and is not
proved. A *verdict* is a model's reason why no further point can help. The ``Standing`` is the
summary of all this that the methods are sent. A *strategy* is a feasible point that is found by
other means than the methods, and so gives a lower bound.
"""

import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from bellbound.sdp.method import Context, Standing, Step, Tolerance
from bellbound.sdp.model import MethodRun, Model, Subproblem
from bellbound.sdp.plan import STRATEGY, Machine, Shape, Stage, is_tiny, plan, shown_name
from bellbound.sdp.postsolve import Bound, Candidate, Offer, Postsolve
from bellbound.sdp.settings import Settings, WarmStart
from bellbound.support import kernels
from bellbound.support.clock import OutOfTimeError
from bellbound.support.limits import fits
from bellbound.support.log import log
from bellbound.support.threads import allowed, thread_limit

_REPORT_SPACING = 5.0  # in durations of the last proof, so that reports cost at most a fifth
_TINY_STRIDE = 4  # steps between two turns of the driver, where a turn costs much of a step
REASONS = {
    "optimal": "the two sides are within the gap",
    "time_limit": "the time ran out",
    "interrupted": "Ctrl-C was pressed",
}


class Guide(NamedTuple):
    """What the caller knows.

    Attributes:
        enough: A bound at or below this ends the search, whatever the gap.
        meanwhile: Other work, which takes its turn after each point, and gives a new ``enough``.
        has_early_bound: The caller already has what the model's first subproblems would prove.
    """

    enough: float = -math.inf
    meanwhile: Callable[[Standing], float | None] | None = None
    has_early_bound: bool = False


UNGUIDED = Guide()


class Outcome(NamedTuple):
    """The best bounds, and how they came about. ``steps`` has those of each method that ran."""

    upper: Bound
    lower: Bound
    estimate: float | None
    status: Literal["bound", "time_limit", "interrupted"]
    reason: str
    steps: dict[str, int]
    warm_start: WarmStart | None


def this_machine() -> Machine:
    return Machine(has_kernels=bool(kernels.library), fits=fits)


def drive(
    model: Model,
    settings: Settings,
    report: Callable[[Outcome], None] | None = None,
    guide: Guide = UNGUIDED,
) -> Outcome:
    """Run the plan until the gap is closed or the clock stops it, and return the best bounds.

    ``guide`` lets the caller end the search early, or do other work between the points.

    Args:
        report: Is given the best bounds so far, from time to time and whenever they improve.
    """
    driver = _Driver(model, settings, report, guide)
    with np.errstate(all="ignore"), thread_limit(model.size, settings.threads):
        try:
            with driver.clock.catching_ctrl_c():
                driver.run()
                driver.prove()
            if driver.clock.is_interrupted:
                with driver.clock.catching_ctrl_c():  # a second one settles for what is proved
                    driver.prove()
        finally:
            for run in driver.runs.values():
                run.points.close()
    return driver.outcome()


class _Driver:
    """The state of one solve.

    Proofs are dear, so two things may be put off until ``prove`` is called: the way back from the
    last interior point, and the proof of the most promising candidate.
    """

    def __init__(
        self,
        model: Model,
        settings: Settings,
        report: Callable[[Outcome], None] | None,
        guide: Guide,
    ) -> None:
        self._model = model
        self._report = report
        self._enough = guide.enough
        self._meanwhile = guide.meanwhile
        self._has_early_bound = guide.has_early_bound
        # A share of its own, since a method may call the time up a little early.
        self.clock = settings.clock.share(1.0)
        self._tolerance = Tolerance(settings.gap, model.units, model.size)
        self._context = Context(
            settings=settings,
            tolerance=self._tolerance,
            clock=self.clock,
            threads=allowed(settings.threads),
            stride=_every_step if settings.progress else _unwatched_stride,
        )

        # What is known of the optimum.
        self._upper = model.first
        self._lower = Bound(-math.inf)
        self._estimate: float | None = None
        self._verdict = ""
        self._warm_start: WarmStart | None = None
        self._update_goal()

        # What is put off.
        self._candidate: Candidate | None = None
        self._candidate_value = math.inf
        self._waiting: tuple[Postsolve[Any], Step[Any]] | None = None

        # The methods, by name. One whose stage is over can be resumed by a later stage.
        self.runs: dict[str, MethodRun] = {}
        self._steps: dict[str, int] = {}
        self._hopes: dict[str, float] = {}
        self._ended: set[str] = set()
        self._is_final = False
        self._reason = "there was nothing to search"

        self._reported = self._upper
        self._next_report = 0.0

    def run(self) -> None:
        """Presolve, and then give each stage of the plan its turn."""
        try:
            shape = self._prepare()
        except OutOfTimeError:
            return
        if shape is None:
            return
        settings = self._context.settings
        largest_block = max(shape.sizes or (self._model.size,))
        for stage in plan(shape, settings.method, this_machine()):
            if self._is_done():
                return
            if self._is_needed(stage):
                with thread_limit(largest_block, settings.threads):
                    self._run_stage(stage)

    def _prepare(self) -> Shape | None:
        """Run the first subproblems and the presolve. Return None if they end the solve."""
        if not self._has_early_bound:
            for subproblem in self._model.subproblems(self._context):
                self._run_subproblem(subproblem)
                if self._is_done():
                    return None
        presolve = self._model.presolve(self._context)
        while True:
            try:
                offer = next(presolve)
            except StopIteration as end:
                shape: Shape | None = end.value
                return shape
            self._take(offer)
            if self._is_done():
                return None

    def _run_subproblem(self, subproblem: Subproblem) -> None:
        """Solve it on its stage's share of the time, and take what it offers."""
        stage = subproblem.stage
        log.info("subproblem: %s", stage.name)
        settings = self._context.settings._replace(
            clock=self.clock.share(stage.time_share, stage.least_seconds),
            method=stage.method,
            gap=stage.gap,
            warm_starts=(),
        )
        outcome = drive(subproblem.model, settings)
        self._take(subproblem.take_back(outcome.upper))

    def _is_needed(self, stage: Stage) -> bool:
        """Whether the stage can help: its method has not ended, and the gap is wide enough."""
        if stage.method in self._ended:
            return False
        if stage.method == STRATEGY and self._enough > -math.inf:
            return False  # the caller already has a strategy
        standing = self._standing()
        gap = standing.upper - standing.lower
        is_settled = gap < stage.unless_within * max(abs(standing.lower), 1)
        return not is_settled

    def _run_stage(self, stage: Stage) -> None:
        """Give a method its turn, and note why it ended if it did."""
        name = stage.method
        started = self.clock.elapsed
        log.info("method: %s, since %s", name, stage.why)
        try:
            self._take_steps(stage, started)
        except StopIteration as end:
            self._note_end(name, end.value)
        except np.linalg.LinAlgError as error:
            self._note_end(name, f"it broke down, as {error}")
        except OutOfTimeError:
            log.info("%s: the time ran out within a step", name)
        log.info("%s: %d steps in %.3g s", name, self._steps[name], self.clock.elapsed - started)

    def _take_steps(self, stage: Stage, started: float) -> None:
        """Start or resume the stage's method, until the solve is done or the budget is spent.

        The method is a generator. It is sent the standing and answers with its next point, and its
        ``StopIteration`` passes to the caller. ``stage.budget`` counts its steps over all stages,
        and ``stage.then`` is the next stage's cost in such steps.
        """
        name = stage.method
        steps_before = self._steps.setdefault(name, 0)
        self._is_final = stage.budget == math.inf
        if name in self.runs:
            hoped = self._hopes.get(name, math.nan)
            step = self.runs[name].points.send(self._standing(hoped))
        else:
            self.runs[name] = self._model.start(name, self._context)
            step = next(self.runs[name].points)
        points, postsolve = self.runs[name]
        while True:
            self._steps[name] = step.steps
            self._hopes[name] = self._consider(postsolve, step)
            if self._is_done():
                return
            if step.steps >= stage.budget and not self._is_final:
                seconds_a_step = (self.clock.elapsed - started) / max(step.steps - steps_before, 1)
                if seconds_a_step * stage.then <= self.clock.left:
                    return
                self._is_final = True  # the next stage would not finish, so this one runs on
            step = points.send(self._standing(self._hopes[name]))

    def _note_end(self, name: str, reason: str) -> None:
        log.info("%s ended: %s", name, reason)
        self._ended.add(name)
        if name != STRATEGY:
            self._reason = f"{name} ended: {reason}"

    def _consider(self, postsolve: Postsolve[Any], step: Step[Any]) -> float:
        """Take a method's point back, now or later. Return the value that it hopes to prove.

        The step's role decides. An "interior" point waits, in place of the last such one, unless it
        may end the solve; the answer is then NaN. A point on a "detour" gives bounds but no
        estimate. A "salvaged" one, which a method hands over as it ends, is proved at once.
        """
        self._warm_start = step.warm_start or self._warm_start
        standing = self._standing()
        if step.role == "interior" and not postsolve.is_due(step.point, standing):
            self._waiting = postsolve, step
            return math.nan
        self._waiting = None
        offer = postsolve.offer(step.point, standing)
        # The postsolve needs the result of another solve first, and is then asked again.
        if offer.needs_subproblem:
            for subproblem in self._model.subproblems(self._context):
                self._run_subproblem(subproblem)
            offer = postsolve.offer(step.point, standing)
        if step.role == "detour":
            offer = offer._replace(estimate=None)
        self._take(offer)
        if step.role == "salvaged":
            self.prove()
        return offer.hoped

    def _take(self, offer: Offer) -> None:
        """Keep whatever the offer improves. A priced bound gives way to any later one."""
        upper = offer.upper
        if isinstance(upper, Candidate):
            self._take_candidate(upper)
        elif upper and (upper.value < self._upper.value or self._upper.is_priced):
            self._upper = upper

        lower = offer.lower
        if lower:
            is_first = self._lower.value == -math.inf  # even with no value, it has a solution
            is_later_price = self._lower.is_priced and lower.value > -math.inf
            if lower.value > self._lower.value or is_first or is_later_price:
                self._lower = lower
                self._update_goal()

        if offer.estimate is not None:
            self._estimate = offer.estimate if math.isfinite(offer.estimate) else None
        self._verdict = offer.verdict or self._verdict

    def _take_candidate(self, candidate: Candidate) -> None:
        """Keep it for a later proof, if it promises more than all that is known."""
        # A tentative candidate rests on a guess at the spectrum, so the promise of an earlier one
        # is not trusted against it.
        if candidate.is_tentative:
            self._candidate = None
            self._candidate_value = math.inf
        promised = candidate.estimate()
        if promised < self._standing().upper:
            self._candidate = candidate
            self._candidate_value = promised

    def prove(self) -> None:
        """Do what was put off: take the last point back, and prove the best candidate."""
        if self._waiting:
            postsolve, step = self._waiting
            try:
                self._take(postsolve.offer(step.point, self._standing()))
            except np.linalg.LinAlgError as error:
                log.info("the last point is of no use, as %s", error)
            self._waiting = None
        if self._candidate:
            self._take(Offer(upper=self._candidate.proved(below=self._upper.value)))
            self._candidate = None
            self._candidate_value = math.inf

    def _update_goal(self) -> None:
        """Set the upper bound that would end the solve.

        That is one which closes the gap, or shows that nothing is feasible, or is enough for the
        caller.
        """
        lower = self._lower.value
        closing = lower + self._tolerance.at(lower) if lower > -math.inf else lower
        # If anything is feasible, some point reaches ``least``. So any bound below it will do.
        infeasible = math.nextafter(self._model.units.least, -math.inf)
        self._goal = max(closing, infeasible, self._enough)

    def _standing(self, hoped: float = math.nan) -> Standing:
        """Sum up the search. Its upper side counts the waiting candidate as if it were proved."""
        upper = self._upper.value
        if self._candidate:
            upper = min(upper, self._candidate_value)
        return Standing(upper, self._lower.value, self._estimate, self._goal, hoped, self._is_final)

    def _is_closed(self) -> bool:
        """Whether the goal is reached or a verdict is in. A candidate that would do is proved."""
        if self._candidate and self._candidate_value <= self._goal:
            self.prove()
        return self._upper.value <= self._goal or bool(self._verdict)

    def _is_done(self) -> bool:
        """Give the caller its turn, and say whether the solve is over."""
        if self._report:
            self._report_if_due(self._report)
        if self._meanwhile and not self._is_closed() and not self.clock.is_over():
            enough = self._meanwhile(self._standing())
            if enough is not None:
                self._enough = enough
            self._update_goal()
        return self._is_closed() or self.clock.is_over()

    def _report_if_due(self, report: Callable[[Outcome], None]) -> None:
        """Report each new bound, and from time to time prove one for the purpose."""
        started = self.clock.elapsed
        is_time = started >= self._next_report
        if is_time:
            self.prove()
            self._next_report = started + _REPORT_SPACING * (self.clock.elapsed - started)
        if is_time or self._upper is not self._reported:
            self._reported = self._upper
            report(self.outcome())

    def outcome(self) -> Outcome:
        """The best bounds so far, without the candidate that still waits for its proof."""
        steps: dict[str, int] = {}
        for name, count in self._steps.items():
            if name != STRATEGY:
                shown = shown_name(name)
                steps[shown] = steps.get(shown, 0) + count
        has_improved = self._upper is not self._model.first
        return Outcome(
            upper=self._upper if has_improved else self._model.proved_first,
            lower=self._lower,
            estimate=self._estimate,
            status=self.clock.stop or "bound",
            reason=self._why_it_ended(),
            steps=steps,
            warm_start=self._warm_start,
        )

    def _why_it_ended(self) -> str:
        """Say in words what ended the solve. The first cause that applies is named."""
        stop = self.clock.stop
        if stop:
            return REASONS[stop]
        if self._verdict:
            return self._verdict
        if self._upper.value <= self._enough:
            return "the bound has met a known strategy"
        if self._upper.value <= self._goal:
            return "the gap that is left is the proof's allowance for rounding"
        return self._reason


def _every_step(shape: Shape) -> int:
    """The stride of a solve whose progress someone watches."""
    return 1


def _unwatched_stride(shape: Shape) -> int:
    """How many interior-point steps may pass between two turns, if nobody watches."""
    return _TINY_STRIDE if is_tiny(shape) else 1
