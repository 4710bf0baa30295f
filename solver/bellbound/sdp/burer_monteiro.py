"""A program with a unit diagonal, through a factor: Γ = V Vᵀ with short unit rows.

The method is Burer and Monteiro's, Math. Program. 95, 329 (2003), by block-coordinate ascent.
Given the other groups, a group's best rows are those of C V, normalised. A sweep does that for
each group in turn, with over-relaxation. At the optimum C V = diag(y) V, and y is the dual point.
"""

import math

import numpy as np
from scipy.linalg import blas

from bellbound.sdp import spectrum
from bellbound.sdp.form import Point
from bellbound.sdp.incumbent import Incumbent
from bellbound.sdp.unit_diagonal import UnitDiagonal
from bellbound.support.numerics import EPS, TINY, Array, sum_up

MATRICES = 2  # n-by-n float64 equivalents at the peak, for two groups of equal size

# Random tables have optimal rank near 0.4 √n; some room above it keeps sweeps off saddle points.
_RANK_FACTOR, _RANK_ROOM = 0.55, 3
_RANK_GROWTH = 1.5
# Over-relaxation is 2 - c / (sweep + c'). It approaches 2 as Nesterov's momentum approaches 1, so
# the smaller the spectral gap, the stronger it has become by the time that it is needed.
_DAMPING, _DAMPING_DELAY = 10.0, 24.0
_SINGLE_PRECISION_GAP = 4e-7  # below this relative distance, float32 noise is what remains
_FIRST_CHECK = 30  # sweeps; a check costs about eight
_RITZ_DOUBT = 0.15  # Rayleigh-Ritz overestimates the least eigenvalue, by less than this share
_LONGEST_BURST = 10**11  # n² r over the sweeps between two checks; a few seconds
_MOST_STALLS = 8


class _Factor:
    """V, and the sweep that improves it.

    Rows are stored with the first two groups exchanged. With three groups, everything that
    the outer two couple to is then one slice, and its update is one matrix product.
    """

    def __init__(self, problem: UnitDiagonal, vectors: Array) -> None:
        order = [1, 0, *range(2, len(problem.groups))]
        self._rows = np.concatenate([np.arange(problem.size)[problem.groups[p]] for p in order])
        self._unit = np.ascontiguousarray(vectors[self._rows])
        self._gemm = blas.sgemm if vectors.dtype == np.float32 else blas.dgemm
        self._floor = np.finfo(vectors.dtype).tiny  # keeps the rows of unused inputs at zero
        self._steps = []
        start = 0
        for p in order:
            size = problem.groups[p].stop - problem.groups[p].start
            own = slice(start, start + size)
            start += size
            span = order[1:] if p == order[0] else order[:-1] if p == order[-1] else order
            blocks = [problem.block(p, q) if q != p else np.zeros((size, size)) for q in span]
            coupling = np.concatenate(blocks, axis=1, dtype=vectors.dtype, casting="same_kind")
            first = own.stop if p == order[0] else 0
            others = self._unit[first : first + coupling.shape[1]]
            field = np.empty_like(self._unit[own])
            self._steps.append((np.ascontiguousarray(coupling).T, others.T, field, self._unit[own]))
        self.sweep(1.0)

    def sweep(self, relaxation: float) -> None:
        """field = ω C V + (1 - ω) field, and V = its rows normalised, for each group in turn."""
        for coupling, others, field, unit in self._steps:
            self._gemm(relaxation, others, coupling, 1 - relaxation, field.T, 0, 0, 1)
            lengths = np.sqrt(np.vecdot(field, field) + self._floor)
            np.divide(field, lengths[:, np.newaxis], out=unit)

    def vectors(self) -> Array:
        """V in the problem's order and in double precision, with no row longer than 1."""
        vectors = np.empty(self._unit.shape)
        vectors[self._rows] = self._unit
        vectors /= np.sqrt(np.vecdot(vectors, vectors) + TINY)[:, np.newaxis]
        return vectors


