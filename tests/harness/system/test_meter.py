import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from bellbench.planning.studies import I3322, StudyProblem
from bellbench.system import meter, process

BLOCK_MB = 200
HOLD = f"import time; block = b'x' * {BLOCK_MB * 10**6}; time.sleep(1)"


def allocate():
    return len(b"x" * (BLOCK_MB * 10**6))


def peak(task):
    measured = meter.measure(task, 60, 10_000)
    assert measured.status == "ok"
    return measured.peak_rss_mb


def test_a_peak_between_samples_is_caught(monkeypatch):
    monkeypatch.setattr(meter, "_SAMPLE_SECONDS", 30)
    assert peak(allocate) - peak(int) == pytest.approx(BLOCK_MB, abs=10)


def test_a_child_does_not_inherit_its_parents_peak():
    before = peak(int)
    allocate()
    assert peak(int) == pytest.approx(before, abs=10)


@pytest.mark.slow
def test_the_whole_tree_counts():
    def two_children():
        children = [subprocess.Popen([sys.executable, "-c", HOLD]) for _ in range(2)]
        return [child.wait() for child in children]

    assert 2 * BLOCK_MB <= peak(two_children) - peak(int) <= 2 * BLOCK_MB + 80


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "status", "cause"),
    [
        (lambda: time.sleep(60), "time limit", "over 1 s"),
        (lambda: 1 / 0, "crashed", "ZeroDivisionError"),
        (lambda: os.kill(os.getpid(), signal.SIGKILL), "crashed", "Killed"),
        (lambda: os._exit(0), "crashed", "exit status 0"),
        (lambda: bytes(10**18), "out of memory", "MemoryError"),
    ],
)
def test_a_failure_has_its_cause(task, status, cause):
    measured = meter.measure(task, 1, 10_000)
    assert (measured.status, measured.result) == (status, None)
    assert cause in measured.cause


def test_a_kill_by_the_kernel_for_memory_is_no_crash(monkeypatch):
    counts = iter([4, 5])
    monkeypatch.setattr(process, "kills_for_memory", lambda: next(counts))
    measured = meter.measure(lambda: os.kill(os.getpid(), signal.SIGKILL), 10, 10_000)
    assert (measured.status, measured.cause) == ("out of memory", meter.KERNEL_KILL)


def test_the_memory_limit_holds():
    assert meter.measure(allocate, 60, peak(int) + BLOCK_MB / 2).status == "out of memory"


@pytest.mark.slow
def test_a_time_out_leaves_no_grandchild(tmp_path):
    def start_and_wait():
        child = subprocess.Popen(["sleep", "60"])
        (tmp_path / "pid").write_text(str(child.pid))
        child.wait()

    assert meter.measure(start_and_wait, 1, 10_000).status == "time limit"
    pid = int((tmp_path / "pid").read_text())
    time.sleep(0.3)
    assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_a_forked_run_weighs_what_a_fresh_process_does(config, measure):
    (row,) = measure([StudyProblem.of(config, "test", I3322, 1).run("exile")])
    assert row["imports_rss_mb"] == pytest.approx(
        psutil.Process().memory_info().rss / 1e6, rel=0.05
    )
    assert row["peak_rss_mb"] >= 0.99 * row["imports_rss_mb"]


@pytest.mark.slow
def test_our_solver_is_measured_without_the_heavy_packages():
    code = (
        "import sys, bellbench.__main__, bellbench.measuring.batch as b;"
        "b.solvers.find('auto').load();"
        "print({'cvxpy', 'pandas', 'matplotlib', 'snakemake'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
