"""Reading stops with a clear error when the time is up, on a clock that the test controls."""

import itertools

import numpy as np
import pytest

import bellbound as bb
from bellbound.cli import classical as classical_command
from bellbound.cli import main
from bellbound.problem.readers import DataLayout
from bellbound.reading import source
from bellbound.reading.files.hints import Hints
from bellbound.support.clock import Clock

ENDED = "the time limit ended while the input was being read"
CHSH = "A1 B1 + A1 B2 + A2 B1 - A2 B2"
LONG_SUM = r"\sum_{x,y=1}^{30} A_x B_y"
BITS = list(itertools.product("01", repeat=4))


@pytest.fixture
def _hurried(monkeypatch):
    """Each look at the clock takes a second."""
    monkeypatch.setattr("bellbound.support.clock.now", itertools.count().__next__)


def bracket(letter):
    return "(" + " + ".join(f"{letter}{x}" for x in range(1, 121)) + ")"


@pytest.mark.usefixtures("_hurried")
@pytest.mark.parametrize(
    "text",
    [
        LONG_SUM,
        bracket("A") + bracket("B"),
        " + ".join([CHSH] * 500),
        "0,1,-1\n" * 100,
        "0,1,-1\n" * 4000,
        str([[0, 1, -1]] * 1000),
    ],
    ids=["sum", "brackets", "terms", "cells", "plain numbers", "literal"],
)
def test_a_large_inequality_stops(text, tmp_path):
    path = tmp_path / "inequality.txt"
    path.write_text(text)
    with pytest.raises(bb.InputError, match=ENDED):
        source.load(str(path), "correlator", clock=Clock(0))
    assert source.load(str(path), "correlator", clock=Clock(1e6)).coefficients.any()


@pytest.mark.usefixtures("_hurried")
@pytest.mark.parametrize(
    ("heading", "end", "repeats"), [("x,y,a,b", "", 1000), ("x,y,a,b,count,run", ",5,1", 300)]
)
def test_a_long_list_of_data_stops_before_its_end(heading, end, repeats, tmp_path):
    rows = [",".join(bits) + end for bits in BITS] * repeats
    path = tmp_path / "data.csv"
    path.write_text("\n".join([heading, *rows, "0,1"]))
    with pytest.raises(bb.InputError, match=ENDED):
        source.load_behaviour(str(path), DataLayout(), Clock(0))
    with pytest.raises(bb.InputError, match="has 2 cells"):
        source.load_behaviour(str(path), DataLayout(), Clock(1e6))


@pytest.mark.usefixtures("_hurried")
def test_the_most_likely_point_stops(tmp_path, capsys):
    path = tmp_path / "counts.npy"
    np.save(path, np.random.default_rng(0).integers(90, 110, (2, 2, 5, 5)))
    assert main(["local", str(path), "--order", "abxy", "--time-limit", "2"]) == 2
    assert ENDED in capsys.readouterr().err


@pytest.mark.usefixtures("_hurried")
def test_each_inequality_of_a_list_has_its_own_time(tmp_path):
    path = tmp_path / "list.txt"
    path.write_text(f"{LONG_SUM}\n{CHSH}\n")
    slow, quick = source.load_all(str(path), Hints(), seconds_each=5)
    assert ENDED in str(slow.inequality)
    assert quick.inequality.inputs == (2, 2)


def test_the_question_gets_what_reading_has_left(monkeypatch):
    seconds = [0.0]
    limits = []
    load = source.load

    def slow_load(*arguments, **keywords):
        seconds[0] += 7
        return load(*arguments, **keywords)

    def classical(inequality, time_limit):
        limits.append(time_limit)
        return bb.classical(inequality)

    monkeypatch.setattr("bellbound.support.clock.now", lambda: seconds[0])
    monkeypatch.setattr(source, "load", slow_load)
    monkeypatch.setattr(classical_command, "classical", classical)
    assert main(["classical", CHSH, "--time-limit", "10"]) == 0
    assert limits == [3]


@pytest.mark.usefixtures("_hurried")
def test_a_large_constraint_stops():
    with pytest.raises(bb.InputError, match=ENDED):
        bb.bound(bb.Inequality.parse(CHSH), subject_to=f"{LONG_SUM} = 0", time_limit=5)
