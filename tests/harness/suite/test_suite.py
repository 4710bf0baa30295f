"""The suite: its draw, its scores, its workflow, and the bounds of a small draw."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import bellbound as bb
from bellbench.solvers import clarabel, conic, scs
from bellbench.solvers.peers import Minimum, Way
from bellbench.suite import export, families, measure, sweeps
from bellbench.summary import suite, suite_scores
from bellbench.system.meter import RunFailedError
from own_entries import CSDP_AS_OWN, ODD_SOLVER
from tools import needs_module, needs_program

BELL = [name for name in families.FAMILIES if name != "entropy"]


@pytest.mark.slow
def test_the_draw_follows_its_rule_and_its_seed():
    first, again, other = (
        [each for family in families.FAMILIES for each in families.draw(family, seed, 0)]
        for seed in (1, 1, 2)
    )
    names = [each.name for each in first]
    assert names == [each.name for each in again] != [each.name for each in other]
    assert len(set(names)) == len(names) >= 60
    bell = [each for each in first if isinstance(each, families.Bell)]
    rows = [bb.Relaxation.of(each.inequality, each.level).rows for each in bell]
    assert np.mean([20 <= count <= 150 for count in rows]) > 0.8


@pytest.mark.slow
@pytest.mark.parametrize("family", BELL)
def test_the_bounds_of_a_small_draw_are_proved_and_tight(family):
    """Another solver on the reduced problem is the independent truth."""
    peer, way = scs, Way("scs", 1e-8)
    # On a guess SCS 3.2 runs out of iterations 6e-6 from the truth, and on I3322 it is slow.
    if family in ("guessing", "i3322_cglmp"):
        peer, way = clarabel, Way("clarabel", 1e-9)
    for problem in families.draw(family, 7, 2):
        value, status, check, *_ = problem.solve(1e-6, 1)
        (part,) = problem.parts(True)
        minimum = conic.minimise(part.problem, way, peer.in_cvxpy(way))
        truth = part.offset + part.factor * minimum.value
        assert (status, check()) == ("optimal", pytest.approx(value, rel=1e-9))
        assert -2e-7 <= (value - truth) / max(abs(truth), 1) <= 3e-6


def test_presolve_shows_in_the_reduced_form():
    i3322, game = (families.draw(name, 1, 1)[0] for name in ("i3322_cglmp", "rxx22_level_1"))
    assert (export.exported(i3322).is_reduced, export.exported(game).is_reduced) == (True, False)
    assert 1 < export.exported(game).rank < 8


def test_a_wrong_or_late_answer_costs_the_limit_for_us_too(config):
    def row(problem, solver, seconds, value=1.0, status="ok"):
        own = {"problem": problem, "solver": solver, "seconds": seconds, "value": value}
        return own | {"status": status, "form": "plain", "family": "f", "rows": 30, "seed": 1}

    rows = [row("p", "bellbound", 0.01, 1.001), row("p", "csdp", 1.0), row("p", "dsdp", 2.0)]
    rows += [row("q", "bellbound", 0.5), row("q", "csdp", None, None, "time limit")]
    rows += [row("q", "dsdp", 2.0), row("q", "scs", 0.1, 0.9), row("q", "scs", 1.0)]
    config = config | {"suite": config["suite"] | {"time_limit": 3}}
    frame = suite_scores.judged([*rows, row("q", "mosek", None, None, "no licence")], config)
    assert frame["status"].value_counts()["wrong"] == 1
    assert suite_scores.duels(frame)["ratio"].to_dict() == {(1, "p"): 1 / 3, (1, "q"): 2.0}


@pytest.mark.slow
@needs_program("csdp")
@needs_module("mosek")
def test_the_workflow_measures_it_and_adds_it_to_the_report(tiny, workflow, tmp_path):
    folder = shutil.copytree(tiny[0], tmp_path / "copy")
    own = {
        "own_solvers": {ODD_SOLVER: CSDP_AS_OWN},
        "programs": {"peers": ["clarabel", "mosek", ODD_SOLVER]},
    }
    (folder / "own.yaml").write_text(json.dumps(own))
    process = workflow(folder, "suite", "hard", "programs", "--configfile", "own.yaml")
    output = process.communicate()[0]
    assert process.returncode == 0, output
    frame = suite.read(folder / "results/suite.csv")
    statuses = frame.groupby("solver")["status"].agg(set)
    assert statuses["bellbound"] == statuses["csdp"] == statuses["scs"] == {"ok"}
    assert statuses["mosek"] == {"no licence"}
    assert pd.notna(frame.loc[frame["status"] == "ok", "memory_mb"]).all()
    assert "Speed-up, reduced" in (folder / "results/suite.md").read_text()
    report = (folder / "results/report.html").read_text()
    assert 'id="suite"' in report
    assert all(f'href="{tier}.md"' in report for tier in ("suite", "hard", "programs"))
    assert 'class="older"' not in report
    assert (folder / "figures/profile.png").stat().st_size > 10_000
    tier = pd.read_csv(folder / "results/hard.csv").set_index("solver")
    assert (tier.loc["bellbound", "closed"], tier.loc["csdp", "status"]) == (True, "skipped")
    programs = pd.read_csv(folder / "results/programs.csv").groupby("solver")["status"].agg(set)
    assert "ok" in programs["bellbound"] & programs["clarabel"]
    assert programs["mosek"] == {"no licence"}
    assert programs[f"'{ODD_SOLVER}"] == {"ok"}


@pytest.mark.slow
def test_a_peer_that_just_misses_is_tried_at_a_tighter_tolerance(config, monkeypatch):
    problem = export.exported(families.warm_up())
    monkeypatch.setattr(
        scs, "minimise", lambda _, way: Minimum(30 * way.tolerance - 8**0.5, "optimal", 1.0)
    )
    rows = [row for row in measure._peer_rows(config, "scs", [problem]) if row["form"] == "plain"]
    assert [row["way"] for row in rows if "dualised" not in row["way"]] == ["", "tolerance=1e-07"]


def test_a_warm_sweep_reaches_the_cold_ones_value():
    sweep = sweeps.draw(1, 0)[3]
    sweep = sweep._replace(points=sweep.points[:6])
    warm, cold = (sweep.solve(1e-6, 1, warm=flag) for flag in (True, False))
    assert (warm.status, warm.check()) == ("optimal", pytest.approx(cold.value, abs=2e-6))


def test_a_problem_beyond_copts_free_size_is_a_row():
    pytest.importorskip("coptpy")
    from bellbench.solvers import copt

    problem = bb.Relaxation.of(bb.catalog.avis_ito(12), 3, reduced=True).problem
    with pytest.raises(RunFailedError, match="too large for COPT"):
        copt.minimise(problem, Way("copt", 1e-6))
