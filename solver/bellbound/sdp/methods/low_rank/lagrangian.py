"""A tiled program's augmented Lagrangian in a factor V: its rounds, its rank and its precision.

Rows carry weights D: V is the factor of D Γ D, and the multiplier is Λ = -D⁻¹ Z D⁻¹. A barrier
μ log det VᵀV keeps faint columns alive, so that V follows the dual's lowest eigenvectors and the
dual is positive on them. The map A from moments to slots is that of ``ScaledSlots``.

Γ is the moment matrix and Z the dual matrix. The *slots* are the entries on which Z may be nonzero,
as one vector, and ``scaled.spread`` applies A. A *class* is a run of rows that are weighted alike.
A column of V is *faint* if it is hardly longer than the barrier alone would keep it. While there is
one, the rank is taken to suffice.
"""

import math

import numpy as np

from bellbound.sdp.linalg import spectrum
from bellbound.sdp.methods.low_rank.descent import RANK_UNIT, Descent, ScaledSlots
from bellbound.sdp.tiles import Tiles
from bellbound.support.numerics import Array, Indices, add_to_diagonal

_WEIGHTING = 0.25  # a row weighs this power of how much rarer its class is than the largest
_FIRST_RANK = 1.85  # times the root of the rows
_RANK_GROWTH = 1.1
_STEPS = 10  # of L-BFGS, in a round
_DUAL_STEP = 1.1  # times the usual update of the multiplier
_PROJECT_EVERY = 4  # rounds
_DUAL_CURVATURE = 5.8  # the dual's part in the preconditioner, in its mean diagonal entries
_BARRIER_COST = 0.023  # μ times the rank, as a share of the distance that is left
_LEAST_BARRIER_COST = 0.043  # the same, as a share of the distance that is allowed
_FAINT = 0.2  # a column that is stronger than the barrier alone makes it, by 1 over this, counts
_REGULARISATION = 1.3e-6  # of the trace; makes a Gram matrix from single precision definite
_SINGLE_PRECISION_GAP = 5e-6  # relative distance down to which float32 serves
_SLOTS_A_THREAD = 20_000  # with fewer, passing V between two cores costs what they save


