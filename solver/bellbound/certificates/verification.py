"""``verify``: check a certificate, or its file, with nothing else.

The "reader" is the caller, and ``stated`` holds their arguments. An assumption is "left to the
file" if the certificate depends on it and the reader has no value to compare it with.
"""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from bellbound.certificates import archive, arguments, kinds
from bellbound.certificates.assumptions import Assumption, left_to_file, settle
from bellbound.certificates.kind import CheckedFigure, Description, Kind, Saveable
from bellbound.certificates.protocol import Plan
from bellbound.certificates.statement import Statement
from bellbound.problem.behaviour import Behaviour
from bellbound.problem.inequality import Inequality
from bellbound.problem.polynomial import Polynomial
from bellbound.reading.tasks import SubjectTo
from bellbound.sdp.problem import Problem
from bellbound.support.display import under_one_label
from bellbound.support.errors import CertificateError, InputError, TooLargeError


def verify(
    certificate: Saveable | str | os.PathLike[str],
    against: Inequality | Polynomial | Problem | ArrayLike | Mapping[str, float] | None = None,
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
    noise: Behaviour | str | None = None,
    detectors: str | None = None,
    protocol: Plan | str | os.PathLike[str] | None = None,
    soundness: float | None = None,
    settings: ArrayLike | None = None,
    leak: float | None = None,
    bias: float | None = None,
    test: Mapping[str, Sequence[int]] | None = None,
    dim: int | None = None,
    parties: int | None = None,
    tolerance: float | None = None,
) -> float:
    """Build your problem, and return the bound that the certificate's numbers prove for it.

    That is an upper bound, or for an entropy, a key rate or a length a lower one. It is infinite if
    the certificate shows that no strategy meets the constraints. For a strategy, it is the value
    that it reaches.

    If you state no problem and no data, the file's own assumptions hold. If you do, an argument
    that you leave out means what it means in the function that makes the certificate: no flip, no
    key, no protocol. One that has no default there, such as a leak, is taken from the file, with a
    warning. So name the ``kind`` and the whole problem of a certificate that you did not make.

    Args:
        certificate: A certificate, a strategy, or the path of either.
        against: Fail unless it is about this objective, under ``subject_to`` and ``commuting``,
            or about this program in SDPA's form. For steering, a dimension witness or a symmetric
            expression, it is the first argument of the function that made the certificate.
        exact: Also run the checker that works in rational numbers, and return what that proves.
        subject_to: Fail if it assumes any other constraint, or other data. Counts get a warning if
            it holds at their most likely point only.
        commuting: It may bound the classical value.
        of: Fail unless it is the entropy or the guessing probability of these outcomes, or a key
            from these inputs.
        confidence: Fail unless it holds with at least this confidence.
        identities, semidefinite: The operator constraints that it may assume.
        flip: Fail unless the outcome is flipped with this probability. Beside ``of``, None is 0.
        kind: Fail unless it is a "bound", "guessing", "entropy", "visibility", "key_rate",
            "strategy", "local", "efficiency", "length", "steering", "dimension" or "symmetric".
            For a program, "sdp_upper" and "sdp_lower" choose the side.
        trace_bound: The bound on tr Y that a program's upper bound may assume.
        noise, detectors: Those of a threshold of locality. Beside a behaviour, None is white noise
            and all the detectors. The noise of steering is a name, and None is "depolarising".
        protocol, soundness, settings, leak, bias: Those of a length. Beside counts and with no
            protocol, the length pays as if it had been fitted to them.
        test: The inputs that a key rate may test, as in ``key_rate``.
        dim, parties: As in ``dimension_bound`` and ``symmetric_value``.
        tolerance: That of the matrices in ``against``, for steering.

    Raises:
        CertificateError: It is damaged, proves less than it claims, or is about another problem.
        InputError: There is no such file, or the check would not fit in memory.
    """
    stated = arguments.statement(
        kind=kind,
        against=against,
        subject_to=subject_to,
        identities=identities,
        semidefinite=semidefinite,
        commuting=commuting,
        of=of,
        flip=flip,
        test=test,
        confidence=confidence,
        trace_bound=trace_bound,
        noise=noise,
        detectors=detectors,
        protocol=protocol,
        soundness=soundness,
        settings=settings,
        leak=leak,
        bias=bias,
        dim=dim,
        parties=parties,
        tolerance=tolerance,
    )
    verified = checked(certificate, stated, exact)
    for caution in verified.cautions():
        warnings.warn(caution, stacklevel=2)
    return verified.value


