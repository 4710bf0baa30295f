import dataclasses
import json

import pytest

from bellbench.planning.studies import I3322, StudyProblem, all_runs, repeated
from bellbench.problems.spec import Batch, Instance
from bellbench.solvers import FORMS, SOLVERS, ours
from bellbench.system import records
from bellbound import InputError, catalog


@pytest.fixture
def problem(config):
    return StudyProblem.of(config, "test", I3322, 1)


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("method", ["scs", "sdpa"])
@pytest.mark.parametrize(
    ("name", "level", "optimum"),
    [("3 + 100 A1 (B1 + B2) + 100 A2 (B1 - B2)", 1, 285.842712), ("cglmp:3", "1+AB", 2.914854)],
)
def test_baselines_solve_both_forms(config, measure, method, form, name, level, optimum):
    if SOLVERS[method].lack():
        pytest.skip(SOLVERS[method].lack())
    problem = StudyProblem.of(config, "test", Instance(name, "test"), level)
    (row,) = measure([problem.run(method, form, tolerance=1e-6)])
    assert row["value"] == pytest.approx(optimum, rel=2e-5)
    assert min(row[f"{part}_seconds"] for part in ("build", "compile", "solve")) > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "options", "backends"),
    [
        ("auto", {}, {"NumPy"}),
        ("scs", {"tolerance": 1e-6}, {"MKL", "QDLDL"}),
        ("scs", {"tolerance": 1e-6, "linear_solver": "qdldl"}, {"QDLDL"}),
        ("csdp", {"tolerance": 1e-6}, {"csdp"}),
    ],
)
def test_a_run_records_what_did_its_linear_algebra(problem, measure, method, options, backends):
    if SOLVERS[method].lack():
        pytest.skip(SOLVERS[method].lack())
    (row,) = measure([problem.run(method, "" if method == "auto" else "dual", **options)])
    assert row["backend"] in backends
    assert row["blas"] != "unknown"
    assert bool(row["blas_kernel"]) == row["blas"].startswith("OpenBLAS")
    assert row["real_threads"] >= 1
    assert row["cpu_seconds"] > 0


def test_scs_gets_the_linear_solver_that_its_row_names(problem, monkeypatch):
    import scs

    if not hasattr(scs, "LinearSolver"):
        pytest.skip("SCS before 3.3 does not say which linear solver it used")
    solve, used = scs.solve, []
    monkeypatch.setattr(scs, "solve", lambda *a, **k: used.append(solve(*a, **k)) or used[-1])
    solver = SOLVERS["scs"]
    for run in problem.ways("scs", 1e-6):
        solver.load()(catalog.chsh(), run)
        assert solver.engine(run).name.lower() in used[-1]["info"]["lin_sys_solver"].lower()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "status"),
    [("echo Storage allocation failed!", "out of memory"), ("kill -SEGV $$", "crashed")],
)
def test_a_programs_failure_has_its_cause(problem, measure, script, status, tmp_path, monkeypatch):
    (tmp_path / "fake").write_text(f"#!/bin/sh\n{script}\n")
    (tmp_path / "fake").chmod(0o755)
    monkeypatch.setitem(SOLVERS, "csdp", SOLVERS["csdp"]._replace(needs=str(tmp_path / "fake")))
    (row,) = measure([problem.run("csdp", "dual", tolerance=1e-6)])
    assert row["status"] == status


@pytest.mark.slow
def test_after_a_time_out_the_other_repeats_are_rows_too(problem, measure):
    slow = dataclasses.replace(problem.run("exile", rounds=10**6), time_limit=0.3)
    rows = measure([*repeated([slow], 2), problem.run("exile", rounds=1)])
    assert [row["status"] for row in rows] == ["time limit", "skipped", "ok"]


@pytest.mark.slow
def test_a_finished_run_is_reused_and_a_damaged_one_is_not(problem, measure, tmp_path, monkeypatch):
    (first,) = measure([problem.run("auto")])
    (stored,) = (tmp_path / "records").iterdir()
    record = records.read(stored)
    assert {"instance", "seed", "method", "options", "threads", "versions", "cpu"} < record.keys()
    monkeypatch.setattr(ours, "bound", None)
    assert measure([problem.run("auto")])[0]["solve_seconds"] == first["solve_seconds"]
    assert measure([problem.run("auto")], code="edited")[0]["status"] == "crashed"
    stored.write_text(stored.read_text()[:-20])
    assert measure([problem.run("auto")])[0]["status"] == "crashed"


def test_a_record_of_a_later_format_is_refused(tmp_path):
    (tmp_path / "r.json").write_text(json.dumps({"format_version": 2}))
    with pytest.raises(InputError, match="version 2"):
        records.read(tmp_path / "r.json")


def test_a_batch_survives_the_command_line(config):
    batch = Batch("code", all_runs(config))
    assert Batch.from_json(batch.to_json()) == batch
