"""Presolve of any program: redundant constraints, blocks that fall apart, and faces."""

import itertools
import math

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.sparse.csgraph import connected_components

import bellbound as bb
import careless
from bellbound.sdp.general import model
from bellbound.support import matrices
from known import TRIANGLE, planted, program_of


@pytest.fixture
def presolved(monkeypatch):
    """The programs that the methods get."""
    seen, made = [], model.program_of
    monkeypatch.setattr(model, "program_of", lambda conic: seen.append(conic) or made(conic))
    return seen


@pytest.mark.parametrize(
    ("costs", "more", "unknowns"),
    [
        ([0], [np.zeros((3, 3))], 3),
        ([3], [np.eye(3)], 3),
        ([3, 0.3], [np.eye(3), np.eye(3) / 10], 3),
    ],
)
def test_empty_and_redundant_constraints_are_dropped(costs, more, unknowns, either, presolved):
    result = bb.sdp.solve(program_of([1, 1, 1, *costs], TRIANGLE + more))
    assert (result.status, len(presolved[0].costs)) == ("optimal", unknowns)
    assert 2.25 <= result.upper <= 2.25 + 3e-6


@pytest.mark.parametrize(("cost", "matrix"), [(1, np.zeros((3, 3))), (4, np.eye(3))])
def test_contradictory_constraints_are_proved_infeasible(cost, matrix, either):
    problem = program_of([1, 1, 1, cost], [*TRIANGLE, matrix])
    result = bb.sdp.solve(problem)
    assert (result.status, bb.verify(result.certificate, problem)) == ("infeasible", -math.inf)
    assert problem.costs @ result.x < 0


def test_a_block_that_falls_apart_is_split(presolved, either):
    costs, matrices, optimum = planted(0)
    order = np.random.default_rng(0).permutation(16)
    doubled = [block_diag(m, m, -np.eye(2) * (k == 0)) for k, m in enumerate(matrices)]
    doubled[2][-1, -1] = 1e-3
    result = bb.sdp.solve(program_of(costs, [m[np.ix_(order, order)] for m in doubled]))
    assert (presolved[0].cone.sizes, presolved[0].cone.count) == ((7, 7), 1)
    assert result.upper == pytest.approx(optimum, rel=2e-6)
    assert np.vdot(result.Y[0], doubled[3][np.ix_(order, order)]) == pytest.approx(
        costs[2], abs=1e-5
    )


@pytest.mark.parametrize("size", [8, 60])
def test_a_face_with_no_interior_is_removed(size, presolved, either):
    """The least bisection of a cycle is bounded by its Laplacian's second eigenvalue."""
    ring = np.roll(np.eye(size), 1, 0)
    matrices = [
        (ring + ring.T - 2 * np.eye(size)) / 4,
        np.ones((size, size)),
        *map(np.diag, np.eye(size)),
    ]
    result, optimum = (
        bb.sdp.solve(program_of([0] + size * [1], matrices)),
        -size * math.sin(math.pi / size) ** 2,
    )
    assert (result.status, presolved[0].cone.sizes) == ("optimal", (size - 1,))
    assert optimum <= result.upper <= optimum + 2e-6 * max(-optimum, 1)


def test_hermitian_variables_are_solved_through_their_few_constraints(presolved, monkeypatch):
    """Three qutrit bases have 7 independent marginals of 9 numbers, and the visibility is free."""
    effects = careless.unbiased_bases(np.random.default_rng(0), 3)[:3]
    visibility = cp.Variable()
    answers = list(itertools.product(range(3), repeat=3))
    parts = {answer: cp.Variable((3, 3), hermitian=True) for answer in answers}
    rules = [part >> 0 for part in parts.values()]
    for x, a in np.ndindex(3, 3):
        marginal = sum(parts[answer] for answer in answers if answer[x] == a)
        rules.append(marginal == careless.noisy(effects[x, a], visibility))
    problem = cp.Problem(cp.Maximize(visibility), rules)
    grams = []
    gram = matrices.gram
    monkeypatch.setattr(matrices, "gram", lambda rows: grams.append(rows.shape[0]) or gram(rows))
    problem.solve(solver=bb.sdp.cvxpy_solver())
    assert (len(presolved[0].costs), presolved[0].cone.sizes) == (7 * 9 - 1, (6,) * 27)
    assert max(grams) <= 9 * 9  # the proof too stays on that side
    assert 0 <= problem.solver_stats.extra_stats - math.cos(math.pi / 18) / 3**0.5 < 1e-8


def test_equalities_that_tie_entries_together_need_no_dense_factorisation(presolved, monkeypatch):
    """A positive circulant matrix with the trace n has at most n in any row's sum."""
    monkeypatch.setattr("bellbound.sdp.equalities.qr", pytest.fail)
    size = 20
    shift = np.roll(np.eye(size), 1, 0)
    matrix = cp.Variable((size, size), PSD=True)
    rules = [shift @ matrix @ shift.T == matrix, cp.trace(matrix) == size]
    problem = cp.Problem(cp.Maximize(cp.sum(matrix[0])), rules)
    assert problem.solve(solver=bb.sdp.cvxpy_solver()) == pytest.approx(size)
    assert len(presolved[0].costs) == size // 2


@pytest.mark.parametrize("seed", range(4))
def test_a_unit_for_each_row_changes_neither_the_answer_nor_the_effort(seed):
    costs, matrices, optimum = planted(seed)
    plain = bb.sdp.solve(program_of(costs, matrices))
    units = 10.0 ** np.random.default_rng(seed).integers(-3, 4, len(matrices[0]))
    mixed = bb.sdp.solve(program_of(costs, np.outer(units, units) * matrices))
    assert mixed.status == "optimal"
    assert mixed.lower <= optimum + 1e-9 <= mixed.upper + 2e-9 <= mixed.lower + 1e-5 * abs(optimum)
    assert mixed.iterations <= plain.iterations + 3


@pytest.mark.parametrize("edges", [0, 150, 290, 2000])
def test_components_are_those_of_scipy(edges):
    random = np.random.default_rng(edges)
    path = random.permutation(300)[: edges // 2]
    rows, columns = np.hstack([random.integers(300, size=(2, edges // 3)), [path[1:], path[:-1]]])
    graph = matrices.assembled(np.ones(len(rows)), rows, columns, (300, 300))
    labels = connected_components(graph, directed=False)[1]
    firsts = np.unique(labels, return_index=True)[1][labels]
    assert np.array_equal(matrices.components(300, rows, columns), firsts)


def test_a_presolve_that_runs_out_of_time_leaves_a_proved_bound(presolved, monkeypatch):
    problem = program_of([1, 1, 1, 3], [*TRIANGLE, np.eye(3)])
    monkeypatch.setattr("bellbound.support.clock.now", itertools.count().__next__)
    result = bb.sdp.solve(problem, time_limit=8)
    assert (result.status, presolved) == ("time_limit", [])
    assert 2.25 <= bb.verify(result.certificate, problem) == result.upper
