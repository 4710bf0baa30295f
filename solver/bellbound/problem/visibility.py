"""The problem whose optimum is the visibility: the largest share of a behaviour in white noise.

Each Collins-Gisin event exceeds its chance in white noise by v times what it does in the
behaviour. One event, the lead, stands for v, and the others become constraints.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import product
from typing import NamedTuple

import numpy as np

from bellbound.problem.behaviour import Behaviour
from bellbound.problem.inequality import mean
from bellbound.problem.polynomial import Polynomial
from bellbound.problem.symbols import Product
from bellbound.problem.task import Task
from bellbound.support.errors import InputError

_LEAST_SIGNAL = 1e-9


class Mixture(NamedTuple):
    """On a mixture of the behaviour and white noise, ``share`` has the mean v, and the rest 0."""

    share: Polynomial
    zeros: list[Polynomial]

    def task(self, positive: bool = False, commuting: bool = False) -> Task:
        return Task.of(mean(self.share), [mean(h) == 0 for h in self.zeros], positive, commuting)


def mixture(behaviour: Behaviour, lead: Product = ()) -> Mixture:
    """Any event that differs from white noise can lead. The default is the strongest."""
    ranked = sorted(_events(behaviour), key=lambda each: (each[0] != lead, -abs(each[2])))
    (_, first, strength), *others = ranked
    if abs(strength) < _LEAST_SIGNAL:
        raise InputError("the behaviour is white noise itself, so every visibility is quantum")
    share = first * (1 / strength)
    return Mixture(share, [excess - share * signal for _, excess, signal in others])


def _events(behaviour: Behaviour) -> Iterator[tuple[Product, Polynomial, Fraction]]:
    """Each event that was asked, that event less its chance in white noise, and the mean of it."""
    parties, asked = dict(enumerate(behaviour.parties)), behaviour.events.asked
    choices = (
        [None, *(divmod(letter, party.letters_per_input) for letter in party.used_letters)]
        for party in parties.values()
    )
    for choice in product(*choices):
        event = tuple((p, *each) for p, each in enumerate(choice) if each)
        showing = asked[tuple(slice(c[0], c[0] + 1) if c else slice(None) for c in choice)]
        if event and showing.any():
            outcomes = tuple(each[1] if each else slice(None) for each in choice)
            first = np.argwhere(showing)[0].tolist()
            inputs = tuple(c[0] if c else x for c, x in zip(choice, first, strict=True))
            chance = sum(map(Fraction, behaviour.probabilities[outcomes + inputs].ravel().tolist()))
            noise = Fraction(1, math.prod(parties[p].outcomes_of(x) for p, x, _ in event))
            yield event, Polynomial({event: 1, (): -noise}, parties), chance - noise
