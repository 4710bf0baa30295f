"""``dimension_bound`` meets known values, and both its ends are true."""

import math

import numpy as np
import pandas as pd
import pytest

import bellbound as bb
from bellbound.catalog import gallego, random_access

KNOWN = {
    "I3 on a qubit": (gallego(3), 2, 3, 1 + math.sqrt(8)),
    "I4 on a qubit": (gallego(4), 2, 5, 6),
    "I4 on a qutrit": (gallego(4), 3, 7, 2 + math.sqrt(13 + 16 * math.sqrt(2))),
    "I5 on a qubit": (gallego(5), 2, 8, 9),
    "three bits in a qubit": (random_access(3), 2, 3 / 4, (1 + 3**-0.5) / 2),
    "two trits in a qutrit": (random_access(2, 3), 3, 2 / 3, (1 + 3**-0.5) / 2),
    "no message": (gallego(4), 1, 3, 3),
    "room for every state": (gallego(4), 6, 9, 9),
    "nothing": (np.zeros((3, 2)), 2, 0, 0),
}


def assert_reached(result, table):
    """The strategy is valid in its dimension, and has at least the lower end's value."""
    states = result.strategy.states
    effects = result.strategy.measurements
    assert states.shape[1:] == effects.shape[2:] == (result.dim, result.dim)
    for matrices in (states, effects):
        assert np.allclose(matrices, matrices.conj().mT, rtol=0, atol=1e-13)
        assert np.linalg.eigvalsh(matrices).min() > -1e-13
    assert np.allclose(np.trace(states, axis1=1, axis2=2), 1, rtol=0, atol=1e-13)
    assert np.allclose(effects.sum(axis=1), np.eye(result.dim), rtol=0, atol=1e-13)
    weights = table if table.ndim == 3 else np.stack([table, -table])
    value = np.einsum("bxy,xij,ybji", weights, states, effects).real
    assert result.classical <= result.lower <= value + 1e-14 * abs(value)
    assert result.lower == pytest.approx(value, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("name", KNOWN)
def test_known_values_are_closed(name):
    table, dim, classical, quantum = KNOWN[name]
    result = bb.dimension_bound(table, dim)
    assert result.status == "optimal"
    assert result.classical == pytest.approx(classical, abs=1e-14)
    assert result.lower <= quantum <= result.upper <= result.lower + 1e-5
    assert quantum <= bb.verify(result.certificate, table, exact=True, dim=dim) <= result.upper
    assert_reached(result, table)


@pytest.mark.slow
def test_ranks_close_what_words_alone_leave_open():
    # Without cases, "words 3" gives 6.847 here, where the value is 6.730.
    table = np.random.default_rng(1).normal(size=(6, 3))
    table -= table.mean(axis=0)
    result = bb.dimension_bound(table, 3)
    assert result.status == "optimal"
    assert "cases of ranks" in result.level


@pytest.mark.slow
def test_a_measurement_that_is_not_projective_is_found_and_bounded():
    # Name a state that was not sent, while the first two measurements hold the states to a trine.
    # A qubit does that without fail, but only with three effects of rank one.
    table = np.zeros((3, 3, 3))
    table[:, :, 2] = -np.eye(3)
    table[0, :, :2] = [[1, 0], [-0.5, 0.75**0.5], [-0.5, -(0.75**0.5)]]
    table[1:, :, :2] = -table[0, :, :2]
    result = bb.dimension_bound(table, 2, gap=1e-5)
    assert 3 - 1e-5 <= result.lower <= 3 <= result.upper <= 3 + 1e-4
    traces = np.trace(result.strategy.measurements[2], axis1=1, axis2=2)
    assert traces == pytest.approx([2 / 3] * 3, abs=1e-2)
    assert_reached(result, table)


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "dim"), [((5, 4), 2), ((2, 4, 3), 3), ((3, 4, 2), 2)])
def test_no_random_strategy_exceeds_the_bound(shape, dim):
    random = np.random.default_rng(4)
    for _ in range(3):
        table = random.normal(size=shape)
        table -= table.mean(axis=-2, keepdims=True)  # or else ignoring the state is often best
        weights = table if table.ndim == 3 else np.stack([table, -table])
        outcomes, _, measurements = weights.shape
        result = bb.dimension_bound(table, dim, gap=1e-3)
        assert_reached(result, table)
        assert result.lower <= bb.verify(result.certificate, table, dim=dim) == result.upper

        # Random POVMs, each with the states that are best for it.
        gaussian = random.normal(size=(200, measurements, outcomes * dim, dim, 2)) @ [1, 1j]
        roots = np.linalg.qr(gaussian)[0].reshape(200, measurements, outcomes, dim, dim)
        operators = np.einsum("bxy,sybij->sxij", weights, roots.conj().mT @ roots)
        assert np.linalg.eigvalsh(operators)[..., -1].sum(axis=1).max() <= result.upper


@pytest.mark.parametrize("scale", [1e-60, 1e60])
def test_the_scale_does_not_matter(scale):
    result = bb.dimension_bound(scale * gallego(3), 2)
    assert result.status == "optimal"
    assert result.lower <= scale * (1 + math.sqrt(8)) <= result.upper


def test_with_no_time_both_ends_hold():
    result = bb.dimension_bound(gallego(4), 3, time_limit=0)
    assert (result.status, result.classical, result.lower) == ("time_limit", 7, 7)
    assert bb.verify(result.certificate, gallego(4), dim=3) == pytest.approx(9)
    assert_reached(result, gallego(4))


@pytest.mark.slow
def test_a_gap_that_stays_open_is_said_to():
    # Four bits in a qubit: the relaxation allows four orthogonal Bloch vectors.
    reports = []
    result = bb.dimension_bound(random_access(4), 2, progress=reports.append)
    assert result.status == "bound"
    assert result.lower == pytest.approx(0.5 + (1 + math.sqrt(3)) / math.sqrt(128))
    assert result.upper == pytest.approx(0.75) == reports[-1].upper


@pytest.mark.parametrize(
    ("table", "dim", "cause"),
    [
        ("gallego:3", 2, "catalog.gallego"),
        (bb.catalog.chsh(), 2, "no text or Bell inequality"),
        (pd.DataFrame(gallego(3).T, columns=["x1", "x2", "x3"]), 2, "transpose it"),
        ([1, 2], 2, "has the shape"),
        ([[[1, 2], [3, 4]]], 2, "at least two"),
        ([[1, math.nan]], 2, "is nan"),
        ([[1e200, 1]], 2, "rescale"),
        ([[1, 2]], 0, "dim must be"),
        ([[1, 2]], 2.5, "dim must be"),
        ([[1, 2]], 10**6, "at most 64"),
        (np.ones((300, 300)), 2, "65536 weights"),
        (np.ones((40, 40)), 3, "classical value .* limit"),
        (np.ones((2, 10, 500)), 3, "smallest relaxation .* limit"),
    ],
)
def test_bad_input_is_refused(table, dim, cause):
    with pytest.raises(bb.InputError, match=cause):
        bb.dimension_bound(table, dim)


def test_a_data_frame_with_a_row_for_each_state_is_read():
    frame = pd.DataFrame(gallego(3), index=["x1", "x2", "x3"], columns=["y1", "y2"])
    assert bb.dimension_bound(frame, 2, time_limit=0).classical == 3


def test_an_outcome_on_the_last_axis_is_pointed_out():
    with pytest.warns(UserWarning, match=r"transpose\(2, 0, 1\)") as caught:
        bb.dimension_bound(random_access(2).transpose(1, 2, 0), 2)
    assert caught[0].filename == __file__
