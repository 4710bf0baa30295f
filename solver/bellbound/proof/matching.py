"""Whether a certificate is about the problem that its reader has in mind."""

import math
from collections import defaultdict

import numpy as np

from bellbound.problem.inequality import Inequality
from bellbound.problem.polynomial import Polynomial
from bellbound.problem.scenario import Word, describe
from bellbound.problem.task import Condition, Objective, Task
from bellbound.problem.terms import Terms
from bellbound.proof.archive import Checkable
from bellbound.proof.certificate import Certificate, EntropyCertificate
from bellbound.reading.posing import SubjectTo, pose
from bellbound.support.errors import CertificateError, InputError
from bellbound.support.numerics import EPS

_SHOWN = 8  # terms
_SIGNS = {"=": (1.0, -1.0), "<=": (1.0,), ">=": (-1.0,)}


def require_same(
    certificate: Checkable,
    against: Inequality | Polynomial | None,
    subject_to: SubjectTo,
    commuting: bool,
) -> float:
    """Returns what the bound must gain, where the two objectives were rounded differently.

    Without an objective, only the constraints are compared. A certificate may use fewer
    constraints than are given, and may add p >= 0, since its bound then still holds.
    """
    if isinstance(certificate, EntropyCertificate):
        if against is not None:
            raise _other("it bounds an entropy, so only its constraints can be compared")
        own, first = certificate.parts[0].task, certificate.parts[0].first_input
    elif isinstance(certificate, Certificate):
        own, first = certificate.task, certificate.first_input
    else:
        assert certificate.inequality
        own, first = Task(certificate.inequality), 1
    if isinstance(against, str):
        raise InputError("against takes an Inequality; build one with Inequality.parse or read")
    wanted = pose(Polynomial({}, {}) if against is None else against, subject_to).task()
    pairs = zip(own.parties, wanted.parties, strict=False)
    alike = all(
        not (a.inputs and b.inputs) or (a.outcomes, a.norm) == (b.outcomes, b.norm)
        for a, b in pairs
    )
    if not alike:
        raise _other(f"its scenario is {describe(own.parties)}, not {describe(wanted.parties)}")
    if own.commuting and not commuting:
        raise _other("it assumes that all operators commute, and so bounds the classical value")
    for condition in own.conditions:
        if not any(_implies(each, condition) for each in wanted.conditions):
            raise _other(f"it assumes {condition.written(first, _SHOWN)}, which was not given")
    if against is None:
        return 0.0
    mine, theirs = own.objective, wanted.objective
    distance = _distance(mine, theirs)
    if distance > mine.rounding + theirs.rounding:
        raise _other(
            f"it is about {mine.written(first, _SHOWN)}, not {theirs.written(first, _SHOWN)}"
        )
    return (1 + 4 * EPS) * max(distance + theirs.rounding - mine.rounding, 0.0)


def _other(cause: str) -> CertificateError:
    return CertificateError(f"it proves another problem: {cause}")


def _implies(given: Condition, used: Condition) -> bool:
    """Whether it is the same constraint, or an equality in place of an inequality."""
    if used.relation == "=" != given.relation:
        return False
    signs = {a * b for a in _SIGNS[given.relation] for b in _SIGNS[used.relation]}
    rounding = used.excess.rounding + given.excess.rounding
    return any(_distance(used.excess, given.excess, sign) <= rounding for sign in signs)


def _distance(left: Objective, right: Objective, sign: float = 1.0) -> float:
    """The summed difference of the coefficients."""
    tables = [own.coefficients for own in (left, right) if isinstance(own, Inequality)]
    if len(tables) == 2 and tables[0].shape == tables[1].shape:
        with np.errstate(over="ignore"):
            return float(np.abs(tables[0] - sign * tables[1]).sum())
    difference: dict[Word, float] = defaultdict(float)
    for factor, own in ((1.0, left), (-sign, right)):
        terms = own if isinstance(own, Terms) else Terms.of(own.polynomial(), own.parties)
        for word, value in [
            ((), terms.constant),
            *zip(terms.words, terms.values.tolist(), strict=True),
        ]:
            difference[word] += factor * value
    total = sum(map(abs, difference.values()))
    return math.inf if math.isnan(total) else total
