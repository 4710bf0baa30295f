"""A semidefinite program in the form of SDPA (Fujisawa, Kojima and Nakata)."""

from typing import NamedTuple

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


class Posed(NamedTuple):
    """A program that stands for another quantity, which is ``offset + sign`` times its optimum."""

    problem: Problem
    offset: float
    sign: int
