"""Tables, verdicts and comparisons, on made-up runs whose answers are plain."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bellbench import compare
from bellbench.measuring import records
from bellbench.summary import claims, markup, runs, tables


def row(method, seed=1, **changes):
    ours = method in ("exile", "auto")
    record = {
        "study": "rxx22",
        "instance": f"rxx22:130:{seed}",
        "instance_sha": f"sha{seed}",
        "inputs": 130,
        "seed": seed,
        "level": "1",
        "matrix_size": 261,
        "method": method,
        "form": "" if ours else "dual",
        "options": {"exile": {"rounds": 1}, "auto": {"gap": 1e-6}}.get(method, {"tolerance": 1e-6}),
        "repeat": 1,
        "threads": 1,
        "status": "ok",
        "value": 102.0 if method == "exile" else 100.0,
        "verified": ours,
        "relaxation_lower": 99.99999 if method == "auto" else None,
        "build_seconds": 0.0,
        "compile_seconds": 0.0 if ours else 500.0,
        "solve_seconds": 1.0,
        "peak_rss_mb": 50.0,
        "cpu": "one",
        "versions": {},
        "code": "c",
    }
    return record | changes


@pytest.fixture
def saved(tmp_path):
    def save(rows, name="runs.csv"):
        markup.write_text(tmp_path / name, markup.as_csv(runs.from_records(rows)))
        return tmp_path / name

    return save


def findings(path):
    traces = pd.DataFrame(columns=["run_id", "eigendecompositions", "residual"])
    return {claim.number: claim.finding for claim in claims.claims(runs.load(path), traces)}


@pytest.mark.parametrize(("better", "holds"), [(100.0, True), (10.0, False)])
def test_the_speed_verdict_uses_the_better_form_without_cvxpy(saved, better, holds):
    forms = [row("scs", solve_seconds=900.0), row("scs", form="moment", solve_seconds=better)]
    found = findings(saved([row("exile"), *forms]))["2b"]
    assert found.holds == holds
    assert found.ours.startswith(f"{better:g} times faster than SCS in its better form (moment)")


def test_a_claim_on_mosek_needs_mosek(saved):
    rows = [row("exile"), row("sdpa", solve_seconds=200.0)]
    found = findings(saved([*rows, row("mosek", status="no licence", value=None)]))["2a"]
    assert found.holds is None
    assert "no licence" in found.reason
    assert "200 times faster than SDPA" in found.ours
    assert findings(saved([*rows, row("mosek", solve_seconds=99.0)]))["2a"].holds


@pytest.mark.parametrize(
    ("mean", "spread", "expected"),
    [(2.0, 0.1, [True, True, True]), (5.0, 0.5, [False, False, False])],
)
def test_the_verdicts_on_the_excess(saved, mean, spread, expected):
    rows = []
    for inputs, centre, width in ((10, 2.0, 0.5), (130, mean, spread)):
        for seed, offset in enumerate(np.linspace(-1, 1, 5), inputs):
            value = 100 + centre + width * offset
            rows += [
                row("exile", seed, inputs=inputs, value=value),
                row("auto", seed, inputs=inputs),
            ]
    found = findings(saved(rows))
    assert [found[number].holds for number in ("3a", "3b", "3c")] == expected


@pytest.mark.parametrize(("seconds", "holds"), [(0.5, False), (2.0, True)])
def test_exile_wins_at_equal_cost_only_in_no_more_time(saved, seconds, holds):
    higher = {"level": "2", "matrix_size": 999, "value": 90.0, "solve_seconds": seconds}
    rows = [row("sdpa", study="equal_cost"), row("exile", study="equal_cost", **higher)]
    assert findings(saved(rows))["9b"].holds == holds


def test_files_of_format_version_1_open():
    stored = Path(__file__).with_name("stored")
    assert runs.from_records(records.read(stored / "batch-v1.json")["runs"])["verified"].sum() == 3
    table = tables.TABLES["table1"](runs.load(stored / "runs-v1.csv")).data.set_index("solver")
    assert table.loc["auto", "bound"] == pytest.approx(5.5, abs=1e-5)


def test_with_no_runs_nothing_is_tested(saved):
    assert {finding.holds for finding in findings(saved([])).values()} == {None}


def test_a_baselines_value_is_held_against_the_proved_bounds(saved):
    rows = [row("auto"), row("scs", value=99.9999), row("sdpa", value=101.0)]
    frame = runs.load(saved(rows)).set_index("method")
    assert frame["below_optimum"].to_dict() == {"auto": False, "scs": True, "sdpa": False}
    assert frame.loc["sdpa", "status"] == "inaccurate"


@pytest.mark.parametrize(
    ("odd", "status"),
    [({"status": "time limit"}, "time limit"), ({"cpu": "two"}, "on another CPU")],
)
def test_neither_a_failure_nor_another_cpu_enters_a_mean_unseen(saved, odd, status):
    rows = [row("scs", study="table1", repeat=count) for count in (1, 2, 3)]
    rows[2] |= odd | {"solve_seconds": 1000.0}
    table = tables.TABLES["table1"](runs.load(saved(rows)))
    assert table.data[["time_ms", "status"]].to_numpy().tolist() == [[1000.0, status]]
    assert status in markup.as_markdown(table)


def test_compare_lists_looser_bounds_and_moved_times(saved, capsys):
    def batch(machine, auto, exile_value):
        return [
            row(method, seed, solve_seconds=machine * factor * (1 + seed * machine / 100))
            | {"compile_seconds": 0.0}
            | ({"value": exile_value} if (method, seed) == ("exile", 2) else {})
            for method, factor in (("scs", 1), ("exile", 1), ("auto", auto))
            for seed in (1, 2, 3)
        ]

    old = str(saved(batch(1, 1, 102.0), "old.csv"))
    assert compare.main([old, str(saved(batch(3, 1, 101.0)))]) == 0
    assert "0 bounds got worse; 0 times moved" in capsys.readouterr().out
    assert compare.main([old, str(saved(batch(3, 2, 102.1)))]) == 1
    looser, slower, *_ = capsys.readouterr().out.splitlines()
    assert looser.startswith("looser: 'rxx22:130:2' at level 1, exile")
    assert slower.startswith("slower: 'rxx22:130' at level 1, auto")


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: "", "cannot be read"),
        (lambda text: text.replace(",", ";"), "separated by commas"),
        (lambda text: text.replace("cpu", "chip"), "no column cpu"),
        (lambda text: text.replace("\n1,", "\n7,"), "format version 7"),
        (lambda text: text.replace("102.0", "many"), "'many' in column value"),
        (lambda text: text[:-30], "damaged"),
        (lambda text: text.replace("sha1", "sha9"), "no run in common"),
    ],
)
def test_compare_names_bad_input(saved, capsys, damage, cause):
    good, bad = saved([row("exile")], "good.csv"), saved([row("exile")])
    bad.write_text(damage(bad.read_text()))
    assert compare.main([str(good), str(bad)]) == 2
    assert cause in capsys.readouterr().err
