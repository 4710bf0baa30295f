"""While the command loads its modules, let Ctrl-C end it quietly, and collect no garbage.

Neither applies where another program imports the library.
"""

import gc
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_SCRIPT = os.path.basename(sys.argv[0]).removesuffix(".exe") if sys.argv else ""
# While ``python -m`` is still importing the package, ``sys.argv[0]`` is "-m".
_IS_COMMAND = _SCRIPT == "bellbound" or (_SCRIPT == "-m" and "bellbound" in sys.orig_argv)


def _stop(*_: object) -> None:
    os.write(2, b"bellbound: stopped: interrupted\n")
    # 130 is 128 + SIGINT, the shell's status for a command that Ctrl-C ended.
    os._exit(130)


def begin() -> None:
    """Make Ctrl-C exit the command at once."""
    is_default = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if _IS_COMMAND and is_default and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, _stop)


def end() -> None:
    """Give Ctrl-C its usual meaning back, once the command can handle it."""
    if signal.getsignal(signal.SIGINT) is _stop:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@contextmanager
def without_collection() -> Iterator[None]:
    """Keep the garbage collector away from what the block imports, both now and later.

    Modules last as long as the command. Searching them for garbage, which Python does many times
    while they load and again as it exits, takes longer than a small solve.
    """
    if not _IS_COMMAND:
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


begin()
