"""What a reader says that a certificate proves, and the certificate for just that statement.

Whatever the reader names replaces what the file says. The rest is the file's own, in normal form.
"""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bellbound.problem.behaviour import Behaviour
from bellbound.problem.inequality import Inequality
from bellbound.problem.measurements import party_index
from bellbound.problem.polynomial import Polynomial
from bellbound.problem.task import Objective, OperatorRules, Task
from bellbound.problem.visibility import mixture
from bellbound.proof import kinds, matching, restating
from bellbound.proof.archive import Checkable
from bellbound.proof.certificate import Certificate
from bellbound.proof.entropy import EntropyCertificate
from bellbound.proof.key_rate import KeyRateCertificate
from bellbound.proof.length import LengthCertificate, Protocol
from bellbound.proof.local import LocalCertificate, Path, point_region
from bellbound.proof.matching import another_problem
from bellbound.proof.region import RegionCertificate
from bellbound.proof.restating import Point
from bellbound.proof.squares import SquaresCertificate
from bellbound.reading.tasks import Given, pose
from bellbound.sdp.general import blocks
from bellbound.sdp.general.certificate import ProgramCertificate
from bellbound.sdp.problem import Problem
from bellbound.strategies.strategy import SeesawResult, Strategy, VectorStrategy
from bellbound.support.errors import CertificateError, InputError, non_negative, whole_number

_SAME_TABLE = 1e-12  # another machine rounds a probability differently


class Run(NamedTuple):
    """What a reader says of the run behind a length."""

    protocol: Protocol | None = None
    soundness: float | None = None
    settings: tuple[tuple[int, ...], bytes] | None = None  # a table's shape and its doubles
    leak: float | None = None
    bias: float | None = None


class Statement(NamedTuple):
    """The arguments of ``verify``."""

    against: Inequality | Polynomial | None = None
    subject_to: list[Given] | None = None
    commuting: bool = False
    of: Mapping[str, int] | None = None
    confidence: float | None = None
    rules: OperatorRules = OperatorRules()
    flip: float | None = None
    kind: str | None = None
    program: Problem | None = None
    trace_bound: float | None = None
    noise: Behaviour | None = None
    detectors: str | None = None
    run: Run = Run()

    @property
    def has_constraints(self) -> bool:
        """An objective without constraints says that there are none."""
        is_named = self.subject_to is not None or self.against is not None
        return is_named or self.commuting or any(self.rules)

    @property
    def behaviours(self) -> list[Behaviour]:
        return [each for each in self.subject_to or () if isinstance(each, Behaviour)]

    @property
    def measurements(self) -> dict[int, int]:
        if self.of is None:
            return {}
        if not isinstance(self.of, Mapping) or not self.of:
            raise InputError(
                f"name the measurements as {{'A': 0}} or {{'A': 0, 'B': 1}}, not {self.of!r}"
            )
        return {party_index(name): whole_number("an input", x, 0) for name, x in self.of.items()}


def restated(found: Checkable, stated: Statement) -> Checkable:
    """It may use fewer constraints than are given, and may add p >= 0, since its bound holds."""
    if isinstance(stated.against, str):
        raise InputError("against takes an Inequality; build one with Inequality.parse or read")
    if stated.against is not None and stated.of is not None:
        raise InputError("give either an objective or whose outcome is meant, not both")
    if isinstance(found, ProgramCertificate):
        return _program(found, stated)
    if stated.program is not None or stated.trace_bound is not None:
        raise another_problem("it is not about a semidefinite program in SDPA's form")
    if isinstance(found, LengthCertificate):
        _require_kind(found, stated)
        return _length(found, stated)
    if stated.run != Run():
        raise another_problem("it is no length, and has no protocol, soundness, settings or leak")
    if isinstance(found, LocalCertificate):
        return _threshold(found, stated)
    if stated.noise is not None or stated.detectors is not None:
        raise another_problem("it is no threshold of locality, and has no noise and no detectors")
    if isinstance(found, SquaresCertificate):
        _require_kind(found, stated)
        return _identity(found, stated)
    if isinstance(found, Strategy):
        _require_kind(found, stated)
        return _strategy(found, stated)
    point = found.point if isinstance(found, RegionCertificate) else found
    point = point.entropy if isinstance(point, KeyRateCertificate) else point
    for part in point.parts if isinstance(point, EntropyCertificate) else (point,):
        restating.require_normal_form(part.task)
    _require_kind(found, stated)
    flip = getattr(found.protocol if isinstance(found, KeyRateCertificate) else point, "flip", 0.0)
    is_named = stated.flip is not None or (stated.of and not isinstance(found, KeyRateCertificate))
    if is_named and flip != (stated.flip or 0.0):
        raise another_problem(
            f"its outcome is flipped with probability {flip!r}, not {stated.flip or 0}"
        )
    if isinstance(found, RegionCertificate):
        return _over_region(found, stated)
    if stated.confidence is not None:
        raise another_problem("it is about one behaviour, and has no confidence level")
    if isinstance(found, KeyRateCertificate):
        return _key_rate(found, stated)
    if isinstance(found, Certificate) and stated.against is None and stated.of is None:
        is_asked = stated.behaviours or (stated.kind == "visibility" and stated.has_constraints)
        if is_asked and kinds.kind_of(found) == "visibility":
            return _visibility(found, stated)
    return _at_point(found, stated, found.task)


