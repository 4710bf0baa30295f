"""A user's own solver is measured, checked and shown as the built-in ones are."""

import math
import sys

import pytest

import bellbound as bb
from bellbench.planning import fingerprint, own_solvers, settings, studies
from bellbench.planning.plan import RunPlan
from bellbench.solvers import own_cvxpy
from bellbench.solvers.peers import Way
from bellbench.suite import export, families, plan
from bellbench.suite import measure as suite_measure
from bellbench.summary import hard_scores, markup, runs, scaling_figures, style, tables
from bellbench.system import records
from own_entries import CSDP_AS_OWN, ODD_SOLVER
from tools import needs_program


def printing(text, **entry):
    """A program that prints this whatever its problem."""
    return {"command": ["echo", text, "{file}"], "value": r"value (\S+)"} | entry


def with_own(config, entries):
    config = config | {"own_solvers": entries, "baselines": list(entries), "disturbance_limit": 1}
    return RunPlan(config).config


def table_one(config):
    problem = studies.StudyProblem.of(config, "table1", studies.I3322, 1)
    return problem.ours(rounds=()) + problem.baselines()


@pytest.mark.slow
@needs_program("csdp")
def test_both_kinds_reach_the_table_and_the_figures_as_text(config, measure, saved, tmp_path):
    config = with_own(config, {"clarabel": {"cvxpy": "CLARABEL"}, ODD_SOLVER: CSDP_AS_OWN})
    random = studies.StudyProblem.of(config, "rxx22", studies.rxx22(4, 1, "random"), 1)
    frame = runs.load(saved(measure(table_one(config) + random.baselines())))
    assert frame["ok"].all()
    assert set(frame["method"]) == {"auto", "clarabel", ODD_SOLVER}
    assert runs.select(frame, study="table1")["value"].tolist() == pytest.approx([5.5] * 4, 1e-5)
    assert (frame["added_rss_mb"] > 0).all()

    table = tables.TABLES["table1"](frame)
    assert {"Clarabel", ODD_SOLVER} <= set(table.shown["Solver"])
    assert "<i>" not in markup.as_markdown(table).replace(r"\<", "")
    assert r"\oops" not in markup.as_latex(table)
    assert ",=" not in markup.as_csv(tables.TABLES["means"](frame).data)
    for draw in scaling_figures.time, scaling_figures.memory:
        figure = draw(frame, None)
        labels = {text.get_text() for text in figure.legends[0].get_texts()}
        assert {"Clarabel, dual", f"{ODD_SOLVER}, dual"} <= labels
    style.save(figure, tmp_path / "memory.pdf")  # which fails if the name is read as mathematics


