"""Symmetry, the sparse dual, and what a solve that is cut short still proves."""

import itertools
import math

import numpy as np
import pytest

import bellbound as bb
import naive
from bellbound import catalog
from bellbound.npa import build, tiles
from bellbound.npa.level import resolve_level
from bellbound.presolve import reduction, symmetry
from bellbound.presolve.reduction import Reduction
from bellbound.problem.task import Task
from bellbound.questions.guessing import guessing_task
from bellbound.reading.adversary import secret
from bellbound.reading.tasks import pose
from bellbound.sdp import admm, plan
from bellbound.sdp.interior_point import schur
from bellbound.sdp.low_rank import lagrangian
from bellbound.solving import models
from known import HARDY, A, S


def reduced(objective, level, subject_to=None, **flags):
    task = pose(objective, subject_to).task(**flags)
    matrix = build.moment_matrix(task, chosen := resolve_level(level, task))
    return Reduction(matrix, symmetry.find(matrix, chosen))


def modular_game(outcomes, inputs=2):
    a, b, x, y = np.indices((outcomes, outcomes, inputs, inputs))
    return 1.0 * ((a + b - x * y) % outcomes == 0)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("level", "unknowns", "sizes"), [(3, 124, (22, 13, 11, 11, 9)), (4, 593, (61, 35, 31, 30, 26))]
)
def test_i3322_has_the_published_symmetry_under_any_labels(level, unknowns, sizes, seed):
    """Rosset, arXiv:1808.09598."""
    table = naive.as_probabilities(catalog.i3322().coefficients)
    table = naive.relabelled(table, np.random.default_rng(seed))
    program = reduced(bb.Inequality.from_probabilities(table), level).program
    assert (len(program.costs), program.cone.sizes) == (unknowns, sizes)


@pytest.mark.parametrize(("name", "order"), [("chsh", 16), ("chained:6", 48), ("rxx22:5:1", 1)])
def test_the_whole_group_is_found(name, order):
    task = Task(catalog.from_name(name))
    assert symmetry.group_of(task, resolve_level(2, task))[1] == order


def test_the_group_is_what_brute_force_finds():
    table = modular_game(3)
    outcomes = list(itertools.product(itertools.permutations(range(3)), repeat=2))
    moves = [
        [3 * x + a for x, own in zip(inputs, each, strict=True) for a in own]
        for inputs, each in itertools.product([(0, 1), (1, 0)], outcomes)
    ]
    flat = table.transpose(2, 0, 3, 1).reshape(6, 6)
    count = sum(
        np.array_equal(own[np.ix_(rows, columns)], flat)
        for own, rows, columns in itertools.product((flat, flat.T), moves, moves)
    )
    task = Task(bb.Inequality.from_probabilities(table))
    assert symmetry.group_of(task, resolve_level(2, task))[1] == count > 2 * 3


def test_shifts_of_outcomes_are_used_under_any_labels():
    random = np.random.default_rng(0)
    tables = [modular_game(4), *(naive.relabelled(modular_game(4), random) for _ in range(3))]
    found = [reduced(bb.Inequality.from_probabilities(table), "1+AB") for table in tables]
    programs = [each.program for each in found]
    assert len({(len(each.costs), each.cone.sizes) for each in programs}) == 1
    assert len(programs[0].costs) < len(found[0].matrix.costs) / 16


@pytest.mark.parametrize(
    ("objective", "level", "options"),
    [
        (catalog.cglmp(3), 2, {}),
        (catalog.cglmp(3), "1+AB", {"positive": True}),
        (catalog.cglmp(3), "1+AB", {"commuting": True}),
        (catalog.cglmp(3), "1+AB", {"subject_to": ["p(00|00) + p(11|00) + p(22|00) = 0"]}),
        (catalog.mermin(3), "2+ABC", {"positive": True}),
        (catalog.chained(4), "1+AB+AAB", {}),
        (bb.Inequality.from_probabilities(modular_game(3)), "1+AB+AA+AAB", {}),
        (bb.Inequality.parse("p(11|00)"), 3, {"subject_to": HARDY}),
        (A[0], 3, {"subject_to": [bb.mean(S) >= 2.5]}),
        (S * bb.operators("E", 1, 2.0)[0], 2, {}),
    ],
)
def test_symmetry_shrinks_the_problem_and_keeps_its_value(objective, level, options, monkeypatch):
    found = reduced(objective, level, **options)
    assert len(found.program.costs) < 0.7 * len(Reduction(found.matrix).program.costs)
    results = []
    for least in (0, math.inf):
        monkeypatch.setattr(models, "_SYMMETRY_FROM", least)
        results.append(bb.bound(objective, level, **options))
    assert [each.status for each in results] == ["optimal"] * 2
    assert results[0].upper == pytest.approx(results[1].upper, rel=2e-6, abs=2e-6)


