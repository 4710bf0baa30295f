"""A recursive-descent parser, from tokens to a polynomial.

inequality = [name "="] ([number relation] (sum | "|" sum "|") [relation number] | sum relation sum)
constraint = sum ("=" | "<=" | ">=") sum
sum        = product {sign product}
product    = {sign} factor {["*" | "/"] factor}
factor     = atom ["^" {sign} atom]
atom       = number | pi | observable | event | bracket sum bracket | root atom
           | fraction atom atom | function ["^" atom] factor
"""

import re
import warnings
from collections.abc import Callable
from functools import partial
from typing import NoReturn

from bellbound.problem.constraint import Relation
from bellbound.problem.symbols import OBSERVABLE, Symbol
from bellbound.reading.expression import events, latex, tokens
from bellbound.reading.expression.sides import Side, sides
from bellbound.reading.expression.sums import Sum
from bellbound.support.errors import InputError

_CLOSES = {"(": ")", "[": "]", "{": "}", "<": ">", "\\langle": ">"}
_TERMS = frozenset({"operator", "primed", "event", "relation", "correlator"})
_STARTS_FACTOR = _TERMS | {"number", "open", "root", "fraction", "average", "function", "pi"}
_LETTERED = re.compile(r"(?<![A-Za-z\\])([A-Za-z])_?[{(\[]?\s?([0-9]+)")
_BREAK = re.compile(r"\n|\\\\")
_DEEPEST = 50
_MOST_EXPANDED = 4 * 10**6  # products of terms, beyond one for each character of the text
_RELATIONS: dict[str, Relation] = {"equals": "=", "at_most": "<=", "at_least": ">="}
_REVERSED: dict[Relation, Relation] = {"=": "=", "<=": ">=", ">=": "<="}
_ADVICE = {
    "equals": "the expression is an equation; write its bound with <=",
    "probability": "write a probability with its outcomes and inputs, as in p(01|10) or pA(0|1)",
    "bar": "an absolute value must enclose the whole expression; give each choice of signs apart",
    "other": "terms are numbers and observables with an input number, such as 1/2 A1 B2",
    "break": "a line break is no product. Start the line with + or *; "
    "for one inequality a line, use `bellbound value` or read_all",
    "close": "no bracket is open, or a term is missing",
}


