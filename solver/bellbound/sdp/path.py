"""Points on the way along a program's central path, and where that way starts."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bellbound.sdp import spectrum
from bellbound.sdp.cone import triangle
from bellbound.sdp.program import Iterate, Program
from bellbound.support.numerics import Array

MOST_ITERATIONS = 80
SHORTEST_STEP = 1e-3
_WAYPOINT_GAP = 0.03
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


class Waypoint(NamedTuple):
    """A point part of the way along a path, from which a neighbouring program can start.

    The optimum itself is too near the boundary (Gondzio, Math. Program. 83, 125).
    """

    shape: tuple[object, ...]
    x: Array
    y: Array
    s: Array


def _shape(program: Program) -> tuple[object, ...]:
    return program.cone.sizes, program.cone.count, len(program.costs), len(program.triplets.values)


def waypoint_at(program: Program, start: Start, iterate: Iterate) -> Waypoint | None:
    """None until the gap is small enough."""
    if iterate.gap > _WAYPOINT_GAP * max(abs(iterate.lower), 1):
        return None
    s = program.at(iterate.y) + iterate.lack * start.added
    return Waypoint(_shape(program), iterate.x, iterate.y, s)


def starts(program: Program, waypoint: Waypoint | None) -> Iterator[Start]:
    if waypoint and waypoint.shape == _shape(program):
        yield Start(Iterate(waypoint.x, waypoint.y, 1.0), waypoint.s - program.at(waypoint.y))
    yield central_start(program)
