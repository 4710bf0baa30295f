"""The workflow from end to end."""

import base64
import fcntl
import json
import os
import re
import signal
import subprocess
import sys
import time
from itertools import combinations
from pathlib import Path

import pandas as pd
import psutil
import pytest
import yaml

from bellbench.solvers import SOLVERS
from bellbench.summary import runs
from tools import needs_module, needs_program

pytestmark = pytest.mark.slow


def test_it_writes_every_output(tiny):
    folder, _ = tiny
    tables = [f"results/table{n}.{kind}" for n in "12" for kind in ("csv", "md", "tex")]
    names = ("time", "error", "memory", "higher_level", "entropy")
    figures = [f"figures/{n}.{k}" for n in names for k in ("pdf", "png")]
    for name in (*tables, *figures, "results/claims.csv", "results/claims.md"):
        assert (folder / name).stat().st_size > 300
    table = pd.read_csv(folder / "results/table1.csv").query("runs_ok > 0")
    assert set(table["solver"]) >= {"SCS", "exile (1)", "exile (12)", "auto"}
    assert table["bound"].between(5.4999, 6.34423).all()


@needs_module("sdpap")
def test_the_first_table_has_sdpa(tiny):
    table = pd.read_csv(tiny[0] / "results/table1.csv").query("runs_ok > 0")
    assert "SDPA" in set(table["solver"])


def test_every_run_but_moseks_gives_a_checked_result(tiny):
    folder, _ = tiny
    frame = runs.load(folder / "results/runs.csv")
    is_hurried = frame["study"].isin(["entropy", "higher_level"]) & frame["form"].ne("")
    is_absent = frame["method"].map(lambda name: name == "mosek" or bool(SOLVERS[name].lack()))
    others = frame[~is_absent & ~is_hurried]
    assert others["ok"].all()
    assert (others["verified"] == (others["form"] == "")).all()
    assert not others.loc[others["verified"], "below_optimum"].any()


@needs_module("mosek")
def test_a_missing_licence_is_reported_once(tiny):
    folder, output = tiny
    frame = runs.load(folder / "results/runs.csv")
    statuses = set(frame.loc[frame["method"] == "mosek", "status"])
    assert statuses in ({"no licence"}, {"ok"})
    assert output.count("MOSEK has no licence") == (statuses == {"no licence"})


def overlapping(folder):
    """The pairs of jobs that measured at the same time."""
    jobs = [json.loads(path.read_text()) for path in folder.glob("results/raw/batches/*")]
    assert len(jobs) > 2
    return [
        pair
        for pair in combinations(jobs, 2)
        if max(job["started"] + job["startup_seconds"] for job in pair)
        < min(job["ended"] for job in pair)
    ]


@pytest.mark.skipif(sys.platform != "linux", reason="needs pinning")
def test_each_run_is_pinned_to_one_core(tiny):
    frame = runs.load(tiny[0] / "results/runs.csv")
    assert frame.loc[frame["ok"], "cores"].str.isdigit().all()


def test_a_large_grid_needs_no_long_command_line(tmp_path, workflow):
    """Linux caps one argument at 128 KiB, and a job's whole command is one."""
    grid = f"rxx22={{inputs: {list(range(2, 18))}, seeds: 100, baseline_seeds: 0}}"
    process = workflow(tmp_path, "collect", "--dry-run", "--printshellcmds", "--config", grid)
    commands = [line for line in process.communicate()[0].splitlines() if "-m bellbench" in line]
    assert 0 < max(map(len, commands)) < 10_000
    assert max(path.stat().st_size for path in tmp_path.glob(".snakemake/specs/*")) > 2**17


def test_exclusive_jobs_never_overlap_and_a_failure_spares_other_jobs(tmp_path, workflow):
    """No run can keep to this memory limit. The settings come as nested text."""
    settings = ["exclusive=true", "memory_limit_mb=20", "baselines=[]", "tables={repeats: 0}"]
    settings += ["rxx22={inputs: [4, 6], seeds: 2}"]
    settings += ["experiments={seeds: 0, rounds: [], gaps: [], cost_levels: []}"]
    process = workflow(tmp_path, "collect", "--config", *settings)
    output = process.communicate()[0]
    assert process.returncode == 0, output
    assert overlapping(tmp_path) == []
    frame = runs.load(tmp_path / "results/runs.csv")
    assert frame["status"].value_counts().to_dict() == {"out of memory": 2, "skipped": 6}


def test_the_studies_beyond_the_paper_find_the_known_values(tiny):
    frame = runs.load(tiny[0] / "results/runs.csv")
    (bits,) = runs.select(frame, study="entropy", method="auto")["entropy_bits"]
    assert 0.4564356 - 2e-6 < bits < 0.4564357
    higher = runs.select(frame, study="higher_level", level="1+AB", inputs=3, ok=True)
    assert len(higher) > 2
    assert higher["value"].tolist() == pytest.approx([higher["value"].max()] * len(higher), 1e-3)


