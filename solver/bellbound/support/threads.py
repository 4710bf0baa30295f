"""Use several threads only where they pay, and never more than the environment allows."""

import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

from bellbound.support.limits import cpu_quota

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]


class _Blas:
    """One BLAS. threadpoolctl lets only one Python thread set OpenBLAS, and MKL only for itself.

    Attributes:
        usual: Its threads when no solve runs.
    """

    def __init__(self, library: Any) -> None:
        self._library, self.usual, self._now = library, 1, 1
        # The wheels of NumPy and SciPy each bring a BLAS, and the idle threads of one spin on the
        # cores that the other needs. The heavy work goes through SciPy's, so NumPy's gets one.
        self._is_numpys = Path(library.filepath).parent.name == "numpy.libs"
        self._setters = [getattr(library, "_real_set_num_threads", library.set_num_threads)]
        self._setters += filter(None, [getattr(library.dynlib, "MKL_Set_Num_Threads", None)])

    def read(self) -> None:
        self.usual = self._now = self._library.num_threads or 1

    def hold(self, threads: int | None) -> None:
        """To so many, or to the usual. Each thread says it anew, as a limit may be its alone."""
        wanted = self.usual if threads is None else 1 if self._is_numpys else threads
        if wanted != self._now or wanted != self.usual or self._library.num_threads != wanted:
            for setter in self._setters:
                setter(wanted)
        self._now = wanted


_LIBRARIES = list(map(_Blas, ThreadpoolController().select(user_api="blas").lib_controllers))
_limits: dict[int, int] = {}  # of each Python thread that is within a solve
_lock = threading.RLock()
_THREADS_PAY_FROM = 1000  # matrix size; below it, waking a second thread costs more than it saves
_SHARED_BLOCKS_FROM = 10**5  # rows cubed, summed over all blocks but the largest
_worker = threading.local()


def _is_worker() -> bool:
    return getattr(_worker, "is_marked", False)


def _is_child_process() -> bool:
    """Of ``multiprocessing``. Its siblings have the other cores, and the BLAS's threads spin."""
    module = sys.modules.get("multiprocessing")
    return bool(module and module.parent_process())


def cores() -> int:
    """Those on which this process may run."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def allowed(threads: int | None) -> int:
    """Those asked for, or else as many as the BLAS has and a quota allows; at most the cores."""
    if _is_worker() or (threads is None and _is_child_process()):
        return 1
    if threads is None:
        with _lock:
            for library in () if _limits else _LIBRARIES:
                library.read()
            threads = max((library.usual for library in _LIBRARIES), default=cores())
        threads = max(int(min(threads, cpu_quota() + 0.5)), 1) if threads > 1 else 1
    return min(threads, cores()) if threads > 1 else 1


def block_threads(sizes: Sequence[int], threads: int) -> int:
    """How many should share out blocks of these sizes: one, if the BLAS threads the largest."""
    *others, largest = sorted(sizes) or [0]
    pays = largest < _THREADS_PAY_FROM and sum(n**3 for n in others) >= _SHARED_BLOCKS_FROM
    return min(threads, len(sizes)) if pays else 1


@contextmanager
def thread_limit(size: int, threads: int | None) -> Iterator[None]:
    """At most ``threads`` BLAS threads, or what the environment sets, for a matrix of this size."""
    wanted, me = allowed(threads) if size >= _THREADS_PAY_FROM else 1, threading.get_ident()
    before = _limits.get(me)
    try:
        if wanted != before:
            _request(me, wanted)
        yield
    finally:
        if wanted != before:
            _request(me, before)


def _request(thread: int, threads: int | None) -> None:
    """The BLAS is shared, so of solves that run side by side the strictest has its way."""
    with _lock:
        for library in () if _limits else _LIBRARIES:
            library.read()
        _limits.pop(thread, None)
        _limits.update({} if threads is None else {thread: threads})
        for library in _LIBRARIES:
            library.hold(min(_limits.values(), default=None))


def _after_fork() -> None:
    """The other threads are gone, with their limits and their hold on the lock."""
    global _lock
    _lock = threading.RLock()
    for thread in _limits.keys() - {threading.get_ident()}:
        _request(thread, None)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@contextmanager
def workers(threads: int) -> Iterator[Mapper]:
    """A ``map`` for work that releases the GIL. Each worker's BLAS is held to one thread."""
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
                with thread_limit(0, 1):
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
