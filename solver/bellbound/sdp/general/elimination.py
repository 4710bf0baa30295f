"""Solve a program's equalities for some of its unknowns, and put the solutions in.

Most equalities fix an entry, tie two together or sum a few. Those are solved by rounds of Gaussian
elimination, which keep the program sparse. What remains is dense or nearly dependent, and goes to
QR. The equalities come with coefficients near 1, and are never scaled again: what is left of a
redundant one is rounding, and must stay recognisable as that.

A program is a ``Conic``, whose last rows are the equalities. ``cone.multiples`` weighs an inner
product of packed matrices. A *ray* of multipliers shows that no point meets the constraints.
"""

import numpy as np

from bellbound.sdp.equalities import AccurateEqualities
from bellbound.sdp.general.conic import CONTRADICTION, Conic, ConicPoint, Reduced
from bellbound.support import matrices
from bellbound.support.clock import Clock
from bellbound.support.matrices import Matrix
from bellbound.support.numerics import Array, Indices, largest_by, scattered

_NOISE = 1e-15  # a coefficient that a substitution leaves below this has cancelled
_EMPTY = 1e-12  # the largest coefficient of an equality that has cancelled as a whole
_LEAST_PIVOT = 1e-2
_THRESHOLD = 0.3  # of a row's largest coefficient; a smaller pivot would enlarge rounding errors
_LEAST_SHARE = 0.1  # of the equalities, which a round must solve to be worth its cost


def without_empty_equalities(before: Conic) -> Reduced | None:
    """Drop the equalities that have no unknown left. One whose constant is left is a ray."""
    length = before.length
    if not before.equality_count:
        return None
    rows, _, values = _listed_equalities(before)
    is_empty = largest_by(rows, np.abs(values), before.equality_count) < _EMPTY
    if not is_empty.any():
        return None
    multipliers = np.zeros(len(before.offset))
    missed = before.offset[length:] * is_empty
    worst = int(np.argmax(np.abs(missed)))
    if abs(missed[worst]) > CONTRADICTION:
        multipliers[length + worst] = -np.sign(missed[worst])
        return Reduced.to_ray(before, ConicPoint(multipliers, 0 * before.costs))
    kept = np.concatenate([np.arange(length), length + np.flatnonzero(~is_empty)])

    def back(point: ConicPoint) -> ConicPoint:
        multipliers = np.zeros(len(before.offset))
        multipliers[kept] = point.multipliers
        return point._replace(multipliers=multipliers)

    return Reduced(
        before._replace(operator=before.operator[kept], offset=before.offset[kept]), back
    )


def after_a_round(before: Conic) -> Reduced | None:
    """Solve many equalities at once, each for an unknown that none of the others has.

    Return None if there are too few such equalities.
    """
    if not before.equality_count:
        return None
    length = before.length
    count = len(before.costs)
    rows, columns, values = _listed_equalities(before)
    pivots = _independent_pivots(before, rows, columns, values)
    if len(pivots) < _LEAST_SHARE * before.equality_count:
        return None
    solved_rows = rows[pivots]
    solved = columns[pivots]
    pivot_values = values[pivots]

    # y = start + span @ (the unknowns that are left), where a solved one is minus the rest of its
    # row, over its pivot.
    is_left = np.ones(count, dtype=bool)
    is_left[solved] = False
    left = np.flatnonzero(is_left)
    pivot_of_row = np.full(before.equality_count, -1)
    pivot_of_row[solved_rows] = pivots
    terms = np.flatnonzero((pivot_of_row[rows] >= 0) & is_left[columns])
    pivot_of_term = pivot_of_row[rows[terms]]
    span = matrices.assembled(
        np.concatenate([np.ones(len(left)), -values[terms] / values[pivot_of_term]]),
        np.concatenate([left, columns[pivot_of_term]]),
        np.searchsorted(left, np.concatenate([left, columns[terms]])),
        (count, len(left)),
    )
    start = np.zeros(count)
    start[solved] = -before.offset[length + solved_rows] / pivot_values

    kept = np.concatenate([np.arange(length), length + np.flatnonzero(pivot_of_row < 0)])
    weights = np.concatenate([before.cone.multiples, np.ones(before.equality_count)])
    transposed = before.operator.T

    def back(point: ConicPoint) -> ConicPoint:
        """A solved equality's multiplier makes up what the others leave of 𝒜(X) = -costs."""
        multipliers = np.zeros(len(before.offset))
        multipliers[kept] = point.multipliers
        wanted = -before.costs - transposed @ (weights * multipliers)
        multipliers[length + solved_rows] = wanted[solved] / pivot_values
        return ConicPoint(multipliers, start + span @ point.unknowns, point.deficit)

    return Reduced(_substituted(before, kept, start, span), back)


