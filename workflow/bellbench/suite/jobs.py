"""Whole jobs, each timed from its script's first line in a process of its own."""

import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from shutil import which
from typing import NamedTuple

from bellbench.planning.settings import Config
from bellbench.suite import hashing, tagging
from bellbench.system import machine, records
from bellbench.system.records import Record

_TURNS = 3  # runs of each script, of which the median counts
_TIME_LIMIT = 120.0  # seconds for one run
_I3322 = [[0, -1, 0, 0], [-2, 1, 1, 1], [-1, 1, 1, -1], [0, 1, -1, 0]]  # after Collins and Gisin
# The scripts below are timed whole. Each prints its value last.
_OURS = f"""
import bellbound as bb
print(bb.bound(bb.Inequality.from_collins_gisin({_I3322}), 3, threads=1).upper)
"""
_NCPOL2SDPA = f"""
import ncpol2sdpa as nc
P = nc.Probability([2, 2, 2], [2, 2, 2])
sdp = nc.SdpRelaxation(P.get_all_operators())
objective = nc.define_objective_with_I({_I3322}, P)
sdp.get_relaxation(3, objective=objective, substitutions=P.substitutions)
"""
# The endings of that script, one for each solver that ncpol2sdpa can hand its relaxation to.
_SOLVERS = {
    "CSDP": """
import re, subprocess
sdp.write_to_file("p.dat-s")
log = subprocess.run(["csdp", "p.dat-s"], capture_output=True, text=True).stdout
print(-float(re.search(r"Dual objective value: *(\\S+)", log)[1]))
""",
    "CVXOPT": 'sdp.solve("cvxopt")\nprint(-sdp.primal)',
    "SCS": 'print(-sdp.convert_to_cvxpy().solve("SCS", eps=1e-6))',
}
_POOL = """
from bellbound import bound, catalog
from multiprocessing import Pool
def solve(seed):
    inputs, level = [(9, "1+AB"), (6, 2), (16, "1+AB"), (700, 1)][seed % 4]
    return bound(catalog.rxx22(inputs, 900 + seed), level, gap=1e-4, threads={threads}).upper
if __name__ == "__main__":
    with Pool(4) as pool:
        print(sum(pool.map(solve, range(12), 1)))
"""
_SWEEPS = """
from bellbench.suite import sweeps
print(sum(sweep.solve(1e-6, 1, warm={warm}).value for sweep in sweeps.draw({seed}, 0)))
"""
# A list of random inequalities with four inputs a side. Each ending prints the sum of its bounds.
_LIST = """
import bellbound as bb
inequalities = [bb.catalog.rxx22(4, {seed} * {count} + k) for k in range({count})]
"""
_LIST_ENDINGS = {
    "quantum_value in a loop": """
print(sum(bb.quantum_value(inequality, time_limit=2).upper for inequality in inequalities))
""",
    "bellbound value": """
import csv, subprocess, sys
with open("list.txt", "w") as file:
    file.writelines(inequality.written() + "\\n" for inequality in inequalities)
command = [sys.executable, "-m", "bellbound", "value", "list.txt", "--csv", "--time-limit", "2"]
rows = csv.DictReader(subprocess.check_output(command, text=True).splitlines())
print(sum(float(row["upper"]) for row in rows))
""",
}
_LIST_BOUNDS = 'print(sum(bb.bound(inequality, "1+AB").upper for inequality in inequalities))'
# What any program pays that uses NumPy and SciPy. The commands' start-up is held against it.
_IMPORTS = "import numpy, scipy.linalg, scipy.sparse"
# For each command, the most that it should take, as a multiple of that time.
_START_UP_TARGETS = {"--help": 0.6, "bound i3322 --level 3": 1.4, "value cglmp:3": 1.9}
_START_UP_TURNS = 15  # these runs are short, so they need more repeats


class _ScriptRun(NamedTuple):
    seconds: float
    value: float


def _run_python(
    arguments: Sequence[str], folder: str, threads: int, limit: float
) -> tuple[float, bytes]:
    """Return a new interpreter's time and output. One that fails or is late takes infinite time."""
    environment = os.environ | {
        f"{name}_NUM_THREADS": str(threads) for name in ("OMP", "OPENBLAS", "MKL")
    }
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # pip leaves the modules compiled
    started = time.perf_counter()
    try:
        printed = subprocess.check_output(
            [sys.executable, *arguments], cwd=folder, env=environment, timeout=limit
        )
    except subprocess.SubprocessError as error:
        print(error, file=sys.stderr)
        return math.inf, b""
    return time.perf_counter() - started, printed


