"""Prove a small program's upper bound from a dual point, in doubles or in rational numbers.

The dual is Z = L Lᵀ in each block, which is positive whatever the *factor* L is. So ⟨F(y), Z⟩ >= 0
for true moments y. With the *residuals* r_k = gains[k] + ⟨F_k, Z⟩,

    Σ gains[k] y_k  <=  Σ r_k y_k  <=  r_0 + Σ_{k > 0} limits[k] |r_k|.

That holds for any factors, and a good dual only makes the residuals small (Jansson, Chaykin and
Keil, SIAM J. Numer. Anal. 46, 180).
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from bellbound.scenarios.program import Numbers, SmallProgram
from bellbound.support.errors import CertificateError
from bellbound.support.numerics import EPS, TINY, Array, round_up, sum_up, sums_by

_BITS = 80  # to which the exact check rounds each row of a factor
_NEGLIGIBLE = TINY / EPS  # added to a magnitude, it makes a relative error cover an underflow too


def upper_bound(
    program: SmallProgram, factors: Sequence[Array], exact: bool = False, room: float = 1
) -> float:
    """The bound that these factors ``[row, rank]`` prove, rounded up.

    Args:
        exact: Work in rational numbers.
        room: The rounding errors of doubles count so many times. A bound with some room also
            passes the check on a machine that rounds otherwise.
    """
    if [factor.shape[:-1] for factor in factors] != [(size,) for size in program.sizes]:
        raise CertificateError("its dual does not fit the blocks of the program")
    if not all(np.isfinite(factor).all() for factor in factors):
        return math.inf
    if exact:
        return round_up(_exact_bound(program, factors))
    with np.errstate(all="ignore"):
        return _rounded_bound(program, factors, room)


def _exact_bound(program: SmallProgram, factors: Sequence[Array]) -> Fraction:
    """The formula as it stands, for factors that are first rounded to whole multiples of a unit."""
    whole_factors, unit = _in_whole_numbers(factors)
    duals = program.at_places([factor @ factor.T for factor in whole_factors])

    # ⟨F_k, Z⟩ in units of unit², which keeps the sums whole where the program's entries are.
    products = [Fraction(0)] * len(program.gains)
    moments = program.places[:, 0].tolist()
    weights = (duals * program.multiples).tolist()
    for k, value, weight in zip(moments, program.values.tolist(), weights, strict=True):
        products[k] += Fraction(value) * weight

    gains = program.gains.tolist()
    bound = Fraction(gains[0]) + products[0] * unit**2
    for k, limit in enumerate(program.limits.tolist()[1:], start=1):
        bound += Fraction(limit) * abs(Fraction(gains[k]) + products[k] * unit**2)
    return bound


def _in_whole_numbers(factors: Sequence[Array]) -> tuple[list[Numbers], Fraction]:
    """Round the factors to Python's integers times one unit, with ``_BITS`` in every row."""
    largest_by_row = np.concatenate([np.abs(factor).max(axis=1, initial=0.0) for factor in factors])
    smallest_row = largest_by_row[largest_by_row > 0].min(initial=1.0)
    unit = Fraction(2) ** (math.frexp(smallest_row)[1] - _BITS)
    rounded = np.frompyfunc(lambda entry: round(Fraction(entry) / unit), 1, 1)
    return [np.asarray(rounded(factor)) for factor in factors], unit


def _rounded_bound(program: SmallProgram, factors: Sequence[Array], room: float) -> float:
    """The formula in doubles, with a bound on the error of each residual.

    EPS is twice the unit roundoff. By Cauchy and Schwarz, |Z_ij| <= |L_i| |L_j|, and its computed
    value is off by at most EPS × rank times that. A sum of N terms is off by at most EPS × N times
    the sum of their magnitudes. Eight more units cover the rounding of the program's own entries to
    doubles, and of these lines.
    """
    moments = program.places[:, 0]
    count = len(program.gains)
    gains = program.gains.astype(float)
    weights = program.values.astype(float) * program.multiples
    duals = program.at_places([factor @ factor.T for factor in factors])
    residuals = gains + sums_by(moments, weights * duals, count)

    lengths = [np.sqrt(np.vecdot(factor, factor) + _NEGLIGIBLE) for factor in factors]
    ceilings = program.at_places([np.outer(length, length) for length in lengths])
    magnitudes = sums_by(moments, (np.abs(weights) + _NEGLIGIBLE) * ceilings, count)
    magnitudes += np.abs(gains) + _NEGLIGIBLE
    operations = np.bincount(moments, minlength=count) + max(f.shape[1] for f in factors) + 8
    errors = room * EPS * operations * magnitudes

    # Unlike the others, the residual of the constant moment keeps its sign.
    costs = program.limits[1:] * (np.abs(residuals[1:]) + errors[1:]) * (1 + 4 * EPS) + TINY
    terms = np.concatenate([[residuals[0], errors[0]], costs])
    return sum_up(terms) if np.abs(terms).sum() < math.inf else math.inf