@pytest.mark.slow
def test_every_fault_is_a_row_with_its_cause(config, measure, saved, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cases = {
        "mute": (printing("$(touch oops)"), "no value", "does not match"),
        "words": (printing("value none"), "no value", "'none' is no finite number"),
        "wrong": (printing("value 7"), "inaccurate", "1.5 away"),
        "last": (printing("value 9 value -5.5", sign=-1), "ok", ""),
        "option": ({"cvxpy": "CLARABEL", "options": {"nonsense": 1}}, "crashed", "nonsense"),
    }
    config = with_own(config, {name: entry for name, (entry, _, _) in cases.items()})
    rows = runs.load(saved(measure(table_one(config)))).groupby("method").first()
    for name, (_, status, cause) in cases.items():
        assert rows.loc[name, "status"] == status
        assert cause in rows.loc[name, "cause"]
    assert not (tmp_path / "oops").exists()


def test_a_solver_that_is_not_there_gets_rows_and_no_job(config, tmp_path, monkeypatch):
    (tmp_path / "quitting.py").write_text("raise SystemExit('no licence')")
    monkeypatch.syspath_prepend(tmp_path)
    entries = {
        "quits": {"cvxpy": "quitting:Solver"},
        "typo": {"cvxpy": "CLARABELL"},
        "linear": {"cvxpy": "SCIPY"},
        "object": {"cvxpy": "no_such_module:Solver"},
        "gone": {"command": ["no-such-program", "{file}"], "value": "(.*)"},
    }
    planned = RunPlan(config | {"own_solvers": entries, "baselines": list(entries)})
    causes = {run.method: refusal.cause for run, refusal in planned.work["replication"].refused}
    assert causes.keys() == entries.keys()
    assert "CLARABELL is not installed" in causes["typo"]
    assert "no-such-program" in causes["gone"]
    assert not any(name in stem for name in entries for stem in planned.replication)


def test_options_are_filled_and_a_solver_may_be_an_object(config):
    options = {"gap": "{tolerance}", "threads": "{threads}", "time_limit": "1e3"}
    entry = {"cvxpy": "bellbound.sdp:cvxpy_solver", "options": options}
    entry = with_own(config, {"mine": entry})["own_solvers"]["mine"]
    way = Way("mine", tolerance=1e-7, entry=entry)
    assert own_cvxpy.in_cvxpy(way).options == {"gap": 1e-7, "threads": 1, "time_limit": 1000}
    relaxation = bb.Relaxation.of(bb.catalog.chsh(), 1)
    value = relaxation.offset + relaxation.sign * own_cvxpy.minimise(relaxation.problem, way).value
    assert value == pytest.approx(math.sqrt(8), abs=1e-6)


@pytest.mark.slow
@needs_program("csdp")
def test_a_tier_finds_it_by_a_word_that_suits_a_file(config, tmp_path):
    config = with_own(config, {ODD_SOLVER: CSDP_AS_OWN})
    config = settings.overlaid(config, {"suite": {"peers": [ODD_SOLVER]}})
    _, word = plan.solvers(config)
    assert word.replace("-", "").isalnum()
    programs, output = str(tmp_path / "programs"), tmp_path / "rows.json"
    export.run(config, "1", "rxx22_level_1", programs)
    suite_measure.run(config, word, "1", "rxx22_level_1", programs, output)
    (problem,) = families.draw("rxx22_level_1", 1, 1)
    row = records.read(output)["runs"][0]
    assert row["solver"] == ODD_SOLVER
    assert row["value"] == pytest.approx(problem.solve(1e-7, 1).value, 1e-5)


def test_an_edited_script_is_measured_again(tmp_path):
    script = tmp_path / "mine.py"
    entry = {"command": [sys.executable, str(script), "{file}"], "value": "(.*)"}
    script.write_text("print(1)")
    before = fingerprint.of_own("mine", entry)
    assert fingerprint.of_own("mine", entry) == before
    script.write_text("print(10)")
    assert fingerprint.of_own("mine", entry) != before


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"SCS": {"cvxpy": "CLARABEL"}}, "uses that name itself"),
        ({"clarabel": {"cvxpy": "SCS"}}, "uses that name itself"),
        ({"bellbound-2": {"cvxpy": "SCS"}}, "uses that name itself"),
        ({"a\nb": {"cvxpy": "SCS"}}, "printable"),
        ({7: {"cvxpy": "SCS"}}, "must be text"),
        ({"mine": {}}, "either cvxpy"),
        ({"mine": {"cvxpy": "SCS", "sign": -1}}, "belongs to a command"),
        ({"mine": {"cvxpy": "SCS", "options": {"eps": {"tolerance": None}}}}, "in quotes"),
        ({"mine": CSDP_AS_OWN | {"command": ["csdp {file}"]}}, "no shell"),
        ({"mine": {"comand": []}}, "try command"),
        ({"mine": CSDP_AS_OWN | {"command": "csdp {file}"}}, "no shell"),
        ({"mine": CSDP_AS_OWN | {"command": ["csdp"]}}, "must be"),
        ({"mine": CSDP_AS_OWN | {"command": ["csdp", {"file": None}]}}, "in quotes"),
        ({"mine": CSDP_AS_OWN | {"value": "("}}, "no regular expression"),
        ({"mine": CSDP_AS_OWN | {"value": "value"}}, "one group"),
        ({"mine": {"command": ["csdp", "{file}"]}}, "needs value"),
        ({"mien": CSDP_AS_OWN}, "'mine' is no solver here; try mien"),
    ],
)
def test_a_wrong_entry_is_refused_with_its_cause(config, entries, message):
    with pytest.raises(bb.InputError, match=message):
        settings.check(config | {"own_solvers": entries, "baselines": ["mine"]})


def test_an_entry_that_no_list_names_is_pointed_out(config):
    config = config | {"own_solvers": {"a": CSDP_AS_OWN, "b": CSDP_AS_OWN}, "baselines": ["a"]}
    assert own_solvers.unused(config) == ["b"]


def test_a_far_off_optimum_in_the_hard_tier_is_wrong_even_where_our_ends_are_apart(config):
    run = {"problem": "p", "status": "ok", "solver_status": "optimal", "seconds": 1}
    ours = run | {"solver": "bellbound", "value": 2.1, "lower": 2, "gap": 0.05, "verified": True}
    peers = [run | {"solver": str(value), "value": value} for value in (2.05, -2.05)]
    _, right, negated = hard_scores.judged([ours, *peers], config).itertuples()
    assert (right.status, right.closed) == ("ok", True)
    assert (negated.status, negated.closed) == ("wrong", False)
    assert "away from our bound" in negated.cause
