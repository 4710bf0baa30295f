import shutil
from functools import cache

import pytest

from bellbench.planning import costs, fingerprint, settings
from bellbench.planning.plan import RunPlan
from bellbound import InputError
from tools import needs_module


def changed_methods(before, after):
    stems = set(after.replication) - set(before.replication)
    return {after.batches[stem.split(".")[0]].runs[0].method for stem in stems}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"thread": 2}, "unknown key thread; try threads"),
        ({"rxx22": {"seed": 2}}, "unknown key rxx22.seed; try seeds"),
        ({"threads": 0}, "threads: 0"),
        ({"threads": 1.0}, "threads: 1.0"),
        ({"time_limit": float("nan")}, "time_limit: nan"),
        ({"tolerance": "1e-6x"}, "tolerance: '1e-6x' is not of type"),
        ({"baselines": ["gurobi"]}, "baselines.0: 'gurobi'"),
        ({"instances": ["missing.csv"]}, "instances.0: missing.csv: No such file"),
        ({"instances": [{"input": "mermin", "level": 1}]}, "too low"),
        ({"tables": {"levels": [1, "x+"], "repeats": 1}}, "level 'x\\+'"),
    ],
)
def test_a_wrong_key_or_value_is_named(config, change, cause):
    with pytest.raises(InputError, match=cause):
        RunPlan(config | change)


@pytest.fixture
def licence(tmp_path, monkeypatch):
    """Where MOSEK's licence would be, whatever this machine has."""
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("MOSEKLM_LICENSE_FILE", str(tmp_path / "mosek.lic"))
    return tmp_path / "mosek.lic"


def batches_of(plan):
    return {name: plan.batches[name] for name in (s.split(".")[0] for s in plan.replication)}


@pytest.mark.slow
@needs_module("sdpap")
def test_the_papers_grid_is_planned_in_batches_and_mosek_costs_none(licence):
    plan = RunPlan(settings.bundled("paper"))
    batches = batches_of(plan).values()
    grid = [run for batch in batches for run in batch.runs if run.study == "rxx22"]
    assert sum(run.method == "exile" for run in grid) == 21 * 100
    assert sum(run.method == "sdpa" for run in grid) == 14 * 100
    assert "mosek" not in {batch.runs[0].method for batch in batches}
    refused = [(run.study, why.status) for run, why in plan.work["replication"].refused]
    assert refused.count(("rxx22", "no licence")) == 14 * 100
    assert len(batches) < len(grid) / 10
    assert max(len(batch.to_json()) for batch in batches) < 100_000  # fits one argument


def test_further_seeds_wait_for_the_first(config):
    plan = RunPlan(config)
    for name, batch in batches_of(plan).items():
        pilots = [
            run for stem in plan.pilots[name] for run in plan.batches[stem.split(".")[0]].runs
        ]
        known = {(run.series, run.matrix_size) for run in pilots}
        assert all(run.is_pilot or (run.series, run.matrix_size) in known for run in batch.runs)


@pytest.mark.slow
def test_the_targets_run_alone_and_the_rest_side_by_side(config):
    plan = RunPlan(config)
    for stems, alone in ((plan.targets, True), (plan.replication, False)):
        assert {plan.batches[stem.split(".")[0]].runs[0].exclusive for stem in stems} == {alone}


@pytest.mark.slow
def test_cluster_jobs_ask_by_size():
    batches = batches_of(RunPlan(settings.bundled("large")))
    small, *_, large = (b for name, b in batches.items() if name.startswith("shared0-auto"))
    assert costs.job_megabytes(small, 1) < 1000 < 2000 < costs.job_megabytes(large, 1)
    assert costs.job_minutes(small, 1) < costs.job_minutes(large, 1) < costs.job_minutes(large, 2)


@pytest.mark.slow
def test_no_job_of_the_full_grid_asks_for_much_memory():
    plan = RunPlan(settings.bundled("paper"))
    batches = [plan.batches[stem.split(".")[0]] for stem in plan.replication]
    assert max(costs.job_megabytes(b, 1) for b in batches if b.runs[0].method != "mosek") < 4000


@pytest.mark.slow
def test_more_seeds_leave_the_baselines_alone(config):
    more = config | {"rxx22": config["rxx22"] | {"seeds": 3}}
    assert changed_methods(RunPlan(config), RunPlan(more)) == {"exile", "auto"}


@pytest.mark.slow
@needs_module("mosek")
def test_a_licence_reruns_mosek_alone(config, licence):
    before = RunPlan(config)
    licence.touch()
    assert changed_methods(before, RunPlan(config)) == {"mosek"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "methods"),
    [
        ("cli/bound.py", set()),
        ("polytope/nearest.py", set()),
        ("sdp/methods/exile/projectors.py", {"auto", "exile", "projection"}),
        ("proof/check.py", {"auto", "exile", "projection"}),
        ("npa/words.py", {"auto", "exile", "projection", "scs", "sdpa"}),
    ],
)
@needs_module("sdpap")
def test_an_edit_reruns_what_it_can_affect(config, module, methods, tmp_path, monkeypatch):
    config["baselines"] = ["scs", "sdpa"]
    before = RunPlan(config)
    copy = shutil.copytree(fingerprint._FOLDERS["bellbound"], tmp_path / "copy")
    assert (copy / module).exists()
    with (copy / module).open("a") as stream:
        stream.write("EDITED = True\n")
    monkeypatch.setitem(fingerprint._FOLDERS, "bellbound", copy)
    monkeypatch.setattr(fingerprint, "of_method", cache(fingerprint.of_method.__wrapped__))
    assert changed_methods(before, RunPlan(config)) == methods