def _timed(script: str, threads: int, limit: float) -> _ScriptRun:
    """Run a script in a new interpreter, and read the value that it prints last."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "job.py").write_text(script)
        seconds, printed = _run_python(["job.py"], folder, threads, limit)
    value = float(printed.split()[-1]) if seconds < math.inf else math.nan
    return _ScriptRun(seconds, value)


def start_up(turns: int = _START_UP_TURNS) -> list[Record]:
    """Time the bare imports and each command in turns, and return a row for each command."""
    arguments = {_IMPORTS: ["-c", _IMPORTS]}
    for command in _START_UP_TARGETS:
        arguments[command] = ["-m", "bellbound", *command.split()]
    times: dict[str, list[float]] = {name: [] for name in arguments}
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(1 + turns):
            for name in arguments:
                seconds, _ = _run_python(arguments[name], folder, threads=1, limit=_TIME_LIMIT)
                times[name].append(seconds)
    # The first turn compiles the modules and fills the disk's cache, and does not count.
    medians = {name: statistics.median(seconds[1:]) for name, seconds in times.items()}
    return [
        {
            "job": f"bellbound {command}",
            "rival": _IMPORTS,
            "seconds": medians[command],
            "rival_seconds": medians[_IMPORTS],
            "cpu": machine.cpu(),
            "most_multiple": most_multiple,
        }
        for command, most_multiple in _START_UP_TARGETS.items()
    ]


def _duel(job: str, rival: str, our_script: str, rival_script: str, threads: int = 1) -> Record:
    """Run two scripts in turns, and return the row with their median times and first values."""
    our_runs = []
    rival_runs = []
    for _ in range(_TURNS):
        our_runs.append(_timed(our_script, threads, _TIME_LIMIT))
        rival_runs.append(_timed(rival_script, threads, _TIME_LIMIT))
    return {
        "job": job,
        "rival": rival,
        "seconds": statistics.median(run.seconds for run in our_runs),
        "rival_seconds": statistics.median(run.seconds for run in rival_runs),
        "value": our_runs[0].value,
        "rival_value": rival_runs[0].value,
        "cpu": machine.cpu(),
    }


def _fastest_ncpol2sdpa_solver() -> str | None:
    """Return the solver with which ncpol2sdpa does the job soonest, or None if none finishes."""
    if not find_spec("ncpol2sdpa"):
        return None
    fastest = None
    best_seconds = _TIME_LIMIT
    for name, ending in _SOLVERS.items():
        if name == "CSDP" and not which("csdp"):
            continue
        seconds = _timed(_NCPOL2SDPA + ending, threads=1, limit=best_seconds).seconds
        if seconds < best_seconds:
            fastest = name
            best_seconds = seconds
    return fastest


def lists(seed: int, count: int = 1000) -> list[Record]:
    """Time the quantum values of a list in both ways, each against one bound an inequality."""
    beginning = _LIST.format(seed=seed, count=count)
    return [
        _duel(
            job=f"{count:,} random inequalities, by {way}",
            rival="bound at level 1+AB in a loop",
            our_script=beginning + ending,
            rival_script=beginning + _LIST_BOUNDS,
        )
        for way, ending in _LIST_ENDINGS.items()
    ]


def run(config: Config, output: str) -> None:
    """Time each job against its rival, and write the rows."""
    seed = config["suite"]["seed"]
    warm_starts = _duel(
        job="the suite's sweeps, with start=",
        rival="without it",
        our_script=_SWEEPS.format(warm=True, seed=seed),
        rival_script=_SWEEPS.format(warm=False, seed=seed),
    )
    crowded_cores = _duel(
        job="four processes on two cores, default threads",
        rival="threads=1",
        our_script=_POOL.format(threads=None),
        rival_script=_POOL.format(threads=1),
        threads=2,
    )
    rows = [warm_starts, *lists(seed), crowded_cores]
    solver = _fastest_ncpol2sdpa_solver()
    if solver:
        i3322 = _duel(
            job="I3322 at level 3",
            rival=f"ncpol2sdpa with {solver}",
            our_script=_OURS,
            rival_script=_NCPOL2SDPA + _SOLVERS[solver],
        )
        rows.append(i3322)
    rows += hashing.rows(seed, config["jobs"]["scale"])
    rows.append(tagging.row(seed, config["jobs"]["scale"]))
    records.write(Path(output), {"runs": rows + start_up()})
