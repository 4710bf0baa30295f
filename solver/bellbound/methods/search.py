"""The state of a solve: the best proved bounds so far, and when to stop.

Methods offer dual points, and only a point that passes ``proof.is_positive`` becomes a bound. So
a method may work in any precision, and may be cut short at any moment. All values here are in
normalised units and leave out the constant.
"""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bellbound.problem.inequality import Inequality
from bellbound.proof import check as proof
from bellbound.relaxation.build import Relaxation
from bellbound.relaxation.unit_diagonal import UnitDiagonal
from bellbound.support.numerics import EPS, Array

_SHIFT_GROWTH = 8.0  # after a failed factorisation; large, since each try costs O(n³)
_ROUNDING_ROOM = 8.0
_REPORT_SPACING = 5.0  # in durations of the last proof, so that reports cost at most a fifth


class Proved(NamedTuple):
    value: float
    dual: Array


class _Offer(NamedTuple):
    estimate: float
    dual: Array
    shift: float
    doubt: float


def relative_gap(upper: float, lower: float, scale: float) -> float:
    """The distance between two bounds, relative to their size or, near zero, to ``scale``."""
    size = max(abs(upper), abs(lower), scale)
    return upper / size - lower / size if size else 0.0


class Search:
    """Collects what a method finds, and tells it when it is done."""

    def __init__(
        self,
        inequality: Inequality,
        problem: Relaxation,
        gap: float = 0.0,
        deadline: float = math.inf,
        report: Callable[["Search"], None] | None = None,
    ) -> None:
        self.problem = problem
        self.gap = gap
        self.deadline = deadline
        self.best = _algebraic_bound(problem)
        self.lower = -math.inf
        self.timed_out = False
        self._offer: _Offer | None = None
        self._report = report
        self._next_report = 0.0
        self._scale = math.ldexp(inequality.scale, -inequality.exponent)
        with np.errstate(over="ignore"):
            self._constant = float(np.ldexp(inequality.constant, -inequality.exponent))

    def offer(self, dual: Array, shift: float, doubt: float, tentative: bool = False) -> None:
        """Propose that ``dual + shift I`` is positive; ``doubt`` is the error of ``shift``.

        The proof waits until it is needed, and only the most promising offer gets one. The
        caller must leave ``dual`` unchanged, and give a point with no affine residual.
        A ``tentative`` offer rests on a guess at the spectrum, so it replaces the waiting one.
        """
        if tentative:
            self._offer = None
        estimate = objective(self.problem, dual, shift + doubt)
        if estimate < self.upper_estimate:
            self._offer = _Offer(estimate, dual, shift, doubt)

    def offer_lower(self, value: float) -> None:
        """Record the value of a moment matrix that is known to be feasible."""
        self.lower = max(self.lower, value)

    @property
    def upper_estimate(self) -> float:
        """The bound that would stand if the waiting offer were proved."""
        return self._offer.estimate if self._offer else self.best.value

    def prove(self) -> None:
        """Prove the waiting offer, with a larger shift if it needs one."""
        if self._offer is None:
            return
        _, dual, shift, doubt = self._offer
        doubt = max(doubt, EPS * self._scale)
        while objective(self.problem, dual, shift + doubt) < self.best.value:
            trial = proof.shifted(dual, shift + doubt)
            if proof.is_positive(self.problem, trial):
                self.best = min(self.best, _with_margin(self.problem, trial), key=lambda p: p.value)
                break
            doubt *= _SHIFT_GROWTH
        self._offer = None

    def allowed_distance(self) -> float:
        """How far apart the bounds may end up.

        The gap must hold with the constant and without it: a large constant would otherwise
        hide everything else. No gap is chased below what the proofs allow for rounding.
        """
        if self.lower == -math.inf:
            return 0.0
        size = min(abs(self.lower), abs(self.lower + self._constant))
        rounding = _ROUNDING_ROOM * (self.problem.size + 2) ** 2 * EPS * abs(self.lower)
        return max(self.gap * max(size, self._scale), rounding)

    @property
    def distance(self) -> float:
        """How far apart the bounds are, if the waiting offer holds."""
        return self.upper_estimate - self.lower

    def closed(self) -> bool:
        """Whether the proved bounds are within the gap."""
        allowed = self.allowed_distance()
        if self.distance <= allowed:
            self.prove()
        return self.best.value - self.lower <= allowed

    def out_of_time(self) -> bool:
        self.timed_out = time.perf_counter() >= self.deadline
        return self.timed_out

    def done(self) -> bool:
        """Report progress, and say whether the method should return."""
        started = time.perf_counter()
        if self._report and started >= self._next_report:
            self.prove()
            self._next_report = started + _REPORT_SPACING * (time.perf_counter() - started)
            self._report(self)
        return self.closed() or self.out_of_time()


def objective(problem: Relaxation, dual: Array, shift: float = 0.0) -> float:
    """The bound from ``dual + shift I``, for a point with no residual and ignoring rounding."""
    if isinstance(problem, UnitDiagonal):
        return float(dual.sum(dtype=np.float64)) + problem.size * shift
    on_identity = problem.labels.diagonal() == 0
    identities = int(on_identity.sum())
    # Elsewhere on the diagonal a shift leaves a residual, which costs whatever its sign.
    cost = identities * shift + (problem.size - identities) * abs(shift)
    return float(dual.diagonal()[on_identity].sum(dtype=np.float64)) + cost


def _with_margin(problem: Relaxation, positive: Array) -> Proved:
    """Move a checked point so far inside that every machine's Cholesky completes on it."""
    dual = proof.shifted(positive, 2 * proof.cholesky_slack(proof.diagonal_of(positive)))
    return Proved(proof.dual_value(problem, dual), dual)


def _algebraic_bound(problem: Relaxation) -> Proved:
    """The sum of the coefficients' magnitudes, from a point that is diagonally dominant."""
    if isinstance(problem, UnitDiagonal):
        return _with_margin(problem, problem.absolute_row_sums() + EPS)
    return _with_margin(problem, EPS * np.eye(problem.size))
