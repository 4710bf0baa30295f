"""Both sides of any program, against closed forms and against SCS."""

import json
import math
from dataclasses import asdict

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linprog

import bellbound as bb
from bellbound.cli import main
from bellbound.sdp.general import check
from known import TRIANGLE, interrupting, planted, program_of


def cycle(n):
    ring = np.roll(np.eye(n), 1, 0)
    return ring + ring.T


@pytest.mark.parametrize("n", [5, 7, 31])
def test_max_cut_and_theta_of_an_odd_cycle(n):
    units, cosine = np.eye(n), math.cos(math.pi / n)
    cut = program_of(np.ones(n), [(2 * units - cycle(n)) / 4, *map(np.diag, units)])
    edges = [np.outer(units[i - 1], units[i]) + np.outer(units[i], units[i - 1]) for i in range(n)]
    theta = program_of([1] + n * [0], [np.ones((n, n)), units, *edges])
    for problem, optimum in ((cut, n * (1 + cosine) / 2), (theta, n * cosine / (1 + cosine))):
        assert optimum <= bb.sdp.solve(problem).upper <= optimum * (1 + 1e-6)
        assert optimum <= bb.sdp.solve(problem, "exile").upper <= optimum * 1.3
        assert optimum <= bb.sdp.solve(problem, time_limit=0).upper


@pytest.mark.parametrize("seed", range(6))
def test_random_programs_agree_with_scs(seed):
    random = np.random.default_rng(seed)
    matrices = random.normal(size=(9, 6, 6))
    matrices += matrices.mT
    matrices[1] = matrices[1] @ matrices[1] + np.eye(6)
    costs, y = np.trace(matrices[1:], axis1=1, axis2=2), cp.Variable((6, 6), PSD=True)
    fixed = [cp.trace(f @ y) == cost for f, cost in zip(matrices[1:], costs, strict=True)]
    optimum = cp.Problem(cp.Maximize(cp.trace(matrices[0] @ y)), fixed).solve("SCS", eps=1e-9)
    scales = 10.0 ** random.integers(-4, 5, 9)
    result = bb.sdp.solve(program_of(costs * scales[1:], matrices * scales[:, None, None]))
    assert (result.status, result.upper) == (
        "optimal",
        pytest.approx(optimum * scales[0], rel=2e-6, abs=1e-6),
    )
    assert result.trace_bound >= np.trace(y.value)


def test_a_strictly_feasible_point_needs_no_trace_bound(file, capsys):
    path = file("1\n1\n2\n1\n0 1 1 2 1\n0 1 2 2 -1\n1 1 1 1 1\n")  # max 2 Y12 - Y22, with Y11 = 1
    result = bb.sdp.solve(bb.sdp.read(path))
    assert 1 - 2e-6 <= result.lower <= 1 <= result.upper <= 1 + 2e-6
    assert main(["sdp", path, "--trace-bound", "5", "--json"]) == 0
    assert 1 <= json.loads(capsys.readouterr().out)["upper"] <= 1 + 1e-6


def test_with_no_interior_the_upper_side_needs_a_trace_bound(file, capsys, tmp_path):
    path = file(
        "1\n1\n-2\n1\n0 1 1 1 1\n0 1 2 2 -1\n1 1 1 1 1\n1 1 2 2 -1\n".replace(
            "1 1 1\n0 1 2 2 -1", "1 1 .1\n0 1 2 2 -.1"
        )
    )
    problem = bb.sdp.read(path)  # x = 0.1, as two inequalities
    assert bb.sdp.solve(problem).upper is None
    assert main(["sdp", path]) == 0
    assert "not proved" in capsys.readouterr().out
    result = bb.sdp.solve(problem, trace_bound=5)
    assert 0.1 <= bb.verify(result.certificate, problem, trace_bound=5) == result.upper < 0.1 + 1e-9
    with pytest.raises(bb.CertificateError, match="assumes tr Y"):
        bb.verify(result.certificate, problem)


@pytest.mark.parametrize("seed", range(4))
def test_a_ray_of_full_rank_is_found(seed):
    random = np.random.default_rng(seed)
    root, *matrices = random.normal(size=(7, 20, 20))
    ray = root @ root.T / np.linalg.norm(root @ root.T)
    objective, *others = (f + f.T - 2 * np.vdot(f, ray) * ray for f in matrices)
    problem = program_of([f.trace() for f in others], [objective + 10 * ray, *others])
    assert bb.sdp.solve(problem).status == "unbounded"


def test_infeasible_and_unbounded_are_told_apart():
    first = np.diag([1.0, 0.0])
    assert bb.sdp.solve(program_of([-1], [np.eye(2), np.eye(2)])).status == "infeasible"
    assert bb.sdp.solve(program_of([-1], [-np.eye(2), first])).status == "infeasible"
    assert bb.sdp.solve(program_of([1], [np.eye(2), first])).status == "unbounded"


def test_a_program_with_no_point_on_either_side_is_not_called_unbounded():
    """Y₁₁ = -1 has no solution, and Y₂₂ could gain without end."""
    result = bb.sdp.solve(program_of([-1], [np.diag([0.0, 1.0]), np.diag([1.0, 0.0])]))
    assert result.status == "infeasible"


