"""Solve many problems, in this process or in several, and lose no finished one to Ctrl-C."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, Protocol

Outcome = dict[str, Any] | str  # the fields of a row, or the cause of its failure


class Job(Protocol):
    def outcome(self, given: Any, progress: Callable[[Any], object] | None = None) -> Outcome:
        """Each process has its own copy of the job, and keeps it from one problem to the next."""


def outcomes(
    given: Sequence[Any], job: Job, jobs: int, tick: Callable[[], None]
) -> Iterator[tuple[int, Outcome]]:
    """Each index with its outcome, as it finishes. After Ctrl-C, those under way end the list."""
    if jobs > 1:
        yield from _in_processes(given, job, min(jobs, len(given)), tick)
        return
    with suppress(KeyboardInterrupt):
        for index, each in enumerate(given):
            yield index, (outcome := job.outcome(each, lambda _: tick()))
            if isinstance(outcome, dict) and outcome["status"] == "interrupted":
                return


def _serve(pipe: Connection, job: Job) -> None:
    """A worker. The terminal and the parent may both send Ctrl-C, so only the first counts."""

    def interrupt(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        raise KeyboardInterrupt

    with suppress(KeyboardInterrupt, EOFError, BrokenPipeError):
        signal.signal(signal.SIGINT, interrupt)
        while True:
            pipe.send(job.outcome(pipe.recv()))


def _in_processes(
    given: Sequence[Any], job: Job, jobs: int, tick: Callable[[], None]
) -> Iterator[tuple[int, Outcome]]:
    context, waiting = multiprocessing.get_context("spawn"), list(enumerate(given))[::-1]
    workers: dict[Any, BaseProcess] = {}
    busy: dict[Any, int] = {}
    stopped = False

    def stop(*_: object) -> None:
        nonlocal stopped
        # A second Ctrl-C does not wait for them. On Windows they have the first from the console.
        for process in workers.values() if stopped or sys.platform != "win32" else ():
            with suppress(OSError):
                os.kill(process.pid or 0, signal.SIGTERM if stopped else signal.SIGINT)
        stopped = True

    previous = signal.signal(signal.SIGINT, stop)
    try:
        while busy or (waiting and not stopped):
            while waiting and not stopped and len(busy) < jobs:
                pipe = next((idle for idle in workers if idle not in busy), None)
                if pipe is None:
                    pipe, theirs = context.Pipe()
                    process = context.Process(target=_serve, args=(theirs, job), daemon=True)
                    signal.signal(signal.SIGINT, signal.SIG_IGN)  # inherited while it starts up
                    process.start()
                    signal.signal(signal.SIGINT, stop)
                    theirs.close()
                    workers[pipe] = process
                busy[pipe], each = waiting.pop()
                with suppress(OSError):
                    pipe.send(each)
            ready: Any
            for ready in wait(list(busy), 0.5):
                index = busy.pop(ready)
                try:
                    yield index, ready.recv()
                except (EOFError, OSError):
                    workers.pop(ready).join()
                    if not stopped:
                        yield index, "its process died, perhaps for want of memory"
            tick()
    finally:
        signal.signal(signal.SIGINT, previous)
        for worker in workers.values():
            worker.terminate()
