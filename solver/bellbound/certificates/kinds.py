"""The list of the kinds, and reading a file as the one that it belongs to."""

from pathlib import Path
from typing import Any

from bellbound.certificates import archive
from bellbound.certificates.bound import BoundKind
from bellbound.certificates.dimension import DimensionKind
from bellbound.certificates.entropy import EntropyKind
from bellbound.certificates.guessing import GuessingKind
from bellbound.certificates.key_rate import KeyRateKind
from bellbound.certificates.kind import Kind, Saveable
from bellbound.certificates.length import LengthKind
from bellbound.certificates.local import LocalKind
from bellbound.certificates.program import ProgramKind
from bellbound.certificates.squares import SquaresKind
from bellbound.certificates.statement import Statement
from bellbound.certificates.steering import SteeringKind
from bellbound.certificates.strategy import StrategyKind
from bellbound.certificates.symmetric import SymmetricKind
from bellbound.certificates.visibility import VisibilityKind
from bellbound.support.errors import InputError

# The first that decodes a file reads it, and the first that takes a certificate checks it. The last
# four share one layout, which has no key of its own in the header, so a new kind goes before them.
KINDS: tuple[type[Kind[Any]], ...] = (
    StrategyKind,
    ProgramKind,
    DimensionKind,
    SteeringKind,
    LocalKind,
    LengthKind,
    SquaresKind,
    SymmetricKind,
    KeyRateKind,
    VisibilityKind,
    EntropyKind,
    GuessingKind,
    BoundKind,
)


def kind_of(certificate: object, stated: Statement) -> Kind[Any] | None:
    """Wrap a certificate in the ``Kind`` that checks it. Return None if it is no certificate.

    Args:
        stated: The problem that the caller of ``verify`` says it is about. The kind keeps this, to
            check the certificate against it.
    """
    for kind in KINDS:
        if kind.takes(certificate, stated):
            return kind(certificate, stated)
    return None


def read(path: Path) -> tuple[Saveable, bool]:
    """Return a file's certificate, not yet checked, and whether its checksum matches."""
    file = archive.unpacked(path)
    with archive.untrusted():
        archive.require_known_format(file.header)
        unread = dict(file.members)  # ``decode`` removes the arrays that it uses
        for kind in KINDS:
            certificate = kind.decode(file.header, unread)
            if certificate is not None:
                archive.require_all_read(unread)
                return certificate, archive.matches_checksum(file)
    raise InputError("it is of no kind that this release knows")
