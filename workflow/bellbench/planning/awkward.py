"""Level-1 tables that are not random and square, on which first-order sweeps may stall."""

from collections.abc import Callable

import numpy as np

from bellbound.catalog import rxx22
from bellbound.support.numerics import Array


def _thin() -> Array:
    """2 inputs against 90."""
    return rxx22(90).coefficients[:3]


def _sparse() -> Array:
    """3% of the terms of 100 inputs a side, and 20 empty rows."""
    table = rxx22(100).coefficients * (np.abs(rxx22(100, seed=2).coefficients) < 0.03)
    table[40:60] = 0
    return table


def _spread() -> Array:
    """Coefficients over nine orders of magnitude."""
    return np.asarray(rxx22(100).coefficients * 1e-9 ** np.abs(rxx22(100, seed=2).coefficients))


TABLES: dict[str, Callable[[], Array]] = {
    "awkward:thin": _thin,
    "awkward:sparse": _sparse,
    "awkward:spread": _spread,
}
