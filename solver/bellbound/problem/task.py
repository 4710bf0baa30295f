"""A whole problem: an objective, its constraints, and what is assumed of the operators.

"In letters", a polynomial is written in the independent operators of ``scenario.Party``, as
``Terms``. A "free" party has operators that obey no rule but a bound on their norm. An objective
with at most one measurement a party in each term is a Bell expression, and is held as the table of
an ``Inequality``.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bellbound.problem import symbols
from bellbound.problem.constraint import Constraint, Mean, Relation
from bellbound.problem.inequality import Inequality, is_bell_expression, tabulated
from bellbound.problem.notations import Origin
from bellbound.problem.polynomial import Polynomial
from bellbound.problem.scenario import Parties, Party, Word, listed, merged
from bellbound.problem.terms import Terms
from bellbound.support.errors import InputError, TooLargeError
from bellbound.support.numerics import EPS

Objective = Inequality | Terms
_LARGEST_TABLE = 2**25  # entries; a sparse polynomial of many parties stays a list of terms


class Condition(NamedTuple):
    """A ``Constraint`` in the parties' letters."""

    excess: Terms
    relation: Relation

    def written(self, first_input: int = 0, most: int | None = None) -> str:
        """Write it with its constant on the right, and at most ``most`` terms on the left."""
        left = self.excess.written(first_input, most, constant=False)
        return f"{left} {self.relation} {symbols.number(-self.excess.constant)}"


class OperatorRules(NamedTuple):
    """What holds as an operator: each identity is zero, and each semidefinite one is positive.

    The words in ``words`` are further rows of the moment matrix.
    """

    identities: Sequence[Polynomial] = ()
    semidefinite: Sequence[Polynomial] = ()
    words: Sequence[Polynomial] = ()


@dataclass(frozen=True, eq=False)
class Task:
    """Maximise the objective's mean over the strategies that meet the conditions.

    Attributes:
        positive: The relaxation also holds p(ab...|xy...) >= 0.
        commuting: All operators commute, so that the strategies are the classical ones.
        identities, semidefinite: As in ``OperatorRules``.
        words: Rows of the moment matrix beside those of the level.
    """

    objective: Objective
    conditions: tuple[Condition, ...] = ()
    positive: bool = False
    commuting: bool = False
    identities: tuple[Terms, ...] = ()
    semidefinite: tuple[Terms, ...] = ()
    words: tuple[Word, ...] = ()

    @classmethod
    def of(
        cls,
        objective: Inequality | Mean,
        constraints: Sequence[Constraint] = (),
        positive: bool = False,
        commuting: bool = False,
        rules: OperatorRules = OperatorRules(),  # noqa: B008  (a tuple, and never changed)
    ) -> "Task":
        """Put everything into one scenario. A Bell expression becomes a table."""
        if isinstance(objective, Inequality):
            if not constraints and not any(rules):
                return cls(objective, (), positive, commuting)
            scenario: Parties = {
                p: party for p, party in enumerate(objective.parties) if party.inputs
            }
        else:
            scenario = objective.polynomial.parties
        # Gather the parties that the objective, the constraints and the rules name.
        polynomials = [constraint.excess for constraint in constraints]
        polynomials += [*rules.identities, *rules.semidefinite, *rules.words]
        scenarios = [scenario, *(polynomial.parties for polynomial in polynomials)]
        declared = listed(merged(scenarios), commuting)
        # From here on, Hermitian operators are free ones that obey the identities Z† = Z.
        parties = tuple(
            replace(party, hermitian=False) if party.hermitian else party for party in declared
        )

        # Write everything in the letters of those parties.
        conditions = tuple(
            Condition(Terms.of(constraint.excess, parties, constraint.error), constraint.relation)
            for constraint in constraints
        )
        identities = [_as_meant(rule, parties) for rule in rules.identities]
        semidefinite = [_as_meant(rule, parties) for rule in rules.semidefinite]
        words = [word for row in rules.words for word in Terms.of(row, parties).words]
        return cls(
            objective=_within(objective, parties),
            conditions=conditions,
            positive=positive,
            commuting=commuting,
            identities=(*_hermitian_identities(declared, parties), *identities),
            semidefinite=tuple(semidefinite),
            words=tuple(dict.fromkeys(words)),
        )

    @property
    def has_operator_rules(self) -> bool:
        return bool(self.identities or self.semidefinite or self.words)

    @cached_property
    def parties(self) -> tuple[Party, ...]:
        return listed(dict(enumerate(self.objective.parties)), self.commuting)

    @property
    def table(self) -> Inequality | None:
        """The objective, if it is a Bell expression held as a table."""
        return self.objective if isinstance(self.objective, Inequality) else None

    @property
    def has_norms(self) -> bool:
        """Whether some party has free operators, whose norms are bounded."""
        return any(party.is_free for party in self.parties)

    @cached_property
    def is_constrained(self) -> bool:
        """Whether the relaxation has more to it than a positive matrix; norms count."""
        return bool(self.conditions) or self.positive or self.has_norms or self.has_operator_rules

    @cached_property
    def constrained_parties(self) -> frozenset[int]:
        """The parties of which some constraint speaks."""
        return frozenset(
            p for terms in self._constrained_terms() for word in terms.words for p, _ in word
        )

    @property
    def degree(self) -> int:
        """The most letters in a word whose mean is needed."""
        degrees = [terms.degree for terms in self._constrained_terms()]
        if self.positive:  # a probability has a letter from each party that measures
            degrees.append(sum(party.measures for party in self.parties))
        return max([self.objective.degree, *degrees])

    def _constrained_terms(self) -> list[Terms]:
        excesses = [condition.excess for condition in self.conditions]
        return [*excesses, *self.identities, *self.semidefinite]