def without_equalities(before: Conic, clock: Clock) -> Reduced | None:
    """Solve all the equalities by QR, so that y = start + span @ (the unknowns that are left)."""
    length = before.length
    if not before.equality_count:
        return None
    equalities = AccurateEqualities(before.offset[length:], before.operator[length:], clock)
    # If the equalities contradict each other, the weights that show it are a ray.
    if np.abs(equalities.residual).max() > CONTRADICTION * max(equalities.largest_constant, 1):
        multipliers = np.append(np.zeros(length), -equalities.contradiction())
        return Reduced.to_ray(before, ConicPoint(multipliers, 0 * before.costs))
    # ``solutions`` maps (1, the free unknowns) to (1, y), so its column 0 is the constant part.
    start = equalities.solutions[1:, [0]].toarray()[:, 0]
    span = equalities.solutions[1:, 1:]
    transposed = before.operator.T

    def back(point: ConicPoint) -> ConicPoint:
        """The equalities' multipliers make up what the cone's leave of 𝒜(X) = -costs."""
        weighted = np.zeros(len(before.offset))
        weighted[:length] = before.cone.multiples * point.multipliers
        wanted = -before.costs - transposed @ weighted
        multipliers = np.append(point.multipliers, equalities.weights(np.append(0.0, wanted)))
        return ConicPoint(multipliers, start + span @ point.unknowns, point.deficit)

    return Reduced(_substituted(before, np.arange(length), start, span), back)


def _substituted(conic: Conic, kept: Indices, start: Array, span: Matrix) -> Conic:
    """The program on these rows, with start + span @ (new unknowns) in place of its unknowns."""
    offset = conic.offset + conic.operator @ start
    # A cost that has cancelled must be exactly zero, since a face is recognised by that.
    costs = span.T @ conic.costs
    costs[np.abs(costs) < _NOISE * np.abs(conic.costs).max(initial=0.0)] = 0.0
    return conic._replace(
        operator=matrices.without_noise(conic.operator[kept] @ span, _NOISE),
        offset=matrices.without_noise(offset[kept], _NOISE),
        costs=costs,
        constant=conic.constant + conic.sign * float(conic.costs @ start),
    )


def _listed_equalities(conic: Conic) -> tuple[Indices, Indices, Array]:
    """Each coefficient of an equality, with that equality's number and with its unknown."""
    operator = conic.operator
    starts = operator.indptr[conic.length :]
    rows = np.repeat(np.arange(conic.equality_count), np.diff(starts))
    return rows, operator.indices[starts[0] :], operator.data[starts[0] :]


def _independent_pivots(conic: Conic, rows: Indices, columns: Indices, values: Array) -> Indices:
    """Choose coefficients of the equalities, so that no chosen row has another's chosen unknown.

    Each row proposes the large coefficient whose unknown is the rarest, which fills in the least
    (Markowitz, Manage. Sci. 3, 255). Of two proposals that conflict, the cheaper one stands (Luby,
    SIAM J. Comput. 15, 1036). The answer has the chosen coefficients' places in the three lists.
    """
    row_count = conic.equality_count
    count = len(conic.costs)
    sizes = np.abs(values)
    largest = largest_by(rows, sizes, row_count)
    candidates = np.flatnonzero((sizes >= _THRESHOLD * largest[rows]) & (sizes > _LEAST_PIVOT))

    # The fill among the equalities counts first, and then that in the cone. A hash breaks the ties.
    uses = np.bincount(columns, minlength=count) - 1
    all_uses = np.bincount(conic.operator.indices, minlength=count)
    lengths = np.bincount(rows, minlength=row_count) - 1
    fill = (uses[columns] + all_uses[columns] / (1 + all_uses.max())) * lengths[rows]
    fill += 1e-6 * scattered(1, len(values))[0]
    by_fill = candidates[np.argsort(fill[candidates])]
    proposing_rows, firsts = np.unique(rows[by_fill], return_index=True)
    proposals = by_fill[firsts]

    # A row's merit is positive if it proposes, and greater for a cheaper proposal.
    merits = np.zeros(row_count)
    merits[proposing_rows] = len(by_fill) - firsts
    best_user = largest_by(columns, merits[rows], count)
    best_proposer = largest_by(columns[proposals], merits[proposing_rows], count)
    best_rival = largest_by(rows, best_proposer[columns], row_count)[proposing_rows]
    best_rival = np.maximum(best_rival, best_user[columns[proposals]])
    return np.asarray(proposals[merits[proposing_rows] >= best_rival])
