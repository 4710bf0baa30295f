"""The ``trials`` command, from files of tags to a file that other commands take."""

import json
from pathlib import Path

import numpy as np
import pytest

import bellbound as bb
from bellbound.cli import main
from tagging import by_party, tidy_run

TAGS, INPUTS, OUTCOMES = tidy_run(400)
CHANNELS = "--setting-channels A=1,2 B=3,4 --click-channels A=6 B=7"
USUAL = f"--clock 9 {CHANNELS} --window 200:400"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("tags.npy", TAGS)
    for name, tags in by_party(TAGS).items():
        np.savetxt(f"{name}.csv", tags, "%d", ",")


def run(words):
    return main(["trials", *words.split()])


@pytest.mark.parametrize(
    "words",
    [
        f"tags.npy {USUAL}",
        f"A.csv B.csv {USUAL}",
        f"B=B.csv A=A.csv --clock A=9 B=9 {CHANNELS} --window A=250:251 B=300:301",
        f"tags.npy --period 1e3 --start -995 --ignore-channels 9 {CHANNELS} --window 200:400",
    ],
)
def test_the_saved_trials_are_the_true_ones(words, capsys):
    assert run(f"{words} -o trials.npy") == 0
    trials = bb.Trials.read("trials.npy")
    assert np.array_equal(trials.inputs, INPUTS)
    assert np.array_equal(trials.outcomes, OUTCOMES)
    assert "trials       400" in capsys.readouterr().out


def test_the_report_is_in_the_json_and_stays_with_the_trials(capsys):
    np.save("tags.npy", TAGS[TAGS[:, 0] != 5020])
    assert run(f"tags.npy --clock 9 {CHANNELS} --window 0:300 -o trials.npy --json") == 0
    printed = capsys.readouterr()
    record = json.loads(printed.out)
    assert (record["trials"], record["left_out"], record["output"]) == (399, 1, "trials.npy")
    assert record["parties"]["B"]["no_setting"] == 1
    assert record["parties"]["B"]["clicks_outside_window"] == OUTCOMES[:, 1].sum()
    assert "B has no setting in 1" in printed.err
    assert main(["test", "trials.npy"]) == 0
    assert "B has no setting in 1" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize("window", ["", "--window 200:400"])
def test_the_plot_shows_each_click_at_its_delay(monkeypatch, window):
    pytest.importorskip("matplotlib")
    figures = []
    monkeypatch.setattr("bellbound.cli.pictures.write", lambda figure, _: figures.append(figure))
    assert run(f"tags.npy --clock 9 {CHANNELS} {window} --plot arrivals.png") == 0
    for axes, party, delay in zip(figures[0].axes, (0, 0, 1, 1), (250, 250, 300, 300), strict=True):
        counts, edges, _ = axes.patches[0].get_data()
        peak = counts.argmax()
        assert counts[peak] == OUTCOMES[:, party].sum()
        assert edges[peak] <= delay < edges[peak + 1]
        assert [line.get_xdata()[0] for line in axes.lines] == ([200, 400] if window else [])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (f"unsorted.npy {USUAL}", "not sorted"),
        (f"short.npy {USUAL}", "cut short"),
        (f"missing.npy {USUAL}", "No such file"),
        (f"B.csv A.csv {USUAL}", "unknown channel"),
        (f"A.csv B.csv tags.npy {USUAL}", "one for each of the 2 parties"),
        (f"tags.npy --period 1000 {CHANNELS} --window 0:2000", "longer than the period"),
        (f"tags.npy --clock 9 {CHANNELS}", "give --window"),
        (f"tags.npy --clock 9 {CHANNELS} --window 200-400", "START:END"),
        (f"tags.npy --clock 9 {CHANNELS} --window 0.5:4", "whole numbers"),
        (f"tags.npy {USUAL} --click-channels A=7", "names 'A' twice"),
        (f"tags.npy {USUAL} --plot arrivals.jpeg", "--plot takes"),
    ],
)
def test_an_error_overwrites_nothing(words, message, capsys):
    np.save("unsorted.npy", TAGS[::-1])
    Path("short.npy").write_bytes(Path("tags.npy").read_bytes()[:-5])
    Path("trials.npy").write_text("earlier")
    assert run(f"{words} -o trials.npy") == 2
    assert message in capsys.readouterr().err
    assert Path("trials.npy").read_text() == "earlier"


def test_the_tags_are_not_overwritten(capsys):
    assert run(f"A.csv B.csv {USUAL} -o B.csv") == 2
    assert "it is the input" in capsys.readouterr().err
