"""The tier of small programs: its rival solves the same problem, and its verdicts are right."""

import math

import numpy as np
import pandas as pd
import pytest

from bellbench.suite import parent_program, scenarios
from bellbench.summary import scenarios as summary
from bellbench.system import records


@pytest.mark.parametrize("as_matrices", [False, True])
def test_the_rival_finds_the_visibility_of_three_pauli_matrices(as_matrices):
    row = parent_program.by_clarabel(np.eye(3), as_matrices, 1e-8)
    assert row["value"] == pytest.approx(1 / math.sqrt(3), abs=1e-6)


@pytest.mark.slow
def test_the_table_and_the_figure_are_written(tmp_path, monkeypatch):
    monkeypatch.setattr(scenarios, "TURNS", 1)
    duel = scenarios.against_clarabel(3, seed=0, tolerance=1e-6)
    assert duel["lower"] - 1e-5 <= duel["rival_value"] <= duel["upper"] + 1e-5
    point = scenarios.point_of_curve(5)
    job = {"runs": [duel], "curve": [point], "cpu": "a processor"}
    records.write(tmp_path / "job.json", job)
    names = ["scenarios.csv", "scenarios.md", "parties.csv", "parties.png", "job.json"]
    summary.write(*(tmp_path / name for name in names))
    curve = pd.read_csv(tmp_path / "parties.csv")
    assert curve["classical"][0] == 10
    assert curve["upper"][0] == pytest.approx(10.151464, rel=1e-5)
    assert "3 qubit measurements" in (tmp_path / "scenarios.md").read_text()


@pytest.mark.parametrize(
    ("change", "is_met"),
    [
        ({}, True),
        ({"lower": 8.9}, False),
        ({"lower": 8.9, "most_upper": 9.04}, True),
        ({"upper": 9.05, "most_upper": 9.04}, False),
        ({"seconds": 11}, False),
        ({"most_mb": 50}, False),
        ({"least_ratio": 10, "rival_seconds": 9}, False),
    ],
)
def test_every_target_counts(change, is_met):
    run = {"lower": 9, "upper": 9.00001, "seconds": 1, "peak_mb": 80}
    run |= {"asked_gap": 1e-5, "most_seconds": 10, "most_mb": math.nan, "most_upper": math.nan}
    assert summary.judged(run | change)["is_met"] is is_met
