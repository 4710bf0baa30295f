"""Programs as physicists write them, with rounding in the data, low ranks and mixed units."""

import math

import cvxpy as cp
import numpy as np
import pytest

import bellbound as bb
import careless


def solved(objective, constraints, **options):
    problem = cp.Problem(objective, constraints)
    problem.solve(solver=bb.sdp.cvxpy_solver(**options))
    return problem


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3 * len(careless.FAMILIES)))
def test_a_careless_program_gets_its_true_answer(seed):
    case = careless.draw(seed)
    case.problem.solve(solver=bb.sdp.cvxpy_solver())
    assert careless.fault(case) is None
    if case.has_interior:
        bound = careless.proved_bound(case)
        assert bound == pytest.approx(case.value, abs=1e-5 * case.magnitude)
        assert bb.verify(bound.result.certificate, kind="sdp_lower") == bound.result.lower


def test_rounding_on_a_diagonal_is_not_a_contradiction():
    marginal = np.array([[0.6 + 1e-17j, 0.2j], [-0.2j, 0.4]])
    state = cp.Variable((4, 4), hermitian=True)
    rules = [state >> 0, cp.partial_trace(state, (2, 2), 1) == marginal]
    problem = solved(cp.Maximize(cp.real(state[3, 3])), rules)
    assert 0.4 <= problem.solver_stats.extra_stats < 0.4 + 1e-8


def test_a_true_contradiction_of_one_part_in_a_million_is_found():
    state = cp.Variable((2, 2), hermitian=True)
    rules = [state >> 0, state == np.diag([0.5 + 1e-6j, 0.5])]
    assert solved(cp.Minimize(0), rules).status == cp.INFEASIBLE


def test_a_constraint_that_is_taken_for_rounding_is_named():
    x = cp.Variable(2, nonneg=True)
    with pytest.warns(UserWarning, match=r"constraints\[1\] is over 1e14 times smaller"):
        problem = solved(cp.Maximize(x[0]), [cp.sum(x) == 1, 1e-22 * x[0] <= 5e-23])
    assert problem.solver_stats.extra_stats >= 1


@pytest.mark.parametrize("coefficient", [1e-6, 1e-9, 1e-13])
def test_a_small_coefficient_is_data(coefficient):
    x = cp.Variable(2, nonneg=True)
    problem = solved(cp.Minimize(x[0]), [coefficient * x[0] + x[1] >= 1, x[1] <= 0.25])
    assert problem.value == pytest.approx(0.75 / coefficient, rel=1e-7)


@pytest.mark.parametrize("limit", [1e6, 1e12, 1e20, math.inf])
def test_a_loose_limit_changes_nothing(limit):
    x = cp.Variable(3)
    problem = solved(cp.Maximize(cp.sum(x)), [cp.norm(x) <= 1, loose := x <= limit])
    assert problem.value == pytest.approx(3**0.5, rel=1e-7)
    assert np.abs(loose.dual_value).max() < 1e-9


