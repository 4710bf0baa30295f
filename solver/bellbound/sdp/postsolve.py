"""The way back: from a method's point to what it offers on either side of the gap.

Only a point that passes its relaxation's ``is_positive`` becomes a bound. So a method may work in
any precision, and may be cut short at any moment.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Generic, NamedTuple

import numpy as np

from bellbound.sdp.linalg import cholesky
from bellbound.sdp.method import Found, Standing, Tolerance
from bellbound.sdp.relaxation import Point, RelaxationLike, dual_value
from bellbound.support.numerics import EPS, Array

_SHIFT_GROWTH = 2.5  # after a failed factorisation; large, since each try costs O(n³)
_FRAGILE_GAP = 1e-7  # below it any interior point may be the last good one


class Bound(NamedTuple):
    """A value on one side of the optimum, and the proof or the solution that shows it.

    One that ``is_priced`` holds only to a tolerance, and a later price is the better one.
    """

    value: float
    witness: Any = None
    is_priced: bool = False


class Candidate(NamedTuple):
    """A dual point with no residual, which ``shift`` on its diagonal should make positive.

    One that ``is_tentative`` rests on a guess at the spectrum, so the next one replaces it.
    """

    relaxation: RelaxationLike
    point: Point
    shift: float | Array
    rounding_error: float | Array
    is_tentative: bool = False

    def estimate(self) -> float:
        return self.relaxation.estimate(self.point, self.shift + self.rounding_error)

    def proved(self, below: float = math.inf) -> Bound | None:
        """With a larger shift if it needs one, as long as the bound would stay ``below``."""
        relaxation, point, shift, error, _ = self
        error = np.maximum(error, EPS / 2)
        while relaxation.estimate(point, shift + error) < below:
            trial = point._replace(dual=relaxation.shifted(point.dual, shift + error))
            if relaxation.is_positive(trial.dual):
                return bound_from(relaxation, trial)
            error = error * _SHIFT_GROWTH
        return None


def bound_from(relaxation: RelaxationLike, positive: Point) -> Bound:
    """Move a checked point so far inside that every machine's Cholesky completes on it."""
    margin = 2 * cholesky.slack(relaxation.diagonal(positive.dual))
    point = positive._replace(dual=relaxation.shifted(positive.dual, margin))
    return Bound(dual_value(relaxation, point), (relaxation, point))


def checked_bound(relaxation: RelaxationLike, point: Point) -> Bound | None:
    return bound_from(relaxation, point) if relaxation.is_positive(point.dual) else None


class Offer(NamedTuple):
    """What a point is worth.

    Attributes:
        estimate: A guess at the optimum. Nothing is proved about it.
        hoped: As in ``Standing``.
        verdict: If not empty, why no further point can help.
    """

    upper: Bound | Candidate | None = None
    lower: Bound | None = None
    estimate: float | None = None
    hoped: float = math.nan
    verdict: str = ""


class Postsolve(ABC, Generic[Found]):
    @abstractmethod
    def offer(self, point: Found, standing: Standing) -> Offer: ...

    def is_due(self, point: Found, standing: Standing) -> bool:
        """Whether an interior point may end the solve. The way back costs as much as a step."""
        return True


class Direct(Postsolve[Found]):
    """For points whose worth does not depend on the standing."""

    def __init__(self, function: Callable[[Found], Offer]) -> None:
        self._function = function

    def offer(self, point: Found, standing: Standing) -> Offer:
        return self._function(point)


def may_close(upper: float, lower: float, standing: Standing, tolerance: Tolerance) -> bool:
    near = max(tolerance.at(lower), _FRAGILE_GAP * abs(lower))
    return upper - lower <= near or upper <= standing.goal


def priced(value: float, residual: float, worth: float, tolerance: Tolerance) -> float:
    """What a point that is feasible only to a tolerance counts for, on the lower side.

    ``worth`` is what its ``residual`` may have gained it, at the other side's multipliers.
    """
    return value - abs(worth) if residual <= tolerance.feasibility else -math.inf
