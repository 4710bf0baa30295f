"""The low-rank factor, its kernels and its sparse dual."""

import numpy as np
import pytest

import bellbound as bb
from bellbound import catalog
from bellbound.npa import build, tiles
from bellbound.npa.level import resolve_level
from bellbound.problem.task import Task
from bellbound.sdp import plan
from bellbound.sdp.methods.low_rank import sweeps
from bellbound.sdp.methods.low_rank.descent import Descent, ScaledSlots
from bellbound.solving import models
from bellbound.support import kernels
from random_tables import TILED, random_table
from tools import needs_kernels


@needs_kernels
def test_sweeps_of_the_factor(monkeypatch):
    problem = build.unit_diagonal(Task(bb.catalog.rxx22(203)))
    start = np.random.default_rng(0).normal(size=(problem.size, 21)).astype("f")
    found = []
    for library in (kernels.library, None):
        monkeypatch.setattr(kernels, "library", library)
        factor = sweeps._UnitFactor(problem, start, threads=2)
        assert factor.sweeps(np.linspace(1, 1.7, 9)) == 9
        found.append(factor.vectors())
    assert found[0] == pytest.approx(found[1], abs=1e-4)


@needs_kernels
@pytest.mark.parametrize(("dtype", "threads"), [(np.float32, 1), (np.float64, 1), (np.float64, 3)])
def test_descent_takes_the_same_steps(dtype, threads, monkeypatch):
    task, random = Task(random_table((3, 2), (4, 7))), np.random.default_rng(0)
    layout = tiles.tiles_of(task, resolve_level("1+AB", task))
    scaled = ScaledSlots(layout, 2.0 - layout.row_classes / 4, dtype)
    start, found = random.normal(size=(layout.size, 16)) / 3, []
    for library in (kernels.library, None):
        monkeypatch.setattr(kernels, "library", library)
        descent = Descent(scaled, start, scaled.spread(layout.costs * scaled.compliance), threads)
        descent.force[:], descent.inverses[:] = start / 50, np.eye(16) + 0.1
        for _ in range(2):
            descent.round(4, 0.3, 1.0)
        found.append(np.append(descent.factor, descent.multiplier))
    assert found[0] == pytest.approx(found[1], abs=1e-3 if dtype == np.float32 else 1e-9)
    assert np.abs(descent.factor - start).max() > 0.1


@pytest.mark.parametrize(("outcomes", "inputs", "level"), TILED)
def test_the_sparse_dual_reaches_the_dense_optimum(outcomes, inputs, level, monkeypatch, tmp_path):
    inequality = random_table(outcomes, inputs)
    dense = bb.bound(inequality, level)
    monkeypatch.setattr(models, "_suits_tiles", lambda _, tried, *__: str(tried) == level)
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


@pytest.mark.parametrize(
    ("outcomes", "inputs", "level"),
    [((2, 2), (5, 6), 2), ((3, 2), (2, 3), 2), ((2, 2, 2), (2, 2, 2), 3), ((2, 2), (2, 3), 2)],
)
@pytest.mark.parametrize("rounds", [1, 2000])
def test_the_factor_serves_any_level_and_hands_over(outcomes, inputs, level, rounds, monkeypatch):
    inequality = random_table(outcomes, inputs)
    other = bb.bound(inequality, level, gap=1e-7)
    monkeypatch.setattr(plan, "interior_point_work", lambda *_: 2.5 * rounds)
    monkeypatch.setattr(models, "strategy_offers", lambda *_: (each for each in ()))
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


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_sparse_dual_closes_the_gap_in_a_few_hundred_rounds(seed):
    result = bb.bound(catalog.rxx22(16, seed), "1+AB", gap=1e-4)
    assert (result.status, result.methods) == ("optimal", ("low_rank",))
    assert result.iterations < 700


@pytest.mark.slow
def test_the_classical_value_is_a_lower_side_on_the_sparse_path():
    game = bb.Inequality.from_probabilities(np.random.default_rng(0).integers(2, size=(4, 4, 5, 5)))
    result = bb.bound(game, "1+AB", gap=0.03)
    assert result.relaxation_lower >= bb.classical(game).value - 1e-9


def test_a_matrix_with_fewer_rows_than_the_least_rank_closes():
    table = random_table((4, 3), (1, 1))
    result = bb.bound(table, 1, method="low_rank", gap=1e-4)
    assert result.status == "optimal"
    assert result.upper == pytest.approx(bb.bound(table, 1).upper, rel=2e-4)