@pytest.mark.parametrize("size", [1e-5, 1.0, 1e7])
def test_least_squares_keep_their_digits_at_any_size(size):
    x = cp.Variable(3)
    target = size * np.array([3, 1e-3, 2e-3])
    problem = solved(cp.Minimize(cp.sum_squares(x - target)), [cp.sum(x) == 0])
    assert problem.value == pytest.approx(target.sum() ** 2 / 3, rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_states_of_low_rank_keep_all_digits(seed):
    """A plain interior-point method misses these fidelities by up to 1e-4."""
    random = np.random.default_rng(seed)
    first, second = (careless.random_state(random, 5, rank) for rank in (2, 3))
    corner = cp.Variable((5, 5), complex=True)
    whole = cp.bmat([[first.matrix, corner], [corner.H, second.matrix]])
    problem = solved(cp.Maximize(cp.real(cp.trace(corner))), [whole >> 0], gap=1e-9)
    left, right = (state.support * np.sqrt(state.weights) for state in (first, second))
    assert problem.status == cp.OPTIMAL
    assert problem.value == pytest.approx(np.linalg.norm(left.conj().T @ right, "nuc"), abs=1e-8)
    assert np.linalg.eigvalsh(whole.value)[0] > -1e-9


@pytest.mark.parametrize(("trace", "cap"), [(1, 1e16), (1e-9, 1e6)])
def test_a_loose_cap_on_a_matrix_does_not_drown_its_trace(trace, cap):
    energy = np.array([[2, 1], [1, 2]])
    state = cp.Variable((2, 2), PSD=True)
    rules = [cp.trace(state) == trace, state << cap * np.eye(2)]
    assert solved(cp.Minimize(cp.trace(energy @ state) / trace), rules).value == pytest.approx(1)


def test_a_loose_cap_hides_no_contradiction():
    x = cp.Variable(2)
    for contradiction in (x[0] <= 1, 0 * x[0] >= 1):
        rules = [x[0] >= 2, contradiction, x[1] >= 0, x[1] <= 1e16]
        assert solved(cp.Minimize(x[0]), rules).status == cp.INFEASIBLE


def test_a_huge_cap_may_bind():
    x = cp.Variable()
    assert solved(cp.Maximize(x), [x >= 1e-3, x <= 6e23]).value == pytest.approx(6e23)


def test_faint_numbers_count_where_the_answer_depends_on_them():
    x = cp.Variable(2)
    product_is_four = cp.diag(x) >> np.array([[0, 2], [2, 0]])
    problem = solved(cp.Minimize(1e-12 * x[0] + 1e12 * x[1]), [product_is_four])
    assert problem.solver_stats.extra_stats == pytest.approx(4)
    state = cp.Variable((2, 2), PSD=True)
    joules = 2e-19 * state[1, 1]
    problem = solved(cp.Maximize(state[1, 1]), [cp.trace(state) == 1, cp.abs(joules) <= 1e-19])
    assert problem.value == pytest.approx(0.5)


def test_the_gap_holds_beside_a_constant_that_cancels():
    state = cp.Variable((2, 2), PSD=True)
    energy = cp.trace(np.array([[1e7, 1], [1, 1e7]]) @ state) - 1e7
    assert solved(cp.Minimize(energy), [cp.trace(state) == 1]).value == pytest.approx(-1, abs=1e-5)


def test_with_no_interior_the_proved_bound_is_still_near():
    """Two pure states with the overlap 0.8 are told apart without error with the chance 0.2."""
    first, second = (careless.projector(np.array(state)) for state in ([1, 0, 0], [0.8, 0.6, 0]))
    effects = [cp.Variable((3, 3), PSD=True) for _ in range(3)]
    rules = [cp.trace(first @ effects[1]) == 0, cp.trace(second @ effects[0]) == 0]
    success = cp.trace(first @ effects[0] + second @ effects[1]) / 2
    problem = solved(cp.Maximize(success), [*rules, sum(effects) == np.eye(3)])
    assert 0.2 <= problem.solver_stats.extra_stats < 0.2002


def test_a_single_feasible_point_is_found():
    matrix = cp.Variable((3, 3), symmetric=True)
    rules = [matrix >> 0, cp.diag(matrix) == [1, 1, 0], matrix[0, 1] + matrix[0, 2] == 1]
    assert solved(cp.Minimize(0), rules).status == cp.OPTIMAL
    assert matrix.value == pytest.approx(np.outer([1, 1, 0], [1, 1, 0]), abs=1e-4)


@pytest.mark.parametrize(("highest", "status"), [(3, cp.INFEASIBLE), (5, cp.UNBOUNDED)])
def test_a_free_direction_is_unbounded_only_from_a_feasible_point(highest, status):
    free = cp.Variable()
    held = cp.Variable()
    assert solved(cp.Minimize(free), [held >= 4, held <= highest]).status == status