def _require_kind(found: Checkable, stated: Statement) -> None:
    if stated.kind is None:
        return
    if stated.kind not in kinds.KINDS:
        raise InputError(f"unknown kind {stated.kind!r}; choose from {', '.join(kinds.KINDS)}")
    kind = kinds.kind_of(found)
    # An objective that the reader names is rebuilt, and then that decides what is bounded.
    named = "bound" if stated.against is not None else stated.of and "guessing"
    is_plain = isinstance(found, Certificate) or kind in ("bound", "guessing")
    if stated.kind != kind and not (is_plain and stated.kind == named):
        raise CertificateError(f"it is of the kind {kind}, not {stated.kind}")


def _program(found: ProgramCertificate, stated: Statement) -> ProgramCertificate:
    """It keeps the one side that is asked for, on the reader's problem."""
    side = {"sdp_upper": "upper", "sdp_lower": "lower"}.get(stated.kind or "", found.side)
    if getattr(found, side) is not None:
        found = replace(found, side="upper" if side == "upper" else "lower")
    _require_kind(found, stated)
    others = stated._replace(program=None, trace_bound=None, rules=OperatorRules(), kind=None)
    if others != Statement() or any(stated.rules):
        raise another_problem("it is about a semidefinite program, and only that can be compared")
    if found.side == "lower":
        found = replace(found, upper=None, x=None, trace_bound=None)
    else:
        found = replace(found, lower=None, factors=None)
    if found.shift and found.x is not None and (stated.program or stated.trace_bound is not None):
        if stated.trace_bound is None:
            raise another_problem(f"it assumes tr Y <= {found.trace_bound!r}, which was not given")
        found = replace(found, trace_bound=non_negative("trace_bound", stated.trace_bound))
    return (
        found if stated.program is None else replace(found, problem=blocks.checked(stated.program))
    )


def _strategy(found: Strategy, stated: Statement) -> Strategy:
    others = stated._replace(against=None, rules=OperatorRules(), kind=None)
    if others != Statement() or any(stated.rules):
        raise CertificateError(
            "it is a strategy, of which only the inequality can be compared: it says nothing "
            "about constraints, commuting operators, randomness or a confidence"
        )
    if stated.against is None:
        return found
    assert found.inequality
    objective = pose(stated.against, None).task().objective
    parties = restating.scenario(found.inequality.parties, objective.parties)
    matching.require_near(found.inequality, objective, 1)
    table = restating.placed(objective, parties, as_table=True)
    if not isinstance(table, Inequality):
        raise another_problem("a strategy's file is about a Bell expression")
    if np.array_equal(table.coefficients, found.inequality.coefficients):
        return replace(found, inequality=table)
    if isinstance(found, VectorStrategy):
        return VectorStrategy.of(table, *found.vectors)
    return SeesawResult.of(table, found.state, found.measurements)


def _one_point(stated: Statement, subject: str) -> list[Behaviour]:
    """The behaviours that a statement about a single one can be about."""
    if stated.against is not None:
        raise another_problem(f"it is {subject}, with no objective")
    exact = [each for each in stated.behaviours if not each.tolerance]
    if stated.behaviours and not exact:
        raise another_problem(f"it is {subject}, and does not hold within a tolerance")
    return exact


def _warn_of_counts(behaviours: list[Behaviour]) -> None:
    if any(each.counts is not None for each in behaviours):
        warnings.warn(
            "it holds at the most likely point of the counts only, and with no confidence",
            stacklevel=6,
        )


