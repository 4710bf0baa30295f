"""A recursive-descent parser, from tokens to a polynomial.

inequality = sum ["<=" sum]
constraint = sum ("=" | "<=" | ">=") sum
sum        = product {sign product}
product    = {sign} factor {["*" | "/"] factor}
factor     = number | observable | event | bracket sum bracket | root factor
           | fraction factor factor
"""

import re
from collections.abc import Callable
from typing import NoReturn

from bellbound.problem.constraint import Relation
from bellbound.problem.scenario import PARTY_LETTERS
from bellbound.problem.symbols import OBSERVABLE, Symbol
from bellbound.reading.expression import events, tokens
from bellbound.reading.expression.sums import Sum
from bellbound.support.errors import InputError

_CLOSES = {"(": ")", "[": "]", "{": "}", "<": ">", "\\langle": ">"}
_STARTS_FACTOR = frozenset({"number", "operator", "event", "open", "root", "fraction", "average"})
_DEEPEST = 50
_MOST_EXPANDED = 4 * 10**6  # products of terms, beyond one for each character of the text
_RELATIONS: dict[str, Relation] = {"equals": "=", "at_most": "<=", "at_least": ">="}
_REVERSED: dict[Relation, Relation] = {"=": "=", "<=": ">=", ">=": "<="}
_ADVICE = {
    "equals": "the expression is an equation; write its bound with <=",
    "probability": "write a probability with its outcomes and inputs, as in p(01|10) or pA(0|1)",
    "at_least": "bounds are upper bounds; negate the expression and write <=",
    "other": "terms are numbers and observables with an input number, such as 1/2 A1 B2",
    "close": "no bracket is open, or a term is missing",
}


class Parser:
    def __init__(self, text: str) -> None:
        self._text = text.translate(tokens.PLAIN)
        self._start(0)
        self._depth = 0
        self._allowance = _MOST_EXPANDED + len(text)
        self._observables: dict[str, Symbol] = {}
        self._exponent_e: tokens.Token | None = None

    def _start(self, offset: int) -> None:
        self._stream = tokens.scan(self._text, offset)
        self._token = next(self._stream)

    def constraint(self) -> tuple[Sum, Relation]:
        """The left side less the right, or the reverse if only the left is a number."""
        if re.match(r"\s*[A-Za-z]+\s*[<>]?=[^=]*[A-Za-z]_?[({0-9].*=", self._text):
            self._start(tokens.name_length(self._text))
        left = self._sum()
        if self._token[0] not in _RELATIONS:
            self._fail("a constraint needs =, <= or >= and a right side")
        relation = _RELATIONS[self._take()[0]]
        right = self._sum()
        if self._token[0] != "end":
            self._fail("a constraint has one relation; give the two sides of a range apart")
        if left.is_number and not right.is_number:
            left, right, relation = right, left, _REVERSED[relation]
        left.add(right, -1.0)
        return left, relation

    def inequality(self) -> tuple[Sum, float | None]:
        """The left-hand side, and the number on the right if there is one."""
        self._start(tokens.name_length(self._text))
        if self._token[0] == "end":
            raise InputError("the expression is empty")
        left, right = self._sum(), None
        if self._token[0] == "at_most":
            relation = self._take()
            side = self._sum()
            if not side.is_number:
                self._fail("only a number may follow it; move the terms to the left", relation)
            right = side.terms[()]
        if self._token[0] != "end":
            self._fail(_ADVICE.get(self._token[0], "expected + or -"))
        if tokens.name_length(self._text) and not self._observables:
            raise InputError("the expression is an equation; write its bound with <=")
        if self._exponent_e and any(party == 3 for party, _, _ in self._observables.values()):
            self._fail("is E an exponent or a party? Write 2 E1 or 2e1", self._exponent_e)
        return left, right

    def _take(self) -> tokens.Token:
        token, self._token = self._token, next(self._stream, self._token)
        return token

    def _fail(self, problem: str, token: tokens.Token | None = None) -> NoReturn:
        raise tokens.error_at(self._text, token or self._token, problem)

    def _at(self, token: tokens.Token, operation: Callable[[], Sum]) -> Sum:
        """Do some arithmetic, and blame its errors on a token."""
        try:
            return operation()
        except InputError as error:
            self._fail(str(error), token)

    def _sign(self) -> float:
        sign = 1.0
        while self._token[0] == "sign":
            sign = -sign if self._take()[1] == "-" else sign
        return sign

    def _sum(self) -> Sum:
        total = Sum({})
        while True:
            sign = self._sign()
            total.add(self._product(), sign)
            if self._token[0] != "sign":
                return total

    def _product(self) -> Sum:
        product, divided = self._factor(), False
        while True:
            token = self._token
            kind = token[0]
            if kind in ("times", "over"):
                self._take()
                factor, sign = Sum({}), self._sign()
                factor.add(self._factor(), sign)
                if kind == "over":
                    factor = self._at(token, factor.reciprocal)
            elif kind == "number":
                self._fail("a +, - or * is missing before it")
            elif kind == "root" and divided:
                self._fail("is it above or below the fraction line? Add brackets")
            elif kind in _STARTS_FACTOR:
                factor = self._factor()
            else:
                return product
            product, divided = self._multiply(product, factor, token), kind == "over"

    def _multiply(self, left: Sum, right: Sum, token: tokens.Token) -> Sum:
        self._allowance -= len(left.terms) * len(right.terms)
        if self._allowance < 0:
            self._fail("the brackets expand to millions of terms; give a table instead", token)
        return self._at(token, lambda: left.times(right))

    def _factor(self) -> Sum:
        token = self._token
        kind, text, _ = token
        if kind not in _STARTS_FACTOR:
            self._fail(_ADVICE.get(kind, "a term is missing"))
        self._take()
        if kind == "operator":
            return Sum({(self._observable(token),): 1.0})
        if kind == "event":
            event = self._at(token, lambda: Sum({events.event(text): 1.0}))
            event.averaged = text[0] in "pP"
            self._observables[text] = next(iter(event.terms))[0]
            return event
        if kind == "number":
            if "E" in text and text.partition("E")[2].isdigit():
                self._exponent_e = token
            return Sum.number(text)
        self._depth += 1
        if self._depth > _DEEPEST:
            self._fail(f"brackets are nested more than {_DEEPEST} deep", token)
        factor = self._nested(token)
        self._depth -= 1
        return factor

    def _nested(self, token: tokens.Token) -> Sum:
        kind, text, _ = token
        if kind == "root":
            if self._token[1] == "[":
                self._fail("only square roots are read")
            return self._at(token, self._factor().root)
        if kind == "fraction":
            if self._token[1] != "{":
                self._fail("write a fraction with braces, as \\frac{1}{2}")
            above = self._factor()
            return self._multiply(above, self._at(token, self._factor().reciprocal), token)
        if kind == "average":
            inner = self._factor()
        else:
            inner = self._sum()
            found, closing, _ = self._token
            if found in _ADVICE and found != "close":
                self._fail(_ADVICE[found])
            if closing.replace("\\rangle", ">") != _CLOSES[text]:
                self._fail("it is never closed (write a bound with <=)", token)
            self._take()
        inner.averaged |= kind == "average" or _CLOSES[text] == ">"
        return inner

    def _observable(self, token: tokens.Token) -> Symbol:
        text = token[1]
        if text not in self._observables:
            digits = re.sub(r"[^0-9]", "", text)
            if len(digits) > 9:
                self._fail("the input number is too large", token)
            self._observables[text] = PARTY_LETTERS.index(text[0].upper()), int(digits), OBSERVABLE
        return self._observables[text]
