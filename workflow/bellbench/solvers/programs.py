"""Solvers that are programs, and read the file that ``bellbound export`` writes."""

import math
import os
import re
import select
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import psutil

from bellbench.measuring import meter
from bellbench.measuring.meter import CRASHED, RunFailedError
from bellbench.planning import questions
from bellbench.planning.spec import Run
from bellbench.solvers import NOT_INSTALLED, SOLVERS, Answer, Engine
from bellbound.problem.inequality import Inequality
from bellbound.problem.task import Task
from bellbound.relaxation import sdpa_export
from bellbound.relaxation.form import Standard
from bellbound.relaxation.level import Level, resolve_level

_FILE = "problem.dat-s"
_NO_MEMORY = re.compile(r"allocation failed|failed to allocate|memory error", re.IGNORECASE)


class Program(NamedTuple):
    """``{}`` stands for the tolerance. ``sign`` times the printed value is the file's minimum."""

    arguments: tuple[str, ...]
    settings: dict[str, str]
    value: str
    sign: int
    success: str


PROGRAMS = {
    "csdp": Program(
        (_FILE,),
        {"param.csdp": "axtol={0}\natytol={0}\nobjtol={0}\n"},
        r"Dual objective value: *(\S+)",
        1,
        "Success: SDP solved",
    ),
    "dsdp": Program(
        (_FILE, "-gaptol", "{}"),
        {},
        r"DSDP Solution: *(\S+)",
        -1,
        "DSDP Converged",
    ),
}


def problems(inequality: Inequality, run: Run) -> Iterator[Standard]:
    if question := questions.find(run.instance.source):
        yield from question.programs()
    else:
        yield sdpa_export.standard(task := Task(inequality), resolve_level(run.level, task))


def solve(inequality: Inequality, run: Run) -> Answer:
    """The solve is the whole process, with its reading of the file."""
    solver, program = SOLVERS[run.method], PROGRAMS[run.method]
    if solver.lack():
        raise RunFailedError(NOT_INSTALLED, solver.lack())
    started, status, tolerance = time.perf_counter(), "optimal", run.options["tolerance"]
    command = [solver.needs, *(word.format(tolerance) for word in program.arguments)]
    values, solving, peak = [], 0.0, 0
    with tempfile.TemporaryDirectory() as folder:
        for name, content in program.settings.items():
            Path(folder, name).write_text(content.format(tolerance))
        for problem in problems(inequality, run):
            sdpa_export.write(problem, Level(0), Path(folder, _FILE))
            log, seconds, resident = _execute(command, folder)
            if not (found := re.search(program.value, log)) or not math.isfinite(float(found[1])):
                raise RunFailedError(CRASHED, f"no value: {log.strip()[-200:]}")
            values.append(problem.offset + problem.sign * program.sign * float(found[1]))
            status = status if program.success in log else "inaccurate"
            solving, peak = solving + seconds, max(peak, resident)
    building = time.perf_counter() - started - solving
    return Answer(math.fsum(values), status, building, 0.0, solving)._replace(
        entropy_bits=questions.bits(run.instance.source, values),
        program_rss_mb=peak / meter.MEGABYTE,
    )


def _execute(command: list[str], folder: str) -> tuple[str, float, int]:
    """The program's output, its seconds and its peak RSS, as the meter may not find it in time."""
    started, output, peak = time.perf_counter(), b"", 0
    with subprocess.Popen(
        command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as program:
        assert program.stdout
        watched = psutil.Process(program.pid)
        while True:
            is_ready = select.select([program.stdout], [], [], meter.sampling_pause(started))[0]
            peak = max(peak, meter.rss(watched))
            if is_ready:
                if not (chunk := os.read(program.stdout.fileno(), 1 << 16)):
                    break
                output += chunk
    seconds, log = time.perf_counter() - started, output.decode(errors="replace")
    if lack := _NO_MEMORY.search(log):
        raise MemoryError(lack[0])
    if program.returncode < 0:
        raise RunFailedError(CRASHED, meter.ending(program.returncode))
    return log, seconds, peak


def engine(run: Run) -> Engine:
    command = SOLVERS[run.method].needs
    return Engine(command, shutil.which(command))
