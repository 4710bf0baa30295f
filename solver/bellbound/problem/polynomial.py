"""Polynomials in the parties' operators, with exact coefficients."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from itertools import product as choices_of
from numbers import Complex, Integral, Rational, Real
from operator import itemgetter
from typing import Any, NoReturn

import numpy as np

from bellbound.problem import symbols
from bellbound.problem.scenario import PARTY_LETTERS, Party, Word, reduced, written_outcomes
from bellbound.problem.symbols import ADJOINT, OBSERVABLE, OPERATOR, Exact, Product, Symbol
from bellbound.support.errors import InputError, TooLargeError, whole_number
from bellbound.support.numerics import EPS

Parties = Mapping[int, Party]
# Larger expansions would run for minutes, and no level that fits in memory holds their terms.
MOST_PRODUCTS, _MOST_PRODUCTS_OF_A_POWER, _HIGHEST_POWER = 10**7, 300_000, 1000
_ABSENT = Party(0, 2)
_ADJOINTS = {OPERATOR: ADJOINT, ADJOINT: OPERATOR}


class Polynomial:
    """A sum of products of operators. Parties commute, and one party's operators do not.

    Build one from ``observables``, ``projectors`` and ``operators`` with +, -, *, / and **.

    Attributes:
        rounding: A float such as 0.6 or cos(0.3) stands for a number near it. This bounds the norm
            of what that changes, and an operator constraint holds within it.
    """

    __slots__ = ("_summands", "_terms", "parties", "rounding")

    def __init__(
        self, terms: dict[Product, Exact], parties: Parties, rounding: float = 0.0
    ) -> None:
        self._terms = terms
        self._summands: tuple[Polynomial, ...] = ()
        self.parties, self.rounding = parties, rounding

    @property
    def terms(self) -> dict[Product, Exact]:
        """Sums are carried out only now, so that ``sum`` of many terms takes linear time."""
        if self._summands:
            total: dict[Product, Exact] = {}
            waiting = [self]
            while waiting:
                part = waiting.pop()
                waiting += reversed(part._summands)
                for product, value in part._terms.items():
                    total[product] = total.get(product, 0) + value
            self._terms, self._summands = _without_zeros(total), ()
        return self._terms

    def __add__(self, other: "Polynomial | complex") -> "Polynomial":
        if (operand := _operand(other)) is None:
            return NotImplemented
        if isinstance(operand, ComplexPolynomial):
            return operand + self
        if operand._summands:  # or p + p, repeated, would double the work each time
            _ = operand.terms
        total = Polynomial(
            {}, merged([self.parties, operand.parties]), self.rounding + operand.rounding
        )
        total._summands = (self, operand)
        return total

    def __radd__(self, other: float) -> "Polynomial":
        return NotImplemented if (operand := _operand(other)) is None else operand + self

    def __neg__(self) -> "Polynomial":
        terms = {product: -value for product, value in self.terms.items()}
        return Polynomial(terms, self.parties, self.rounding)

    def __pos__(self) -> "Polynomial":
        return self

    def __sub__(self, other: "Polynomial | float") -> "Polynomial":
        return NotImplemented if (operand := _operand(other)) is None else self + -operand

    def __rsub__(self, other: float) -> "Polynomial":
        return (-self).__radd__(other)

    def __mul__(self, other: "Polynomial | complex | Fraction") -> "Polynomial":
        if (operand := _operand(other)) is None:
            return NotImplemented
        if isinstance(operand, ComplexPolynomial):
            return operand.__rmul__(self)
        parties = merged([self.parties, operand.parties])
        require_few_products(len(self.terms) * len(operand.terms), MOST_PRODUCTS)
        total: dict[Product, Exact] = {}
        for left, a in self.terms.items():
            for right, b in operand.terms.items():
                product, sign = _simplified(left + right) if left and right else (left + right, 1)
                total[product] = total.get(product, 0) + sign * a * b
        rounding = self.rounding and self.rounding * (operand._norm() + operand.rounding)
        rounding += operand.rounding and operand.rounding * self._norm()
        return Polynomial(_without_zeros(total), parties, rounding)

    __rmul__ = __matmul__ = __mul__

    def __truediv__(self, other: complex) -> "Polynomial":
        if isinstance(other, Complex) and other.imag:
            return self * (1 / other)
        factor, share = reciprocal(other), _relative_rounding(other)
        return self * Polynomial({(): factor}, {}, share and 2 * share / abs(other))

    def _norm(self) -> float:
        """A bound on the operator's norm, but for rounding; infinite beyond double precision."""
        try:
            return sum(
                abs(float(value)) * math.prod([self.parties[s[0]].norm or 1.0 for s in product])
                for product, value in self.terms.items()
            )
        except OverflowError:
            return math.inf

    def __pow__(self, power: int) -> "Polynomial":
        if whole_number("a power", power, 0) > _HIGHEST_POWER:
            raise TooLargeError(f"too large: a power is at most {_HIGHEST_POWER}")
        result, products = Polynomial({(): 1}, self.parties), 0
        for _ in range(power):
            products += math.prod(sum(len(p.terms) for p in _parts(own)) for own in (result, self))
            require_few_products(products, _MOST_PRODUCTS_OF_A_POWER)
            result *= self
        return result

    def dagger(self) -> "Polynomial":
        """The adjoint."""
        terms = {}
        for product, value in self.terms.items():
            flipped = (
                (p, x, kind if self.parties[p].hermitian else _ADJOINTS.get(kind, kind))
                for p, x, kind in reversed(product)
            )
            terms[tuple(sorted(flipped, key=itemgetter(0)))] = value
        return Polynomial(terms, self.parties, self.rounding)

    def __eq__(self, other: object) -> bool:
        """Whether the two are one operator, however each was written."""
        if (operand := _operand(other)) is None:
            return NotImplemented
        parts = _parts(self - operand)
        return not any(in_letters(own, listed(own.parties)) for own in parts)

    def __le__(self, other: object) -> NoReturn:
        raise InputError("constraints are on mean values; write mean(polynomial) <= number")

    __ge__ = __lt__ = __gt__ = __le__

    def __reduce__(self) -> tuple[type, tuple[dict[Product, Exact], Parties, float]]:
        return Polynomial, (self.terms, self.parties, self.rounding)

    def __repr__(self) -> str:
        return symbols.written(self.terms.items())

    def _repr_latex_(self) -> str:
        terms = list(self.terms.items())
        left_out = max(len(terms) - symbols.MOST_SHOWN, 0)
        return f"${symbols.typeset(symbols.written(terms[: symbols.MOST_SHOWN], 0, left_out))}$"