def _hermitian_identities(declared: tuple[Party, ...], parties: tuple[Party, ...]) -> list[Terms]:
    """Return Z† - Z, in the letters of ``parties``, for each operator declared Hermitian."""
    identities = []
    for p, party in enumerate(declared):
        if party.hermitian:
            for x in range(party.inputs):
                # Letter 2x is Z_x / unit, and letter 2x + 1 is its adjoint.
                operator: Word = ((p, 2 * x),)
                adjoint: Word = ((p, 2 * x + 1),)
                values = np.array([party.unit, -party.unit])
                identities.append(Terms(parties, (adjoint, operator), values))
    return identities


def _as_meant(rule: Polynomial, parties: tuple[Party, ...]) -> Terms:
    """Write an operator rule in letters, allowing for the rounding of the user's floats.

    A float such as cos(π/2) = 6e-17 is off by far more than its own last place, so the allowance
    also has a part that is relative to all the terms.
    """
    terms = Terms.of(rule, parties)
    if not rule.rounding:
        return terms
    size = float(np.abs(terms.values).sum()) + abs(terms.constant)
    return replace(terms, rounding=terms.rounding + rule.rounding + 2 * EPS * size)


def terms_of(objective: Objective) -> Terms:
    """Return an objective as a list of terms, also if it is a table."""
    if isinstance(objective, Terms):
        return objective
    return Terms.of(objective.polynomial(), objective.parties, objective.rounding)


def as_inequality(given: object) -> Inequality:
    """Return an inequality as it is, and tabulate a polynomial that is a Bell expression."""
    if isinstance(given, Inequality):
        return given
    if not isinstance(given, Polynomial):
        raise InputError(
            f"expected an Inequality, not {type(given).__name__}; "
            "build one with Inequality.parse, Inequality.from_correlators or read"
        )
    objective = Task.of(Mean(given)).objective
    if isinstance(objective, Inequality):
        return objective
    if is_bell_expression(objective):
        from bellbound.problem.symmetric import advice

        raise TooLargeError(
            f"too large: a table of these {len(objective.parties)} parties would have "
            f"{_table_entries(objective.parties):,} entries"
            + advice(given.terms, len(objective.parties))
        )
    raise InputError(
        "this polynomial is no Bell expression: each term may have one measurement a party"
    )


def _table_entries(parties: tuple[Party, ...]) -> int:
    return math.prod(party.letters + 1 for party in parties)


def _within(objective: Inequality | Mean, parties: tuple[Party, ...]) -> Objective:
    """Write an objective in a scenario that holds its own, as a table if it can be one."""
    origin = Origin()
    if isinstance(objective, Inequality):
        # ``listed`` clears ``commuting``, so that this compares only the inputs and the outcomes.
        if objective.parties == listed(dict(enumerate(parties))):
            return objective
        origin = objective.origin
        objective = Mean(objective.polynomial(), objective.rounding)
    terms = Terms.of(objective.polynomial, parties, objective.error)
    if is_bell_expression(terms) and _table_entries(parties) <= _LARGEST_TABLE:
        return tabulated(terms, origin)
    return terms
