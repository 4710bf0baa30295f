"""The ``steering`` command, the files that it reads, and ``verify`` on its certificates."""

import json
from pathlib import Path

import numpy as np
import pytest

import bellbound as bb
from bellbound import cli
from bellbound.reading import operator_lists
from quantum_measurements import along, unbiased_bases

PAULIS = along(np.eye(3))
Y = PAULIS[1:2]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def record_of(command, capsys):
    assert cli.main([*command.split(), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(
    "text",
    [
        repr(Y.tolist()),
        f"```json\n// along y\n{Y.tolist()}\n```",
        f"# along y, at 0.123 K\r\nM = np.{Y!r}",
        json.dumps({"measurements": {"real": Y.real.tolist(), "imag": Y.imag.tolist()}}),
        json.dumps(Y.tolist(), default=lambda entry: {"im": entry.imag, "re": entry.real}),
        json.dumps(Y.tolist(), default=str, indent=2),
        '[[[[0.5, "0 - 0.5i"], ["0.5i", 0.5]], [[1/2, 1im/2], [0-0.5*I, +.5]]]]',
    ],
)
def test_each_spelling_gives_the_same_matrices(text):
    Path("y.txt").write_text(text, "utf-8")
    operators, tolerance = operator_lists.load("y.txt")
    assert np.array_equal(operators, Y)
    assert tolerance == 0


def test_an_archive_has_one_array_or_one_for_each_input():
    np.savez("whole.npz", sigma=PAULIS)
    assert np.array_equal(operator_lists.load("whole.npz").operators, PAULIS)
    np.savez("inputs.npz", x10=PAULIS[2], x2=PAULIS[1], x1=PAULIS[0])
    assert np.array_equal(operator_lists.load("inputs.npz").operators, PAULIS)
    np.savez("other.npz", state=np.eye(2), sigma=PAULIS)
    with pytest.raises(bb.InputError, match=r"other\.npz: .* holds 'state, sigma'"):
        operator_lists.load("other.npz")


@pytest.mark.parametrize(
    ("text", "tolerance"),
    [("[1.0, 0.354, 0.5j]", 5e-4), ("[0.35, 1.2e-17]", 5e-3), ("[0.25, 0.125]", 0), ("[0.3]", 0)],
)
def test_the_digits_give_the_tolerance(text, tolerance):
    assert operator_lists.load(text).tolerance == pytest.approx(tolerance)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[[1,\n0.5 -0.5]]", "line 2 holds '0.5 - 0.5'"),
        ("[[1 0; 0 1]]", "line 1 cannot be read"),
        ("[print('text')]", "not a finite number"),
        ("[1/0]", "not a finite number"),
        ('["nan"]', "not a finite number"),
        ('[{"re": [1], "im": 0}]', "different shapes"),
        ('[{"re": 1}]', "keys are not"),
        ("[1]\n[2]", "one list"),
        ("missing.json", "missing.json: No such file"),
    ],
)
def test_what_cannot_be_read_is_refused(text, cause):
    with pytest.raises(bb.InputError, match=cause):
        operator_lists.load(text)


def test_the_record_has_a_witness_and_a_model_that_can_be_checked(capsys):
    np.save("sigma.npy", PAULIS / 2)
    record = record_of("steering sigma.npy --noise general --certificate sigma.cert", capsys)
    assert record["lower"] <= (1 + 3**-0.5) / 2 <= record["upper"] <= record["lower"] + 1e-6
    witness, model = (
        np.array(operator_lists.load(json.dumps([record[name]["operators"]])).operators[0])
        for name in ("witness", "model")
    )
    assert np.vdot(witness, PAULIS / 2).real == pytest.approx(record["witness"]["value"])
    assert np.allclose(model.sum(axis=0), np.eye(2) / 2)

    check = "verify sigma.cert --against sigma.npy --exact"
    assert record_of(f"{check} --noise general", capsys)["upper"] == record["upper"]
    assert cli.main(check.split()) != 0
    assert "general noise, not depolarising" in capsys.readouterr().err


def test_a_verdict_on_printed_matrices_carries_their_tolerance(capsys):
    Path("m.txt").write_text(repr(unbiased_bases(3, 2).round(3).tolist()))
    record = record_of("steering m.txt --measurements --certificate m.cert", capsys)
    assert record["verdict"] == "incompatible (proved within ±0.0005)"
    verified = record_of("verify m.cert --against m.txt", capsys)
    assert (verified["rests_on"]["tolerance"], verified["not_compared"]) == (5e-4, [])
    assert cli.main(["verify", "m.cert", "--against", "m.txt", "--tolerance", "0.001"]) != 0
    assert "for yours its numbers prove only" in capsys.readouterr().err
    np.save("true.npy", unbiased_bases(3, 2))
    for flags in "", "--against m.txt":
        assert record_of(f"verify m.cert {flags} --tolerance 0.0005", capsys)["upper"] < 1
    verified = record_of("verify m.cert --against true.npy --tolerance 0", capsys)
    assert verified["upper"] == record["upper"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "add --measurements"),
        ("--measurements --certificate m.npy", "it is the input"),
        ("--measurements --noise white", "noise must be"),
    ],
)
def test_a_mistake_is_named_and_the_input_is_kept(flags, cause, capsys):
    np.save("m.npy", PAULIS)
    assert cli.main(["steering", "m.npy", *flags.split()]) == 2
    assert cause in capsys.readouterr().err
    assert np.array_equal(np.load("m.npy"), PAULIS)
