"""Write files whole or not at all."""

import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from bellbound.support.errors import InputError

_DESCRIPTORS = "/proc/self/fd"  # where Linux lists a process's open files, by their numbers
_OWNER_ONLY = 0o600


@contextmanager
def replacing(path: str | os.PathLike[str], *, is_secret: bool = False) -> Iterator[IO[bytes]]:
    """Open a stream whose content takes the place of ``path`` only once it is complete.

    Args:
        is_secret: Only the owner may read the file, from its first byte on, whatever the
            permissions of one that it replaces.
    """
    target = Path(path)
    try:
        refuse_read_only(path)
        if target.exists() and not target.is_file():  # a pipe or a device cannot be replaced
            with target.open("wb") as stream:
                yield stream
            return
        with _replacing_file(target.resolve(), is_secret) as stream:
            yield stream
    except OSError as error:
        raise InputError(f"cannot write {os.fspath(path)}: {error.strerror}") from error


@contextmanager
def _replacing_file(target: Path, is_secret: bool) -> Iterator[IO[bytes]]:
    """Write a hidden file beside the target, and then rename it.

    It keeps the target's permissions, unless it is secret.
    """
    mode = _OWNER_ONLY if is_secret else 0o666
    partial = target.with_name(f".{target.name[:40]}.{os.urandom(6).hex()}.partial")
    try:
        # Where it can, the file has no name until it is complete, so that a kill leaves nothing.
        nameless = _nameless_file(target.parent, mode)
        with nameless or _new_file(partial, mode) as stream:
            if target.exists() and not is_secret:
                permissions = target.stat().st_mode & 0o777
                os.chmod(stream.fileno() if nameless else partial, permissions)
            yield stream
            # The content must be on the disk before the name points to it.
            stream.flush()
            os.fsync(stream.fileno())
            if nameless:
                _give_name(stream, partial)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def refuse_read_only(path: str | os.PathLike[str]) -> None:
    """Refuse a file that is marked read-only, which renaming another over it would not do.

    The mode bits count as well as the access, since root has access to everything.
    """
    if not os.path.exists(path):
        return
    is_marked_writable = os.stat(path).st_mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH)
    if not (is_marked_writable and os.access(path, os.W_OK)):
        raise InputError(f"cannot write {os.fspath(path)}: it is read-only")


def _new_file(path: Path, mode: int) -> IO[bytes]:
    """Create a file that has at most these permissions from the start."""
    return open(path, "xb", opener=lambda name, flags: os.open(name, flags, mode))


def _nameless_file(folder: Path, mode: int) -> IO[bytes] | None:
    """On Linux, a file that vanishes if the process is killed before it gets a name."""
    if not hasattr(os, "O_TMPFILE") or not os.path.isdir(_DESCRIPTORS):
        return None
    try:
        return os.fdopen(os.open(folder, os.O_TMPFILE | os.O_RDWR, mode), "w+b")
    except OSError:  # not every file system has them
        return None


def _give_name(stream: IO[bytes], path: Path) -> None:
    """Link a nameless file to this path, or else copy it there.

    The only way to refer to such a file is its number in Linux's folder of open files. A copy is
    private while it is written, and then gets the original's permissions.
    """
    descriptors = os.open(_DESCRIPTORS, os.O_RDONLY)
    try:
        os.link(str(stream.fileno()), path, src_dir_fd=descriptors)
    except OSError:  # a sandbox may forbid the link
        stream.seek(0)
        with _new_file(path, _OWNER_ONLY) as copy:
            shutil.copyfileobj(stream, copy)
            os.chmod(path, os.fstat(stream.fileno()).st_mode & 0o777)
    finally:
        os.close(descriptors)
