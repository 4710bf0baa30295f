"""The operators from which users build polynomials."""

import cmath
import math
from collections.abc import Iterable

from bellbound.problem.polynomial import Polynomial
from bellbound.problem.scenario import PARTY_LETTERS, Party
from bellbound.problem.symbols import OBSERVABLE, OPERATOR
from bellbound.support.errors import InputError, TooLargeError, non_negative, whole_number

_NORMS = (1e-9, 1e9)  # keeps the powers of a norm far inside double precision
_MOST_OPERATORS = 10**6


def _count(name: str, value: object, least: int, each: int = 1) -> int:
    count = whole_number(name, value, least)
    if count * each > _MOST_OPERATORS:
        raise TooLargeError(f"too large: a party has at most {_MOST_OPERATORS:,} operators")
    return count


def party_index(name: object) -> int:
    if not isinstance(name, str) or len(name) != 1 or name not in PARTY_LETTERS:
        raise InputError(f"a party is named by one capital letter, such as 'A', not {name!r}")
    return PARTY_LETTERS.index(name)


def _single(index: int, party: Party, x: int, kind: int) -> Polynomial:
    return Polynomial({((index, x, kind),): 1}, {index: party})


def observables(party: str, inputs: int) -> list[Polynomial]:
    """A party's ±1 observables, with A A = 1. Outcome 0 is +1.

    Args:
        party: A capital letter.
        inputs: The number of measurements.
    """
    index, own = party_index(party), Party(_count("inputs", inputs, 1), 2)
    return [_single(index, own, x, OBSERVABLE) for x in range(inputs)]


def projectors(
    party: str, inputs: int, outcomes: int | Iterable[int] = 2
) -> list[list[Polynomial]]:
    """A party's projectors: ``P[x][a]`` is that of outcome a of input x.

    They obey P P = P, and those of one input are orthogonal and sum to 1. By Naimark's theorem a
    bound on them also holds for POVMs.

    Args:
        party: A capital letter.
        inputs: The number of measurements.
        outcomes: The number of outcomes, or a list with one number for each input.
    """
    index, count = party_index(party), _count("inputs", inputs, 1)
    given = list(outcomes) if isinstance(outcomes, Iterable) else [outcomes] * count
    if len(given) != count:
        raise InputError(f"there are {count} inputs, but outcomes has {len(given)} entries")
    own = Party.with_outcomes([_count("outcomes", each, 2, count) for each in given])
    return [measurement(index, own, x) for x in range(count)]


def measurement(index: int, party: Party, x: int) -> list[Polynomial]:
    """The projectors of one input."""
    return [_single(index, party, x, a) for a in range(party.outcomes_of(x))]


def operators(party: str, count: int, norm: float, hermitian: bool = False) -> list[Polynomial]:
    """A party's operators, which obey no rule but those that you give to ``bound``.

    Args:
        party: A capital letter.
        count: The number of operators.
        norm: Each one's norm is at most this. Every bound rests on it.
        hermitian: Each is its own adjoint.
    """
    if hermitian not in (True, False):
        raise InputError(f"hermitian must be True or False, not {hermitian!r}")
    index, bound = party_index(party), non_negative("norm", norm)
    if not _NORMS[0] <= bound <= _NORMS[1]:
        raise InputError(f"norm must be between {_NORMS[0]:g} and {_NORMS[1]:g}, not {norm!r}")
    own = Party(
        _count("count", count, 1),
        0,
        bound if bound >= norm else bound * (1 + 2**-52),
        hermitian=bool(hermitian),
    )
    return [_single(index, own, x, OPERATOR) for x in range(count)]


def unitaries(party: str, inputs: int, outcomes: int) -> list[Polynomial]:
    """A party's observables Σ ω^a P(a|x), with ω = exp(2πi / outcomes).

    Their powers, ``dagger()`` and complex coefficients may form any Hermitian Bell expression.

    Args:
        party: A capital letter.
        inputs: The number of measurements.
        outcomes: The number of outcomes of each.
    """
    count = whole_number("outcomes", outcomes, 2)
    measurements = projectors(party, inputs, count)
    roots = (cmath.exp(2j * math.pi * (a - count * (2 * a > count)) / count) for a in range(count))
    phases = [complex(*map(_as_half, (root.real, root.imag))) for root in roots]
    return [sum(map(Polynomial.__mul__, own, phases), Polynomial({}, {})) for own in measurements]


def _as_half(value: float) -> float:
    """The only rational sines of rational angles are multiples of a half."""
    return round(2 * value) / 2 if abs(2 * value - round(2 * value)) < 1e-14 else value
