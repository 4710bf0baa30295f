"""Many small linear programs at once, by the dual simplex method."""

import numpy as np

from bellbound.support.numerics import EPS, Array

_MOST_PIVOTS = 30  # ten are usual; the bound holds wherever the method stops
# The constraints have entries 0 and ±1 and sides that are halves of whole numbers. So each pivot
# and each violation is a fraction with a small denominator, and one below this is only rounding.
_ZERO = 1e-6
_OPERATIONS = 32  # more than lie behind the value of a dual


def maximised_in_boxes(
    slopes: Array, radii: Array, rows: Array, sides: Array
) -> tuple[Array, Array]:
    """For each box, maximise slopes · d while |d| <= radii and rows d <= sides.

    Args:
        slopes, radii: ``[box, unknown]``.
        rows: ``[constraint, unknown]``, the same for all boxes.
        sides: ``[box, constraint]``.

    Returns:
        An upper bound for each box, which is minus infinity if nothing is feasible, and the last
        vertex d as ``[box, unknown]``.
    """
    count, unknowns = slopes.shape
    identity = np.eye(unknowns)
    all_rows = np.concatenate([identity, -identity, rows])
    all_sides = np.concatenate([radii, radii, sides], axis=1)

    # Start from the best corner. A basis lists the constraints that meet in the vertex.
    bases = np.arange(unknowns) + unknowns * (slopes < 0)
    inverses = all_rows[bases]  # [box, unknown, place in the basis]
    weights = np.abs(slopes)
    vertices = np.zeros_like(slopes)
    is_empty = np.zeros(count, bool)

    active = np.arange(count)
    for _ in range(_MOST_PIVOTS):
        tight_sides = all_sides[active[:, None], bases[active]]
        vertices[active] = np.einsum("bij,bj->bi", inverses[active], tight_sides)
        violations = vertices[active] @ all_rows.T - all_sides[active]
        is_violated = violations.max(axis=1) > _ZERO
        active = active[is_violated]
        if not len(active):
            break

        # The most violated constraint enters, and the first whose weight falls to zero leaves.
        entering = violations[is_violated].argmax(axis=1)
        shares = np.einsum("bi,bij->bj", all_rows[entering], inverses[active])
        can_leave = shares > _ZERO
        is_empty[active] = ~can_leave.any(axis=1)
        ratios = np.where(can_leave, weights[active] / np.maximum(shares, _ZERO), np.inf)
        goes_on = ~is_empty[active]
        active = active[goes_on]
        shares = shares[goes_on]
        leaving = ratios[goes_on].argmin(axis=1)

        # Exchange the two in the basis, in its weights and in its inverse.
        change = (shares - identity[leaving]) / shares[np.arange(len(active)), leaving, None]
        weights[active] -= weights[active, leaving, None] * change
        inverses[active] -= inverses[active, :, leaving][:, :, None] * change[:, None, :]
        bases[active, leaving] = entering[goes_on]

    # Weak duality: for any λ >= 0, slopes · d <= λ · sides + |slopes - λ rows| · radii.
    all_weights = np.zeros_like(all_sides)
    np.put_along_axis(all_weights, bases, np.maximum(weights, 0), axis=1)
    duals = all_weights[:, 2 * unknowns :]
    bounds = np.vecdot(duals, sides) + np.vecdot(np.abs(slopes - duals @ rows), radii)
    magnitudes = np.vecdot(duals, np.abs(sides) + radii @ np.abs(rows.T))
    magnitudes += np.vecdot(np.abs(slopes), radii)
    return np.where(is_empty, -np.inf, bounds + _OPERATIONS * EPS * magnitudes), vertices
