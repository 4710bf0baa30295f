"""``bound``: from an objective and its constraints to a proved result."""

import math
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import cast

import numpy as np

from bellbound.npa.level import Level, resolve_level
from bellbound.npa.localizing import Localized
from bellbound.npa.moment_matrix import lemmas_of
from bellbound.npa.solution import Factor, Solution
from bellbound.problem.inequality import Inequality
from bellbound.problem.polynomial import Polynomial
from bellbound.problem.task import Task
from bellbound.proof import check
from bellbound.proof.certificate import Certificate
from bellbound.questions.confidence import Covered, answered
from bellbound.questions.options import Options
from bellbound.questions.result import REASONS, Progress, Readback, Result, Status, waypoint_of
from bellbound.reading.tasks import Given, SubjectTo, checked_rules, pose
from bellbound.sdp.form import Form
from bellbound.sdp.incumbent import Incumbent, relative_gap
from bellbound.solving import METHODS, localized
from bellbound.solving.units import units_of
from bellbound.support.errors import InputError, TooLargeError, whole_number
from bellbound.support.log import log
from bellbound.support.threads import allowed, thread_limit


def bound(
    inequality: Inequality | Polynomial,
    level: int | str | None = None,
    method: str = "auto",
    rounds: int = 1,
    gap: float = 1e-6,
    time_limit: float | None = None,
    *,
    subject_to: SubjectTo = None,
    positive: bool = False,
    commuting: bool = False,
    threads: int | None = None,
    progress: Callable[[Progress], object] | None = None,
    confidence: float | None = None,
    identities: Iterable[Polynomial] = (),
    semidefinite: Iterable[Polynomial] = (),
    words: Iterable[Polynomial] = (),
    start: Result | None = None,
) -> Result:
    """Prove an upper bound on the quantum value of an objective. Ctrl-C returns the best so far.

    It is the optimum of a level of the hierarchy of Navascués, Pironio and Acín (arXiv:0803.4290):
    the most that the objective's mean can be while the matrix of the means <u† v> is positive.

    Args:
        inequality: The objective: an inequality, or a polynomial whose mean is maximised.
        level: A whole number, or a string such as "1+AB". None is the lowest that holds every term.
        method: "auto" goes to the relaxation's optimum. "exile" is the paper's method.
        rounds: For "exile", the single shot and then ``rounds - 1`` refinements.
        gap: "auto" stops once ``Result.gap`` is at most this.
        time_limit: Seconds after which the search stops. Its last step and the proof follow.
        subject_to: Constraints on mean values, as objects or text, or a ``Behaviour``.
        positive: Add p(ab...|xy...) >= 0, which a low level leaves out.
        commuting: Let all operators commute, and so bound the classical value.
        threads: At most this many BLAS threads. None leaves the limit to the environment.
        progress: Called now and then with the bounds proved so far.
        confidence: With counts in ``subject_to``, the bound holds for their source with this
            probability, if the trials are independent and identical. None is their likeliest point.
        identities: Polynomials that are zero as operators.
        semidefinite: Hermitian polynomials that are positive as operators (arXiv:0903.4368).
        words: More rows, beside the level's. A sum gives a row for each of its terms.
        start: An earlier result on a problem of the same shape, from which the solve begins.
    """
    options = Options.checked(gap, time_limit, threads, progress)
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    options = options._replace(
        method=method, rounds=whole_number("rounds", rounds, 1), waypoint=waypoint_of(start, Result)
    )
    rules = checked_rules(identities, semidefinite, words)

    def ask(given: list[Given], own: Options) -> Result:
        posed = pose(inequality, given)
        task = posed.task(positive, commuting, rules)
        return solve(task, resolve_level(level, task), own, posed.first_input)

    return answered(
        ask, lambda covered: restated(options, covered), subject_to, confidence, options
    )


def restated(options: Options, covered: Covered[Result]) -> Result:
    """The result over a region. Its multipliers are those of the other constraints."""
    point, certificate, distance, status = covered
    upper, scale = certificate.claim, certificate.task.objective.scale
    lower = None if distance is None or certificate.is_visibility else upper - distance
    multipliers = point.multipliers[: certificate.assumed]
    return replace(
        point,
        upper=upper,
        relaxation_lower=lower,
        gap=None if lower is None else relative_gap(upper, lower, scale),
        status=status,
        reason=REASONS.get(status, "the search of the region has ended"),
        seconds=time.perf_counter() - options.started,
        certificate=certificate,
        estimate=None,
        readback=Readback(multipliers, point.solution),
    )


