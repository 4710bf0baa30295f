"""The question about a symmetric expression, and its program at each level."""

import math
import re
from fractions import Fraction
from typing import Self

import numpy as np

from bellbound.problem.symmetric import SymmetricExpression
from bellbound.scenarios.program import SmallProgram
from bellbound.scenarios.scenario import Level, Scenario
from bellbound.scenarios.symmetric import blocks
from bellbound.support.clock import ENDLESS, Clock
from bellbound.support.encoding import Encoded, Header, Members
from bellbound.support.errors import InputError

# By the number of inputs, the pairs (degree, marked parties) in the order of their cost. The degree
# is the most observables in a row. Any further level would take minutes to build and to solve.
LEVELS = {
    1: ((1, 1), (2, 1), (3, 2), (4, 2), (6, 2)),
    2: ((1, 1), (2, 1), (2, 2), (3, 1), (3, 3), (4, 1), (4, 4), (5, 1), (5, 2)),
    3: ((1, 1), (2, 1), (2, 2), (3, 1), (3, 3)),
}
_FRACTION = re.compile("-?[0-9]{1,400}(/[1-9][0-9]{0,400})?")


class SymmetricScenario(Scenario):
    """The quantum value of an expression. A level is ``{"degree": ..., "marked": ...}``."""

    kind = "symmetric"

    def __init__(self, terms: object, parties: int) -> None:
        self.expression = SymmetricExpression.of(terms, parties)
        self._blocks: dict[tuple[blocks.Shape, int], blocks.Entries] = {}  # which levels share

    def levels(self) -> list[Level]:
        """The levels whose matrix holds every term, the cheapest first."""
        return [
            {"degree": degree, "marked": marked}
            for degree, marked in LEVELS[self.expression.inputs]
            if 2 * degree >= self.expression.bodies
        ]

    def program(self, level: Level, clock: Clock = ENDLESS) -> SmallProgram:
        """Its entries are whole numbers, and each moment is the mean of a unitary operator."""
        if level not in self.levels():
            raise InputError("its level is none of those that this expression has")
        expression = self.expression
        degree = int(level["degree"])
        numbers: dict[blocks.Moment, int] = {(): 0}
        gains = {}
        for key, coefficient in expression.terms.items():
            number = numbers.setdefault(tuple((x,) for x in key), len(numbers))
            gains[number] = coefficient * math.perm(expression.parties, len(key))

        sizes: list[int] = []
        places = []
        values = []
        for shape in blocks.shapes(int(level["marked"]), expression.parties):
            if (shape, degree) not in self._blocks:
                self._blocks[shape, degree] = blocks.block(
                    shape, expression.parties, expression.inputs, degree, clock
                )
            entries = self._blocks[shape, degree]
            tableaux = sorted({left for left, _ in entries})
            rows = {tableau: row for row, tableau in enumerate(tableaux)}
            for (left, right), terms in entries.items():
                for moment, count in terms.items():
                    number = numbers.setdefault(moment, len(numbers))
                    places.append((number, len(sizes), rows[left], rows[right]))
                    values.append(count)
            if rows:
                sizes.append(len(rows))
        return SmallProgram(
            gains=np.array([gains.get(k, 0) for k in range(len(numbers))], object),
            limits=np.ones(len(numbers)),
            sizes=sizes,
            places=np.array(places),
            values=np.array(values, object),
        )

    def encoded(self) -> Encoded:
        terms = {name: str(fraction) for name, fraction in self.expression.by_name().items()}
        return Encoded({"terms": terms, "parties": self.expression.parties}, {})

    @classmethod
    def decoded(cls, header: Header, members: Members) -> Self:
        terms = dict(header["terms"])
        # ``Fraction`` would also read an exponent, whose power could fill the memory.
        if not all(isinstance(text, str) and _FRACTION.fullmatch(text) for text in terms.values()):
            raise InputError("a coefficient is no fraction of whole numbers")
        return cls({name: Fraction(text) for name, text in terms.items()}, header["parties"])


def level_in_words(level: Level) -> str:
    parties = "party" if level["marked"] == 1 else "parties"
    return f"degree {level['degree']} with {level['marked']} marked {parties}"
