"""Each rounding term in the check of a semidefinite program, against exact arithmetic."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.linalg import block_diag

from bellbound.sdp.general import check
from bellbound.sdp.general.blocks import Blocks
from bellbound.sdp.general.certificate import lower_in_user_units, upper_in_user_units
from bellbound.sdp.linalg import cholesky
from bellbound.sdp.problem import Problem
from bellbound.support import matrices
from exactly import EPS, TINY, exact, exact_sum, is_semidefinite, nearly_singular


def linear_program(costs, fixed, columns):
    """F₀ and each Fₖ are diagonal. With entries in [1/2, 1), no unit changes."""
    diagonals = np.array([fixed, *columns], float)
    k, row = np.nonzero(diagonals)
    places = np.column_stack([k, 0 * k, row, row])
    return Blocks(Problem(np.array(costs, float), [-len(fixed)], places, diagonals[k, row]))


def diagonal_point(singles, margins):
    return check.Factors([], np.array(singles, float), np.array(margins, float))


def is_accepted(matrix, errors=0.0):
    i, j = np.nonzero(np.triu((matrix != 0) | np.eye(len(matrix), dtype=bool)))
    return check.is_positive(len(matrix), i, j, matrix[i, j], np.full(len(i), errors))


def test_a_point_that_is_feasible_only_by_rounding_proves_nothing():
    infeasible = [x for x in np.linspace(0.8, 0.9, 20) if 0.7 * x > Fraction(0.7) * Fraction(x)]
    assert infeasible
    for x in infeasible:
        data = linear_program([0.5], [0.7 * x], [[0.7]])
        assert check.upper(data, np.array([x])) == math.inf
        assert check.upper(data, np.array([x + 1e-12])) < math.inf


def test_the_cost_of_a_point_is_rounded_up():
    data = linear_program([0.7, -0.9], [-0.5], [[0.5], [0.5]])
    for first in np.linspace(0.1, 0.9, 20):
        x = np.array([first, first * 7 / 9])
        assert exact(data.costs) @ exact(x) <= check.upper(data, x) < 1e-14


def test_the_cost_of_a_point_pays_for_underflow():
    data = linear_program([0.5], [-0.5], [[0.5]])
    assert TINY <= check.upper(data, np.zeros(1)) < 1e-300


def test_the_lower_side_pays_for_moving_its_point_onto_the_constraints():
    data = linear_program([0.25], [0.5], [[0.5]])  # only Y = 1/2 is feasible
    assert 0 < check.lower(data, diagonal_point([0.3], [0.3])) <= 0.25


def test_the_lower_side_pays_for_the_rounding_of_its_value_and_of_its_move():
    data = linear_program([0.25], [0.5], [[0.5]])
    for margin in (Fraction(1, 2**30), Fraction(1, 2)):
        value, move = Fraction(1, 4), margin / 2
        point = diagonal_point([0.5 - margin], [margin])
        assert check.lower(data, point) <= value - 2 * EPS * value - (1 + 7 * EPS) * move


def test_the_lower_side_pays_for_underflow_in_the_square_of_its_move():
    data = linear_program([0.25], [0.0], [[0.5]])
    assert -1e-100 < check.lower(data, diagonal_point([0.25], [0.25])) <= -math.sqrt(TINY)


def test_a_residual_that_rounding_hides_is_counted():
    """The small entries vanish from the sum, and together they exceed the margin."""
    count, margin = 200, 2.0**-49
    data = linear_program([0.5], [0.5] * count, [[0.5] * count])
    singles = [1 - margin] + [2.0**-54] * (count - 1)
    margins = [margin] + [0] * (count - 1)
    assert check.lower(data, diagonal_point(singles, margins)) <= 0.5  # the optimum


def orthogonal_rows():
    """Factors L for which the entry of L Lᵀ off the diagonal is all rounding."""
    for a, b, c in np.random.default_rng(0).uniform(0.5, 1, (20, 3)):
        factor = np.array([[a, b, c], [b, c, -(a * b + b * c) / c]])
        yield factor, exact(factor[0]) @ exact(factor[1])


def test_the_error_of_a_product_of_factors_counts_in_the_value():
    # The objective is Y₀₁, and the one constraint is on a row of its own.
    places = np.array([[0, 0, 0, 1], [1, 1, 0, 0]])
    data = Blocks(Problem(np.array([0.5]), [2, -1], places, np.array([0.5, 0.5])))
    for factor, entry in orthogonal_rows():
        point = check.Factors([factor], np.array([0.5]), np.array([0, 0, 0.5]))
        assert -1e-13 < check.lower(data, point) <= entry


def test_the_error_of_a_product_of_factors_counts_in_the_residual():
    # The constraint fixes Y₀₁ to its floating-point value, which the margins cannot reach.
    data = Blocks(Problem(np.array([0.5]), [2], np.array([[1, 0, 0, 1]]), np.array([0.5])))
    for factor, entry in orthogonal_rows():
        point = check.Factors([factor], np.zeros(0), np.full(2, 1e-25))
        data.costs = check._entries(data, point)[0][[1]]
        if abs(Fraction(data.costs[0]) - entry) > 1e-24:
            assert check.lower(data, point) == -math.inf


def test_the_residual_is_reached_with_a_margin():
    rows = matrices.as_sparse(np.eye(1))
    assert check._reaches(rows, np.array([0.9]))
    assert not check._reaches(rows, np.array([0.999]))


def test_the_shortcut_by_private_columns_has_a_margin_of_its_own(monkeypatch):
    monkeypatch.setattr(matrices, "gram_work", lambda rows: math.inf)  # no other way is left
    rows = matrices.as_sparse(np.eye(1))
    assert check._reaches(rows, np.array([0.9]))
    assert not check._reaches(rows, np.array([0.993]))


@pytest.mark.parametrize("seed", range(20))
def test_rows_with_and_without_private_columns_are_reached_only_if_they_can_be(seed):
    """The longest of the shortest solutions, over all signs of the residual, is brought to 1."""
    random = np.random.default_rng(seed)
    private = np.diag(10.0 ** random.uniform(-2, 0, 4))[:, :3]  # the last row has none
    rows = np.hstack([private, random.normal(size=(4, 3))])
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    residual = 10.0 ** random.uniform(-3, 0, 4)
    corners = np.array(list(itertools.product([1, -1], repeat=4))) * residual
    residual /= np.linalg.norm(np.linalg.pinv(rows) @ corners.T, axis=0).max()
    sparse = matrices.as_sparse(rows)
    assert not check._reaches_by_private_columns(sparse, 1.001 * residual, math.inf)
    assert check._reaches_by_private_columns(sparse, 1e-3 * residual, math.inf)


def test_what_meets_a_bare_row_disturbs_the_others():
    """The second row needs v₁ = 0.1, which the first can undo only by v₀ = -10."""
    rows = matrices.as_sparse(np.array([[0.01, 1], [0, 1]]))
    assert not check._reaches(rows, np.array([0, 0.1]))
    assert check._reaches_by_private_columns(rows, np.array([0, 0.009]), math.inf)


def test_tiny_blocks_that_fail_together_are_tried_alone():
    """The last is nearer to singular than the allowance for all of them at once."""
    blocks = [np.array([[1, 0.5, 0.6], [0.5, 1, 0.6], [0.6, 0.6, 1]])] * 15
    assert is_accepted(block_diag(*blocks, np.ones((3, 3)) + 3e-14 * np.eye(3)))
    assert not is_accepted(block_diag(*blocks, np.ones((3, 3)) - 1e-14 * np.eye(3)))


def test_constraints_that_differ_only_by_roundings_count_as_dependent():
    rows = matrices.as_sparse(np.array([[1, 1e-16, 0], [1, 0, 1e-16]]))
    assert not check._reaches(rows, np.zeros(2))


def test_the_gram_matrix_of_the_constraints_pays_for_its_rounding():
    """Its least eigenvalue is about angle² / 2, and its error bound 2 (400 + 2) ε is 2e-13."""
    signs = np.resize([1.0, -1.0], 400)
    for angle, is_reached in ((1e-5, True), (4e-7, False)):
        rows = matrices.as_sparse(np.array([np.ones(400), 1 + angle * signs]))
        assert check._reaches(rows, np.zeros(2)) == is_reached


def test_the_errors_of_the_entries_are_taken_from_the_diagonal():
    matrix = np.array([[1, 0.9], [0.9, 1]])
    assert is_accepted(matrix, 0.04)
    assert not is_accepted(matrix, 0.06)


def test_that_subtraction_is_rounded_down(monkeypatch):
    tested = []
    monkeypatch.setattr(check, "_completes", lambda matrix, room: tested.append(matrix))
    is_accepted(np.ones((2, 2)), 1e-30)
    assert tested[0][0, 0] < 1


def test_gershgorins_sums_are_rounded_up():
    """The Laplacian of a star, but that its centre's degree has lost the light edges."""
    edges = np.array([1.0] + [2.0**-54] * 8)
    matrix = np.diag([1.0, *edges])
    matrix[0, 1:] = matrix[1:, 0] = -edges
    assert not is_semidefinite(matrix)
    assert not is_accepted(matrix)


