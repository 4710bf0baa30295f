"""Points on the way along a program's central path, and where that way starts."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bellbound.sdp.cone import triangle
from bellbound.sdp.linalg import spectrum
from bellbound.sdp.program import Iterate, Program
from bellbound.sdp.settings import WarmStart
from bellbound.support.numerics import Array

MOST_ITERATIONS = 80
SHORTEST_STEP = 1e-3
TOO_MANY = f"{MOST_ITERATIONS} steps have not sufficed"
TOO_SHORT = "rounding errors have made its steps too short"
_WARM_START_GAP = 0.03
_FARTHER = 100.0
_START_ROOM = 2.0  # how far inside the cone S starts, where no feasible point is known


class Start(NamedTuple):
    iterate: Iterate
    added: Array


def central_start(program: Program) -> Start:
    """S is the centre, or twice that if the centre is not feasible, and X is its inverse."""
    centre, cone = program.centre, program.cone
    on_diagonal = cone.multiples == 1
    if np.count_nonzero(centre) == np.count_nonzero(on_diagonal):
        x = np.divide(1, centre, out=np.zeros_like(centre), where=on_diagonal)
    else:
        roots = map(spectrum.inverse_factor, cone.blocks(centre))
        parts = [(root.T @ root)[triangle(len(root)).upper] for root in roots]
        x = np.concatenate([*parts, 1 / cone.tail(centre)])
    x *= program.first_gap
    if program.has_interior:
        return Start(Iterate(x, program.start, 0.0), np.zeros_like(x))
    return Start(Iterate(x, program.start, 1.0), _START_ROOM * centre - program.at(program.start))


def _shape(program: Program) -> tuple[object, ...]:
    return program.cone.sizes, program.cone.count, len(program.costs), len(program.triplets.values)


def warm_start_at(program: Program, start: Start, iterate: Iterate) -> WarmStart | None:
    """None until the gap is small enough."""
    if iterate.gap > _WARM_START_GAP * max(abs(iterate.lower), 1):
        return None
    s = program.at(iterate.y) + iterate.infeasibility * start.added
    return WarmStart(_shape(program), iterate.x, iterate.y, s)


def starts(program: Program, warm_start: WarmStart | None) -> Iterator[Start]:
    if warm_start and warm_start.shape == _shape(program):
        yield Start(
            Iterate(warm_start.x, warm_start.y, 1.0), warm_start.s - program.at(warm_start.y)
        )
    yield central_start(program)


def farther(program: Program, start: Start) -> Start:
    """The same infeasible start on a larger scale."""
    s = program.at(start.iterate.y) + start.added
    return Start(start.iterate._replace(x=_FARTHER * start.iterate.x), start.added + _FARTHER * s)
