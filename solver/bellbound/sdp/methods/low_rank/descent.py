"""Minimise a tiled program's augmented Lagrangian over a factor V, a few steps at a time.

With the multiplier Λ, the penalty σ, and the step R(V) from V Vᵀ to the nearest moment matrix, the
direction of steepest descent is

    G = (Λ + σ R(V)) V + F,

where F is held fixed for a round. It raises the program's objective, and so is called the ascent.

The steps are those of L-BFGS (Nocedal, Math. Comp. 35, 773). They need no function values, which
single precision could not tell apart. ``kernels/descent.c`` takes the same steps.

A tiled program keeps only some entries of a symmetric matrix: its first rows and columns, and some
square tiles. They are stored as one vector of *slots*. ``tiles.labels`` has each slot's moment, and
``tiles.multiples`` the number of entries that it stands for: 2 with its mirror image, and 0 if
another tile already holds it. A slot that is a sum of moments has its further terms among
``tiles.extras``. A *class* is a run of rows that are weighted and preconditioned
alike.
"""

import ctypes
import math
from typing import Any

import numpy as np

from bellbound.sdp.tiles import Tiles
from bellbound.support import kernels
from bellbound.support.numerics import TINY, Array, sums_by

RANK_UNIT = 8  # the kernel's rows are whole vectors
_MEMORY = 2  # pairs that L-BFGS keeps
_OVERSHOOT = 1.8  # of the slope, by which a step may lower it
_MOST_TRIALS = 8  # of a step's length
_CACHE_LINE = 64  # bytes


class _DescentWorkspace(ctypes.Structure):
    """The kernel's arguments. ``pairs`` and ``scale`` carry L-BFGS from one round to the next."""

    _fields_ = (
        *kernels.fields(ctypes.c_int64, "size rank slots moment_count rectangle_count class_count"),
        *kernels.fields(ctypes.c_int64, "memory steps pairs"),
        *kernels.fields(ctypes.c_double, "penalty dual_step scale"),
        *kernels.fields(ctypes.c_void_p, "rectangles members class_ends labels gains shares"),
        *kernels.fields(ctypes.c_void_p, "extra_slots extra_labels extra_gains extra_shares"),
        *kernels.fields(
            ctypes.c_void_p, "force inverses factor multiplier miss history curvatures"
        ),
        *kernels.fields(ctypes.c_void_p, "vectors slot_room moment_room"),
    )


class ScaledSlots:
    """The map A from moments y to the slots of D Γ(y) D, where D has the rows' weights.

    The moments' matrices are orthogonal, so AᵀA is diagonal. The first moment is the identity's 1
    and the last is 0, and neither of them can move.

    Attributes:
        gains: For each slot (i, j), D_i D_j times its label's coefficient; 0 if it stands for no
            entry. Shape (slots,).
        compliance: The diagonal of (AᵀA)⁻¹: how far a unit force moves each moment.
            Shape (moments,).
        shares: Each slot's part in the nearest value of its label's moment. Shape (slots,).
        extra_gains, extra_shares: The same for each of ``tiles.extras``.
    """

    def __init__(self, tiles: Tiles, weights: Array, dtype: type[np.floating[Any]]) -> None:
        self.tiles = tiles
        self.dtype = dtype
        extras = tiles.extras
        scales = weights[tiles.rows] * weights[tiles.columns] * (tiles.multiples > 0)
        gains = scales * tiles.values
        extra_gains = scales[extras.entries] * extras.values
        extra_multiples = tiles.multiples[extras.entries]

        # The diagonal of AᵀA: for each moment, the sum of its squared gains over its entries.
        stiffness = sums_by(tiles.labels, tiles.multiples * gains**2, len(tiles.costs))
        stiffness += sums_by(extras.moments, extra_multiples * extra_gains**2, len(tiles.costs))
        self.compliance = 1 / np.maximum(stiffness, TINY)
        self.compliance[[0, -1]] = 0.0
        self.shares = (tiles.multiples * gains * self.compliance[tiles.labels]).astype(dtype)
        self.gains = gains.astype(dtype)
        extra_shares = extra_multiples * extra_gains * self.compliance[extras.moments]
        self.extra_shares = extra_shares.astype(dtype)
        self.extra_gains = extra_gains.astype(dtype)

    def spread(self, moments: Array) -> Array:
        """Return A y, the slots of these moments."""
        moments = moments.astype(self.dtype)
        slots: Array = moments.take(self.tiles.labels) * self.gains
        extras = self.tiles.extras
        np.add.at(slots, extras.entries, moments.take(extras.moments) * self.extra_gains)
        return slots

    def nearest(self, slots: Array) -> Array:
        """Return (AᵀA)⁻¹ Aᵀ ``slots``, the moments that fit best. The identity's is left at 0."""
        count = len(self.compliance)
        extras = self.tiles.extras
        moments = sums_by(self.tiles.labels, self.shares * slots, count)
        return moments + sums_by(extras.moments, self.extra_shares * slots[extras.entries], count)

    def miss(self, factor: Array) -> tuple[Array, Array]:
        """Return the step R = A y - V Vᵀ to the nearest moment matrix, and that one's moments y."""
        gram = self.tiles.gram(factor)
        moments = self.nearest(gram)
        moments[0] = 1.0
        is_entry = self.gains != 0
        return self.spread(moments) - gram * is_entry, moments