class ComplexPolynomial(Polynomial):
    """One with real coefficients, plus i times another. It has ``terms`` once that cancels."""

    __slots__ = ("imaginary", "real")

    def __init__(self, real: Polynomial, imaginary: Polynomial) -> None:
        parties, rounding = (
            merged([real.parties, imaginary.parties]),
            real.rounding + imaginary.rounding,
        )
        super().__init__({}, parties, rounding)
        self.real, self.imaginary = real, imaginary

    def hermitian(self) -> Polynomial:
        """The real polynomial that it is but for ``rounding``."""
        parties = listed(self.parties)
        left = sum(map(abs, in_letters(self.imaginary, parties).values()))
        if left > (allowed := self.rounding + 1e-12 * self.real._norm()):
            if (
                sum(
                    map(abs, in_letters(self.imaginary + self.imaginary.dagger(), parties).values())
                )
                > allowed
            ):
                raise InputError(
                    "an expression with complex coefficients must be Hermitian; add its dagger()"
                )
            raise InputError(
                "a commutator with an imaginary coefficient needs complex moments, and ours are "
                "real; complex coefficients must cancel once the terms are written in projectors"
            )
        return Polynomial(self.real.terms, self.parties, self.rounding + float(left) * (1 + EPS))

    @property
    def terms(self) -> dict[Product, Exact]:
        return self.hermitian().terms

    def __add__(self, other: "Polynomial | complex") -> Polynomial:
        if (operand := _operand(other)) is None:
            return NotImplemented
        return ComplexPolynomial(*map(Polynomial.__add__, _parts(self), _parts(operand)))

    __radd__ = __add__

    def __neg__(self) -> Polynomial:
        return ComplexPolynomial(-self.real, -self.imaginary)

    def __mul__(self, other: "Polynomial | complex | Fraction") -> Polynomial:
        return (
            NotImplemented
            if (operand := _operand(other)) is None
            else _complex_product(self, operand)
        )

    def __rmul__(self, other: "Polynomial | complex | Fraction") -> Polynomial:
        return (
            NotImplemented
            if (operand := _operand(other)) is None
            else _complex_product(operand, self)
        )

    __matmul__ = __mul__

    def dagger(self) -> Polynomial:
        return ComplexPolynomial(self.real.dagger(), -self.imaginary.dagger())

    def __reduce__(self) -> Any:
        return ComplexPolynomial, (self.real, self.imaginary)

    def __repr__(self) -> str:
        return f"{self.real!r} + i ({self.imaginary!r})"

    def _repr_latex_(self) -> str:
        return f"{self.real._repr_latex_()[:-1]} + i ({self.imaginary._repr_latex_()[1:-1]})$"


def _parts(own: Polynomial) -> tuple[Polynomial, Polynomial]:
    return (
        (own.real, own.imaginary)
        if isinstance(own, ComplexPolynomial)
        else (own, Polynomial({}, {}))
    )


def _complex_product(left: Polynomial, right: Polynomial) -> Polynomial:
    (a, b), (c, d) = _parts(left), _parts(right)
    return ComplexPolynomial(a * c - b * d, a * d + b * c)


def require_few_products(count: int, most: int) -> None:
    if count > most:
        raise TooLargeError(f"too large: the polynomial expands to more than {most:,} products")


