"""Turn a question about one behaviour into one about every behaviour that the data allow.

Each solve bounds the answer by an affine function of the behaviour, which is tight at its own
point. The next point is where the bounds so far are worst together, as in Kelley's cutting-plane
method (J. SIAM 8, 703). The best single function gives the proof.

An *event* is an entry p(ab...|xy...) of the table, and a *point* is a vector of the events'
probabilities. A *plane* is such an affine bound. Its *prices* are the Lagrange multipliers that
prove its maximum over the region: one for each event, and τ for the region's radius. The first
``assumed`` constraints of a solve are the user's others, which still hold as the point moves.

A result's *ground* says what it rests on, such as a confidence or a tolerance. A behaviour's
``printed`` is half a unit of the last digit that its file shows, and ``as_printed`` makes a
tolerance of that.
"""

import math
import os
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from bellbound.problem.behaviour import Behaviour
from bellbound.problem.behaviour import ground_of as data_ground
from bellbound.problem.trials import Trials
from bellbound.proof import region as proofs
from bellbound.proof.certificate import Certificate
from bellbound.proof.entropy import EntropyCertificate
from bellbound.proof.region import Region, RegionCertificate
from bellbound.questions.result import Progress, Status
from bellbound.reading.tasks import Given, SubjectTo, flattened
from bellbound.sdp.settings import Settings
from bellbound.statistics import regions
from bellbound.statistics.regions import ConfidenceRegion, Prices
from bellbound.support.clock import ENDLESS, Clock, OutOfTimeError
from bellbound.support.errors import InputError, SignallingError, non_negative
from bellbound.support.ground import Ground
from bellbound.support.numerics import Array

USUAL_CONFIDENCE = 0.99
_MOST_SOLVES = 8
_CLOSE = 1e-5  # of what the sample's size has cost the bound; more solves would gain no more


class ProvedAnswer(Protocol):
    """The result of a bound, a visibility or an entropy."""

    @property
    def status(self) -> Status: ...

    @property
    def certificate(self) -> Certificate | EntropyCertificate | RegionCertificate: ...


AnswerT = TypeVar("AnswerT", bound=ProvedAnswer)
AnswerT_co = TypeVar("AnswerT_co", bound=ProvedAnswer, covariant=True)


class Covered(NamedTuple, Generic[AnswerT_co]):
    """The answer at the point that gave the proof, and how far that proof may be from the best."""

    at_point: AnswerT_co
    certificate: RegionCertificate
    gap: float | None
    status: Status


def checked_confidence(confidence: object) -> float:
    level = non_negative("confidence", confidence)
    if not 0 < level < 1:
        raise InputError(f"confidence is a probability such as 0.99, not {confidence!r}")
    return level


def whole_counts(data: object, purpose: str) -> Array:
    """The counts of a behaviour. Anything else is refused, in words that name the ``purpose``."""
    if isinstance(data, Trials):
        raise InputError(f"{purpose} needs the counts of these trials; give trials.behaviour")
    if isinstance(data, str | os.PathLike):
        raise InputError(f"{purpose} needs counts, not a path; read them with Behaviour.read")
    if not isinstance(data, Behaviour) or data.counts is None:
        raise InputError(f"{purpose} needs counts; probabilities do not tell the number of trials")
    # Doubles hold every whole number only up to 2^53.
    if (data.counts % 1).any() or data.counts.sum() >= 2**53:
        raise InputError(f"{purpose} needs whole counts, not rates or counts less a background")
    return data.counts


def _others_and_counts(subject_to: SubjectTo) -> tuple[list[Given], Behaviour]:
    """Split the constraints into the one set of counts and all the others."""
    constraints = flattened(subject_to)
    samples = [data for data in _behaviours(constraints) if data.counts is not None]
    if len(samples) > 1:
        raise InputError("a confidence refers to one set of counts; add them up first")
    whole_counts(samples[0] if samples else None, "a confidence")
    return [given for given in constraints if given is not samples[0]], samples[0]


def _behaviours(constraints: list[Given]) -> list[Behaviour]:
    return [given for given in constraints if isinstance(given, Behaviour)]