class Lagrangian:
    """The factor and the multiplier, which each round improves.

    Penalties are in a unit at which the costs move the moments by about their size.

    Attributes:
        factor: V, of shape (rows, rank).
        multiplier: Λ, of shape (slots,).
        weights: The diagonal of D, of shape (rows,).
        rounds: How many have been made.
    """

    def __init__(self, tiles: Tiles, threads: int) -> None:
        self._tiles = tiles
        self._threads = min(threads, 1 + len(tiles.rows) // _SLOTS_A_THREAD)
        self._random = np.random.default_rng(0)
        self.rounds = 0
        class_sizes = np.bincount(tiles.row_classes)
        self.weights: Array = (class_sizes.max() / class_sizes[tiles.row_classes]) ** _WEIGHTING
        self.scaled = ScaledSlots(tiles, self.weights, np.float32)
        self._diagonal_slots = _diagonal_slots(tiles)
        self._densities = _class_densities(tiles)

        # The dual's affine set is AᵀΛ = c, and its least point is A p with the pull p = (AᵀA)⁻¹ c.
        costs = tiles.costs
        self._pull = costs * self.scaled.compliance

        # The unit of the penalty is ‖A p‖ / tr D².
        self._unit = math.sqrt(float(costs @ self._pull)) / float(self.weights @ self.weights)
        self._mu = 1e-3 * self._unit

        # V starts with random rows, of the lengths that give Γ a unit diagonal.
        rank = self._whole_rank(_FIRST_RANK * tiles.size**0.5)
        factor = self._random.standard_normal((tiles.size, rank))
        factor *= (self.weights / np.linalg.norm(factor, axis=1))[:, np.newaxis]
        self._restart(factor, multiplier=self.scaled.spread(self._pull))

    def _whole_rank(self, wanted: float) -> int:
        """Round a rank up to whole vectors of the kernel, within the rows if one vector fits."""
        vectors = min(math.ceil(wanted / RANK_UNIT), self._tiles.size // RANK_UNIT)
        return RANK_UNIT * max(vectors, 1)

    def _restart(self, factor: Array, multiplier: Array) -> None:
        """Begin a new descent, as a new rank or precision needs."""
        self._descent = Descent(self.scaled, factor, multiplier, self._threads)
        self.factor = self._descent.factor
        self.multiplier = self._descent.multiplier

    def round(self, penalty: float, renews_preconditioner: bool) -> None:
        """Take some steps in V, and one in the multiplier."""
        self.rounds += 1
        sigma = penalty * self._unit
        v = self.factor

        # V_kᵀ V_k for the rows of each class k, of shape (classes, rank, rank).
        grams = np.array([v[rows].T @ v[rows] for rows in self._tiles.classes], dtype=float)

        # The barrier's force is F = μ V (VᵀV)⁻¹.
        barrier = self._mu * _inverse(grams.sum(axis=0))
        np.matmul(v, barrier.astype(v.dtype), out=self._descent.force)

        if renews_preconditioner:
            self._renew_preconditioner(sigma, grams, barrier)
        self._descent.round(_STEPS, sigma, _DUAL_STEP)

        # Rounding takes the multiplier off the dual's affine set, which acts like other costs.
        # Λ ← Λ + A (p - (AᵀA)⁻¹ AᵀΛ) brings it back.
        if self.rounds % _PROJECT_EVERY == 0:
            self.multiplier += self.scaled.spread(self._pull - self.scaled.nearest(self.multiplier))

    def _renew_preconditioner(self, sigma: float, grams: Array, barrier: Array) -> None:
        """For each class k, invert the Hessian in one typical row while the others are fixed.

        H_k = σ Σ_l density_kl V_lᵀ V_l + μ (VᵀV)⁻¹ + (a multiple of the mean |Λ_ii|) I.
        """
        for k, rows in enumerate(self._tiles.classes):
            hessian = sigma * np.tensordot(self._densities[k], grams, 1) + barrier
            dual_diagonal = float(np.abs(self.multiplier[self._diagonal_slots[rows]]).mean())
            add_to_diagonal(hessian, _DUAL_CURVATURE * max(dual_diagonal, self._unit))
            self._descent.inverses[k] = _inverse(hessian)

    def move_multiplier_towards(self, target: Array, share: float) -> None:
        self.multiplier += share * (target - self.multiplier)

    def adapt(self, distance: float, estimate: float, allowed: float) -> None:
        """Add columns if none is faint, and fit the barrier and the precision to the distance.

        Args:
            distance: Between the two sides of the gap.
            estimate: Of the optimum.
            allowed: The distance at which the gap is closed.
        """
        factor = self.factor
        size, rank = factor.shape

        # The barrier alone holds a column at a squared length of about μ / |Λ_ii|.
        faintest = spectrum.least_eigenvalue(factor.T.astype(float) @ factor)
        dual_diagonal = np.median(np.abs(self.multiplier[self._diagonal_slots]))
        uses_all_columns = self._mu < _FAINT * faintest * dual_diagonal
        extra_rank = self._whole_rank(_RANK_GROWTH * rank) - rank
        if extra_rank and uses_all_columns:
            deviation = math.sqrt(faintest / size / 10)  # a tenth of the faintest squared length
            new_columns = self._random.standard_normal((size, extra_rank)) * deviation
            factor = np.hstack([factor, new_columns])

        # The barrier shrinks with the distance, down to a share of what is allowed.
        self._mu = max(_BARRIER_COST * distance, _LEAST_BARRIER_COST * allowed) / rank
        if self.scaled.dtype == np.float32 and distance < _SINGLE_PRECISION_GAP * abs(estimate):
            self.scaled = ScaledSlots(self._tiles, self.weights, np.float64)
        # The descent's arrays have a fixed rank and precision, so a change of either needs new
        # ones.
        if factor is not self.factor or self.scaled.dtype != factor.dtype:
            self._restart(factor, self.multiplier)


def _diagonal_slots(tiles: Tiles) -> Indices:
    """Return the slot of each row's diagonal entry, in the order of the rows."""
    slots = np.flatnonzero((tiles.rows == tiles.columns) & (tiles.multiples > 0))
    return slots[np.argsort(tiles.rows[slots])]


def _class_densities(tiles: Tiles) -> Array:
    """Return the share of the entries between two classes that have slots: (classes, classes)."""
    classes = np.flatnonzero(np.bincount(tiles.row_classes))
    membership = np.equal.outer(tiles.row_classes, classes).astype(float)  # (rows, classes)
    class_sizes = membership.sum(axis=0)
    # With P the matrix that is 1 on the slots' entries and M the membership, Mᵀ P M counts them.
    pattern = (tiles.multiples > 0).astype(float)
    entry_counts = membership.T @ tiles.times(pattern, membership)
    return np.asarray(entry_counts / np.outer(class_sizes, class_sizes))


def orthonormal(factor: Array) -> Array:
    """Return a basis of the span of V's columns. It is orthonormal, but faint axes are shorter."""
    return np.asarray(factor @ _inverse_root(factor.T @ factor).T)


def _inverse_root(gram: Array) -> Array:
    """Return L⁻¹ for the Cholesky factor L of a Gram matrix, which is regularised in place."""
    add_to_diagonal(gram, _REGULARISATION * gram.trace())
    return spectrum.inverse_factor(gram)


def _inverse(gram: Array) -> Array:
    """Return the inverse L⁻ᵀ L⁻¹ of a Gram matrix, which is regularised in place."""
    root = _inverse_root(gram)
    return root.T @ root
