"""Measure a batch: import its method once, and fork a process for each run.

Each finished run is stored at once under a key of all that it depends on. So a batch that is
started again, or another one that holds the same run, does not repeat it.
"""

import math
import time
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path

import psutil

from bellbench.measuring import instances, machine, meter, process, records
from bellbench.measuring.records import Record
from bellbench.planning.spec import Batch, Run, digest
from bellbench.solvers import NO_LICENCE, SOLVERS, Solve
from bellbound import Certificate, Inequality, catalog
from bellbound.proof.verification import verify_file
from bellbound.support.errors import InputError, TooLargeError

INVALID, SKIPPED = "invalid", "skipped"
# A crash may come from outside and a licence may appear, so neither is stored for reuse.
_FINAL = (meter.OK, meter.TIME_LIMIT, meter.OUT_OF_MEMORY, INVALID)
_HOPELESS = (meter.TIME_LIMIT, meter.OUT_OF_MEMORY, NO_LICENCE)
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
            outcome = _measure(run, solve, path, stored.with_suffix(".cert"), pages)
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
    if failure["status"] == NO_LICENCE:
        return {"status": NO_LICENCE, "cause": failure["cause"], "cpu": machine.cpu()}
    cause = f"the same run on an earlier seed or repeat {failure['cause']}"
    return {"status": SKIPPED, "cause": cause, "cpu": machine.cpu()}


def _measure(run: Run, solve: Solve, path: Path, certificate: Path, pages: list[int]) -> Record:
    def task() -> Record:
        process.touch(pages)
        imports = psutil.Process().memory_info().rss / meter.MEGABYTE
        # A first call pays for lazy imports and caches, which belong to start-up.
        options = run.options | {"rounds": 1} if "rounds" in run.options else run.options
        level = "1" if run.level == "1" else "1+AB"
        solve(catalog.chsh(), replace(run, level=level, options=options))
        if run.threads > 1:
            time.sleep(_SETTLING_SECONDS)
        try:
            answer = solve(instances.read(path), run)
        except TooLargeError as error:
            raise MemoryError(str(error)) from error
        if answer.certificate:
            answer.certificate.save(certificate)
        return answer._asdict() | {"certificate": None, "imports_rss_mb": imports}

    measured = meter.measure(task, run.time_limit, run.memory_limit_mb)
    outcome: Record = (measured.result or {}) | measured._asdict()
    if measured.status == meter.OK and SOLVERS[run.method].proves:
        check = meter.measure(
            lambda: _verify(certificate, run, path, outcome["value"]), math.inf, math.inf
        )
        outcome |= {"verified": check.status == meter.OK, "verify_seconds": check.wall_seconds}
        if check.status != meter.OK:
            outcome |= {"status": INVALID, "cause": check.cause}
    certificate.unlink(missing_ok=True)
    return {key: value for key, value in outcome.items() if key not in ("result", "certificate")}


def _verify(certificate_path: Path, run: Run, instance_path: Path, value: float) -> None:
    certificate, proved = verify_file(certificate_path)
    assert isinstance(certificate, Certificate)
    assert isinstance(certificate.inequality, Inequality)
    subject = instances.content_digest(certificate.inequality), certificate.level
    if subject != (instances.stored_digest(instance_path), run.level):
        raise meter.RunFailedError(INVALID, "the certificate is for another problem")
    if not proved <= value:
        raise meter.RunFailedError(INVALID, f"it reports {value}, but proves only {proved}")
