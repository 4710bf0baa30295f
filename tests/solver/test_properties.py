"""Seeded random inequalities, against SDPA on a naive relaxation and against brute force."""

import functools
import itertools

import numpy as np
import pytest

import bellbound as bb
import naive
from bellbound.strategies.classical import classical_within
from known import interrupting

SDPA_TOLERANCE = 2e-6
# outcomes, inputs, depth and extra words
SCENARIOS = [
    ((2, 2), (3, 5), 1, ()),
    ((2, 2), (6, 2), 1, ()),
    ((2, 2), (1, 3), 2, ()),
    ((2, 2), (3, 3), 1, ("AB",)),
    ((2, 2), (2, 3), 2, ("AAB", "ABB")),
    ((3, 2), (2, 3), 1, ()),
    ((2, 4), (3, 2), 1, ("AB",)),
    ((3, 3), (2, 2), 2, ()),
    ((2, 2, 2), (2, 2, 2), 2, ()),
    ((2, 3, 2), (2, 1, 2), 1, ("AB", "AC", "BC")),
]
CASES = list(itertools.product(range(len(SCENARIOS)), range(2)))


@functools.cache
def case(index, seed):
    outcomes, inputs, depth, extra = SCENARIOS[index]
    random = np.random.default_rng([index, seed])
    table = random.normal(size=outcomes + inputs)
    if seed:  # small integers give ties, symmetries and degenerate optima
        table = table.round()
    optimum, size = naive.optimum(table, depth, extra)
    return table, "+".join([str(depth), *extra]), optimum, size


@pytest.mark.parametrize(("index", "seed"), CASES)
def test_auto_agrees_with_sdpa(index, seed):
    table, level, optimum, size = case(index, seed)
    result = bb.bound(bb.Inequality.from_probabilities(table), level)
    rounding_error = SDPA_TOLERANCE * max(abs(optimum), 1)
    assert (result.status, result.matrix_size) == ("optimal", size)
    assert result.relaxation_lower - rounding_error <= optimum <= result.upper + rounding_error
    assert result.upper <= optimum + 2 * rounding_error


@pytest.mark.parametrize("method", ["auto", "exile"])
@pytest.mark.parametrize(("index", "seed"), CASES)
def test_a_solve_stopped_at_any_step_is_still_proved(index, seed, method, monkeypatch):
    table, level, optimum, _ = case(index, seed)
    inequality = bb.Inequality.from_probabilities(table)
    rounding_error = SDPA_TOLERANCE * max(abs(optimum), 1)
    for steps in interrupting(monkeypatch, (0, 1, 2, 3, 5, 9, 20)):
        result = bb.bound(inequality, level, method, rounds=3)
        assert result.upper >= optimum - rounding_error
        assert (
            result.relaxation_lower is None or result.relaxation_lower <= optimum + rounding_error
        )
        assert bb.verify(result.certificate) == result.upper
        assert steps or result.status == "interrupted"


@pytest.mark.parametrize(("index", "seed"), CASES)
def test_relabelling_and_swapping_change_nothing(index, seed):
    table, level, _, _ = case(index, seed)
    random, parties, moved = np.random.default_rng(seed), table.ndim // 2, table
    for axis in range(parties, table.ndim):
        moved = moved.take(random.permutation(table.shape[axis]), axis)
    moved = moved.swapaxes(0, 1).swapaxes(parties, parties + 1)
    first = bb.bound(bb.Inequality.from_probabilities(table), level)
    swapped = level.translate(str.maketrans("AB", "BA"))
    second = bb.bound(bb.Inequality.from_probabilities(moved), swapped)
    assert first.relaxation_lower <= second.upper
    assert second.relaxation_lower <= first.upper


@pytest.mark.parametrize(("index", "seed"), CASES)
def test_classical_agrees_with_brute_force(index, seed):
    table, level, _, _ = case(index, seed)
    inequality = bb.Inequality.from_probabilities(table)
    result = bb.classical(inequality)
    assert result.exact
    assert result.value == pytest.approx(naive.classical(table))
    assert result.value == pytest.approx(naive.deterministic_value(table, result.strategy))
    assert result.value <= bb.bound(inequality, level).upper


@pytest.mark.parametrize("shape", [(2, 2, 5, 6), (3, 4, 4, 3), (2, 3, 2, 3, 2, 3)])
def test_classical_in_many_batches_and_by_local_search(shape, monkeypatch):
    monkeypatch.setattr("bellbound.strategies.exhaustive._BATCH_ENTRIES", 40)
    table = np.random.default_rng(1).normal(size=shape)
    inequality, expected = bb.Inequality.from_probabilities(table), naive.classical(table)
    for result, exact in (bb.classical(inequality), True), (classical_within(inequality, 0), False):
        assert result.exact == exact
        assert result.value == pytest.approx(expected)
        assert naive.deterministic_value(table, result.strategy) == pytest.approx(expected)


def test_classical_is_not_exact_past_its_size():
    result = bb.classical(bb.catalog.rxx22(70))
    assert not result.exact
    assert result.value < result.upper <= bb.bound(bb.catalog.rxx22(70)).upper


@pytest.mark.parametrize("index", range(len(SCENARIOS)))
def test_seesaw_returns_the_strategy_that_gives_its_value(index):
    table, level, _, _ = case(index, 0)
    inequality, parties = bb.Inequality.from_probabilities(table), table.ndim // 2
    result = bb.seesaw(inequality, dim=2 + index % 2, seed=index, restarts=3)
    for projectors in result.measurements:
        assert np.allclose(projectors @ projectors, projectors)
        assert np.allclose(projectors, projectors.conj().swapaxes(2, 3))
        assert np.allclose(projectors.sum(axis=1), np.eye(projectors.shape[-1]))
    value = 0
    for place, coefficient in np.ndenumerate(table):
        own = [result.measurements[p][place[parties + p], place[p]] for p in range(parties)]
        value += coefficient * np.vdot(result.state, functools.reduce(np.kron, own) @ result.state)
    assert np.linalg.norm(result.state) == pytest.approx(1)
    assert result.value == pytest.approx(value.real)
    assert result.value <= bb.bound(inequality, level).upper


def test_each_notation_gives_the_same_bound_by_the_fast_path():
    correlators = np.random.default_rng(5).integers(-3, 4, size=(3, 5)).astype(float)
    probabilities = naive.as_probabilities(correlators)
    collins_gisin = np.zeros_like(correlators)
    for word, value in naive.projector_terms(probabilities).items():
        place = {party: x + 1 for party, x, _ in word}
        collins_gisin[place.get(0, 0), place.get(1, 0)] = value
    terms = (
        f"{value:+} {f'A{x}' * (x > 0)} {f'B{y}' * (y > 0)}"
        for (x, y), value in np.ndenumerate(correlators)
    )
    expected = bb.bound(bb.Inequality.from_correlators(correlators))
    for inequality in (
        bb.Inequality.from_probabilities(probabilities),
        bb.Inequality.from_collins_gisin(collins_gisin),
        bb.Inequality.parse(" ".join(terms)),
    ):
        result = bb.bound(inequality)
        assert result.upper == pytest.approx(expected.upper, rel=1e-6)
        assert result.certificate.dual.shape == (7,)
