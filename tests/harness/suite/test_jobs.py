"""The whole jobs, of which the command's start-up has targets."""

import math

import pandas as pd
import pytest

from bellbench.suite import jobs
from bellbench.summary import jobs as summary
from bellbench.system import records

SWEEP = {"job": "sweep", "rival": "cold", "seconds": 1.0, "rival_seconds": 2.0, "cpu": "any"}


def judged(rows, folder):
    records.write(folder / "jobs.json", {"runs": rows})
    summary.write(folder / "jobs.csv", folder / "jobs.md", folder / "jobs.json")
    return pd.read_csv(folder / "jobs.csv"), (folder / "jobs.md").read_text("utf-8")


@pytest.mark.slow
def test_every_command_is_timed_against_the_same_imports(tmp_path):
    frame, _ = judged(jobs.start_up(turns=1), tmp_path)
    assert frame["most_multiple"].tolist() == [0.6, 1.4, 1.9]
    assert frame["rival_seconds"].nunique() == 1
    assert frame["multiple"].between(0, math.inf, inclusive="neither").all()


@pytest.mark.slow
def test_both_ways_through_a_list_reach_the_bounds_of_a_tight_level(monkeypatch):
    monkeypatch.setattr(jobs, "_TURNS", 1)
    loop, command = jobs.lists(seed=0, count=3)
    assert loop["value"] == pytest.approx(loop["rival_value"], rel=3e-6)
    assert command["value"] == pytest.approx(loop["value"], rel=3e-6)


def test_only_a_job_with_a_target_gets_a_verdict(tmp_path):
    _, page = judged([SWEEP], tmp_path)
    assert "times as long" not in page
    rows = [SWEEP, SWEEP | {"most_multiple": 0.6}, SWEEP | {"most_multiple": 0.4}]
    _, page = judged(rows, tmp_path)
    assert page.count("times as long") == 2
    assert "met: 0.5 times as long, of at most 0.6" in page
    assert "missed: 0.5 times as long, of at most 0.4" in page


def test_a_job_may_have_a_target_on_memory_and_a_checked_answer(tmp_path):
    plain, _ = judged([SWEEP], tmp_path)
    rows = [
        SWEEP,
        SWEEP | {"peak_mb": 70.2},
        SWEEP | {"peak_mb": 900.0, "most_mb": 1000, "is_right": True},
        SWEEP | {"peak_mb": 1100.0, "most_mb": 1000, "is_right": False},
    ]
    frame, page = judged(rows, tmp_path)
    assert list(frame) == list(plain)
    assert "70 MB" in page
    assert "met: 900 MB, of at most 1000 | right" in page
    assert "missed: 1100 MB, of at most 1000 | wrong" in page
