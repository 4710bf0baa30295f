"""``solve``: any program in SDPA's form, by the methods that bound Bell inequalities."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from bellbound.sdp import automatic, exile, max_cut
from bellbound.sdp.affine import SlackSet
from bellbound.sdp.incumbent import Incumbent, Units, relative_gap
from bellbound.sdp.problem import Problem
from bellbound.sdp.slack import NO_BOUND, Slack, program_of
from bellbound.sdp.trace import bound_on_trace
from bellbound.support.errors import InputError, non_negative, whole_number
from bellbound.support.log import log
from bellbound.support.numerics import round_up
from bellbound.support.threads import allowed, thread_limit

METHODS = ("auto", "exile")
_REASONS = {
    "optimal": "the two sides are within the gap",
    "infeasible": "no Y meets the constraints: some Σ x F ⪰ 0 has c·x < 0, to a tolerance",
    "unbounded": "no x makes Σ x F - F0 positive, to a tolerance, so any feasible Y can "
    "gain without end",
    "time_limit": "the time ran out",
    "interrupted": "Ctrl-C was pressed",
    "bound": "the method ended before the gap was closed",
}


@dataclass(frozen=True)
class Result:
    """What is known of max ⟨F_0, Y⟩.

    Attributes:
        upper: A proved bound over the feasible Y with tr Y <= ``trace_bound``. None if no bound on
            the trace is known, and minus infinity if it is proved that there is no such Y.
        estimate: The solver's value, which is not proved. It is infinite with the next two.
        status: "infeasible", "unbounded", "optimal", "time_limit", "interrupted" or "bound".
        reason: Why it has that status, in words.
        gap: The relative distance to a Y that is feasible to a tolerance; None without one.
        trace_bound: The one that was given, or else derived from the constraints.
    """

    upper: float | None
    estimate: float
    status: str
    reason: str
    gap: float | None
    trace_bound: float | None
    method: str
    seconds: float


def solve(
    problem: Problem,
    method: str = "auto",
    gap: float = 1e-6,
    trace_bound: float | None = None,
    *,
    rounds: int = 1,
    time_limit: float | None = None,
    threads: int | None = None,
) -> Result:
    """Maximise ⟨F_0, Y⟩ over Y ⪰ 0 with ⟨F_k, Y⟩ = c_k. Ctrl-C returns the best so far.

    Any x and t >= 0 with Σ x_k F_k - F_0 + t I ⪰ 0 prove the bound c·x + t tr Y (Jansson, Chaykin
    and Keil, SIAM J. Numer. Anal. 46, 180).

    Args:
        problem: From ``read``.
        method: "auto" goes to the optimum. "exile" is exile and projection, for ``rounds`` rounds.
        gap: "auto" stops once the two sides are this near, relative to their size.
        trace_bound: Your bound on tr Y at the optimum. None derives one where the constraints
            allow.
        time_limit: Seconds after which the search stops.
        threads: At most this many threads.
    """
    started = time.perf_counter()
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    gap, rounds = non_negative("gap", gap), whole_number("rounds", rounds, 1)
    deadline = started + (
        math.inf if time_limit is None else non_negative("time_limit", time_limit)
    )
    threads = None if threads is None else whole_number("threads", threads, 1)
    given = None if trace_bound is None else non_negative("trace_bound", trace_bound)
    if given == math.inf:
        raise InputError("trace_bound must be finite; leave it out if there is none")
    with np.errstate(all="ignore"), thread_limit(max(_checked(problem).sizes), threads):
        program, exponent, power = program_of(problem)
        if max(abs(exponent), abs(power)) > 900 or not np.isfinite(program.costs).all():
            raise InputError("the numbers are too far apart for double precision; rescale them")
        trace = bound_on_trace(program, deadline) if given is None else math.ldexp(given, -power)
        idle = np.bincount(program.triplets.unknowns, minlength=len(program.costs)) == 0
        if (trace is not None and trace < 0) or program.costs[idle].any():
            reason = "no Y meets the constraints: some Σ x F ⪰ 0 has c·x < 0, as is proved"
            return Result(
                -math.inf,
                -math.inf,
                "infeasible",
                reason,
                None,
                None,
                method,
                time.perf_counter() - started,
            )
        trace_bound = None if trace is None else math.ldexp(trace, power)
        log.info("trace: %s", "no bound is known" if trace is None else f"at most {trace_bound:g}")
        judge = Slack(program, trace)
        scale = min(math.ldexp(1.0, -exponent), 1.0)
        judge.incumbent = incumbent = Incumbent(judge, Units(scale), gap, deadline)
        incumbent.threads = allowed(threads)
        status = _run(judge, method, rounds)
    value, distance = incumbent.best.value, None
    if incumbent.lower > -math.inf and value < NO_BOUND and not judge.ray:
        distance = abs(relative_gap(value, incumbent.lower, scale))
        status = "optimal" if distance <= gap else status
    upper = None
    if trace is not None and math.isfinite(value):
        upper = round_up(Fraction(value) * Fraction(2) ** exponent)
    estimate = math.ldexp(value if distance is not None else incumbent.estimate or 0.0, exponent)
    estimate = {"infeasible": -math.inf, "unbounded": math.inf}.get(status, estimate)
    seconds = time.perf_counter() - started
    return Result(upper, estimate, status, _REASONS[status], distance, trace_bound, method, seconds)


def _run(judge: Slack, method: str, rounds: int) -> str:
    incumbent = judge.incumbent
    try:
        with suppress(np.linalg.LinAlgError, RuntimeError):  # SuperLU's, on dependent constraints
            if method == "exile":
                exile.solve(incumbent, SlackSet(judge.program), rounds)
            elif not max_cut.solves(judge):
                automatic.solve(incumbent, judge)
        incumbent.prove()
    except KeyboardInterrupt:
        with suppress(KeyboardInterrupt):
            incumbent.prove()
        return "interrupted"
    return judge.ray or ("time_limit" if incumbent.out_of_time() else "bound")


def _checked(problem: Problem) -> Problem:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem from sdp.read, not {type(problem).__name__}")
    sizes, (k, block, i, j) = np.array(problem.sizes), problem.places.T
    if not len(problem.costs) or not np.isfinite([*problem.costs, *problem.values]).all():
        raise InputError("a problem needs at least one constraint, and finite numbers")
    exist = (
        (problem.places >= 0).all()
        and (k <= len(problem.costs)).all()
        and (block < len(sizes)).all()
    )
    if (
        not exist
        or not sizes.all()
        or ((i > j) | (j >= abs(sizes[block])) | ((sizes[block] < 0) & (i < j))).any()
    ):
        raise InputError("an entry lies outside the upper triangle of its block")
    if len(np.unique(problem.places, axis=0)) < len(k):
        raise InputError("an entry is given twice")
    return problem
