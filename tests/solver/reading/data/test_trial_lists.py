"""Trials keep their order through every kind of file, and count as ``Behaviour.read`` does."""

import json
from pathlib import Path

import numpy as np
import pytest

import bellbound as bb
from bellbound.problem.readers import DataLayout
from bellbound.reading import source

STORED = Path(__file__).parents[2] / "stored"


def random_rows(count, parties=2, outcomes=2):
    rng = np.random.default_rng(count)
    return np.hstack([rng.integers(d, size=(count, parties)) for d in (2, outcomes)])


def rows_of(trials):
    return np.hstack([trials.inputs, trials.outcomes])


@pytest.mark.parametrize("name", ["run.npy", "run.csv", "run.tsv", "run.txt", "run.trials"])
@pytest.mark.parametrize("parties", [2, 3])
def test_saved_trials_come_back_in_their_order(tmp_path, name, parties):
    rows = random_rows(20_000, parties, outcomes=3)
    trials = bb.Trials(rows[:, :parties], rows[:, parties:])
    trials.save(tmp_path / name)
    assert np.array_equal(rows_of(bb.Trials.read(tmp_path / name)), rows)
    assert np.array_equal(bb.Behaviour.read(tmp_path / name).counts, trials.behaviour.counts)


def test_a_saved_file_is_numpys_and_keeps_the_outcomes_and_the_report(tmp_path):
    rows = random_rows(300)
    report = ('Zoë\'s "run"', "2 trials are left out")
    trials = bb.Trials(rows[:, :2], rows[:, 2:], outcome_counts=[3, [2, 4]], reading=report)
    trials.save(tmp_path / "run.npy")
    array = np.load(tmp_path / "run.npy")
    assert np.array_equal(np.hstack([array["inputs"], array["outcomes"]]), rows)
    again = bb.Trials.read(tmp_path / "run.npy")
    assert again.outcome_counts == (3, (2, 4))
    assert again.reading == ("saved trials", *report)
    again.save(tmp_path / "run.npy")
    assert bb.Trials.read(tmp_path / "run.npy").reading == again.reading


def test_a_long_report_leaves_a_file_that_numpy_loads(tmp_path):
    bb.Trials([[0, 0]], [[0, 1]], reading=("é" * 100,) * 100).save(tmp_path / "run.npy")
    assert np.load(tmp_path / "run.npy").shape == (1,)
    assert bb.Trials.read(tmp_path / "run.npy").reading[-1] == "further lines were not saved"


def test_version_1_still_opens():
    trials = bb.Trials.read(STORED / "trials-v1.npy")
    assert trials.inputs.tolist() == [[0, 0], [0, 1], [1, 0], [1, 1], [0, 1]]
    assert trials.outcomes.tolist() == [[0, 0], [1, 0], [0, 1], [1, 1], [0, 0]]
    assert trials.outcome_counts == (2, 3)
    assert trials.reading == ("saved trials", "a sample")


@pytest.mark.parametrize(
    ("title", "message"),
    [
        (json.dumps({"format": "bellbound trials", "version": 2}), "version 2 .* upgrade"),
        (json.dumps({"format": "bellbound trials", "version": 1}), "not their header"),
        ("something else", "not their header"),
    ],
)
def test_a_header_that_is_not_ours_is_refused(tmp_path, title, message):
    element = [((title, "inputs"), "u1", (2,)), ("outcomes", "u1", (2,))]
    np.save(tmp_path / "run.npy", np.zeros(4, element))
    with pytest.raises(bb.InputError, match=message):
        bb.Trials.read(tmp_path / "run.npy")


def test_a_saved_file_that_is_cut_short_is_refused(tmp_path):
    (tmp_path / "run.npy").write_bytes((STORED / "trials-v1.npy").read_bytes()[:-4])
    with pytest.raises(bb.InputError, match="cut short"):
        bb.Trials.read(tmp_path / "run.npy")


