"""Tags go into the trials into which a plain loop puts them, and faults are reported."""

import warnings

import numpy as np
import pytest

import bellbound as bb
from bellbound.reading.tags import arrays
from tagging import binned, by_party, by_plain_loop, tidy_run

THREE = {
    "setting_channels": {"A": [2, 1], "B": [3, 4, -5], "C": [10]},
    "click_channels": {"A": 6, "B": 7, "C": 8},
    "window": {"A": (0, 4), "B": (3, 9), "C": (2, 10)},
}


def untidy_run(seed, origin):
    """Return ticks and tags with ties, missing and double settings, and clicks at any time."""
    rng = np.random.default_rng(seed)
    ticks = np.cumsum(rng.choice([10, 10, 10, 11, 7, 30, 0], size=80)) + 20
    tags = [(tick, 9) for tick in ticks]
    for tick in ticks:
        for channels in THREE["setting_channels"].values():
            for _ in range(rng.choice([0, 1, 2], p=[0.05, 0.85, 0.1])):
                tags.append((tick + rng.integers(3), rng.choice(channels)))
    tags += [(rng.integers(ticks[-1] + 30), rng.choice([6, 7, 8])) for _ in range(300)]
    shuffled = [(int(time) + origin, int(channel)) for time, channel in rng.permutation(tags)]
    return [int(tick) + origin for tick in ticks], sorted(shuffled, key=lambda tag: tag[0])


def as_array(tags):
    time_type = np.uint64 if tags[-1][0] >= 2**63 else np.int64
    return np.array(tags, dtype=[("time", time_type), ("channel", np.int8)])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("piece", [1, 7, 100, 10**5])
@pytest.mark.parametrize("origin", [0, -500, 2**60 + 1, 2**63 - 400])
def test_trials_are_those_of_a_plain_loop(monkeypatch, piece, origin):
    monkeypatch.setattr(arrays, "PIECE", piece)
    ticks, tags = untidy_run(piece, origin)
    end = tags[-1][0] + 1
    if piece == 1:  # which is slow
        tags = [tag for tag in tags if tag[0] < ticks[30]]
    start = ticks[5] - 2
    cases = [
        ({"clock": 9}, ticks),
        ({"clock": 9, "start": start}, [tick for tick in ticks if tick >= start]),
        ({"period": 10, "ignore_channels": [9]}, range(origin // 10 * 10, end, 10)),
        ({"period": 10, "start": start, "ignore_channels": [9]}, range(start, end, 10)),
    ]
    for timing, starts in cases:
        trials = bb.Trials.from_time_tags(as_array(tags), **timing, **THREE)
        inputs, outcomes = by_plain_loop(tags, list(starts), end, **THREE)
        assert len(inputs) > 3
        assert trials.inputs.tolist() == inputs
        assert trials.outcomes.tolist() == outcomes


def test_a_tidy_run_keeps_its_last_trial_and_gets_no_warning():
    tags, inputs, outcomes = tidy_run()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        by_period = binned(tags, clock=None, period=1e3, ignore_channels=[9])
        for trials in (binned(tags), binned(tags.tolist()), binned(by_party(tags)), by_period):
            assert np.array_equal(trials.inputs, inputs)
            assert np.array_equal(trials.outcomes, outcomes)


def test_parties_are_in_the_order_of_their_letters_or_else_as_given():
    tags, inputs, _ = tidy_run()
    trials = binned(tags, setting_channels={"B": [3, 4], "A": [1, 2]})
    assert np.array_equal(trials.inputs, inputs)
    trials = binned(
        tags, setting_channels={"Yu": [3, 4], "Xi": [1, 2]}, click_channels={"Xi": 6, "Yu": 7}
    )
    assert np.array_equal(trials.inputs, inputs[:, ::-1])
    assert "Yu (party A)" in repr(trials)


@pytest.mark.parametrize("timing", [{}, {"clock": None, "period": 1000, "ignore_channels": [9]}])
def test_no_click_changes_which_trials_are_kept(timing):
    tags, inputs, _ = tidy_run(first_tick=5000)
    clicks = [(time, channel) for time in range(0, 60_000, 70) for channel in (6, 7)]
    noisy = np.array(sorted([*tags.tolist(), *map(list, clicks)]))
    trials = binned(noisy, **timing)
    assert np.array_equal(trials.inputs, inputs)
    assert trials.outcomes.all()


def test_faults_are_counted_in_the_report():
    tags, inputs, outcomes = tidy_run()
    tags = [tag for tag in tags.tolist() if tag[0] not in (3010, 7010)]  # two settings of A
    tags += [[9030, 4 - inputs[8, 1]], [10030, 3 + inputs[9, 1]]]  # B's other one, and its own
    tags += [[5, 6], [7, 1], [1199, 6], [1400, 6], [2500, 5]]
    with pytest.warns(UserWarning, match="3 of 40 trials, as A has no setting in 2, B has two"):
        trials = binned(sorted(tags), ignore_channels=[5])
    assert np.array_equal(trials.outcomes, np.delete(outcomes, [2, 6, 8], axis=0))
    report = "\n".join(trials.behaviour.reading)
    assert "2 tags before the first clock tag" in report
    assert "1 tag of channel 5" in report
    assert f"{outcomes[:, 0].sum() + 2} clicks on channel 6, 2 outside the window" in report
    assert "channel of B fires again within a trial once" in report


def test_a_window_without_clicks_or_cut_by_a_tick_gets_a_warning():
    tags, _, _ = tidy_run()
    with pytest.warns(UserWarning, match="no click of B is in its window"):
        trials = binned(tags, window={"A": (200, 400), "B": (0, 300)})
    assert trials.behaviour.outcomes == (2, 2)
    with pytest.warns(UserWarning) as caught:
        binned(sorted([*tags.tolist(), [5100, 9]]))
    assert "in 1 trial the clock ticks again before the window of A" in str(caught[0].message)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"click_channels": {"A": 6, "B": 8}}, r"unknown channel.* 8 \(the clicks of B\).* 7 has"),
        ({"clock": 0}, r"unknown channel.* 0 \(the clock\)"),
        ({"setting_channels": {"A": [1], "B": [3, 4]}}, "unknown channel.* --ignore-channels 2,"),
        ({"setting_channels": {"A": [1, 2], "B": [2, 4]}}, "channel 2 is named twice"),
        ({"click_channels": {"A": 6, "B": 9}}, "channel 9 is named twice"),
        ({"ignore_channels": [6]}, "channel 6 is named twice"),
        ({"click_channels": {"A": 6}}, "given for A, but the setting channels for A, B"),
        ({"click_channels": {"A": [6, 8], "B": 7}}, "one click channel"),
        ({"setting_channels": {"A": [1, 2]}}, "2 to 26 parties"),
        ({"setting_channels": [[1, 2], [3, 4]]}, "given by party"),
        ({"window": (0, 1001)}, "longer than the clock's period, which is about 1000"),
        ({"window": (900, 1100)}, "ends after the clock's period"),
        ({"window": (0, 1001), "clock": None, "period": 1000}, "longer than the period of 1000"),
        ({"window": (400, 200)}, "end after that"),
        ({"window": (2e-9, 4e-9)}, "exact whole number.* own unit"),
        ({"window": 200}, "a pair"),
        ({"window": None}, "give a window"),
        ({"period": 1000}, "one of the two"),
        ({"clock": None}, "one of the two"),
        ({"clock": None, "period": 0}, "must be positive"),
        ({"start": 10**6}, "no trial begins"),
        ({"clock": None, "period": 1, "window": (0, 1), "ignore_channels": [9]}, "no trial has"),
    ],
)
def test_a_wrong_description_is_refused(changes, message):
    with pytest.raises(bb.InputError, match=message):
        binned(tidy_run()[0], **changes)