def test_the_report_stands_alone_and_keeps_text_as_text(tiny):
    folder, _ = tiny
    page = (folder / "results/report.html").read_text()
    parts = re.findall(r'id="(\w+)"|<(img)', page)
    assert [*map("".join, parts[:6])] == ["summary", "findings", "img", "img", "img", "verdicts"]
    assert all(
        link[0] == "#" or link[:5] == "data:" for link in re.findall(r'(?:src|href)="(.*?)"', page)
    )
    assert "&lt;script&gt;" in page
    assert "<script>" not in page + (folder / "results/instances.md").read_text()
    assert "\n'=a&b $(touch" in (folder / "results/instances.csv").read_text()
    assert not (folder / "oops").exists()


@needs_program("pdflatex")
def test_the_latex_tables_compile(tiny, tmp_path):
    if subprocess.run(["kpsewhich", "booktabs.sty"], capture_output=True).returncode:
        pytest.skip("needs LaTeX's booktabs")
    body = "".join(path.read_text() for path in tiny[0].glob("results/*.tex"))
    preamble = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    (tmp_path / "all.tex").write_text(preamble + body + r"\end{document}")
    done = subprocess.run(["pdflatex", "-halt-on-error", "all"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout[-600:]


def test_a_second_run_has_nothing_to_do(tiny, workflow):
    assert "Nothing to be done" in workflow(tiny[0]).communicate()[0]


def test_a_wrong_key_stops_it_without_a_traceback(tmp_path, workflow):
    process = workflow(tmp_path, "--config", "sedes=3")
    output = process.communicate()[0]
    assert process.returncode != 0
    assert "unknown key sedes" in output
    assert "Traceback" not in output


def working_in(folder):
    found = []
    for process in psutil.process_iter(["cwd", "status"]):
        if process.info["cwd"] == str(folder) and process.info["status"] != psutil.STATUS_ZOMBIE:
            found.append(process)
    return found


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


STALL_AFTER_THREE_RECORDS = """
import signal, sys
stored = []
def hook(event, arguments):
    if event == "os.rename" and "records" in str(arguments[1]) and "-exile-" in str(sys.argv):
        stored.append(arguments)
        while len(stored) > 3:
            signal.pause()
sys.addaudithook(hook)
"""


@pytest.mark.parametrize("kill", [os.kill, os.killpg])
def test_a_killed_workflow_goes_on_where_it_was(tmp_path, workflow, kill, monkeypatch):
    config = {
        "baselines": [],
        "disturbance_limit": 1,
        "rxx22": {"inputs": [200], "seeds": 12, "baseline_seeds": 0},
        "tables": {"repeats": 0},
        "experiments": {"seeds": 0, "rounds": [], "gaps": [], "cost_levels": []},
    }
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    store = tmp_path / "results/raw/records"

    def exile_records():
        contents = {path: path.read_text() for path in store.glob("[!.]*.json")}
        return {path: text for path, text in contents.items() if '"exile"' in text}

    (tmp_path / "sitecustomize.py").write_text(STALL_AFTER_THREE_RECORDS)
    with monkeypatch.context() as patch:
        patch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
        first = workflow(tmp_path, "collect", start_new_session=True, stdout=subprocess.DEVNULL)
    wait_for(lambda: len(exile_records()) == 3)
    kill(first.pid, signal.SIGKILL)
    first.wait()
    wait_for(lambda: not working_in(tmp_path))
    finished = exile_records()
    assert len(finished) == 3
    # As if the kill had come between a job's last write and Snakemake's noticing it.
    written = next(tmp_path.glob("results/raw/instances/*")).relative_to(tmp_path)
    marker = base64.urlsafe_b64encode(bytes(written)).decode()
    (tmp_path / ".snakemake/incomplete" / marker).write_text('{"external_jobid": null}')

    second = workflow(tmp_path, "collect")
    output = second.communicate()[0]
    assert second.returncode == 0, output
    assert finished.items() < exile_records().items()
    frame = runs.load(tmp_path / "results/runs.csv")
    assert (len(frame), frame["ok"].sum(), frame["run_id"].nunique()) == (24, 24, 24)


def test_the_released_columns_are_written(tiny):
    released = json.loads((Path(__file__).parents[1] / "released.json").read_text())["columns"]
    for name, columns in released.items():
        if not name.startswith("targets"):
            heading = (tiny[0] / "results" / name).read_text().partition("\n")[0]
            assert set(columns) <= set(heading.split(","))


def test_a_second_workflow_in_the_folder_exits_with_a_message(tmp_path, workflow):
    (tmp_path / ".snakemake").mkdir()
    with (tmp_path / ".snakemake/bellbench.lock").open("w") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        second = workflow(tmp_path, "--dry-run")
        assert "Another workflow is running" in second.communicate()[0]
    assert second.returncode != 0


def test_a_configfile_is_laid_over_the_folders_own(tmp_path, workflow):
    (tmp_path / "config.yaml").write_text("unheard_of: 1\n")
    process = workflow(tmp_path, "--dry-run", "--configfile", "workflow/configs/tiny.yaml")
    assert "unknown key unheard_of" in process.communicate()[0]