@pytest.mark.parametrize("name", ["i3322", "cglmp:3"])
def test_first_order_steps_work_on_the_blocks(name):
    expected = bb.bound(catalog.from_name(name), 2).upper
    result = bb.bound(catalog.from_name(name), 2, "admm", gap=1e-5)
    assert (result.status, result.upper) == ("optimal", pytest.approx(expected, rel=1e-5))


def test_a_behaviour_only_fixes_moments_and_leaves_the_others_whole(monkeypatch):
    device = bb.Behaviour.from_qubits(0.7, [0, 1.5], [0.8, -0.7], 0.98, 0.97)
    task = guessing_task(secret({"A": 0}, device))
    matrix = build.moment_matrix(task, resolve_level(2, task))
    quick = Reduction(matrix)
    monkeypatch.setattr(reduction, "_DENSE_EQUALITIES", 0)
    general = Reduction(matrix)
    assert (quick.program.is_orthogonal, general.program.is_orthogonal) == (True, False)
    y = np.random.default_rng(0).normal(size=len(matrix.costs) - 2 - 8)
    assert quick.program.at(y) == pytest.approx(general.program.at(y))
    assert quick.moments(y) == pytest.approx(general.moments(y))
    assert quick.span @ np.append(1, y) == pytest.approx(general.moments(y))


def test_a_factorisation_in_strips_is_choleskys(monkeypatch):
    monkeypatch.setattr(schur, "_WHOLE_FACTORISATION", 0)
    monkeypatch.setattr(schur, "_STRIP", 7)
    root = np.random.default_rng(0).normal(size=(30, 40))
    factor = schur.factorised(np.triu(root @ root.T), lambda: None)
    assert np.allclose(np.tril(factor), np.linalg.cholesky(root @ root.T))


TILED = [((2, 2), (4, 5), "1+AB"), ((3, 2), (3, 4), "1+AB"), ((2, 2, 2), (2, 3, 2), "2+ABC")]


def random_table(outcomes, inputs):
    return bb.Inequality.from_probabilities(np.random.default_rng(4).normal(size=outcomes + inputs))


@pytest.mark.parametrize(("outcomes", "inputs", "level"), TILED)
def test_the_tiles_leave_out_only_free_entries(outcomes, inputs, level):
    task = Task(random_table(outcomes, inputs))
    chosen = resolve_level(level, task)
    layout, whole = tiles.tiles_of(task, chosen), build.moment_matrix(task, chosen)
    listed = layout.times(1.0 * (layout.multiples > 0), np.eye(whole.size))
    assert set(listed.ravel()) == {0, 1}
    assert listed.mean() == pytest.approx(tiles.listed_share(task, chosen))
    others = whole.labels[listed == 0]
    assert (whole.counts[others] == 2).all()
    assert not whole.costs[others].any()


@pytest.mark.parametrize(("outcomes", "inputs", "level"), TILED)
def test_the_sparse_dual_reaches_the_dense_optimum(outcomes, inputs, level, monkeypatch, tmp_path):
    inequality = random_table(outcomes, inputs)
    dense = bb.bound(inequality, level)
    monkeypatch.setattr(models, "_suits_tiles", lambda _, own: str(own) == level)
    result = bb.bound(inequality, level, gap=1e-3)
    assert result.status == "optimal"
    assert dense.relaxation_lower <= result.upper
    assert result.relaxation_lower <= dense.upper
    assert result.mean(inequality) == pytest.approx(dense.upper, rel=5e-3)
    result.certificate.save(tmp_path / "sparse.cert")
    assert bb.verify(tmp_path / "sparse.cert") == result.upper
    assert result.certificate.dual.shape == (result.matrix_size,) * 2


