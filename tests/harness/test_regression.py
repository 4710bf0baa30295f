"""The quality of the bounds, held by `bellbench compare` against recorded runs.

To record new ceilings after a deliberate change, run this file with RECORD_CEILINGS=1.
"""

import dataclasses
import os
from pathlib import Path

import pytest

from bellbench import compare
from bellbench.planning.spec import Instance
from bellbench.planning.studies import Problem
from bellbench.solvers import ours
from bellbench.summary import markup, runs
from bellbound.proof import check as proof
from bellbound.proof import cholesky

CEILINGS = Path(__file__).with_name("ceilings.csv")
CASES = [
    ("i3322", 1, (1, 12)),
    ("i3322", 3, (1, 100)),
    ("cglmp:3", "1+AB", (1,)),
    ("chained:30", 1, (1,)),
    ("rxx22:20:1", 1, (1,)),
    ("rxx22:130:1", 1, (1,)),
    ("rxx22:5:2", "1+AB", (10,)),
]
EXILE_NOISE = 5e-4  # single-precision searches differ a little between processors


def problems(config, cases):
    for name, level, rounds in cases:
        yield Problem.of(config, "regression", Instance(name, "test"), level), rounds


def findings(rows, folder, methods=("exile", "auto")):
    found = []
    for method in methods:
        frame = runs.from_records(row for row in rows if row["method"] == method)
        markup.write_text(folder / "runs.csv", markup.as_csv(frame))
        tolerance = EXILE_NOISE if method == "exile" else compare.TOLERANCE
        comparison = compare.compare(CEILINGS, folder / "runs.csv", tolerance)
        assert "0 only in the new" in comparison.summary
        found += comparison.worse
    return found


def test_bounds_lie_between_sdpas_optimum_and_their_ceilings(config, measure, tmp_path):
    rows = []
    for problem, rounds in problems(config, CASES):
        form = "dual" if problem.level == "1" else "moment"
        (sdpa,) = measure([problem.run("sdpa", form, tolerance=1e-7)])
        own = measure(problem.ours(rounds))
        rows += own
        for row in own:
            assert (row["status"], row["verified"]) == ("ok", True)
            assert row["value"] >= sdpa["value"] * (1 - 1e-6)
            assert row["method"] == "exile" or row["value"] <= sdpa["value"] * (1 + 2e-6)
    if os.environ.get("RECORD_CEILINGS"):
        markup.write_text(CEILINGS, markup.as_csv(runs.from_records(rows)))
    assert findings(rows, tmp_path) == []


@pytest.fixture
def small_runs(config):
    ((problem, rounds),) = problems(config, [("rxx22:20:1", 1, (1,))])
    return problem.ours(rounds)


def test_a_loosened_solver_fails(small_runs, measure, tmp_path, monkeypatch):
    slack = cholesky.slack
    monkeypatch.setattr(cholesky, "slack", lambda diagonal: slack(diagonal) + 1e-3)
    found = findings(measure(small_runs), tmp_path)
    assert [line.split(":")[0] for line in found] == ["looser", "looser"]


def test_a_bound_below_its_certificate_fails(small_runs, measure, tmp_path, monkeypatch):
    honest = ours.bound

    def too_low(*arguments, **options):
        result = honest(*arguments, **options)
        return dataclasses.replace(result, upper=result.upper - 1e-9)

    monkeypatch.setattr(ours, "bound", too_low)
    found = findings(measure(small_runs), tmp_path)
    assert len(found) == 2
    assert all("proves only" in line for line in found)


def test_an_unsound_proof_fails(small_runs, measure, tmp_path, monkeypatch):
    """The solver and the checker agree with each other, and the recorded optimum does not."""
    value = proof.dual_value
    monkeypatch.setattr(proof, "dual_value", lambda problem, dual: 0.999 * value(problem, dual))
    (line,) = findings(measure(small_runs), tmp_path, ["auto"])
    assert line.startswith("invalid")
