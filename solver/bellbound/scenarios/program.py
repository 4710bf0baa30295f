"""A small program over moments, with exact entries."""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bellbound.support.numerics import Array, Indices

Number = int | float | Fraction  # a double stands for exactly its own value
Numbers = NDArray[Any]  # of integers, of doubles, or of any ``Number`` as objects


class SmallProgram(NamedTuple):
    """Maximise Σ gains[k] y_k over moments y with y_0 = 1, while each block of Σ y_k F_k is ⪰ 0.

    It is a relaxation: the moments of every true strategy are feasible, and within the ``limits``.

    Attributes:
        gains: ``[moment]``.
        limits: ``[moment]``, a bound on the magnitude of each true moment. The first is 1.
        sizes: The number of rows of each block.
        places: Rows of (k, block, i, j) with i <= j, where the symmetric F_k has ``values``. The
            values of a place that is listed twice add up.
    """

    gains: Numbers
    limits: Array
    sizes: list[int]
    places: Indices
    values: Numbers

    @property
    def multiples(self) -> Indices:
        """How often each place counts in an inner product: 1 on the diagonal, and 2 off it."""
        _, _, i, j = self.places.T
        return np.where(i == j, 1, 2)

    def at_places(self, blocks: list[NDArray[Any]]) -> NDArray[Any]:
        """Look up the entry at each place, in one square matrix for each block."""
        _, block, i, j = self.places.T
        sizes = np.array(self.sizes)
        starts = np.cumsum(sizes**2) - sizes**2
        entries = np.concatenate([matrix.ravel() for matrix in blocks])
        return np.asarray(entries[starts[block] + i * sizes[block] + j])
