"""MOSEK's adapter, as far as it goes without a licence."""

import time

import pytest
from cvxpy.reductions.solvers.conic_solvers.mosek_conif import MOSEK

from bellbench.planning.studies import I3322, Problem, repeated
from bellbench.solvers import FORMS, conic

mosek = pytest.importorskip("mosek")


@pytest.fixture
def problem(config):
    return Problem.of(config, "test", I3322, 1)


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


def test_a_lack_of_space_is_no_crash(problem, measure, monkeypatch):
    def refuse(*_, **__):
        raise mosek.Error(mosek.rescode.err_space, "none")

    monkeypatch.setattr(MOSEK, "solve_via_data", refuse)
    (row,) = measure([problem.run("mosek", "dual", tolerance=1e-6)])
    assert row["status"] == "out of memory"


def test_its_time_is_its_own_and_not_that_of_building_its_task(problem, measure, monkeypatch):
    """SCS stands in for the optimiser, behind a slow interface."""
    from cvxpy.reductions.solvers.conic_solvers.scs_conif import SCS

    call, solve = SCS.solve_via_data, conic.solve
    monkeypatch.setattr(SCS, "solve_via_data", lambda *a, **k: time.sleep(0.5) or call(*a, **k))
    monkeypatch.setattr(conic, "solve", lambda *a, **k: solve(*a[:2], "SCS", {}, **k))
    (row,) = measure([problem.run("mosek", "dual", tolerance=1e-6)])
    assert 0 < row["solve_seconds"] < 0.5 < row["compile_seconds"]
