"""Solvers that are programs, and read the file that ``bellbound export`` writes."""

import math
import os
import re
import select
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import psutil

from bellbench.problems.spec import Run
from bellbench.solvers import GAVE_UP, INFEASIBLE, NOT_INSTALLED, SOLVERS, Engine
from bellbench.solvers.peers import Minimum, Way
from bellbench.system import meter
from bellbench.system.meter import CRASHED, RunFailedError
from bellbound import sdp

_FILE = "problem.dat-s"
_NO_MEMORY = re.compile(r"allocation failed|failed to allocate|memory error", re.IGNORECASE)
PARTIAL = "partial success"
# CSDP's return codes, from its user's guide. Its primal is SDPA's dual.
_CSDP_FAILURES = {
    1: (INFEASIBLE, "it reports that its primal is infeasible"),
    2: (INFEASIBLE, "it reports that its dual is infeasible"),
    4: (GAVE_UP, "too many iterations"),
    5: (GAVE_UP, "stuck at the edge of primal feasibility"),
    6: (GAVE_UP, "stuck at the edge of dual feasibility"),
    7: (GAVE_UP, "lack of progress"),
    8: (GAVE_UP, "a matrix was singular"),
    9: (GAVE_UP, "it met a NaN or an infinity"),
}


def csdp_status(code: int, log: str) -> str:
    """Return the status for CSDP's exit code, or raise if the run failed."""
    if code == 0:
        return "optimal"
    if code == 3:
        return PARTIAL
    if code in _CSDP_FAILURES:
        status, cause = _CSDP_FAILURES[code]
        raise RunFailedError(status, cause)
    raise RunFailedError(CRASHED, meter.ending(code))


def dsdp_status(code: int, log: str) -> str:
    """Read DSDP's status from its log, or raise if the run failed.

    DSDP exits with 0 and says that it converged even when it finds no solution, so a report of
    infeasibility is looked for first.
    """
    if report := re.search(r"DSDP (\w+ Unbounded, \w+ Infeasible)", log):
        raise RunFailedError(INFEASIBLE, f"it reports: {report[1]}")
    if code:
        raise RunFailedError(CRASHED, meter.ending(code))
    if "DSDP Converged" in log:
        return "optimal"
    stop = re.search(r"DSDP Terminated (.*)", log)
    return f"stopped {stop[1].lower()}" if stop else PARTIAL


class Executable(NamedTuple):
    """How to start a program and read its answer.

    Attributes:
        arguments: Its command line, where ``{0}`` stands for the tolerance.
        settings_files: The text of each file that it reads its settings from, likewise.
        value_pattern: A regular expression whose group is the value in its log.
        dual_pattern: Likewise, for the value of our program's dual.
        sign: The factor that turns the printed value into the minimum of our program.
        status: Reads the status from the exit code and the log.
    """

    arguments: tuple[str, ...]
    settings_files: dict[str, str]
    value_pattern: str
    dual_pattern: str
    sign: int
    status: Callable[[int, str], str]


class FinishedProgram(NamedTuple):
    exit_code: int
    log: str
    seconds: float
    peak_rss_bytes: int


_EXECUTABLES = {
    "csdp": Executable(
        arguments=(_FILE,),
        settings_files={"param.csdp": "axtol={0}\natytol={0}\nobjtol={0}\n"},
        value_pattern=r"Dual objective value: *(\S+)",
        dual_pattern=r"Primal objective value: *(\S+)",
        sign=1,
        status=csdp_status,
    ),
    "dsdp": Executable(
        arguments=(_FILE, "-gaptol", "{0}"),
        settings_files={},
        value_pattern=r"DSDP Solution: *(\S+)",
        dual_pattern=r"P Objective *: *(\S+)",
        sign=-1,
        status=dsdp_status,
    ),
}


def minimise(problem: sdp.Problem, way: Way) -> Minimum:
    """Write the program to a file, and solve it with CSDP or DSDP.

    The solver's time is that of the whole process, with its reading of the file.
    """
    solver = SOLVERS[way.solver]
    if solver.lack():
        raise RunFailedError(NOT_INSTALLED, solver.lack())
    executable = _EXECUTABLES[way.solver]
    arguments = [word.format(way.tolerance) for word in executable.arguments]
    with tempfile.TemporaryDirectory() as folder:
        for name, template in executable.settings_files.items():
            Path(folder, name).write_text(template.format(way.tolerance))
        sdp.write(problem, Path(folder, _FILE))
        finished = execute([solver.needs, *arguments], folder)
    status = executable.status(finished.exit_code, finished.log)
    printed = re.search(executable.value_pattern, finished.log)
    if not printed or not math.isfinite(float(printed[1])):
        raise RunFailedError(CRASHED, f"no value: {finished.log.strip()[-200:]}")
    printed_dual = re.search(executable.dual_pattern, finished.log)
    return Minimum(
        value=executable.sign * float(printed[1]),
        dual_value=executable.sign * float(printed_dual[1]) if printed_dual else math.nan,
        status=status,
        seconds=finished.seconds,
        program_rss_mb=finished.peak_rss_bytes / meter.MEGABYTE,
    )


def execute(command: list[str], folder: str) -> FinishedProgram:
    """Run a program to its end, and raise if it ran out of memory or was killed.

    Its memory is sampled here, because the meter may miss the peak of a short-lived process.
    """
    started = time.perf_counter()
    output = b""
    peak_rss = 0
    with subprocess.Popen(
        command,
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    ) as program:
        assert program.stdout
        watched = psutil.Process(program.pid)
        while True:
            # Wait until there is output, or until the next sample of the memory is due.
            readable, _, _ = select.select([program.stdout], [], [], meter.sampling_pause(started))
            peak_rss = max(peak_rss, meter.rss(watched))
            if readable:
                chunk = os.read(program.stdout.fileno(), 1 << 16)
                if not chunk:  # the program has closed its output
                    break
                output += chunk
    seconds = time.perf_counter() - started
    log = output.decode(errors="replace")
    if complaint := _NO_MEMORY.search(log):
        raise MemoryError(complaint[0])
    if program.returncode < 0:  # a signal ended it
        raise RunFailedError(CRASHED, meter.ending(program.returncode))
    return FinishedProgram(program.returncode, log, seconds, peak_rss)


def engine(run: Run) -> Engine:
    """Return the program itself, whose links lead to its BLAS."""
    command = SOLVERS[run.method].needs
    return Engine(command, shutil.which(command))
