"""The problems whose optima bound a conditional von Neumann entropy from below.

There are two formulas: the quadrature of Brown, Fawzi and Fawzi (arXiv:2106.13692), and Frenkel's
integral as Kossmann and Schwonnek use it (arXiv:2411.04858). Both are a weighted sum of
1 - <objective> over nodes, and no term is negative. ``docs/proof.md`` states them.

The entropy is H(A|E), where A is the outcome of the measurements ``of``. Its ``effects`` M_a are
the projectors of its outcomes, mixed by the flip if there is one. ``eve`` is the adversary's index
among the parties.
"""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal, localcontext
from fractions import Fraction
from functools import cache, lru_cache, reduce
from itertools import product
from operator import mul
from typing import NamedTuple

import numpy as np

from bellbound.problem.constraint import Mean
from bellbound.problem.measurements import measurement, operators
from bellbound.problem.polynomial import Polynomial
from bellbound.problem.scenario import PARTY_LETTERS, Parties, Party
from bellbound.problem.terms import Terms
from bellbound.support.numerics import EPS, round_up

MOST_NODES = 64
# Their bound on the norm of Z has the factor 3/2. Any larger one is as valid, and costs nothing.
_NORM_FACTOR = 2
_DIGITS = 60  # of the nodes and weights, before they are rounded to doubles
_NEWTON_STEPS = 5  # each doubles the digits of a root
_GRID = 2**24  # the points of Frenkel's formula are multiples of 1 / _GRID, so they are exact


class Node(NamedTuple):
    """A point t of the quadrature and the weight w / (t ln 2), each to the nearest double."""

    point: float
    weight: float


@cache
def quadrature(count: int) -> tuple[Node, ...]:
    """Return the Gauss-Radau nodes on (0, 1] in rising order, but not the last, which is 1.

    With x = 1 - 2t and m = ``count`` they are the roots of P_{m-1} + P_m, for the Legendre
    polynomials P. Each has the weight w = t / (m P_{m-1}(x))².
    """
    roots = np.sort(np.polynomial.legendre.legroots([0] * (count - 1) + [1, 1]).real)
    nodes = []
    with localcontext(prec=_DIGITS):
        ln2 = Decimal(2).ln()
        for guess in reversed(roots[1:]):  # the least root is x = -1
            # Newton's method refines the double to ``_DIGITS`` digits.
            x = Decimal(guess)
            for _ in range(_NEWTON_STEPS):
                previous, last = _legendre_pair(count, x)
                # (P_{m-1} + P_m)' = m (P_m - P_{m-1}) / (x - 1)
                x -= (previous + last) * (x - 1) / (count * (last - previous))
            # A node holds w / (t ln 2), in which t cancels.
            weight = 1 / (count * previous) ** 2 / ln2
            nodes.append(Node(float((1 - x) / 2), float(weight)))
    return tuple(nodes)


def _legendre_pair(degree: int, x: Decimal) -> tuple[Decimal, Decimal]:
    """Return P_{degree-1}(x) and P_degree(x), by Bonnet's recursion."""
    previous = Decimal(1)
    last = x
    for k in range(1, degree):
        following = ((2 * k + 1) * x * last - k * previous) / (k + 1)
        previous = last
        last = following
    return previous, last


@cache
def chords(count: int) -> tuple[Node, ...]:
    """Return the inner points of a cosine grid on [0, 1], weighted with ∫ hat(s) / s ds / ln 2.

    The hat function of a point b rises from 0 at its left neighbour a to 1 at b, and falls to 0 at
    its right neighbour c. The integral is c ln(c / b) / (c - b) - a ln(b / a) / (b - a).
    """
    angles = [math.pi * k / count / 2 for k in range(count + 1)]
    grid = [Decimal(round(_GRID * math.sin(angle) ** 2)) for angle in angles]
    nodes = []
    with localcontext(prec=_DIGITS):
        for k in range(1, count):
            a, b, c = grid[k - 1 : k + 2]
            integral = c * (c / b).ln() / (c - b)
            if a > 0:
                integral -= a * (b / a).ln() / (b - a)
            nodes.append(Node(float(b / _GRID), float(integral / Decimal(2).ln())))
    return tuple(nodes)