class Descent:
    """The state of L-BFGS on V. All arrays change in place, since the kernel has their addresses.

    Attributes:
        factor: V, of shape (rows, rank).
        multiplier: Λ, which is minus the scaled dual matrix. Shape (slots,).
        miss: R(V), of shape (slots,).
        force: F, of shape (rows, rank). The caller sets it.
        inverses: For each class of rows, the preconditioner. Shape (classes, rank, rank). The
            caller sets it.
    """

    def __init__(self, scaled: ScaledSlots, factor: Array, multiplier: Array, threads: int) -> None:
        self._scaled = scaled
        self._threads = threads
        dtype = scaled.dtype
        size, rank = factor.shape
        self.factor, self.force = _aligned_zeros(dtype, (2, size, rank))
        self.factor[:] = factor
        self.multiplier = multiplier.astype(dtype)
        self.miss, _ = scaled.miss(self.factor)
        self.inverses = _aligned_zeros(dtype, (len(scaled.tiles.classes), rank, rank))

        # A ring of Nocedal's pairs: a move s of V, the change y of the gradient, and ρ = 1 / y·s.
        self._history = _aligned_zeros(dtype, (_MEMORY, 2, size, rank))
        self._curvatures = np.zeros(_MEMORY)
        self._workspace = self._new_workspace()

    def _new_workspace(self) -> _DescentWorkspace:
        """Describe the arrays to the kernel, and make its scratch space."""
        scaled = self._scaled
        tiles = scaled.tiles
        dtype = scaled.dtype
        threads = self._threads
        size, rank = self.factor.shape
        moment_count = len(scaled.compliance)
        # A rectangle is a run of slots. Its line has the first slot, the first row, the height, the
        # first column, the width, whether it is a symmetric square, its thread, and the range of
        # its extras. Its rows and columns are ranges in the list `members`.
        rectangles, members = tiles.rectangles(threads)
        heights = rectangles[:, 2]
        widths = rectangles[:, 4]
        most_slots = int((heights * widths).max())
        self._arrays = {  # they must live on, as the workspace holds only their addresses
            "rectangles": (rectangles, np.int64),
            "members": (members, np.int64),
            "class_ends": (np.array([rows.stop for rows in tiles.classes], np.int64), np.int64),
            "labels": (tiles.labels, np.int32),
            "gains": (scaled.gains, dtype),
            "shares": (scaled.shares, dtype),
            "extra_slots": (tiles.extras.entries.astype(np.int32), np.int32),
            "extra_labels": (tiles.extras.moments.astype(np.int32), np.int32),
            "extra_gains": (scaled.extra_gains, dtype),
            "extra_shares": (scaled.extra_shares, dtype),
            "force": (self.force, dtype),
            "inverses": (self.inverses, dtype),
            "factor": (self.factor, dtype),
            "multiplier": (self.multiplier, dtype),
            "miss": (self.miss, dtype),
            "history": (self._history, dtype),
            "curvatures": (self._curvatures, np.float64),
            "vectors": (_aligned_zeros(dtype, (3 + threads, size, rank)), dtype),
            "slot_room": (_aligned_zeros(dtype, (threads, most_slots)), dtype),
            "moment_room": (_aligned_zeros(dtype, (2 * threads, moment_count)), dtype),
        }
        addresses = {
            field: kernels.address(array, kind) for field, (array, kind) in self._arrays.items()
        }
        return _DescentWorkspace(
            size=size,
            rank=rank,
            slots=most_slots,
            moment_count=moment_count,
            rectangle_count=len(rectangles),
            class_count=len(tiles.classes),
            memory=_MEMORY,
            scale=0.1,
            **addresses,
        )

    def round(self, steps: int, penalty: float, dual_step: float) -> None:
        """Take some steps in V, and then update the multiplier: Λ ← Λ + ``dual_step`` σ R(V)."""
        workspace = self._workspace
        workspace.steps = steps
        workspace.penalty = penalty
        workspace.dual_step = dual_step
        # The kernel makes the whole round. What follows this branch is the same in NumPy.
        # The kernel counts V's columns by its list of rows, so it needs at least as many rows.
        size, rank = self.factor.shape
        if kernels.library and size >= rank:
            is_single = self.factor.dtype == np.float32
            kernels.library.descend(ctypes.byref(workspace), is_single, self._threads)
            return
        ascent = self._ascent()
        for _ in range(steps):
            direction = self._direction(ascent)
            slope = float(np.vdot(direction, ascent))
            if not slope > 0:  # a NaN ends the round too
                break
            ascent = self._step(ascent, direction, slope)
        self.multiplier += dual_step * penalty * self.miss

    def _ascent(self) -> Array:
        """Return G = (Λ + σ R(V)) V + F, of shape (rows, rank)."""
        slots = self.multiplier + self._workspace.penalty * self.miss
        return np.asarray(self._scaled.tiles.times(slots, self.factor) + self.force)

    def _direction(self, ascent: Array) -> Array:
        """Return H ``ascent``, for the inverse Hessian H of L-BFGS, by Nocedal's two loops."""
        pairs = self._workspace.pairs
        newest_first = [(pairs - 1 - age) % _MEMORY for age in range(min(pairs, _MEMORY))]

        # α = ρ s·q, and q ← q - α y.
        direction = ascent.copy()
        alphas = []
        for k in newest_first:
            s, y = self._history[k]
            alpha = float(self._curvatures[k] * np.vdot(s, direction))
            direction -= alpha * y
            alphas.append(alpha)

        # r = H₀ q, where H₀ is the preconditioner times a scale.
        for rows, inverse in zip(self._scaled.tiles.classes, self.inverses, strict=True):
            direction[rows] = self._workspace.scale * (direction[rows] @ inverse)

        # β = ρ y·r, and r ← r + (α - β) s.
        for k, alpha in zip(newest_first[::-1], alphas[::-1], strict=True):
            s, y = self._history[k]
            beta = float(self._curvatures[k] * np.vdot(y, direction))
            direction += (alpha - beta) * s
        return direction

    def _step(self, ascent: Array, direction: Array, slope: float) -> Array:
        """Move V by the whole ``direction``, unless that overshoots. Return the new ascent.

        ``slope`` is the product of the two. If a step of length t lowers it by ``drop``, the
        secant puts the best length at t * slope / drop.
        """
        length = 0.0
        trial = 1.0
        for _ in range(_MOST_TRIALS):
            self.factor += (trial - length) * direction
            length = trial
            self.miss[:] = self._scaled.miss(self.factor)[0]
            new_ascent = self._ascent()
            drop = float(np.vdot(ascent - new_ascent, direction))
            # On a parabola, a drop of twice the slope would lead back to the value at the start.
            if drop < _OVERSHOOT * slope:
                break
            trial *= max(0.1, slope / drop)

        # The new pair replaces the oldest. With no positive curvature, ρ = 0 switches it off.
        workspace = self._workspace
        k = workspace.pairs % _MEMORY
        workspace.pairs += 1
        self._history[k, 0] = length * direction
        self._history[k, 1] = ascent - new_ascent
        if drop > 0:
            self._curvatures[k] = 1 / (length * drop)
            best_length = length * slope / drop
        else:
            self._curvatures[k] = 0.0
            best_length = math.inf

        # The scale of H₀ goes part of the way to where the best length would be 1.
        workspace.scale *= min(max(best_length, 0.01), 10) ** 0.3
        return new_ascent


def _aligned_zeros(dtype: type[np.floating[Any]], shape: tuple[int, ...]) -> Array:
    """Return zeros that start with a line of the cache, so that no vector straddles two."""
    count = math.prod(shape)
    room = np.zeros(count + _CACHE_LINE // 4, dtype)  # a spare line, also of 4-byte numbers
    bytes_to_next_line = -kernels.address(room, dtype) % _CACHE_LINE
    first = bytes_to_next_line // room.itemsize
    return room[first : first + count].reshape(shape)
