"""A semidefinite program in the form of SDPA (Fujisawa, Kojima and Nakata)."""

import math
from typing import NamedTuple

import numpy as np

from bellbound.support.numerics import Array, Indices


class Problem(NamedTuple):
    """Minimise ``costs @ x`` while Σ x_k F_k - F_0 ⪰ 0.

    Its dual maximises ⟨F_0, Y⟩ over Y ⪰ 0 with ⟨F_k, Y⟩ = ``costs[k - 1]``.

    Attributes:
        sizes: Of the blocks; a negative one is that of a diagonal block.
        places: Rows of (k, block, i, j) with i <= j, all from 0, where F_k has ``values``.
    """

    costs: Array
    sizes: list[int]
    places: Indices
    values: Array


def has_repeats(places: Indices) -> bool:
    """Whether these places, which must not be negative, name some entry twice."""
    extents = places.max(axis=0, initial=0) + 1
    if math.prod(extents.tolist()) >= 2**63:
        return len(np.unique(places, axis=0)) < len(places)
    return not np.diff(np.sort(np.ravel_multi_index(tuple(places.T), tuple(extents)))).all()


class Standard(NamedTuple):
    """A program that stands for another quantity, which is ``offset + sign`` times its optimum."""

    problem: Problem
    offset: float
    sign: int