def test_a_repeated_constraint_does_no_harm():
    result = bb.sdp.solve(program_of([1, 2], [cycle(3), np.eye(3), 2 * np.eye(3)]))
    assert result.estimate == pytest.approx(2, rel=2e-6)


def test_an_exported_relaxation_solves_to_its_bound(tmp_path):
    path = tmp_path / "p.dat-s"
    offset, sign = bb.export(bb.catalog.i3322(), path, 2)
    estimate = offset + sign * bb.sdp.solve(bb.sdp.read(path)).estimate
    assert estimate == pytest.approx(bb.bound(bb.catalog.i3322(), 2).upper, rel=3e-6)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "interior_point", "admm"])
@pytest.mark.parametrize("seed", range(3))
def test_both_solutions_meet_their_constraints(seed, method, either):
    costs, matrices, optimum = planted(seed)
    result = bb.sdp.solve(program_of(costs, matrices), method)
    (y,), slack = result.Y, np.tensordot(result.x, matrices[1:], 1) - matrices[0]
    assert (result.status, result.methods) == (
        "optimal",
        (method.replace("auto", "interior_point"),),
    )
    assert np.tensordot(matrices[1:], y, 2) == pytest.approx(costs, abs=1e-4)
    assert min(np.linalg.eigvalsh(y)[0], np.linalg.eigvalsh(slack)[0]) > -1e-4
    assert [costs @ result.x, np.vdot(matrices[0], y)] == pytest.approx([optimum] * 2, rel=1e-5)
    assert max(result.x_residual, result.y_residual) <= 1e-6
    assert result.lower is not None or method == "admm"
    assert (result.lower or -math.inf) <= optimum <= result.upper
    assert json.loads(json.dumps(asdict(result)))["iterations"] > 0


@pytest.mark.slow
@pytest.mark.parametrize(("count", "size"), [(8, 20_000), (400, 3000)])
def test_a_diagonal_block_is_a_linear_program(count, size):
    random = np.random.default_rng(0)
    rows = random.normal(size=(count, size)) * (random.random((count, size)) < 4 / count)
    gains, costs = (
        random.normal(size=count) @ rows - random.random(size),
        rows @ random.random(size),
    )
    whole = np.vstack([gains, rows])
    k, i = np.nonzero(whole)
    result = bb.sdp.solve(
        bb.sdp.Problem(costs, [-size], np.column_stack([k, 0 * k, i, i]), whole[k, i])
    )
    optimum = -linprog(-gains, A_eq=rows, b_eq=costs, method="highs-ipm").fun
    assert (result.status, result.Y[0].shape) == ("optimal", (size,))
    assert result.lower - 1e-7 <= optimum <= result.upper + 1e-7 <= optimum + 2e-6 * abs(optimum)


@pytest.mark.parametrize(("method", "gap"), [("auto", 1e-6), ("admm", 1e-3)])
def test_a_moment_problem_on_projectors_is_proved_from_below(method, gap, tmp_path):
    path = tmp_path / "p.dat-s"
    offset, sign = bb.export(bb.catalog.cglmp(3), path, "1+AB")
    problem = bb.sdp.read(path)
    result = bb.sdp.solve(problem, method, gap)
    value = 1 + math.sqrt(11 / 3)
    assert value <= offset + sign * result.lower <= value * (1 + 30 * gap)
    assert bb.verify(result.certificate, problem) == result.lower


@pytest.mark.parametrize("method", ["auto", "admm"])
def test_whatever_is_cut_short_is_true(method, monkeypatch):
    costs, matrices, optimum = planted(1)
    for problem, value in (
        (program_of(costs, matrices), optimum),
        (program_of([1] * 3, TRIANGLE), 2.25),
    ):
        for _ in interrupting(monkeypatch, (0, 1, 3, 7, 12, 30)):
            result = bb.sdp.solve(problem, method)
            assert result.status in ("interrupted", "optimal")
            assert (result.lower or -math.inf) <= value <= bb.verify(result.certificate, problem)
            monkeypatch.undo()


def test_a_large_sparse_cut_with_no_time_factorises_nothing(monkeypatch):
    monkeypatch.setattr(check, "_completes", pytest.fail)
    size = 3000
    i = np.arange(size)
    path_edges = np.c_[0 * i, 0 * i, i - 1, i][1:]
    places = np.vstack([path_edges, np.c_[i + 1, 0 * i, i, i]])
    result = bb.sdp.solve(
        bb.sdp.Problem(np.ones(size), [size], places, np.ones(len(places))), time_limit=0
    )
    assert (result.status, 2 * (size - 1) <= result.upper < 5 * size) == ("time_limit", True)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"costs": [1, math.nan, 1]}, "finite"),
        ({"costs": "abc"}, "needs numbers"),
        ({"sizes": [2.5]}, "whole"),
        ({"sizes": [2]}, "outside"),
        ({"sizes": [10**15]}, "too large"),
        ({"places": np.zeros((9, 4))}, "twice"),
        ({"values": np.ones(2)}, "four indices"),
        ({"costs": [1e300, 1e-300, 1]}, "too far apart"),
    ],
)
def test_a_bad_program_is_named(change, cause):
    with pytest.raises(bb.InputError, match=cause):
        bb.sdp.solve(program_of([1] * 3, TRIANGLE)._replace(**change))
