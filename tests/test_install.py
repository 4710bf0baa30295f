"""The package, installed into an empty environment outside the checkout."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from tools import needs_program

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[1]
PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check"]


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    unoptimised = os.environ | {"CFLAGS": "-O0"}  # the kernels then compile much sooner
    run(*PIP, "wheel", "--no-deps", "--wheel-dir", folder, ROOT, env=unoptimised)
    return next(folder.glob("*.whl"))


def test_the_wheel_holds_its_types_and_the_workflow(wheel):
    assert set(zipfile.ZipFile(wheel).namelist()) > {
        "bellbound/py.typed",
        "bellbench/bundle/Snakefile",
        "bellbench/bundle/workflow/rules/measure.smk",
        "bellbench/summary/report.html.j2",
    }


@pytest.mark.parametrize(
    "origin", [pytest.param("wheel", marks=needs_program("cc")), "git with no compiler"]
)
def test_it_runs_without_the_harness(origin, wheel, tmp_path):
    if origin != "wheel" and not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("needs a git checkout")
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path)
    pip = [*PIP, "--python", tmp_path / "bin/python"]
    source = wheel if origin == "wheel" else f"git+{ROOT.as_uri()}"
    has_compiler = "no compiler" not in origin
    flags = "--no-compile", "--constraint", ROOT / "constraints.txt"
    run(
        *pip, "install", *flags, source, env=os.environ | ({} if has_compiler else {"CC": "absent"})
    )
    installed = {line.split("=")[0] for line in run(*pip, "list", "--format=freeze").split()}
    assert installed - {"bellbound", "tqdm"} == {
        "et_xmlfile",
        "numpy",
        "openpyxl",
        "scipy",
        "threadpoolctl",
    }
    words = [tmp_path / "bin/bellbound", "bound", "chsh", "--level", "2", "-v"]
    options = {"cwd": tmp_path, "env": os.environ | {"XDG_CACHE_HOME": str(tmp_path)}}
    done, again = (
        subprocess.run(words, capture_output=True, text=True, **options) for _ in range(2)
    )
    assert ["five times slower" in each.stderr for each in (done, again)] == [
        not has_compiler,
        False,
    ]
    assert "2.82842" in done.stdout
    assert f"kernels: {'compiled' if has_compiler else 'NumPy'}" in done.stderr
    harness = subprocess.run([tmp_path / "bin/bellbench"], capture_output=True, text=True)
    assert (harness.returncode, "harness extra" in harness.stderr) == (2, True)
