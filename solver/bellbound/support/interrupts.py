"""Let a search end at a point of its own choice when Ctrl-C is pressed."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple


class Patience(NamedTuple):
    """How long a search may go on: until a time of ``perf_counter``, or until Ctrl-C."""

    deadline: float = math.inf
    interrupted: Callable[[], bool] = lambda: False

    @property
    def left(self) -> float:
        return 0.0 if self.interrupted() else max(self.deadline - time.perf_counter(), 0.0)

    def is_over(self) -> bool:
        return not self.left

    def share(self, fraction: float, least: float = 0.0) -> "Patience":
        """A part of what is left. The ``least`` seconds are granted even after the end."""
        seconds = fraction * self.left
        if seconds < least:
            return Patience(time.perf_counter() + least)
        return Patience(time.perf_counter() + seconds, self.interrupted)


ENDLESS = Patience()


@contextmanager
def deferred_interrupt() -> Iterator[Callable[[], bool]]:
    """Gives a function that tells whether Ctrl-C was pressed. A second one raises, as usual."""
    pressed = threading.Event()

    def note(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        pressed.set()

    is_main = threading.current_thread() is threading.main_thread()
    if is_ours := is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, note)
    try:
        yield pressed.is_set
    finally:
        if is_ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
