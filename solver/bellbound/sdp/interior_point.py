"""Run the interior-point method on a program until its incumbent is done."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress

from bellbound.sdp import compiled, interior, newton
from bellbound.sdp.incumbent import Incumbent
from bellbound.sdp.path import Start, starts, waypoint_at
from bellbound.sdp.program import Iterate, Judge, Program
from bellbound.support import kernels
from bellbound.support.limits import fits
from bellbound.support.log import log
from bellbound.support.threads import thread_limit

MOST_UNKNOWNS = 12_000  # one factorisation of this order takes about 10 s
_BLOCK_MATRICES = 48
_KEPT = 12  # iterates, of which any may be the best once the method breaks down
_FAR = 0.1  # a relative gap at which no breakdown is owed to rounding
_LEAST_GAP = 1e-9


class _OutOfTimeError(Exception):
    """The time limit passed within one Newton step."""


def is_within_reach(unknowns: int, sizes: tuple[int, ...], groups: int = 1) -> bool:
    """``unknowns`` are those of one group. Only the kernels keep groups apart."""
    if not compiled.is_available():
        unknowns, groups = unknowns * groups, 3
    entries = groups * unknowns**2 + _BLOCK_MATRICES * sum(n * n for n in sizes)
    return unknowns <= MOST_UNKNOWNS and fits(8 * entries)


def seconds(unknowns: int) -> float:
    """Roughly what the factorisations of a whole solve take, on one thread."""
    return (4e-11 if compiled.is_available() else 15e-11) * float(unknowns) ** 3


def solve(incumbent: Incumbent, judge: Judge) -> None:
    """A start from the incumbent's waypoint that does not close the gap is followed by a cold
    one.
    """
    program, started = judge.program, time.perf_counter()
    count = 0
    for start in starts(program, incumbent.waypoint):
        kept, incumbent.waypoint = deque[Iterate](maxlen=_KEPT), None
        for iterate in iterates(
            program, start, incumbent.allowed_at, incumbent.out_of_time, incumbent.threads
        ):
            kept.append(iterate)
            count += 1
            incumbent.waypoint = incumbent.waypoint or waypoint_at(program, start, iterate)
            judge.consider(iterate)
            if incumbent.done():
                break
        if incumbent.done():
            break
        for iterate in kept:
            judge.upper(iterate.x)
            incumbent.prove()
    seconds = time.perf_counter() - started
    log.info("interior point: %d steps in %.3g s, on %s kernels", count, seconds, kernels.path())


def iterates(
    program: Program,
    start: Start,
    allowed: Callable[[float], float],
    is_late: Callable[[], bool],
    threads: int,
) -> Iterator[Iterate]:
    """Until rounding errors or ``is_late`` end them.

    Args:
        allowed: The gap that would end the solve near a value of the objective.
    """

    def wanted(lower: float) -> float:
        return max(allowed(program.constant + lower), _LEAST_GAP)

    def tick() -> None:
        if is_late():
            raise _OutOfTimeError

    with suppress(_OutOfTimeError), thread_limit(max(program.cone.sizes, default=0), threads):
        if compiled.is_available() and len(program.costs):
            last = deque([start.iterate], maxlen=3)
            for iterate in compiled.path(program, start, tick, wanted, threads):
                last.append(iterate)
                yield iterate
            is_far = last[0].gap > _FAR * max(abs(last[0].lower), 1)
            if is_far and is_within_reach(len(program.costs), program.cone.sizes):
                log.info("interior point: the long steps led nowhere, so shorter ones start anew")
            elif newton.can_use_qr(program):
                log.info("interior point: Cholesky's factor has lost its digits, so QR takes over")
                start = start._replace(iterate=last[0])
            else:
                return
        yield from interior.path(program, start, tick)