class Formula(NamedTuple):
    """A way to bound the entropy of an outcome that is changed with probability ``flip``.

    Attributes:
        name: One of ``choices.FORMULAS``.
        size: The number m of its points, of which all but the last need a solve.
    """

    name: str
    size: int
    flip: float = 0.0

    @property
    def nodes(self) -> tuple[Node, ...]:
        return chords(self.size) if self.name == "frenkel" else quadrature(self.size)

    def objective(self, projectors: Sequence[Polynomial], eve: int, point: float) -> Mean:
        """Return the objective of the node at this point.

        Args:
            projectors: Of each outcome, before the flip.
            eve: The adversary's place among the parties.
        """
        effects = projectors
        if self.flip:  # an outcome stays, or comes from one of the others
            stays = 1 - Fraction(self.flip)
            arrives = Fraction(self.flip) / (len(projectors) - 1)
            effects = [projector * stays + (1 - projector) * arrives for projector in projectors]
        if self.name == "frenkel":
            return _frenkel_objective(effects, eve, point)
        return _quadrature_objective(effects, eve, point)

    def last_term(self, outcomes: int) -> Fraction:
        """Return the bits that the last node gives with no solve.

        For the quadrature, whose last node is t = 1, they are (1 - Σ M²) / (m² ln 2), where M are
        the effects after the flip. Frenkel's formula has no such term.
        """
        if self.name == "frenkel":
            return Fraction()
        flip = Fraction(self.flip)
        # Σ M² is this number times the identity, since the projectors are orthogonal.
        purity = (1 - flip) ** 2 + flip**2 / (outcomes - 1)
        ln2_above = Fraction(math.nextafter(math.log(2), 1))
        return (1 - purity) / self.size**2 / ln2_above

    def separately(self, uppers: Sequence[float], outcomes: int) -> float:
        """Bound the entropy from upper bounds on the first nodes' objectives, each found alone.

        The bound is Σ w_i max(1 - U_i, 0), for the nodes' weights w_i and the ``uppers`` U_i. A U_i
        of -∞ says that no strategy meets the constraints, and the entropy's bound is then infinite.
        """
        if -math.inf in uppers:
            return math.inf
        total = Fraction()
        for node, upper in zip(self.nodes, uppers, strict=False):
            if upper < 1:  # no term is negative, so a weaker bound adds nothing
                total += Fraction(node.weight) * (1 - Fraction(upper))
        return self.in_bits(total, outcomes)

    def in_bits(self, total: Fraction, outcomes: int) -> float:
        """Turn the weighted sum over the nodes into a bound on the entropy, rounded down.

        A bound above log2(outcomes) shows that the constraints are infeasible, and is infinite.
        """
        # Each weight was rounded to the nearest double, and so may be a little too large.
        weights_rounding = 1 - Fraction(EPS)
        total = weights_rounding * max(total, Fraction()) + self.last_term(outcomes)
        bits = 0.0 - round_up(-total)  # a subtraction, so that 0 gets no minus sign
        # The factor allows for the rounding of the logarithm.
        return math.inf if bits > (1 + 4 * EPS) * math.log2(outcomes) else bits


def outcome_projectors(of: Mapping[int, int], parties: Parties) -> list[Polynomial]:
    """The projector of each joint outcome of the measurements ``{party: input}``."""
    measurements = [measurement(p, parties[p], x) for p, x in sorted(of.items())]
    return [reduce(mul, choice) for choice in product(*measurements)]


def guessing_objective(outcomes: Sequence[Polynomial], eve: int) -> Polynomial:
    """Return Σ M_a E_a, the chance that the adversary's one measurement E gives the outcome a."""
    guesses = measurement(eve, Party(inputs=1, outcomes=len(outcomes)), 0)
    return sum(map(mul, outcomes, guesses), Polynomial({}, {}))


def _quadrature_objective(effects: Sequence[Polynomial], eve: int, t: float) -> Mean:
    """Return -Σ [M_a (Z_a + Z_a† + (1 - t) Z_a† Z_a) + t Z_a Z_a†], for free operators Z."""
    # Brown, Fawzi and Fawzi show that the Z may be taken to have a bounded norm.
    norm = math.ceil(_NORM_FACTOR * max(1 / t, 1 / (1 - t)))
    total = Polynomial({}, {})
    for effect, z in zip(effects, operators(PARTY_LETTERS[eve], len(effects), norm), strict=True):
        total += effect * (z + z.dagger() + z.dagger() * z * (1 - Fraction(t))) + z * z.dagger() * t
    # t is the true node only to within EPS t. For each effect it multiplies two terms, whose norms
    # are at most norm².
    rounding_of_t = 2 * EPS * t * len(effects) * norm**2
    return Mean(-total, rounding_of_t)


def _frenkel_objective(effects: Sequence[Polynomial], eve: int, s: float) -> Mean:
    """Return 1 - s (d - 1) + Σ P_a (s - M_a), for the adversary's d projectors P.

    The sum is at most s (d - 1), so the whole is at most 1.
    """
    adversary = Party(inputs=len(effects), outcomes=2)
    total = Polynomial({(): 1 - Fraction(s) * (len(effects) - 1)}, {})
    for a, effect in enumerate(effects):
        projector = measurement(eve, adversary, a)[0]
        total += (s - effect) * projector
    return Mean(total)


@lru_cache(maxsize=256)
def node_terms(
    formula: Formula, of: tuple[tuple[int, int], ...], known: tuple[Party, ...], point: float
) -> Terms:
    """A node's objective, with the adversary as the party after the ``known`` ones.

    ``of`` lists the pairs (party, input) whose joint outcome is meant, and ``point`` is the node's
    place in (0, 1).
    """
    eve = len(known)
    projectors = outcome_projectors(dict(of), dict(enumerate(known)))
    objective = formula.objective(projectors, eve, point)
    parties = (*known, objective.polynomial.parties[eve])
    return Terms.of(objective.polynomial, parties, objective.error)
