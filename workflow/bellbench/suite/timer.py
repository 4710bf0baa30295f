"""Time a solve in a fresh process that has done only a warm-up."""

import math
import statistics
import tempfile
from collections.abc import Callable
from functools import partial

import psutil

from bellbench.planning.settings import Config
from bellbench.system import meter, process
from bellbench.system.clock import Stopwatch
from bellbench.system.records import Record
from bellbound import benchmarking

_REPEAT_BELOW = 0.25  # seconds; a shorter run is too noisy to stand alone
_REPEATS = 3  # runs of a short solve, of which the median counts
_GRACE = 2.0  # seconds for the warm-up and for what is not timed
_ATTEMPTS = 2  # for a run that other work disturbed


class Timer:
    """Times solves, each in a fork of this process that first calls ``warm_up``.

    No solve can then gain from what an earlier one left in a cache.
    """

    def __init__(self, config: Config, warm_up: Callable[[], object]) -> None:
        self._config = config
        self._warm_up = warm_up
        # An earlier release, which the hard tier may time, has loaded everything on its import.
        if hasattr(benchmarking, "load_library"):
            benchmarking.load_library()
        self._pages = process.resident_library_pages()

    def _task(self, solve: Callable[[], Record], folder: str) -> Record:
        """Warm up and then time the solve. This runs in the forked process."""
        tempfile.tempdir = folder  # so that a killed run leaves no file behind
        process.touch(self._pages)  # so that the libraries' pages do not count as the solve's
        self._warm_up()
        rss_before = psutil.Process().memory_info().rss
        stopwatch = Stopwatch(self._config["threads"])
        row = solve()
        return row | stopwatch.read() | {"before_mb": rss_before / meter.MEGABYTE}

    def once(self, solve: Callable[[], Record], limit: float) -> Record:
        """Time one solve within ``limit`` seconds, and try again if other work disturbed it."""
        for _ in range(_ATTEMPTS):
            with tempfile.TemporaryDirectory() as folder:
                task = partial(self._task, solve, folder)
                measurement = meter.measure(task, limit + _GRACE, self._config["memory_limit_mb"])
            record: Record = measurement.result or {}
            if record.get("lost_share", 0.0) <= self._config["disturbance_limit"]:
                break
        if measurement.status == meter.TIME_LIMIT or record.get("seconds", 0.0) > limit:
            return {"status": meter.TIME_LIMIT, "cause": f"ran for over {limit:.3g} s"}
        if measurement.status == meter.OK:
            # A separate program's memory is its peak. A library's is what the solve added.
            added_mb = max(measurement.peak_rss_mb - record.pop("before_mb"), 0.0)
            program_mb = record.pop("program_rss_mb", 0.0)
            record["memory_mb"] = program_mb or added_mb
        return record | {"status": measurement.status, "cause": measurement.cause}

    def timed(self, solve: Callable[[], Record], limit: float) -> Record:
        """Return the row of one run, or of the median run if the solve is short."""
        runs = [self.once(solve, limit)]
        while len(runs) < _REPEATS and _seconds(runs[-1]) < _REPEAT_BELOW:
            runs.append(self.once(solve, limit))
        median = statistics.median_low(_seconds(run) for run in runs)
        return next(run for run in runs if _seconds(run) == median)


def _seconds(run: Record) -> float:
    """Return a run's time, which is infinite if the run failed."""
    return float(run.get("seconds", math.inf))
