"""``verify``: check a certificate, or its file, with nothing else."""

import os
from pathlib import Path

from bellbound.proof import archive
from bellbound.proof.archive import AnyCertificate
from bellbound.support.errors import CertificateError, InputError, TooLargeError


def verify(certificate: AnyCertificate | str | os.PathLike[str]) -> float:
    """Rebuild the relaxation, and return the bound that the certificate proves.

    That is an upper bound, or for an entropy a lower one. It is infinite if the certificate shows
    that no strategy meets the constraints.

    Raises:
        CertificateError: It is damaged, or proves less than it claims.
        InputError: There is no such file, or the check would not fit in memory.
    """
    if isinstance(certificate, AnyCertificate):
        return certificate.proved()
    return verify_file(certificate)[1]


def verify_file(path: str | os.PathLike[str]) -> tuple[AnyCertificate, float]:
    """A file's certificate, and the bound that it proves."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a certificate or a path, not {type(path).__name__}")
    if not os.path.isfile(path):
        raise InputError(f"{os.fspath(path)}: no such file")
    try:
        certificate, intact = archive.read(Path(path))
    except TooLargeError:
        raise
    except InputError as error:
        raise CertificateError(f"not a valid certificate: {error}") from error
    proved = certificate.proved()
    if not intact:
        raise CertificateError(
            "the checksum does not match: a coefficient, the claim or the dual point "
            "was changed after the file was written"
        )
    return certificate, proved
