"""What the commands say of counts."""

import json
import warnings

import numpy as np
import pytest

import bellbound as bb
from bellbound import cli
from known import COUNTS, FEW, SIGNALLING

CHSH = bb.catalog.chsh()
DATA = bb.Behaviour.from_counts(COUNTS)


def run(capsys, tmp_path, counts, *words):
    np.save(tmp_path / "counts.npy", counts)
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        status = cli.main([word.replace("FILE", str(tmp_path / "counts.npy")) for word in words])
    return status, capsys.readouterr().out


def test_the_test_command_pays_for_having_looked(capsys, tmp_path):
    plain, flipped = (
        json.loads(run(capsys, tmp_path, counts, "test", "FILE", "--json")[1])
        for counts in (COUNTS, COUNTS[:, :, ::-1])
    )
    assert (plain["value"], plain["wins"]) == (pytest.approx(2.52), 3260)
    assert plain["standard_error"] == pytest.approx(0.0491, abs=1e-4)
    for record in (plain, flipped):
        assert record["p_value"] == pytest.approx(2 * 8 * bb.p_value(CHSH, DATA), rel=1e-6, abs=0)
    assert flipped["inequality"] == "A1 B1 - A1 B2 + A2 B1 + A2 B2"


def test_a_verdict_comes_with_its_confidence(capsys, tmp_path):
    shown = run(capsys, tmp_path, COUNTS, "visibility", "FILE", "--commuting")[1]
    assert "0.79334" in shown.partition("(at the most likely point)")[0]
    assert "The source is not classical (with 99% confidence)" in shown
    assert "proved" not in shown
    assert "not quantum" not in run(capsys, tmp_path, FEW, "visibility", "FILE")[1]
    shown = run(capsys, tmp_path, SIGNALLING, "visibility", "FILE", "--commuting")[1]
    assert "nothing follows" in shown
    assert "not classical" not in shown
