"""The default: choose among the methods by a few rules, and say which.

The rules count operations and never read the clock, so a solve without a time limit is repeatable.
"""

import math
import time
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from bellbound.sdp import burer_monteiro, interior_point, spectrum
from bellbound.sdp.admm import Admm
from bellbound.sdp.cone import Cone, triangle
from bellbound.sdp.form import Point
from bellbound.sdp.incumbent import Incumbent
from bellbound.sdp.program import Iterate, Judge, Program, Triplets
from bellbound.sdp.unit_diagonal import UnitDiagonal
from bellbound.support.log import log
from bellbound.support.numerics import Array

_ADMM_SECONDS = 2.2e-10  # of a step, for each n³ of its blocks
_ADMM_SHARE = 0.25  # of the interior-point method's work, that ADMM may spend before it
_FEWEST_ADMM_STEPS = 200  # fewer would not close a gap
_SLOWER = 8  # times as many under constraints
_BREAKDOWN = 1e-6  # a relative gap that only a failed interior-point method leaves
_SWEEPS_A_ROW = 8  # of Burer and Monteiro's method, which then cost as much as the other would


def solve(
    incumbent: Incumbent,
    judge: Judge,
    while_slow: Callable[[], None] = lambda: None,
    tries_admm: bool = True,
) -> None:
    """ADMM goes first only where Newton's system is the larger cost, and the scales suit it.

    Args:
        while_slow: Called once if ADMM has not closed the gap in its first steps.
        tries_admm: If not, ADMM runs only where the interior-point method cannot.
    """
    program = judge.program
    unknowns, sizes = len(program.costs), program.cone.sizes
    step_seconds = _ADMM_SECONDS * sum((n + 30) ** 3 for n in sizes or (0,))
    steps = interior_point.seconds(unknowns) / step_seconds
    budget = _ADMM_SHARE * steps * tries_admm
    if not interior_point.is_within_reach(unknowns, sizes):
        log.info("method: ADMM, since a Newton system of %d unknowns is out of reach", unknowns)
        budget = math.inf
    elif (
        budget < _FEWEST_ADMM_STEPS * (1 if program.has_interior else _SLOWER)
        or not program.is_well_scaled
    ):
        why = (
            f"costs only {steps:.0f} ADMM steps"
            if program.is_well_scaled
            else "copes with any scales"
        )
        log.info("method: interior point, since it %s", why)
        interior_point.solve(incumbent, judge)
        # Rounding errors end it near the optimum, where first-order steps gain nothing.
        settled = incumbent.distance < _BREAKDOWN * max(abs(incumbent.lower), 1)
        if settled or not program.has_interior or incumbent.done():
            return
        log.info("method: ADMM, since the interior-point method broke down")
        budget = math.inf
    else:
        log.info(
            "method: ADMM for %.0f steps, a quarter of the interior-point method's cost", budget
        )
    admm, started = Admm(incumbent, judge), time.perf_counter()
    if budget > 10 * _FEWEST_ADMM_STEPS:
        admm.run(4 * _FEWEST_ADMM_STEPS)
        if not incumbent.done():
            while_slow()
    if not incumbent.done():
        admm.run(budget)
    pace = (time.perf_counter() - started) / max(admm.iterations, 1)
    log.info("ADMM: %d steps in %.3g s", admm.iterations, time.perf_counter() - started)
    # An interior-point method that is cut short has little to show, so it needs time to end.
    in_time = time.perf_counter() + pace * steps < incumbent.deadline
    if budget < math.inf and in_time and not incumbent.done():
        log.info("method: interior point, since ADMM has not closed the gap")
        interior_point.solve(incumbent, judge)
    if budget < math.inf and not incumbent.done():
        admm.run()


def solve_unit_diagonal(incumbent: Incumbent, problem: UnitDiagonal) -> None:
    if incumbent.out_of_time():
        return
    size = problem.size
    has_newton = interior_point.is_within_reach(size, (size,))
    log.info("method: Burer-Monteiro, since the diagonal is all that is constrained")
    burer_monteiro.solve(
        incumbent, problem, _SWEEPS_A_ROW * (size + 50) if has_newton else math.inf
    )
    if has_newton and not incumbent.done():
        log.info("method: interior point, since the factor has not closed the gap")
        interior_point.solve(incumbent, _DiagonalJudge(incumbent, problem))


class _DiagonalJudge:
    """Maximise -sum(y) while diag(y) - C ⪰ 0. Its X is the matrix with the unit diagonal."""

    def __init__(self, incumbent: Incumbent, problem: UnitDiagonal) -> None:
        self._incumbent, self._problem, size = incumbent, problem, problem.size
        self._sums = problem.absolute_row_sums
        self.program = program = Program()
        program.cone, program.has_interior = Cone((size,), 0), True
        program.constant, program.costs = 0.0, -np.ones(size)
        program.offset = -problem.dense()[triangle(size).upper]
        diagonal = np.flatnonzero(program.cone.multiples == 1)
        program.triplets = Triplets(diagonal, np.arange(size), np.ones(size))
        program.start, program.centre = (
            self._sums + 0.1 * self._sums.mean(),
            2 - program.cone.multiples,
        )

    def consider(self, iterate: Iterate) -> None:
        self.lower(iterate.y, iterate.x)
        self.upper(iterate.x)

    def upper(self, x: Array, weights: Array | None = None) -> None:
        with suppress(np.linalg.LinAlgError):
            factor = spectrum.factor(next(self.program.cone.blocks(x)))
            factor /= np.linalg.norm(factor, axis=1, keepdims=True)
            burer_monteiro.offer_factor(
                self._incumbent, self._problem, factor, float(self._sums.sum())
            )

    def lower(self, y: Array, x: Array) -> None:
        self._incumbent.offer(Point(y), 0.0, 0.0)
