"""Tell where a user's INPUT is: in the catalog, in a file, or on the standard input."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from bellbound import catalog
from bellbound.support.errors import InputError

STANDARD_INPUT = "standard input"
_LIKE_A_PATH = re.compile(r"\.[A-Za-z][A-Za-z-]+\Z|\A(?:\.{0,2}|~)/")


def is_name(source: str) -> bool:
    """Whether the input is in the catalog. A file of that name comes first, and a folder not."""
    return catalog.is_name(source) and (os.path.isdir(source) or not os.path.exists(source))


def piped() -> bytes:
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("nothing is piped to it")
    return sys.stdin.buffer.read()


def file_name(source: str) -> str:
    """Return what messages call the input if it is meant as a file, and otherwise nothing."""
    if source == "-":
        return STANDARD_INPUT
    is_file = not is_name(source) and (os.path.exists(source) or _LIKE_A_PATH.search(source))
    return source if is_file else ""


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put the file's name before every error."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {type(path).__name__}")
    try:
        yield
    except OSError as error:
        raise InputError(f"{os.fspath(path)}: {error.strerror}") from error
    except InputError as error:
        raise type(error)(f"{os.fspath(path)}: {error}") from error


def naming_file(source: str) -> AbstractContextManager[None]:
    name = file_name(source)
    return naming(name) if name else nullcontext()
