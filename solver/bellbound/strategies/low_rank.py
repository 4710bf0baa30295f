"""The largest a' M b over signs, where M = U V' has a low rank r.

The best a is the sign of U z for z = V' b, so it is cut out by a hyperplane (Pál and Vértesi,
arXiv:2112.03887). This searches the directions of z, as boxes on the faces of a cube. A box is
dropped if it cannot beat the best so far, enumerated if it leaves few signs open, and else halved.

M is the ``table``, a has a sign for each row and b for each column. U is ``left``, (rows, r), and V
is ``right``, (columns, r). As z and -z give the same value, only the faces c_k = +1 are searched.
"""

from typing import NamedTuple

import numpy as np

from bellbound.support.clock import Clock
from bellbound.support.numerics import EPS, Array

_HIGHEST_RANK = 7
_NEGLIGIBLE = 1e-6  # of the table's norm; what is left is allowed for, and only costs time
_FEW_OPEN = 4  # signs, up to which a box is enumerated
_NODES_A_BOX = 8  # nodes of the branch-and-bound on signs that take as long
_BATCH_ENTRIES = 2**17


class _Boxes(NamedTuple):
    """Boxes of one size on one face of the cube, where z = t c with no |c_k| above 1.

    Attributes:
        longest: The most that t can be on this face.
        centres: (boxes, rank).
        half_widths: (rank,). It is 0 along the axis on which the face has c_k = 1.
    """

    longest: float
    centres: Array
    half_widths: Array


def factors(table: Array) -> tuple[Array, Array] | None:
    """U and V, from the table's product with a few random vectors; None if the rank is not low."""
    probes = np.random.default_rng(0).standard_normal((table.shape[1], _HIGHEST_RANK + 3))
    basis, probed_sizes, _ = np.linalg.svd(table @ probes, full_matrices=False)
    rank = int((probed_sizes > _NEGLIGIBLE * probed_sizes[0]).sum())
    if rank > _HIGHEST_RANK:
        return None
    # With this basis Q of the range, M ≈ Q Qᵀ M. U and V share the singular values of Qᵀ M evenly.
    basis = basis[:, :rank]
    right, singular_values, rotation = np.linalg.svd(table.T @ basis, full_matrices=False)
    roots = np.sqrt(singular_values)
    return basis @ rotation.T * roots, right * roots


def maximise(table: Array, nodes: int, clock: Clock) -> Array | None:
    """The rows' best signs; None if the rank is not low, or the nodes or the time run out."""
    low_rank_factors = factors(table)
    if low_rank_factors is None:
        return None
    left, right = low_rank_factors
    # Rows that are multiples of each other take their signs together, so they are added up.
    # Dividing each row by its largest entry makes such rows equal. No row may be zero.
    leading = table[np.arange(len(table)), np.abs(table).argmax(axis=1), np.newaxis]
    _, direction_of = np.unique(table / leading + 0.0, axis=0, return_inverse=True)  # no -0.0
    has_direction = np.arange(direction_of.max() + 1)[:, np.newaxis] == direction_of.ravel()
    merge = np.sign(leading.T) * has_direction  # (directions, rows)
    search = _BoxSearch(merge @ table, merge @ left, right)
    return search.best_signs @ merge if search.run(nodes, clock) else None


class _BoxSearch:
    """Branch-and-bound over the directions of z, for a table that is nearly ``left @ right.T``."""

    def __init__(self, table: Array, left: Array, right: Array) -> None:
        self._table = table
        self._left = left
        self._right = right
        # For each row, by how much the factors can miss its value, with the rounding.
        magnitudes = np.abs(left) @ np.abs(right).sum(axis=0)
        rounding = 8 * EPS * sum(table.shape) * magnitudes
        self._errors = np.abs(table - left @ right.T).sum(axis=1) + rounding
        self._total_error = float(self._errors.sum())
        bits = (np.arange(2**_FEW_OPEN)[:, np.newaxis] >> np.arange(_FEW_OPEN)) & 1
        self._open_patterns = (1 - 2 * bits)[:, : len(table)]  # all choices of the open signs
        self._best = 0.0
        self.best_signs = np.ones(len(table))
        self._offer(np.copysign(1, left @ left.T))

    def _offer(self, signs: Array) -> Array:
        """Keep the best of these (candidates, rows) signs. Return the value of each on U V'.

        The true value is worked out only where the factors' error could make it the best.
        """
        values = np.abs(signs @ self._left @ self._right.T).sum(axis=1)
        contenders = signs[values + self._total_error > self._best]
        if len(contenders):
            true_values = np.abs(contenders @ self._table).sum(axis=1)
            if true_values.max() > self._best:
                self._best = float(true_values.max())
                self.best_signs = contenders[true_values.argmax()]
        return np.asarray(values)

    def run(self, nodes: int, clock: Clock) -> bool:
        """Search until no box is left, or nodes or time run out. Return whether none is left."""
        rows, rank = self._left.shape
        batch = 1 + _BATCH_ENTRIES // rows
        # On face k, t = z_k = Σ_j V[j, k] b_j, which is at most Σ_j |V[j, k]|.
        longest = np.abs(self._right).sum(axis=0)
        waiting = [
            _Boxes(float(longest[k]), axis[np.newaxis], 1 - axis)
            for k, axis in enumerate(np.eye(rank))
        ]
        while waiting:
            boxes = waiting.pop()
            nodes -= _NODES_A_BOX * len(boxes.centres)
            # It also gives up if the factors' error is as large as half the best value.
            if nodes < 0 or clock.is_over() or self._best <= 2 * self._total_error:
                return False
            centres = self._unsettled(boxes)
            # Halve these along their longest side.
            step = np.eye(rank)[boxes.half_widths.argmax()] * boxes.half_widths.max() / 2
            centres = np.concatenate([centres + step, centres - step])
            for k in range(0, len(centres), batch):
                waiting.append(
                    _Boxes(boxes.longest, centres[k : k + batch], boxes.half_widths - step)
                )
        return True

    def _unsettled(self, boxes: _Boxes) -> Array:
        """Drop or enumerate the boxes that allow it, and return the centres of the others."""
        heights = boxes.centres @ self._left.T  # (boxes, rows): U c at the centre
        signs = np.copysign(1, heights)
        # How far each row's U c can get to the wrong side of zero within the box.
        crossings = np.abs(self._left) @ boxes.half_widths - np.abs(heights)

        # Each open sign can add twice what its row has on the wrong side of the hyperplane.
        gains = 2 * boxes.longest * np.maximum(crossings, 0).sum(axis=1)
        is_live = self._offer(signs) + gains + 2 * self._total_error > self._best

        # A z that beats the best has at least this t, which limits what the errors can turn.
        shortest = (self._best - self._total_error) / np.abs(self._left).sum()
        is_open = crossings[is_live] + self._errors / shortest >= 0
        has_few_open = is_open.sum(axis=1) <= _FEW_OPEN
        if has_few_open.any():
            # A sign is open if it may change within the box. List those rows first, fill up with
            # others, and try every pattern of signs on them.
            open_rows = np.argsort(~is_open[has_few_open], axis=1)[:, :_FEW_OPEN]
            for pattern in self._open_patterns:
                varied = signs[is_live][has_few_open]
                np.put_along_axis(varied, open_rows, pattern, axis=1)
                self._offer(varied)
        return np.asarray(boxes.centres[is_live][~has_few_open])