def answered(
    ask: Callable[[list[Given], Settings], AnswerT],
    restate: Callable[[Covered[AnswerT]], AnswerT],
    subject_to: SubjectTo,
    confidence: float | None,
    settings: Settings,
) -> AnswerT:
    """Answer a question over the confidence region of its counts, or else at its data's point.

    A table that is infeasible only as it was printed is asked again, within its rounding.

    Args:
        ask: Solves the question under some constraints.
        restate: Makes the question's result from a proof over a region.
    """
    if confidence is not None:
        others, data = _others_and_counts(subject_to)
        # A behaviour stands for many constraints, and anything else for one.
        assumed = sum(
            len(given.constraints()) if isinstance(given, Behaviour) else 1 for given in others
        )

        def ask_at(point: Behaviour, share: Settings) -> AnswerT:
            return ask([*others, point], share)

        covered = over_sample(ask_at, data, confidence, settings, assumed)
        return _resting_on(restate(covered), covered.certificate.region.ground & ground_of(others))

    constraints = flattened(subject_to)
    answer = ask(constraints, settings)
    if answer.status == "infeasible":
        rounded = [data for data in _behaviours(constraints) if data.printed]
        if rounded:
            warn_of_rounding(rounded[0])
            constraints = [_within_rounding(given) for given in constraints]
            answer = ask(constraints, settings)
        elif any(data.counts is not None for data in _behaviours(constraints)):
            warnings.warn(
                "only the most likely point of the counts is infeasible, which happens by chance "
                "near the edge; give a confidence for a statement about the source",
                stacklevel=3,
            )
    if not _behaviours(constraints):  # it is proved outright, as it already says
        return answer
    return _resting_on(answer, data_ground(constraints))


def _within_rounding(given: Given) -> Given:
    return given.as_printed() if isinstance(given, Behaviour) and given.printed else given


def ground_of(subject_to: SubjectTo) -> Ground:
    """What a bound under these constraints rests on, if no confidence is asked for."""
    return data_ground(flattened(subject_to))


def _resting_on(answer: AnswerT, ground: Ground) -> AnswerT:
    """A copy of a result with this ground."""
    return replace(answer, rests_on=ground)  # type: ignore[type-var]  # each is a dataclass


def warn_of_rounding(data: Behaviour) -> None:
    warnings.warn(
        "the table is impossible if its digits are exact, so each entry is taken to be good to "
        f"{data.as_printed().tolerance:.2g}, as inferred from the digits shown; state a tolerance "
        "to change that",
        stacklevel=4,
    )


def confidence_region(data: Behaviour, confidence: float) -> tuple[ConfidenceRegion, Region]:
    """The confidence region of counts, in the form to search in and in that of a certificate."""
    level = checked_confidence(confidence)
    counts = whole_counts(data, "a confidence")
    most_likely = data.probabilities[data.events.exists]
    region = ConfidenceRegion(data.events.sample(counts), most_likely, level)
    if region.is_empty:
        raise SignallingError(
            f"the data signal: at a confidence of {level:g} no no-signalling behaviour fits them, "
            "so nothing follows about the source"
        )
    return region, Region(counts, level, region.r)


def over_sample(
    ask: Callable[[Behaviour, Settings], AnswerT],
    data: Behaviour,
    confidence: float,
    settings: Settings,
    assumed: int = 0,
    is_visibility: bool = False,
) -> Covered[AnswerT]:
    """Bound a question's answer over the whole confidence region of the counts.

    Args:
        ask: Solves the question at one behaviour, whose constraints it must put last.
        assumed: The number of constraints that come before those.
    """
    return _CuttingPlanes(ask, data, confidence, settings, assumed, is_visibility).run()


class _BoundInEvents(NamedTuple):
    """The function ``constant + slopes @ p``, of the events' probabilities p."""

    constant: float
    slopes: Array

    def at(self, point: Array) -> float:
        return float(self.constant + self.slopes @ point)


