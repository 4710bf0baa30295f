"""The dimension that an observed value of a witness certifies.

A dimension is *excluded* if its proved bound is below the value. A smaller one is then excluded
too, so the least that is not excluded is certified.
"""

from fractions import Fraction
from typing import NamedTuple

from bellbound.questions.scenarios.dimension import DimensionBound, bound_of
from bellbound.scenarios.dimension.classical import classical_value
from bellbound.scenarios.dimension.statement import DimensionScenario
from bellbound.scenarios.dimension.witness import Witness
from bellbound.scenarios.scenario import ScenarioCertificate
from bellbound.sdp.settings import Settings
from bellbound.support.clock import Clock
from bellbound.support.errors import InputError, TooLargeError
from bellbound.support.printing import nearest

_SHARE_OF_A_DIMENSION = 0.75  # of the time left; only a dimension that stays open uses it up


class LeastDimension(NamedTuple):
    """What is certified for one kind of system.

    Attributes:
        at_least: Every smaller dimension is excluded.
        bound_below: The bound that excludes ``at_least - 1``, or None if that is 0.
        is_reached: A strategy of dimension ``at_least`` reaches the value. Otherwise it is open
            whether a larger one is needed.
        interval: Holds the largest value in dimension ``at_least``. None if that is out of reach.
    """

    at_least: int
    bound_below: float | None
    is_reached: bool
    interval: tuple[float, float] | None


class CertifiedDimensions(NamedTuple):
    """The verdicts, and the proof that excludes the quantum dimension below, if there is one."""

    quantum: LeastDimension
    classical: LeastDimension
    certificate: ScenarioCertificate | None


def certified_dimensions(
    witness: Witness, observed: Fraction, settings: Settings, known: DimensionBound | None = None
) -> CertifiedDimensions:
    """Go up through the dimensions until one is not excluded.

    Args:
        observed: The least that the true value can be.
        known: A result for this witness, which is used in place of a new search.
    """
    require_possible(witness, observed)
    with settings.clock.deferring_ctrl_c():
        quantum, certificate = _quantum(witness, observed, settings, known)
        classical = _classical(witness, observed, quantum, settings.clock)
    return CertifiedDimensions(quantum, classical, certificate)


def require_possible(witness: Witness, observed: Fraction) -> None:
    """Refuse a value that no probabilities give, which shows a wrong table or normalisation."""
    largest = Fraction(witness.exact_weights.max(axis=0).sum())
    if observed > largest + (0 if witness.is_exact else witness.rounding):
        raise InputError(
            "no system gives the observed value: even if the measuring device is told x, "
            f"this witness is at most {nearest(float(largest), 15)}"
        )


def _quantum(
    witness: Witness, observed: Fraction, settings: Settings, known: DimensionBound | None
) -> tuple[LeastDimension, ScenarioCertificate | None]:
    dim = 1
    bound_below = None
    certificate = None
    while True:
        if known is not None and known.dim == dim:
            result = known
        else:
            share = settings._replace(clock=settings.clock.share(_SHARE_OF_A_DIMENSION))
            try:
                result = bound_of(DimensionScenario(witness, dim), share, observed)
            except TooLargeError:
                return LeastDimension(dim, bound_below, False, None), certificate
        # Skip ahead if a larger dimension is already known to be excluded.
        if known is not None and known.dim > dim and known.upper < observed:
            result = known
        if result.upper >= observed:
            is_reached = _reaches(witness, result.lower, observed)
            interval = (result.lower, result.upper)
            return LeastDimension(dim, bound_below, is_reached, interval), certificate
        dim = result.dim + 1
        bound_below = result.upper
        certificate = result.certificate


def _classical(
    witness: Witness, observed: Fraction, quantum: LeastDimension, clock: Clock
) -> LeastDimension:
    """A classical message is a quantum system too, so what ``quantum`` excludes stays excluded."""
    dim = max(quantum.at_least - 1, 1)
    bound_below = None
    while True:
        try:
            _, lower, upper = classical_value(witness, dim, clock.share(1.0, least=0.5))
        except TooLargeError:
            lower = upper = float("inf")
        if dim < quantum.at_least and quantum.bound_below is not None:
            upper = min(upper, quantum.bound_below)
        if upper == float("inf"):
            return LeastDimension(dim, bound_below, False, None)
        if upper >= observed:
            is_reached = _reaches(witness, lower, observed)
            return LeastDimension(dim, bound_below, is_reached, (lower, upper))
        dim += 1
        bound_below = upper


def _reaches(witness: Witness, lower: float, observed: Fraction) -> bool:
    """Whether a strategy's value is the observed one or more, but for the weights' rounding."""
    return Fraction(lower) + 2 * witness.rounding >= observed
