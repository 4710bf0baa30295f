"""The events (ab...|xy...) of a scenario, as linear functions of the means of its letters."""

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property

import numpy as np

from bellbound.problem import notations
from bellbound.problem.polynomial import Polynomial, exact
from bellbound.problem.scenario import Party, Word
from bellbound.problem.symbols import Product
from bellbound.statistics.likelihood import Sample
from bellbound.support.errors import InputError
from bellbound.support.limits import require_memory
from bellbound.support.numerics import Array, Indices


class Events:
    """The entries of a table ``[a, b, ..., x, y, ...]`` that exist, in the order of ``ravel``.

    Coordinates are the means of the products of one used letter or none from each party, so the
    behaviours that they give are just the no-signalling ones.
    """

    def __init__(self, parties: tuple[Party, ...]) -> None:
        self.parties, self.exists = parties, notations.existing(parties)
        self._places = np.argwhere(self.exists)

    @cached_property
    def products(self) -> list[Product]:
        count = len(self.parties)
        places = self._places.tolist()
        return [tuple(zip(range(count), at[count:], at[:count], strict=True)) for at in places]

    @cached_property
    def settings(self) -> Indices:
        """The choice of inputs to which each event belongs."""
        inputs = self._places[:, len(self.parties) :].T
        return np.asarray(np.ravel_multi_index(tuple(inputs), [p.inputs for p in self.parties]))

    @cached_property
    def noise(self) -> Array:
        """The probabilities of white noise."""
        return 1 / np.bincount(self.settings)[self.settings]

    def table(self, values: Array) -> Array:
        table = np.zeros(self.exists.shape)
        table[self.exists] = values
        return table

    def polynomial(self, coefficients: Array) -> Polynomial:
        pairs = zip(self.products, coefficients.tolist(), strict=True)
        terms = {event: exact(value) or 0 for event, value in pairs if value}
        return Polynomial(terms, dict(enumerate(self.parties)))

    @cached_property
    def _factors(self) -> list[Array]:
        """For each party, entry [a, x, k] is the share of its coordinate k in P(a|x)."""
        found = []
        for party in self.parties:
            own = party.projectors_in_letters().reshape(party.inputs, party.outcomes, -1)
            for x, count in enumerate(party.by_input):
                own[x, count - 1] = own[x, count - 1 :].sum(axis=0)
                own[x, count:] = 0.0
            found.append(own.swapaxes(0, 1)[..., [0, *(1 + k for k in party.used_letters)]])
        return found

    def sample(self, counts: Array) -> Sample:
        """A table of counts, with the no-signalling behaviours as its model."""
        count, length = len(self.parties), len(self._places)
        size = math.prod(factor.shape[-1] for factor in self._factors)
        require_memory(32 * length * size, f"a fit of {length} probabilities")
        rows: Array = np.ones((length, 1))
        for p, factor in enumerate(self._factors):
            own = factor[self._places[:, p], self._places[:, count + p]]
            rows = (rows[:, :, np.newaxis] * own[:, np.newaxis]).reshape(length, -1)
        return Sample(counts[self.exists], self.settings, self.noise, rows[:, 1:])

    def coefficients(self, terms: Mapping[Word, Fraction]) -> Array:
        """A polynomial in letters as a sum of events, with marginals spread over all settings."""
        table = np.zeros([factor.shape[-1] for factor in self._factors])
        places = [{-1: 0} | {k: i for i, k in enumerate(p.used_letters, 1)} for p in self.parties]
        for word, value in terms.items():
            letters = dict(word)
            if len(letters) < len(word):
                raise InputError("a behaviour has no mean for two operators of one party")
            place = [own.get(letters.pop(p, -1)) for p, own in enumerate(places)]
            if letters or None in place:
                raise InputError("it names a party, an input or an outcome that the data lack")
            table[tuple(place)] = value
        for factor in self._factors:
            inverse = np.linalg.pinv(factor.reshape(-1, factor.shape[-1]))
            table = np.tensordot(table, inverse.reshape(-1, *factor.shape[:2]), axes=(0, 0))
        order = *range(0, table.ndim, 2), *range(1, table.ndim, 2)
        return np.asarray(table.transpose(order)[self.exists])
