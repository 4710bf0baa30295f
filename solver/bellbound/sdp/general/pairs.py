"""Find the equalities of a program, which SDPA's form writes as two opposite inequalities."""

import numpy as np

from bellbound.sdp.cone import Cone
from bellbound.sdp.general.conic import CONTRADICTION, Conic, ConicPoint, Reduced
from bellbound.support import matrices
from bellbound.support.matrices import Matrix
from bellbound.support.numerics import Array, Indices, largest_by, scattered, sums_by

_SAME = 1e-14  # the distance of two fingerprints, up to which their rows are multiples
_MOST_GRADIENTS = 100
_SPARE_SHARE = 0.01  # of the largest multiplier, which every row of a pair gets besides


def with_pairs_as_equalities(before: Conic) -> Reduced | None:
    """Replace each set of parallel inequalities that has both directions by one equality.

    The equalities are scaled to a largest coefficient of 1.
    """
    cone = before.cone
    if not cone.count:
        return None
    first = before.length - cone.count  # the row of the first inequality
    rows = before.operator[first:]
    constants = before.offset[first:]
    row_sizes = largest_by(matrices.rows_of_entries(rows), np.abs(rows.data), cone.count)

    # An inequality with no unknown and a negative constant can never hold, which is a ray.
    violated = np.flatnonzero((row_sizes == 0) & (constants < 0))
    if len(violated):
        multipliers = np.zeros(before.length)
        multipliers[first + violated[0]] = 1.0
        return Reduced.to_ray(before, ConicPoint(multipliers, 0 * before.costs))

    # A row's fingerprint is its value at two generic points, once it is scaled.
    generic = scattered(2, len(before.costs) + 1)
    fingerprints = rows @ generic[:, 1:].T + np.outer(constants, generic[:, 0])
    fingerprints /= np.maximum(row_sizes, np.abs(constants))[:, np.newaxis] + 1e-300
    signs = np.sign(fingerprints[:, 0])
    sets = _equal_ones(fingerprints * signs[:, np.newaxis])
    forward_counts = sums_by(sets, 1.0 * (signs > 0))
    backward_counts = sums_by(sets, 1.0 * (signs < 0))
    is_paired = (forward_counts * backward_counts > 0)[sets]
    if not is_paired.any():
        return None

    # The first row of each such set becomes its equality.
    paired = np.flatnonzero(is_paired)
    _, firsts, equality_of = np.unique(sets[paired], return_index=True, return_inverse=True)
    leaders = paired[firsts]
    kept = np.concatenate([np.arange(first), first + np.flatnonzero(~is_paired)])
    chosen = np.concatenate([kept, first + leaders])
    scales = np.concatenate([np.ones(len(kept)), signs[leaders] / row_sizes[leaders]])

    # Row r is signs[r] row_sizes[r] times its equality, and so many rows of its set face its way.
    like_rows = np.where(signs > 0, forward_counts[sets], backward_counts[sets])[paired]
    shares = 1 / (like_rows * row_sizes[paired])

    def back(point: ConicPoint) -> ConicPoint:
        """The rows that face the way of an equality's multiplier share it evenly.

        All rows get a little more, which cancels, so that the point stays inside the cone.
        """
        multipliers = np.zeros(before.length)
        multipliers[kept] = point.multipliers[: len(kept)]
        wanted = signs[paired] * point.multipliers[len(kept) :][equality_of]
        spare = _SPARE_SHARE * float(np.abs(point.multipliers).max(initial=1e-3))
        multipliers[first + paired] = shares * (np.maximum(wanted, 0) + spare)
        return point._replace(multipliers=multipliers)

    after = before._replace(
        cone=Cone(cone.sizes, cone.count - len(paired)),
        operator=matrices.scaled_rows(before.operator[chosen], scales),
        offset=before.offset[chosen] * scales,
    )
    return Reduced(after, back)


def _equal_ones(fingerprints: Array) -> Indices:
    """Number the rows of a (rows, 2) array, so that those which differ by rounding share one."""
    order = np.argsort(fingerprints[:, 0])
    steps = np.abs(np.diff(fingerprints[order], axis=0)).max(axis=1, initial=0.0)
    numbers = np.zeros(len(order), dtype=np.int64)
    numbers[order[1:]] = np.cumsum(steps > _SAME)
    return numbers


def with_least_multipliers(conic: Conic) -> Reduced | None:
    """A step that changes nothing, but whose way back makes the equalities' multipliers shortest.

    Where equalities imply each other, their multipliers w are not unique: only Eᵀ w counts, for the
    matrix E of their coefficients. The shortest w has all the symmetries of the program, so that of
    a Hermitian equality is Hermitian.
    """
    length = conic.length
    unknowns = conic.operator.indices[conic.operator.indptr[length] :]
    rows = np.repeat(np.arange(conic.equality_count), np.diff(conic.operator.indptr[length:]))
    # An equality with an unknown of its own is implied by no others.
    is_own = np.bincount(unknowns)[unknowns] == 1
    if np.bincount(rows[is_own], minlength=conic.equality_count).all():
        return None
    equalities = conic.operator[length:]
    constants = conic.offset[length:]

    def back(point: ConicPoint) -> ConicPoint:
        given = point.multipliers[length:]
        shortest = _projected_on_range(equalities, given)
        # Where the equalities contradict each other, the part that shows it must stay.
        if abs(constants @ (given - shortest)) > CONTRADICTION * np.abs(given).max():
            return point
        return point._replace(multipliers=np.append(point.multipliers[:length], shortest))

    return Reduced(conic, back)


def _projected_on_range(matrix: Matrix, vector: Array) -> Array:
    """The shortest w with Eᵀ w = Eᵀ v, by conjugate gradients from zero (CGLS).

    If they do not converge, the answer is v itself.
    """
    transposed = matrix.T
    residual = transposed @ vector
    enough = _SAME**2 * (residual @ residual)
    shortest = np.zeros(len(vector))
    direction = np.zeros(len(vector))
    last_rho = 1.0
    for _ in range(_MOST_GRADIENTS):
        if residual @ residual <= enough:
            return shortest
        gradient = matrix @ residual
        rho = gradient @ gradient
        direction = gradient + rho / last_rho * direction
        image = transposed @ direction
        step = rho / (image @ image)
        shortest += step * direction
        residual -= step * image
        last_rho = rho
    return vector
