"""A polynomial written in the parties' letters and rounded to double precision.

A word is a product of pairs (party, letter). A letter is an observable or a projector, or for a
"free" party an operator divided by ``unit``, a power of two that is not below its norm. So no word
has a norm above 1. An "event" is a product of at most one measurement's operator from each party.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import islice
from operator import attrgetter

import numpy as np

from bellbound.problem import symbols
from bellbound.problem.polynomial import Polynomial, in_letters
from bellbound.problem.scenario import Party, Word
from bellbound.support.errors import InputError
from bellbound.support.freezing import freeze_fields, frozen
from bellbound.support.numerics import Array, least_above, round_up

_WIDEST_RANGE = 1e80  # between a coefficient and what the norms of its operators make of it
_IS_FREE = attrgetter("is_free")
# Within these limits a sum of multiples of events is exact in doubles: it has 10 + 20 binary digits
# before the point and 10 after it.
_LARGEST_MULTIPLE = 2**10
_MOST_EVENTS = 2**20
_MOST_PARTIES = 10


@dataclass(frozen=True, eq=False, repr=False)
class Terms:
    """``constant`` plus the sum of ``values[i]`` times ``words[i]``. Its mean is the real part.

    Attributes:
        rounding: Bounds the norm of its difference from the polynomial that was meant.
    """

    parties: tuple[Party, ...]
    words: tuple[Word, ...]
    values: Array
    constant: float = 0.0
    rounding: float = 0.0

    def __post_init__(self) -> None:
        freeze_fields(self, "values")
        values = self.values.tolist()
        is_finite = math.isfinite(self.constant) and all(map(math.isfinite, values))
        is_wide = self._has_norms and max(map(abs, values), default=0) > _WIDEST_RANGE * self.scale
        if is_wide or not is_finite or not 0 <= self.rounding < math.inf:
            raise InputError("the coefficients are too large for double precision; rescale them")

    @classmethod
    def of(cls, polynomial: Polynomial, parties: tuple[Party, ...], error: float = 0.0) -> "Terms":
        """Write a polynomial in letters, and round it.

        Args:
            error: What it is already off by. ``rounding`` is this plus what is lost here.
        """
        if _is_sum_of_events(polynomial, parties):
            # The expansion is exact in doubles. Only adding its constant to the polynomial's own
            # can round, and ``fsum`` finds what that loses.
            coefficients = _events_in_letters(polynomial, parties)
            constants = coefficients.pop((), 0.0), float(polynomial.terms.get((), 0))
            constant = sum(constants)
            error = least_above(error, abs(math.fsum([*constants, -constant])))
        else:
            coefficients, error = _rounded(in_letters(polynomial, parties), error)
            constant = coefficients.pop((), 0.0)
        values = frozen(np.array(list(coefficients.values())))
        return cls(parties, tuple(coefficients), values, constant, error)

    @property
    def _has_norms(self) -> bool:
        return any(map(_IS_FREE, self.parties))

    @cached_property
    def as_written(self) -> tuple[float, ...]:
        """The coefficients of the user's operators, where ``values`` are those of contractions."""
        values: tuple[float, ...] = tuple(self.values.tolist())
        if not self._has_norms:
            return values
        unscaled = []
        for word, value in zip(self.words, values, strict=True):
            unit = math.prod(self.parties[p].unit for p, _ in word)
            unscaled.append(value / unit if unit else 0.0)  # a product of tiny units underflows
        return tuple(unscaled)

    @cached_property
    def scale(self) -> float:
        """The largest coefficient in magnitude, the constant aside."""
        return max(map(abs, self.as_written), default=0.0)

    @property
    def exponent(self) -> int:
        """Computations run in units of ``2**exponent``, in which ``scale`` is in [1/2, 1)."""
        return math.frexp(self.scale)[1]

    def normalised(self) -> Array:
        """The values in units of ``2**exponent``."""
        return np.ldexp(self.values, -self.exponent)

    @property
    def degree(self) -> int:
        """The most letters in one word."""
        return max(map(len, self.words), default=0)

    def same_as(self, other: "Terms") -> bool:
        """Whether the two have equal coefficients, and this one allows for as much rounding."""
        if self.constant != other.constant or self.rounding < other.rounding:
            return False
        return self._in_order() == other._in_order()

    def _in_order(self) -> list[tuple[Word, float]]:
        return sorted(zip(self.words, self.values.tolist(), strict=True))

    def written(self, first_input: int = 0, most: int | None = None, constant: bool = True) -> str:
        """Write it as text, with at most ``most`` terms beside the constant."""
        terms: list[tuple[symbols.Product, float]] = []
        for word, value in islice(zip(self.words, self.as_written, strict=True), most):
            product = tuple(symbols.symbol_of(p, self.parties[p], letter) for p, letter in word)
            terms.append((product, value))
        left_out = len(self.words) - len(terms)
        if constant and self.constant:
            terms.insert(0, ((), self.constant))
        return symbols.written(terms, first_input, left_out)

    def __repr__(self) -> str:
        return self.written()


