"""Presolve of any program: redundant constraints, blocks that fall apart, and faces."""

import itertools
import math

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.sparse.csgraph import connected_components

import bellbound as bb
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
