"""Turn a program's nearly feasible points into offers for both sides of the gap.

The program maximises over unknowns y while S(y) lies in a cone, and X is its dual. Both are
*packed*: the upper triangle of each block, and then a number for each inequality. The *centre* C is
a point inside the cone. A ``Bound`` is proved, unless it is *priced*: then its point is feasible
only to a tolerance, and its value is corrected for that. A ``Candidate`` is a dual point that
awaits its proof. The ``Standing`` has the best bounds so far, and the ``goal``, an upper bound that
would end the search.
"""

import math
from functools import cached_property

import numpy as np

from bellbound.npa.localizing import Localized
from bellbound.npa.moment_matrix import MomentMatrix
from bellbound.presolve.presolved import Presolved
from bellbound.sdp.linalg import cholesky, spectrum
from bellbound.sdp.method import Standing, Tolerance
from bellbound.sdp.postsolve import (
    Bound,
    Candidate,
    Offer,
    Postsolve,
    checked_bound,
    may_close,
    priced,
)
from bellbound.sdp.program import Iterate
from bellbound.sdp.relaxation import Point
from bellbound.support.numerics import EPS, Array

_HASTY_ROWS = 200  # beyond, the least shift is worth its eigenvalue


def lifted(
    presolved: Presolved, x: Array, profile: Array | None = None, known_shift: float = math.nan
) -> Bound | Candidate | None:
    """Take a program's dual back to the relaxation, with the shift that makes it positive.

    Return a ``Bound`` if the known shift is enough, None if the dual is not finite, and otherwise a
    ``Candidate``.

    Args:
        x: The program's packed dual.
        profile: For each orbit of rows, its share of the shift. None shifts all rows alike.
        known_shift: One that should do. It is tried first, since a factorisation is cheaper than
            an eigenvalue.
    """
    matrix = presolved.matrix
    if not np.isfinite(x).all():
        return None
    point = presolved.lifted(presolved.shifted_into_cone(x, profile))
    row_profile = None if profile is None else presolved.by_row(profile)
    unit_shift = 1.0 if row_profile is None else row_profile
    # The comparison is false for NaN, which says that no shift is known.
    if known_shift >= 0 and matrix.is_labelled and matrix.size <= _HASTY_ROWS:
        shifted = matrix.shifted(point.dual, known_shift * unit_shift)
        bound = checked_bound(matrix, Point(shifted, point.weights))
        if bound:
            return bound
    # Under operator rules there are several blocks, and all get the same shift.
    if not isinstance(matrix, MomentMatrix):
        assert isinstance(matrix, Localized)
        shift = max(-matrix.cone.least_eigenvalue(point.dual), 0.0)
        return Candidate(matrix, point, shift, rounding_error=8 * EPS * float(np.abs(x).max()))

    # With P = diag(profile), Z + t P ⪰ 0 just if t >= -λ_min(P^-½ Z P^-½).
    scaled = point.dual
    if row_profile is not None:
        scaled = scaled / np.sqrt(np.outer(row_profile, row_profile))
    shift = -spectrum.least_eigenvalue(scaled)
    if not matrix.has_unit_diagonal:  # free moments on the diagonal would pay for a negative one
        shift = max(shift, 0.0)
    rounding_error = spectrum.eigenvalue_error(scaled)
    return Candidate(matrix, point, shift * unit_shift, rounding_error * unit_shift)