def _length(found: LengthCertificate, stated: Statement) -> LengthCertificate:
    """On the reader's protocol and counts. Any other part that they name must be no stricter."""
    run, given = stated.run, stated.subject_to or []
    others = stated.against, stated.confidence, stated.noise, stated.detectors
    if (
        any(own is not None for own in others)
        or any(stated.rules)
        or stated.commuting
        or len(given) > 1
        or given != stated.behaviours
    ):
        raise another_problem(
            "it is a length, so only one set of counts and its run can be compared"
        )
    if run.protocol and run.protocol.digest != found.protocol.digest:
        raise another_problem(f"its protocol has the digest {found.protocol.digest}")
    own = found.protocol.schedule
    for data in stated.behaviours:
        if (
            data.counts is None
            or data.parties != own.parties
            or not np.array_equal(data.counts, found.counts)
        ):
            raise another_problem("it rests on other counts than were given")
    if stated.measurements and stated.measurements != dict(enumerate(own.key or ())):
        raise another_problem(
            f"its key comes from the inputs {own.key}" if own.key else "it is no key"
        )
    differences = {
        "flip": stated.flip is not None and stated.flip != own.flip,
        "soundness": run.soundness is not None and not own.soundness <= run.soundness,
        "bias": run.bias is not None and not own.bias >= run.bias,
        "settings": run.settings not in (None, (own.settings.shape, own.settings.tobytes())),
    }
    for name in (name for name, differs in differences.items() if differs):
        raise another_problem(f"it has the {name} {np.asarray(getattr(own, name)).tolist()!r}")
    if run.leak is not None and not (own.key and found.leak >= run.leak):
        raise another_problem(
            f"it allows for a leak of {found.leak:g} bits" if own.key else "it is no key"
        )
    if given and found.is_planned and not run.protocol:
        warnings.warn(
            "it holds only if its protocol was fixed before the run; give that protocol, or "
            f"compare its digest {found.protocol.digest} with one that was published",
            stacklevel=5,
        )
    return found


def _identity(found: SquaresCertificate, stated: Statement) -> SquaresCertificate:
    """The identity is the file's, and its difference from the reader's problem is paid for."""
    if any(own is not None for own in (stated.of, stated.flip, stated.confidence)):
        raise another_problem("it is a sum of squares, with no outcome, flip or confidence")
    if not stated.has_constraints:
        return found
    objective = Polynomial({}, {}) if stated.against is None else stated.against
    given = pose(objective, stated.subject_to).task()
    restating.scenario(found.parties, given.parties)
    terms = None if stated.against is None else kinds.terms_of(given.objective)
    paid = replace(found, allowance=found.allowance_for(terms, given.conditions))
    restating.require_near_claim(paid.upper, found.upper, 1)
    _warn_of_counts(stated.behaviours if found.constraints else [])
    return paid


def _threshold(found: LocalCertificate, stated: Statement) -> LocalCertificate:
    """The path is the reader's. Of the file's it keeps only a region that holds the reader's."""
    stored, is_visibility = found.path, stated.kind == "visibility" and stated.commuting
    _require_kind(found, stated._replace(kind="local") if is_visibility else stated)
    given = stated.subject_to or []
    others = stated.against, stated.of, stated.flip
    if (
        any(own is not None for own in others)
        or any(stated.rules)
        or len(given) > 1
        or given != stated.behaviours
    ):
        raise another_problem(
            "it is a threshold of locality, so only one behaviour can be compared"
        )
    table, confidence, radius = stored.region
    if stated.confidence is not None and not stated.confidence <= (confidence or 0):
        raise another_problem(f"its confidence is {confidence!r}, not {stated.confidence!r}")
    if not given and (stated.noise is not None or stated.detectors is not None):
        raise InputError("to compare the noise or the detectors, give the behaviour too")
    if not given:
        return found
    data = stated.behaviours[0]
    path = Path.of(data, stated.noise, stated.detectors or ("" if stored.detectors else None))
    if path.detectors != stored.detectors or (path.noise is None) != (stored.noise is None):
        raise another_problem("it has other noise, or other lossy detectors, than were named")
    if confidence is None:
        rounded = data.as_printed() if data.printed and radius > _SAME_TABLE else data
        path = replace(path, region=point_region(rounded))
        is_same = path.parties == stored.parties and np.allclose(
            path.region.table, table, 0, _SAME_TABLE
        )
        is_same &= path.region.radius <= radius + _SAME_TABLE
        _warn_of_counts([data])
    else:
        is_same = data.counts is not None and np.array_equal(data.counts, table)
        path = replace(path, region=stored.region)
    if not is_same or path.parties != stored.parties:
        raise another_problem("it rests on other data than were given")
    return replace(found, path=path)


