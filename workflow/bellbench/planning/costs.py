"""Rough costs of a run from its size. They size batches and cluster jobs, and enter no result."""

import math

from bellbench.problems.spec import Batch, Run
from bellbench.solvers import SOLVERS

_SAFETY = 5  # for a slower node or a harder instance
_STARTUP_MINUTES, _STARTUP_MB = 5, 600  # the job's own Snakemake, and the method's imports
_LARGEST_FINISH = 3.5e9  # bytes; auto attempts no larger Newton system, and exile has none


def _unknowns(run: Run) -> float:
    """The side of an interior-point solver's Schur complement."""
    n = run.matrix_size
    if run.level == "1":
        return n if run.form == "dual" else n * n / 2
    return n * n / 2 if run.form == "dual" else run.moments or n * n / 6


def seconds(run: Run) -> float:
    n, kind = run.matrix_size, SOLVERS[run.method].kind
    if kind == "interior point":
        estimate = 4e-10 * _unknowns(run) ** 3 + 2e-8 * n**3
    elif kind == "first order":
        estimate = (4e-7 if run.level == "1" else 2e-5) * n**3
    else:
        estimate = (3e-9 if run.level == "1" else 1e-6) * n**3 * run.options.get("rounds", 1) ** 0.5
    return float(min(0.2 + estimate, run.options.get("time_limit", math.inf), run.time_limit))


def megabytes(run: Run) -> float:
    entries, kind = run.matrix_size**2, SOLVERS[run.method].kind
    if kind == "interior point":
        estimate = 24 * _unknowns(run) ** 2 + 2000 * entries
    elif kind == "first order":
        estimate = 3000 * entries
    elif run.level == "1":
        estimate = 80 * entries
    else:
        finish = min(entries**2, _LARGEST_FINISH) if run.method == "auto" else 0
        estimate = 500 * entries + finish
    return min(estimate / 1e6, run.memory_limit_mb)


def job_minutes(batch: Batch, attempt: int) -> int:
    total = sum(min(_SAFETY * attempt * seconds(run), run.time_limit) for run in batch.runs)
    return _STARTUP_MINUTES * attempt + math.ceil(total / 60)


def job_megabytes(batch: Batch, attempt: int) -> int:
    largest = max(min(attempt * megabytes(run), run.memory_limit_mb) for run in batch.runs)
    return _STARTUP_MB + math.ceil(largest)