@dataclass(frozen=True, eq=False)
class Verified:
    """A claim that has passed its check, with all that it rests on."""

    kind: Kind[Any]
    restated: Saveable
    assumptions: list[Assumption]
    value: float
    is_exact: bool

    @property
    def _left_to_file(self) -> list[Assumption]:
        return left_to_file(self.kind.stated, self.assumptions)

    def cautions(self) -> list[str]:
        """A reader who has stated anything is warned of all that was still left to the file."""
        cautions = self.kind.cautions(self.restated)
        if self.kind.rests_on(self.restated).most_likely:
            cautions.append(
                "it holds at the most likely point of the counts only, and with no confidence"
            )
        if self.kind.stated.named and self._left_to_file:
            taken = "; ".join(f"{left.held} ({left.argument})" for left in self._left_to_file)
            cautions.append(f"you did not state these, so they are the file's own: {taken}")
        return cautions

    def description(self) -> Description:
        """The kind's own words, with what was compared and what was left to the file."""
        stated = self.kind.stated
        left = [f"{a.held} (compare with {a.how_to_state})" for a in self._left_to_file]
        ground = self.kind.rests_on(self.restated)
        # It is called the reader's problem only if nothing was left to the file or cautioned of.
        is_readers = stated.states_problem and not left and not self.kind.cautions(self.restated)
        outcome = CheckedFigure(self.value, ground, self.is_exact, is_readers)
        described = self.kind.describe(self.restated, outcome)
        compared = [a.noun for a in self.assumptions if a.noun and stated.names(a.argument)]
        record = {
            "valid": True,
            "kind": self.kind.name,
            "exact": self.is_exact,
            "rests_on": ground,
            "compared": list(dict.fromkeys(compared)),
            "not_compared": [f"{a.held} ({a.how_to_state})" for a in self._left_to_file],
            "taken_from": {a.argument: a.source(stated) for a in self.assumptions if a.fields},
        }
        problem = [*described.problem, *under_one_label("the file's", left)]
        return replace(described, problem=problem, record=record | described.record)


def checked(source: Saveable | str | os.PathLike[str], stated: Statement, exact: bool) -> Verified:
    """Find the certificate's kind, put it on the reader's statement, and check it."""
    kind = kinds.kind_of(source, stated)
    if kind is None:
        # It is no certificate, so it must be the path of one.
        kind = kinds.kind_of(_opened(source), stated)
    elif kind.is_checked_by_decoding:
        # Part of this kind's check is in reading its file, so the object goes through one.
        with archive.saved(kind.stored) as path:
            kind = kinds.kind_of(_opened(path), stated)
    assert kind is not None
    return _checked(kind, exact)


def kind_of_file(path: str) -> Kind[Any]:
    """The kind of the certificate at a path, which is not checked yet."""
    kind = kinds.kind_of(_opened(path), Statement())
    assert kind is not None
    return kind


def _checked(kind: Kind[Any], exact: bool) -> Verified:
    """Refuse the wrong kind, settle whose value holds for each assumption, restate and check."""
    wanted = kind.stated.kind
    if wanted is not None and not kind.answers_to(wanted):
        raise CertificateError(f"it is of the kind {kind.name}, not {wanted}")
    assumptions = kind.assumptions()
    kind = replace(kind, stated=settle(kind.stated, assumptions, kind.subject))
    restated = kind.restate()
    return Verified(kind, restated, assumptions, kind.check(restated, exact), exact)


def _opened(path: object) -> Saveable:
    """Read the certificate at a path. Refuse a file that is malformed or has been changed."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a certificate or a path, not {type(path).__name__}")
    if not os.path.isfile(path):
        raise InputError(f"{os.fspath(path)}: no such file")
    try:
        certificate, is_intact = kinds.read(Path(path))
    except TooLargeError:
        raise
    except InputError as error:
        raise CertificateError(f"not a valid certificate: {error}") from error
    if not is_intact:
        checked(certificate, Statement(), exact=False)  # which names the cause, if it fails
        raise CertificateError(
            "the checksum does not match: a coefficient, the claim or the dual point "
            "was changed after the file was written"
        )
    return certificate
