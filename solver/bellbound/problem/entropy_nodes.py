"""The problems whose optima bound a conditional von Neumann entropy from below.

The method is that of Brown, Fawzi and Fawzi, arXiv:2106.13692; ``docs/proof.md`` states it.
"""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal, localcontext
from fractions import Fraction
from functools import cache, reduce
from itertools import product
from operator import mul
from typing import NamedTuple

import numpy as np

from bellbound.problem.constraint import Mean
from bellbound.problem.polynomial import Parties, Polynomial, measurement, operators
from bellbound.problem.scenario import PARTY_LETTERS, Party
from bellbound.support.numerics import EPS, round_up

MOST_NODES = 64
# Their bound on the norm of Z has the factor 3/2. Any larger one is as valid, and costs nothing.
_NORM_FACTOR = 2


class Node(NamedTuple):
    """A point t of the quadrature and the weight w / (t ln 2), each to the nearest double."""

    point: float
    weight: float


@cache
def quadrature(count: int) -> tuple[Node, ...]:
    """The Gauss-Radau nodes on (0, 1] but the last, which is 1.

    With x = 1 - 2t they are the roots of P_{m-1} + P_m, found by Newton's method in 60 digits.
    """
    guesses = np.polynomial.legendre.legroots([0] * (count - 1) + [1, 1])
    nodes = []
    with localcontext(prec=60):
        for guess in np.sort(guesses.real)[:0:-1]:
            x = Decimal(guess)
            for _ in range(5):
                lower, upper = Decimal(1), x
                for k in range(1, count):
                    lower, upper = upper, ((2 * k + 1) * x * upper - k * lower) / (k + 1)
                x -= (lower + upper) * (x - 1) / (count * (upper - lower))
            nodes.append(
                Node(float((1 - x) / 2), float(1 / (count * lower) ** 2 / Decimal(2).ln()))
            )
    return tuple(nodes)


def outcome_projectors(of: Mapping[int, int], parties: Parties) -> list[Polynomial]:
    """The projector of each joint outcome of the measurements ``{party: input}``."""
    measurements = [measurement(p, parties[p], x) for p, x in sorted(of.items())]
    return [reduce(mul, choice) for choice in product(*measurements)]


def guessing_objective(outcomes: Sequence[Polynomial], eve: int) -> Polynomial:
    """The adversary has one measurement, with an outcome for each guess."""
    guesses = measurement(eve, Party(1, len(outcomes)), 0)
    return sum(map(Polynomial.__mul__, outcomes, guesses), Polynomial({}, {}))


def objective(outcomes: Sequence[Polynomial], eve: int, t: float) -> Mean:
    """Minus the expression that a node minimises."""
    norm = math.ceil(_NORM_FACTOR * max(1 / t, 1 / (1 - t)))
    total = Polynomial({}, {})
    for m, z in zip(outcomes, operators(PARTY_LETTERS[eve], len(outcomes), norm), strict=True):
        total += m * (z + z.dagger() + z.dagger() * z * (1 - Fraction(t))) + z * z.dagger() * t
    return Mean(-total, 2 * EPS * t * len(outcomes) * norm**2)  # for the rounding of t


def entropy_from(nodes: Sequence[Node], uppers: Sequence[float], outcomes: int) -> float:
    """The sum of weight (1 - upper) over the nodes, rounded down. No true term is negative."""
    if -math.inf in uppers:
        return math.inf
    pairs = zip(nodes, uppers, strict=True)
    total = sum(
        (Fraction(n.weight) * max(1 - Fraction(u), Fraction()) for n, u in pairs), Fraction()
    )
    return in_bits(total, outcomes)


def in_bits(total: Fraction, outcomes: int) -> float:
    """Allow for the rounding of the weights. More than the outcomes hold means infeasible."""
    bits = 0.0 - round_up((Fraction(EPS) - 1) * max(total, Fraction()))
    return math.inf if bits > (1 + 4 * EPS) * math.log2(outcomes) else bits
