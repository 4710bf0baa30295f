"""Number fields, and the recognition of their elements from digits by lattice reduction."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

from flint import arb, ctx, fmpq, fmpq_poly, fmpz, fmpz_mat, fmpz_poly

from bellbound.proof.squares import Number, Root

Element = Any  # FLINT's polynomial over the rationals, in the field's generator
Real = Any  # one of FLINT's balls, or a double


class NoClosedFormError(Exception):
    """A step of the search has failed, for the reason given."""


class HighDegreeError(NoClosedFormError):
    """The number itself is out of reach, so no other level can help."""


@contextmanager
def precision(bits: int) -> Iterator[None]:
    before, ctx.prec = ctx.prec, bits
    try:
        yield
    finally:
        ctx.prec = before


def rational(value: Fraction | float) -> Any:
    return fmpq(*value.as_integer_ratio())


def fraction(value: Any) -> Fraction:
    if isinstance(value, arb):
        whole, exponent = map(int, value.mid().man_exp())
        return whole * Fraction(2) ** exponent
    return Fraction(int(value.p), int(value.q))


def relation(values: Sequence[Real], bits: int) -> list[int] | None:
    """Whole numbers that cancel the values, if they are far smaller than chance would allow."""
    count = len(values)
    scale = 2**bits / max(abs(fraction(arb(value))) for value in values)
    rows = [
        [int(k == j) for j in range(count)] + [round(fraction(arb(v)) * scale)]
        for k, v in enumerate(values)
    ]
    *found, miss = map(int, fmpz_mat(rows).lll().tolist()[0])
    height = max(map(abs, [*found, miss]))
    return found if count * math.log2(height) <= 0.8 * bits - 4 else None


class Field:
    """The rationals with one real algebraic integer, given by its polynomial and its digits."""

    def __init__(self, polynomial: Sequence[int], near: Real) -> None:
        self.polynomial, self.degree = tuple(polynomial), len(polynomial) - 1
        self.modulus, self._near, self._roots = (
            fmpq_poly(list(polynomial)),
            arb(near),
            dict[int, Real](),
        )

    @classmethod
    def around(cls, value: Real, bits: int, highest: int) -> "Field":
        """The least that holds this number."""
        for degree in sorted({min(2**k, highest) for k in range(7)}):
            if found := relation([arb(value) ** k for k in range(degree + 1)], bits):
                factors = (own for own, _ in fmpz_poly(found).factor()[1])
                least = min(factors, key=lambda own: abs(own(arb(value))).mid(), default=None)
                if least is not None:
                    return cls._generated([int(c) for c in least.coeffs()], arb(value))
        raise HighDegreeError("no small polynomial has this root")

    @classmethod
    def _generated(cls, polynomial: list[int], value: Real) -> "Field":
        """By a square root, or else by the least multiple of the value that is an integer."""
        degree, leading = len(polynomial) - 1, polynomial[-1]
        if degree == 1:
            return cls((0, 1), 0)
        if degree == 2:
            factors = fmpz(polynomial[1] ** 2 - 4 * polynomial[0] * leading).factor_smooth(20)
            free = math.prod(int(p) for p, power in factors if power % 2)
            return cls((-free, 0, 1), arb(free).sqrt())
        monic, scale = [Fraction(c, leading) for c in polynomial], Fraction(leading)
        for p, _ in fmpz(leading * polynomial[0]).factor_smooth(16):
            while all(
                (c * (scale / int(p)) ** (degree - k)).denominator == 1 for k, c in enumerate(monic)
            ):
                scale /= int(p)
        return cls(
            [int(c * scale ** (degree - k)) for k, c in enumerate(monic)], value * rational(scale)
        )

    def generator(self, bits: int) -> Real:
        bits = 1 << max(bits, 128).bit_length()
        if bits not in self._roots:
            with precision(bits):
                roots = (
                    z.real
                    for z, _ in fmpz_poly(list(self.polynomial)).complex_roots()
                    if z.imag == 0
                )
                self._roots[bits] = min(roots, key=lambda root: abs(root - self._near).mid())
        return self._roots[bits]

    def root(self, bits: int) -> Root:
        """For a certificate, in a range of so many bits."""
        middle = Fraction(round(fraction(self.generator(bits + 200)) * 2**bits), 2**bits)
        return Root(self.polynomial, middle - Fraction(1, 2**bits), middle + Fraction(1, 2**bits))

    def recognised(self, value: Real, bits: int) -> Element | None:
        if abs(fraction(arb(value))) < Fraction(1, 2 ** int(0.8 * bits)):
            return fmpq_poly()
        for count in sorted({1, self.degree}):
            found = relation([value, *(self.generator(bits) ** k for k in range(count))], bits)
            if found and found[0]:
                return fmpq_poly(found[1:]) / -found[0]
        return None

    def times(self, a: Element, b: Element) -> Element:
        return a * b % self.modulus

    def inverse(self, a: Element) -> Element:
        return a.xgcd(self.modulus)[1]

    def real(self, a: Element, bits: int = 100) -> Real:
        bits += height(a) + self.degree * max(map(abs, self.polynomial)).bit_length()
        with precision(bits):
            return a.numer()(self.generator(bits)) / a.denom() + arb(0)

    def number(self, a: Element) -> Number:
        own = tuple(map(fraction, a.coeffs()))
        return own + (Fraction(),) * (self.degree - len(own))


def height(a: Element) -> int:
    """In bits."""
    return int(max(a.numer().height_bits(), a.denom().bit_length()))