def test_no_nearly_singular_indefinite_matrix_is_accepted():
    for matrix in nearly_singular(4, 200):
        assert is_semidefinite(matrix) or not is_accepted(matrix)


def test_cholesky_runs_on_a_diagonal_that_is_lowered_by_its_slack(monkeypatch):
    factorised = []
    monkeypatch.setattr(cholesky, "completes", factorised.append)
    check._completes(np.eye(4), 1)
    slack = Fraction(1.01) * Fraction(cholesky.slack(np.ones(4)))
    assert factorised[0][0, 0] <= 1 - slack - EPS / 2  # the subtraction is rounded too


def test_taking_out_a_leading_direction_pays_for_its_rounding():
    """The rest has the eigenvalue 4ε, and rounding v vᵀ may cost ε |v|² = 16ε."""
    ones, identity = np.ones((16, 16)), np.eye(16)
    assert is_accepted(ones + 1e-12 * identity)
    assert not is_accepted(ones + 4 * float(EPS) * identity)


def test_what_is_left_of_the_matrix_pays_for_its_rounding_too(monkeypatch):
    shifts = []
    monkeypatch.setattr(cholesky, "slack", lambda diagonal: 0.0)
    monkeypatch.setattr(cholesky, "completes", lambda matrix: True)
    monkeypatch.setattr(check, "add_to_diagonal", lambda matrix, shift: shifts.append(shift))
    matrix = np.ones((16, 16)) + 0.001 * np.eye(16)
    trace = matrix.trace()
    check._completes(matrix, 1)  # leaves the matrix less v vᵀ
    taken_out = trace - matrix.trace()
    assert -shifts[0].max() >= 1.01 * EPS * (taken_out + np.linalg.norm(matrix))


@pytest.mark.parametrize("shift", [0.0, 0.1])
def test_the_way_back_to_the_users_units_is_rounded_outward(shift):
    data = linear_program([2.0**-500], [2.0**-300], [[1.0]])
    unit, trace = Fraction(2) ** data.exponent, 2.0**-500 / 3
    for value in np.linspace(1, 2, 10) * 2.0**-250:  # in the user's units, these are subnormal
        price = Fraction(shift) * Fraction(trace) / Fraction(4) ** data.y_power
        assert upper_in_user_units(data, value, shift, trace) >= exact_sum([value, price]) * unit
        assert lower_in_user_units(data, value) <= Fraction(value) * unit
