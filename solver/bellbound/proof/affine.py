"""What certificates still prove when their last constraints are let go: an affine bound."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

from bellbound.problem.scenario import Word
from bellbound.proof.certificate import Certificate
from bellbound.support.errors import CertificateError


class Affine(NamedTuple):
    """The parts' objectives, in their shares, are at most ``constant`` plus ⟨``terms``⟩."""

    constant: Fraction
    terms: dict[Word, Fraction]

    @property
    def most(self) -> Fraction:
        """No word has a mean beyond 1."""
        return self.constant + sum(
            abs(value) if word else value for word, value in self.terms.items()
        )


def released(
    parts: Iterable[tuple[float, Certificate]], assumed: int, values: Sequence[float] = ()
) -> Affine:
    """The sum of these parts in their shares, if only the first ``assumed`` constraints hold.

    ``values`` are the parts' dual values, if they were just proved.
    """
    constant, terms = Fraction(), defaultdict[Word, Fraction](Fraction)
    for k, (share, part) in enumerate(parts):
        objective, value = part.inequality, values[k] if values else part.dual_value()
        if not math.isfinite(value) or any(lemma.source >= assumed for lemma in part.lemmas):
            raise CertificateError("its bound holds at its point alone")
        unit = Fraction(share) * Fraction(2) ** objective.exponent
        constant += Fraction(share) * (Fraction(objective.constant) + Fraction(objective.rounding))
        constant += unit * Fraction(value)
        weights = part.weights.tolist()[assumed:]
        for (excess, _), weight in zip(part.constraints[assumed:], weights, strict=False):
            factor = unit * Fraction(weight)
            terms[()] += factor * Fraction(excess.constant)
            for word, coefficient in zip(excess.words, excess.values.tolist(), strict=True):
                terms[word] += factor * Fraction(coefficient)
    return Affine(constant, terms)
