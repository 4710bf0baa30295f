import os
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from bellbench.measuring.batch import measure_batch
from bellbench.planning import settings
from bellbench.problems import instances
from bellbench.problems.spec import Batch
from bellbench.summary import markup, runs

TINY = settings.ROOT / "workflow/configs/tiny.yaml"
LAUNCHER = str(Path(sys.executable).with_name("bellbench"))
# A name that a shell, a spreadsheet, LaTeX, Markdown and HTML would each like to interpret.
ODD_NAME = "=a&b $(touch oops) <script>_{x}|'%ü.csv"


@pytest.fixture
def config():
    return settings.bundled("tiny")


@pytest.fixture
def measure(tmp_path):
    """Measure runs as the workflow does, but from this process, so that patches reach them."""

    def measure(runs, code="test", **settings):
        instances.write([run.instance for run in runs], tmp_path / "instances")
        methods = {run.method for run in runs}
        batches = (Batch(code, [r for r in runs if r.method == m], **settings) for m in methods)
        jobs = [measure_batch(b, tmp_path / "instances", tmp_path / "records") for b in batches]
        return [row for job in jobs for row in job["runs"]]

    return measure


@pytest.fixture
def saved(tmp_path):
    def save(rows, name="runs.csv"):
        markup.write_text(tmp_path / name, markup.as_csv(runs.from_records(rows)))
        return tmp_path / name

    return save


@pytest.fixture(scope="session")
def workflow():
    """Start the workflow in a folder, with no MOSEK licence whatever this machine has."""

    def start(folder, *arguments, **options):
        environment = os.environ | {"MOSEKLM_LICENSE_FILE": str(folder / "mosek.lic")}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        command = [LAUNCHER, "--cores", "18", *arguments]
        return subprocess.Popen(command, cwd=folder, env=environment, **pipes | options)

    return start


@pytest.fixture(scope="session")
def tiny(tmp_path_factory, workflow):
    """The folder of a finished tiny run with a user's instances, and what the run printed."""
    folder = tmp_path_factory.mktemp("with space")
    (folder / ODD_NAME).write_text("0;0;0\n0;1;1\n0;1;-1\n")
    own = {"output": ".", "instances": [ODD_NAME, {"input": "cglmp:3", "level": "1+ab"}]}
    own["disturbance_limit"] = 1  # other tests run beside this one
    text = yaml.safe_dump(yaml.safe_load(TINY.read_text()) | own)
    (folder / "config.yaml").write_text(text, encoding="utf-16")  # as Windows's editors may
    process = workflow(folder)
    output = process.communicate()[0]
    assert process.returncode == 0, output
    return folder, output
