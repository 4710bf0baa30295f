"""Douglas-Rachford splitting between the moment matrices and the positive cone.

One symmetric matrix W carries both sides: its positive part is the moment matrix Γ, and its
negative part is minus the dual matrix Z. That is the multiplier which plain alternating
projections throw away. The penalty is one number a row: with a diagonal matrix D,
W = D Γ D - D⁻¹ Z D⁻¹, which keeps both the cone and the closed-form affine projection.
"""

import math

import numpy as np

from bellbound.methods import spectrum
from bellbound.methods.anderson import Anderson
from bellbound.methods.feasible import Centre
from bellbound.methods.search import Search
from bellbound.relaxation.build import MomentMatrix
from bellbound.support.numerics import TINY, Array

_MEMORY = 30  # 15 took up to half as many iterations again; 50 saved none
MATRICES = _MEMORY // 2 + 18

_RELAXATION = 1.5
_CHECK_EVERY = 20  # iterations; a check costs about two
_SAFEGUARD = 4.0  # an extrapolation may raise the residual by this factor at most
_PENALTY_BAND = 1.5  # changing the penalty discards the history, so a small imbalance is left
_ADAPTATION_SPACING = 1.2  # ever rarer changes, so that the iteration can settle
_BALANCE = 0.5  # how far Z should move for each unit that Γ moves, after scaling
_LIGHTEST_ROW = 0.02  # of the mean diagonal of Z; keeps D well conditioned
_SINGLE_PRECISION_GAP = 3e-5  # relative distance down to which float32 eigenvectors serve
_SINGLE_PRECISION_PATIENCE = 200
_PATIENCE = 3000  # iterations without progress, beyond as many again as it took to get here


def seconds_per_iteration(size: int) -> float:
    """A model of the cost on one core. Only its ratio to other models matters."""
    return 8e-5 + 2.5e-8 * size**2 + 2e-10 * size**3


class Splitting:
    """The iteration, which can be run in stages."""

    def __init__(self, search: Search, problem: MomentMatrix) -> None:
        self._search = search
        self._problem = problem
        self.centre = Centre(problem)
        self.iterations = 0
        self._cone = spectrum.ConeProjector()
        self._dtype: type[np.floating] = np.float32
        # The matrices are symmetric, so the iteration keeps one triangle.
        n = problem.size
        rows, columns = np.triu_indices(n)
        self._packed = rows * n + columns
        self._labels = problem.labels[rows, columns]
        self._halves = np.where(rows == columns, math.sqrt(0.5), 1.0)  # preserves angles
        self._unpacked = np.empty((n, n), dtype=np.intp)
        self._unpacked[rows, columns] = self._unpacked[columns, rows] = np.arange(len(rows))
        self._anderson = Anderson(len(rows), _MEMORY)
        self._next_adaptation = 0

        gamma = self.centre.moments[problem.labels]
        self._penalty = math.sqrt(float(problem.costs @ (problem.costs / problem.counts)) / n)
        self._anchor: tuple[Array | float, Array | float] = (0.0, 0.0)
        self._restart(gamma, np.zeros((n, n)), np.ones(n))

    def _restart(self, gamma: Array, dual: Array, rows: Array) -> None:
        """Continue from these matrices, with D = ``rows`` times the fourth root of the penalty."""
        self._rows = rows
        self._weights = math.sqrt(self._penalty) * np.outer(rows, rows)
        self._gains = self._weights.take(self._packed) * self._halves
        stiffness = np.bincount(self._labels, self._gains**2, len(self._problem.costs))
        self._compliance = 1 / np.maximum(stiffness, TINY)
        state = self._weights * gamma - dual / self._weights
        self._point: Array = state.take(self._packed) * self._halves
        self._anderson.forget()
        self._fallback: tuple[float, Array] | None = None

    def run(self, until: float = math.inf) -> None:
        """Iterate until the search is done, progress stops, or the count reaches ``until``."""
        search, problem = self._search, self._problem
        closest, reached = math.inf, self.iterations
        while self.iterations < min(until, 2 * reached + _PATIENCE):
            point, negative = self._step()
            if self.iterations % _CHECK_EVERY and not search.out_of_time():
                continue
            gamma = ((point - negative) / self._gains)[self._unpacked]
            dual = (-negative / self._halves)[self._unpacked] * self._weights
            moments = self._nearest(point - negative, 0.0)
            search.offer_lower(self.centre.lower_bound(moments, search.lower))
            offer_dual(search, problem, dual)
            if search.done():
                return
            if search.distance < 0.9 * closest:
                closest, reached = search.distance, self.iterations
            stuck = self.iterations > reached + _SINGLE_PRECISION_PATIENCE
            if stuck or search.distance < _SINGLE_PRECISION_GAP * search.lower:
                self._dtype = np.float64
            if self.iterations >= self._next_adaptation:
                self._next_adaptation = int(_ADAPTATION_SPACING * self.iterations)
                self._adapt(gamma, dual)

    def _nearest(self, point: Array, pull: Array | float) -> Array:
        """The moments nearest to a scaled matrix, when a linear objective pulls on them."""
        sums = np.bincount(self._labels, point * self._gains, len(self._compliance))
        moments: Array = (sums + pull) * self._compliance
        moments[0], moments[-1] = 1.0, 0.0
        return moments

    def _step(self) -> tuple[Array, Array]:
        """W += P_moments(W₊ - W₋ + C) - W₊, accelerated. Returns W and W₋ from before the step."""
        self.iterations += 1
        point = self._point
        matrix = (point / self._halves).astype(self._dtype)[self._unpacked]
        negative = self._cone.negative_part(matrix).take(self._packed) * self._halves
        positive = point - negative
        moments = self._nearest(positive - negative, self._problem.costs / 2)
        step = _RELAXATION * (moments[self._labels] * self._gains - positive)
        residual = float(np.linalg.norm(step))
        if self._fallback and residual > _SAFEGUARD * self._fallback[0]:
            self._point, self._fallback = self._fallback[1], None
            self._anderson.forget()
        else:
            self._fallback = residual, point + step
            self._point = self._anderson.next(point, step)
        return point, negative

    def _adapt(self, gamma: Array, dual: Array) -> None:
        """Rescale so that both sides have like diagonals, and have lately moved equally far."""
        load = np.abs(dual.diagonal())
        rows = (load / (load.mean() + TINY) + _LIGHTEST_ROW) ** 0.25
        changed = np.abs(np.log(rows / self._rows)).max() > math.log(_PENALTY_BAND) / 2
        if not changed:
            rows = self._rows
        weights = np.outer(rows, rows)
        anchor, self._anchor = self._anchor, (gamma, dual)
        moved = np.linalg.norm((dual - anchor[1]) / weights) + TINY
        wanted = _BALANCE * moved / (np.linalg.norm((gamma - anchor[0]) * weights) + TINY)
        factor = math.sqrt(wanted / self._penalty)
        if changed or not 1 / _PENALTY_BAND < factor < _PENALTY_BAND:
            self._penalty *= min(max(factor, 0.1), 10.0)
            self._restart(gamma, dual, rows)


def offer_dual(search: Search, problem: MomentMatrix, dual: Array) -> None:
    """Offer a nearly feasible dual matrix, once it is symmetric and in the affine set."""
    dual = problem.project_dual(dual)
    dual = (dual + dual.T) / 2
    search.offer(dual, -spectrum.least_eigenvalue(dual), spectrum.eigenvalue_error(dual))