class Lifting(Postsolve[Iterate]):
    """The way back from a presolved program: its X bounds from above, and its y from below."""

    def __init__(self, presolved: Presolved, tolerance: Tolerance) -> None:
        self._presolved = presolved
        self._program = presolved.program
        self._tolerance = tolerance

    def is_due(self, point: Iterate, standing: Standing) -> bool:
        """Whether the point may close the gap.

        While X has a residual, the two objectives can meet by chance, so ⟨X, S⟩ must be small too.
        This test is more hopeful than ``Iterate.distance``, since ⟨X, S⟩ counts only by half.
        """
        upper = self._program.constant + point.upper
        lower = self._program.constant + point.lower
        if upper <= standing.goal:
            return True
        # The gap is ⟨X, S⟩, or infinity if X is not known to lie in the cone.
        if point.gap < math.inf:
            upper = max(upper, lower + point.gap / 2)
        return may_close(upper, lower, standing, self._tolerance)

    def offer(self, point: Iterate, standing: Standing) -> Offer:
        """Lift the dual. The moments are repaired by the centre, or else priced by the dual."""
        presolved = self._presolved
        program = self._program
        upper = lifted(presolved, point.x, point.profile, point.shift)
        objective = program.constant + float(program.costs @ point.y)
        if not math.isfinite(objective):
            return Offer(upper, estimate=objective)
        # With no infeasibility, S(y) is known to lie in the cone.
        deficit = self._deficit(point.y) if point.infeasibility else 0.0
        if program.has_interior:
            lower = self._mixture(point.y, deficit, above=standing.lower)
            return Offer(upper, lower, estimate=objective)

        # No feasible point is known to mix with, and rounded moments meet no equality exactly.
        # S falls short by deficit times the centre C, which may have gained it deficit ⟨X, C⟩.
        worth = deficit * program.inner(point.x, program.centre)
        price = priced(objective, max(deficit, presolved.residual), worth, self._tolerance)
        moments = presolved.matrix.solution(presolved.moments(point.y))
        return Offer(upper, Bound(price, moments, is_priced=True), estimate=objective)

    def _parts(self, packed: Array) -> list[Array]:
        """The matrix of each block, and then the vector of the numbers if there are any."""
        cone = self._program.cone
        parts = list(cone.blocks(packed))
        if cone.count:
            parts.append(cone.tail(packed))
        return parts

    @cached_property
    def _whitenings(self) -> list[Array]:
        """For each block C of the centre, a W with W C Wᵀ = I; and for the numbers, their inverses.

        A diagonal W is kept as a vector.
        """
        whitenings: list[Array] = []
        for part in self._parts(self._program.centre):
            if part.ndim == 1:
                whitenings.append(1 / part)
            elif np.count_nonzero(np.abs(part) > 1e-14 * part.diagonal().min()) == len(part):
                # The block is diagonal, but for rounding.
                whitenings.append(part.diagonal() ** -0.5)
            else:
                whitenings.append(spectrum.inverse_factor(part))
        return whitenings

    def _deficit(self, y: Array) -> float:
        """The least t >= 0 for which S + t C is in the cone, where C is the centre.

        With W C Wᵀ = I, that is minus the least eigenvalue of W S Wᵀ over all blocks, or else 0.
        """
        least = 0.0
        parts = self._parts(self._program.at(y))
        for part, whitening in zip(parts, self._whitenings, strict=True):
            if part.ndim == 1:
                least_here = float((part * whitening).min())
            elif whitening.ndim == 1:
                least_here = spectrum.least_eigenvalue(part * whitening * whitening[:, np.newaxis])
            else:
                least_here = spectrum.least_eigenvalue(whitening @ part @ whitening.T)
            least = min(least, least_here)
        return -least

    def _mixture(self, y: Array, deficit: float, above: float) -> Bound | None:
        """Mix in just enough of the centre that the whole moment matrix is proved positive.

        Return None as soon as the mixture's value is not ``above``.

        The centre is S(start), so the unknowns (y + t start) / (1 + t) give (S + t C) / (1 + t).
        Here t is the ``deficit``, which just reaches the cone, plus a margin for the rounding in
        Cholesky's test. The margin grows until that test passes.
        """
        matrix = self._presolved.matrix
        assert isinstance(matrix, MomentMatrix)
        margin = 4 * cholesky.slack(np.ones(matrix.size)) + 0.01 * deficit
        while margin < 1 / EPS:
            share = deficit + margin
            moments = self._presolved.moments((y + share * self._program.start) / (1 + share))
            moments[0] = 1.0
            if matrix.costs @ moments <= above:
                break
            proved = matrix.moment_value(moments)
            if proved > -math.inf:
                return Bound(proved, witness=matrix.solution(moments))
            margin *= 8
        return None
