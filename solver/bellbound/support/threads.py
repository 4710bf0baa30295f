"""Use several threads only where they pay, and never more than the environment allows."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]

# The wheels of NumPy and SciPy each bring a BLAS, and the idle threads of one spin on the cores
# that the other needs. The heavy work goes through SciPy's, so NumPy's own gets one thread.
_LIBRARIES = [
    (library, Path(library.filepath).parent.name == "numpy.libs")
    for library in ThreadpoolController().select(user_api="blas").lib_controllers
]
_THREADS_PAY_FROM = 1000  # matrix size; below it, waking a second thread costs more than it saves
_SHARED_BLOCKS_FROM = 10**5  # rows cubed, summed over all blocks but the largest
_worker = threading.local()


def _is_worker() -> bool:
    return getattr(_worker, "is_marked", False)


def cores() -> int:
    """Those on which this process may run."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def allowed(threads: int | None) -> int:
    """The threads asked for, or else as many as the environment gives the BLAS, if cores allow."""
    if _is_worker():
        return 1
    most = threads or max((library.num_threads or 1 for library, _ in _LIBRARIES), default=1)
    return min(most, cores()) if most > 1 else 1


def block_threads(sizes: Sequence[int], threads: int) -> int:
    """How many should share out blocks of these sizes: one, if the BLAS threads the largest."""
    *others, largest = sorted(sizes) or [0]
    pays = largest < _THREADS_PAY_FROM and sum(n**3 for n in others) >= _SHARED_BLOCKS_FROM
    return min(threads, len(sizes)) if pays else 1


@contextmanager
def thread_limit(size: int, threads: int | None) -> Iterator[None]:
    """At most ``threads`` BLAS threads, or what the environment sets, for a matrix of this size."""
    changed = []
    for library, is_numpys in () if _is_worker() else _LIBRARIES:
        wanted = 1 if is_numpys or size < _THREADS_PAY_FROM else threads and allowed(threads)
        if wanted and (before := library.num_threads) != wanted:
            library.set_num_threads(wanted)
            changed.append((library, before))
    try:
        yield
    finally:
        for library, before in changed:
            library.set_num_threads(before)


@contextmanager
def workers(threads: int) -> Iterator[Mapper]:
    """A ``map`` for work that releases the GIL. Each worker's BLAS must be held to one thread."""
    if threads == 1:
        yield map
        return
    pool = ThreadPoolExecutor(threads - 1)

    def mapped(work: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        """The caller takes its share, since waking a thread takes long."""
        waiting, done = iter(list(enumerate(items))), {}

        def take() -> None:
            before, _worker.is_marked = _is_worker(), True
            try:
                for index, item in waiting:
                    done[index] = work(item)
            finally:
                _worker.is_marked = before
                list(waiting)  # after an error, nothing more is begun

        others = [pool.submit(take) for _ in range(threads - 1)]
        take()
        for other in others:
            other.result()
        return (done[index] for index in sorted(done))

    try:
        yield mapped
    finally:
        pool.shutdown(cancel_futures=True)
