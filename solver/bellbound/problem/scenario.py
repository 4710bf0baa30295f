"""The Bell scenario: the parties, and the algebra of their operators."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from string import ascii_uppercase

import numpy as np

from bellbound.support.numerics import Array

PARTY_LETTERS = ascii_uppercase
Word = tuple[tuple[int, int], ...]  # a product of (party, letter) pairs


@dataclass(frozen=True)
class Party:
    """One party's measurements, and the operators ("letters") that stand for them.

    With two outcomes, letter x is the observable A_x = P(0|x) - P(1|x). With d > 2,
    letter x (d - 1) + a is the projector P(a|x), and the last outcome has no letter.

    A party with a ``norm`` is free: it has ``inputs`` operators Z that obey no rule, and no
    outcomes. Letter 2x is Z_x / ``unit`` and letter 2x + 1 its adjoint, so both are contractions.
    A task turns ``hermitian`` into the identities Z† = Z.

    Where the inputs differ in their outcomes, ``by_input`` has each one's number, and d is the
    largest. An input with fewer uses only its first letters, and its last outcome is the rest.
    """

    inputs: int
    outcomes: int
    norm: float | None = None
    commuting: bool = False
    by_input: tuple[int, ...] = ()
    hermitian: bool = False

    @classmethod
    def with_outcomes(cls, counts: Sequence[int]) -> "Party":
        """The party whose inputs have these numbers of outcomes."""
        differ = len(set(counts)) > 1
        return cls(len(counts), max(counts), by_input=tuple(counts) if differ else ())

    def outcomes_of(self, x: int) -> int:
        return self.by_input[x] if x < len(self.by_input) else self.outcomes

    @property
    def used_letters(self) -> list[int]:
        step = self.letters_per_input
        return [k for k in range(self.letters) if k % step < self.outcomes_of(k // step) - 1]

    @cached_property
    def is_binary(self) -> bool:
        return self.outcomes == 2

    @cached_property
    def is_free(self) -> bool:
        return self.norm is not None

    @cached_property
    def measures(self) -> bool:
        return self.inputs > 0 and not self.is_free

    @cached_property
    def unit(self) -> float:
        """The least power of two that is not below the norm."""
        mantissa, exponent = math.frexp(self.norm or 1.0)
        return math.ldexp(1.0, exponent - (mantissa == 0.5))

    @cached_property
    def letters_per_input(self) -> int:
        return 2 if self.is_free else self.outcomes - 1

    @cached_property
    def letters(self) -> int:
        return self.inputs * self.letters_per_input

    @cached_property
    def excluded(self) -> int:
        """How many letters may not follow a letter in a reduced word: those of its own input."""
        return 0 if self.is_free else self.letters_per_input

    @cached_property
    def successors(self) -> int:
        return max(self.letters - self.excluded, 0)

    @cached_property
    def longest_word(self) -> float:
        if self.is_free or (self.inputs > 1 and not self.commuting):
            return math.inf
        return self.inputs

    def letter_values(self) -> Array:
        """Entry (a, l) is the value of an input's letter l when its outcome is a."""
        return np.array([[1.0], [-1.0]]) if self.is_binary else np.eye(self.outcomes)[:, :-1]

    def projectors_in_letters(self) -> Array:
        """Row x d + a is P(a|x), as coefficients of the identity and the letters."""
        letters: Array
        if self.is_binary:
            identity, letters = np.full(2, 0.5), self.letter_values() / 2
        else:
            identity, letters = np.eye(self.outcomes)[-1], self.letter_values()
            letters[-1] = -1
        return np.column_stack(
            [np.tile(identity, self.inputs), np.kron(np.eye(self.inputs), letters)]
        )

    def word_count(self, length: int) -> int:
        """The number of reduced words of exactly this length."""
        if length == 0:
            return 1
        if not self.commuting:
            return int(self.letters * self.successors ** (length - 1))
        if self.is_free:
            return math.comb(self.letters + length - 1, length)
        return int(math.comb(self.inputs, length) * self.letters_per_input**length)


def reduced(word: Iterable[tuple[int, int]], parties: Sequence[Party]) -> Word | None:
    """The word in the parties' order and with A A = 1 and P P = P; None if it vanishes."""
    letters: list[tuple[int, int]] = []
    for letter in sorted(word, key=None if parties[0].commuting else itemgetter(0)):
        party = parties[letter[0]]
        step = party.excluded
        last = letters[-1] if letters else (-1, 0)
        if last[0] != letter[0] or not step or last[1] // step != letter[1] // step:
            letters.append(letter)
        elif last != letter:
            return None
        elif party.is_binary:
            letters.pop()
    return tuple(letters)


def adjoint(word: Word, parties: Sequence[Party]) -> Word:
    """The adjoint, not yet reduced."""
    return tuple((p, letter ^ parties[p].is_free) for p, letter in reversed(word))


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def written_outcomes(party: Party) -> str:
    return "/".join(map(str, party.by_input or (party.outcomes,)))


def describe(parties: Sequence[Party]) -> str:
    """The scenario in words, such as ``A: 2 inputs, 3 outcomes; B: 1 input, 2 outcomes``."""
    return "; ".join(
        f"{letter}: {counted(party.inputs, 'operator')} of norm at most {party.norm:g}"
        if party.is_free
        else f"{letter}: {counted(party.inputs, 'input')}, {written_outcomes(party)} outcomes"
        for letter, party in zip(PARTY_LETTERS, parties, strict=False)
        if party.inputs or len(parties) <= 3
    )