def exact(value: object) -> Exact | None:
    """A real number without any rounding; None for anything that is not a number."""
    if type(value) is float and value % 1 > 0:  # the usual case, which the tests below slow
        return Fraction(*value.as_integer_ratio())
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if isinstance(value, Complex) and not isinstance(value, Real):
        if value.imag:
            raise InputError(f"coefficients must be real, not {value}")
        return exact(value.real)
    if not isinstance(value, Real | Decimal):
        return None
    if not math.isfinite(value):
        raise InputError(f"numbers must be finite, not {value}")
    above, below = value.as_integer_ratio()  # type: ignore[union-attr]
    return int(above) if below == 1 else Fraction(above, below)


def reciprocal(value: object) -> Fraction:
    if not (divisor := exact(value)):
        raise InputError("one can divide only by a number other than 0")
    return 1 / Fraction(divisor)


def _operand(value: object) -> Polynomial | None:
    if isinstance(value, Polynomial):
        return value
    if isinstance(value, Complex) and value.imag:  # each part is rounded relative to the whole
        error = abs(complex(value)) * max(map(_relative_rounding, (value.real, value.imag)))
        parts = (
            Polynomial(_without_zeros({(): exact(own) or 0}), {}, error)
            for own in (value.real, value.imag)
        )
        return ComplexPolynomial(*parts)
    if not (number := exact(value)):
        return None if number is None else Polynomial({}, {})
    share = _relative_rounding(value)
    return Polynomial({(): number}, {}, share and share * abs(float(number)))


def _relative_rounding(value: object) -> float:
    """Two units in a float's last place; none for one with few binary digits, such as 0.75."""
    if not isinstance(value, float | complex | np.inexact):
        return 0.0
    unit = EPS if isinstance(value, float | complex) else float(np.finfo(value.real).eps)
    above, below = value.real.as_integer_ratio()
    is_short = abs(above) <= 1 / unit if below == 1 else max(abs(above), below) <= unit**-0.5
    return 0.0 if is_short else 2 * unit


def _without_zeros(terms: dict[Product, Exact]) -> dict[Product, Exact]:
    return {product: value for product, value in terms.items() if value}


def _simplified(product: Product) -> tuple[Product, int]:
    """Order by party and merge neighbours of one measurement. The sign is 0 if it vanishes."""
    kept: list[Symbol] = []
    sign = 1
    for symbol in sorted(product, key=itemgetter(0)):
        if not kept or kept[-1][:2] != symbol[:2] or symbol[2] in _ADJOINTS:
            kept.append(symbol)
            continue
        low, high = sorted((kept.pop()[2], symbol[2]))
        if high != OBSERVABLE:
            kept.append((symbol[0], symbol[1], high))
            sign *= 1 - 2 * high if low == OBSERVABLE else int(low == high)
    return tuple(kept), sign


def merged(scenarios: Iterable[Parties]) -> Parties:
    """One scenario that holds them all. A party has the most inputs that any of them gives it."""
    parties: dict[int, Party] = {}
    for scenario in scenarios:
        for index, party in scenario.items():
            known = parties.setdefault(index, party)
            if known is not party and not alike(known, party):
                raise InputError(
                    f"party {PARTY_LETTERS[index]} has {_kind(known)} in one place "
                    f"and {_kind(party)} in another"
                )
            if party.inputs > known.inputs:
                parties[index] = party
    return parties


def alike(one: Party, other: Party) -> bool:
    """Whether the inputs that both have are of one kind."""
    shared = range(min(one.inputs, other.inputs) if one.by_input or other.by_input else 0)
    return (one.outcomes, one.norm, one.hermitian) == (
        other.outcomes,
        other.norm,
        other.hermitian,
    ) and all(one.outcomes_of(x) == other.outcomes_of(x) for x in shared)


def listed(parties: Parties, commuting: bool = False) -> tuple[Party, ...]:
    """The parties by their place in the alphabet, at least two, with the gaps filled."""
    found = (parties.get(index, _ABSENT) for index in range(max([1, *parties]) + 1))
    return tuple(p if p.commuting == commuting else replace(p, commuting=commuting) for p in found)


def _kind(party: Party) -> str:
    if party.is_free:
        return f"{'Hermitian ' * party.hermitian}operators of norm {party.norm:g}"
    return f"{written_outcomes(party)} outcomes"


def in_letters(polynomial: Polynomial, parties: Sequence[Party]) -> dict[Word, Fraction]:
    """The exact coefficient of each reduced word, without the zeros."""
    # Fractions are slow, so the sums are of whole numbers over one denominator.
    terms, total = polynomial.terms, dict[Word, Exact]()
    longest, products = max(map(len, terms), default=0), 0
    common = math.lcm(*{value.denominator for value in terms.values()})
    for factors, value in terms.items():
        whole = value.numerator * (common // value.denominator) << longest - len(factors)
        choices = [symbols.letters_of(s, parties[s[0]]) for s in factors]
        require_few_products(products := products + math.prod(map(len, choices)), MOST_PRODUCTS)
        for choice in choices_of(*choices):
            letters = []
            share: Exact = whole
            for symbol, (letter, weight) in zip(factors, choice, strict=True):
                share *= weight
                if letter is not None:
                    letters.append((symbol[0], letter))
            if (word := reduced(letters, parties)) is not None:
                total[word] = total.get(word, 0) + share
    return {word: Fraction(value, common << longest) for word, value in total.items() if value}
