"""Recognise a program that only fixes the diagonal, as max-cut's relaxation does.

Colouring its graph gives the groups of rows that ``UnitDiagonal`` needs, and so the method of
level 1 (Goemans and Williamson, J. ACM 42, 1115).
"""

from itertools import combinations

import numpy as np

from bellbound.sdp import automatic
from bellbound.sdp.incumbent import Incumbent, Units
from bellbound.sdp.slack import Slack
from bellbound.sdp.unit_diagonal import UnitDiagonal
from bellbound.support.numerics import Array, Indices

_MOST_COLOURS = 24  # a product with C has a term for each pair


def solves(judge: Slack) -> bool:
    """Whether the program is of that kind. If so, its solution is offered."""
    program, outer = judge.program, judge.incumbent
    (entries, unknowns, values), size = program.triplets, judge.size
    by_row = entries.argsort()
    if (
        program.cone.sizes != (size,)
        or not np.array_equal(entries[by_row], np.flatnonzero(judge.identity))
        or not np.array_equal(np.sort(unknowns), np.arange(len(program.costs)))
    ):
        return False
    unknowns, values = unknowns[by_row], values[by_row]
    if not ((diagonal := -program.costs[unknowns] / values) > 0).all():
        return False
    costs = -next(program.cone.blocks(program.offset)) * np.sqrt(np.outer(diagonal, diagonal))
    fixed = costs.diagonal().copy()
    np.fill_diagonal(costs, 0.0)
    if (colours := _colours(costs)) is None:
        return False
    members = [np.flatnonzero(colours == c) for c in range(colours.max() + 1)]
    ends = np.cumsum([0, *map(len, members)]).tolist()
    pairs = combinations(range(len(members)), 2)
    blocks = {(p, q): costs[np.ix_(members[p], members[q])] for p, q in pairs}
    problem = UnitDiagonal(tuple(map(slice, ends[:-1], ends[1:])), blocks, 0.0, 0)
    units = Units(float(np.abs(costs).max()), float(fixed.sum()))
    inner = Incumbent(problem, units, 0.9 * outer.gap, outer.deadline)
    try:
        automatic.solve_unit_diagonal(inner, problem)
    finally:
        inner.prove()
        y, x = fixed.copy(), np.empty(size)
        y[np.concatenate(members)] += inner.best.point.dual
        x[unknowns] = y / diagonal / values
        judge.lower(x, is_inside=True)
        outer.offer_lower(inner.lower + units.constant)
    return True


def _colours(costs: Array) -> Indices | None:
    """Greedily, by falling degree; None unless that takes from two to a few colours."""
    linked, colours = costs != 0, np.full(len(costs), _MOST_COLOURS + 1)
    for row in np.argsort(-linked.sum(axis=1), kind="stable"):
        colours[row] = np.bincount(colours[linked[row]], minlength=_MOST_COLOURS + 2).argmin()
        if colours[row] >= _MOST_COLOURS:
            return None
    return colours if colours.max() else None
