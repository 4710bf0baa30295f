"""Both sides of any program: solutions, presolve, certificates and the clock."""

import json
import math
from dataclasses import asdict, replace

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

import bellbound as bb
from bellbound.cli import main
from bellbound.sdp.general import check, model
from bellbound.support import kernels, matrices
from known import interrupting, program_of


@pytest.fixture(params=["compiled", "NumPy"])
def either(request, monkeypatch):
    if request.param == "NumPy":
        monkeypatch.setattr(kernels, "library", None)


@pytest.fixture
def presolved(monkeypatch):
    """The programs that the methods get."""
    seen, made = [], model._program
    monkeypatch.setattr(model, "_program", lambda conic: seen.append(conic) or made(conic))
    return seen


def planted(seed, size=7, count=9):
    """A program with a strictly complementary pair of solutions, and its optimum."""
    random = np.random.default_rng(seed)
    matrices = random.normal(size=(count, size, size))
    matrices += matrices.mT
    matrices[0] = np.eye(size)
    axes, x = np.linalg.qr(random.normal(size=(size, size))).Q, random.normal(size=count)
    y, s = (part @ part.T for part in np.split(axes * random.uniform(1, 2, size), [3], axis=1))
    costs = np.tensordot(matrices, y, 2)
    return costs, np.array([np.tensordot(x, matrices, 1) - s, *matrices]), costs @ x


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


TRIANGLE = [(3 * np.eye(3) - 1) / 4, *map(np.diag, np.eye(3))]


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


@pytest.mark.parametrize(("count", "size"), [(8, 20_000), (400, 3000)])
def test_a_diagonal_block_is_a_linear_program(count, size):
    random = np.random.default_rng(0)
    rows = random.normal(size=(count, size)) * (random.random((count, size)) < 4 / count)
    gains, costs = (
        random.normal(size=count) @ rows - random.random(size),
        rows @ random.random(size),
    )
    k, i = np.nonzero(whole := np.vstack([gains, rows]))
    result = bb.sdp.solve(
        bb.sdp.Problem(costs, [-size], np.column_stack([k, 0 * k, i, i]), whole[k, i])
    )
    optimum = -linprog(-gains, A_eq=rows, b_eq=costs, method="highs-ipm").fun
    assert (result.status, result.Y[0].shape) == ("optimal", (size,))
    assert result.lower - 1e-7 <= optimum <= result.upper + 1e-7 <= optimum + 2e-6 * abs(optimum)


@pytest.mark.parametrize(("method", "gap"), [("auto", 1e-6), ("admm", 1e-3)])
def test_a_moment_problem_on_projectors_is_proved_from_below(method, gap, tmp_path):
    offset, sign = bb.export(bb.catalog.cglmp(3), path := tmp_path / "p.dat-s", "1+AB")
    result = bb.sdp.solve(problem := bb.sdp.read(path), method, gap)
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
    each = np.arange(size := 3000)
    places = np.vstack(
        [np.c_[0 * each, 0 * each, each - 1, each][1:], np.c_[each + 1, 0 * each, each, each]]
    )
    result = bb.sdp.solve(
        bb.sdp.Problem(np.ones(size), [size], places, np.ones(len(places))), time_limit=0
    )
    assert (result.status, 2 * (size - 1) <= result.upper < 5 * size) == ("time_limit", True)


@pytest.mark.parametrize("seed", range(40))
def test_no_edit_of_a_certificate_passes_the_optimum(seed):
    random, (costs, matrices, optimum) = np.random.default_rng(seed), planted(seed % 2, 4, 3)
    honest = bb.sdp.solve(problem := program_of(costs, matrices)).certificate

    def shaken(values):
        return values * (1 + 10.0 ** random.integers(-16, 1) * random.normal(size=values.shape))

    (block,), singles, margins = honest.factors
    factors = check.Factors(
        [shaken(block)], singles, abs(shaken(margins)) * 10.0 ** random.integers(-3, 9)
    )
    found = replace(honest, x=shaken(honest.x), factors=factors).bounds()
    assert found["lower"] <= optimum + 1e-12
    assert found["upper"] >= optimum - 1e-12
    for kind, forged in (
        ("sdp_upper", {"upper": optimum - 1e-9}),
        ("sdp_lower", {"lower": optimum + 1e-9}),
    ):
        with pytest.raises(bb.CertificateError, match="proves only"):
            bb.verify(replace(honest, **forged), problem, kind=kind)


@pytest.mark.parametrize("shift", [-1.0, 1.0, math.nan])
def test_a_shift_is_never_free(shift):
    honest = bb.sdp.solve(program_of([1] * 3, TRIANGLE)).certificate
    with pytest.raises(bb.CertificateError):
        bb.verify(
            replace(
                honest,
                x=0 * honest.x,
                shift=shift,
                upper=1.0,
                trace_bound=3.0 if shift < 0 else None,
            )
        )


def test_the_command_saves_and_verifies(tmp_path, capsys):
    first, other, proof, solution = (str(tmp_path / name) for name in ("a", "b", "proof", "s.json"))
    bb.sdp.write(program_of([1] * 3, TRIANGLE), first)
    bb.sdp.write(program_of([1, 1, 2], TRIANGLE), other)
    assert main(["sdp", first, "--certificate", proof, "--solution", solution]) == 0
    assert json.loads((tmp_path / "s.json").read_text())["x"] == pytest.approx([0.75] * 3, abs=1e-3)
    capsys.readouterr()
    assert main(["verify", proof, "--program", first, "--kind", "sdp_lower", "--json"]) == 0
    assert 2.25 - 3e-6 <= json.loads(capsys.readouterr().out)["lower"] <= 2.25
    assert main(["verify", proof, "--program", other]) == 1
    assert main(["verify", proof, "--against", "chsh"]) == 1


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


@pytest.mark.parametrize("edges", [0, 150, 290, 2000])
def test_components_are_those_of_scipy(edges):
    random = np.random.default_rng(edges)
    path = random.permutation(300)[: edges // 2]
    rows, columns = np.hstack([random.integers(300, size=(2, edges // 3)), [path[1:], path[:-1]]])
    graph = matrices.assembled(np.ones(len(rows)), rows, columns, (300, 300))
    labels = connected_components(graph, directed=False)[1]
    firsts = np.unique(labels, return_index=True)[1][labels]
    assert np.array_equal(matrices.components(300, rows, columns), firsts)
