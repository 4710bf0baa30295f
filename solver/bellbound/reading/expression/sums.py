"""Sums of products of observables, with a running bound on their rounding error."""

import math
from dataclasses import dataclass
from decimal import Decimal

from bellbound.problem.scenario import PARTY_LETTERS
from bellbound.problem.symbols import Product
from bellbound.support.errors import InputError
from bellbound.support.numerics import EPS, SMALLEST

_HIGHEST_POWER = 1000
Term = Product  # at most one symbol a party, with the inputs as the text numbers them


@dataclass(slots=True)
class Sum:
    """``error`` bounds the summed distance of the coefficients from the ones that were written.

    ``averaged`` marks an expectation value, which may be multiplied by numbers only.
    """

    terms: dict[Term, float]
    error: float = 0.0
    averaged: bool = False

    @classmethod
    def number(cls, text: str) -> "Sum":
        value = float(text)
        exact = value < 2**53 and (text.isdigit() or (len(text) < 9 and Decimal(text) == value))
        return cls({(): value}, 0.0 if exact else EPS * value + SMALLEST)

    @classmethod
    def of_pi(cls, factor: float = 1.0) -> "Sum":
        return cls({(): factor * math.pi}, 2 * EPS * factor * math.pi)

    @property
    def is_number(self) -> bool:
        return len(self.terms) == 1 and () in self.terms

    def add(self, other: "Sum", sign: float) -> None:
        terms = self.terms
        for term, value in other.terms.items():
            if term in terms:
                before = terms[term]
                terms[term] += sign * value
                self.error += EPS * abs(terms[term]) if before and value else 0.0
            else:
                terms[term] = sign * value
        self.error += other.error
        self.averaged |= other.averaged

    def times(self, other: "Sum") -> "Sum":
        averaged = self.averaged or other.averaged
        if averaged and not (self.is_number or other.is_number):
            raise InputError("a product of averages is not linear; write <A1 B1>, not <A1><B1>")
        terms: dict[Term, float] = {}
        error = self.error * other.error
        for left, a in self.terms.items():
            for right, b in other.terms.items():
                term = _product(left, right) if left and right else left or right
                if term in terms or not (abs(a) == 1 or abs(b) == 1):
                    error += EPS * (2 * abs(a * b) + abs(terms.get(term, 0.0))) + SMALLEST
                terms[term] = terms.get(term, 0.0) + a * b
        if self.error or other.error:
            error += self.error * other._norm() + other.error * self._norm() + SMALLEST
        return Sum(terms, error, averaged)

    def reciprocal(self) -> "Sum":
        value = self._value("divide by")
        if not abs(value) > 2 * self.error:
            raise InputError("it divides by zero")
        relative = 2 * self.error / abs(value) + EPS
        return Sum({(): 1 / value}, relative / abs(value) + SMALLEST)

    def root(self) -> "Sum":
        value = self._value("take the root of")
        if not value >= 0:
            raise InputError("it takes the root of a negative number")
        root = math.sqrt(value)
        inherited = self.error / root if root else math.sqrt(self.error)
        return Sum({(): root}, inherited + EPS * root)

    def power(self, exponent: "Sum") -> "Sum":
        """A number to a whole power, or to one half."""
        self._value("take a power of")
        count = exponent._value("raise to")
        if count == 0.5 and exponent.error < EPS:
            return self.root()
        if exponent.error >= 0.25 or abs(count - round(count)) > exponent.error:
            raise InputError("a power is a whole number or 1/2")
        if abs(self.terms[()]) == 1 and not self.error:
            return Sum({(): self.terms[()] ** (round(count) % 2)})
        if abs(count) > _HIGHEST_POWER:
            raise InputError(f"a power is at most {_HIGHEST_POWER}")
        result = Sum({(): 1.0})
        for _ in range(abs(round(count))):
            result = result.times(self)
        return result.reciprocal() if count < 0 else result

    def function(self, name: str) -> "Sum":
        """The library's functions are taken to be good to two units in the last place."""
        if name == "tan":
            return self.function("sin").times(self.function("cos").reciprocal())
        value = self._value(f"take {name} of")
        if abs(value) > 700 or self.error > 1e-3:
            raise InputError(f"the argument of {name} is too large")
        found = {"cos": math.cos, "sin": math.sin, "exp": math.exp}[name](value)
        slope = 2 * found if name == "exp" else 1.0
        return Sum({(): found}, slope * self.error + 2 * EPS * abs(found) + SMALLEST)

    def xor(self, other: "Sum") -> "Sum":
        total = self._value("add modulo 2") + other._value("add modulo 2")
        if total % 1:
            raise InputError("only whole numbers add modulo 2")
        return Sum({(): total % 2})

    def total_error(self) -> float:
        """Doubling covers the rounding of the error bound itself."""
        if not (all(map(math.isfinite, self.terms.values())) and math.isfinite(2 * self.error)):
            raise InputError("the expression holds a number too large for double precision")
        return 2 * self.error

    def _value(self, action: str) -> float:
        if not self.is_number:
            raise InputError(f"one can {action} a number only")
        if not math.isfinite(self.terms[()]):
            raise InputError("a number is too large for double precision")
        return self.terms[()]

    def _norm(self) -> float:
        return sum(map(abs, self.terms.values()))


def _product(left: Term, right: Term) -> Term:
    if left[-1][0] < right[0][0]:
        return left + right
    shared = {symbol[0] for symbol in left} & {symbol[0] for symbol in right}
    if shared:
        raise InputError(
            f"a term has two observables of party {PARTY_LETTERS[min(shared)]}; "
            "is a + or - missing?"
        )
    return tuple(sorted(left + right))
