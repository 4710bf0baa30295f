"""``verify``: check a certificate, or its file, with nothing else."""

import math
import os
import tempfile
from fractions import Fraction
from pathlib import Path

from bellbound.problem import entropy_nodes
from bellbound.problem.inequality import Inequality
from bellbound.problem.polynomial import Polynomial
from bellbound.proof import archive, matching
from bellbound.proof import exact as exact_checker
from bellbound.proof.archive import Checkable
from bellbound.proof.certificate import Certificate, EntropyCertificate
from bellbound.reading.posing import SubjectTo
from bellbound.strategies.strategy import Strategy
from bellbound.support.errors import CertificateError, InputError, TooLargeError
from bellbound.support.numerics import round_up


def verify(
    certificate: Checkable | str | os.PathLike[str],
    against: Inequality | Polynomial | None = None,
    exact: bool = False,
    *,
    subject_to: SubjectTo = None,
    commuting: bool = False,
) -> float:
    """Rebuild the relaxation, and return the bound that the certificate proves.

    That is an upper bound, or for an entropy a lower one. It is infinite if the certificate shows
    that no strategy meets the constraints. For a strategy, it is the value that it reaches.

    Args:
        against: Fail unless it is about this objective, under ``subject_to`` and ``commuting``.
        exact: Also run the checker that works in rational numbers, and return what that proves.

    Raises:
        CertificateError: It is damaged, proves less than it claims, or is about another problem.
        InputError: There is no such file, or the check would not fit in memory.
    """
    return checked(certificate, against, exact, subject_to, commuting)[1]


def checked(
    given: Checkable | str | os.PathLike[str],
    against: Inequality | Polynomial | None = None,
    exact: bool = False,
    subject_to: SubjectTo = None,
    commuting: bool = False,
) -> tuple[Checkable, float]:
    if isinstance(given, Strategy) or (exact and isinstance(given, Checkable)):
        with tempfile.TemporaryDirectory() as folder:
            given.save(path := Path(folder, "saved"))
            return checked(path, against, exact, subject_to, commuting)
    if isinstance(given, Certificate | EntropyCertificate):
        certificate: Checkable = given
        proved = given.proved()
    else:
        certificate, proved = verify_file(given)
        proved = _exactly(certificate, given) if exact else proved
    if against is not None or subject_to is not None or commuting:
        allowance = matching.require_same(certificate, against, subject_to, commuting)
        if allowance and isinstance(certificate, Certificate) and math.isfinite(proved):
            proved = round_up(Fraction(proved) + Fraction(allowance))
    return certificate, proved


def verify_file(path: str | os.PathLike[str]) -> tuple[Checkable, float]:
    """A file's certificate and the bound that it proves, or its strategy and that one's value."""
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
    proved = certificate.value if isinstance(certificate, Strategy) else certificate.proved()
    if not intact:
        raise CertificateError(
            "the checksum does not match: a coefficient, the claim or the dual point "
            "was changed after the file was written"
        )
    return certificate, proved


def _exactly(certificate: Checkable, path: str | os.PathLike[str]) -> float:
    if isinstance(certificate, Strategy):
        raise InputError("the exact checker takes a certificate, and this is a strategy")
    try:
        uppers = [
            -math.inf if u is None else round_up(u) for u in exact_checker.check(os.fspath(path))
        ]
    except exact_checker.TooLargeError as error:
        raise TooLargeError(f"too large for the exact checker: {error}") from error
    except (exact_checker.RefusedError, LookupError, ValueError, ArithmeticError) as error:
        raise CertificateError(f"the exact checker refuses it: {error}") from error
    if isinstance(certificate, Certificate):
        return uppers[0]
    return entropy_nodes.entropy_from(
        entropy_nodes.quadrature(certificate.nodes)[: len(uppers)], uppers
    )