class _BestPlane(NamedTuple, Generic[AnswerT_co]):
    """The solve whose affine bound has the lowest ``maximum`` on the region, and its prices."""

    maximum: float
    answer: AnswerT_co
    prices: Prices


class _CuttingPlanes(Generic[AnswerT]):
    """The state of ``over_sample``. Whatever the question, its planes bound a maximum."""

    def __init__(
        self,
        ask: Callable[[Behaviour, Settings], AnswerT],
        data: Behaviour,
        confidence: float,
        settings: Settings,
        assumed: int,
        is_visibility: bool,
    ) -> None:
        self._ask = ask
        self._data = data
        self._settings = settings
        self._assumed = assumed
        self._is_visibility = is_visibility
        self._region, self._stated_region = confidence_region(data, confidence)
        self._planes: list[_BoundInEvents] = []
        self._reached: list[float] = []  # the answers at the points that were feasible
        self._best: _BestPlane[AnswerT] | None = None
        self._certificate: RegionCertificate | None = None  # of the best, if it has been made

    def run(self) -> Covered[AnswerT]:
        """Add planes until the gap closes or the time or the solves run out. Prove the best."""
        clock = self._settings.clock
        # There is no proof at all without the first plane, so that one is seen through.
        answer, worst_point = self._add_plane(self._region.inside, ENDLESS)
        with clock.catching_ctrl_c(), suppress(OutOfTimeError):
            while not (clock.is_over() or self._is_closed() or len(self._planes) == _MOST_SOLVES):
                # With one plane, its own worst point is already known.
                if len(self._planes) > 1:
                    worst_point, _ = self._worst(self._planes, clock)
                answer, _ = self._add_plane(worst_point, clock)
        status: Status = "optimal" if self._is_closed() and answer.status == "optimal" else "bound"

        assert self._best
        certificate = self._certificate or self._prove()
        # An infinite visibility says that the data cannot be told from white noise. Any other
        # infinite claim says that no point of the region is feasible.
        if math.isinf(certificate.claim):
            status = "bound" if self._is_visibility else "infeasible"
            return Covered(self._best.answer, certificate, None, status)
        gap = max(self._best.maximum - max(self._reached), 0.0) if self._reached else None
        return Covered(self._best.answer, certificate, gap, clock.stop or status)

    def _add_plane(self, point: Array, clock: Clock) -> tuple[AnswerT, Array]:
        """Solve at the point. Return the answer, and where its plane is worst in the region.

        Args:
            clock: For the search of the region. The solve has a share of the question's time.
        """
        settings = self._settings
        solves_left = _MOST_SOLVES - len(self._planes)
        # A solve gets a third of the time that is left, and the last two get more.
        share = settings._replace(
            clock=settings.clock.share(1 / min(solves_left, 3)),
            progress=self._report if settings.progress else None,
        )
        answer = self._ask(self._data.at(point), share)
        plane = _plane_of(answer, self._data, self._assumed, self._is_visibility)
        worst_point, prices = self._worst([plane], clock)
        self._planes.append(plane)
        maximum = plane.at(worst_point)
        if self._best is None or maximum < self._best.maximum:
            self._best = _BestPlane(maximum, answer, prices)
            self._certificate = self._prove() if settings.progress else None
        if answer.status != "infeasible":
            self._reached.append(plane.at(point))
        return answer, worst_point

    def _worst(self, planes: list[_BoundInEvents], clock: Clock) -> tuple[Array, Prices]:
        """The point of the region at which the least of these planes is highest."""
        constants = np.array([plane.constant for plane in planes])
        return self._region.worst(constants, np.array([plane.slopes for plane in planes]), clock)

    def _is_closed(self) -> bool:
        """Whether some point of the region comes so near the best bound that it cannot improve.

        The answer's maximum over the region lies between the highest answer at a point and the best
        plane's maximum. The first point is near the most likely one, so the bound's distance from
        the answer there is what the finite sample costs.
        """
        if self._best is None or not self._reached:
            return False
        cost_of_sample = self._best.maximum - self._reached[0]
        gap = self._best.maximum - max(self._reached)
        return gap <= max(_CLOSE * cost_of_sample, self._settings.gap)

    def _prove(self) -> RegionCertificate:
        assert self._best
        _, answer, prices = self._best
        return _certificate(answer, self._stated_region, prices, self._assumed, self._is_visibility)

    def _report(self, state: Any) -> None:
        """Pass on a solve's progress with the region's bound, as its own holds at one point."""
        assert self._settings.progress
        seconds = self._settings.clock.elapsed
        if isinstance(state, Progress):
            upper = self._certificate.claim if self._certificate else math.inf
            self._settings.progress(Progress(upper, None, None, seconds))
        else:  # that of an entropy, which is bounded from below
            lower = self._certificate.claim if self._certificate else 0.0
            self._settings.progress(state._replace(lower=lower, seconds=seconds))