def _rounded(exact: dict[Word, Fraction], error: float) -> tuple[dict[Word, float], float]:
    """Round each coefficient to a double, and add to ``error`` all that this loses."""
    try:
        rounded = {word: float(coefficient) for word, coefficient in exact.items()}
    except OverflowError as overflow:
        raise InputError("a coefficient is too large for double precision") from overflow
    losses = [
        abs(Fraction(rounded[word]) - coefficient)
        for word, coefficient in exact.items()
        if rounded[word].as_integer_ratio() != coefficient.as_integer_ratio()
    ]
    if losses:
        error = round_up(sum(losses, Fraction(error)))
    return rounded, error


def _is_sum_of_events(polynomial: Polynomial, parties: Sequence[Party]) -> bool:
    """Whether it is a double plus small whole multiples of products of one measurement a party.

    A behaviour's constraints are. They are many, and need no fractions.
    """
    terms = polynomial.terms
    numerator, denominator = terms.get((), 0).as_integer_ratio()
    # The constant must be a double exactly: 53 bits over a power of two that is in range.
    is_power_of_two = denominator & (denominator - 1) == 0
    is_double = abs(numerator) < 2**53 and is_power_of_two and denominator <= 2**1000
    if not is_double or len(terms) >= _MOST_EVENTS:
        return False
    for product, coefficient in terms.items():
        if not product:
            continue
        if type(coefficient) is not int or abs(coefficient) >= _LARGEST_MULTIPLE:
            return False
        # Each factor must belong to another party, and none may be a free operator.
        measuring_parties = {p for p, _, _ in product if not parties[p].is_free}
        if not len(product) == len(measuring_parties) <= _MOST_PARTIES:
            return False
    return True


def _events_in_letters(polynomial: Polynomial, parties: tuple[Party, ...]) -> dict[Word, float]:
    """``in_letters`` for a sum of events, in doubles and without the polynomial's own constant."""
    total: dict[Word, float] = {}
    for product, coefficient in polynomial.terms.items():
        if product:
            for word, share in _event_in_letters(product, parties):
                total[word] = total.get(word, 0.0) + coefficient * share
    return {word: coefficient for word, coefficient in total.items() if coefficient}


@lru_cache(maxsize=256)  # every behaviour of a sweep has the same events
def _event_in_letters(
    event: symbols.Product, parties: tuple[Party, ...]
) -> tuple[tuple[Word, float], ...]:
    """Multiply an event out, into words and their coefficients."""
    expanded: list[tuple[Word, float]] = [((), 1.0)]
    for symbol in event:
        p = symbol[0]
        # Multiply by the symbol. ``letters_of`` gives twice it, with None for the identity.
        expanded = [
            (word if letter is None else (*word, (p, letter)), share * weight / 2)
            for letter, weight in symbols.letters_of(symbol, parties[p])
            for word, share in expanded
        ]
    return tuple(expanded)
