"""The relaxation whose moments are the real parts of the traces of words.

The states are projectors of trace 1, and the measurements are projective. With more than two
outcomes that needs a larger space, in which a projector S of trace d marks the system's own, and
S ρ = ρ (Pauwels et al., arXiv:2208.07887). With two outcomes S is the identity.
``docs/dimension.md`` shows why the best strategy has this form.

A *pattern* such as "RM" stands for all its words: R is any state, M the projector of any outcome
but a measurement's last, and S itself. Each word u is a row, and the entry at (u, v) is Re tr(u†v).
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from bellbound.scenarios.program import Numbers, SmallProgram
from bellbound.support.clock import Clock

# The letters are S, then the states from 0, and then the projectors, measurement by measurement.
Word = tuple[int, ...]
_S = -1


class TraceLevel(NamedTuple):
    """The rows of a relaxation.

    Attributes:
        patterns: Each holds R or S, on which the limits of the moments rest.
        is_split: Each state has a block of its own, in which R is that state alone.
    """

    patterns: tuple[str, ...]
    is_split: bool = False

    def contains(self, other: "TraceLevel") -> bool:
        """Whether every block of the other is a part of one of these, so that it adds nothing."""
        if self.is_split and not other.is_split:
            return False
        return set(other.patterns) <= set(self.patterns)

    def entries(self, shape: tuple[int, ...]) -> int:
        """A bound on the entries in the blocks' upper triangles, for weights of this shape."""
        outcomes, states, measurements = shape
        choices = {"S": 1, "R": 1 if self.is_split else states, "M": measurements * (outcomes - 1)}
        rows = sum(math.prod(choices[symbol] for symbol in pattern) for pattern in self.patterns)
        blocks = states if self.is_split else 1
        return blocks * rows * (rows + 1) // 2


class _Alphabet:
    """The letters of a scenario, and the rules by which their words simplify."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        outcomes, self.states, measurements = shape
        self._kept_outcomes = outcomes - 1
        self.projectors = range(self.states, self.states + measurements * self._kept_outcomes)
        self.support: Word = (_S,) if outcomes > 2 else ()

    def projector(self, y: int, b: int) -> int:
        return self.states + y * self._kept_outcomes + b

    def has_state(self, word: Word) -> bool:
        return any(0 <= letter < self.states for letter in word)

    def rows(self, patterns: Sequence[str], states: Sequence[int]) -> list[Word]:
        """The distinct words of these patterns that do not vanish."""
        choices: dict[str, list[Word]] = {
            "S": [self.support],
            "R": [(x,) for x in states],
            "M": [(letter,) for letter in self.projectors],
        }
        words = []
        for pattern in patterns:
            for parts in product(*(choices[symbol] for symbol in pattern)):
                words.append(self.reduced(sum(parts, ())))
        return [word for word in dict.fromkeys(words) if word is not None]

    def reduced(self, word: Word) -> Word | None:
        """Simplify a product. None is zero."""
        letters = list(word[:1])
        for letter in word[1:]:
            pair = self._product(letters.pop(), letter)
            if pair is None:
                return None
            letters += pair
        return tuple(letters)

    def traced(self, word: Word) -> Word | None:
        """The least word with the same real part of its trace, by rotation and reversal."""
        cycle = self.reduced(word)
        if not cycle:
            return cycle
        if len(cycle) > 1:  # under a trace, the last letter is beside the first
            pair = self._product(cycle[-1], cycle[0])
            if pair is None:
                return None
            cycle = pair + cycle[1:-1]
        turns = range(len(cycle))
        return min(way[k:] + way[:k] for way in (cycle, cycle[::-1]) for k in turns)

    def _product(self, left: int, right: int) -> Word | None:
        if left == right:  # every letter is a projector
            return (left,)
        first, second = (left, right) if left < right else (right, left)
        if first == _S and second < self.states:  # S ρ = ρ S = ρ
            return (second,)
        if first >= self.states and self._measurement(first) == self._measurement(second):
            return None
        return (left, right)

    def _measurement(self, letter: int) -> int:
        return (letter - self.states) // self._kept_outcomes


def program(
    weights: Numbers, dim: int, level: TraceLevel, ranks: Sequence[int], clock: Clock
) -> SmallProgram:
    """Build the relaxation for exact weights ``[b, x, y]``.

    Args:
        ranks: With two outcomes, the traces of the first few measurements' first projectors.
    """
    outcomes, states, measurements = weights.shape
    alphabet = _Alphabet(weights.shape)
    traced = cache(alphabet.traced)

    # Each trace is a moment, except for these, which are multiples of the constant moment.
    constants = {alphabet.support: dim} | {(x,): 1 for x in range(states)}
    constants |= {(alphabet.projector(y, 0),): rank for y, rank in enumerate(ranks)}
    moments: dict[Word, int] = {}
    for x, letter in product(range(states), alphabet.projectors):
        moments[x, letter] = len(moments) + 1

    groups = [[x] for x in range(states)] if level.is_split else [list(range(states))]
    sizes = []
    places = []
    values = []
    for block, group in enumerate(groups):
        rows = alphabet.rows(level.patterns, group)
        sizes.append(len(rows))
        for i, j in combinations_with_replacement(range(len(rows)), 2):
            if i == j:
                clock.check()
            word = traced(rows[i][::-1] + rows[j])
            if word is None:
                continue
            moment = 0 if word in constants else moments.setdefault(word, len(moments) + 1)
            places.append((moment, block, i, j))
            values.append(constants.get(word, 1))

    # p(b|x, y) = tr(ρ_x M_yb), and the last outcome has the probability that the others leave.
    gains = np.full(len(moments) + 1, Fraction(0), object)
    gains[0] = weights[-1].sum()
    for b, x, y in product(range(outcomes - 1), range(states), range(measurements)):
        gains[moments[x, alphabet.projector(y, b)]] = weights[b, x, y] - weights[-1, x, y]

    # |tr(P W)| <= tr P for a projector P and a product W of projectors. Take a state for P, or S.
    limits = [1.0] + [1.0 if alphabet.has_state(word) else float(dim) for word in moments]
    return SmallProgram(gains, np.array(limits), sizes, np.array(places), np.array(values))
