"""The dense simplex method, against HiGHS."""

import numpy as np
import pytest
from scipy.optimize import linprog

from bellbound.sdp.linalg.simplex import optimal_weights


@pytest.mark.parametrize("seed", range(10))
def test_the_weights_prove_the_optimum_of_a_degenerate_program(seed):
    random = np.random.default_rng(seed)
    matrix = np.vstack([np.eye(8), -np.eye(8), random.integers(-1, 2, (12, 8))])
    offsets = np.r_[np.ones(16), random.integers(0, 2, 12)]
    costs = random.integers(-3, 4, 8) / 4
    weights = optimal_weights(offsets, matrix, costs)
    assert weights.min() >= 0
    assert matrix.T @ weights == pytest.approx(-costs, abs=1e-10)
    optimum = -linprog(-costs, A_ub=-matrix, b_ub=offsets, bounds=(None, None)).fun
    assert offsets @ weights == pytest.approx(optimum, abs=1e-9)


def test_an_unbounded_program_has_no_weights():
    assert optimal_weights(np.ones(1), np.ones((1, 1)), np.ones(1)) is None
