"""Measure a batch: import its method once, and fork a process for each run.

Each finished run is stored at once under a key of all that it depends on. So a batch that is
started again, or another one that holds the same run, does not repeat it.
"""

import math
import tempfile
import time
from contextlib import suppress
from dataclasses import asdict, replace
from importlib import import_module
from pathlib import Path

import psutil

from bellbench.measuring import instances, machine, meter, process, records
from bellbench.measuring.records import Record
from bellbench.planning.questions import QUESTIONS
from bellbench.planning.spec import Batch, Instance, Run, digest
from bellbench.solvers import NO_LICENCE, NOT_INSTALLED, SOLVERS, Solve
from bellbound import Certificate, catalog
from bellbound.proof.verification import verify_file
from bellbound.support.errors import InputError, TooLargeError

INVALID, SKIPPED = "invalid", "skipped"
# A crash may come from outside and a licence may appear, so neither is stored for reuse.
_FINAL = (meter.OK, meter.TIME_LIMIT, meter.OUT_OF_MEMORY, INVALID)
_HOPELESS = (meter.TIME_LIMIT, meter.OUT_OF_MEMORY, NO_LICENCE, NOT_INSTALLED)
_SETTLING_SECONDS = 0.3  # BLAS threads spin for a while after a fork has made them anew


def measure_batch(batch: Batch, instance_folder: Path, store: Path) -> Record:
    """The records of all runs, and where the job's own time went."""
    started = time.time() - _age()
    store.mkdir(parents=True, exist_ok=True)
    solve = SOLVERS[batch.runs[0].method].load()
    pages = process.resident_library_pages()
    startup = time.time() - started
    failures: dict[str, Record] = {}
    rows, reused = [], 0
    for run in batch.runs:
        path = instance_folder / run.instance.file_name
        row = _description(run, instances.stored_digest(path), batch.code)
        stored = store / f"{row['run_id']}.json"
        # Once a run is hopeless, so are the other seeds and repeats of it.
        kind = digest([run.instance.family or run.instance.file_name, run.level, run.options])
        outcome = _stored_outcome(stored)
        reused += outcome is not None
        if outcome is None and kind in failures:
            outcome = _not_tried(failures[kind])
        if outcome is None:
            outcome = _measure(run, solve, path, pages)
            outcome |= {"startup_seconds": startup, "cpu": machine.cpu()}
            if outcome["status"] in _FINAL:
                records.write(stored, row | outcome)
        if outcome["status"] in _HOPELESS:
            failures.setdefault(kind, outcome)
        rows.append(outcome | row)
    job = {"started": started, "ended": time.time(), "startup_seconds": startup, "reused": reused}
    return job | {"runs": rows}


def _age() -> float:
    """Seconds since this process started, from a clock that the time of boot does not skew."""
    with suppress(OSError):
        uptime = float(Path("/proc/uptime").read_text().split()[0])
        return max(uptime - (psutil.Process().create_time() - psutil.boot_time()), 0.0)
    return time.time() - psutil.Process().create_time()


def _description(run: Run, instance_sha: str, code: str) -> Record:
    """What was asked. Neither the study nor the instance's name enters the key."""
    asked = asdict(run) | {"study": None, "instance": instance_sha, "code": code}
    return asked | {
        "run_id": digest(asked),
        "study": run.study,
        "instance": run.instance.source,
        "instance_sha": instance_sha,
        "family": run.instance.family,
        "inputs": run.instance.inputs,
        "seed": run.instance.seed,
        "versions": machine.versions(SOLVERS[run.method].packages),
    }


def _stored_outcome(path: Path) -> Record | None:
    try:
        return records.read(path)
    except InputError:
        return None


def _not_tried(failure: Record) -> Record:
    if failure["status"] in (NO_LICENCE, NOT_INSTALLED):
        return {"status": failure["status"], "cause": failure["cause"], "cpu": machine.cpu()}
    cause = f"the same run on an earlier seed or repeat {failure['cause']}"
    return {"status": SKIPPED, "cause": cause, "cpu": machine.cpu()}


def _measure(run: Run, solve: Solve, path: Path, pages: list[int]) -> Record:
    proofs = tempfile.TemporaryDirectory()

    def task() -> Record:
        process.touch(pages)
        imports = psutil.Process().memory_info().rss / meter.MEGABYTE
        # A first call pays for lazy imports and caches, which belong to start-up.
        options = run.options | {"rounds": 1} if "rounds" in run.options else run.options
        level = "1" if run.level == "1" else "1+AB"
        chsh = Instance("chsh", "warm-up")
        solve(catalog.chsh(), replace(run, instance=chsh, level=level, options=options))
        if run.level != "1":
            import_module("scipy.sparse.linalg")
        if run.threads > 1:
            time.sleep(_SETTLING_SECONDS)
        try:
            answer = solve(instances.read(path), run)
        except TooLargeError as error:
            raise MemoryError(str(error)) from error
        for index, each in enumerate(answer.certificates):
            each.save(Path(proofs.name, f"{index}.cert"))
        return answer._asdict() | {"certificates": None, "imports_rss_mb": imports}

    measured = meter.measure(task, run.time_limit, run.memory_limit_mb)
    outcome: Record = (measured.result or {}) | measured._asdict()
    if measured.status == meter.OK and SOLVERS[run.method].proves:
        check = meter.measure(
            lambda: _verify(Path(proofs.name), run, path, outcome["value"]), math.inf, math.inf
        )
        outcome |= {"verified": check.status == meter.OK, "verify_seconds": check.wall_seconds}
        if check.status != meter.OK:
            outcome |= {"status": INVALID, "cause": check.cause}
    proofs.cleanup()
    return {key: value for key, value in outcome.items() if key not in ("result", "certificates")}


def _verify(folder: Path, run: Run, instance_path: Path, value: float) -> None:
    """Check each certificate from its file. A question's value is the sum of theirs."""
    bounds = []
    for path in folder.iterdir():
        certificate, proved = verify_file(path)
        assert isinstance(certificate, Certificate)
        bounds.append(proved)
        table, stored = certificate.task.table, instances.stored_digest(instance_path)
        is_own = run.instance.source in QUESTIONS or (
            table and instances.content_digest(table) == stored
        )
        if not is_own or certificate.level != run.level:
            raise meter.RunFailedError(INVALID, "the certificate is for another problem")
    if not bounds or not math.fsum(bounds) <= value:
        raise meter.RunFailedError(
            INVALID, f"it reports {value}, but proves only {math.fsum(bounds)}"
        )
