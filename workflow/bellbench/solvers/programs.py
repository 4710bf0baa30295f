"""Solvers that are programs, and read the file that ``bellbound export`` writes."""

import math
import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from bellbench.measuring.meter import CRASHED, RunFailedError
from bellbench.planning.questions import QUESTIONS
from bellbench.planning.spec import Run
from bellbench.solvers import NOT_INSTALLED, Answer
from bellbound.problem.inequality import Inequality
from bellbound.problem.task import Task
from bellbound.relaxation import sdpa_export
from bellbound.relaxation.form import Standard
from bellbound.relaxation.level import Level, resolve_level

_FILE = "problem.dat-s"


class Program(NamedTuple):
    """``{}`` stands for the tolerance. ``sign`` times the printed value is the file's minimum."""

    command: tuple[str, ...]
    settings: dict[str, str]
    value: str
    sign: int
    success: str
    package: str


PROGRAMS = {
    "csdp": Program(
        ("csdp", _FILE),
        {"param.csdp": "axtol={0}\natytol={0}\nobjtol={0}\n"},
        r"Dual objective value: *(\S+)",
        1,
        "Success: SDP solved",
        "coinor-csdp",
    ),
    "dsdp": Program(
        ("dsdp5", _FILE, "-gaptol", "{}"),
        {},
        r"DSDP Solution: *(\S+)",
        -1,
        "DSDP Converged",
        "dsdp",
    ),
}


def problems(inequality: Inequality, run: Run) -> Iterator[Standard]:
    if run.instance.source in QUESTIONS:
        yield from QUESTIONS[run.instance.source].programs()
    else:
        yield sdpa_export.standard(task := Task(inequality), resolve_level(run.level, task))


def solve(inequality: Inequality, run: Run) -> Answer:
    """The solve is the whole process, with its reading of the file."""
    program, tolerance = PROGRAMS[run.method], run.options["tolerance"]
    if shutil.which(program.command[0]) is None:
        raise RunFailedError(
            NOT_INSTALLED, f"needs {program.command[0]}, from Debian's {program.package}"
        )
    started, solving, values, status = time.perf_counter(), 0.0, [], "optimal"
    command = [word.format(tolerance) for word in program.command]
    with tempfile.TemporaryDirectory() as folder:
        for name, content in program.settings.items():
            Path(folder, name).write_text(content.format(tolerance))
        for problem in problems(inequality, run):
            sdpa_export.write(problem, Level(0), Path(folder, _FILE))
            solving -= time.perf_counter()
            log = subprocess.run(
                command, cwd=folder, capture_output=True, text=True, check=False
            ).stdout
            solving += time.perf_counter()
            if not (found := re.search(program.value, log)) or not math.isfinite(float(found[1])):
                raise RunFailedError(CRASHED, f"no value: {log.strip()[-200:]}")
            values.append(problem.offset + problem.sign * program.sign * float(found[1]))
            status = status if program.success in log else "inaccurate"
    return Answer(math.fsum(values), status, time.perf_counter() - started - solving, 0.0, solving)
