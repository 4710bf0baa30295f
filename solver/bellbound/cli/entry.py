"""The ``bellbound`` command: from its words to its exit status."""

import argparse
import io
import json
import logging
import os
import pkgutil
import re
import sys
import warnings
import zlib
from collections.abc import Callable, Sequence
from contextlib import redirect_stderr, redirect_stdout, suppress
from pathlib import Path

from bellbound.cli import saving
from bellbound.cli.arguments import parser_of_commands
from bellbound.cli.messages import tell
from bellbound.cli.timing import started_clock
from bellbound.support import kernels, loading
from bellbound.support.errors import CertificateError, InputError
from bellbound.support.log import log
from bellbound.support.version import VERSION

# A word such as "-A1*B1": a minus, and later a digit or a prime. It is no long flag, nor -h, -o or
# -v, nor a plain negative number.
_NEGATED_EXPRESSION = re.compile(
    r"-(?![-hov]|[0-9.]+(?:[eE][-+]?[0-9]+)?\Z)(?=.*[0-9₀-₉'′])", re.DOTALL
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit with 0 for a result, 1 for a certificate that fails, 2 for bad input or a lost file."""
    words = _for_argparse(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")  # the encoding may lack a user's letter
    saving.files.clear()
    # A stream that was closed before Python started is None.
    stdout = saving.GuardedStream(sys.stdout or io.StringIO())
    stderr = saving.GuardedStream(sys.stderr or io.StringIO())
    with redirect_stdout(stdout), redirect_stderr(stderr):
        status = _status_of(words, stdout)
        failures = list(saving.files.failures)
        # A broken pipe is no error: the reader has seen enough, as with `| head`.
        if stdout.failure and not isinstance(stdout.failure, BrokenPipeError):
            failures.append(f"cannot write the output: {stdout.failure.strerror}")
        for failure in failures:
            tell("error", failure)
    if failures and status == 0:
        return 2
    return status


def _status_of(words: list[str], stdout: saving.GuardedStream) -> int:
    """Run the command, and turn what stops it into a message and an exit status."""
    try:
        options = parser_of_commands(words).parse_args(words)
        with loading.without_collection():
            command = pkgutil.resolve_name(options.run)  # before the clock starts
        loading.end()
        return _run(command, options)
    except InputError as error:
        tell("error", error)
        return 2
    except MemoryError:
        tell("error", "out of memory")
        return 2
    except KeyboardInterrupt:
        tell("stopped", "interrupted")
        return 130
    except OSError as error:
        if error is stdout.failure or isinstance(error, BrokenPipeError):
            return 0  # the caller judges the failure of the standard output
        tell("error", f"cannot write {error.filename or 'the output'}: {error.strerror}")
        return 2
    finally:
        with suppress(OSError):
            stdout.flush()


def _for_argparse(words: Sequence[str]) -> list[str]:
    """Rewrite the values that begin with a minus, which argparse would take for flags."""
    rewritten: list[str] = []
    for word in words:
        follows_columns = rewritten[-1:] == ["--columns"]
        if follows_columns and re.match(r" ?-[\s,]", word):  # as in --columns -,x,y,a,b
            rewritten[-1] = f"--columns={word.strip()}"
        elif _NEGATED_EXPRESSION.match(word):
            # With a space in front, argparse takes the word for a value.
            rewritten.append(f" {word}")
        else:
            rewritten.append(word)
    return rewritten


def _run(command: Callable[[argparse.Namespace], int | None], options: argparse.Namespace) -> int:
    """Run the chosen command with its clock, log and warnings, and return its exit status."""
    options.clock = started_clock(options)
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("bellbound: %(message)s"))
    if options.verbose:
        log.addHandler(handler)
        log.setLevel(logging.INFO)
        log.info("kernels: %s", kernels.path())
    _tell_once_of_missing_kernels()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: tell("warning", message)
            return int(command(options) or 0)
    except CertificateError as error:
        tell("certificate refused", error)
        if options.json:
            with suppress(OSError):  # the status must say so even if nobody reads the output
                print(json.dumps({"valid": False, "error": str(error)}))
        return 1
    finally:
        log.removeHandler(handler)


def _tell_once_of_missing_kernels() -> None:
    """Say that the compiled kernels are missing, if that has not been said for this installation.

    An empty file among the user's caches remembers it.
    """
    if kernels.library or kernels.detail == kernels.TURNED_OFF:
        return
    with suppress(OSError, RuntimeError):
        caches = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        installation = f"{kernels.__file__} {VERSION} {kernels.detail}"
        checksum = zlib.crc32(installation.encode(errors="replace"))
        told = Path(caches or Path.home() / ".cache", "bellbound", f"told-{checksum:x}")
        if told.exists():
            return
        told.parent.mkdir(parents=True, exist_ok=True)
        told.touch()
    tell("note", f"it uses {kernels.described()}. That is about five times slower.")
