"""A small program's bound holds for any dual, and the two checkers agree."""

import math
from fractions import Fraction

import numpy as np
import pytest

import bellbound as bb
from bellbound.scenarios import check, solving
from bellbound.scenarios.program import SmallProgram
from bellbound.sdp.settings import Settings


def gram_program(weights, diagonal=Fraction(1)):
    """Maximise Σ weights[i, j] G_ij above the diagonal, over Gram matrices with this diagonal."""
    size = len(weights)
    i, j = np.triu_indices(size, 1)
    places = [(0, 0, row, row) for row in range(size)]
    places += [(k + 1, 0, row, column) for k, (row, column) in enumerate(zip(i, j, strict=True))]
    values = np.array([diagonal] * size + [1] * len(i), object)
    gains = np.array([0, *np.asarray(weights, object)[i, j]], object)
    return SmallProgram(gains, np.ones(len(gains)), [size], np.array(places), values)


CHSH = [[0, 0, 1, 1], [0, 0, 1, -1], [0] * 4, [0] * 4]


@pytest.mark.parametrize("method", ["auto", "admm"])
def test_tsirelsons_bound_is_proved_with_entries_that_no_double_holds(method):
    program = gram_program(CHSH, Fraction(1, 3))
    solution = solving.solve(program, Settings.checked(1e-7, None, None, method=method))
    exact = check.upper_bound(program, solution.factors, exact=True)
    assert Fraction(8, 9) <= Fraction(exact) ** 2
    assert exact <= solution.upper <= math.sqrt(8) / 3 + 1e-6
    assert solution.moments @ program.gains == pytest.approx(exact, abs=1e-6)


def test_with_no_time_the_bound_still_holds():
    solution = solving.solve(gram_program(CHSH), Settings.checked(1e-7, 0, None))
    assert math.sqrt(8) <= solution.upper <= 4 + 1e-9


@pytest.mark.parametrize("scale", [1e-170, 1e-8, 1.0, 1e8, 1e100])
def test_doubles_never_prove_more_than_rational_numbers(scale):
    random = np.random.default_rng(0)
    for _ in range(20):
        factor = scale * random.normal(size=(5, 3)) * 10.0 ** random.integers(-3, 3, (5, 1))
        # These gains cancel the dual to the last digit, so only the rounding terms remain.
        program = gram_program(-2 * factor @ factor.T, Fraction(1, 7))
        exact = check.upper_bound(program, [factor], exact=True)
        rounded = check.upper_bound(program, [factor])
        assert exact <= rounded <= exact * (1 + 1e-11) + 1e-280


@pytest.mark.parametrize("exact", [False, True])
def test_a_malformed_dual_proves_nothing(exact):
    program = gram_program(CHSH)
    assert check.upper_bound(program, [np.full((4, 1), np.nan)], exact) == math.inf
    assert check.upper_bound(program, [np.full((4, 1), 1e200)], exact) == math.inf
    assert check.upper_bound(program, solving.no_factors(program), exact) == pytest.approx(4)
    for dual in [np.ones((3, 1))], [np.ones(4)], []:
        with pytest.raises(bb.CertificateError, match="does not fit"):
            check.upper_bound(program, dual, exact)
