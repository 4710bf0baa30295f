"""The classical value of many parties, against listing all counts and against closed forms."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linprog

from bellbound.problem.symmetric import SymmetricExpression
from bellbound.scenarios.symmetric.boxes import maximised_in_boxes
from bellbound.scenarios.symmetric.counts import best_counts
from bellbound.support.clock import ENDLESS, Clock
from symmetric_expressions import TURA, random_terms


def values_of(terms, strategies, counts):
    """For counts [strategy, case], by choosing a strategy for each party of each term."""
    total = 0
    for key, coefficient in terms.items():
        for chosen in itertools.product(range(len(strategies)), repeat=len(key)):
            ways = math.prod(counts[s] - chosen[:k].count(s) for k, s in enumerate(chosen))
            sign = math.prod(strategies[s][int(x)] for s, x in zip(chosen, key, strict=True))
            total = total + coefficient * sign * ways
    return total


@pytest.mark.slow
@pytest.mark.parametrize(("inputs", "bodies", "parties"), [(2, 2, 41), (2, 4, 17), (3, 3, 6)])
def test_it_is_the_best_of_all_counts(inputs, bodies, parties):
    random = np.random.default_rng(bodies)
    strategies = list(itertools.product((1, -1), repeat=inputs))
    bars = itertools.combinations(range(parties + len(strategies) - 1), len(strategies) - 1)
    counts = np.diff(list(bars), prepend=-1, append=parties + len(strategies) - 1).T - 1
    for _ in range(3):
        terms = random_terms(random, inputs, bodies)
        terms |= {x * 2: -3 * parties ** (bodies - 2) for x in "012"[:inputs]}  # no corner is best
        best = best_counts(SymmetricExpression.of(terms, parties), ENDLESS)
        assert best.value == best.upper == values_of(terms, strategies, counts).max()
        assert best.value == values_of(terms, list(best.counts), list(best.counts.values()))


@pytest.mark.parametrize("parties", [2, 7, 1000])
@pytest.mark.parametrize("factor", [1, 0.1])
def test_turas_bound_is_twice_the_parties(parties, factor):
    terms = {key: factor * coefficient for key, coefficient in TURA.items()}
    best = best_counts(SymmetricExpression.of(terms, parties), ENDLESS)
    assert best.value == best.upper == 2 * parties * Fraction(factor)


@pytest.mark.parametrize("parties", [1000, 1001])
def test_three_sums_of_signs_vanish_only_for_an_even_number(parties):
    best = best_counts(SymmetricExpression.of({"00": -1, "11": -1, "22": -1}, parties), ENDLESS)
    assert best.value == best.upper == 3 * (parties - parties % 2)


def test_with_no_time_it_gives_both_ends():
    best = best_counts(SymmetricExpression.of(TURA, 1000), Clock(0))
    assert best.value <= 2000 < best.upper


def test_the_small_linear_programs_agree_with_highs():
    random = np.random.default_rng(0)
    rows = random.integers(-1, 2, (5, 4)).astype(float)
    slopes = random.normal(size=(30, 4))
    radii = random.integers(0, 9, (30, 4)) / 2
    sides = random.integers(-4, 9, (30, 5)) / 2
    bounds, _ = maximised_in_boxes(slopes, radii, rows, sides)
    assert 0 < np.isinf(bounds).sum() < 25
    for bound, slope, radius, side in zip(bounds, slopes, radii, sides, strict=True):
        solved = linprog(-slope, rows, side, bounds=np.column_stack([-radius, radius]))
        assert bound == pytest.approx(-solved.fun if solved.success else -math.inf)
