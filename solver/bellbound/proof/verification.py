"""``verify``: check a certificate, or its file, with nothing else."""

import math
import os
import tempfile
from collections.abc import Iterable, Mapping
from fractions import Fraction
from pathlib import Path

from bellbound.problem.inequality import Inequality
from bellbound.problem.polynomial import Polynomial
from bellbound.proof import archive, matching
from bellbound.proof import exact as exact_checker
from bellbound.proof.archive import AnyCertificate, Checkable
from bellbound.proof.certificate import Certificate
from bellbound.proof.entropy import EntropyCertificate
from bellbound.proof.key_rate import KeyRateCertificate
from bellbound.proof.matching import Wanted
from bellbound.proof.region import RegionCertificate
from bellbound.reading.tasks import SubjectTo, checked_rules, flattened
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
    of: Mapping[str, int] | None = None,
    confidence: float | None = None,
    identities: Iterable[Polynomial] = (),
    semidefinite: Iterable[Polynomial] = (),
    flip: float | None = None,
) -> float:
    """Rebuild the relaxation, and return the bound that the certificate proves.

    That is an upper bound, or for an entropy or a key rate a lower one. It is infinite if the
    certificate shows that no strategy meets the constraints. For a strategy, it is the value that
    it reaches. Only what is named below is compared with your problem.

    Args:
        certificate: A certificate, a strategy, or the path of either.
        against: Fail unless it is about this objective, under ``subject_to`` and ``commuting``.
        exact: Also run the checker that works in rational numbers, and return what that proves.
        subject_to: Fail if it assumes any other constraint, or other data.
        commuting: It may bound the classical value.
        of: Fail unless it is the entropy or the guessing probability of these outcomes.
        confidence: Fail unless it holds with at least this confidence.
        identities, semidefinite: The operator constraints that it may assume.
        flip: Fail unless the outcome is flipped with this probability. Beside ``of``, None is 0.

    Raises:
        CertificateError: It is damaged, proves less than it claims, or is about another problem.
        InputError: There is no such file, or the check would not fit in memory.
    """
    given = None if subject_to is None else flattened(subject_to)
    return checked(
        certificate,
        Wanted(
            against, given, commuting, of, confidence, checked_rules(identities, semidefinite), flip
        ),
        exact,
    )[1]


def checked(
    given: Checkable | str | os.PathLike[str], wanted: Wanted, exact: bool = False
) -> tuple[Checkable, float]:
    if isinstance(given, Strategy) or (exact and isinstance(given, Checkable)):
        with tempfile.TemporaryDirectory() as folder:
            given.save(path := Path(folder, "saved"))
            return checked(path, wanted, exact)
    if isinstance(given, AnyCertificate | KeyRateCertificate):
        certificate: Checkable = given
        proved = given.proved()
    else:
        certificate, proved = verify_file(given)
        proved = _exactly(certificate, given) if exact else proved
    own = matching.restated(certificate, wanted)
    if own is not certificate and isinstance(own, AnyCertificate):
        point = own.point if isinstance(own, RegionCertificate) else own
        proved = (min if isinstance(point, EntropyCertificate) else max)(proved, own.bound())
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
        found = exact_checker.check(os.fspath(path))
    except exact_checker.TooLargeError as error:
        raise TooLargeError(f"too large for the exact checker: {error}") from error
    except (
        exact_checker.RefusedError,
        LookupError,
        ValueError,
        ArithmeticError,
        RecursionError,
    ) as error:
        raise CertificateError(f"the exact checker refuses it: {error}") from error
    if isinstance(certificate, KeyRateCertificate):
        return certificate.proved(_from_exact(certificate.entropy, found))
    return _from_exact(certificate, found)


def _from_exact(certificate: AnyCertificate, found: list[Fraction | None]) -> float:
    if isinstance(certificate, RegionCertificate) and not isinstance(
        certificate.point, Certificate
    ):
        return certificate.no_less_than_claimed(certificate.from_total(found[0]))
    if isinstance(certificate, EntropyCertificate) and certificate.linked:
        return certificate.no_less_than_claimed(certificate.from_total(found[0] or Fraction()))
    uppers = [-math.inf if each is None else round_up(each) for each in found] or [math.inf]
    return certificate.bits(uppers) if isinstance(certificate, EntropyCertificate) else uppers[0]
