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
        (
            "w.csv",
            "y1,1,2\ny2,3,4\n\ny1,5,6\ny2,7,8\n",
            "xyb",
            [[[1, 3], [5, 7]], [[2, 4], [6, 8]]],
        ),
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
        (",x1,x2\ny1,1,1\ny2,1,-1\n\ny1,0,1\ny2,1,0\n", "bxy", "show the order yx"),
        ("y1,y1,y2,y2\n1,0,1,0\n1,0,0,1\n0,1,0,0\n", None, "'y1' is repeated"),
        ("b=0,b=1\n1,0\n0,1\n1,1\n", None, "names an outcome"),
        ("# notation: correlator\n1,1\n1,-1\n", None, "Bell inequality"),
    ],
)
def test_an_ambiguous_file_is_refused(text, order, cause, tmp_path):
    (tmp_path / "w.csv").write_text(text)
    with pytest.raises(bb.InputError, match=cause):
        load(str(tmp_path / "w.csv"), order)


@pytest.mark.parametrize(
    ("name", "text", "doubt", "order"),
    [
        ("w.csv", "1,0\n1,0\n0,1\n\n0,1\n0,1\n", "blocks of unequal length", "xy"),
        ("w.csv", "0,0,1\n0,1,1\n1,0,1\n1,1,-1\n", "3 columns are read as", "xy"),
        ("w.csv", "0,0,0,1\n0,1,0,1\n1,0,0,1\n1,1,1,-1\n", "4 columns are read as", "xy"),
        ("w.json", json.dumps(CUBE.transpose(1, 2, 0).tolist()), "more outcomes than", "bxy"),
    ],
)
def test_a_doubt_names_the_flag_that_ends_it(name, text, doubt, order, tmp_path, capsys):
    (tmp_path / name).write_text(text)
    words = ["dimension", str(tmp_path / name), "--dim", "1"]
    assert main(words) == 0
    warning = capsys.readouterr().err
    assert doubt in warning and f"--order {order} confirms" in warning
    assert main([*words, "--order", order]) == 0
    assert not capsys.readouterr().err


# I3 lies between -1 and 1 in dimension 1, and is at most 3 for a bit and 3.8284 for a qubit.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "warning"),
    [
        ("--observed 3.83", "quantum dimension 2 may not be excluded; give --error 0.005"),
        ("--observed 3.83 --error 0", ""),
        ("--observed 3.84", ""),
        ("--observed -3.8", "negate it and the value"),
        ("--observed -1.1 --error 0.2", ""),
        ("--observed -1", ""),
    ],
)
def test_a_rounded_or_negated_value_is_pointed_out(flags, warning, capsys):
    assert main(["dimension", "gallego:3", *flags.split()]) == 0
    shown = capsys.readouterr().err
    assert warning in shown
    assert bool(shown) == bool(warning)
