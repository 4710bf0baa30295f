"""Turn a dual point into a bound that holds in exact arithmetic.

``docs/proof.md`` derives each formula. This module knows no method: it trusts nothing about
where a point came from.
"""

import math
from fractions import Fraction

import numpy as np
from scipy.linalg import blas, lapack

from bellbound.problem.inequality import Inequality
from bellbound.relaxation.build import MomentMatrix, Relaxation
from bellbound.relaxation.unit_diagonal import UnitDiagonal
from bellbound.support.numerics import EPS, TINY, Array, add_to_diagonal, round_up, sum_up


def diagonal_of(dual: Array) -> Array:
    """A dual point is a symmetric matrix, or in the unit-diagonal form just its diagonal."""
    return dual if dual.ndim == 1 else dual.diagonal()


def shifted(dual: Array, amount: float) -> Array:
    """The point plus ``amount`` times the identity, in double precision."""
    if dual.ndim == 1:
        return dual.astype(np.float64) + amount
    moved = dual.astype(np.float64)
    add_to_diagonal(moved, amount)
    return moved


def cholesky_slack(diagonal: Array) -> float:
    """If Cholesky's algorithm completes, no eigenvalue is below minus this.

    The criterion is Rump's, from "Verification of positive definiteness", BIT 46 (2006), with
    the unit roundoff doubled. The second term covers underflow.
    """
    n = len(diagonal)
    trace = sum_up(np.abs(diagonal))
    return (n + 2) * EPS * trace + 4 * n * (2 * n + trace) * TINY


def cholesky_completes(matrix: Array) -> bool:
    """Factorise a symmetric matrix in place, reading the lower triangle only."""
    factor, failed = lapack.dpotrf(matrix.T, lower=0, clean=0, overwrite_a=1)
    return not failed and bool(np.isfinite(factor.diagonal()).all())


def is_positive(problem: Relaxation, dual: Array) -> bool:
    """Whether Cholesky's algorithm completes on the dual matrix."""
    if isinstance(problem, MomentMatrix):
        return cholesky_completes(dual.copy())
    with np.errstate(all="ignore"):
        return bool(dual.min() > 0) and _completes_by_blocks(problem, dual)


def _completes_by_blocks(problem: UnitDiagonal, y: Array) -> bool:
    """Factorise diag(y) - C with the largest party first, whose block is diagonal.

    These are the operations of Cholesky's algorithm less those on zeros, so its error bound holds.
    """
    groups = problem.groups
    if len(groups) == 1:
        return True
    first = max(range(len(groups)), key=lambda p: groups[p].stop - groups[p].start)
    others = [p for p in range(len(groups)) if p != first]
    rest = np.concatenate([y[groups[p]] for p in others])
    ends = np.cumsum([groups[p].stop - groups[p].start for p in others])
    places = dict(zip(others, map(slice, [0, *ends], ends), strict=False))

    factor = np.empty((groups[first].stop - groups[first].start, len(rest)))
    pivots = np.sqrt(y[groups[first]])[:, np.newaxis]
    schur = np.diag(rest)
    for p in others:
        np.divide(problem.block(first, p), pivots, out=factor[:, places[p]])
        for q in others:
            if q < p:
                schur[places[p], places[q]] = -problem.block(p, q)
    schur = blas.dsyrk(-1.0, factor.T, beta=1.0, c=schur.T, lower=0, overwrite_c=1).T
    return cholesky_completes(schur)


def dual_value(problem: Relaxation, dual: Array) -> float:
    """The bound, in normalised units, that ``dual`` proves if ``is_positive`` holds."""
    n = problem.size
    parts = [n * cholesky_slack(diagonal_of(dual)), n * n * TINY]
    if isinstance(problem, UnitDiagonal):
        parts.append(sum_up(dual))
    else:
        magnitudes = problem.sums(np.abs(dual)) + np.abs(problem.costs)
        summing_error = EPS * sum_up((problem.counts + 2) * magnitudes)
        identity = float(problem.sums(dual)[0])
        parts += [identity, sum_up(np.abs(problem.residual(dual))), summing_error]
    return sum_up(np.array(parts))


def upper_in_user_units(inequality: Inequality, value: float) -> float:
    """Undo the normalisation of an upper bound, rounding up."""
    return round_up(_denormalised(inequality, value) + Fraction(inequality.rounding))


def lower_in_user_units(inequality: Inequality, value: float) -> float:
    """Undo the normalisation of a lower bound, rounding down."""
    return 0.0 - round_up(Fraction(inequality.rounding) - _denormalised(inequality, value))


def _denormalised(inequality: Inequality, value: float) -> Fraction:
    if inequality.scale == 0:  # every strategy gives the constant
        return Fraction(inequality.constant)
    return Fraction(inequality.constant) + Fraction(value) * Fraction(2) ** inequality.exponent


def moment_value(problem: MomentMatrix, moments: Array) -> float:
    """A lower bound on the optimum from these moments; minus infinity if they are infeasible."""
    matrix = moments[problem.labels]
    add_to_diagonal(matrix, -2 * cholesky_slack(matrix.diagonal()))
    if moments[0] != 1 or moments[-1] != 0 or not cholesky_completes(matrix):
        return -math.inf
    terms = (problem.costs * moments)[problem.costs != 0]
    return -sum_up(-terms) - 2 * EPS * sum_up(np.abs(terms)) - len(moments) * TINY
