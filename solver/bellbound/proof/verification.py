"""``verify``: check a certificate, or its file, with nothing else."""

import math
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path

from numpy.typing import ArrayLike

from bellbound.problem import notations
from bellbound.problem.behaviour import Behaviour
from bellbound.problem.inequality import Inequality
from bellbound.problem.polynomial import Polynomial
from bellbound.proof import archive
from bellbound.proof import exact as exact_checker
from bellbound.proof.affine import Affine
from bellbound.proof.archive import AnyCertificate, Checkable
from bellbound.proof.certificate import Certificate
from bellbound.proof.entropy import EntropyCertificate
from bellbound.proof.exact_classical import classical_bound
from bellbound.proof.key_rate import KeyRateCertificate
from bellbound.proof.length import LengthCertificate
from bellbound.proof.local import LocalCertificate
from bellbound.proof.plan import Plan, protocol_of
from bellbound.proof.region import RegionCertificate
from bellbound.proof.restating import require_near_claim
from bellbound.proof.squares import SquaresCertificate
from bellbound.proof.statement import Run, Statement, restated
from bellbound.reading.tasks import SubjectTo, checked_rules, flattened
from bellbound.sdp.general.certificate import ProgramCertificate
from bellbound.sdp.problem import Problem
from bellbound.strategies.strategy import Strategy
from bellbound.support.errors import CertificateError, InputError, TooLargeError, non_negative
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
    noise: Behaviour | None = None,
    detectors: str | None = None,
    protocol: Plan | str | os.PathLike[str] | None = None,
    soundness: float | None = None,
    settings: ArrayLike | None = None,
    leak: float | None = None,
    bias: float | None = None,
) -> float:
    """Build the relaxation of your problem, and return the bound that the certificate proves.

    That is an upper bound, or for an entropy, a key rate or a length a lower one. It is infinite if
    the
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
        kind: Fail unless it is a "bound", "guessing", "entropy", "visibility", "key_rate",
            "strategy", "local", "efficiency" or "length". For a program, "sdp_upper" and
            "sdp_lower" choose the side.
        trace_bound: The bound on tr Y that a program's upper bound may assume.
        noise, detectors: Those of a threshold of locality. Beside a behaviour, None is white noise
            and all the detectors.
        protocol, soundness, settings, leak, bias: Those of a length, whose key inputs are ``of``.

    Raises:
        CertificateError: It is damaged, proves less than it claims, or is about another problem.
        InputError: There is no such file, or the check would not fit in memory.
    """
    given = None if subject_to is None else flattened(subject_to)
    rules = checked_rules(identities, semidefinite)
    objective, program = (None, against) if isinstance(against, Problem) else (against, None)
    stated = Statement(
        objective,
        given,
        commuting,
        of,
        confidence,
        rules,
        flip,
        kind,
        program,
        trace_bound,
        noise,
        detectors,
    )
    stated = stated._replace(run=run_of(protocol, soundness, settings, leak, bias))
    return checked(certificate, stated, exact)[1]


def run_of(
    protocol: Plan | str | os.PathLike[str] | None,
    soundness: float | None,
    settings: ArrayLike | None,
    leak: float | None,
    bias: float | None,
) -> Run:
    table = None if settings is None else notations.checked_table(settings)
    for name, own in (("soundness", soundness), ("leak", leak), ("bias", bias)):
        non_negative(name, own or 0)
    stated = None if protocol is None else protocol_of(protocol)
    return Run(
        stated, soundness, None if table is None else (table.shape, table.tobytes()), leak, bias
    )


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
    if isinstance(found, LengthCertificate):
        bits = found.bound(_exactly_released if exact else None)
        require_near_claim(bits + 1, found.bits, -1)
        return found, bits
    if isinstance(found, SquaresCertificate):
        return found, found.proved()
    if isinstance(found, LocalCertificate):
        own, classical = found.inequality, None
        if exact and own:
            sizes = [(party.inputs, party.outcomes) for party in own.parties]
            classical = round_up(classical_bound(own.coefficients.ravel().tolist(), sizes))
        return found, found.proved(classical)
    if isinstance(found, Strategy) or isinstance(stored, Strategy):
        if exact:
            raise InputError("the exact checker takes a certificate, and this is a strategy")
        assert isinstance(found, Strategy)
        return found, found.value
    claim, sign = _claim(found)
    if not sign * (proved := found.bound()) <= sign * claim < math.inf:
        assert not isinstance(stored, LengthCertificate)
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
        if not isinstance(found, LengthCertificate):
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


@contextmanager
def _for_the_exact_checker(certificate: Checkable) -> Iterator[str]:
    try:
        with _saved(certificate) as path:
            yield os.fspath(path)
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


def _exactly_released(entropy: EntropyCertificate) -> Affine:
    with _for_the_exact_checker(entropy) as path:
        return Affine(
            *exact_checker.affine(path, [node.weight for node in entropy.checked_nodes()])
        )


def _exactly(certificate: AnyCertificate | KeyRateCertificate) -> float:
    """The exact checker gets a file of its own, which holds the reader's problem."""
    if isinstance(certificate, KeyRateCertificate):
        return certificate.rate(_exactly(certificate.stated_entropy()))
    with _for_the_exact_checker(certificate) as path:
        found = exact_checker.check(path, claims=False)
    if isinstance(certificate, RegionCertificate) and not isinstance(
        certificate.point, Certificate
    ):
        return certificate.from_total(found[0])
    if isinstance(certificate, EntropyCertificate) and certificate.linked:
        return certificate.from_total(found[0] or Fraction())
    uppers = [-math.inf if each is None else round_up(each) for each in found] or [math.inf]
    return certificate.bits(uppers) if isinstance(certificate, EntropyCertificate) else uppers[0]
