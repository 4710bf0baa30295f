"""Cholesky's algorithm as a proof that a matrix is positive, up to a known slack."""

import numpy as np
from scipy.linalg import lapack

from bellbound.support.numerics import EPS, TINY, Array, sum_up


def slack(diagonal: Array) -> float:
    """If Cholesky's algorithm completes, no eigenvalue is below minus this.

    The criterion is Rump's, from "Verification of positive definiteness", BIT 46 (2006), with
    the unit roundoff doubled. The second term covers underflow.
    """
    n = len(diagonal)
    trace = sum_up(np.abs(diagonal))
    return (n + 2) * EPS * trace + 4 * n * (2 * n + trace) * TINY


def completes(matrix: Array) -> bool:
    """Factorise a symmetric matrix in place, reading the lower triangle only."""
    factor, failed = lapack.dpotrf(matrix.T, lower=0, clean=0, overwrite_a=1)
    return not failed and bool(np.isfinite(factor.diagonal()).all())