class Parser:
    """With ``projectors``, A1 is 0 or 1. ``outcomes_of`` gives a party's stated outcomes."""

    def __init__(
        self,
        text: str,
        projectors: bool = False,
        outcomes_of: Callable[[int], int | None] = lambda _: None,
    ) -> None:
        self._text, self._outcomes_of = latex.plain(text.translate(tokens.PLAIN)), outcomes_of
        self._kind = 0 if projectors else OBSERVABLE
        self._depth = 0
        self._allowance = _MOST_EXPANDED + len(text)
        self._observables: dict[str, Symbol] = {}
        self._settings: dict[int, str] = {}
        self._styles: set[str] = set()
        self._exponent_e: tokens.Token | None = None
        self._signed = bool(re.search(r"=\s*[-+]1\s*[,)]", self._text))

    def _start(self, offset: int) -> None:
        """Two dialects show only in the whole text: parties x, y, z, and correlators C12."""
        found = _LETTERED.findall(re.sub(r"#[^\n]*", "", self._text[offset:]))
        letters, lengths = {letter for letter, _ in found}, {len(digits) for _, digits in found}
        self._first_party = "X" if "x" in letters and letters <= set("xyz") else "A"
        self._compact = letters in ({"C"}, {"E"}) and len(lengths) == 1 and lengths != {1}
        self._stream = tokens.scan(self._text, offset)
        self._token, self._end = next(self._stream), offset

    def constraint(self) -> tuple[Sum, Relation]:
        """The left side less the right, or the reverse if only the left is a number."""
        named = len(re.findall(r"[<>]?=+|[≤≥]", re.sub(r"\([^()]*\)", "", self._text))) > 1
        self._start(tokens.name_length(self._text) if named else 0)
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

    def inequality(self) -> list[Side]:
        """What is to be maximised: one expression, or two if both sides are bounded."""
        self._start(tokens.name_length(self._text))
        self._skip_leading_number()
        if self._token[0] == "end":
            raise InputError("the expression is empty")
        parts, relations = [self._part()], []
        while self._token[0] in ("at_most", "at_least"):
            relations.append(self._take())
            parts.append(self._part())
        if self._token[0] != "end":
            self._fail(_ADVICE.get(self._token[0], "expected + or -"))
        if tokens.name_length(self._text) and not self._observables:
            raise InputError("the expression is an equation; write its bound with <=")
        if self._exponent_e and any(party == 3 for party, _, _ in self._observables.values()):
            self._fail("is E an exponent or a party? Write 2 E1 or 2e1", self._exponent_e)
        if {"primed", "operator"} <= self._styles:
            raise InputError("the expression tells inputs apart both by primes and by numbers")

        places = [k for k, (part, _) in enumerate(parts) if not part.is_number] or [0]
        if len(places) > 1:
            if len(parts) > 2 or any(is_absolute for _, is_absolute in parts):
                self._fail("only a number may stand here; move the terms to one side", relations[0])
            (left, _), (right, _) = parts
            bound = Sum({(): right.terms.pop((), 0.0)})  # its rounding stays with the terms
            left.add(right, -1.0)
            parts, places = [(left, False), (bound, False)], [0]
        (place,) = places
        if place > 1 or len(parts) > place + 2 or len({kind for kind, _, _ in relations}) > 1:
            self._fail("an expression has at most one bound on each side", relations[-1])
        before = parts[0][0] if place else None
        after = parts[-1][0] if place + 1 < len(parts) else None
        if relations and relations[0][0] == "at_least":
            before, after = after, before
        return sides(parts[place][0], before, after, parts[place][1])

    def _part(self) -> tuple[Sum, bool]:
        """A sum, and whether it stands between bars."""
        if self._token[0] != "bar":
            return self._sum(), False
        opening, inner = self._take(), self._sum()
        if self._token[0] != "bar":
            self._fail("it is never closed", opening)
        self._take()
        self._skips_number()
        if self._token[0] not in ("at_most", "at_least", "end") or inner.is_number:
            self._fail(_ADVICE["bar"], opening)
        return inner, True

    def _skip_leading_number(self) -> None:
        match = tokens.EQUATION_NUMBER.match(self._text, self._token[2])
        alone = len(tokens.EQUATION_NUMBER.findall(self._text)) == 1
        if match and alone and re.match(r"\s+[^\s*/]", self._text[match.end() :]):
            warnings.warn(f"{match[0]} at the start is read as an equation number", stacklevel=2)
            self._start(match.end() + tokens.name_length(self._text[match.end() :]))

    def _skips_number(self) -> bool:
        """Pass over a number in brackets that ends its line, as an equation's does."""
        match = tokens.EQUATION_NUMBER.match(self._text, self._token[2])
        if not match or not tokens.ENDS_LINE.match(self._text, match.end()):
            return False
        if not re.search(r"[<>]=|[≤≥⩽⩾]|\\[lg]e", self._text[: match.start()]):
            warnings.warn(
                f"{match[0]} is read as an equation number; a factor needs a *", stacklevel=2
            )
        while self._token[2] < match.end():
            self._take()
        return True

    def _take(self) -> tokens.Token:
        token, self._token = self._token, next(self._stream, self._token)
        self._end = token[2] + len(token[1])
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
            while self._token[0] == "xor":
                total = self._at(self._take(), partial(total.xor, self._product()))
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
            elif kind == "open" and self._skips_number():
                return product
            elif kind in _STARTS_FACTOR and _BREAK.search(self._text, self._end, token[2]):
                self._fail(_ADVICE["break"])
            elif kind == "number":
                self._fail("a +, - or * is missing before it")
            elif kind in ("root", "pi", "function") and divided:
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
        base = self._atom()
        if self._token[0] == "degrees":
            return self._multiply(base, Sum.of_pi(1 / 180), self._take())
        if self._token[0] != "power":
            return base
        token = self._token
        return self._at(token, partial(base.power, self._exponent()))

    def _exponent(self) -> Sum:
        if (mark := self._take()[1]) in "²³":
            return Sum.number(str(2 + "²³".index(mark)))
        exponent, sign = Sum({}), self._sign()
        exponent.add(self._atom(), sign)
        return exponent

    def _function(self, token: tokens.Token) -> Sum:
        exponent = self._exponent() if self._token[0] == "power" else None
        if exponent and exponent.terms.get((), 0) < 0:
            self._fail("is it an inverse or a reciprocal? Write the number", token)
        is_closed = self._token[0] in ("open", "fraction")
        argument = self._atom() if is_closed else self._factor()
        if not is_closed and self._token[0] in ("over", "pi"):
            self._fail("where does its argument end? Add brackets", token)
        value = self._at(token, partial(argument.function, token[1].lstrip("\\")))
        return self._at(token, partial(value.power, exponent)) if exponent else value

    def _atom(self) -> Sum:
        token = self._token
        kind, text, _ = token
        if kind not in _STARTS_FACTOR:
            self._fail(_ADVICE.get(kind, "a term is missing"))
        self._take()
        if kind in _TERMS:
            return self._at(token, lambda: self._term(kind, text))
        if kind == "pi":
            return Sum.of_pi()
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
        if kind == "function":
            return self._function(token)
        if kind == "root":
            if self._token[1] == "[":
                self._fail("only square roots are read")
            return self._at(token, self._atom().root)
        if kind == "fraction":
            if self._token[1] != "{":
                self._fail("write a fraction with braces, as \\frac{1}{2}")
            above = self._atom()
            return self._multiply(above, self._at(token, self._atom().reciprocal), token)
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

    def _term(self, kind: str, text: str) -> Sum:
        if kind == "correlator" or (kind == "operator" and self._compact):
            if self._kind != OBSERVABLE:
                raise InputError("a correlator is not in projector notation")
            found = [events.correlator(text, self._settings)]
        elif kind == "event" and (condition := events.conditional(text)):
            found = events.relation(condition, self._outcomes_of, self._signed)
        elif kind == "event":
            found = [events.event(text)]
        elif kind == "relation":
            found = events.relation(text, self._outcomes_of, self._signed)
        else:
            self._styles.add(kind)
            return Sum({(self._observable(kind, text),): 1.0})
        self._observables[text] = found[0][0]
        return Sum(dict.fromkeys(found, 1.0), averaged=kind != "event" or text[0] in "pP")

    def _observable(self, kind: str, text: str) -> Symbol:
        if text not in self._observables:
            digits = re.sub(r"[^0-9]", "", text)
            if len(digits) > 9:
                raise InputError("the input number is too large")
            number = 1 + text.count("'") + text.count("prime") if kind == "primed" else int(digits)
            party = ord(text[0].upper()) - ord(self._first_party if kind == "operator" else "A")
            if party < 0:
                raise InputError("name the parties A, B, C, ..., or x, y, z")
            self._observables[text] = party, number, self._kind
        return self._observables[text]
