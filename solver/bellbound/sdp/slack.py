"""A problem in SDPA's form, bounded through its slack matrix S = Σ x_k F_k - F_0.

If S + t I ⪰ 0 and tr Y <= T, then ⟨F_0, Y⟩ <= c·x + t T for every feasible Y (Jansson, Chaykin and
Keil, SIAM J. Numer. Anal. 46, 180). A dual point here is x followed by t.
"""

import math

import numpy as np

from bellbound.sdp import cholesky, spectrum
from bellbound.sdp.cone import Cone
from bellbound.sdp.form import NO_WEIGHTS, Point
from bellbound.sdp.incumbent import Incumbent
from bellbound.sdp.problem import Problem
from bellbound.sdp.program import Iterate, Program, Triplets
from bellbound.support.numerics import EPS, TINY, Array, Indices, sum_up, sums_by

NO_BOUND = 1e300
_UNPRICED = 1e-8  # a shift that an estimate may ignore
_RAY = 1e-9  # how nearly a direction must be feasible, for each unit that it gains


def program_of(problem: Problem) -> tuple[Program, int, int]:
    """Maximise -c·x, scaled by powers of two. Also the powers that restore the value, and Y."""
    sizes, (k, block, i, j) = np.array(problem.sizes), problem.places.T
    is_dense = sizes > 1
    lengths = np.where(is_dense, sizes * (sizes + 1) // 2, np.abs(sizes))
    order, firsts = np.argsort(~is_dense, kind="stable"), np.zeros_like(lengths)
    firsts[order] = np.cumsum(lengths[order]) - lengths[order]
    entries = firsts[block] + np.where(is_dense[block], i * (2 * sizes[block] - i - 1) // 2 + j, i)
    program, count = Program(), len(problem.costs)
    program.cone = Cone(tuple(sizes[is_dense].tolist()), int(lengths[~is_dense].sum()))
    largest = np.zeros(count + 1)
    np.maximum.at(largest, k, np.abs(problem.values))
    powers = np.frexp(largest)[1]
    values, costs = np.ldexp(problem.values, -powers[k]), np.ldexp(problem.costs, -powers[1:])
    power, own = math.frexp(np.abs(costs).max())[1], (k > 0) & (values != 0)
    program.triplets = Triplets(entries[own], k[own] - 1, values[own])
    program.offset = -sums_by(entries[k == 0], values[k == 0], int(lengths.sum()))
    program.constant, program.costs, program.start = 0.0, -np.ldexp(costs, -power), np.zeros(count)
    program.is_well_scaled = False
    identity = 2 - program.cone.multiples
    scale = 1 + math.sqrt(program.inner(program.offset, program.offset))
    program.centre, program.first_gap = scale * identity, scale * max(identity.sum() ** 0.5, 10)
    return program, int(powers[0]) + power, power


class Slack:
    """The form and the judge of such a program. With no ``trace``, a bound is only an estimate.

    Attributes:
        ray: "infeasible" or "unbounded", once the iterates run off in a direction that shows it.
    """

    signs: Indices = np.zeros(0, dtype=int)
    incumbent: Incumbent

    def __init__(self, program: Program, trace: float | None) -> None:
        self.program, self.trace = program, trace
        self.identity: Array = 2 - program.cone.multiples
        self.size = int(self.identity.sum())
        self.ray: str | None = None

    def _slack(self, dual: Array) -> Array:
        return np.asarray(self.program.at(dual[:-1]) + dual[-1] * self.identity)

    def diagonal(self, dual: Array) -> Array:
        return self._slack(dual)[self.identity > 0]

    def shifted(self, dual: Array, amount: float | Array) -> Array:
        return np.append(dual[:-1], dual[-1] + max(float(np.max(amount)), 0.0))

    def is_positive(self, dual: Array) -> bool:
        slack, cone = self._slack(dual), self.program.cone
        return bool((cone.tail(slack) >= 0).all()) and all(
            map(cholesky.completes, cone.blocks(slack))
        )

    def _price(self, shift: float) -> float:
        if self.trace is None:
            return 0.0 if shift <= _UNPRICED else NO_BOUND
        return shift * self.trace

    def account(self, point: Point) -> list[float]:
        """The allowances also cover the rounding of a file's decimal numbers."""
        x, shift, program = point.dual[:-1], float(point.dual[-1]), self.program
        entries, unknowns, values = program.triplets
        sums = sums_by(entries, np.abs(values * x[unknowns]), len(program.offset))
        sums += np.abs(program.offset) + shift * self.identity
        errors = EPS * (np.bincount(entries, minlength=len(sums)) + 4) * sums
        error = 2 * math.sqrt(program.inner(errors, errors)) + cholesky.slack(
            self.diagonal(point.dual)
        )
        error += TINY * (1 + len(entries)) * (1 + float(np.abs(x).max()))
        terms = -program.costs * x
        priced = self._price(shift + error * (self.trace is not None)) * (1 + 4 * EPS)
        return [
            sum_up(terms),
            2 * EPS * sum_up(np.abs(terms)) + TINY * sum_up(np.abs(x) + 1),
            priced,
        ]

    def estimate(self, point: Point, shift: float | Array = 0.0) -> float:
        dual = self.shifted(point.dual, shift)
        return float(-self.program.costs @ dual[:-1]) + self._price(float(dual[-1]))

    def algebraic(self) -> Point:
        return Point(np.append(self.program.start, 2 * np.abs(self.program.offset).sum() + 1))

    def slopes(self, weights: Array) -> Array:
        return NO_WEIGHTS

    def stored(self, dual: Array) -> Array:
        return dual

    def submatrix(self, dual: Array) -> tuple[Indices, Array]:
        raise TypeError("a slack matrix has blocks, and no rows of a level")

    def least(self, packed: Array) -> float:
        cone = self.program.cone
        lows = map(spectrum.least_eigenvalue, cone.blocks(packed))
        return min([*lows, float(cone.tail(packed).min(initial=math.inf))])

    def consider(self, iterate: Iterate) -> None:
        self._offer_value(iterate.x, iterate.y, 0.0)
        self.lower(iterate.y, iterate.x, is_inside=not iterate.lack)
        program, x, y = self.program, iterate.x, iterate.y
        gain, fall = -program.inner(x, program.offset), float(program.costs @ y)
        if gain > 0 and np.abs(program.adjoint_of(x)).max() < _RAY * gain:
            self.ray = "unbounded"
        elif fall > 1e6 and self.least(program.expand(y)) > -_RAY * fall:
            self.ray = "infeasible"
        if self.ray:
            self.incumbent.enough = math.inf

    def upper(self, x: Array, weights: Array | None = None) -> None:
        self._offer_value(x, self.incumbent.best.point.dual[:-1], max(-self.least(x), 0.0))

    def _offer_value(self, y_matrix: Array, x: Array, deficit: float) -> None:
        """The value of a Y that is feasible to a tolerance, less what its misses may be worth."""
        program, incumbent = self.program, self.incumbent
        missed = program.adjoint_of(y_matrix) + program.costs
        value = -program.inner(y_matrix, program.offset)
        if max(float(np.abs(missed).max()), deficit) <= max(min(incumbent.gap, 1e-4), 1e-9):
            worth = abs(float(missed @ x)) + deficit * abs(float(self.identity @ program.at(x)))
            incumbent.lower = -math.inf  # a later price is the better one
            incumbent.offer_lower(value - worth)

    def lower(self, y: Array, x: Array | None = None, is_inside: bool = False) -> None:
        """Offer the unknowns, with the shift that their slack matrix needs."""
        slack = self.program.at(y)
        if np.isfinite(slack).all():
            self.incumbent.estimate = float(-self.program.costs @ y)
            error = 4 * EPS * math.sqrt(self.program.inner(slack, slack))
            shift = 0.0 if is_inside else max(-self.least(slack), 0.0)
            self.incumbent.offer(Point(np.append(y, 0.0)), shift, error)
