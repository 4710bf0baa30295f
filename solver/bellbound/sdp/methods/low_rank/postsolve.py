"""From a factor V to offers for both sides of the gap.

Γ = V Vᵀ is the moment matrix, C the objective's matrix, and Z the dual matrix. A ``Candidate`` is a
Z with the shift of its diagonal that should make it positive, and is no bound until Cholesky's
algorithm confirms that. An offer's ``hoped`` is the value that it should prove. In a tiled program
Z is zero but on the *listed* entries, which the method stores as a vector of *slots*; the other
entries of Γ are *free*. The *centre* is a strictly feasible moment matrix.
"""

import math

import numpy as np

from bellbound.sdp.change import Change
from bellbound.sdp.linalg import spectrum
from bellbound.sdp.method import Context, Standing
from bellbound.sdp.methods.low_rank.lagrangian import orthonormal
from bellbound.sdp.methods.low_rank.penalty import BurstMeans
from bellbound.sdp.postsolve import Bound, Candidate, Offer, Postsolve
from bellbound.sdp.relaxation import Point
from bellbound.sdp.tiles import Tiles
from bellbound.sdp.unit_diagonal import UnitDiagonal
from bellbound.support.numerics import EPS, TINY, Array, sum_up

_RITZ_DOUBT = 0.15  # Rayleigh-Ritz overestimates the least eigenvalue, by less than this share
_LEAST_MARGIN = 0.02  # of the allowed gap, which the margin on a shift may always cost
_LANCZOS_DOUBT = 0.1  # Lanczos's method falls short of the extreme eigenvalue, by less than this
_SHIFT_DOUBT = 0.3  # the dual's negative eigenvalues are tiny beside its spectrum, and can hide
_FIRST_MARGIN = 0.01
_QUICK_SPECTRUM = 800  # rows up to which LAPACK finds the least eigenvalue
_DUAL_LANCZOS_STEPS = 150
_MISS_LANCZOS_STEPS = 16
_QUICK_CHOLESKY = 3000  # rows; up to here a lower bound is proved even if it closes no gap
_WORTH_A_PROOF = 0.8  # of the gap; a lower bound that leaves more of it gains too little


def factor_value(problem: UnitDiagonal, vectors: Array, fields: Array) -> Bound:
    """Return the lower bound ⟨C, V Vᵀ⟩ of a factor with unit or shorter rows, rounded down.

    Filling up the diagonal of V Vᵀ makes it feasible and leaves its value alone. The sum of |C|
    scales the rounding error of the rows' lengths and of the products.

    Args:
        vectors: V, of shape (rows, rank).
        fields: C V, of the same shape.
    """
    mass = float(problem.absolute_row_sums.sum())
    rank = vectors.shape[1]
    rounding = EPS * (problem.size + 2 * rank + 8) * mass + problem.size**2 * TINY
    rounded_down = -sum_up(-np.vecdot(fields, vectors))
    return Bound(rounded_down - rounding, witness=vectors)


class DiagonalFactor(Postsolve[Array]):
    """The way back from the factor of a program with a unit diagonal."""

    def __init__(self, problem: UnitDiagonal, context: Context) -> None:
        self._problem = problem
        self._tolerance = context.tolerance

    def offer(self, point: Array, standing: Standing) -> Offer:
        """Offer V's value, and the dual point that V suggests. V has the shape (rows, rank)."""
        problem = self._problem
        v = point
        fields = problem.times(v)
        lower = factor_value(problem, v, fields)

        # At the optimum C V = diag(y) V, so y_i = (C V)_i · V_i.
        y = np.vecdot(fields, v)

        # Near it, the lowest eigenvectors of Z = diag(y) - C lie in the span of V. Rayleigh-Ritz
        # there needs no further product with C. The columns of V B are orthonormal.
        strengths, axes = spectrum.eigensystem(v.T @ v)
        is_kept = strengths > 1e-10 * strengths[-1]
        b = axes[:, is_kept] / np.sqrt(strengths[is_kept])
        z_times_v = y[:, np.newaxis] * v - fields
        z_on_span = b.T @ (v.T @ z_times_v) @ b

        # Z + shift I should be positive, which raises the bound by n times the shift.
        shift = max(-spectrum.least_eigenvalue(z_on_span), 0.0)
        best = max(lower.value, standing.lower)
        margin = max(_RITZ_DOUBT * shift, _LEAST_MARGIN * self._tolerance.at(best) / problem.size)
        upper = Candidate(problem, Point(y), shift, rounding_error=margin, is_tentative=True)
        return Offer(upper, lower, estimate=best, hoped=best + problem.size * (shift + margin))


