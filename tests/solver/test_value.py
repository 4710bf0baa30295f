"""The quantum value from both sides, strategies, and the no-signalling bound."""

import functools
import itertools
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

import bellbound as bb
import naive
from bellbound import catalog
from bellbound.questions import level_schedule, verdict

TILTED = "A1 B1 + A1 B2 + A2 B1 - A2 B2 + {} A1"


def recomputed(inequality, strategy):
    """The value from the state and the projectors, by Kronecker products."""
    letters = [
        [
            np.eye(own.shape[-1]),
            *(
                own[:, 0] - own[:, 1]
                if own.shape[1] == 2
                else own[:, :-1].reshape(-1, *own.shape[2:])
            ),
        ]
        for own in strategy.measurements
    ]
    bell = sum(
        value * functools.reduce(np.kron, (own[k] for own, k in zip(letters, place, strict=True)))
        for place, value in np.ndenumerate(inequality.coefficients)
    )
    for own in strategy.measurements:
        assert np.allclose(own @ own, own)
    return np.vdot(strategy.state, bell @ strategy.state).real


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
            for r in itertools.islice(level_schedule.stages(inequality), 6)
        ]

    assert names(catalog.i3322()) == ["1", "1p", "1+AB", "2", "2+AAB+ABB", "3"]
    assert names(catalog.mermin(3))[:4] == ["2", "2p", "2+ABC", "3"]


def test_the_see_saw_stops_on_request():
    def interrupt(now):
        if now.value > 4.5:
            raise KeyboardInterrupt

    stopped = bb.seesaw(catalog.i3322(), 3, progress=interrupt)
    assert stopped.status == "interrupted"
    assert 4.5 < stopped.value == pytest.approx(recomputed(catalog.i3322(), stopped))
    assert bb.seesaw(catalog.i3322(), 3, time_limit=0).status == "time_limit"


def test_the_see_saw_finds_a_degenerate_measurement():
    """The third input pays most when it always answers +1."""
    inequality = bb.Inequality.parse(TILTED.format(0) + " + 3 A3 + 0.1 A3 B1")
    strategy = bb.seesaw(inequality)
    assert np.allclose(strategy.measurements[0][2, 0], np.eye(2))
    assert strategy.value == pytest.approx(bb.bound(inequality, 2).upper, abs=1e-5)


def test_a_changed_strategy_is_refused(tmp_path):
    bb.seesaw(catalog.chsh()).save(tmp_path / "s")
    with np.load(tmp_path / "s") as archive:
        members = dict(archive)
    for name, factor, cause in (
        ("state", 1.1, "unit"),
        ("measurements1", 1.1, "projectors"),
        ("coefficients", 0.9, "only"),
    ):
        np.savez(tmp_path / "t.npz", **members | {name: factor * members[name]})
        with pytest.raises(bb.CertificateError, match=cause):
            bb.verify(tmp_path / "t.npz")


@pytest.mark.parametrize("shape", [(2, 2, 3, 2), (3, 2, 2, 3), (2, 2, 3, 2, 1, 2)])
def test_no_signalling_against_a_program_on_the_probabilities(shape):
    table, parties = np.random.default_rng(1).normal(size=shape), len(shape) // 2
    each = np.eye(table.size).reshape(*shape, -1)
    rows = [
        np.diff(each.sum(axis=p), axis=parties + p - 1).reshape(-1, table.size)
        for p in range(parties)
    ]
    total = each.sum(axis=tuple(range(parties))).reshape(-1, table.size)[:1]
    system = np.concatenate([total, *rows])
    optimum = -linprog(-table.ravel(), A_eq=system, b_eq=np.eye(len(system))[0]).fun
    upper = bb.no_signalling(bb.Inequality.from_probabilities(table)).upper
    assert naive.classical(table) <= upper == pytest.approx(optimum, abs=1e-8)


def test_no_signalling_is_exact_where_the_numbers_are():
    assert bb.no_signalling(catalog.chsh()).upper == 4
    assert (
        bb.no_signalling(catalog.rxx22(20), time_limit=0).upper >= bb.bound(catalog.rxx22(20)).upper
    )


def test_the_commuting_relaxation_proves_a_violation_past_enumeration(monkeypatch):
    monkeypatch.setattr(verdict, "_QUICK_STEPS", 0)
    monkeypatch.setattr(verdict, "STEPS_A_SECOND", 0)
    inequality = catalog.chained(14)
    _, judged = verdict.full(inequality, bb.quantum_value(inequality), 1e-6, 60)
    assert (judged.classical.exact, judged.word) == (False, "violated")
    assert 26 <= judged.classical_upper < 28 * math.cos(math.pi / 28)


@pytest.mark.parametrize("name", ["matrices", "vectors"])
def test_strategy_files_of_format_version_1_open(name):
    path = Path(__file__).parent / "stored" / f"chsh-{name}-v1.strategy"
    assert bb.verify(path, catalog.chsh()) == pytest.approx(8**0.5)
