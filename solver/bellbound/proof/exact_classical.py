"""The classical bound in Python's whole numbers. It shares no code with the other searches."""

import math
from collections.abc import Sequence
from fractions import Fraction
from operator import add

from bellbound.support.errors import TooLargeError

_MOST_ADDITIONS = 10**9  # which take about a minute

Row = list[int]


def classical_bound(coefficients: Sequence[float], sizes: Sequence[tuple[int, int]]) -> Fraction:
    """Of a table in the order of ``ravel``, whose parties have these inputs and outcomes."""
    exact = list(map(Fraction, coefficients))
    unit = math.lcm(*(value.denominator for value in exact))
    return Fraction(_Search().best([int(value * unit) for value in exact], sizes), unit)


class _Search:
    def __init__(self) -> None:
        self._additions = 0

    def best(self, table: Row, sizes: Sequence[tuple[int, int]]) -> int:
        """A branch gains at most the best of its partial sum plus that of the inputs after it."""
        (inputs, outcomes), later = sizes[0], sizes[1:]
        self._additions += len(table) + 20
        if self._additions > _MOST_ADDITIONS:
            raise TooLargeError("too large for the exact checker: its classical search is too long")
        if not later and outcomes == 2:
            return table[0] + sum(map(abs, table[1:]))
        if not later:
            starts = range(1, len(table), outcomes - 1)
            return table[0] + sum(max(0, *table[k : k + outcomes - 1]) for k in starts)
        width = len(table) // (1 + inputs * (outcomes - 1))
        constant, *rows = (table[k : k + width] for k in range(0, len(table), width))
        by_input = (rows[k : k + outcomes - 1] for k in range(0, len(rows), outcomes - 1))
        used = sorted((own for own in by_input if any(map(any, own))), key=_weight, reverse=True)
        choices = [[*own, [-v if outcomes == 2 else 0 for v in own[0]]] for own in used]
        rest = [0] * (len(choices) + 1)

        def branch(total: Row, x: int, best: float) -> float:
            sums = [list(map(add, total, row)) for row in choices[x]]
            for reach, own in sorted(((self.best(own, later), own) for own in sums), reverse=True):
                if reach + rest[x + 1] > best:
                    best = reach if x + 1 == len(choices) else branch(own, x + 1, best)
            return best

        for x in range(len(choices) - 1, 0, -1):
            rest[x] = int(branch([0] * width, x, -math.inf))
        return int(branch(constant, 0, -math.inf)) if choices else self.best(constant, later)


def _weight(rows: list[Row]) -> int:
    return sum(abs(value) for row in rows for value in row)
