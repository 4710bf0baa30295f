"""The Bell scenario: the parties, and the algebra of their operators."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter
from string import ascii_uppercase

import numpy as np

from bellbound.support.errors import InputError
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
        """The number of outcomes of input x."""
        return self.by_input[x] if x < len(self.by_input) else self.outcomes

    @property
    def used_letters(self) -> list[int]:
        """All letters but those of the outcomes that an input lacks, and of its last one."""
        # Letter k belongs to the input k // step and the outcome k % step.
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
        if mantissa == 0.5:  # the norm is a power of two itself
            exponent -= 1
        return math.ldexp(1.0, exponent)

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
        """How many letters may follow a letter in a reduced word."""
        return max(self.letters - self.excluded, 0)

    @cached_property
    def longest_word(self) -> float:
        """The most letters in a reduced word, which is finite only if all inputs commute."""
        if self.is_free or (self.inputs > 1 and not self.commuting):
            return math.inf
        return self.inputs

    def letter_values(self) -> Array:
        """Entry (a, l) is the value of an input's letter l when its outcome is a."""
        return np.array([[1.0], [-1.0]]) if self.is_binary else np.eye(self.outcomes)[:, :-1]

    def projectors_in_letters(self) -> Array:
        """Row x d + a is P(a|x), as coefficients of the identity and the letters."""
        letters: Array  # [a, l], for the letters of one input
        if self.is_binary:  # P(a) = (1 ± A) / 2
            identity = np.full(2, 0.5)
            letters = self.letter_values() / 2
        else:  # each projector is a letter, but the last is 1 less all the others
            identity = np.eye(self.outcomes)[-1]
            letters = self.letter_values()
            letters[-1] = -1
        identity_column = np.tile(identity, self.inputs)
        letter_columns = np.kron(np.eye(self.inputs), letters)
        return np.column_stack([identity_column, letter_columns])

    def word_count(self, length: int) -> int:
        """The number of reduced words of exactly this length."""
        if length == 0:
            return 1
        # The first letter is any, and each further one is among the ``successors``.
        if not self.commuting:
            return int(self.letters * self.successors ** (length - 1))
        if self.is_free:
            # Commuting free letters may repeat, so a word is a multiset of them.
            return math.comb(self.letters + length - 1, length)
        # Commuting measurements give a set of distinct inputs, with one letter of each.
        return int(math.comb(self.inputs, length) * self.letters_per_input**length)


Parties = Mapping[int, Party]  # by their place in the alphabet; some may be missing
_ABSENT = Party(0, 2)


def reduced(word: Iterable[tuple[int, int]], parties: Sequence[Party]) -> Word | None:
    """Put a word in the parties' order, and apply A A = 1 and P P = P; None if P Q = 0 occurs."""
    # The sort is stable, so one party's letters keep their order unless they commute.
    ordered = sorted(word) if parties[0].commuting else sorted(word, key=itemgetter(0))
    kept: list[tuple[int, int]] = []
    for p, letter in ordered:
        party = parties[p]
        per_input = party.excluded  # 0 for free operators, which obey no rule
        last_p, last_letter = kept[-1] if kept else (-1, 0)
        follows_same_input = (
            last_p == p and per_input and last_letter // per_input == letter // per_input
        )
        # Two different letters of one input are orthogonal projectors. The same letter twice
        # cancels if it is an observable, and is kept once if it is a projector.
        if not follows_same_input:
            kept.append((p, letter))
        elif last_letter != letter:
            return None
        elif party.is_binary:
            kept.pop()
    return tuple(kept)


def adjoint(word: Word, parties: Sequence[Party]) -> Word:
    """Reverse a word and swap each free letter 2x with 2x + 1. The result is not yet reduced."""
    return tuple((p, letter ^ parties[p].is_free) for p, letter in reversed(word))


def merged(scenarios: Iterable[Parties]) -> Parties:
    """One scenario that holds them all. A party has the most inputs that any of them gives it."""
    parties: dict[int, Party] = {}
    previous = None
    for scenario in scenarios:
        if scenario is previous:  # all the constraints of a behaviour share one
            continue
        previous = scenario
        for index, party in scenario.items():
            known = parties.setdefault(index, party)
            if known is not party and not _are_alike(known, party):
                raise InputError(
                    f"party {PARTY_LETTERS[index]} has {_kind_in_words(known)} in one place "
                    f"and {_kind_in_words(party)} in another"
                )
            if party.inputs > known.inputs:
                parties[index] = party
    return parties


def _are_alike(one: Party, other: Party) -> bool:
    """Whether the inputs that both have are of one kind."""
    if one.outcomes != other.outcomes or one.norm != other.norm or one.hermitian != other.hermitian:
        return False
    if not one.by_input and not other.by_input:
        return True
    shared_inputs = range(min(one.inputs, other.inputs))
    return all(one.outcomes_of(x) == other.outcomes_of(x) for x in shared_inputs)


def listed(parties: Parties, commuting: bool = False) -> tuple[Party, ...]:
    """List the parties from A on, and at least two. One that is missing gets no inputs."""
    in_order: list[Party] = []
    for index in range(max([1, *parties]) + 1):
        party = parties.get(index, _ABSENT)
        if party.commuting != commuting:
            party = replace(party, commuting=commuting)
        in_order.append(party)
    return tuple(in_order)


def counted(count: int, noun: str) -> str:
    """A number with its noun, such as "1 input" or "2 inputs"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def written_outcomes(party: Party) -> str:
    """The number of outcomes as "3", or as "2/2/3" where the inputs differ."""
    return "/".join(map(str, party.by_input or (party.outcomes,)))


def _kind_in_words(party: Party) -> str:
    if not party.is_free:
        return f"{written_outcomes(party)} outcomes"
    noun = "Hermitian operators" if party.hermitian else "operators"
    return f"{noun} of norm {party.norm:g}"


def describe(parties: Sequence[Party]) -> str:
    """The scenario in words, such as ``A: 2 inputs, 3 outcomes; B: 1 input, 2 outcomes``."""
    phrases = []
    for letter, party in zip(PARTY_LETTERS, parties, strict=False):
        if not party.inputs and len(parties) > 3:  # only a short list shows its absent parties
            continue
        if party.is_free:
            phrase = f"{counted(party.inputs, 'operator')} of norm at most {party.norm:g}"
        else:
            phrase = f"{counted(party.inputs, 'input')}, {written_outcomes(party)} outcomes"
        phrases.append(f"{letter}: {phrase}")
    return "; ".join(phrases)
