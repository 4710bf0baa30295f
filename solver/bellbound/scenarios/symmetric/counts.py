"""The classical value of a symmetric expression, by branch and bound on whole numbers.

Only the number of parties that use each deterministic strategy counts (Tura et al., Science 344,
1256). A set of inputs is a bit mask, and a strategy is the set at which it answers -1. The *tally*
x_v is the number of parties that answer -1 at all the inputs of v. The value is a polynomial in the
tallies, and the counts of the strategies are linear in them. The search splits *boxes* of tallies.
"""

import math
from collections import defaultdict
from fractions import Fraction
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from bellbound.problem.symmetric import SymmetricExpression
from bellbound.scenarios.symmetric.boxes import maximised_in_boxes
from bellbound.support.clock import Clock
from bellbound.support.numerics import EPS, TINY, Array, Indices, round_up

Monomial = tuple[int, ...]  # the sets of its tallies, sorted

_BATCH = 512  # boxes that are split at once
_MOST_BOXES = 2 * 10**6  # about half a minute
_TIES_UNTIL = 20_000  # boxes, after which one that gains no more than rounding is given up
_LEAST_FRACTION = 0.01  # a vertex that is nearer to whole numbers is off only by rounding
_OPERATIONS = 256  # more than lie behind a bound: two sums over at most 75 monomials, and a dual


class ClassicalCounts(NamedTuple):
    """The best deterministic strategy that was found.

    Attributes:
        value: What it reaches, exactly.
        upper: No deterministic strategy exceeds this.
        counts: How many parties give each tuple of answers ±1, which has one for each input.
    """

    value: Fraction
    upper: Fraction
    counts: dict[tuple[int, ...], int]


def best_counts(expression: SymmetricExpression, clock: Clock) -> ClassicalCounts:
    """Search until the optimum is proved, the clock is over, or too many boxes are needed."""
    return _CountSearch(expression).run(clock)


def in_tallies(expression: SymmetricExpression) -> dict[Monomial, Fraction]:
    """The value of a deterministic strategy as a polynomial in its tallies."""
    parties = expression.parties

    @cache
    def placed(sets: tuple[int, ...]) -> dict[Monomial, int]:
        """The sum, over distinct parties, of the product of each one's answers at one set."""
        if not sets:
            return {(): 1}
        last = sets[-1]
        earlier = sets[:-1]
        # Let the last party be any. The sum of its products is n + Σ_{v ⊆ last} (-2)^|v| x_v.
        total: dict[Monomial, int] = defaultdict(int)
        for monomial, coefficient in placed(earlier).items():
            total[monomial] += parties * coefficient
            for v in range(1, last + 1):
                if v & last == v:
                    total[tuple(sorted((*monomial, v)))] += (-2) ** v.bit_count() * coefficient
        # Take out the cases in which it is one of the earlier parties. Answers square to 1.
        for k, other in enumerate(earlier):
            merged = (*earlier[:k], other ^ last, *earlier[k + 1 :])
            for monomial, coefficient in placed(merged).items():
                total[monomial] -= coefficient
        return total

    polynomial: dict[Monomial, Fraction] = defaultdict(Fraction)
    for key, weight in expression.terms.items():
        for monomial, coefficient in placed(tuple(1 << x for x in key)).items():
            polynomial[monomial] += weight * coefficient
    return {monomial: total for monomial, total in polynomial.items() if total}


