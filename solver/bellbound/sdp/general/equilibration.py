"""Choose a unit for each row of a program's matrices, so that its numbers come near 1.

Row and column i of every matrix are multiplied by 2**r_i, which keeps a positive matrix positive.
With a power c_k for each F_k, the entry a at (i, j) becomes a 2**(r_i + r_j + c_k). The powers
minimise a weighted sum of the squared logarithms of these (Curtis and Reid, J. Inst. Math. Appl.
10, 118). That minimum does not depend on the units in which the program was written. Scaling by the
largest entries would: it finds nothing to mend in x >= 0 and 1e-9 x + z >= 1.

The costs count as one further row, which is the last, and F_0 as the matrix 0.
"""

from typing import NamedTuple

import numpy as np

from bellbound.support.numerics import Array, Indices, sums_by

_WELL_SCALED = 8.0  # bits; if no number is further from its matrix's mean, nothing is done
_ACCURACY = 0.005  # bits, of the mean of each row and of each matrix
_MOST_STEPS = 100
_LEAST_POWER = 2.01  # a smaller one is not applied; it is no tie, so equal rows are treated alike


class Magnitudes(NamedTuple):
    """The binary logarithm of each number, which is at (i, j) in the matrix k."""

    i: Indices
    j: Indices
    k: Indices
    logarithms: Array
    weights: Array


def row_powers(numbers: Magnitudes, block_of_row: Indices, count: int) -> Indices:
    """Return r for rows in these blocks, with ``count`` matrices."""
    i, j, k, logarithms, _ = numbers
    rows = len(block_of_row)
    solution = _least_squares(numbers, rows + 1, count)
    if solution is None:
        return np.zeros(rows, dtype=np.int64)
    powers, matrix_powers = solution

    # A single row is scaled by its largest number instead, and so is a row of a block whose
    # diagonal has stayed very large. A loose cap such as x <= 1e9 then reads 1e-9 x <= 1.
    scaled = logarithms + powers[i] + powers[j] + matrix_powers[k]
    largest = np.full(rows + 1, -np.inf)
    np.maximum.at(largest, i[i == j], scaled[i == j])
    largest = largest[:rows]
    powers = powers[:rows]
    is_single = np.bincount(block_of_row)[block_of_row] == 1
    is_rescaled = np.where(is_single, np.isfinite(largest), largest > _WELL_SCALED)
    is_used = np.bincount(np.append(i, j), minlength=rows)[:rows] > 0
    if is_used.any():
        powers[is_used] -= np.median(powers[is_used])
    powers[is_rescaled] -= largest[is_rescaled] / 2

    # Each block has a common power, and its rows differ from that only where it matters. A row
    # with no number that counts just has its block's.
    means = sums_by(block_of_row, powers) / np.maximum(sums_by(block_of_row, 1.0 * is_used), 1)
    common = means[block_of_row]
    return _significant(common) + _significant(powers - common) * is_used


def _significant(powers: Array) -> Indices:
    """Round the powers, and drop those that would change little."""
    rounded = np.floor(powers + 0.51).astype(np.int64)
    return np.asarray(rounded * (np.abs(powers) > _LEAST_POWER))


def _least_squares(numbers: Magnitudes, rows: int, count: int) -> tuple[Array, Array] | None:
    """Return the best r and c, or None if the numbers are well scaled as they are.

    The normal equations of the vector (r, c) are solved by conjugate gradients. Their diagonal,
    which sums the weights in each row and in each matrix, is the preconditioner.
    """
    i, j, k, logarithms, weights = numbers
    places = np.stack([i, j, rows + k])
    flat_places = places.ravel()

    def gathered(amounts: Array) -> Array:
        """Add each number's weighted amount to its two rows and to its matrix."""
        weighted = weights * amounts
        return sums_by(flat_places, np.concatenate([weighted, weighted, weighted]), rows + count)

    counts = gathered(np.ones(len(k))) + 1e-300
    # Start with r = 0, and with the c that is best for that.
    powers = np.zeros(rows + count)
    powers[rows:] = -sums_by(k, weights * logarithms, count) / counts[rows:]
    scaled = logarithms + powers[places[2]]
    if np.abs(scaled).max(initial=0.0) < _WELL_SCALED:
        return None

    residual = -gathered(scaled)
    means = residual / counts
    direction = means
    rho = residual @ means
    for _ in range(_MOST_STEPS):
        if np.abs(means).max() < _ACCURACY:
            break
        image = _total_powers(direction, places)
        length = rho / (weights @ image**2)
        powers += length * direction
        residual -= length * gathered(image)
        means = residual / counts
        last_rho = rho
        rho = residual @ means
        direction = means + rho / last_rho * direction
    return powers[:rows], powers[rows:]


def _total_powers(powers: Array, places: Indices) -> Array:
    """r_i + r_j + c_k for each number, where ``places`` has the shape (3, numbers)."""
    return np.asarray(powers.take(places).sum(axis=0))
