import dataclasses
import json

import mosek
import pytest
from cvxpy.reductions.solvers.conic_solvers.mosek_conif import MOSEK

from bellbench.measuring import records
from bellbench.planning.spec import Batch, Instance
from bellbench.planning.studies import I3322, Problem, all_runs, repeated
from bellbench.solvers import FORMS, ours
from bellbound import InputError


@pytest.fixture
def problem(config):
    return Problem.of(config, "test", I3322, 1)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("method", ["scs", "sdpa"])
@pytest.mark.parametrize(
    ("name", "level", "optimum"),
    [("3 + 100 A1 (B1 + B2) + 100 A2 (B1 - B2)", 1, 285.842712), ("cglmp:3", "1+AB", 2.914854)],
)
def test_baselines_solve_both_forms(config, measure, method, form, name, level, optimum):
    problem = Problem.of(config, "test", Instance(name, "test"), level)
    (row,) = measure([problem.run(method, form, tolerance=1e-6)])
    assert row["value"] == pytest.approx(optimum, rel=2e-5)
    assert min(row[f"{part}_seconds"] for part in ("build", "compile", "solve")) > 0


@pytest.mark.parametrize("form", FORMS)
def test_mosek_takes_the_problem_and_its_options(problem, measure, form, monkeypatch):
    """Everything up to the optimiser itself, which needs a licence."""

    def report(task, *_):
        tolerance = task.getdouparam(mosek.dparam.intpnt_co_tol_rel_gap)
        raise RuntimeError(
            tolerance, task.getintparam(mosek.iparam.num_threads), task.getnumbarvar()
        )

    monkeypatch.setattr(mosek.Task, "optimize", report)
    (row,) = measure([problem.run("mosek", form, tolerance=1e-5)])
    assert row["cause"] == "RuntimeError: (1e-05, 1, 1)"


def test_rows_without_a_licence_are_tried_again(problem, measure, monkeypatch, tmp_path):
    def refuse(*_, **__):
        raise mosek.Error(mosek.rescode.err_missing_license_file, "none")

    monkeypatch.setattr(MOSEK, "solve_via_data", refuse)
    rows = measure(repeated([problem.run("mosek", "dual", tolerance=1e-6)], 3))
    assert [row["status"] for row in rows] == ["no licence"] * 3
    assert not list((tmp_path / "records").iterdir())


def test_after_a_time_out_the_other_repeats_are_rows_too(problem, measure):
    slow = dataclasses.replace(problem.run("exile", rounds=10**6), time_limit=0.3)
    rows = measure([*repeated([slow], 2), problem.run("exile", rounds=1)])
    assert [row["status"] for row in rows] == ["time limit", "skipped", "ok"]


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
