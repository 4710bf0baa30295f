"""Polynomials in operators that do not commute, as the shell gives them: ``A1 A2 = -A2 A1``."""

import re
from collections.abc import Sequence
from fractions import Fraction

from bellbound.problem.constraint import Constraint, Relation
from bellbound.problem.measurements import observables, operators, party_index, projectors
from bellbound.problem.polynomial import Polynomial
from bellbound.problem.scenario import Party
from bellbound.support.errors import InputError, quoted

_TOKEN = re.compile(
    r"[A-Z]_?[0-9]{1,4}|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]{1,3})?|\*\*|[<>=]=|\S"
)
_OPERATOR = re.compile(r"([A-Z])_?([0-9]+)")
_RELATIONS: dict[str, Relation] = {
    "=": "=",
    "==": "=",
    "<=": "<=",
    ">=": ">=",
    "≤": "<=",
    "≥": ">=",
}
_DEEPEST = 50


def is_polynomial(text: str) -> bool:
    """Whether it has only numbers, operators such as A1, and arithmetic."""
    rest = re.sub(r"[-+*/^()\s]|[0-9.]+(e[-+]?[0-9]+)?", "", _OPERATOR.sub("", text))
    return not rest and bool(_OPERATOR.search(text))


class OperatorText:
    """Reads texts that share their operators. These count from 1, unless a text has a 0.

    Args:
        known: The parties of a table beside the texts, whose first input is ``first``.
        norm: The operators are Hermitian with at most this norm, and not ±1 observables.
        as_projectors: They are projectors.
    """

    def __init__(
        self,
        texts: Sequence[str],
        known: Sequence[Party],
        first: int,
        norm: float | None,
        as_projectors: bool,
    ) -> None:
        found = (_OPERATOR.fullmatch(token) for text in texts for token in _TOKEN.findall(text))
        named = sorted((match[1], int(match[2])) for match in found if match)
        self.first = min([first, *(x for _, x in named)])
        self._operators: dict[str, list[Polynomial]] = {}
        for name, last in dict(named).items():
            count, p = last + 1 - self.first, party_index(name)
            if known and (p >= len(known) or count > known[p].inputs or not known[p].is_binary):
                raise InputError(
                    f"{name}{last} is none of the inequality's two-outcome measurements"
                )
            if norm is not None:
                self._operators[name] = operators(name, count, norm, hermitian=True)
            else:
                own = [each[0] for each in projectors(name, count)] if as_projectors else None
                self._operators[name] = own or observables(name, count)
        self._tokens: list[str] = []

    def constraint(self, text: str, default: Relation | None = None) -> Constraint:
        """Left side less right side. A text with no relation stands in ``default`` to zero."""
        if text.count("(") > _DEEPEST:
            raise InputError(f"{quoted(text)} has more than {_DEEPEST} brackets")
        self._tokens = ["", *reversed(_TOKEN.findall(text.replace("\u2212", "-")))]
        try:
            excess, relation = self._sum(), default
            if self._tokens[-1] in _RELATIONS:
                relation = _RELATIONS[self._tokens.pop()]
                excess -= self._sum()
            if self._tokens[-1]:
                raise InputError(f"{quoted(self._tokens[-1])} is unexpected")
            if relation is None:
                raise InputError("it needs =, <= or >=")
        except InputError as error:
            raise type(error)(f"in {quoted(text)}: {error}") from error
        return Constraint(excess, relation)

    def polynomial(self, text: str) -> Polynomial:
        if any(sign in text for sign in _RELATIONS):
            raise InputError(f"{quoted(text)} should be a polynomial, with no relation")
        return self.constraint(text, "=").excess

    def _sum(self) -> Polynomial:
        total = Polynomial({}, {}) if self._tokens[-1] in ("+", "-") else self._product()
        while self._tokens[-1] in ("+", "-"):
            total += (-1 if self._tokens.pop() == "-" else 1) * self._product()
        return total

    def _product(self) -> Polynomial:
        total = self._power()
        while (token := self._tokens[-1]) in ("*", "/", "(") or _OPERATOR.fullmatch(token):
            if token in "*/":
                self._tokens.pop()
            total *= 1 / self._number(zero=False) if token == "/" else self._power()
        return total

    def _number(self, zero: bool = True) -> Fraction:
        token = self._tokens.pop()
        if not re.match(r"\.?[0-9]", token) or len(token) > 400:
            raise InputError(f"{quoted(token)} is unexpected" if token else "it ends too early")
        if not (zero or Fraction(token)):
            raise InputError("it divides by 0")
        return Fraction(token)

    def _power(self) -> Polynomial:
        if match := _OPERATOR.fullmatch(self._tokens[-1]):
            self._tokens.pop()
            base = self._operators[match[1]][int(match[2]) - self.first]
        elif self._tokens[-1] == "(":
            self._tokens.pop()
            base = self._sum()
            if self._tokens.pop() != ")":
                raise InputError("a bracket is not closed")
        else:
            base = Polynomial({(): 1}, {}) * self._number()
        if self._tokens[-1] not in ("^", "**"):
            return base
        self._tokens.pop()
        if (power := self._number()).denominator != 1:
            raise InputError("a power must be whole")
        return base ** int(power)