def test_a_period_in_the_wrong_unit_does_not_exhaust_the_memory():
    tags = tidy_run()[0] * [10**10, 1]
    with pytest.raises(bb.TooLargeError, match="with a period of 10, in the tags' own unit"):
        binned(tags, clock=None, period=10, window=(2, 4), ignore_channels=[9])


def test_early_settings_are_noticed_and_count_for_the_next_trial():
    tags, inputs, outcomes = tidy_run()
    tags[np.isin(tags[:, 1], [1, 2, 3, 4]), 0] -= 50
    tags = tags[np.argsort(tags[:, 0])]
    with pytest.warns(UserWarning) as warned:
        binned(tags)
    assert "--early-settings" in str(warned[0].message)
    with warnings.catch_warnings(action="error"):
        trials = binned(tags, early_settings=True)
    assert np.array_equal(trials.inputs, inputs[1:])
    assert np.array_equal(trials.outcomes, outcomes[1:])
    with pytest.warns(UserWarning, match="seem not to be"):
        binned(tidy_run()[0], early_settings=True)


def test_a_run_ends_after_the_whole_trials_that_are_wanted():
    tags, inputs, _ = tidy_run()
    tags = tags[~np.isin(tags[:, 0], [4010, 39_010])]  # Alice's settings in trials 3 and 38
    with pytest.warns(UserWarning, match="1 of 31 trials"):
        trials = binned(tags, trials=30)
    assert np.array_equal(trials.inputs, np.delete(inputs, 3, axis=0)[:30])
    assert "left out: 9 trials after the run's end" in trials.reading
    with pytest.raises(bb.InputError, match="only 38 whole trials, and not 39"):
        binned(tags, trials=39)
    with pytest.raises(bb.InputError, match="must be positive"):
        binned(tags, trials=0)


def test_faults_that_follow_the_clicks_are_exposed_whenever_the_run_is_read(tmp_path):
    tags, _, _ = tidy_run(400)
    # Each of Alice's clicks rings on her first setting's line.
    ringing = tags[tags[:, 1] == 6] + [1, -5]
    tags = np.concatenate([tags, ringing])
    with pytest.warns(UserWarning) as warned:
        trials = binned(tags[np.argsort(tags[:, 0])])
    assert "100.0% of the trials left out have a click" in str(warned[-1].message)
    trials.save(tmp_path / "run.npy")
    for read in bb.Trials.read, bb.Behaviour.read:
        with pytest.warns(UserWarning) as warned:
            read(tmp_path / "run.npy")
        assert any("no p-value or length holds" in str(warning.message) for warning in warned)
    with pytest.warns(UserWarning, match="text keeps no record"):
        trials.save(tmp_path / "run.csv")
