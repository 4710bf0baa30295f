"""Run the interior-point method on a program until its incumbent is done."""

import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress

from bellbound.sdp import compiled, interior, newton
from bellbound.sdp.incumbent import Incumbent
from bellbound.sdp.path import Start, central_start
from bellbound.sdp.program import Iterate, Judge, Program
from bellbound.support import kernels
from bellbound.support.limits import fits
from bellbound.support.log import log

MOST_UNKNOWNS = 12_000  # one factorisation of this order takes about 10 s
TYPICAL_ITERATIONS = 14
_BLOCK_MATRICES = 48
_KEPT = 12  # iterates, of which any may be the best once the method breaks down
_LATE = 300  # gaps above the wanted one; one step can gain that much


class _OutOfTimeError(Exception):
    """The time limit passed within one Newton step."""


def is_within_reach(unknowns: int, sizes: tuple[int, ...]) -> bool:
    entries = (1 if compiled.is_available() else 3) * unknowns**2
    return unknowns <= MOST_UNKNOWNS and fits(
        8 * (entries + _BLOCK_MATRICES * sum(n * n for n in sizes))
    )


def solve(incumbent: Incumbent, judge: Judge, start: Start | None = None) -> None:
    def tick() -> None:
        if incumbent.out_of_time():
            raise _OutOfTimeError

    program, started, count = judge.program, time.perf_counter(), 0
    start, kept = start or central_start(program), deque[Iterate](maxlen=_KEPT)
    with suppress(_OutOfTimeError):
        for count, iterate in enumerate(_iterates(incumbent, program, start, kept, tick), 1):  # noqa: B007
            kept.append(iterate)
            judge.consider(iterate)
            if incumbent.done():
                break
        else:
            for iterate in kept:
                judge.upper(iterate.x)
                incumbent.prove()
    seconds = time.perf_counter() - started
    log.info("interior point: %d steps in %.3g s, on %s kernels", count, seconds, kernels.path())


def _iterates(
    incumbent: Incumbent, program: Program, start: Start, kept: deque[Iterate], tick: newton.Tick
) -> Iterator[Iterate]:
    if compiled.is_available() and len(program.costs):
        late_gap = _LATE * max(incumbent.allowed_at(1.0), 1e-9)
        yield from compiled.path(program, start, tick, late_gap, incumbent.threads)
        if not newton.can_use_qr(program):
            return
        log.info("interior point: Cholesky's factor has lost its digits, so QR takes over")
        start = start._replace(iterate=kept[-2]) if len(kept) > 1 else start
    yield from interior.path(program, start, tick)
