"""A program that the configuration names under ``own_solvers``, and that reads SDPA's format."""

import math
import re
import shutil
import tempfile
from pathlib import Path

from bellbench.problems.spec import Run
from bellbench.solvers import NO_VALUE, Engine
from bellbench.solvers.peers import Minimum, Way
from bellbench.solvers.programs import execute
from bellbench.system import meter
from bellbench.system.meter import RunFailedError
from bellbound import sdp

_SHOWN = 200  # characters, of the end of an output that has no value


def minimise(problem: sdp.Problem, way: Way) -> Minimum:
    """Write the program to a file, run the command on it, and read the optimum from its output.

    The command runs in the workflow's folder, so that its relative paths mean what the user
    expects. Its time is that of the whole process.
    """
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "problem.dat-s")
        sdp.write(problem, file)
        words = [
            way.filled(str(word)).replace("{file}", str(file)) for word in way.entry["command"]
        ]
        finished = execute(words, folder=".")
    ending = meter.ending(finished.exit_code)
    value = _last_value(way.entry["value"], finished.log, ending)
    return Minimum(
        value=way.entry.get("sign", 1) * value,
        status=ending if finished.exit_code else "optimal",
        seconds=finished.seconds,
        program_rss_mb=finished.peak_rss_bytes / meter.MEGABYTE,
    )


def _last_value(pattern: str, log: str, ending: str) -> float:
    """Read the pattern's last match, since a solver may print such a line at every step."""
    matches = re.findall(pattern, log, re.MULTILINE)
    if not matches:
        last_words = " ".join(log.split())[-_SHOWN:] or "nothing"
        raise RunFailedError(
            NO_VALUE, f"its output does not match {pattern}; {ending}, after: {last_words}"
        )
    try:
        value = float(matches[-1])
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise RunFailedError(NO_VALUE, f"its value {matches[-1][:_SHOWN]!r} is no finite number")
    return value


def engine(run: Run) -> Engine:
    """Return the program itself, whose links may lead to its BLAS."""
    program = str(run.entry["command"][0])
    return Engine(Path(program).name, shutil.which(program), threads=None)
