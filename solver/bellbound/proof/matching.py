"""Whether a certificate is about the problem that its reader has in mind.

No tolerance comes from the file. Two coefficients are the same if they differ by no more than the
reader's own rounding, and the bound is then proved anew for the reader's.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bellbound.problem.behaviour import Behaviour
from bellbound.problem.constraint import Mean, Relation
from bellbound.problem.entropy_nodes import guessing_objective, outcome_projectors
from bellbound.problem.inequality import Inequality
from bellbound.problem.polynomial import Polynomial, alike, party_index
from bellbound.problem.scenario import Word, describe
from bellbound.problem.task import Condition, Objective, OperatorRules, Task
from bellbound.problem.terms import Terms
from bellbound.proof.archive import Checkable
from bellbound.proof.certificate import Certificate
from bellbound.proof.entropy import EntropyCertificate
from bellbound.proof.key_rate import KeyRateCertificate
from bellbound.proof.region import RegionCertificate
from bellbound.reading.tasks import SubjectTo, flattened, pose
from bellbound.strategies.strategy import Strategy
from bellbound.support.errors import CertificateError, InputError, whole_number
from bellbound.support.numerics import EPS

_SHOWN = 8  # terms
_SIGNS = {"=": (1.0, -1.0), "<=": (1.0,), ">=": (-1.0,)}
_SAME = 1e-12  # of the coefficients' magnitudes; another notation or machine rounds differently


class Wanted(NamedTuple):
    """What the reader says that the problem is, as in ``verify``."""

    against: Inequality | Polynomial | None = None
    subject_to: SubjectTo = None
    commuting: bool = False
    of: Mapping[str, int] | None = None
    confidence: float | None = None
    rules: OperatorRules = OperatorRules()
    flip: float | None = None

    @property
    def has_constraints(self) -> bool:
        """An objective without constraints says that there are none."""
        return (
            self.subject_to is not None
            or self.against is not None
            or self.commuting
            or any(self.rules)
        )


def restated(found: Checkable, wanted: Wanted) -> Checkable:
    """The certificate for the reader's problem, with whatever more rounding that needs.

    It may use fewer constraints than are given, and may add p >= 0, since its bound then holds.
    """
    if isinstance(wanted.against, str):
        raise InputError("against takes an Inequality; build one with Inequality.parse or read")
    if wanted.against is not None and wanted.of is not None:
        raise InputError("give either an objective or whose outcome is meant, not both")
    if isinstance(found, Strategy):
        _require_strategy(found, wanted)
        return found
    point = found.point if isinstance(found, RegionCertificate) else found
    flip = (
        point.protocol.flip
        if isinstance(point, KeyRateCertificate)
        else getattr(point, "flip", 0.0)
    )
    is_asked = wanted.flip is not None or (wanted.of and not isinstance(point, KeyRateCertificate))
    if is_asked and flip != (wanted.flip or 0.0):
        raise _other(f"its outcome is flipped with probability {flip!r}, not {wanted.flip or 0}")
    if isinstance(found, KeyRateCertificate):
        _require_device(found, wanted)
        return found
    if isinstance(found, RegionCertificate):
        return _over_region(found, wanted)
    if wanted.confidence is not None:
        raise _other("it is about one behaviour, and has no confidence level")
    return _at_point(found, wanted, None)


def _require_strategy(found: Strategy, wanted: Wanted) -> None:
    if wanted._replace(against=None, rules=OperatorRules()) != Wanted() or any(wanted.rules):
        raise CertificateError(
            "it is a strategy, of which only the inequality can be compared: it says nothing "
            "about constraints, commuting operators, randomness or a confidence"
        )
    assert found.inequality
    if wanted.against is not None:
        theirs = pose(wanted.against, None).task()
        _require_scenario(Task(found.inequality), theirs)
        _same_objective(found.inequality, theirs.objective, 1)


def _require_device(found: KeyRateCertificate, wanted: Wanted) -> None:
    if wanted.against is not None or wanted.confidence is not None:
        raise _other("it is the key rate of one behaviour, with no objective and no confidence")
    key = dict(enumerate(found.protocol.key))
    if wanted.of is not None and not _measurements(wanted.of).items() <= key.items():
        raise _other(f"its key comes from the inputs {found.protocol.key}, counted from 0")
    own = found.behaviour.probabilities
    tables = [e.probabilities for e in flattened(wanted.subject_to) if isinstance(e, Behaviour)]
    if wanted.has_constraints and not any(
        t.shape == own.shape and np.abs(t - own).max() <= 4 * EPS for t in tables
    ):
        raise _other("it is about another behaviour than was given")


def _over_region(found: RegionCertificate, wanted: Wanted) -> RegionCertificate:
    if found.is_visibility and (wanted.against is not None or wanted.of is not None):
        raise _other("it bounds a visibility, so only its data can be compared")
    table, confidence, radius = found.region
    if wanted.confidence is not None and not wanted.confidence <= (confidence or 0):
        raise _other(f"its confidence is {confidence!r}, not {wanted.confidence!r}")
    if wanted.has_constraints:
        given = [each for each in flattened(wanted.subject_to) if isinstance(each, Behaviour)]
        if confidence is None:
            given = [each.as_printed() if each.printed else each for each in given]
            tables = [each.table for each in given if each.tolerance <= radius]
        else:
            tables = [each.counts for each in given if each.counts is not None]
        if not any(np.array_equal(each, table) for each in tables):
            raise _other("it rests on other data than were given")
    point = _at_point(found.point, wanted, found.assumed)
    return found if point is found.point else replace(found, point=point)


def _at_point(
    found: Certificate | EntropyCertificate, wanted: Wanted, assumed: int | None
) -> Certificate | EntropyCertificate:
    """Only the first ``assumed`` constraints are compared; None is all."""
    is_entropy = isinstance(found, EntropyCertificate)
    parts = found.parts if isinstance(found, EntropyCertificate) else (found,)
    own, first = found.task, parts[0].first_input
    if is_entropy and wanted.against is not None:
        raise _other("it bounds an entropy, so only its outcome and constraints can be compared")
    objective = Polynomial({}, {}) if wanted.against is None else wanted.against
    theirs = pose(objective, wanted.subject_to).task(rules=wanted.rules)
    _require_scenario(own, theirs)
    if wanted.has_constraints or wanted.of:
        _require_rules(own.identities, theirs.identities, "=", first)
        _require_rules(own.semidefinite, theirs.semidefinite, ">=", first)
    if own.commuting and not wanted.commuting and (wanted.has_constraints or wanted.of):
        raise _other("it assumes that all operators commute, and so bounds the classical value")
    conditions = list(own.conditions)
    if wanted.has_constraints:
        known = [*theirs.conditions, *_as_printed(objective, wanted.subject_to)]
        conditions[:assumed] = [_covering(each, known, first) for each in conditions[:assumed]]
    changes: dict[str, Any] = {}
    is_same = all(new is old for new, old in zip(conditions, own.conditions, strict=True))
    if wanted.of is not None:
        of = _measurements(wanted.of)
        if isinstance(found, EntropyCertificate) and of != found.of:
            raise _other(f"it is about the outcome of {found.named}")
        theirs = theirs if is_entropy else _guessing_task(own, of)
    if not is_entropy and (wanted.against is not None or wanted.of is not None):
        rounding = _same_objective(own.objective, theirs.objective, first)
        if rounding > own.objective.rounding:
            changes["inequality"] = replace(own.objective, rounding=rounding)
    if is_same and not changes:
        return found
    parts = tuple(
        replace(
            part,
            dual=part.stored,
            constraints=(*conditions, *part.constraints[len(conditions) :]),
            **changes,
        )
        for part in parts
    )
    return replace(found, parts=parts) if isinstance(found, EntropyCertificate) else parts[0]


def _require_rules(
    used: tuple[Terms, ...], given: tuple[Terms, ...], relation: Relation, first: int
) -> None:
    """Rewriting needs an identity exactly, so these get no tolerance."""
    for h in used:
        signs = (1.0, -1.0) if relation == "=" else (1.0,)
        if not any(
            h.rounding >= g.rounding and not _distance(h, g, s) for g in given for s in signs
        ):
            raise _other(
                f"it assumes {h.written(first, _SHOWN)} {relation} 0 as an operator, "
                "which was not given"
            )


def _as_printed(objective: Inequality | Polynomial, subject_to: SubjectTo) -> tuple[Condition, ...]:
    """A table from a file also stands for what its digits allow."""
    given = flattened(subject_to)
    rounded = [e.as_printed() for e in given if isinstance(e, Behaviour) and e.printed]
    return pose(objective, rounded).task().conditions if rounded else ()


def _measurements(of: Mapping[str, int]) -> dict[int, int]:
    if not isinstance(of, Mapping) or not of:
        raise InputError(f"name the measurements as {{'A': 0}} or {{'A': 0, 'B': 1}}, not {of!r}")
    return {party_index(name): whole_number("an input", x, 0) for name, x in of.items()}


def _guessing_task(own: Task, of: dict[int, int]) -> Task:
    """The last party is the adversary, of whom no constraint may speak."""
    *known, _ = own.parties
    if len(known) in own.constrained_parties or any(
        p >= len(known) or x >= known[p].inputs or known[p].is_free for p, x in of.items()
    ):
        raise _other("it is not about an adversary who guesses those outcomes")
    objective = guessing_objective(outcome_projectors(of, dict(enumerate(known))), len(known))
    task = Task.of(Mean(objective))
    _require_scenario(own, task)
    return task


def _require_scenario(own: Task, theirs: Task) -> None:
    pairs = zip(own.parties, theirs.parties, strict=False)
    if not all(
        not (a.inputs and b.inputs) or alike(replace(a, by_input=a.by_input or b.by_input), b)
        for a, b in pairs
    ):
        raise _other(f"its scenario is {describe(own.parties)}, not {describe(theirs.parties)}")


def _same_objective(mine: Objective, theirs: Objective, first: int) -> float:
    """The rounding that ``mine`` needs in order to cover ``theirs``."""
    distance = _distance(mine, theirs)
    if distance > _allowed(theirs):
        raise _other(
            f"it is about {mine.written(first, _SHOWN)}, not {theirs.written(first, _SHOWN)}"
        )
    return _needed(distance, theirs)


def _covering(used: Condition, given: list[Condition], first: int) -> Condition:
    """``used`` with the rounding under which a given constraint implies it."""
    needs = []
    for each in given:
        if used.relation != "=" or each.relation == "=":
            signs = {a * b for a in _SIGNS[each.relation] for b in _SIGNS[used.relation]}
            distance = min(_distance(used.excess, each.excess, sign) for sign in signs)
            if distance <= _allowed(each.excess):
                needs.append(_needed(distance, each.excess))
    if not needs:
        raise _other(f"it assumes {used.written(first, _SHOWN)}, which was not given")
    if min(needs) <= used.excess.rounding:
        return used
    return used._replace(excess=replace(used.excess, rounding=min(needs)))


def _allowed(theirs: Objective) -> float:
    values = theirs.values if isinstance(theirs, Terms) else theirs.coefficients
    return (
        2 * theirs.rounding + float((_SAME * np.abs(values)).sum()) + _SAME * abs(theirs.constant)
    )


def _needed(distance: float, theirs: Objective) -> float:
    return (1 + 1e-9) * (distance + theirs.rounding) if distance else theirs.rounding


def _other(cause: str) -> CertificateError:
    return CertificateError(f"it proves another problem: {cause}")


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
