"""Where the central path starts, and the limits that end it, for the kernels and for NumPy.

The path keeps X and S = offset + 𝒜*(y) inside the cone, both packed as vectors of the blocks' upper
triangles and then the non-negative numbers. The program's ``centre`` is a point inside the cone, on
the scale of S. With ``has_interior`` it is the S of the unknowns ``program.start``.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from bellbound.sdp.cone import triangle
from bellbound.sdp.linalg import spectrum
from bellbound.sdp.program import Iterate, Program
from bellbound.sdp.settings import WarmStart
from bellbound.support.numerics import Array

Tick = Callable[[], None]  # called between pieces of work; it raises to end them

MOST_ITERATIONS = 80
SHORTEST_STEP = 1e-3  # of a whole Newton step
# The shares by which the Schur complement's diagonal is raised, until it has a factor.
REGULARISATIONS = (1e-15, 1e-13, 1e-11, 1e-9)
TOO_MANY = f"{MOST_ITERATIONS} steps have not sufficed"
TOO_SHORT = "rounding errors have made its steps too short"
SINGULAR = "the Schur complement is singular"

_WARM_START_GAP = 1e-4  # the relative gap and infeasibility from which an iterate is worth keeping
_LEAST_COLD_SHARE = 0.005  # in a warm start, even for the same program
_MOST_COLD_SHARE = 0.4  # from which the earlier optimum is dropped
_FARTHER = 100.0  # the factor by which X and S grow for a second try
_START_ROOM = 2.0  # how far inside the cone S starts, where no feasible point is known


class Start(NamedTuple):
    """The first point of a path.

    Attributes:
        added: The packed matrix that brings S into the cone. All along the path,
            S = offset + 𝒜*(y) + infeasibility · added.
    """

    iterate: Iterate
    added: Array


def starts(program: Program, earlier: WarmStart | None) -> Iterator[Start]:
    """Yield the starts to try in turn: a warm one if ``earlier`` suits, and then the cold one.

    ``earlier`` is the last point of another solve. It suits only if that program had the same
    dimensions, which are its ``outline``.
    """
    cold = central_start(program)
    # A point that comes with a scaling was left by ADMM, and does not serve here.
    if earlier and earlier.shape == program.outline and not earlier.scaling:
        warm = _mixed_start(program, earlier, cold)
        if warm:
            yield warm
    yield cold


def central_start(program: Program) -> Start:
    """Return the cold start, at which X S is a multiple of the identity.

    S is the program's centre, or twice that if the centre is not feasible. X is ``first_gap``
    times the centre's inverse.
    """
    x = _inverse_of_centre(program)
    x *= program.first_gap
    if program.has_interior:
        return Start(Iterate(x, program.start, infeasibility=0.0), added=np.zeros_like(x))
    added = _START_ROOM * program.centre - program.at(program.start)
    return Start(Iterate(x, program.start, infeasibility=1.0), added)


def _inverse_of_centre(program: Program) -> Array:
    """The inverse of each block and each number of the centre, packed."""
    centre = program.centre
    cone = program.cone
    # `multiples` is 2 for a packed entry off the diagonal. The centre is positive definite, so it
    # is diagonal just if it has no more nonzero entries than its diagonal has.
    on_diagonal = cone.multiples == 1
    is_diagonal = np.count_nonzero(centre) == np.count_nonzero(on_diagonal)
    if is_diagonal:
        return np.divide(1, centre, out=np.zeros_like(centre), where=on_diagonal)

    parts = []
    for block in cone.blocks(centre):
        # (L Lᵀ)⁻¹ = L⁻ᵀ L⁻¹
        inverse_factor = spectrum.inverse_factor(block)
        inverse = inverse_factor.T @ inverse_factor
        parts.append(inverse[triangle(len(block)).upper])
    parts.append(1 / cone.tail(centre))
    return np.concatenate(parts)


def _mixed_start(program: Program, earlier: WarmStart, cold: Start) -> Start | None:
    """Mix an earlier optimum with the cold start, since alone it is too near the boundary.

    That is the rule of Skajaa, Andersen and Ye, Math. Program. Comput. 5, 1 (2013). The cold
    start's share grows with the change in the program. Return None if that change is large.
    """
    share = _LEAST_COLD_SHARE + earlier.change_to(program.costs, program.offset)
    if not share < _MOST_COLD_SHARE:
        return None

    x = share * cold.iterate.x + (1 - share) * earlier.x
    y = share * cold.iterate.y + (1 - share) * earlier.y
    # The earlier S lay in the cone with the earlier offset, so the difference counts as added.
    offset_change = earlier.offset - program.offset
    added = share * cold.added + (1 - share) * offset_change
    is_infeasible = cold.iterate.infeasibility > 0 or offset_change.any()
    return Start(Iterate(x, y, infeasibility=float(is_infeasible)), added)


def farther(program: Program, start: Start) -> Start:
    """The same infeasible start, with X and S on a larger scale.

    With f = ``_FARTHER``, X becomes f X and S becomes (1 + f) S. y stays, so all of S's growth
    counts as added.
    """
    s = program.at(start.iterate.y) + start.added
    iterate = start.iterate._replace(x=_FARTHER * start.iterate.x)
    return Start(iterate, added=start.added + _FARTHER * s)


def warm_start_at(program: Program, iterate: Iterate) -> WarmStart | None:
    """Keep an iterate as the start of a later solve. Return None unless it is nearly optimal."""
    relative_gap = iterate.gap / max(abs(iterate.lower), 1)
    if max(relative_gap, iterate.infeasibility) > _WARM_START_GAP:
        return None
    return WarmStart(program.outline, iterate.x, iterate.y, program.costs, program.offset)
