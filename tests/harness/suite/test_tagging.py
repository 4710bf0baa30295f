"""The job on time tags, at a small size. No time is judged here."""

import pytest

from bellbench.suite import job_runs, tagging


@pytest.mark.slow
def test_the_command_gives_the_trials_from_which_the_tags_were_made(monkeypatch):
    monkeypatch.setattr(job_runs, "TURNS", 1)
    row = tagging.row(seed=0, scale=0.003)
    assert "300,000 time tags" in row["job"]
    assert row["is_right"] is True
    assert min(row["peak_mb"], row["seconds"], row["rival_seconds"]) > 0