def test_a_large_level_stores_only_its_nonzero_entries(tmp_path):
    result = bb.bound(catalog.rxx22(20), "1+AB", gap=3e-2)
    assert 82.252 < result.upper < 0.96 * bb.bound(catalog.rxx22(20)).upper
    result.certificate.save(tmp_path / "sparse.cert")
    assert (tmp_path / "sparse.cert").stat().st_size < 8 * 441**2 / 3


@pytest.mark.parametrize(("name", "level"), [("rxx22:30:1", "1+AB"), ("i3322", 4), ("cglmp:3", 2)])
@pytest.mark.parametrize("flags", [{}, {"positive": True}])
def test_a_higher_level_is_never_looser(name, level, flags):
    inequality = catalog.rxx22(4) if flags and "rxx22" in name else catalog.from_name(name)
    result = bb.bound(inequality, level, time_limit=0, **flags)
    assert result.upper <= bb.bound(inequality, **flags).upper * (1 + 1e-7)
    assert (result.level, bb.verify(result.certificate)) == (str(level), result.upper)


@pytest.mark.parametrize(
    ("outcomes", "inputs", "level"),
    [((2, 2), (5, 6), 2), ((3, 2), (2, 3), 2), ((2, 2, 2), (2, 2, 2), 3), ((2, 2), (2, 3), 2)],
)
@pytest.mark.parametrize("rounds", [1, 2000])
def test_the_factor_serves_any_level_and_hands_over(outcomes, inputs, level, rounds, monkeypatch):
    inequality = random_table(outcomes, inputs)
    other = bb.bound(inequality, level, gap=1e-7)
    monkeypatch.setattr(plan, "interior_point_work", lambda *_: 2.5 * rounds)
    monkeypatch.setattr(models._LevelModel, "_strategies", lambda *_: (each for each in ()))
    monkeypatch.setattr(plan, "round_work", lambda *_: 1.0)
    monkeypatch.setattr(plan, "_FEWEST_ROUNDS", 1)
    monkeypatch.setattr(plan, "tracking_budget", lambda _: 0.0)
    method, gap = ("auto", 1e-7) if rounds == 1 else ("low_rank", 1e-4)
    result = bb.bound(inequality, level, method, gap=gap)
    assert result.status == "optimal"
    if rounds > 1 or str(level) < "3":  # from there on, auto leaves the factor out
        assert result.methods == ("low_rank", "interior_point")[: 1 + (rounds == 1)]
    assert other.relaxation_lower <= bb.verify(result.certificate) == result.upper
    assert result.relaxation_lower <= other.upper


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_sparse_dual_closes_the_gap_in_a_few_hundred_rounds(seed):
    result = bb.bound(catalog.rxx22(16, seed), "1+AB", gap=1e-4)
    assert (result.status, result.methods) == ("optimal", ("low_rank",))
    assert result.iterations < 700


@pytest.mark.parametrize(
    ("name", "method", "step"),
    [("rxx22:20:1", lagrangian.Lagrangian, "round"), ("rxx22:9:1", admm.Admm, "_step")],
)
def test_a_wide_gap_comes_with_an_estimate(name, method, step, monkeypatch):
    real, count, level = getattr(method, step), itertools.count(), "1+AB"

    def interrupt(*given, **more):
        if next(count) == 110:
            raise KeyboardInterrupt
        return real(*given, **more)

    monkeypatch.setattr(plan, "_FEWEST_ROUNDS", math.inf)
    monkeypatch.setattr(plan, "interior_point_work", lambda *_: 1e13)
    close = bb.bound(catalog.from_name(name), level, gap=1e-2).estimate
    monkeypatch.setattr(method, step, interrupt)
    seen = []
    result = bb.bound(catalog.from_name(name), level, progress=seen.append)
    assert result.status == "interrupted"
    assert (result.relaxation_lower or 0) <= result.estimate <= result.upper
    assert result.estimate == pytest.approx(close, rel=2e-2)
    assert seen[-1].estimate is not None
