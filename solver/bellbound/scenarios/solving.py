"""Solve a small program with the conic solver, and make factors of its dual that prove a bound."""

import math
from typing import NamedTuple

import numpy as np

from bellbound.scenarios import check
from bellbound.scenarios.program import SmallProgram
from bellbound.sdp.general.search import Aims
from bellbound.sdp.general.solve import solved
from bellbound.sdp.problem import Problem
from bellbound.sdp.settings import Settings
from bellbound.support.matrices import assembled, row_norms, scaled_rows
from bellbound.support.numerics import Array, sums_by

_MOST_STEPS = 200  # of the projection; one is enough where no entry holds two moments


class Solution(NamedTuple):
    """The end of one solve.

    Attributes:
        factors: L ``[row, rank]`` for each block, for ``check``. They are empty if the solver found
            no dual, and then prove the trivial bound.
        upper: What they prove, with no room.
        moments: ``[moment]``, the solver's y with y_0 = 1, or None if it found none.
        estimate: The solver's value, which is not proved.
        status: As in ``sdp.Result``.
    """

    factors: list[Array]
    upper: float
    moments: Array | None
    estimate: float
    status: str


def solve(program: SmallProgram, settings: Settings) -> Solution:
    """Search until the gap of ``settings`` is closed or its clock is over, and keep the best."""
    constant = float(program.gains[0])
    aims = Aims(needs_upper=False, constant=-constant)
    result = solved(_in_sdpa_form(program), settings, aims=aims).result

    candidates = [no_factors(program)]
    if result.Y is not None and all(np.isfinite(block).all() for block in result.Y):
        candidates.append([_factor(block, is_shifted=False) for block in result.Y])
        candidates.append(
            [_factor(block, is_shifted=True) for block in _projected(program, result.Y)]
        )
    bounds = [check.upper_bound(program, factors) for factors in candidates]
    best = int(np.argmin(bounds))

    moments = None
    if result.x is not None and math.isfinite(result.estimate):  # or else x is a ray
        moments = np.append(1.0, result.x)
    return Solution(
        candidates[best], bounds[best], moments, constant - result.estimate, result.status
    )


def no_factors(program: SmallProgram) -> list[Array]:
    """The dual Z = 0, which proves the bound that the moments' limits give by themselves."""
    return [np.zeros((size, 0)) for size in program.sizes]


def _in_sdpa_form(program: SmallProgram) -> Problem:
    """Minimise -Σ gains[k] y_k while Σ y_k F_k + F_0 ⪰ 0. SDPA's Y is then our Z."""
    extents = (len(program.gains), len(program.sizes), max(program.sizes), max(program.sizes))
    keys, key_of_place = np.unique(
        np.ravel_multi_index(tuple(program.places.T), extents), return_inverse=True
    )
    places = np.column_stack(np.unravel_index(keys, extents))
    values = sums_by(key_of_place, program.values.astype(float))
    values[places[:, 0] == 0] *= -1
    return Problem(-program.gains[1:].astype(float), list(program.sizes), places, values)


def _projected(program: SmallProgram, duals: list[Array]) -> list[Array]:
    """The nearest dual whose residuals gains[k] + ⟨F_k, Z⟩ vanish. It may not be quite positive."""
    from scipy.sparse.linalg import lsqr

    # A row for each moment, and a column for each entry of the blocks' upper triangles.
    ends = np.cumsum(np.square(program.sizes))
    numbers = np.split(np.arange(ends[-1]), ends[:-1])
    columns = program.at_places(numbers)
    # In these coordinates an entry off the diagonal is √2 Z_ij, so lengths are Frobenius norms.
    roots = np.sqrt(program.multiples)
    shape = (len(program.gains), int(ends[-1]))
    moments = program.places[:, 0]
    weights = program.values.astype(float) * roots
    operator = assembled(weights, moments, columns, shape)[1:]
    products = sums_by(moments, weights * roots * program.at_places(duals), shape[0])
    residuals = (program.gains.astype(float) + products)[1:]

    norms = row_norms(operator)
    scales = np.divide(1.0, norms, out=np.zeros(len(norms)), where=norms > 0)
    unit_rows = scaled_rows(operator, scales)
    move, *_ = lsqr(unit_rows, -residuals * scales, atol=1e-12, btol=1e-12, iter_lim=_MOST_STEPS)

    projected = []
    for dual, entries in zip(duals, np.split(move, ends[:-1]), strict=True):
        triangle = entries.reshape(dual.shape)
        above = np.triu(triangle, 1) / math.sqrt(2)
        projected.append(dual + above + above.T + np.diag(triangle.diagonal()))
    return projected


def _factor(dual: Array, is_shifted: bool) -> Array:
    """L with L Lᵀ near the dual. Negative eigenvalues are dropped, or else all are raised alike."""
    eigenvalues, vectors = np.linalg.eigh(dual)
    if is_shifted:
        eigenvalues = eigenvalues - min(eigenvalues[0], 0.0)
    is_positive = eigenvalues > 0
    return np.asarray(vectors[:, is_positive] * np.sqrt(eigenvalues[is_positive]))
