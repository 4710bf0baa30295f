"""The Bell scenario: how many parties, inputs and outcomes there are."""

from dataclasses import dataclass
from string import ascii_uppercase

import numpy as np

from bellbound.support.numerics import Array

PARTY_LETTERS = ascii_uppercase


@dataclass(frozen=True)
class Party:
    """One party's measurements, and the operators ("letters") that stand for them.

    With two outcomes, letter x is the observable A_x = P(0|x) - P(1|x). With d > 2,
    letter x (d - 1) + a is the projector P(a|x), and the last outcome has no letter.
    """

    inputs: int
    outcomes: int

    @property
    def is_binary(self) -> bool:
        return self.outcomes == 2

    @property
    def letters_per_input(self) -> int:
        return self.outcomes - 1

    @property
    def letters(self) -> int:
        return self.inputs * self.letters_per_input

    @property
    def successors(self) -> int:
        """How many letters may follow a letter in a reduced word: those of the other inputs."""
        return max(self.letters - self.letters_per_input, 0)

    def letter_values(self) -> Array:
        """Entry (a, l) is the value of an input's letter l when its outcome is a."""
        return np.array([[1.0], [-1.0]]) if self.is_binary else np.eye(self.outcomes)[:, :-1]

    def word_count(self, length: int) -> int:
        """The number of reduced words of exactly this length."""
        return 1 if length == 0 else int(self.letters * self.successors ** (length - 1))


def describe(parties: tuple[Party, ...]) -> str:
    """The scenario in words, such as ``A: 2 inputs, 3 outcomes; B: 1 input, 2 outcomes``."""
    return "; ".join(
        f"{letter}: {party.inputs} input{'' if party.inputs == 1 else 's'}, "
        f"{party.outcomes} outcomes"
        for letter, party in zip(PARTY_LETTERS, parties, strict=False)
    )
