"""Read a symmetric expression such as ``2 S0 - S00 / 2 + S01 - S11 / 2 <= 2 n``.

inequality = [name "="] sum [("<=" | ">=") sum]

The letter n or N is the number of parties. All arithmetic is exact, since a rounding error in a
coefficient would be multiplied by the number of its correlators.
"""

import re
import sys
import unicodedata
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, NoReturn

from bellbound.problem.symmetric import Key, key_of, name_of
from bellbound.reading.expression import tokens
from bellbound.reading.expression.grammar import ADVICE, Grammar
from bellbound.reading.expression.tokens import Token
from bellbound.support.clock import ENDLESS, Clock
from bellbound.support.errors import InputError

_PARTIES = ("n", "N")
_VULGAR_FRACTION = re.compile("[¼-¾⅐-⅞]")  # one character, such as ½
_MOST_BITS = 2000  # of a numerator or a denominator, which is more than a coefficient may have
_MOST_POWER = 100
_TERM = re.compile(r"S_?[{\[(]?\s?([0-9]+)\s?[}\])]?")
_TERMS_ARE = "a term is S with one digit for each party's input, such as S0 or S01"


class SymmetricText(NamedTuple):
    """What a text says for one number of parties.

    Attributes:
        terms: To maximise, as ``symmetric_value`` takes them.
        bound: The stated bound on that, if there is one. No computation uses it.
        negated: The text has a lower bound, so both are minus what it says.
    """

    terms: dict[str, Fraction]
    bound: Fraction | None
    negated: bool


def parse(text: str, parties: int) -> SymmetricText:
    return _SymmetricParser(text, parties).inequality()


@dataclass
class _Linear:
    """A combination of the sums S_key. It is the grammar's ``Operand``."""

    terms: dict[Key, Fraction]

    @classmethod
    def number(cls, value: Fraction) -> "_Linear":
        return cls({(): value})

    def __post_init__(self) -> None:
        self._require_few_digits()

    def _require_few_digits(self) -> None:
        for coefficient in self.terms.values():
            if max(coefficient.as_integer_ratio(), key=abs).bit_length() > _MOST_BITS:
                raise InputError("the number has too many digits")

    @property
    def is_number(self) -> bool:
        return not any(self.terms)

    @property
    def term_count(self) -> int:
        return len(self.terms)

    @property
    def constant(self) -> float:
        return self.terms.get((), 0)  # type: ignore[return-value]  # a double may overflow

    def as_number(self) -> Fraction:
        if not self.is_number:
            raise InputError("only a number may stand here; a term of two parties is written S01")
        return self.terms.get((), Fraction(0))

    def add(self, other: "_Linear", sign: float) -> None:
        for key, coefficient in other.terms.items():
            self.terms[key] = self.terms.get(key, 0) + int(sign) * coefficient
        self._require_few_digits()

    def times(self, other: "_Linear", clock: Clock) -> "_Linear":
        number, rest = (self, other) if self.is_number else (other, self)
        factor = number.as_number()
        return _Linear({key: factor * coefficient for key, coefficient in rest.terms.items()})

    def reciprocal(self) -> "_Linear":
        if not self.as_number():
            raise InputError("it divides by zero")
        return _Linear.number(1 / self.as_number())

    def power(self, exponent: "_Linear") -> "_Linear":
        times = exponent.as_number()
        if times.denominator != 1 or abs(times) > _MOST_POWER:
            raise InputError(f"a power must be a whole number up to {_MOST_POWER}")
        base = self.reciprocal() if times < 0 else self
        return _Linear.number(base.as_number() ** abs(times.numerator))

    def root(self) -> "_Linear":
        _refuse_irrational()

    def function(self, name: str) -> "_Linear":
        _refuse_irrational()

    def xor(self, other: "_Linear") -> "_Linear":
        raise InputError("expected + or -")

    def mean(self) -> "_Linear":
        return self


def _refuse_irrational() -> NoReturn:
    raise InputError("the coefficients are exact here; write this as a decimal or a fraction")