def visibility_within_tolerance(answer: AnswerT, data: Behaviour) -> Covered[AnswerT]:
    """Take the witness of the table itself, and bound it at its worst within the tolerance."""
    centre = data.table[data.events.exists]
    slopes = _plane_of(answer, data, assumed=0, is_visibility=True).slopes
    prices = regions.box_prices(data.events.sample(data.table), centre, data.tolerance, slopes)
    region = Region(data.table, None, data.tolerance)
    certificate = _certificate(answer, region, prices, assumed=0, is_visibility=True)
    status = "bound" if answer.status == "optimal" else answer.status
    return Covered(answer, certificate, None, status)


def _proof_at_point(answer: ProvedAnswer) -> Certificate | EntropyCertificate:
    assert not isinstance(answer.certificate, RegionCertificate)
    return answer.certificate


def _plane_of(
    answer: ProvedAnswer, data: Behaviour, assumed: int, is_visibility: bool
) -> _BoundInEvents:
    """An affine upper bound on the answer: on minus an entropy, or on -1 over a visibility.

    A visibility's proof gives a Bell expression W, the witness, with W <= U on all quantum
    behaviours. A quantum mixture v p + (1 - v) noise therefore has

        -1 / v <= (W(noise) - W(p)) / (U - W(noise)),

    which is affine in p. Any other proof gives objective <= U + Σ w h, for the constraints h that
    fix the point and their weights w. An entropy is Σ share (1 - objective) over its nodes, up to a
    constant, so the sum of the shares is subtracted from the bound on Σ share × objective.
    """
    proof = _proof_at_point(answer)
    if is_visibility:
        assert isinstance(proof, Certificate)
        constant, terms = proofs.witness_bound(proof)
        # The constant is U, and the terms are those of -W.
        slopes = data.events.coefficients(terms)
        on_noise = float(slopes @ data.events.noise)
        unit = max(float(constant) + on_noise, 1e-300)
        return _BoundInEvents(-on_noise / unit, slopes / unit)
    constant, terms = proofs.affine_bound(proof, assumed)
    if isinstance(proof, EntropyCertificate):
        conditions = proof.task.conditions[assumed:]
        observed = {word for condition in conditions for word in condition.excess.words}
        terms = {word: terms[word] for word in [(), *observed]}  # the links have cancelled
        constant -= sum(Fraction(share) for share, _ in proofs.parts_of(proof))
    return _BoundInEvents(float(constant), data.events.coefficients(terms))


def _certificate(
    answer: ProvedAnswer, region: Region, prices: Prices, assumed: int, is_visibility: bool
) -> RegionCertificate:
    """Extend the answer's proof to the region, given the prices of its plane there."""
    proof = _proof_at_point(answer)
    # The claim is NaN until the draft has worked out what it proves.
    draft = RegionCertificate(proof, region, prices, assumed, math.nan, is_visibility)
    if is_visibility:  # the plane is the witness over a unit, and the proof is of the witness
        assert isinstance(proof, Certificate)
        constant, terms = proofs.witness_bound(proof)
        unit = float(constant) + float(draft.events.coefficients(terms) @ draft.events.noise)
        draft = replace(draft, prices=Prices(unit * prices.cells, unit * prices.tau))
    return replace(draft, claim=draft.bound())
