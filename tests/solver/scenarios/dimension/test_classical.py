"""The classical value of a witness is that of brute force, by either search."""

from itertools import product

import numpy as np
import pytest

import bellbound as bb
from bellbound.scenarios.dimension import classical
from bellbound.scenarios.dimension.witness import Witness
from bellbound.support.clock import Clock


def value_of(weights, messages):
    """The value if these messages are sent, and each gets its best answers."""
    messages = np.asarray(messages)
    groups = (weights[:, messages == message].sum(axis=1) for message in set(messages))
    return sum(group.max(axis=0).sum() for group in groups)


@pytest.mark.parametrize("shape", [(2, 5, 3), (3, 5, 2), (2, 6, 1), (4, 4, 2)])
@pytest.mark.parametrize("dim", [1, 2, 3, 4])
def test_both_searches_agree_with_brute_force(shape, dim, monkeypatch):
    monkeypatch.setattr(classical, "_LOW_STATES", 3)  # so that there are high bits too
    weights = np.random.default_rng(dim).normal(size=shape)
    encodings = product(range(dim), repeat=shape[1] - 1)
    truth = max(value_of(weights, (0, *messages)) for messages in encodings)

    code, lower, upper = classical.classical_value(Witness(weights), dim, Clock())
    x, y = np.indices(shape[1:])
    assert weights[code.answers[code.messages], x, y].sum() == pytest.approx(truth)
    assert truth - 1e-12 <= lower <= upper <= truth + 1e-11
    for search in (classical._by_groups, classical._by_strings):
        messages = search(weights, dim, Clock())
        assert messages.max() < dim
        assert value_of(weights, messages) == pytest.approx(truth)


@pytest.mark.parametrize("dim", range(1, 8))
def test_gallegos_witness_has_its_published_value(dim):
    _, lower, upper = classical.classical_value(Witness(bb.catalog.gallego(8)), dim, Clock())
    assert lower == upper == 8 * (8 - 3) / 2 + 2 * dim - 1


def test_a_code_of_two_digits_has_its_published_value():
    witness = Witness(bb.catalog.random_access(2, 5))
    assert classical.classical_value(witness, 5, Clock()).lower == pytest.approx((1 + 1 / 5) / 2)


def test_a_search_that_is_stopped_claims_no_bound():
    _, lower, upper = classical.classical_value(Witness(bb.catalog.gallego(8)), 3, Clock(0))
    assert lower <= 25
    assert upper == np.inf
