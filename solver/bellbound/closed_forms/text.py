"""A certificate's numbers in SymPy, and its identity as text and as LaTeX."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cached_property
from typing import Any

import sympy

from bellbound.problem import symbols
from bellbound.problem.scenario import Word
from bellbound.proof.squares import Number, Operator, Rational, SquaresCertificate

_TERMS_A_LINE = 70  # characters of text, after which LaTeX starts a new line
_MOST_BITS = 600  # of a number that is written out


class Identity:
    def __init__(self, proof: SquaresCertificate) -> None:
        self._proof = proof

    @cached_property
    def generator(self) -> Any:
        """In square roots where they suffice."""
        root, x = self._proof.root, sympy.Symbol("x")
        polynomial = sympy.Poly(root.polynomial[::-1], x)
        middle = _rational((root.low + root.high) / 2)
        is_plain = root.degree <= 2 or (root.degree == 4 and not any(root.polynomial[1::2]))
        roots = (
            sympy.roots(polynomial, multiple=True)
            if is_plain
            else polynomial.real_roots(radicals=False)
        )
        return min(roots, key=lambda own: abs(complex(own) - float(middle)))

    def number(self, number: Number, generator: Any = None) -> Any:
        if not any(number[1:]):
            return _rational(number[0])
        base = self.generator if generator is None else generator
        return sympy.Add(*(_rational(c) * base**k for k, c in enumerate(number)))

    def word(self, word: Word, first: int = 0) -> tuple[str, ...]:
        parties = self._proof.parties
        return tuple(symbols.name(symbols.symbol_of(p, parties[p], k), first) for p, k in word)

    def terms(self, operator: Operator) -> dict[tuple[str, ...], Any]:
        return {self.word(word): self.number(c) for word, c in operator.items()}

    @property
    def _shown_generator(self) -> Any:
        return self.generator if self._proof.root.degree <= 2 else sympy.Symbol("t")

    def _written(self, number: Number, is_latex: bool) -> str:
        """In brackets if it is a sum."""
        own = self.number(number, self._shown_generator)
        text = str(sympy.latex(own) if is_latex else own).replace("**", "^").replace("*", " ")
        return text if not own.is_Add else rf"\left({text}\right)" if is_latex else f"({text})"

    @property
    def needs_root(self) -> bool:
        """Whether the value cannot be written in square roots."""
        return any(self._proof.value[1:]) and bool(self.generator.has(sympy.CRootOf))

    def value(self, is_latex: bool = False) -> str:
        if self.needs_root:
            return self._written(self._proof.value, is_latex)
        own = self.number(self._proof.value)
        return str(sympy.latex(own) if is_latex else own).replace("*", " ")

    def field(self, is_latex: bool = False) -> str:
        """What t is, where the numbers need it."""
        root, t = self._proof.root, sympy.Symbol("t")
        if root.degree <= 2:
            return ""
        polynomial, near = sympy.Poly(root.polynomial[::-1], t).as_expr(), f"{float(root.low):.12g}"
        if is_latex:
            return rf"{sympy.latex(polynomial)} = 0, \quad t \approx {near}"
        return (
            f"t is the root of {str(polynomial).replace('**', '^').replace('*', ' ')} near {near}"
        )

    def _parts(self, operator: Operator, is_latex: bool) -> Iterator[tuple[str, int]]:
        """Each term with its sign, and its length as text."""
        for k, (word, number) in enumerate(
            sorted(operator.items(), key=lambda own: (len(own[0]), own[0]))
        ):
            is_negative = self._proof.root.sign(number) < 0
            number = tuple(-c for c in number) if is_negative else number
            names = self.word(word, self._proof.first_input)
            is_one = bool(word) and number[0] == 1 and not any(number[1:])
            factors = [self._written(number, is_latex)] * (not is_one) + list(
                map(symbols.typeset, names) if is_latex else names
            )
            sign = ("- " if k else "-") if is_negative else "+ " * bool(k)
            yield (
                sign + " ".join(factors),
                len(self._written(number, False)) * (not is_one) + 3 * len(word) + 2,
            )

    def polynomial(self, operator: Operator, is_latex: bool = False) -> str:
        lines, length = [""], 0
        for part, more in self._parts(operator, is_latex):
            if is_latex and length and length + more > _TERMS_A_LINE:
                lines, length = [*lines, ""], 0
            lines[-1], length = f"{lines[-1]} {part}".strip(), length + more
        return " \\\\\n  &\\quad ".join(lines) or "0"

    def rational(self, terms: Rational, is_latex: bool = False) -> str:
        zeros = (Fraction(),) * (self._proof.root.degree - 1)
        return self.polynomial({word: (c, *zeros) for word, c in terms.items()}, is_latex)

    @property
    def is_printable(self) -> bool:
        numbers = (own for weight, f in self._proof.squares for own in (weight, *f.values()))
        return all(
            max(abs(c.numerator), c.denominator).bit_length() <= _MOST_BITS
            for own in numbers
            for c in own
        )

    def equations(self, is_latex: bool) -> Iterator[tuple[str, str]]:
        """The left and the right side of each line."""
        proof = self._proof
        name: Callable[[str, int], str] = (
            (lambda own, k: f"{own}_{{{k}}}") if is_latex else (lambda own, k: f"{own}{k}")
        )
        dagger, used = (
            "^\\dagger " if is_latex else "† ",
            [j for j, own in enumerate(proof.multipliers) if own],
        )
        yield "I", self.rational(proof.objective, is_latex)
        terms = []
        for k, (weight, _) in enumerate(proof.squares, 1):
            factor = self._written(weight, is_latex)
            terms.append(f"+ {f'{factor} ' * (factor != '1')}{name('f', k)}{dagger}{name('f', k)}")
        for j in used:
            g, h = name("g", j + 1), name("h", j + 1)
            terms.append(f"- ({g} {h} + {h}{dagger}{g}{dagger.strip()}) / 2")
        between = " \\\\\n  &\\quad " if is_latex else "\n    "
        width = (
            max(1, 110 // max(map(len, terms), default=1))
            if is_latex
            else 1
            if sum(map(len, terms)) > 80
            else len(terms) or 1
        )
        lines = (" ".join(terms[k : k + width]) for k in range(0, len(terms), width))
        yield f"{self.value(is_latex)} - I", between.join(lines).removeprefix("+ ") or "0"
        for k, (_, f) in enumerate(proof.squares, 1):
            yield name("f", k), self.polynomial(f, is_latex)
        for j in used:
            yield name("h", j + 1), self.rational(proof.constraints[j][0], is_latex)
            yield name("g", j + 1), self.polynomial(proof.multipliers[j], is_latex)

    def text(self) -> str:
        return "\n".join(
            [*(" = ".join(sides) for sides in self.equations(False)), *filter(None, [self.field()])]
        )

    def latex(self, environment: str = "align*") -> str:
        lines = [" &= ".join(sides) for sides in self.equations(True)] + [
            f"& {own}" for own in [self.field(True)] if own
        ]
        body = " \\\\\n".join(lines)
        return f"\\begin{{{environment}}}\n{body}\n\\end{{{environment}}}"


def _rational(value: Fraction) -> Any:
    return sympy.Rational(value.numerator, value.denominator)
