"""The quantum value from both sides."""

import itertools
import math

import numpy as np
import pytest

import bellbound as bb
from bellbound import catalog
from bellbound.questions.bounds import level_schedule
from bellbound.strategies.strategy_search import StrategySearch
from naive import recomputed

TILTED = "A1 B1 + A1 B2 + A2 B1 - A2 B2 + {} A1"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("inequality", "value", "dim"),
    [
        (catalog.cglmp(3), 1 + math.sqrt(11 / 3), 3),
        (catalog.mermin(3), 4, 2),
        (catalog.chained(5), 10 * math.cos(math.pi / 10), 2),
        (bb.Inequality.parse(TILTED.format(1)), math.sqrt(10), 2),
        (bb.Inequality.parse(TILTED.format(1.99)), math.sqrt(8 + 2 * 1.99**2), 2),
        (bb.Inequality.parse("-5 p(10|11)"), 0, 1),
        (bb.Inequality.parse("7 + 0 A1 B1"), 7, 1),
    ],
)
def test_closed_forms_are_reached_from_both_sides(inequality, value, dim, tmp_path):
    found = bb.quantum_value(inequality)
    assert (found.status, found.dim) == ("optimal", dim)
    assert found.lower <= value <= found.upper <= found.lower + 1e-6 * max(value, 2)
    assert recomputed(inequality, found.strategy) == pytest.approx(found.lower, abs=1e-10)
    found.strategy.save(tmp_path / "strategy")
    assert bb.verify(tmp_path / "strategy", inequality) == pytest.approx(found.lower, abs=1e-10)
    assert bb.verify(found.certificate, inequality) == found.upper


def test_the_magic_square_needs_dimension_four():
    rows = [bits for bits in itertools.product((0, 1), repeat=3) if sum(bits) % 2 == 0]
    columns = [bits for bits in itertools.product((0, 1), repeat=3) if sum(bits) % 2]
    table = np.zeros((4, 4, 3, 3))
    for a, b, x, y in np.ndindex(table.shape):
        table[a, b, x, y] = (rows[a][y] == columns[b][x]) / 9
    found = bb.quantum_value(bb.Inequality.from_probabilities(table), gap=1e-5)
    assert (found.status, found.dim, found.lower) == ("optimal", 4, pytest.approx(1, abs=1e-5))


@pytest.mark.parametrize("inputs", [8, 200])
def test_a_table_with_no_marginals_needs_no_see_saw(inputs, monkeypatch):
    monkeypatch.setattr("bellbound.strategies.see_saw.SeeSaw.run", pytest.fail)
    inequality = bb.Inequality.from_correlators(
        np.pad(catalog.rxx22(inputs).coefficients[1:, 1:], (1, 0))
    )
    found = bb.quantum_value(inequality)
    assert (found.status, found.level, found.tsirelson) == ("optimal", "1", True)
    assert bb.verify(found.strategy) == pytest.approx(found.lower)
    assert inputs > 8 or recomputed(inequality, found.strategy) == pytest.approx(found.lower)


@pytest.mark.slow
def test_a_large_table_gets_an_interval():
    def stop(now):
        if now.upper < 1.06 * now.lower:
            raise KeyboardInterrupt

    found = bb.quantum_value(catalog.rxx22(60), time_limit=None, progress=stop)
    assert bb.classical(catalog.rxx22(60)).value < found.lower < found.upper < 1.06 * found.lower


def test_ctrl_c_keeps_both_ends():
    seen = []

    def interrupt(now):
        seen.append(now)
        if now.upper < 5.01 and now.lower > 4.9:
            raise KeyboardInterrupt

    found = bb.quantum_value(catalog.i3322(), progress=interrupt)
    assert found.status == "interrupted"
    assert seen[-1].lower <= found.lower <= 5.0035 <= bb.verify(found.certificate) <= seen[-1].upper
    assert bb.quantum_value(catalog.i3322(), time_limit=0).status == "time_limit"


def test_the_ladder_has_the_levels_between():
    def names(inequality):
        return [
            f"{r.level}{'p' * r.task.positive}"
            for r in itertools.islice(level_schedule.ladder(inequality), 6)
        ]

    assert names(catalog.i3322()) == ["1", "1p", "1+AB", "2", "2+AAB+ABB", "3"]
    assert names(catalog.mermin(3))[:4] == ["2", "2p", "2+ABC", "3"]


@pytest.mark.parametrize("seed", range(4))
def test_the_quick_levels_settle_a_random_inequality_with_no_see_saw(seed, monkeypatch):
    monkeypatch.delattr(StrategySearch, "next_batch")
    inequality = bb.catalog.rxx22(4, seed)
    value = bb.quantum_value(inequality)
    assert (value.status, value.dim) == ("optimal", 1)
    assert bb.verify(value.certificate) == pytest.approx(bb.classical(inequality).value, rel=2e-6)