def _key_rate(found: KeyRateCertificate, stated: Statement) -> KeyRateCertificate:
    devices, stored = _one_point(stated, "the key rate of one behaviour"), found.behaviour
    if not stated.measurements.items() <= dict(enumerate(found.protocol.key)).items():
        raise another_problem(f"its key comes from the inputs {found.protocol.key}, counted from 0")
    if not stated.has_constraints:
        return found
    for device in devices:
        if device.parties == stored.parties and np.allclose(
            device.probabilities, stored.probabilities, rtol=0, atol=_SAME_TABLE
        ):
            _warn_of_counts([device])
            return replace(found, behaviour=device)
    raise another_problem("it is about another behaviour than was given")


def _visibility(found: Certificate, stated: Statement) -> Certificate:
    behaviours = _one_point(stated, "the visibility of one behaviour")
    if len(behaviours) != 1:
        raise another_problem("it bounds a visibility, so only one behaviour can be compared")
    try:
        mixed = mixture(behaviours[0], kinds.lead_of(found.task))
        given = mixed.task(commuting=stated.commuting and found.commuting)
        point = restating.point_on(found, given, given.objective, len(found.constraints))
    except InputError as error:
        if found.commuting and not stated.commuting:
            raise
        raise another_problem("it is the visibility of another behaviour") from error
    _warn_of_counts(behaviours)
    return point


def _over_region(found: RegionCertificate, stated: Statement) -> RegionCertificate:
    if found.is_visibility and (stated.against is not None or stated.of is not None):
        raise another_problem("it bounds a visibility, so only its data can be compared")
    table, confidence, radius = found.region
    if stated.confidence is not None and not stated.confidence <= (confidence or 0):
        raise another_problem(f"its confidence is {confidence!r}, not {stated.confidence!r}")

    def is_inside(data: Behaviour) -> bool:
        if confidence is not None:
            return data.counts is not None and np.array_equal(data.counts, table)
        tolerance = (data.as_printed() if data.printed else data).tolerance
        return tolerance <= radius and np.array_equal(data.table, table)

    data = next(filter(is_inside, stated.behaviours), None)
    if stated.has_constraints:
        if data is None:
            raise another_problem("it rests on other data than were given")
        if confidence is None:
            _warn_of_counts([data])
        # The region takes the place of the data, so their own point is no assumption.
        others = (
            e for e in stated.subject_to or () if not (isinstance(e, Behaviour) and is_inside(e))
        )
        stated = stated._replace(subject_to=list(others))
    return replace(found, point=_at_point(found.point, stated, found.task, data, table.ndim // 2))


def _at_point(
    point: Point, stated: Statement, stored: Task, data: Behaviour | None = None, observed: int = 0
) -> Point:
    """``stored`` is the file's problem, and a region has ``data`` on its ``observed`` parties."""
    of = stated.measurements
    if isinstance(point, EntropyCertificate):
        if stated.against is not None:
            raise another_problem(
                "it bounds an entropy, so only its outcome and constraints can be compared"
            )
        if of and of != point.of:
            raise another_problem(f"it is about the outcome of {point.named}")
    elif stated.kind == "guessing" and stated.against is None:
        of = of or kinds.guessed(stored)
    if not (stated.has_constraints or of):
        return point
    given = _given(stated, stored, data)
    secret = point.of if isinstance(point, EntropyCertificate) else of
    *known, _ = restating.scenario(stored.parties, given.parties)
    inputs = dict(enumerate(party.inputs * party.measures for party in given.parties))
    if any(
        p >= len(known) or x >= min(inputs.get(p, 0), known[p].inputs) for p, x in secret.items()
    ):
        raise another_problem("it is not about an adversary who guesses those outcomes")
    objective: Objective | None = None if stated.against is None else given.objective
    if of and isinstance(point, Certificate):
        objective = kinds.guess_of(of, tuple(known))
    found = restating.point_on(point, given, objective, len(stored.conditions))
    assumed = replace(found.task, conditions=found.task.conditions[: len(stored.conditions)])
    if secret and (len(known) in assumed.constrained_parties or observed > len(known)):
        raise another_problem("it is not about an adversary, of whom nothing is known")
    if stored.conditions:
        _warn_of_counts(stated.behaviours)
    return found


def _given(stated: Statement, stored: Task, data: Behaviour | None) -> Task:
    """All that a proof may assume, in a scenario that holds the ``data`` of its region too."""
    if not stated.has_constraints:
        return Task(stored.objective, stored.conditions)
    objective = Polynomial({}, {}) if stated.against is None else stated.against
    # A table from a file also stands for what its digits allow.
    printed = (each.as_printed() for each in stated.behaviours if each.printed)
    unassumed = data.constraints()[:1] if data else []
    posed = pose(objective, [*unassumed, *(stated.subject_to or ()), *printed])
    task = posed.task(commuting=stated.commuting and stored.commuting, rules=stated.rules)
    return replace(task, conditions=task.conditions[len(unassumed) :])
