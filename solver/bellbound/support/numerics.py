"""Array types, and floating-point arithmetic that errs on a known side."""

import math
import sys
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
Indices = NDArray[np.integer[Any]]

EPS = sys.float_info.epsilon  # 2**-52, twice the unit roundoff
TINY = sys.float_info.min  # bounds one underflow, also where subnormals are flushed to zero
SMALLEST = math.ulp(0.0)
_GOLDEN = 0x61C8864680B583EB  # 2**64 over the square of the golden ratio


def round_up(exact: Fraction) -> float:
    """The least double that is not below ``exact``; infinity if there is none."""
    if abs(exact) > Fraction(sys.float_info.max):
        return math.inf if exact > 0 else -sys.float_info.max
    nearest = float(exact)
    return nearest if Fraction(nearest) >= exact else math.nextafter(nearest, math.inf)


def least_above(*terms: float) -> float:
    """``round_up`` of the exact sum, for terms that are far from overflow."""
    nearest = math.fsum(terms)
    # ``fsum`` rounds only once, so this has the sign of the exact sum less ``nearest``.
    shortfall = math.fsum((*terms, -nearest))
    return nearest if shortfall <= 0 else math.nextafter(nearest, math.inf)


def sum_up(values: Array) -> float:
    """A double not below the exact sum, and the same one on every machine."""
    return math.nextafter(math.fsum(values.ravel().tolist()), math.inf)


def largest_magnitude(values: Array) -> float:
    """``max(abs(values))`` without a temporary array; 0 if there are none."""
    return float(max(values.max(initial=0.0), -values.min(initial=0.0)))


def add_to_diagonal(matrix: Array, amount: float | Array) -> None:
    """Add to the diagonal of a square matrix, in place."""
    matrix.flat[:: len(matrix) + 1] += amount


def sums_by(labels: Indices, values: Array, count: int = 0) -> Array:
    """The sum of the values that carry each label."""
    return np.asarray(np.bincount(labels, weights=values, minlength=count), dtype=np.float64)


def largest_by(labels: Indices, values: Array, count: int) -> Array:
    """The largest of the nonnegative values that carry each label; 0 where there is none."""
    largest = np.zeros(count)
    np.maximum.at(largest, labels, values)
    return largest


def scattered(rows: int, columns: int, seed: int = 0) -> Array:
    """Return a matrix of numbers in [-1, 1] with no pattern that matters.

    They are hashes of a counter, since seeding NumPy's generator takes as long as a small solve.
    """
    mixed = np.arange(seed + 1, seed + 1 + rows * columns, dtype=np.int64)
    for _ in range(2):  # the products wrap around
        mixed *= _GOLDEN + 2 * seed
        mixed ^= mixed >> 29
    # A signed 64-bit integer over 2^63 lies in [-1, 1].
    return (mixed * _GOLDEN * 2.0**-63).reshape(rows, columns)
