"""Operators as people name them, and sums of their products as text."""

import re
from collections.abc import Iterable
from fractions import Fraction

from bellbound.problem.scenario import PARTY_LETTERS, Party

# A symbol is (party, input, kind). The kind is a projector's outcome, or one of these.
OBSERVABLE, OPERATOR, ADJOINT = -1, -2, -3
MOST_SHOWN = 60  # terms, where an object shows itself
Symbol = tuple[int, int, int]
Product = tuple[Symbol, ...]
Exact = int | Fraction


def symbol_of(index: int, party: Party, letter: int) -> Symbol:
    x, rest = divmod(letter, party.letters_per_input)
    if party.is_free:
        return index, x, ADJOINT if rest else OPERATOR
    return index, x, OBSERVABLE if party.is_binary else rest


def letters_of(symbol: Symbol, party: Party) -> list[tuple[int | None, Exact]]:
    """Twice the symbol as a sum of its party's letters, where None is the identity."""
    _, x, kind = symbol
    first = x * party.letters_per_input
    if party.is_free:
        unit = party.unit
        return [(first + (kind == ADJOINT), 2 * (int(unit) if unit >= 1 else Fraction(unit)))]
    if kind == OBSERVABLE:
        return [(first, 2)] if party.is_binary else [(None, -2), (first, 4)]
    if party.is_binary:
        return [(None, 1), (first, 1 - 2 * kind)]
    if kind < party.outcomes_of(x) - 1:
        return [(first + kind, 2)]
    return [(None, 2), *((first + a, -2) for a in range(kind))]


def name(symbol: Symbol, first_input: int = 0) -> str:
    party, x, kind = PARTY_LETTERS[symbol[0]], symbol[1] + first_input, symbol[2]
    if kind >= 0:
        return f"{party}({kind}|{x})"
    return f"{party}{x}†" if kind == ADJOINT else f"{party}{x}"


def typeset(text: str) -> str:
    """A sum of ours in LaTeX. It must hold no text of a user's."""
    text = re.sub(r"([A-Z])\((\d+)\|(\d+)\)", r"\1_{\2|\3}", text)
    text = re.sub(r"\b([A-Z])(\d+)", r"\1_{\2}", re.sub(r"\bp([A-Z]+)\(", r"p_{\1}(", text))
    text = re.sub(r"(?<=\d)e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", text)
    text = re.sub(r"\.\.\. \((\d+) more\)", r"\\ldots \\text{ (\1 more)}", text)
    return text.replace("†", "^\\dagger").replace("<=", "\\le").replace(">=", "\\ge")


def number(value: Exact | float) -> str:
    """The shortest text that reads back as this number."""
    if isinstance(value, Fraction) and value.denominator < 1000 and float(value) != value:
        return str(value)
    if value == int(value) and -(10**15) < value < 10**15:
        return str(int(value))
    return repr(float(value))


def written(
    terms: Iterable[tuple[Product, Exact | float]], first_input: int = 0, left_out: int = 0
) -> str:
    """A sum such as ``A0 B0 - 0.5 A(1|0)``, ending in a count of the terms ``left_out``."""
    named = (([name(symbol, first_input) for symbol in own], value) for own, value in terms)
    return joined(named, left_out)


def joined(terms: Iterable[tuple[list[str], Exact | float]], left_out: int = 0) -> str:
    parts = []
    for factors, value in terms:
        if abs(value) != 1 or not factors:
            factors.insert(0, number(max(value, -value)))
        parts += ["-" if value < 0 else "+", " ".join(factors)]
    if left_out:
        parts += ["+", f"... ({left_out} more)"]
    if not parts:
        return "0"
    return ("-" if parts[0] == "-" else "") + " ".join(parts[1:])