class _Expansion:
    """A polynomial in doubles, with its Taylor coefficients at many points at once.

    Attributes:
        powers: ``[monomial, tally]``. The first monomial is 1, and the tallies themselves follow.
    """

    def __init__(self, polynomial: dict[Monomial, Fraction], tallies: int) -> None:
        numbers: dict[Monomial, int] = {(): 0}
        numbers.update({(v,): v for v in range(1, tallies + 1)})
        splits = []
        for monomial, coefficient in polynomial.items():
            # In Π (c_v + d_v), each factor gives either the centre c or the offset d.
            for chosen in range(2 ** len(monomial)):
                of_centre = tuple(v for k, v in enumerate(monomial) if not chosen >> k & 1)
                of_offset = tuple(v for k, v in enumerate(monomial) if chosen >> k & 1)
                row = numbers.setdefault(of_centre, len(numbers))
                column = numbers.setdefault(of_offset, len(numbers))
                splits.append((row, column, float(coefficient)))
        self._shift = np.zeros((len(numbers), len(numbers)))
        for row, column, weight in splits:
            self._shift[row, column] += weight
        self.powers = np.array([[m.count(v) for v in range(1, tallies + 1)] for m in numbers])
        self._factors = [(numbers[m[:-1]], m[-1] - 1, numbers[m]) for m in sorted(numbers) if m]

    def monomials(self, points: Array) -> Array:
        """``[point, monomial]`` for points ``[point, tally]``."""
        products = np.ones((len(self.powers), len(points)))
        for shorter, tally, longer in self._factors:
            products[longer] = products[shorter] * points[:, tally]
        return products.T

    def taylor(self, centres: Array) -> Array:
        """``[centre, monomial]``: the coefficients of the offsets from each centre."""
        return self.monomials(centres) @ self._shift

    def magnitude(self, points: Array) -> Array:
        """The sum of the terms' magnitudes, which rises with each tally."""
        return np.asarray(self.monomials(points) @ np.abs(self._shift[:, 0]))


class _Boxes(NamedTuple):
    """Boxes ``[box, tally]``, each with a bound, and the tally and value at which it will split."""

    low: Array
    high: Array
    bounds: Array
    axes: Indices
    cuts: Array

    def taken(self, which: Indices) -> "_Boxes":
        return _Boxes._make(column[which] for column in self)

    def halves(self) -> tuple[Array, Array]:
        """The low and the high corners of twice as many boxes."""
        is_cut = self.axes[:, None] == np.arange(self.low.shape[1])
        below = np.where(is_cut, self.cuts[:, None], self.high)
        above = np.where(is_cut, self.cuts[:, None] + 1, self.low)
        return np.concatenate([self.low, above]), np.concatenate([below, self.high])


