"""``verify``: check a certificate, or its file, with nothing else."""

import math
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path

from bellbound.problem.inequality import Inequality
from bellbound.problem.polynomial import Polynomial
from bellbound.proof import archive
from bellbound.proof import exact as exact_checker
from bellbound.proof.archive import AnyCertificate, Checkable
from bellbound.proof.certificate import Certificate
from bellbound.proof.entropy import EntropyCertificate
from bellbound.proof.key_rate import KeyRateCertificate
from bellbound.proof.region import RegionCertificate
from bellbound.proof.restating import require_near_claim
from bellbound.proof.statement import Statement, restated
from bellbound.reading.tasks import SubjectTo, checked_rules, flattened
from bellbound.sdp.general.certificate import ProgramCertificate
from bellbound.sdp.problem import Problem
from bellbound.strategies.strategy import Strategy
from bellbound.support.errors import CertificateError, InputError, TooLargeError
from bellbound.support.numerics import round_up


def verify(
    certificate: Checkable | str | os.PathLike[str],
    against: Inequality | Polynomial | Problem | None = None,
    exact: bool = False,
    *,
    subject_to: SubjectTo = None,
    commuting: bool = False,
    of: Mapping[str, int] | None = None,
    confidence: float | None = None,
    identities: Iterable[Polynomial] = (),
    semidefinite: Iterable[Polynomial] = (),
    flip: float | None = None,
    kind: str | None = None,
    trace_bound: float | None = None,
) -> float:
    """Build the relaxation of your problem, and return the bound that the certificate proves.

    That is an upper bound, or for an entropy or a key rate a lower one. It is infinite if the
    certificate shows that no strategy meets the constraints. For a strategy, it is the value that
    it reaches. What you name below replaces what the file says, and the rest is the file's own.
    So name the ``kind`` and the whole problem of a certificate that you did not make.

    Args:
        certificate: A certificate, a strategy, or the path of either.
        against: Fail unless it is about this objective, under ``subject_to`` and ``commuting``,
            or about this program in SDPA's form.
        exact: Also run the checker that works in rational numbers, and return what that proves.
        subject_to: Fail if it assumes any other constraint, or other data. Counts get a warning if
            it holds at their most likely point only.
        commuting: It may bound the classical value.
        of: Fail unless it is the entropy or the guessing probability of these outcomes.
        confidence: Fail unless it holds with at least this confidence.
        identities, semidefinite: The operator constraints that it may assume.
        flip: Fail unless the outcome is flipped with this probability. Beside ``of``, None is 0.
        kind: Fail unless it is a "bound", "guessing", "entropy", "visibility", "key_rate" or
            "strategy". For a program, "sdp_upper" and "sdp_lower" choose the side.
        trace_bound: The bound on tr Y that a program's upper bound may assume.

    Raises:
        CertificateError: It is damaged, proves less than it claims, or is about another problem.
        InputError: There is no such file, or the check would not fit in memory.
    """
    given = None if subject_to is None else flattened(subject_to)
    rules = checked_rules(identities, semidefinite)
    objective, program = (None, against) if isinstance(against, Problem) else (against, None)
    stated = Statement(
        objective, given, commuting, of, confidence, rules, flip, kind, program, trace_bound
    )
    return checked(certificate, stated, exact)[1]


def checked(
    given: Checkable | str | os.PathLike[str], stated: Statement, exact: bool = False
) -> tuple[Checkable, float]:
    """The certificate for the reader's statement, and what it proves."""
    if isinstance(given, Strategy):  # reading its file is what checks it
        with _saved(given) as path:
            return checked(path, stated, exact)
    stored = given if isinstance(given, Checkable) else _opened(given)
    found = restated(stored, stated)
    if isinstance(found, ProgramCertificate):
        if exact:
            raise InputError("the exact checker takes a Bell problem, and this is a program")
        return found, found.proved()
    if isinstance(found, Strategy) or isinstance(stored, Strategy):
        if exact:
            raise InputError("the exact checker takes a certificate, and this is a strategy")
        assert isinstance(found, Strategy)
        return found, found.value
    claim, sign = _claim(found)
    if not sign * (proved := found.bound()) <= sign * claim < math.inf:
        stored.proved()  # it must at least hold for the writer's own rounding
    require_near_claim(proved, claim, sign)
    if exact:
        require_near_claim(proved := _exactly(found), claim, sign)
    return found, proved


def _claim(found: AnyCertificate | KeyRateCertificate) -> tuple[float, int]:
    """The claim, with 1 for an upper bound and -1 for a lower one."""
    if isinstance(found, RegionCertificate):
        return found.claim, 1 if isinstance(found.point, Certificate) else -1
    return (found.upper, 1) if isinstance(found, Certificate) else (found.lower, -1)


def _opened(path: str | os.PathLike[str]) -> Checkable:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a certificate or a path, not {type(path).__name__}")
    if not os.path.isfile(path):
        raise InputError(f"{os.fspath(path)}: no such file")
    try:
        found, intact = archive.read(Path(path))
    except TooLargeError:
        raise
    except InputError as error:
        raise CertificateError(f"not a valid certificate: {error}") from error
    if not intact and not isinstance(found, Strategy):
        found.proved()  # which says more, if it fails
        raise CertificateError(
            "the checksum does not match: a coefficient, the claim or the dual point "
            "was changed after the file was written"
        )
    return found


@contextmanager
def _saved(found: Checkable) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        found.save(path := Path(folder, "saved"))
        yield path


def _exactly(certificate: AnyCertificate | KeyRateCertificate) -> float:
    """The exact checker gets a file of its own, which holds the reader's problem."""
    if isinstance(certificate, KeyRateCertificate):
        return certificate.rate(_exactly(certificate.stated_entropy()))
    try:
        with _saved(certificate) as path:
            found = exact_checker.check(os.fspath(path), claims=False)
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
    if isinstance(certificate, RegionCertificate) and not isinstance(
        certificate.point, Certificate
    ):
        return certificate.from_total(found[0])
    if isinstance(certificate, EntropyCertificate) and certificate.linked:
        return certificate.from_total(found[0] or Fraction())
    uppers = [-math.inf if each is None else round_up(each) for each in found] or [math.inf]
    return certificate.bits(uppers) if isinstance(certificate, EntropyCertificate) else uppers[0]
