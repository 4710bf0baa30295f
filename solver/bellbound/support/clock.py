"""The one clock. Everything that can take long is handed one, and asks it whether to stop.

A question makes a ``Clock`` from its time limit, and gives each step of its work that clock or a
share of it. All shares know when the question began, and whether Ctrl-C was pressed.

A "question" is one call of a public function, such as ``bound``.
"""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from bellbound.support.errors import non_negative

if TYPE_CHECKING:
    import signal
else:
    # The public module wraps this one, and tries to turn each handler into an enum. Its failures
    # would be a fiftieth of a small solve.
    import _signal as signal

Stop = Literal["time_limit", "interrupted"]

now = time.perf_counter  # nothing else reads the time, so a test can put its own here

# Whether the innermost block that deals with Ctrl-C catches it, rather than defers it.
_is_catching = ContextVar("is_catching", default=False)


class OutOfTimeError(Exception):
    """The clock stopped a step that has no partial result. Its question catches this."""


@dataclass
class _Question:
    """What all the shares of one clock have in common."""

    started: float
    is_interrupted: bool = False


class Clock:
    """The time that some work may take. It is over at its deadline, or on Ctrl-C."""

    def __init__(self, seconds: float = math.inf, question: _Question | None = None) -> None:
        begun = now()
        self._question = question or _Question(begun)
        self._deadline = begun + seconds
        self._has_run_out = False
        self.allowance = seconds

    @classmethod
    def limited(cls, time_limit: float | None) -> "Clock":
        """The clock of a new question, from the user's argument."""
        return cls(math.inf if time_limit is None else non_negative("time_limit", time_limit))

    @property
    def elapsed(self) -> float:
        """The seconds since the question began, also for a share that began later."""
        return now() - self._question.started

    @property
    def left(self) -> float:
        """The seconds until the deadline. They are infinite with no limit, and 0 after Ctrl-C."""
        if self._question.is_interrupted:
            return 0.0
        return max(self._deadline - now(), 0.0)

    @property
    def is_limited(self) -> bool:
        return self.allowance < math.inf

    @property
    def is_interrupted(self) -> bool:
        return self._question.is_interrupted

    @property
    def stop(self) -> Stop | None:
        """Why ``is_over`` has stopped the work, or None if it has not."""
        if self._question.is_interrupted:
            return "interrupted"
        return "time_limit" if self._has_run_out else None

    def is_over(self, ahead: float = 0.0) -> bool:
        """Whether to stop now, as the time is up or will be in ``ahead`` seconds.

        Once it has said so, it keeps saying so.
        """
        if not self._has_run_out and self.left <= ahead:
            self._has_run_out = True
        return self._has_run_out

    def check(self, ahead: float = 0.0) -> None:
        """Raise ``OutOfTimeError`` if it is time to stop, or will be in ``ahead`` seconds."""
        if self.is_over(ahead):
            raise OutOfTimeError

    def share(self, fraction: float, least: float = 0.0) -> "Clock":
        """A clock for this part of the time that is left.

        It is a fraction of ``left``, counted from now.

        Args:
            least: Seconds that it gets even after the deadline or Ctrl-C, to finish something.
        """
        if least and self.is_interrupted:
            # This clock gets a record of its own, in which Ctrl-C has not been pressed.
            return Clock(least, _Question(self._question.started))
        return Clock(max(fraction * self.left, least), self._question)

    def at_most(self, seconds: float) -> "Clock":
        """A clock that ends after these seconds, or with this one if that is sooner."""
        return Clock(min(seconds, self.left), self._question)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Put off this clock's deadline by the time that the block takes, as for an import."""
        begun = now()
        yield
        self._deadline += now() - begun

    def interrupt(self) -> None:
        """Stop the whole question, as Ctrl-C does."""
        self._question.is_interrupted = True

    @contextmanager
    def catching_ctrl_c(self) -> Iterator[None]:
        """Ctrl-C leaves the block at once, and is noted on the clock instead of raised.

        That holds inside ``deferring_ctrl_c`` too. So a question defers Ctrl-C as a whole, and
        catches it around the long steps that it can do without.
        """
        token = _is_catching.set(True)
        try:
            yield
        except KeyboardInterrupt:
            self.interrupt()
        finally:
            _is_catching.reset(token)

    @contextmanager
    def deferring_ctrl_c(self) -> Iterator["Clock"]:
        """Ctrl-C is only noted, and the block ends where it next asks the clock that this gives.

        A second Ctrl-C raises as usual. A handler that the user has set is left alone.
        """

        def note(*_: object) -> None:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            self.interrupt()
            if _is_catching.get():
                raise KeyboardInterrupt

        # Python lets only the main thread set a signal's handler.
        is_main = threading.current_thread() is threading.main_thread()
        sets_handler = is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        token = _is_catching.set(False)
        try:
            if sets_handler:
                signal.signal(signal.SIGINT, note)
            yield self
        finally:
            _is_catching.reset(token)
            if sets_handler:
                signal.signal(signal.SIGINT, signal.default_int_handler)


class _NoClock(Clock):
    """The default for work that belongs to no question. Nobody would ask it, so Ctrl-C raises."""

    def share(self, fraction: float, least: float = 0.0) -> Clock:
        return self

    def at_most(self, seconds: float) -> Clock:
        return Clock(seconds) if seconds < math.inf else self

    def interrupt(self) -> None:
        raise KeyboardInterrupt

    @contextmanager
    def deferring_ctrl_c(self) -> Iterator[Clock]:
        # This one is shared by all, so a new clock notes Ctrl-C, which is raised after the block.
        with Clock().deferring_ctrl_c() as clock:
            yield clock
        if clock.is_interrupted:
            self.interrupt()


ENDLESS: Clock = _NoClock()
