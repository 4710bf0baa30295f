"""``Trials`` checks its arrays, keeps them safe, and counts them."""

import copy
import pickle
from collections import Counter

import numpy as np
import pytest

import bellbound as bb

PAIR = [[0, 0], [1, 1]]


def test_counts_are_those_of_a_plain_count():
    rng = np.random.default_rng(0)
    inputs = rng.integers([2, 3, 1], size=(70_000, 3))
    outcomes = rng.integers([3, 2, 1], size=(70_000, 3))
    trials = bb.Trials(inputs, outcomes)
    counts = trials.behaviour.counts
    assert len(trials) == 70_000
    assert counts.shape == (3, 2, 2, 2, 3, 1)  # a party that never clicked has two outcomes
    expected = Counter(map(tuple, np.hstack([outcomes, inputs]).tolist()))
    assert {event: counts[event] for event in expected} == expected
    assert counts.sum() == 70_000


def test_the_arrays_are_small_and_nobody_can_change_them():
    given = np.array(PAIR, dtype=np.uint8)
    trials = bb.Trials(given, np.array([[0.0, 300.0], [1.0, 0.0]]))
    given[0, 0] = 1
    assert trials.inputs.tolist() == PAIR
    assert (trials.inputs.dtype, trials.outcomes.dtype) == (np.uint8, np.uint16)
    with pytest.raises(ValueError, match="read-only"):
        trials.outcomes[0, 0] = 1
    with pytest.raises(AttributeError):
        trials.inputs = given
    for again in (pickle.loads(pickle.dumps(trials)), copy.deepcopy(trials)):
        assert np.array_equal(again.outcomes, trials.outcomes)


@pytest.mark.parametrize(
    ("outcomes", "message"),
    [
        ([[1, -1], [1, 1]], "party B has -1 in row 0"),
        ([[0, 0], [0.5, 1]], "party A has 0.5 in row 1"),
        ([[0, 0], [1, np.nan]], "party B has nan in row 1"),
        ([[0, 10**9], [1, 1]], "from 0 to 65535"),
        ([["H", "V"], ["H", "H"]], "text"),
        ([0, 1], "a column for each party"),
        ([[0, 1]], r"\(2, 2\) and the outcomes \(1, 2\)"),
        ([[0, 1], [0]], "ragged"),
        ([], "no trials"),
        (np.ma.masked_equal(PAIR, 0), "masked"),
    ],
)
def test_bad_arrays_are_refused(outcomes, message):
    with pytest.raises(bb.InputError, match=message):
        bb.Trials(PAIR, outcomes)


def test_stated_outcomes_must_cover_those_that_occur():
    assert bb.Trials(PAIR, PAIR, outcome_counts=3).behaviour.outcomes == (3, 3)
    with pytest.raises(bb.InputError, match="more than the 2 stated"):
        bb.Trials(PAIR, [[0, 2], [0, 0]], outcome_counts=2)