class _SymmetricParser(Grammar[_Linear]):
    def __init__(self, text: str, parties: int) -> None:
        super().__init__(text.replace("𝒮", "S"), ENDLESS)
        self._parties = parties
        self._after_denominators: set[Token] = set()  # the token that follows each

    def inequality(self) -> SymmetricText:
        name = tokens.name_of(self._text)
        has_name = name is not None and not _TERM.fullmatch(name.strip("<> "))
        self._start_at(tokens.name_length(self._text) if has_name else 0)
        self._classify_token()
        if self._token.kind == "end":
            raise InputError("the expression is empty")
        label = tokens.EQUATION_NUMBER.match(self._text, self._token.offset)
        if label and re.match(r"\s+[^\s*/]", self._text[label.end() :]):
            self._refuse_equation_number(label[0])
        expression = self._sum()
        bound = None
        negated = False
        if self._token.kind in ("at_most", "at_least"):
            relation = self._take()
            other_side = self._sum()
            negated = relation.kind == "at_least"
            if expression.is_number:  # as in 0 <= S0
                expression, other_side = other_side, expression
                negated = not negated
            if not other_side.is_number:
                self._fail(
                    "only a number may stand beyond it; move the terms to one side", relation
                )
            bound = other_side.as_number()
            if abs(bound) > sys.float_info.max:
                self._fail("the bound is too large for double precision", relation)
        if self._token.kind in ("at_most", "at_least"):
            self._fail("two bounds are two inequalities; give one at a time")
        if self._token.kind != "end":
            self._fail(ADVICE.get(self._token.kind, "expected + or -"))

        sign = -1 if negated else 1
        terms = {name_of(key): sign * coefficient for key, coefficient in expression.terms.items()}
        return SymmetricText(terms, None if bound is None else sign * bound, negated)

    def _take(self) -> Token:
        taken = super()._take()
        self._classify_token()
        return taken

    def _classify_token(self) -> None:
        """Make n a term for the grammar and ½ a number, and refuse any other unknown token."""
        token = self._token
        if token.kind != "other":
            return
        if token.text in _PARTIES:
            self._token = token._replace(kind="operator")
        elif _VULGAR_FRACTION.fullmatch(token.text):
            self._token = token._replace(kind="number")
        elif re.fullmatch("[nN]S", token.text):
            self._fail(f"write a space or * between {token.text[0]} and S")
        else:
            self._fail(f"{_TERMS_ARE}, and n is the number of parties")

    def _ends_product(self) -> bool:
        """Refuse the (3) of "... <= 2 n, (3)", which would otherwise be a factor."""
        label = tokens.EQUATION_NUMBER.match(self._text, self._token.offset)
        if label:
            self._refuse_equation_number(label[0])
        return False

    def _refuse_equation_number(self, label: str) -> NoReturn:
        self._fail(f"is {label} an equation number or a factor? Remove it, or write a *")

    def _multiply(self, left: _Linear, right: _Linear, token: Token) -> _Linear:
        """Refuse S00 / n(n - 1) and S0 / 2n, where papers mean both factors below the line.

        ``token`` is the * or / between the operands, or else the first token of ``right``.
        """
        if token.kind == "over":
            self._after_denominators.add(self._token)
        elif token in self._after_denominators and token.kind != "times" and right.is_number:
            self._fail("is it above or below the fraction line? Add brackets", token)
        return super()._multiply(left, right, token)

    def _zero(self) -> _Linear:
        return _Linear({})

    def _number(self, token: Token) -> _Linear:
        if _VULGAR_FRACTION.fullmatch(token.text):
            spelt_out = unicodedata.normalize("NFKC", token.text).translate(tokens.PLAIN)
            return _Linear.number(Fraction(spelt_out))
        _, _, exponent = token.text.lower().partition("e")
        if len(token.text) > _MOST_BITS or len(exponent) > 4:
            raise InputError("the number has too many digits")
        return _Linear.number(Fraction(token.text))

    def _multiple_of_pi(self, factor: float) -> _Linear:
        _refuse_irrational()

    def _term(self, token: Token) -> _Linear:
        if token.text in _PARTIES:
            return _Linear.number(Fraction(self._parties))
        match = _TERM.fullmatch(token.text)
        if not match:
            raise InputError(_TERMS_ARE)
        return _Linear({key_of(match[1]): Fraction(1)})
