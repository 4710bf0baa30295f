"""Measure one run once, in a process of its own, and check its answer."""

import math
import tempfile
import time
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import psutil

from bellbench.problems import instances, questions
from bellbench.problems.spec import Instance, Run
from bellbench.solvers import Solve, of_run
from bellbench.system import meter, process
from bellbench.system.clock import Stopwatch
from bellbench.system.records import Record
from bellbound import CertificateError, TooLargeError, catalog, verify

INVALID = "invalid"
_SETTLING_SECONDS = 0.3  # BLAS threads spin for a while after a fork has made them anew


def measure(run: Run, solve: Solve, path: Path, pages: list[int]) -> Record:
    """Solve in a forked process, check any certificates in another, and return the outcome.

    Args:
        path: The instance's file.
        pages: The addresses of the pages that the imports made resident.
    """
    with tempfile.TemporaryDirectory() as scratch:
        proofs = Path(scratch)
        measured = meter.measure(
            lambda: _task(run, solve, path, pages, proofs), run.time_limit, run.memory_limit_mb
        )
        outcome: Record = measured._asdict()
        outcome |= outcome.pop("result") or {}
        if measured.status == meter.TIME_LIMIT:
            outcome["lost_share"] = max(1 - measured.cpu_seconds / measured.wall_seconds, 0.0)
        if measured.status != meter.OK:
            return outcome
        # An outside program has a process of its own, and is charged our imports like the others.
        with_program = outcome["imports_rss_mb"] + outcome.pop("program_rss_mb")
        outcome["peak_rss_mb"] = max(measured.peak_rss_mb, with_program)
        if of_run(run).proves:
            check = meter.measure(
                lambda: _verify(proofs, run, path, outcome["value"]), math.inf, math.inf
            )
            outcome |= {"verified": check.status == meter.OK, "verify_seconds": check.wall_seconds}
            if check.status != meter.OK:
                outcome |= {"status": INVALID, "cause": check.cause}
    return outcome


def _task(run: Run, solve: Solve, path: Path, pages: list[int], proofs: Path) -> Record:
    """Warm up, time the solve, and save its certificates. This runs in the forked process."""
    tempfile.tempdir = str(proofs)  # so that a killed run leaves no file behind
    process.touch(pages)
    imports = psutil.Process().memory_info().rss / meter.MEGABYTE
    _warm_up(run, solve)
    inequality = instances.read(path)
    stopwatch = Stopwatch(run.threads)
    try:
        answer: Record = solve(inequality, run)._asdict() | stopwatch.read()
    except TooLargeError as error:
        raise MemoryError(str(error)) from error
    for index, certificate in enumerate(answer.pop("certificates")):
        if certificate.level != run.level:
            raise meter.RunFailedError(INVALID, "the certificate is for another problem")
        certificate.save(proofs / f"{index}.cert")
    return answer | {"imports_rss_mb": imports}


def _warm_up(run: Run, solve: Solve) -> None:
    """Solve CHSH first, since a first call pays for lazy imports and caches."""
    options = run.options | {"rounds": 1} if "rounds" in run.options else run.options
    level = "1" if run.level == "1" else "1+AB"
    chsh = Instance("chsh", "warm-up")
    solve(catalog.chsh(), replace(run, instance=chsh, level=level, options=options))
    if run.level != "1":
        import_module("scipy.sparse.linalg")
    if run.threads > 1:
        time.sleep(_SETTLING_SECONDS)


def _verify(folder: Path, run: Run, instance_path: Path, value: float) -> None:
    """Check each certificate from its file. A question's value is the sum of theirs."""
    asked = None if questions.find(run.instance.source) else instances.read(instance_path)
    try:
        bounds = [verify(path, asked) for path in folder.glob("*.cert")]
    except CertificateError as error:
        raise meter.RunFailedError(INVALID, str(error)[:300]) from error
    if not bounds or not math.fsum(bounds) <= value:
        raise meter.RunFailedError(
            INVALID, f"it reports {value}, but proves only {math.fsum(bounds)}"
        )
