"""The solver under CVXPY: its standard tests for these cones, and closed forms."""

import itertools
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.tests import solver_test_helpers as helpers

import bellbound as bb
import careless

GROUPS = ["LPs", "QPs", "SOCPs", "SDPs"]
if hasattr(helpers, "StandardTestInfeasibleProblems"):  # CVXPY 1.6 has no such tests
    GROUPS.append("InfeasibleProblems")
OTHER_SOLVERS = "_mi_", "p_bound_attr", "power", "exp"  # integers, bounds passed apart, other cones
STANDARD = {
    name: getattr(group, name)
    for group in (getattr(helpers, f"StandardTest{kind}") for kind in GROUPS)
    for name in vars(group)
    if name.startswith("test") and not any(word in name for word in OTHER_SOLVERS)
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The problem has an expression with dimension")
@pytest.mark.parametrize("name", STANDARD)
def test_cvxpys_own_checks_of_values_and_duals_hold(name):
    STANDARD[name](solver=bb.sdp.cvxpy_solver())


@pytest.mark.parametrize("sign", [1, -1])
def test_the_proved_bound_faces_the_way_of_the_objective(sign):
    real, imaginary = np.random.default_rng(0).normal(size=(2, 5, 5))
    energy = real + real.T + 1j * (imaginary - imaginary.T)
    state = cp.Variable((5, 5), hermitian=True)
    objective = (cp.Minimize if sign > 0 else cp.Maximize)(cp.real(cp.trace(energy @ state)) + 7)
    problem = cp.Problem(objective, [state >> 0, cp.trace(state) == 1])
    problem.solve(solver=bb.sdp.cvxpy_solver())
    bound, optimum = problem.solver_stats.extra_stats, np.linalg.eigvalsh(energy)[::sign][0] + 7
    assert 0 <= sign * (optimum - bound) < 1e-5
    assert bb.verify(bound.result.certificate, kind="sdp_lower") == bound.result.lower


def test_a_matrix_variable_is_solved_through_its_few_constraints():
    size, matrix = 61, cp.Variable((61, 61), PSD=True)
    ring = np.roll(np.eye(size), 1, 0)
    cut = cp.Maximize(cp.sum(cp.multiply(ring, 1 - matrix)) / 2)
    problem = cp.Problem(cut, [fixed := cp.diag(matrix) == 1])
    assert problem.solve(solver=bb.sdp.cvxpy_solver()) == pytest.approx(
        size * (1 + np.cos(np.pi / size)) / 2
    )
    assert fixed.dual_value == pytest.approx(np.cos(np.pi / size) / 2, abs=1e-4)


def test_a_long_norm_keeps_its_value_and_its_dual():
    random = np.random.default_rng(0)
    x, t = cp.Variable(5), cp.Variable()
    a, b = random.normal(size=(300, 5)), random.normal(size=300)
    problem = cp.Problem(cp.Minimize(t), [cone := cp.SOC(t, a @ x - b)])
    problem.solve(solver=bb.sdp.cvxpy_solver())
    residual = a @ np.linalg.lstsq(a, b)[0] - b
    assert (
        problem.solver_stats.extra_stats <= np.linalg.norm(residual) == pytest.approx(problem.value)
    )
    assert cone.dual_value[1].ravel() == pytest.approx(-residual / problem.value, abs=1e-4)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_options_and_limits():
    x = cp.Variable((3, 3), PSD=True)
    problem = cp.Problem(cp.Minimize(cp.trace(x)), [x[0, 1] >= 1])
    assert problem.solve(solver=bb.sdp.cvxpy_solver(method="admm"), gap=1e-5) == pytest.approx(
        2, abs=1e-4
    )
    assert problem.solve(solver=bb.sdp.cvxpy_solver(gap=0)) == pytest.approx(2)
    with pytest.raises(bb.InputError, match="unknown option 'eps'"):
        problem.solve(solver=bb.sdp.cvxpy_solver(), eps=1)
    with pytest.raises(cp.SolverError):
        cp.Problem(cp.Minimize(cp.exp(x[0, 1]))).solve(solver=bb.sdp.cvxpy_solver())


@pytest.mark.parametrize("attribute", ["hermitian", "complex"])
def test_the_dual_of_a_hermitian_equality_is_that_of_scs(attribute):
    random = np.random.default_rng(0)
    energy = careless.observable(random, 6)
    state = cp.Variable((6, 6), **{attribute: True})
    marginal = cp.partial_trace(state, (3, 2), 1) == careless.random_state(random, 3, 3).matrix
    rules = [positive := state >> 0, state == state.H, marginal]
    problem = cp.Problem(cp.Minimize(cp.real(cp.trace(energy @ state))), rules)
    problem.solve(solver="SCS", eps=1e-9)
    expected = marginal.dual_value, positive.dual_value
    problem.solve(solver=bb.sdp.cvxpy_solver())
    assert marginal.dual_value == pytest.approx(marginal.dual_value.conj().T, abs=1e-9)
    assert marginal.dual_value == pytest.approx(expected[0], abs=1e-4)
    assert positive.dual_value == pytest.approx(expected[1], abs=1e-4)


def test_equalities_that_repeat_or_imply_each_other_share_their_multiplier():
    x = cp.Variable(2)
    rules = [x[0] == 1, x[0] == 1, x[1] == 2]
    cp.Problem(cp.Minimize(-4 * x[0]), rules).solve(solver=bb.sdp.cvxpy_solver())
    assert [rule.dual_value for rule in rules] == pytest.approx([2, 2, 0])
    rules = [x[0] == 1, x[1] == 2, cp.sum(x) == 3]
    cp.Problem(cp.Minimize(-3 * cp.sum(x)), rules).solve(solver=bb.sdp.cvxpy_solver())
    assert [rule.dual_value for rule in rules] == pytest.approx([1, 1, 2])


def test_an_infinite_constant_always_holds_or_never_does():
    x = cp.Variable(2)
    for rule, status in (
        (cp.norm(x) <= np.inf, cp.OPTIMAL),
        (x <= np.array([1, -np.inf]), cp.INFEASIBLE),
        (x[0] == np.inf, cp.INFEASIBLE),
    ):
        problem = cp.Problem(cp.Maximize(cp.sum(x)), [x <= 2, rule])
        problem.solve(solver=bb.sdp.cvxpy_solver())
        assert problem.status == status


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("seconds", [0, 8, 16])
def test_a_time_limit_is_a_user_limit(seconds, monkeypatch):
    state = cp.Variable((3, 3), PSD=True)
    problem = cp.Problem(cp.Maximize(state[0, 1]), [cp.trace(state) == 1])
    monkeypatch.setattr("bellbound.support.clock.now", itertools.count().__next__)
    problem.solve(solver=bb.sdp.cvxpy_solver(time_limit=seconds))
    assert (problem.status, state.value.shape) == (cp.USER_LIMIT, (3, 3))
    assert (problem.solver_stats.extra_stats or 1) >= 0.5


def test_a_sweep_compiles_once_and_starts_warm(monkeypatch):
    random = np.random.default_rng(0)
    base, field = (careless.observable(random, 6) for _ in range(2))
    strength = cp.Parameter(value=0.0)
    state = cp.Variable((6, 6), hermitian=True)
    energy = careless.expectation(base, state) + strength * careless.expectation(field, state)
    problem = cp.Problem(cp.Maximize(energy), [state >> 0, cp.trace(state) == 1])
    problem.solve(solver=bb.sdp.cvxpy_solver())
    monkeypatch.setattr(problem, "_construct_chain", pytest.fail)
    steps = {}
    for strength.value, is_warm in ((0.001, True), (0.002, False)):
        problem.solve(solver=bb.sdp.cvxpy_solver(), warm_start=is_warm)
        largest = np.linalg.eigvalsh(base + strength.value * field)[-1]
        assert largest <= problem.solver_stats.extra_stats < largest + 1e-6
        steps[is_warm] = problem.solver_stats.num_iters
    assert steps[True] < steps[False]
    assert bb.sdp.cvxpy_solver(gap=1e-3) != bb.sdp.cvxpy_solver()


@pytest.mark.filterwarnings("ignore:.*approximat")
def test_no_bound_is_claimed_for_a_problem_that_cvxpy_has_changed():
    x = cp.Variable(pos=True)
    geometric = cp.Problem(cp.Maximize(x**2), [x <= 7])
    assert geometric.solve(solver=bb.sdp.cvxpy_solver(), gp=True) == pytest.approx(49)
    assert geometric.solver_stats.extra_stats is None
    rounded = cp.Problem(cp.Maximize(cp.power(x, 0.70001)), [x <= 7])
    rounded.solve(solver=bb.sdp.cvxpy_solver())
    assert rounded.solver_stats.extra_stats is None
    y = cp.Variable(2)
    clipped = cp.Problem(cp.Minimize(cp.quad_form(y, np.diag([1, -1e-11]))), [y[1] == 1e6])
    clipped.solve(solver=bb.sdp.cvxpy_solver())
    assert clipped.solver_stats.extra_stats is None
    exact = cp.Problem(cp.Maximize(cp.sqrt(x)), [x <= 7])
    exact.solve(solver=bb.sdp.cvxpy_solver())
    assert 7**0.5 <= exact.solver_stats.extra_stats < 7**0.5 + 1e-6


def test_a_large_linear_program_is_sent_to_a_better_solver():
    x = cp.Variable(3000)
    problem = cp.Problem(cp.Maximize(np.arange(3000) @ x), [x >= 0, x <= 1, cp.sum(x) == 2])
    with pytest.raises(cp.SolverError, match="CLARABEL"):
        problem.solve(solver=bb.sdp.cvxpy_solver())
    simplex = cp.Problem(problem.objective, [x >= 0, cp.sum(x) == 2])
    assert simplex.solve(solver=bb.sdp.cvxpy_solver()) == pytest.approx(2 * 2999)


@pytest.mark.slow
def test_cvxpy_is_optional():
    code = "import sys, bellbound; assert 'cvxpy' not in sys.modules; sys.modules['cvxpy'] = None\n"
    done = subprocess.run(
        [sys.executable, "-c", code + "bellbound.sdp.cvxpy_solver()"], capture_output=True
    )
    assert b"InputError: cvxpy_solver needs CVXPY" in done.stderr