class TiledFactor(Postsolve[BurstMeans]):
    """The way back from the bursts of the augmented Lagrangian, whose rows are scaled by D."""

    def __init__(self, tiles: Tiles, context: Context) -> None:
        self._tiles = tiles
        self._context = context
        self._random = np.random.default_rng(0)
        self._last_eigenvector: Array = np.zeros(tiles.size)
        self._caution = 1 + _LANCZOS_DOUBT  # times the centre's share that should just suffice

    def offer(self, point: BurstMeans, standing: Standing) -> Offer:
        """Offer an upper bound if the burst has a multiplier, and otherwise a lower bound."""
        if point.multiplier is None:
            return self._lower_offer(point, standing)
        return self._upper_offer(point, point.multiplier, standing)

    def _upper_offer(self, point: BurstMeans, multiplier: Array, standing: Standing) -> Offer:
        """Turn the multiplier Λ into a dual Z, and find the shift that should make it positive."""
        tiles = self._tiles
        relaxation = tiles.relaxation
        weights = point.weights

        # Z = -D Λ D on the listed entries, projected onto the dual's affine set.
        scales = weights[relaxation.rows] * weights[relaxation.columns]
        dual = Point(tiles.projected(-multiplier[tiles.listed] * scales))

        # Z + t D² is positive from t = -λ_min(D⁻¹ Z D⁻¹) on, and that is about λ_max(Λ).
        if tiles.size <= _QUICK_SPECTRUM:
            scaled_z = relaxation.lower_triangle(dual.dual) / np.outer(weights, weights)
            t = -spectrum.least_eigenvalue(scaled_z.T)
            doubt = 0.0
        else:
            t = self._largest_eigenvalue(multiplier, point.factor)
            doubt = _SHIFT_DOUBT
        # The proof first tries the shift plus this margin, which allows for an estimate of t that
        # is too low, and enlarges the margin until it succeeds.
        margin = (doubt * abs(t) + 1e-12) * weights**2
        candidate = Candidate(relaxation, dual, shift=t * weights**2, rounding_error=margin)
        if tiles.change:
            candidate = self._in_proofs_basis(candidate, tiles.change)

        # A doubtful candidate that waited for its proof would keep out others, so it is proved at
        # once where that is cheap.
        upper: Bound | Candidate | None = candidate
        if _QUICK_SPECTRUM < tiles.size <= _QUICK_CHOLESKY:
            upper = candidate.proved(below=standing.upper)
        estimate = standing.estimate
        # With no guess at the optimum yet, take the objective of the moments nearest to V Vᵀ.
        if not estimate:
            _, moments = point.scaled.miss(point.factor)
            estimate = float(tiles.costs @ moments)
        hoped = relaxation.estimate(candidate.point, candidate.shift)
        return Offer(upper, estimate=estimate, hoped=hoped)

    def _in_proofs_basis(self, candidate: Candidate, change: Change) -> Candidate:
        """Shift the dual here, where that leaves no residual, and only then take it back."""
        relaxation = self._tiles.relaxation
        shifted = relaxation.shifted(
            candidate.point.dual, candidate.shift + candidate.rounding_error
        )
        dual = change.dual_back(_symmetric(relaxation.lower_triangle(shifted)))
        point = Point(relaxation.projected(Point(dual[relaxation.rows, relaxation.columns])))
        # Should the proof fail, its margins grow from a small share of the one that was added.
        margin = _FIRST_MARGIN * float(np.min(candidate.rounding_error))
        return Candidate(relaxation, point, shift=0.0, rounding_error=margin)

    def _largest_eigenvalue(self, multiplier: Array, factor: Array) -> float:
        """Estimate λ_max(Λ) by Lanczos's method.

        That eigenvalue is tiny beside the spectrum, so the search needs a good start: the best
        vector in V's span, plus the last search's result, plus some noise.
        """
        size = self._tiles.size
        axes = orthonormal(factor)
        _, ritz_vectors = spectrum.eigensystem(axes.T @ self._tiles.times(multiplier, axes))
        start = axes @ ritz_vectors[:, -1]
        noise = self._random.standard_normal(size) / size**0.5 / 3
        start += self._last_eigenvector + noise
        largest, self._last_eigenvector = spectrum.lanczos(
            lambda vector: self._times(multiplier, vector), start, _DUAL_LANCZOS_STEPS
        )
        return largest

    def _times(self, slots: Array, vector: Array) -> Array:
        """Multiply the matrix of these slots by one vector of shape (rows,)."""
        return self._tiles.times(slots, vector[:, np.newaxis])[:, 0]

    def _lower_offer(self, point: BurstMeans, standing: Standing) -> Offer:
        """Mix the nearest moment matrix with the centre, so that it becomes positive.

        The mixture is proved only if it closes the gap, or gains much for the cost of its proof.
        """
        size = self._tiles.size

        # That moment matrix is Γ = U Uᵀ + D⁻¹ R D⁻¹, with U = D⁻¹ V and the miss R.
        d_inverse = 1 / point.weights
        u = point.factor * d_inverse[:, np.newaxis]
        miss, moments = point.scaled.miss(point.factor)
        objective = float(self._tiles.costs @ moments)

        # So no eigenvalue of Γ is below minus the deficit λ_max(-D⁻¹ R D⁻¹).
        def times_minus_miss(vector: Array) -> Array:
            return -d_inverse * self._times(miss, d_inverse * vector)

        start = self._random.standard_normal(size)
        largest, _ = spectrum.lanczos(times_minus_miss, start, _MISS_LANCZOS_STEPS)
        deficit = max(largest, 0.0)

        # The mixture is (Γ + share * centre) / (1 + share).
        # If the centre is the identity, a share of `deficit` suffices. `_caution` allows for a
        # smaller centre and for Lanczos's error, and grows after each failed proof.
        share = self._caution * deficit + 1e-10
        expected = self._mixed_objective(objective, share)
        gap_left = standing.upper - expected
        closes_gap = gap_left <= self._context.tolerance.at(expected)
        gains_much = gap_left < _WORTH_A_PROOF * (standing.upper - standing.lower)
        is_worth_proving = closes_gap or (gains_much and size <= _QUICK_CHOLESKY)
        proved = -math.inf
        if is_worth_proving and not self._context.clock.stop:
            proved = self._mixture_value(moments, u, share)
        change = self._tiles.change
        lower = Bound(proved, witness=change.backward @ u if change else u)
        hoped = self._mixed_objective(objective, deficit)
        return Offer(lower=lower, estimate=objective, hoped=hoped)

    def _mixed_objective(self, objective: float, share: float) -> float:
        """The objective of (Γ + share I) / (1 + share). At the identity, only moment 0 is not 0."""
        return (objective + share * float(self._tiles.costs[0])) / (1 + share)

    def _mixture_value(self, moments: Array, u: Array, share: float) -> float:
        """Return the objective of (Γ + share * centre) / (1 + share), or -∞ if it is not positive.

        Γ has these moments on its listed entries, and is U Uᵀ on the free ones.
        """
        tiles = self._tiles
        relaxation = tiles.relaxation
        lower_places = relaxation.columns, relaxation.rows
        centre = tiles.centre()
        listed: Array = (tiles.entries_of(moments) + share * centre[lower_places]) / (1 + share)

        # The free entries are mixed in the centre's own memory, as the matrix is large.
        centre *= share / (1 + share)
        mixture = spectrum.add_gram(centre, u / math.sqrt(1 + share))
        if tiles.change:
            mixture[lower_places] = listed
            mixture = tiles.change.moments_back(_symmetric(mixture))
            listed = mixture[lower_places]

        # Each moment is the mean of the listed entries that hold it.
        mixed_moments = relaxation.sums(listed) / relaxation.counts
        mixed_moments[0] = 1.0  # the identity
        mixed_moments[-1] = 0.0  # the entries that vanish
        proved = relaxation.moment_value(mixed_moments, mixture)
        if proved == -math.inf:
            self._caution *= 1.5
        return proved


def _symmetric(lower: Array) -> Array:
    """The symmetric matrix with this lower triangle."""
    return np.asarray(np.tril(lower) + np.tril(lower, -1).T)
