"""What the jobs on large files share: a forked process for each step, and turns with a rival."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from bellbench.system import meter
from bellbench.system.records import Record

TURNS = 3

_TIME_LIMIT = 900.0  # seconds for one process
_MEMORY_LIMIT_MB = 6000  # NumPy's sort of 10⁸ tags holds them twice

Task = Callable[[], object]


def in_a_process(task: Task) -> meter.Measurement:
    """Do a step in a forked process, so that this one stays small for the peaks of memory."""
    measured = meter.measure(task, _TIME_LIMIT, _MEMORY_LIMIT_MB)
    if measured.status != meter.OK:
        raise RuntimeError(f"a step of a job failed: {measured.cause}")
    return measured


def command_in(folder: Path, words: str) -> meter.Measurement:
    """Run ``bellbound`` with these words, from the start of Python to its end."""
    command = [sys.executable, "-m", "bellbound", *words.split()]
    return in_a_process(partial(_run, command, folder))


def _run(command: list[str], folder: Path) -> None:
    subprocess.check_output(command, cwd=folder)


def median_seconds(ours: Task, rival: Task) -> Record:
    """Time the two tasks in turns, and return their columns of a job's row."""
    turns = [(_seconds(ours), _seconds(rival)) for _ in range(TURNS)]
    our_seconds, rival_seconds = zip(*turns, strict=True)
    return {
        "seconds": statistics.median(our_seconds),
        "rival_seconds": statistics.median(rival_seconds),
    }


def _seconds(task: Task) -> float:
    started = time.perf_counter()
    task()
    return time.perf_counter() - started
