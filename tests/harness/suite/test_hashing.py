"""The jobs on hashing, at a small size. No time is judged here."""

import numpy as np
import pytest

from bellbench.suite import hashing, job_runs
from runs import plain_hash, random_bits


def test_the_check_of_rows_tells_a_right_hash_from_a_wrong_one():
    string = random_bits(300)
    seed = random_bits(399, seed=1)
    hashed = plain_hash(string, seed)
    assert hashing.is_plain_product(hashed, string, seed)
    assert not hashing.is_plain_product(np.roll(hashed, 1), string, seed)


@pytest.mark.slow
def test_the_jobs_run_and_give_right_bits(monkeypatch):
    monkeypatch.setattr(job_runs, "TURNS", 1)
    monkeypatch.setattr(hashing, "_TIMED_SHARES", [0.01])
    call, command = hashing.rows(seed=0, scale=0.01)
    assert "1,000 bits from 100,000" in call["job"]
    assert "10,000 bits from 1,000,000" in command["job"]
    assert call["is_right"] is command["is_right"] is True
    assert command["peak_mb"] > 0
