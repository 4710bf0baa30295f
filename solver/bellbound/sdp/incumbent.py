"""The state of a solve: the best proved bounds so far, and when to stop.

Methods offer dual points, and only a point that passes its form's ``is_positive`` becomes a bound.
So a method may work in any precision, and may be cut short at any moment. All values here are in
normalised units and leave out the constant.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

import numpy as np

from bellbound.sdp import cholesky
from bellbound.sdp.form import Form, Point, dual_value
from bellbound.sdp.path import Waypoint
from bellbound.support.numerics import EPS, Array

_SHIFT_GROWTH = 2.5  # after a failed factorisation; large, since each try costs O(n³)
_ROUNDING_ROOM = 8.0
_REPORT_SPACING = 5.0  # in durations of the last proof, so that reports cost at most a fifth


class Proved(NamedTuple):
    value: float
    form: Form
    point: Point


class _Offer(NamedTuple):
    estimate: float
    point: Point
    shift: float | Array
    rounding_error: float | Array


class Units(NamedTuple):
    """The objective's largest coefficient and its constant, and the least value that it can have.

    A bound below ``least`` shows that the problem is infeasible.
    """

    scale: float = 1.0
    constant: float = 0.0
    least: float = -math.inf


def relative_gap(upper: float, lower: float, scale: float) -> float:
    """The distance between two bounds, relative to their size or, near zero, to ``scale``."""
    size = max(abs(upper), abs(lower), scale)
    return upper / size - lower / size if size else 0.0


class Incumbent:
    """Collects what a method finds, and tells it when it is done.

    Attributes:
        solution: The primal point that gave ``lower``, or the latest until there is such a one.
        estimate: The method's guess at the optimum. Nothing is proved about it.
        enough: A bound at or below this ends the search, whatever the gap.
        threads: The most that a method may use.
        waypoint: Where the interior-point method may start, and afterwards where the next may.
        meanwhile: Other work, which takes its turn whenever the method asks whether it is done.
    """

    def __init__(
        self,
        problem: Form,
        units: Units,
        gap: float = 0.0,
        deadline: float = math.inf,
        report: Callable[["Incumbent"], None] | None = None,
    ) -> None:
        self.problem, self.gap, self.deadline = problem, gap, deadline
        self.best = _with_margin(problem, problem.algebraic())
        self.lower = self.enough = -math.inf
        self.solution: object = None
        self.estimate: float | None = None
        self.timed_out, self.threads = False, 1
        self.waypoint: Waypoint | None = None
        self.meanwhile: Callable[[], None] | None = None
        self._offer: _Offer | None = None
        self._deferred: Callable[[], None] | None = None
        self._report = report
        self._next_report = 0.0
        self._scale, self._constant, self.least = units

    @property
    def is_watched(self) -> bool:
        """Whether a bound from part of the way may be read."""
        return self._report is not None or self.deadline < math.inf

    def offer(
        self,
        point: Point,
        shift: float | Array,
        rounding_error: float | Array,
        tentative: bool = False,
    ) -> None:
        """Propose that the dual plus ``shift`` on its diagonal is positive, give or take
        ``rounding_error``.

        The proof waits until it is needed, and only the most promising offer gets one. The
        caller must leave ``point`` unchanged, and give one with no affine residual.
        A ``tentative`` offer rests on a guess at the spectrum, so it replaces the waiting one.
        """
        if tentative:
            self._offer = None
        estimate = self.problem.estimate(point, shift + rounding_error)
        if estimate < self.upper_estimate:
            self._offer = _Offer(estimate, point, shift, rounding_error)

    def adopt(self, form: Form, point: Point) -> None:
        """Prove a point on some rows of the matrix, such as those of a lower level."""
        if form.is_positive(point.dual):
            self.best = min(self.best, _with_margin(form, point), key=lambda proved: proved.value)

    @contextmanager
    def on(self, form: Form) -> Iterator[None]:
        """Meanwhile take offers in another form of the same relaxation."""
        self.prove()
        before, self.problem = self.problem, form
        try:
            yield
        finally:
            self.prove()
            self.problem = before

    def defer(self, lifting: Callable[[], None] | None) -> None:
        """Make these offers only if a bound is needed before the next ones come."""
        self._deferred = lifting

    def offer_lower(self, value: float, solution: object = None) -> None:
        """Record the value of a moment matrix that is known to be feasible."""
        if value > self.lower or self.lower == -math.inf:
            self.lower, self.solution = value, self.solution if solution is None else solution

    @property
    def upper_estimate(self) -> float:
        """The bound that would stand if the waiting offer were proved."""
        return min(self._offer.estimate, self.best.value) if self._offer else self.best.value

    def prove(self) -> None:
        """Prove the waiting offer, with a larger shift if it needs one."""
        if deferred := self._deferred:
            with suppress(np.linalg.LinAlgError):
                deferred()
            self._deferred = None
        if self._offer is None:
            return
        _, point, shift, rounding_error = self._offer
        rounding_error = np.maximum(rounding_error, EPS * self._scale)
        while self.problem.estimate(point, shift + rounding_error) < self.best.value:
            trial = point._replace(dual=self.problem.shifted(point.dual, shift + rounding_error))
            if self.problem.is_positive(trial.dual):
                self.best = min(self.best, _with_margin(self.problem, trial), key=lambda p: p.value)
                break
            rounding_error = rounding_error * _SHIFT_GROWTH
        self._offer = None

    def allowed_at(self, value: float) -> float:
        """How far apart the bounds may end up, if the optimum is near this value.

        The gap must hold with the constant and without it: a large constant would otherwise
        hide everything else. No gap is chased below what the proofs allow for rounding.
        """
        size = min(abs(value), abs(value + self._constant))
        rounding = _ROUNDING_ROOM * (self.problem.size + 2) ** 2 * EPS * abs(value)
        return max(self.gap * max(size, self._scale), rounding)

    def allowed_distance(self) -> float:
        return 0.0 if self.lower == -math.inf else self.allowed_at(self.lower)

    @property
    def distance(self) -> float:
        """How far apart the bounds are, if the waiting offer holds."""
        return self.upper_estimate - self.lower

    @property
    def goal(self) -> float:
        """The proved bound that would end the search. Below ``least`` there is no strategy."""
        infeasible = math.nextafter(self.least, -math.inf)
        return max(self.lower + self.allowed_distance(), infeasible, self.enough)

    def closed(self) -> bool:
        """Whether the proved bounds are within the gap, or the constraints cannot be met."""
        if self._offer and self._offer.estimate <= self.goal:
            self.prove()
        return self.best.value <= self.goal

    def out_of_time(self, ahead: float = 0.0) -> bool:
        """Whether the time limit has passed, or will have in ``ahead`` seconds."""
        self.timed_out = self.timed_out or time.perf_counter() + ahead >= self.deadline
        return self.timed_out

    def done(self) -> bool:
        """Report progress, and say whether the method should return."""
        started = time.perf_counter()
        if self._report and started >= self._next_report:
            self.prove()
            self._next_report = started + _REPORT_SPACING * (time.perf_counter() - started)
            self._report(self)
        if self.meanwhile and not self.closed() and not self.out_of_time():
            self.meanwhile()
        return self.closed() or self.out_of_time()


def _with_margin(form: Form, positive: Point) -> Proved:
    """Move a checked point so far inside that every machine's Cholesky completes on it."""
    margin = 2 * cholesky.slack(form.diagonal(positive.dual))
    point = positive._replace(dual=form.shifted(positive.dual, margin))
    return Proved(dual_value(form, point), form, point)
