"""The simplex method on a dense dictionary, for linear programs of a few dozen rows.

On those it ends long before SciPy's ``optimize`` has loaded. The dictionary, and the perturbation
that prevents cycling, are from Chvátal, "Linear Programming" (1983), chapters 2 and 3.
"""

import numpy as np

from bellbound.support.numerics import Array

_ZERO = 1e-11  # a smaller cost, or a smaller violation of a row, is rounding
_LEAST_PIVOT = 1e-7  # a smaller one would magnify rounding too much
_PERTURBATION = 1e-6  # of the offsets, so that no two rows tie
_PIVOTS_A_ROW = 4  # before it gives up
# The first columns of the dictionary, which hold the offsets as given and as perturbed.
_GIVEN = 0
_PERTURBED = 1
_OFFSETS = 2  # their number


def optimal_weights(offsets: Array, matrix: Array, costs: Array) -> Array | None:
    """Maximise costs · x under offsets + matrix x >= 0, and return each row's multiplier.

    x is free, no offset is negative, and all numbers are of order 1. The multipliers w >= 0 have
    matrixᵀ w = -costs, and offsets · w is the maximum. None means that no optimum was found.
    """
    rows, unknowns = matrix.shape
    perturbed = offsets + _PERTURBATION * (1 + np.random.default_rng(0).random(rows))
    # A row gives a basic variable in terms of the others, and the last row gives the objective.
    dictionary = np.vstack([np.column_stack([offsets, perturbed, matrix]), np.r_[0, 0, costs]])
    # Variable i is the slack of row i, and the entries of x are numbered after the slacks.
    basic = np.arange(rows)
    non_basic = np.arange(rows, rows + unknowns)

    for _ in range(_PIVOTS_A_ROW * rows):
        # A slack can only rise from 0, while an entry of x can move either way.
        slopes = dictionary[-1, _OFFSETS:]
        gains = np.where(non_basic < rows, slopes, np.abs(slopes))
        entering = int(np.argmax(gains))
        if gains[entering] <= _ZERO:
            break
        # The slack that first falls to 0 leaves the basis.
        falls = -np.sign(slopes[entering]) * dictionary[:-1, _OFFSETS + entering]
        (blocking,) = np.nonzero((basic < rows) & (falls > _LEAST_PIVOT))
        if not blocking.size:
            return None
        leaving = int(blocking[np.argmin(dictionary[blocking, _PERTURBED] / falls[blocking])])
        _pivot(dictionary, leaving, _OFFSETS + entering)
        basic[leaving], non_basic[entering] = non_basic[entering], basic[leaving]
    else:
        return None

    # The basis is optimal without the perturbation too, if it is feasible without it.
    if (dictionary[:-1, _GIVEN][basic < rows] < -_ZERO).any():
        return None
    weights = np.zeros(rows + unknowns)
    weights[non_basic] = -dictionary[-1, _OFFSETS:]
    return np.where(weights > _ZERO, weights, 0.0)[:rows]


def _pivot(dictionary: Array, row: int, column: int) -> None:
    """Solve this row for the variable of this column, and substitute that in the other rows."""
    pivot = dictionary[row, column]
    solved = -dictionary[row] / pivot
    solved[column] = 1 / pivot
    multiples = dictionary[:, column].copy()
    dictionary[:, column] = 0.0
    dictionary += np.outer(multiples, solved)
    dictionary[row] = solved