def solve(
    task: Task,
    level: Level,
    options: Options,
    first_input: int = 1,
    steer: Callable[[Incumbent], None] | None = None,
) -> Result:
    """``steer`` may tell the search what is already known, before it starts."""
    try:
        if task.has_operator_rules:
            form, method = localized.prepare(task, level, options.method)
        else:
            form, method = METHODS[options.method].prepare(task, level)

        def run(incumbent: Incumbent) -> None:
            if steer:
                steer(incumbent)
            method(incumbent, options.rounds)

        return solve_with(task, level, form, run, options, first_input)
    except MemoryError as error:
        raise TooLargeError(f"level {level} ran out of memory; try a lower one") from error


def solve_with(
    task: Task,
    level: Level,
    problem: Form,
    method: Callable[[Incumbent], None],
    options: Options,
    first_input: int = 1,
) -> Result:
    """Let a method offer points on a relaxation that is built, and prove the best."""
    progress, built = options.progress, time.perf_counter()
    report = (lambda incumbent: progress(_state(incumbent, task, options))) if progress else None
    incumbent = Incumbent(problem, units_of(task), options.gap, options.deadline, report)  # type: ignore[arg-type]
    incumbent.threads, incumbent.waypoint = allowed(options.threads), options.waypoint
    log.info("built: level %s, %d rows, in %.3g s", level, problem.size, built - options.started)
    with thread_limit(problem.size, options.threads):
        status = _run(incumbent, task, lambda: method(incumbent))
    final = _state(incumbent, task, options)
    if final.upper == math.inf:
        raise InputError("the bound is too large for double precision; rescale the coefficients")
    _, form, (dual, weights) = incumbent.best
    multipliers = np.ldexp(form.slopes(weights), task.objective.exponent) + 0.0
    if final.upper == -math.inf:
        status, multipliers[:] = "infeasible", math.nan
    elif task.objective.scale == 0:
        multipliers[:] = 0.0
    certificate = Certificate(
        task.objective,
        str(level),
        form.stored(dual),
        final.upper,
        constraints=task.conditions,
        weights=weights,
        lemmas=lemmas_of(form),
        positive=task.positive,
        commuting=task.commuting,
        first_input=first_input,
        identities=task.identities,
        semidefinite=task.semidefinite,
        layout=form.layout if isinstance(form, Localized) else None,
    )
    solution = cast(Solution | None, incumbent.solution)
    if isinstance(incumbent.solution, np.ndarray):  # a factor of the moment matrix
        solution = Factor(task.parties, level, incumbent.solution)
    status = "optimal" if final.gap is not None and final.gap <= options.gap else status
    reason = reason_for(status, options.method, incumbent)
    log.info("%s, since %s; %.3g s in all", status, reason, final.seconds)
    return Result(
        upper=final.upper,
        relaxation_lower=final.relaxation_lower,
        gap=final.gap,
        status=status,
        reason=reason,
        seconds=final.seconds,
        build_seconds=built - options.started,
        level=str(level),
        matrix_size=problem.size,
        method=options.method,
        certificate=certificate,
        estimate=final.estimate,
        readback=Readback(multipliers, solution, incumbent.waypoint),
    )


def reason_for(status: Status, method: str, incumbent: Incumbent) -> str:
    if status != "bound":
        return REASONS[status]
    if method == "exile":
        return "exile has made its rounds, and finds no moment matrix"
    if incumbent.best.value <= incumbent.enough:
        return "the bound has met a known strategy"
    if incumbent.best.value <= incumbent.goal:
        return "the gap that is left is the proof's allowance for rounding"
    return "rounding errors ended the method, as they do on the very edge of the feasible set"


def _state(incumbent: Incumbent, task: Task, options: Options) -> Progress:
    upper = check.upper_in_user_units(task, incumbent.best.value)
    lower = distance = estimate = None
    if incumbent.lower > -math.inf and math.isfinite(upper):
        lower = min(check.lower_in_user_units(task, incumbent.lower), upper)
        distance = relative_gap(upper, lower, task.objective.scale)
    if incumbent.estimate is not None and math.isfinite(upper + incumbent.estimate):
        estimate = min(
            check.lower_in_user_units(task, max(incumbent.estimate, incumbent.lower)), upper
        )
    state = Progress(upper, lower, distance, time.perf_counter() - options.started)
    state.estimate = estimate
    return state


def _run(incumbent: Incumbent, task: Task, method: Callable[[], None]) -> Status:
    """Run a method and prove its last offer. Returns why it ended, if not by closing the gap."""
    try:
        # A method that breaks down numerically leaves the bound that it had reached.
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            if task.objective.scale or task.conditions or task.has_operator_rules:
                method()
            else:
                incumbent.offer_lower(0.0)
        with np.errstate(all="ignore"):
            incumbent.prove()
    except KeyboardInterrupt:
        # A second one settles for what is already proved.
        with suppress(KeyboardInterrupt), np.errstate(all="ignore"):
            incumbent.prove()
        return "interrupted"
    return "time_limit" if incumbent.timed_out else "bound"
