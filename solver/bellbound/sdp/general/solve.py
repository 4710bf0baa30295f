"""``solve``: any program in SDPA's form, by the driver that bounds Bell inequalities.

Proofs are in the units of ``Blocks``: x_k is divided by ``2**x_powers[k]``, Y by ``4**y_power``,
and the objective by ``2**exponent``. ``sides`` keeps the best of them. The *witness* of its upper
bound is x with the multiple of the identity (the *shift*) that its slack needs, and that of its
lower bound is Y as factors. A *ray* is a direction on one side that shows the other side to be
infeasible.
"""

import math
import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bellbound.sdp.driver import REASONS
from bellbound.sdp.general import check, noise
from bellbound.sdp.general.blocks import Blocks
from bellbound.sdp.general.certificate import (
    ProgramCertificate,
    Side,
    lower_in_user_units,
    upper_in_user_units,
)
from bellbound.sdp.general.ending import Ending, searched
from bellbound.sdp.general.result import ProgramSolution, Result
from bellbound.sdp.general.search import Aims
from bellbound.sdp.general.sides import ProgramSides
from bellbound.sdp.method import relative_gap
from bellbound.sdp.problem import Problem
from bellbound.sdp.settings import Settings, WarmStart
from bellbound.support.clock import Clock
from bellbound.support.errors import InputError, TooLargeError, non_negative
from bellbound.support.numerics import Indices
from bellbound.support.threads import thread_limit


class Solved(NamedTuple):
    """A result, and what else a caller within the library may need.

    Attributes:
        accuracy: The larger of the solution's gap and residual, in units that balance the data.
        dropped_rows: Those rows of the problem's blocks that were taken for rounding.
    """

    result: Result
    accuracy: float
    dropped_rows: Indices
    warm_start: WarmStart | None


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
    """Maximise ⟨F_0, Y⟩ over Y ⪰ 0 with ⟨F_k, Y⟩ = c_k, and minimise c·x with Σ x_k F_k ⪰ F_0.

    Each side is proved by a point that is strictly feasible beyond all rounding (Jansson, Chaykin
    and Keil, SIAM J. Numer. Anal. 46, 180). Ctrl-C returns the best so far.

    Args:
        problem: From ``read``.
        method, rounds: As in ``bound``. "low_rank" needs a program that only fixes its diagonal.
        gap: The search stops once the two sides are this near, relative to their size.
        trace_bound: Your bound on tr Y at the optimum, which proves ``upper`` where no x is
            strictly feasible.
        time_limit: Seconds after which the search stops.
        threads: At most this many threads.
    """
    settings = Settings.checked(gap, time_limit, threads, None, method, rounds)
    if trace_bound is not None:
        trace_bound = non_negative("trace_bound", trace_bound)
        if trace_bound == math.inf:
            raise InputError("trace_bound must be finite; leave it out if there is none")
    with settings.clock.deferring_ctrl_c():
        result, _, dropped_rows, _ = solved(problem, settings, trace_bound)
        if len(dropped_rows):
            warnings.warn(f"a diagonal row {noise.WAS_IGNORED}", stacklevel=2)
        if result.status == "unbounded":
            return _unless_infeasible_too(result, problem, settings)
        return result


def _unless_infeasible_too(result: Result, problem: Problem, settings: Settings) -> Result:
    """Where no x is feasible, Y gains without end only if there is a Y at all. Find that out."""
    if not np.any(problem.costs):  # Y = 0 will do
        return result
    is_objective = np.asarray(problem.places)[:, 0] == 0
    without_objective = problem._replace(values=np.where(is_objective, 0.0, problem.values))
    feasibility = solved(without_objective, settings._replace(method="auto")).result
    if feasibility.status != "infeasible":
        return result
    return replace(
        result,
        status="infeasible",
        reason="neither a Y nor an x meets its constraints, to a tolerance",
        estimate=-math.inf,
        seconds=feasibility.seconds,
        solution=ProgramSolution(feasibility.x, result.Y, result.certificate),
    )


