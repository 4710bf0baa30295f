"""The ``dimension`` command, and the files that it reads."""

import json

import numpy as np
import pytest

import bellbound as bb
from bellbound.cli.entry import main
from bellbound.reading.files.witnesses import load

I3 = bb.catalog.gallego(3)
CUBE = np.arange(12.0).reshape(2, 3, 2) - 5.5


def record(capsys, *words):
    assert main(["dimension", *words, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


# I4 is at most 3, 6, 7.969 and 9 for quantum dimensions from 1 to 4, and classically 3, 5, 7 and 9.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "quantum", "classical"),
    [
        ("--observed 3", 1, 1),
        ("--observed 5", 2, 2),
        ("--observed 5.5", 2, 3),
        ("--observed 7.5", 3, 4),
        ("--observed 7.5 --error 0.5", 3, 3),
        ("--observed 7.97 --dim 3", 4, 4),
        ("--observed 5.5 --dim 4", 2, 3),
        ("--observed 9", 4, 4),
    ],
)
def test_the_least_dimension_is_certified(flags, quantum, classical, capsys):
    verdicts = record(capsys, "gallego:4", *flags.split())["certifies"]
    assert verdicts["quantum"]["at_least"] == quantum
    assert verdicts["classical"]["at_least"] == classical
    assert verdicts["quantum"]["is_reached"] and verdicts["classical"]["is_reached"]


def test_a_value_within_an_open_gap_certifies_no_more_than_is_proved(capsys):
    assert main(["dimension", "gallego:4", "--observed", "8.5", "--time-limit", "0"]) == 0
    shown = capsys.readouterr().out
    assert "a quantum dimension of at least 2," in shown
    assert "it is open whether 2 is enough" in shown
    assert "a classical dimension of at least 4," in shown
    assert "taken as exact" in shown and "may share randomness" in shown


def test_the_certificate_excludes_the_dimension_below(tmp_path, capsys):
    table = tmp_path / "turned.csv"
    np.savetxt(table, I3.T, delimiter=",")
    proof = str(tmp_path / "proof")
    record(capsys, str(table), "--order", "yx", "--observed", "4", "--certificate", proof)
    assert bb.verify(proof, I3, dim=2) < 4
    check = ["verify", proof, "--against", str(table), "--dim", "2"]
    assert main([*check, "--order", "yx"]) == 0
    assert main(check) == 1


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("gallego:4", "give --dim"),
        ("gallego:4 --observed 9.000000000000002", "no system gives"),
        ("gallego:4 --observed nan", "finite"),
        ("gallego:4 --dim 2 --error 1", "give --observed"),
        ("gallego:4 --observed 4 --error -1", "at least 0"),
        ("gallego:4 --dim 2 --order yx", "describe a file"),
        ("gallego:999999 --dim 2", "too large"),
        ("random_access:999999999:9 --dim 2", "too large"),
        ("chsh --dim 2", "gallego:STATES"),
        ("w.csv --dim 2 --certificate w.csv", "it is the input"),
    ],
)
def test_bad_arguments_are_refused(words, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "w.csv").write_text("1,1\n1,-1\n-1,0\n")
    assert main(["dimension", *words.split()]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "text", "order", "expected"),
    [
        ("w.txt", "1 1\n1 -1\n-1 0\n", None, I3),
        ("w.csv", ",y1,y2\nx1,1,1\nx2,1,-1\nx3,-1,0\n", None, I3),
        ("w.csv", ",x1,x2,x3\ny1,1,1,-1\ny2,1,-1,0\n", None, I3),
        ("w.csv", "1,1\n1,-1\n-1,0\n\n-1,-1\n-1,1\n1,0\n", "bxy", [I3, -I3]),
        ("w.json", json.dumps(CUBE.tolist()), None, CUBE),
        ("w.json", json.dumps(CUBE.transpose(1, 2, 0).tolist()), "xyb", CUBE),
    ],
)
def test_a_file_is_read_in_its_layout(name, text, order, expected, tmp_path):
    (tmp_path / name).write_text(text)
    assert np.array_equal(load(str(tmp_path / name), order), expected)


def test_an_array_and_a_typed_table_are_read(tmp_path):
    np.save(tmp_path / "w.npy", CUBE)
    assert np.array_equal(load(str(tmp_path / "w.npy")), CUBE)
    assert np.array_equal(load("[1 1; 1 -1; -1 0]"), I3)


@pytest.mark.parametrize(
    ("text", "order", "cause"),
    [
        ("1,1\n1,-1\n\n-1,-1\n-1,1\n", None, "give --order bxy"),
        ("1,1\n1,-1\n", "bxy", "blank lines"),
        ("1,1\n1,-1\n", "ab", "names the axes"),
        ("x,y,weight\n0,0,1\n0,1,1\n1,0,-1\n", None, "headed as an index"),
        ("0,1,1\n1,1,-1\n2,-1,0\n", None, "--labels column"),
        (",x1,x2\ny1,1,1\ny2,1,-1\n", "xy", "show the order yx"),
        ("# notation: correlator\n1,1\n1,-1\n", None, "Bell inequality"),
    ],
)
def test_an_ambiguous_file_is_refused(text, order, cause, tmp_path):
    (tmp_path / "w.csv").write_text(text)
    with pytest.raises(bb.InputError, match=cause):
        load(str(tmp_path / "w.csv"), order)
