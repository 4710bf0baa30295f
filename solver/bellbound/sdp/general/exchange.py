"""Exchange the two sides of a program, where that leaves fewer unknowns.

The slacks S = offset + 𝒜*(y) form an affine set within the matrices of the cone's shape. It can be
described by its directions, which are the unknowns y, or by the linear *rules* that its points
obey. The interior-point method factorises a matrix with a row for each unknown, so whichever are
fewer should be the unknowns. A program over matrix variables with a few constraints, as CVXPY
hands it over, has many directions and few rules.

In a block that stands for a Hermitian matrix, most entries repeat a partner. The ``Mirror`` lists
one entry of each pair as the block's *own*, and only those need rules. Each is read as the average
with its partner, so S itself may be any positive matrix.
"""

import numpy as np

from bellbound.sdp.general.conic import Conic, ConicPoint, Reduced
from bellbound.sdp.general.hermitian import Mirror
from bellbound.support import matrices
from bellbound.support.numerics import Indices

_GAIN = 0.8  # the sides are exchanged if that leaves at most this share of the unknowns
_LEAST_PIVOT = 1e-3  # of a coefficient by which an entry is divided, in balanced units


def rule_count(conic: Conic, mirror: Mirror) -> int:
    """How many unknowns the exchange would leave, if the equalities are independent."""
    return len(mirror.own_entries) - (len(conic.costs) - conic.equality_count)


def to_smaller_side(before: Conic, mirror: Mirror) -> Reduced | None:
    """Exchange the sides if that pays."""
    direction_count = len(before.costs) - before.equality_count
    if rule_count(before, mirror) > _GAIN * direction_count:
        return None
    return exchanged(before, mirror)


def exchanged(before: Conic, mirror: Mirror) -> Reduced:
    """Return the dual program, which has an unknown for each rule.

    Most unknowns can be read off an entry of S that holds nothing else, their *pivot*. The others
    stay *free*. With v = (S, the free unknowns), that gives y = R v + y₀, and every other row
    becomes a linear rule on v. So the program maximises costs·(R v + y₀) under these rules, with S
    in the cone. Its dual has an equality for each free unknown.
    """
    cone, operator, offset, costs, constant, sign = before
    length = before.length
    count = len(costs)
    own_entries = mirror.own_entries
    pivoted, pivots = _pivots(before, own_entries)
    free = np.setdiff1d(np.arange(count), pivoted, assume_unique=True)
    coefficients = operator.data[operator.indptr[pivots]]
    width = length + len(free)  # of v
    # R, which reads the average of an entry and of its partner in a Hermitian block, and y₀.
    scales = np.ones(count)
    scales[pivoted] = 1 / coefficients
    reading = matrices.scaled_rows(mirror.averaging(pivots, pivoted, (count, width)), scales)
    if len(free):
        places = length + np.arange(len(free))
        reading += matrices.assembled(np.ones(len(free)), free, places, (count, width))
    origin = np.zeros(count)
    origin[pivoted] = -offset[pivots] / coefficients

    # Any other row r says offset_r + operator_r (R v + y₀) = S_r, or = 0 beyond the cone.
    other_entries = np.setdiff1d(own_entries, pivots, assume_unique=True)
    others = np.concatenate([other_entries, np.arange(length, len(offset))])
    other_rows = operator[others]
    rules = other_rows @ reading
    if len(other_entries):
        rules -= mirror.averaging(other_entries, np.arange(len(other_entries)), rules.shape)
    rule_constants = offset[others] + other_rows @ origin

    # The division undoes the multiples in the cone's inner product.
    weights = np.concatenate([cone.multiples, np.ones(len(free))])
    after = Conic(
        cone,
        operator=matrices.scaled_rows(rules.T.tocsr(), -1 / weights),
        offset=-(reading.T @ costs) / weights,
        costs=-rule_constants,
        constant=constant + sign * float(costs @ origin),
        sign=-sign,
    )

    def back(point: ConicPoint) -> ConicPoint:
        """The dual's slack gives our multipliers, and its multipliers are our v.

        The multipliers of our equalities are the unknowns of their rules, which come last.
        """
        slack = after.offset + after.operator @ point.unknowns
        multipliers = np.concatenate([slack[:length], point.unknowns[len(other_entries) :]])
        return ConicPoint(multipliers, unknowns=reading @ point.multipliers + origin)

    return Reduced(after, back)


def _pivots(conic: Conic, entries: Indices) -> tuple[Indices, Indices]:
    """The unknowns that stand alone in one of these entries, and the first such entry of each."""
    operator = conic.operator
    starts = operator.indptr[entries]
    is_lone = operator.indptr[entries + 1] == starts + 1
    is_lone[is_lone] = np.abs(operator.data[starts[is_lone]]) > _LEAST_PIVOT
    unknowns, firsts = np.unique(operator.indices[starts[is_lone]], return_index=True)
    return unknowns, entries[is_lone][firsts]
