"""A certificate's file as a header and arrays. Nothing in it is trusted."""

import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bellbound.certificates.kind import Saveable
from bellbound.strategies import strategy
from bellbound.support.array_files import load_archive
from bellbound.support.encoding import FORMAT, VERSIONS, Encoded, Header, Members
from bellbound.support.errors import InputError, quoted

_SIGNS_OF_DAMAGE = (
    ValueError,
    TypeError,
    ArithmeticError,
    IndexError,
    RecursionError,
    AttributeError,
)


@contextmanager
def untrusted() -> Iterator[None]:
    """Turn the many ways in which a damaged header fails into an ``InputError``."""
    try:
        yield
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"it has no {error}") from error
    except _SIGNS_OF_DAMAGE as error:
        raise InputError(f"its header is damaged ({error})") from error


def unpacked(path: Path) -> Encoded:
    """The header, and all the other members."""
    members = load_archive(path)
    with untrusted():
        return Encoded(json.loads(members.pop("header").tobytes()), members)


def require_known_format(header: Header) -> None:
    """Refuse a file that is no certificate and no strategy, or is of an unknown version."""
    if header["format"] == strategy.FORMAT:  # which has versions of its own
        return
    if header["format"] != FORMAT:
        raise InputError("its header names another format")
    if header["version"] not in VERSIONS:
        raise InputError(
            f"it has format version {header['version']!r}, "
            f"and this release reads versions 1 to {VERSIONS[-1]}"
        )


def require_all_read(members: Members) -> None:
    """Refuse a file with arrays left over. Decoding removes each array that it uses."""
    if members:
        raise InputError(f"it holds {quoted(min(members))}, which is no part of a certificate")


def matches_checksum(file: Encoded) -> bool:
    """The checksum detects accidents. No proof rests on it, and a strategy has none."""
    if file.header["format"] == strategy.FORMAT:
        return True
    covered = dict(file.header)
    checksum: str = covered.pop("sha256")
    return checksum == Encoded(covered, file.members).digest()


@contextmanager
def saved(certificate: Saveable) -> Iterator[Path]:
    """A temporary file that holds the certificate."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "saved")
        certificate.save(path)
        yield path
