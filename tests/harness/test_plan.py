import shutil

import pytest

from bellbench.planning import costs, fingerprint, settings
from bellbench.planning.plan import Plan
from bellbound import InputError


def changed_methods(before, after):
    stems = set(after.replication) - set(before.replication)
    return {after.batches[stem.split(".")[0]].runs[0].method for stem in stems}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"thread": 2}, "unknown key thread; try threads"),
        ({"rxx22": {"seed": 2}}, "unknown key rxx22.seed; try seeds"),
        ({"threads": 0}, "threads: 0"),
        ({"threads": 1.0}, "threads: 1.0"),
        ({"time_limit": float("nan")}, "time_limit: nan"),
        ({"tolerance": "1e-6"}, "needs a point"),
        ({"baselines": ["gurobi"]}, "baselines.0: 'gurobi'"),
        ({"instances": ["missing.csv"]}, "instances.0: missing.csv: No such file"),
        ({"instances": [{"input": "mermin", "level": 1}]}, "too low"),
        ({"tables": {"levels": [1, "x+"], "repeats": 1}}, "level 'x\\+'"),
    ],
)
def test_a_wrong_key_or_value_is_named(config, change, cause):
    with pytest.raises(InputError, match=cause):
        Plan(config | change)


def test_the_papers_grid_is_planned_in_batches():
    plan = Plan(settings.bundled("paper"))
    batches = [plan.batches[stem.split(".")[0]] for stem in plan.replication]
    grid = [run for batch in batches for run in batch.runs if run.study == "rxx22"]
    assert sum(run.method == "exile" for run in grid) == 21 * 100
    assert sum(run.method == "mosek" for run in grid) == 14 * 100 * 2
    assert len(batches) < len(grid) / 10
    assert max(len(batch.to_json()) for batch in batches) < 100_000  # fits one argument


def test_cluster_jobs_ask_by_size():
    batches = Plan(settings.bundled("large")).batches
    small, large = (batches[f"shared0-x{x}-auto-t1-0"] for x in (130, 5000))
    assert costs.job_megabytes(small, 1) < 1000 < 2000 < costs.job_megabytes(large, 1)
    assert costs.job_minutes(small, 1) < costs.job_minutes(large, 1) < costs.job_minutes(large, 2)


def test_more_seeds_leave_the_baselines_alone(config):
    more = config | {"rxx22": config["rxx22"] | {"seeds": 3}}
    assert changed_methods(Plan(config), Plan(more)) == {"exile", "auto"}


def test_a_licence_reruns_mosek_alone(config, tmp_path, monkeypatch):
    monkeypatch.setenv("MOSEKLM_LICENSE_FILE", str(tmp_path / "mosek.lic"))
    before = Plan(config)
    (tmp_path / "mosek.lic").touch()
    assert changed_methods(before, Plan(config)) == {"mosek"}


@pytest.mark.parametrize(
    ("module", "methods"),
    [
        ("cli/commands.py", set()),
        ("methods/low_rank.py", {"auto"}),
        ("methods/projectors.py", {"exile", "projection"}),
        ("proof/check.py", {"auto", "exile", "projection"}),
        ("relaxation/words.py", {"auto", "exile", "projection", "mosek", "scs", "sdpa"}),
    ],
)
def test_an_edit_reruns_what_it_can_affect(config, module, methods, tmp_path, monkeypatch):
    before = Plan(config)
    copy = shutil.copytree(fingerprint._FOLDERS["bellbound"], tmp_path / "copy")
    with (copy / module).open("a") as stream:
        stream.write("EDITED = True\n")
    monkeypatch.setitem(fingerprint._FOLDERS, "bellbound", copy)
    monkeypatch.setattr(fingerprint, "of_method", fingerprint.of_method.__wrapped__)
    assert changed_methods(before, Plan(config)) == methods
