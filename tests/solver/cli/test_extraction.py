"""The ``extract`` command: its file, its report, and what it leaves alone when it fails."""

import json
import os
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import bellbound as bb
from bellbound import cli
from bellbound.extraction import toeplitz
from bellbound.support import storage
from runs import key_run, random_run

pytestmark = pytest.mark.slow

COMMAND = "extract trials.npy --certificate run.cert --seed seed.bin -o bits.bin"


def extract(flags=""):
    return cli.main([*COMMAND.split(), *flags.split()])


@cache
def leaving(bits):
    """Certify the run with the leak that leaves so many bits."""
    protocol, trials, length = random_run()
    return bb.certify(trials.behaviour, protocol, leak=length.bits - bits).certificate


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    protocol, trials, _ = random_run()
    protocol.save("protocol.json")
    trials.save("trials.npy")
    leaving(1005).save("run.cert")
    Path("seed.bin").write_bytes(np.random.default_rng(0).bytes(30_000))
    Path("bits.bin").write_bytes(b"an earlier key")


def test_the_file_has_the_whole_bytes_of_the_hash_and_no_padding(capsys):
    assert extract() == 0
    bits = bb.extract(random_run()[1], "run.cert", "seed.bin")
    assert len(bits) == 1005
    assert np.array_equal(np.unpackbits(np.fromfile("bits.bin", np.uint8)), bits[:1000])
    printed = capsys.readouterr().out
    for phrase in ("1000 bits to bits.bin", "the last 5", "seed is uniform", "no trial is dropped"):
        assert phrase in printed


def test_json_has_the_numbers_and_the_assumptions(capsys):
    assert extract("--json --protocol protocol.json") == 0
    record = json.loads(capsys.readouterr().out)
    assert (record["bits"], record["bits_written"], record["seed_bits"]) == (1005, 1000, 41_004)
    assert record["output"] == "bits.bin"
    assert record["compared"] == ["the counts of all outcomes", "the protocol"]
    assert record["not_compared"] == []
    assert any("seed is uniform" in assumption for assumption in record["assumptions"])


def test_alice_gets_the_key_from_rows_without_the_outcomes_of_bob(capsys):
    _, trials, length = key_run()
    length.certificate.save("run.cert")
    bb.Trials(trials.inputs, trials.outcomes * [1, 0]).save("alice.csv")
    assert cli.main(COMMAND.replace("trials.npy", "alice.csv").split()) == 0
    key = bb.extract(trials, length, "seed.bin")
    assert Path("bits.bin").read_bytes() == np.packbits(key).tobytes()[: length.bits // 8]
    printed = capsys.readouterr().out
    assert "those of Alice's outcomes in the trials" in printed
    assert "the counts of Bob's outcomes (compare with verify --behaviour)" in printed


@pytest.mark.parametrize("has_nameless_files", [True, False])
def test_only_the_owner_may_read_the_bits(monkeypatch, has_nameless_files):
    if not has_nameless_files:
        monkeypatch.setattr(storage, "_nameless_file", lambda *_: None)
    os.chmod("bits.bin", 0o644)
    assert extract() == 0
    assert os.stat("bits.bin").st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        ("-o trials.npy", 2, "it is the input"),
        ("-o seed.bin", 2, "it is the input"),
        ("-o run.cert", 2, "it is the input"),
        ("--protocol protocol.json -o protocol.json", 2, "it is the input"),
        ("-o /dev/stdout", 2, "cannot write /dev/stdout"),
        ("--seed trials.npy", 2, "independent of the run"),
        ("--seed bits.bin -o other.bin", 2, "needs 41004"),
        ("--seed missing.bin", 2, "no seed's file"),
        ("--soundness 1e-9", 1, "it has the soundness 1e-06"),
        ("--bias 0.1", 1, "it has the bias"),
        ("--certificate protocol.json", 1, "not a valid certificate"),
    ],
)
def test_a_refusal_changes_no_file(capfd, flags, status, cause):
    before = contents()
    assert extract(flags) == status
    assert cause in capfd.readouterr().err
    assert contents() == before


@pytest.mark.parametrize(("bits", "cause"), [(0, "no bits to extract"), (7, "not fill a byte")])
def test_less_than_a_byte_is_a_failure(capsys, bits, cause):
    leaving(bits).save("run.cert")
    before = contents()
    assert extract() == 2
    assert cause in capsys.readouterr().err
    assert contents() == before


def test_ctrl_c_keeps_the_earlier_file(monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(toeplitz, "_parities", interrupt)
    before = contents()
    assert extract() == 130
    assert contents() == before
