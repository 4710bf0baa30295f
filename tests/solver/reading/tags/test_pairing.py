"""Each party's recording has a time of its own, and its clock may slip."""

import numpy as np
import pytest

import bellbound as bb
from bellbound.reading.tags import pairing
from tagging import binned, by_party, tidy_run

TAGS, INPUTS, OUTCOMES = tidy_run(200)
BY_PERIOD = {"clock": None, "period": 1000, "ignore_channels": [9]}


def without_ticks(tags, trials):
    return tags[~np.isin(tags[:, 0], 1000 * (np.array(trials) + 1))]


def assert_all_but(trials, left_out):
    assert np.array_equal(trials.inputs, np.delete(INPUTS, left_out, axis=0))
    assert np.array_equal(trials.outcomes, np.delete(OUTCOMES, left_out, axis=0))


@pytest.mark.filterwarnings("error")
def test_two_taggers_may_differ_in_their_times_and_share_channel_numbers():
    tags = by_party(TAGS)
    same_numbers = np.array([0, 0, 0, 1, 2, 0, 0, 6, 0, 8])[tags["B"][:, 1]]
    tags["B"] = np.column_stack([tags["B"][:, 0] + 10**17, same_numbers])
    wiring = {"setting_channels": {"A": [1, 2], "B": [1, 2]}, "click_channels": 6}
    trials = binned(tags, clock={"A": 9, "B": 8}, **wiring)
    assert_all_but(trials, [])
    assert f"{10**17:+}" in repr(trials)
    with pytest.raises(bb.InputError, match="channel 1 is named twice"):
        binned({"A": tags["A"], "B": tags["A"]}, **wiring)


@pytest.mark.parametrize("compared", [7, 1000])
def test_trials_are_paired_again_after_a_missed_or_a_false_tick(monkeypatch, compared):
    monkeypatch.setattr(pairing, "_COMPARED", compared)
    tags = by_party(TAGS)
    tags["A"] = without_ticks(tags["A"], [20, 21])
    tags["B"] = sorted([*without_ticks(tags["B"], [22, 100]).tolist(), [151_600, 9]])
    with pytest.warns(UserWarning) as caught:
        trials = binned(tags)
    assert "disagree 3 times, first in trial 20" in str(caught[0].message)
    assert "A has 198, B has 199, and 193 are paired" in str(caught[1].message)
    assert_all_but(trials, [19, 20, 21, 22, 99, 100, 150])


def test_a_recording_that_ends_early_ends_the_run():
    tags = by_party(TAGS)
    tags["B"] = tags["B"][tags["B"][:, 0] < 151_000]
    for timing in ({}, BY_PERIOD):
        with pytest.warns(UserWarning, match="A has 200, B has 150, and 150 are paired"):
            assert_all_but(binned(tags, **timing), range(150, 200))


def test_a_recording_that_begins_late_is_paired_by_its_start():
    tags = by_party(TAGS)
    tags["B"] = tags["B"][tags["B"][:, 0] >= 4000]
    with pytest.warns(UserWarning, match="if that is wrong, give each party its start"):
        binned(tags)
    assert_all_but(binned(tags, start=4000), [0, 1, 2])


def test_the_pairing_ends_where_the_clocks_part_for_good():
    tags = by_party(TAGS)
    tags["B"][tags["B"][:, 0] >= 51_000, 0] += 500
    with pytest.warns(UserWarning) as caught:
        assert_all_but(binned(tags), range(49, 200))
    assert "in trial 50 and share no tick soon after" in str(caught[0].message)


def test_drift_is_reported_and_moves_no_window():
    tags = by_party(TAGS)
    tags["B"][:, 0] += tags["B"][:, 0] // 200
    with pytest.warns(UserWarning, match=r"disagree in rate, by a share of 0\.005"):
        trials = binned(tags)
    assert_all_but(trials, [])
    assert "drift by +995" in repr(trials)


@pytest.mark.parametrize("factor", [2, 1000])
def test_clocks_in_different_units_are_refused(factor):
    tags = by_party(TAGS)
    tags["B"][:, 0] *= factor
    with pytest.raises(bb.InputError, match=f"usually 1000 and {1000 * factor}"):
        binned(tags)


def test_periods_count_from_each_partys_start():
    tags = by_party(TAGS)
    tags["B"][:, 0] += 10**9 + 123
    with pytest.raises(bb.InputError, match="no period in common"):
        binned(tags, **BY_PERIOD)
    assert_all_but(binned(tags, start={"A": 0, "B": 10**9 + 123}, **BY_PERIOD), [])
