"""Run a task in a forked process, within limits, and record its peak memory."""

import json
import os
import select
import signal
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, NoReturn

import psutil

from bellbench.measuring import process

OK, TIME_LIMIT, OUT_OF_MEMORY, CRASHED = "ok", "time limit", "out of memory", "crashed"
MEGABYTE = 10**6
_SAMPLE_SECONDS = 0.02
_SAMPLES_A_SCAN = 5  # finding descendants reads every process's entry, so it is done less often


class RunFailedError(Exception):
    """Raised by a task, with the status and the cause that its row is to show."""


class Measurement(NamedTuple):
    status: str
    cause: str
    result: Any
    peak_rss_mb: float
    wall_seconds: float


def measure(task: Callable[[], object], time_limit: float, memory_limit_mb: float) -> Measurement:
    """The task's result must suit JSON.

    The peak is the larger of the sampled RSS of the process tree and the kernel's high-water
    mark, which catches peaks between samples. After a fork that mark starts from the parent's
    current RSS, not from its peak as it may after an exec.
    """
    sys.stdout.flush()
    sys.stderr.flush()
    started, parent = time.perf_counter(), os.getpid()
    reader, writer = os.pipe()
    child = os.fork()
    if child == 0:
        _child(task, parent, writer)
    os.close(writer)
    try:
        message, sampled, stopped = _watch(child, reader, started + time_limit, memory_limit_mb)
    finally:
        os.close(reader)
        for kill in (os.killpg, os.kill):  # the child may not have its own group yet
            with suppress(ProcessLookupError, PermissionError):
                kill(child, signal.SIGKILL)
        _, wait_status, usage = os.wait4(child, 0)
    wall = time.perf_counter() - started
    peak = max(sampled, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)) / MEGABYTE

    if peak > memory_limit_mb:
        return Measurement(OUT_OF_MEMORY, f"used over {memory_limit_mb:g} MB", None, peak, wall)
    if stopped:
        return Measurement(TIME_LIMIT, f"ran for over {time_limit:g} s", None, peak, wall)
    if not message.endswith(b"\n"):
        code = os.waitstatus_to_exitcode(wait_status)
        cause = f"exit status {code}" if code >= 0 else f"signal: {signal.strsignal(-code)}"
        return Measurement(CRASHED, cause, None, peak, wall)
    status, cause, result = json.loads(message)
    return Measurement(status, cause, result, peak, wall)


def _child(task: Callable[[], object], parent: int, writer: int) -> NoReturn:
    try:
        os.setpgid(0, 0)  # Ctrl-C is for the parent; a run that it cut short must not count
        process.die_with(parent)
        try:
            message = json.dumps([OK, "", task()])
        except RunFailedError as error:
            message = json.dumps([*error.args, None])
        except Exception as error:
            traceback.print_exc()
            status = OUT_OF_MEMORY if isinstance(error, MemoryError) else CRASHED
            message = json.dumps([status, f"{type(error).__name__}: {error}"[:300], None])
        with os.fdopen(writer, "w") as stream:
            stream.write(message + "\n")
    finally:
        os._exit(1)


def _watch(child: int, reader: int, deadline: float, limit_mb: float) -> tuple[bytes, int, bool]:
    """The child's message, the largest RSS of its tree, and whether it broke a limit."""
    root, message, peak, samples = psutil.Process(child), b"", 0, 0
    tree = [root]
    while not message.endswith(b"\n"):
        if select.select([reader], [], [], _SAMPLE_SECONDS)[0]:
            chunk = os.read(reader, 1 << 16)
            if not chunk:
                break
            message += chunk
            continue
        samples += 1
        if samples % _SAMPLES_A_SCAN == 0:
            with suppress(psutil.Error):
                tree = [root, *root.children(recursive=True)]
        peak = max(peak, sum(map(_rss, tree)))
        if peak > limit_mb * MEGABYTE or time.perf_counter() > deadline:
            return message, peak, True
    return message, peak, False


def _rss(member: psutil.Process) -> int:
    try:
        return member.memory_info().rss
    except psutil.Error:
        return 0
