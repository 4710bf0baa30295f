"""Measure a batch: import its method once, and fork a process for each run.

Each finished run is stored at once under a key of all that it depends on. So a batch that is
started again, or another one that holds the same run, does not repeat it.
"""

import math
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

import psutil

from bellbench import solvers
from bellbench.measuring import attempt, libraries
from bellbench.planning.predicted_failures import Evidence, Refusal
from bellbench.problems import instances
from bellbench.problems.spec import Batch, Run, digest
from bellbench.system import cores, machine, meter, process, records
from bellbench.system.records import Record
from bellbound import InputError
from bellbound.benchmarking import load_library

_ATTEMPTS = 3
_RETRY_SECONDS = 15  # no further attempt starts after a run has taken this much in all
_PATIENCE = 2  # runs in a row that no attempt helped, after which the load is taken to last


class _Bench:
    """Measures one method's runs, each again if the machine disturbed it."""

    def __init__(self, batch: Batch) -> None:
        self._solver = solvers.of_run(batch.runs[0])
        self._limit = batch.disturbance_limit
        self._solve = self._solver.load()
        load_library()
        self._pages = process.resident_library_pages()
        self._libraries: dict[object, Record] = {}
        self._disturbed_in_a_row = 0
        self.startup_seconds = _age()

    def is_disturbed(self, outcome: Record) -> bool:
        return bool(outcome.get("lost_share", 0.0) > self._limit)

    def measure(self, run: Run, path: Path) -> Record:
        """Return the outcome of the first undisturbed attempt, or else of the least disturbed."""
        most_attempts = _ATTEMPTS if self._disturbed_in_a_row < _PATIENCE else 1
        started = time.perf_counter()
        outcomes = []
        for _ in range(most_attempts):
            outcomes.append(attempt.measure(run, self._solve, path, self._pages))
            is_late = time.perf_counter() - started > _RETRY_SECONDS
            if is_late or not self.is_disturbed(outcomes[-1]):
                break
        best = min(outcomes, key=lambda outcome: outcome.get("lost_share", 0.0))
        if self.is_disturbed(best):
            self._disturbed_in_a_row += 1
        else:
            self._disturbed_in_a_row = 0
        where = {"cpu": machine.cpu(), "cores": " ".join(map(str, cores.allowed()))}
        counts = {"attempts": len(outcomes), "startup_seconds": self.startup_seconds}
        return best | where | counts | self._linear_algebra(run)

    def _linear_algebra(self, run: Run) -> Record:
        """Describe the BLAS behind a run. That takes a process, so it is kept for each back end."""
        key = run.options.get("linear_solver")
        if key not in self._libraries:
            measurement = meter.measure(
                lambda: libraries.describe(self._solver.engine(run)), math.inf, math.inf
            )
            self._libraries[key] = measurement.result or {}
        return self._libraries[key]


def measure_batch(
    batch: Batch, instance_folder: Path, store: Path, pilots: Iterable[Record] = ()
) -> Record:
    """The records of the runs, and where the job's own time went.

    Args:
        pilots: The records of the first seed or repeat, which tell what is not worth starting.
    """
    started = time.time() - _age()
    store.mkdir(parents=True, exist_ok=True)
    bench = _Bench(batch)
    evidence = Evidence(pilots)
    rows = []
    reused = 0
    for run in batch.runs:
        if evidence.is_outpaced(run, batch.repeat_within):
            continue
        path = instance_folder / run.instance.file_name
        row = _description(run, path, batch.code)
        outcome = _stored_outcome(store, row)
        if outcome and not bench.is_disturbed(outcome):
            reused += 1
        elif refusal := evidence.against(run):
            outcome = _not_tried(refusal)
        else:
            outcome = bench.measure(run, path)
            if _is_final(outcome):
                records.write(store / f"{row['run_id']}.json", row | outcome)
        rows.append(outcome | row | {"disturbed": bench.is_disturbed(outcome)})
        evidence.add(rows[-1])
    job = {"started": started, "ended": time.time(), "startup_seconds": bench.startup_seconds}
    return job | {"reused": reused, "runs": rows}


def unstarted(run: Run, refusal: Refusal, code: str, instance_folder: Path, store: Path) -> Record:
    """The row of a run that gets no job, unless it was measured while that was possible."""
    row = _description(run, instance_folder / run.instance.file_name, code)
    stored = _stored_outcome(store, row)
    return (stored or _not_tried(refusal)) | row


def _is_final(outcome: Record) -> bool:
    """Whether an outcome is worth storing, since another try would end alike.

    A crash or the kernel's kill may come from outside, and a licence may appear.
    """
    ended = (meter.OK, meter.TIME_LIMIT, meter.OUT_OF_MEMORY, attempt.INVALID)
    return outcome["status"] in ended and outcome["cause"] != meter.KERNEL_KILL


def _age() -> float:
    """Seconds since this process started, from a clock that the time of boot does not skew."""
    with suppress(OSError):
        uptime = float(Path("/proc/uptime").read_text().split()[0])
        return max(uptime - (psutil.Process().create_time() - psutil.boot_time()), 0.0)
    return time.time() - psutil.Process().create_time()


def _description(run: Run, instance_path: Path, code: str) -> Record:
    """The columns that say what was asked, with the ``run_id`` under which it is stored.

    Neither the study nor the instance's name enters that key, so studies share their runs.
    """
    instance_sha = instances.stored_digest(instance_path)
    asked = asdict(run) | {"study": None, "instance": instance_sha, "code": code}
    return asked | {
        "run_id": digest(asked),
        "study": run.study,
        "series": run.series,
        "instance": run.instance.source,
        "instance_sha": instance_sha,
        "family": run.instance.family,
        "inputs": run.instance.inputs,
        "seed": run.instance.seed,
        "versions": machine.versions(solvers.of_run(run).packages),
    }


def _stored_outcome(store: Path, row: Record) -> Record:
    try:
        return records.read(store / f"{row['run_id']}.json")
    except InputError:
        return {}


def _not_tried(refusal: Refusal) -> Record:
    return refusal._asdict() | {"cpu": machine.cpu()}