def solved(
    problem: Problem,
    settings: Settings,
    trace_bound: float | None = None,
    aims: Aims = Aims(),  # noqa: B008, since it cannot be changed
) -> Solved:
    """Solve the program once, with settings that have been checked."""
    try:
        with np.errstate(all="ignore"):
            data = Blocks(problem)
            given = None if trace_bound is None else math.ldexp(trace_bound, -2 * data.y_power)
            with thread_limit(max(data.sizes, default=0), settings.threads):
                ending = searched(data, given, settings, aims)
            result = _result(ending, trace_bound, settings)
            return Solved(result, ending.accuracy, ending.dropped_rows, ending.outcome.warm_start)
    except MemoryError as error:
        raise TooLargeError("the problem ran out of memory") from error


def unread_result(method: str, trace_bound: float | None, clock: Clock) -> Result:
    """The result for a file whose reading took all the time. Nothing is known of its optimum."""
    return Result(
        upper=None,
        estimate=0.0,
        status="time_limit",
        reason="the time ran out while the file was being read",
        gap=None,
        trace_bound=trace_bound,
        method=method,
        seconds=clock.elapsed,
    )


def _certificate(sides: ProgramSides, trace_bound: float | None) -> ProgramCertificate | None:
    """State what is proved in the user's units. Return None if neither side is.

    An infinite bound in ``sides`` that has a witness comes from a ray, and needs no change of
    units. The user's bound on the trace is recorded only if the upper side rests on it, through a
    shift.
    """
    data = sides.data
    x, shift = sides.upper.witness or (None, 0.0)
    upper = None
    if x is not None:
        # The search's bound includes a rounded price for the shift, which is now added exactly.
        cost = check.upper(data, x, shift) if shift else sides.upper.value
        is_ray = cost == -math.inf
        upper = cost if is_ray else upper_in_user_units(data, cost, shift, trace_bound)
    lower = None
    if sides.lower.witness:
        gain = sides.lower.value
        is_ray = gain == math.inf
        lower = gain if is_ray else lower_in_user_units(data, gain)
    if upper is None and lower is None:
        return None
    return ProgramCertificate(
        problem=data.problem,
        upper=upper,
        lower=lower,
        side=_main_side(upper, lower, has_trace=sides.trace is not None),
        trace_bound=trace_bound if shift else None,
        x=x,
        shift=shift,
        factors=sides.lower.witness,
    )


def _main_side(upper: float | None, lower: float | None, has_trace: bool) -> Side:
    """The side that ``verify`` returns: a ray's, or else the upper one if the trace is bounded."""
    if lower == math.inf:
        return "lower"
    if lower is None or upper == -math.inf:
        return "upper"
    return "upper" if upper is not None and has_trace else "lower"


def _result(ending: Ending, trace_bound: float | None, settings: Settings) -> Result:
    """State the end of a search in the user's units. ``trace_bound`` is the user's, or None."""
    sides = ending.sides
    data = sides.data
    outcome = ending.outcome
    status: str = outcome.status
    reason = outcome.reason
    gap = None
    if ending.ray:
        status = "infeasible" if ending.ray.side == "x" else "unbounded"
        reason = ending.ray.reason
    elif math.isfinite(ending.upper - ending.lower):
        gap = abs(relative_gap(ending.upper, ending.lower, ending.scale))
        if gap <= settings.gap:
            status = "optimal"

    certificate = _certificate(sides, trace_bound)
    # Report the bound on the trace that the constraints imply, if the user gave none.
    if trace_bound is None and sides.trace is not None and not ending.ray:
        trace_bound = math.ldexp(sides.trace, 2 * data.y_power)
    solution = ProgramSolution(
        x=None if ending.x is None else np.ldexp(ending.x, data.x_powers),
        y=None if ending.y is None else data.as_given(*ending.y),
        certificate=certificate,
    )
    return Result(
        upper=certificate.upper if certificate else None,
        lower=certificate.lower if certificate else None,
        estimate=math.ldexp(ending.estimate, data.exponent),
        status=status,
        reason=REASONS.get(status, reason),
        gap=gap,
        trace_bound=trace_bound,
        method=settings.method,
        methods=tuple(outcome.steps),
        iterations=sum(outcome.steps.values()),
        x_residual=ending.x_residual,
        y_residual=ending.y_residual,
        solution=solution,
        seconds=settings.clock.elapsed,
    )