def test_labels_are_numbered_as_for_a_behaviour(tmp_path):
    rows = random_rows(9000)
    lines = ["trial;Bob outcome;Alice angle;Bob angle;Alice outcome"]
    for number, (x, y, a, b) in enumerate(rows):
        lines.append(f"{number}; {'HV'[b]};{(0, 45)[x]};{(22.5, 67.5)[y]};{('+1', '-1')[a]}")
        if number == 5000:  # so that one chunk is read line by line
            lines.append("# the laser was realigned")
    (tmp_path / "run.csv").write_text("\n".join(lines))
    trials = bb.Trials.read(tmp_path / "run.csv")
    assert np.array_equal(rows_of(trials), rows)
    assert np.array_equal(trials.behaviour.counts, bb.Behaviour.read(tmp_path / "run.csv").counts)


@pytest.mark.parametrize("name", ["rows.npy", "rows.txt", "rows.csv", "rows.json"])
def test_rows_without_headings_are_x_y_a_b(tmp_path, name):
    rows = random_rows(70_000 if name == "rows.npy" else 500)
    path = tmp_path / name
    written = np.hstack([rows[:, :2] + 1, 1 - 2 * rows[:, 2:]])  # inputs from 1, and signs
    if name == "rows.npy":
        np.save(path, written.astype(np.int8))
    elif name == "rows.json":
        path.write_text(json.dumps(written.tolist()))
    else:
        np.savetxt(path, written, delimiter="," if name == "rows.csv" else " ")
    trials = bb.Trials.read(path)
    assert np.array_equal(rows_of(trials), rows)
    counts = bb.Behaviour.read(path, columns="x,y,a,b").counts
    assert np.array_equal(trials.behaviour.counts, counts)
    assert np.array_equal(bb.Trials.read(path, columns="y,x,b,a").inputs, rows[:, [1, 0]])


@pytest.mark.parametrize("name", ["run.csv", "run.npy"])
def test_a_stray_label_is_refused_with_its_line(tmp_path, name):
    rows = random_rows(2000)
    rows[1200, 0] = 7
    if name == "run.npy":
        np.save(tmp_path / name, rows)
    else:
        np.savetxt(tmp_path / name, rows, "%d", ",")
    with pytest.raises(bb.InputError, match="line 1201"):
        bb.Trials.read(tmp_path / name)


def test_a_table_of_counts_has_no_order(tmp_path):
    counts = np.full((2, 2, 2, 2), 250)
    events = [f"{x},{y},{a},{b},250" for a, b, x, y in np.ndindex(counts.shape)]
    (tmp_path / "events.csv").write_text("\n".join(["x,y,a,b,count", *events]))
    np.save(tmp_path / "array.npy", counts)
    np.save(tmp_path / "blocks.npy", counts.reshape(4, 4))
    np.savetxt(tmp_path / "blocks.txt", counts.reshape(4, 4), "%d")
    for path in tmp_path.iterdir():
        with pytest.raises(bb.InputError, match="lost the order"):
            bb.Trials.read(path)
    assert isinstance(source.load_run(str(tmp_path / "events.csv"), DataLayout()), bb.Behaviour)


def test_commands_get_trials_from_a_list(tmp_path):
    rows = random_rows(500)
    for name in ("run.csv", "run.npy"):
        bb.Trials(rows[:, :2], rows[:, 2:]).save(tmp_path / name)
        trials = source.load_run(str(tmp_path / name), DataLayout(outcomes=3))
        assert np.array_equal(rows_of(trials), rows)
        assert trials.behaviour.outcomes == (3, 3)


def test_one_trial_for_each_choice_of_settings_is_still_counts(tmp_path):
    (tmp_path / "run.csv").write_text("x,y,a,b\n0,0,0,0\n0,1,0,0\n1,0,0,0\n1,1,0,0\n")
    assert bb.Behaviour.read(tmp_path / "run.csv").counts.sum() == 4