class _CountSearch:
    """Best-first search. Its values lack the constant, and are in units of the largest term."""

    def __init__(self, expression: SymmetricExpression) -> None:
        self._parties = expression.parties
        self._inputs = expression.inputs
        polynomial = in_tallies(expression)
        self._constant = polynomial.pop((), Fraction(0))
        self._unit = max(map(abs, polynomial.values()))
        self._polynomial = {monomial: c / self._unit for monomial, c in polynomial.items()}
        # One coefficient is ±1, so all values are whole multiples of this.
        self._step = Fraction(1, math.lcm(*(c.denominator for c in self._polynomial.values())))

        # By inclusion and exclusion, strategy s has Σ_{v ⊇ s} (-1)^|v - s| x_v parties; x_0 = n.
        sets = range(2**self._inputs)
        signs = np.zeros((len(sets), len(sets)), int)  # [strategy, set]
        for s, v in product(sets, repeat=2):
            if v & s == s:
                signs[s, v] = (-1) ** (v ^ s).bit_count()
        self._counts_at_zero = self._parties * signs[:, 0].astype(float)
        self._counts_by_tally = signs[:, 1:].astype(float)
        self._expansion = _Expansion(self._polynomial, len(sets) - 1)

        self._best = Fraction(0)
        self._best_tallies: Array = np.zeros(len(sets) - 1)
        self._given_up = -math.inf  # the largest bound of a box that was dropped as a tie
        self._boxes_seen = 0

    def run(self, clock: Clock) -> ClassicalCounts:
        origin = np.zeros((1, len(self._best_tallies)))
        boxes = self._bounded(origin, origin + self._parties)
        while len(boxes.bounds) and self._boxes_seen < _MOST_BOXES and not clock.is_over():
            # The batch grows with the list, so that sorting it never takes most of the time.
            batch = max(_BATCH, len(boxes.bounds) // 32)
            order = np.argsort(-boxes.bounds)
            children = self._bounded(*boxes.taken(order[:batch]).halves())
            waiting = boxes.taken(order[batch:])
            boxes = _Boxes._make(map(np.concatenate, zip(waiting, children, strict=True)))
            boxes = boxes.taken(np.flatnonzero(boxes.bounds >= self._next_value))

        # No value exceeds the highest bound that is left, and each is a multiple of the step.
        upper = self._best
        highest = boxes.bounds.max(initial=self._given_up)
        if highest > upper:
            upper = Fraction(highest) // self._step * self._step
        counts = self._counts(self._best_tallies).astype(int).tolist()
        answers = [
            tuple(1 - 2 * (s >> x & 1) for x in range(self._inputs)) for s in range(len(counts))
        ]
        return ClassicalCounts(
            value=self._constant + self._unit * self._best,
            upper=self._constant + self._unit * upper,
            counts={answer: count for answer, count in zip(answers, counts, strict=True) if count},
        )

    @property
    def _next_value(self) -> float:
        """The least value above the best so far, rounded down."""
        return -round_up(-self._best - self._step)

    def _counts(self, tallies: Array) -> Array:
        return np.asarray(self._counts_at_zero + tallies @ self._counts_by_tally.T)

    def _offer(self, tallies: Array) -> None:
        """Evaluate one point exactly, and keep it if it is the best."""
        whole = [0, *map(int, tallies)]
        value = sum(c * math.prod(whole[v] for v in m) for m, c in self._polynomial.items())
        if value > self._best and self._counts(tallies).min() >= 0:
            self._best = Fraction(value)
            self._best_tallies = tallies

    def _bounded(self, low: Array, high: Array) -> _Boxes:
        """Bound these boxes, try a point of each, and return those that may hold a better one."""
        self._boxes_seen += len(low)
        centres = (low + high) / 2
        radii = (high - low) / 2
        curved = slice(1 + low.shape[1], None)  # the monomials of degree two and more

        # Taylor's expansion: the linear part is maximised over the counts that are not negative.
        taylor = self._expansion.taylor(centres)
        slopes = taylor[:, 1 : curved.start]
        linear, offsets = maximised_in_boxes(
            slopes, radii, -self._counts_by_tally, self._counts(centres)
        )
        # Each higher term is at most its value at a corner, and a negative square is at most 0.
        powers = self._expansion.powers[curved]
        terms = taylor[:, curved] * self._expansion.monomials(radii)[:, curved]
        is_square = (powers % 2 == 0).all(axis=1)
        remainders = np.where(is_square, np.maximum(terms, 0), np.abs(terms)).sum(axis=1)
        errors = _OPERATIONS * EPS * self._expansion.magnitude(high) + TINY / EPS
        bounds = taylor[:, 0] + linear + remainders + errors

        # Round each linear program's vertex, and try the best of these points.
        vertices = centres + offsets
        points = vertices.round()
        is_strategy = self._counts(points).min(axis=1) >= 0
        values = np.where(is_strategy, self._expansion.taylor(points)[:, 0], -np.inf)
        self._offer(points[values.argmax()])

        # A box stays open if it may hold a better value. A single point is settled exactly.
        is_open = bounds >= self._next_value
        if self._boxes_seen > _TIES_UNTIL:
            is_tie = is_open & (bounds <= float(self._best) + 3 * errors)
            self._given_up = bounds[is_tie].max(initial=self._given_up)
            is_open &= ~is_tie
        is_point = ~radii.any(axis=1)
        for point in low[is_open & is_point]:
            self._offer(point)

        # Halve the tally behind most of the curvature. If that is slight, then the bound is high
        # because its vertex is not whole, and the cut goes through the vertex.
        curvatures = np.abs(terms) @ powers
        is_flat = ~curvatures.any(axis=1)
        axes = np.where(is_flat, radii.argmax(axis=1), curvatures.argmax(axis=1))
        fractions = np.abs(vertices - points) * (np.abs(offsets) < radii)
        is_slight = 4 * np.abs(terms).sum(axis=1) < bounds - float(self._best)
        cuts_vertex = is_slight & (fractions.max(axis=1) > _LEAST_FRACTION)
        axes = np.where(cuts_vertex, fractions.argmax(axis=1), axes)
        cuts = np.where(cuts_vertex[:, None], vertices, centres)[np.arange(len(low)), axes]
        boxes = _Boxes(low, high, bounds, axes, np.floor(cuts))
        return boxes.taken(np.flatnonzero(is_open & ~is_point))
