"""Rough costs of a run from its size. They size batches and cluster jobs, and enter no result."""

import math

from bellbench import solvers
from bellbench.problems.spec import Batch, Run

_MAY_FACTORISE = ("interior point", "unknown")  # a user's solver is taken to be the costlier kind
_SAFETY = 5  # for a slower node or a harder instance
_STARTUP_MINUTES, _STARTUP_MB = 5, 600  # the job's own Snakemake, and the method's imports
_LARGEST_FINISH = 3.5e9  # bytes; auto attempts no larger Newton system, and exile has none


def _unknowns(run: Run) -> float:
    """The side of an interior-point solver's Schur complement, for a matrix of n rows.

    That is the number of moments in the moment form, and of the other entries in the dual form.
    """
    n = run.matrix_size
    if run.level == "1":  # only the diagonal is constrained
        return n if run.form == "dual" else n * n / 2
    if run.form == "dual":
        return n * n / 2
    return run.moments or n * n / 6


def seconds(run: Run) -> float:
    """Estimate a run's time. Every method's grows as the cube of its rows or of its unknowns."""
    n = run.matrix_size
    kind = solvers.of_run(run).kind
    is_level_one = run.level == "1"
    if kind in _MAY_FACTORISE:
        estimate = 4e-10 * _unknowns(run) ** 3 + 2e-8 * n**3
    elif kind == "first order":
        estimate = (4e-7 if is_level_one else 2e-5) * n**3
    else:  # ours, whose later rounds of exile are shorter than the first
        rounds = run.options.get("rounds", 1)
        estimate = (3e-9 if is_level_one else 1e-6) * n**3 * rounds**0.5
    limit = min(run.options.get("time_limit", math.inf), run.time_limit)
    return float(min(0.2 + estimate, limit))


def megabytes(run: Run) -> float:
    """Estimate a run's memory, from bytes for each entry of its matrix and its Schur complement."""
    entries = run.matrix_size**2
    kind = solvers.of_run(run).kind
    if kind in _MAY_FACTORISE:
        size = 24 * _unknowns(run) ** 2 + 2000 * entries
    elif kind == "first order":
        size = 3000 * entries
    elif run.level == "1":
        size = 80 * entries
    else:
        newton_system = min(entries**2, _LARGEST_FINISH) if run.method == "auto" else 0
        size = 500 * entries + newton_system
    return min(size / 1e6, run.memory_limit_mb)


def job_minutes(batch: Batch, attempt: int) -> int:
    """The time that a cluster's job asks for. It grows with each attempt after a failure."""
    total = sum(min(_SAFETY * attempt * seconds(run), run.time_limit) for run in batch.runs)
    return _STARTUP_MINUTES * attempt + math.ceil(total / 60)


def job_megabytes(batch: Batch, attempt: int) -> int:
    """The memory that a job asks for: its largest run's, which grows with each attempt."""
    largest = max(min(attempt * megabytes(run), run.memory_limit_mb) for run in batch.runs)
    return _STARTUP_MB + math.ceil(largest)
