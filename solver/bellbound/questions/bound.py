"""``bound``: from an inequality to a proved result."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from bellbound.methods import METHODS
from bellbound.methods.search import Search, relative_gap
from bellbound.problem.inequality import Inequality, require_inequality
from bellbound.proof import check as proof
from bellbound.proof.certificate import Certificate
from bellbound.relaxation import build as relaxation
from bellbound.relaxation.level import resolve_level
from bellbound.support.errors import InputError, TooLargeError, non_negative, whole_number
from bellbound.support.threads import thread_limit

Status = Literal["optimal", "bound", "time_limit", "interrupted"]


@dataclass(frozen=True)
class Result:
    """What ``bound`` proved.

    Attributes:
        upper: No quantum strategy exceeds it.
        relaxation_lower: The relaxation's optimum is at least this, or None if the method found
            no feasible moment matrix. It says nothing about the quantum value.
        gap: ``(upper - relaxation_lower) / max(|upper|, |relaxation_lower|, c)``, where c is the
            largest coefficient other than the constant; None likewise.
        status: "optimal" if the gap was reached. Otherwise "time_limit", "interrupted", or
            "bound" when the method ended by itself. The bound is valid in every case.
        seconds: The whole call, with building and proof.
        build_seconds: The part of it that built the relaxation.
    """

    upper: float
    relaxation_lower: float | None
    gap: float | None
    status: Status
    seconds: float
    build_seconds: float
    level: str
    matrix_size: int
    method: str
    certificate: Certificate = field(repr=False)


class Progress(NamedTuple):
    """The proved bounds part of the way through a solve; the fields are as in ``Result``."""

    upper: float
    relaxation_lower: float | None
    gap: float | None
    seconds: float


def bound(
    inequality: Inequality,
    level: int | str | None = None,
    method: str = "auto",
    rounds: int = 1,
    gap: float = 1e-6,
    time_limit: float | None = None,
    *,
    threads: int | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> Result:
    """Prove an upper bound on the quantum value of an inequality. Ctrl-C returns the best so far.

    Args:
        level: A whole number, or a string such as "1+AB". None is the lowest that holds every term.
        method: "auto" goes to the relaxation's optimum. "exile" is the paper's method.
        rounds: For "exile", the single shot and then ``rounds - 1`` refinements.
        gap: "auto" stops once ``Result.gap`` is at most this.
        time_limit: Seconds after which the search stops. Its last step and the proof follow.
        threads: At most this many BLAS threads. None leaves the limit to the environment.
        progress: Called now and then with the bounds proved so far.
    """
    started = time.perf_counter()
    require_inequality(inequality)
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    rounds = whole_number("rounds", rounds, 1)
    gap = non_negative("gap", gap)
    allowance = math.inf if time_limit is None else non_negative("time_limit", time_limit)
    threads = None if threads is None else whole_number("threads", threads, 1)
    if progress is not None and not callable(progress):
        raise InputError("progress must be a function, such as print")
    chosen, solver = resolve_level(level, inequality), METHODS[method]
    diagonal = relaxation.has_unit_diagonal_form(inequality, chosen)
    matrices = solver.DIAGONAL_MATRICES if diagonal else solver.MOMENT_MATRICES
    relaxation.require_room(inequality, chosen, matrices)

    def state(search: Search) -> Progress:
        upper = proof.upper_in_user_units(inequality, search.best.value)
        lower = distance = None
        if search.lower > -math.inf and upper < math.inf:
            lower = proof.lower_in_user_units(inequality, search.lower)
            distance = relative_gap(upper, lower, inequality.scale)
        return Progress(upper, lower, distance, time.perf_counter() - started)

    def report(search: Search) -> None:
        if progress:
            progress(state(search))

    try:
        problem = relaxation.build(inequality, chosen)
        built = time.perf_counter()
        search = Search(inequality, problem, gap, started + allowance, report if progress else None)
        with thread_limit(problem.size, threads):
            if inequality.scale == 0:
                search.offer_lower(0.0)
            status = _run(search, lambda: solver.solve(search, rounds))
    except MemoryError as error:
        raise TooLargeError(f"level {chosen} ran out of memory; try a lower one") from error

    final = state(search)
    if final.upper == math.inf:
        raise InputError("the bound is too large for double precision; rescale the coefficients")
    return Result(
        upper=final.upper,
        relaxation_lower=final.relaxation_lower,
        gap=final.gap,
        status="optimal" if final.gap is not None and final.gap <= gap else status,
        seconds=final.seconds,
        build_seconds=built - started,
        level=str(chosen),
        matrix_size=problem.size,
        method=method,
        certificate=Certificate(inequality, str(chosen), search.best.dual, final.upper),
    )


def _run(search: Search, solve: Callable[[], None]) -> Status:
    """Run a method and prove its last offer. Returns why it ended, if not by closing the gap."""
    try:
        # A method that breaks down numerically leaves the bound that it had reached.
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            if search.lower == -math.inf and not search.out_of_time():
                solve()
        search.prove()
    except KeyboardInterrupt:
        with suppress(KeyboardInterrupt):  # a second one settles for what is already proved
            search.prove()
        return "interrupted"
    return "time_limit" if search.timed_out else "bound"
