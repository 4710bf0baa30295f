"""A whole problem: an objective, its constraints, and what is assumed of the operators."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bellbound.problem import symbols
from bellbound.problem.constraint import Constraint, Mean, Relation
from bellbound.problem.inequality import Inequality
from bellbound.problem.notations import Origin
from bellbound.problem.polynomial import Parties, Polynomial, listed, merged
from bellbound.problem.scenario import Party
from bellbound.problem.terms import Terms
from bellbound.support.errors import InputError
from bellbound.support.limits import require_memory
from bellbound.support.numerics import Array

Objective = Inequality | Terms
_LARGEST_TABLE = 2**25  # entries; a sparse polynomial of many parties stays a list of terms


class Condition(NamedTuple):
    """A ``Constraint`` in the parties' letters."""

    excess: Terms
    relation: Relation

    def written(self, first_input: int = 0, most: int | None = None) -> str:
        left = self.excess.written(first_input, most, constant=False)
        return f"{left} {self.relation} {symbols.number(-self.excess.constant)}"


@dataclass(frozen=True, eq=False)
class Task:
    """Maximise the objective's mean over the strategies that meet the conditions.

    Attributes:
        positive: The relaxation also holds p(ab...|xy...) >= 0.
        commuting: All operators commute, so that the strategies are the classical ones.
    """

    objective: Objective
    conditions: tuple[Condition, ...] = ()
    positive: bool = False
    commuting: bool = False

    @classmethod
    def of(
        cls,
        objective: Inequality | Mean,
        constraints: Sequence[Constraint] = (),
        positive: bool = False,
        commuting: bool = False,
    ) -> "Task":
        """Put everything into one scenario. A Bell expression becomes a table."""
        if isinstance(objective, Inequality):
            own: Parties = {p: party for p, party in enumerate(objective.parties) if party.inputs}
            if not constraints:
                return cls(objective, (), positive, commuting)
        else:
            own = objective.polynomial.parties
        parties = listed(merged([own, *(each.excess.parties for each in constraints)]), commuting)
        conditions = tuple(
            Condition(Terms.of(each.excess, parties, each.error), each.relation)
            for each in constraints
        )
        return cls(_within(objective, parties), conditions, positive, commuting)

    @cached_property
    def parties(self) -> tuple[Party, ...]:
        return listed(dict(enumerate(self.objective.parties)), self.commuting)

    @property
    def table(self) -> Inequality | None:
        return self.objective if isinstance(self.objective, Inequality) else None

    @property
    def has_norms(self) -> bool:
        return any(party.is_free for party in self.parties)

    @cached_property
    def is_constrained(self) -> bool:
        """Whether the relaxation has more to it than a positive matrix; norms count."""
        return bool(self.conditions) or self.positive or self.has_norms

    @cached_property
    def constrained_parties(self) -> set[int]:
        """The parties of which some constraint speaks."""
        return {p for each in self.conditions for word in each.excess.words for p, _ in word}

    @property
    def degree(self) -> int:
        """The most letters in a word whose mean is needed."""
        measuring = sum(party.measures for party in self.parties) if self.positive else 0
        lengths = (condition.excess.degree for condition in self.conditions)
        return max(self.objective.degree, measuring, *lengths)


def as_inequality(given: object) -> Inequality:
    """An inequality itself, or a polynomial that is one."""
    if isinstance(given, Polynomial):
        if table := Task.of(Mean(given)).table:
            return table
        raise InputError(
            "this polynomial is no Bell expression: each term may have one measurement a party"
        )
    if not isinstance(given, Inequality):
        raise InputError(
            f"expected an Inequality, not {type(given).__name__}; "
            "build one with Inequality.parse, Inequality.from_correlators or read"
        )
    return given


def _within(objective: Inequality | Mean, parties: tuple[Party, ...]) -> Objective:
    shape, origin = tuple(party.letters + 1 for party in parties), Origin()
    if isinstance(objective, Inequality):
        if objective.parties == listed(dict(enumerate(parties))):
            return objective
        origin, objective = objective.origin, Mean(objective.polynomial(), objective.rounding)
    terms = Terms.of(objective.polynomial, parties, objective.error)
    if (
        any(party.is_free for party in parties)
        or math.prod(shape) > _LARGEST_TABLE
        or any(len(dict(word)) < len(word) for word in terms.words)
    ):
        return terms
    require_memory(16 * math.prod(shape), f"a table of shape {shape}")
    table = np.zeros(shape)
    table.flat[0] = terms.constant
    for word, value in zip(terms.words, terms.values, strict=True):
        letters = dict(word)
        table[tuple(letters.get(p, -1) + 1 for p in range(len(parties)))] = value
    return table_on(parties, table, terms.rounding, origin)


def table_on(parties: Sequence[Party], table: Array, rounding: float, origin: Origin) -> Inequality:
    """The inequality with these coefficients of these parties' letters."""
    lists = [p.by_input and tuple(map(p.outcomes_of, range(p.inputs))) for p in parties]
    outcomes, by_input = tuple(p.outcomes for p in parties), tuple(lists) if any(lists) else ()
    return Inequality(table, outcomes, rounding, origin=origin, by_input=by_input)