def solve(incumbent: Incumbent, problem: UnitDiagonal, budget: float) -> None:
    """Sweep until the search is done, progress stops, or ``budget`` sweeps are spent."""
    random = np.random.default_rng(0)
    rank = _bounded_rank(problem, _RANK_FACTOR * math.sqrt(problem.size) + _RANK_ROOM)
    factor = _Factor(problem, random.standard_normal((problem.size, rank), dtype=np.float32))
    mass = float(problem.absolute_row_sums().sum())
    single, sweeps, age, burst, stalls, previous = True, 0, 0, _FIRST_CHECK, 0, math.inf
    while budget > 0 and stalls < _MOST_STALLS:
        burst = min(burst, math.ceil(_LONGEST_BURST / (rank * problem.size**2)))
        for _ in range(burst):
            factor.sweep(2 - _DAMPING / (age + _DAMPING_DELAY))
            age += 1
            if incumbent.out_of_time():
                break
        sweeps += burst
        budget -= burst

        vectors = factor.vectors()
        distance = _check(incumbent, problem, vectors, mass)
        if incumbent.done():
            return
        allowed = max(incumbent.allowed_distance(), EPS)
        missed = distance <= allowed  # yet the proof failed: V's span misses a direction
        stuck = distance > 0.7 * previous and burst >= sweeps // 4
        noisy = single and distance < _SINGLE_PRECISION_GAP * incumbent.lower
        if missed or (stuck and not single):
            extra = _bounded_rank(problem, _RANK_GROWTH * rank) - rank
            vectors = np.hstack([vectors, 0.01 * random.standard_normal((problem.size, extra))])
            rank += extra
            stalls += 1
        if missed or stuck or noisy:
            single, age = False, age // 2 if stuck else age
            del factor
            factor = _Factor(problem, vectors)
        burst, previous = _next_burst(sweeps, burst, previous, distance, allowed), distance


def _bounded_rank(problem: UnitDiagonal, wanted: float) -> int:
    """Some optimum has r (r + 1) / 2 <= n (Barvinok, Pataki), so one more is always enough."""
    return math.ceil(min(wanted, math.sqrt(2 * problem.size) + 1))


def _next_burst(sweeps: int, burst: int, previous: float, distance: float, allowed: float) -> int:
    """Sweeps until the gap should close at the last rate, and at most as many again as so far."""
    if not allowed < distance < previous < math.inf:
        return max(sweeps // 2, 1)
    needed = burst * math.log(2 * distance / allowed) / math.log(previous / distance)
    return int(min(max(needed, sweeps / 10, 1), sweeps))


def offer_factor(incumbent: Incumbent, problem: UnitDiagonal, vectors: Array, mass: float) -> Array:
    """Offer the value of a factor with unit or shorter rows, and return C V.

    Filling up the diagonal of V Vᵀ makes it feasible and leaves its value alone. ``mass`` is the
    sum of |C|, which scales the rounding error of the rows' lengths and of the products.
    """
    fields = problem.times(vectors)
    rounding = EPS * (problem.size + 2 * vectors.shape[1] + 8) * mass + problem.size**2 * TINY
    value = -sum_up(-np.vecdot(fields, vectors)) - rounding
    incumbent.offer_lower(value, vectors)
    incumbent.estimate = incumbent.lower
    return fields


def _check(incumbent: Incumbent, problem: UnitDiagonal, vectors: Array, mass: float) -> float:
    """Offer both bounds that V gives, and return the estimated distance between them.

    Near the optimum, the lowest eigenvectors of diag(y) - C lie in the span of V. Rayleigh-Ritz
    there needs no further product with C.
    """
    fields = offer_factor(incumbent, problem, vectors, mass)
    y = np.vecdot(fields, vectors)
    weights, axes = spectrum.eigensystem(vectors.T @ vectors)
    kept = weights > 1e-10 * weights[-1]
    basis = axes[:, kept] / np.sqrt(weights[kept])
    restricted = basis.T @ (vectors.T @ (y[:, np.newaxis] * vectors - fields)) @ basis
    shift = max(-spectrum.least_eigenvalue(restricted), 0.0)
    rounding_error = max(_RITZ_DOUBT * shift, 0.02 * incumbent.allowed_distance() / problem.size)
    incumbent.offer(Point(y), shift, rounding_error, tentative=True)
    return problem.size * (shift + rounding_error)
