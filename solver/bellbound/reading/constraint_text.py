"""Read the constraints that are given as text, in one scenario with their objective.

``objects`` are the constraints that are no text. A constraint's ``excess`` is its left side less
its right, and a symbol is (party, input, kind), with the input as the text numbers it.
"""

import warnings
from dataclasses import replace

from bellbound.problem.constraint import Constraint, Relation
from bellbound.problem.inequality import Inequality
from bellbound.problem.polynomial import Polynomial
from bellbound.problem.scenario import PARTY_LETTERS, Parties, Party, merged
from bellbound.problem.symbols import Symbol
from bellbound.reading.expression import numbering, parser_beside, reread, tabulated
from bellbound.reading.expression.parser import BellParser
from bellbound.reading.expression.sums import Sum
from bellbound.support.clock import Clock
from bellbound.support.errors import InputError, quoted


def with_texts_read(
    objective: Inequality | Polynomial,
    given: list[Constraint | str],
    first_input: int,
    clock: Clock,
) -> tuple[Inequality | Polynomial, list[Constraint], int]:
    """Return the objective, the constraints and the first input's number once the texts are read.

    Args:
        first_input: The number that the objective alone gives to the first input.
    """
    objects = [constraint for constraint in given if isinstance(constraint, Constraint)]
    parsed = {text: _parsed(text, objective, clock) for text in given if isinstance(text, str)}
    expressions = [expression for expression, _ in parsed.values()]
    objective, parties, first = _common_scenario(
        objective, objects, expressions, first_input, clock
    )
    constraints = []
    for constraint in given:
        if isinstance(constraint, str):
            expression, relation = parsed[constraint]
            excess, error = numbering.as_polynomial(expression, first, parties, clock)
            constraint = Constraint(excess, relation, error)
        constraints.append(constraint)
    return objective, constraints, first


def _common_scenario(
    objective: Inequality | Polynomial,
    objects: list[Constraint],
    expressions: list[Sum],
    first_input: int,
    clock: Clock,
) -> tuple[Inequality | Polynomial, Parties, int]:
    """Return the objective, the parties that texts name, and the number of their first input.

    An objective that was a text is read again, since a constraint may show that the inputs count
    from 0, or that there are more outcomes.
    """
    objective_sum = None
    if isinstance(objective, Inequality) and objective.origin.text is not None:
        objective_sum = reread(objective, clock)
        expressions = [*expressions, objective_sum]
    # The known parties keep their outcomes. The texts decide those of the others, and one input 0
    # in any of them makes all count from 0.
    constrained = merged(constraint.excess.parties for constraint in objects)
    known = merged([constrained, _settled_parties(objective)])
    symbols = numbering.symbols_in(expressions, clock)
    first = min(first_input, numbering.first_input(symbols))
    parties = numbering.scenario(symbols, first, known)

    # A polynomial stays as it is, and an objective that was text gets a new table in this scenario.
    if isinstance(objective, Polynomial) and objective.parties:
        _require_declared(parties, known)
        return objective, parties, first
    numbering.require_no_gap({*parties, *known})
    if isinstance(objective, Inequality) and objective_sum is not None:
        objective = replace(
            tabulated(objective_sum, first, parties, clock),
            stated_bound=objective.stated_bound,
            origin=objective.origin._replace(first_input=first),
        )
    elif first == 1:
        _warn_if_ambiguous(symbols, known)
    return objective, parties, first


def _settled_parties(objective: Inequality | Polynomial) -> Parties:
    """Return the objective's parties whose outcomes no constraint may change."""
    if isinstance(objective, Polynomial):
        return objective.parties
    # Text that names only the outcomes 0 and 1 leaves open whether there are more.
    is_text = bool(objective.origin.text)
    return {
        index: party
        for index, party in enumerate(objective.parties)
        if party.inputs and (not is_text or party.outcomes > 2)
    }


def _parsed(text: str, objective: Inequality | Polynomial, clock: Clock) -> tuple[Sum, Relation]:
    """Parse a constraint in the objective's dialect."""
    try:
        if isinstance(objective, Inequality):
            return parser_beside(text, objective, clock).constraint()
        outcomes = {
            index: party.outcomes for index, party in objective.parties.items() if party.outcomes
        }
        parser = BellParser(text, as_projectors=False, outcomes_of=outcomes.get, clock=clock)
        return parser.constraint()
    except InputError as error:
        raise InputError(f"in the constraint {quoted(text)}: {error}") from error


def _require_declared(parties: Parties, known: Parties) -> None:
    """Refuse an input beyond those that a polynomial's operators were declared with."""
    for index, party in parties.items():
        if party.inputs > known.get(index, party).inputs:
            raise InputError(
                f"a constraint names input {party.inputs - 1} of party {PARTY_LETTERS[index]}, "
                f"which has {known[index].inputs}; beside a polynomial, inputs count from 0"
            )


def _warn_if_ambiguous(symbols: set[Symbol], known: Parties) -> None:
    """Warn if the inputs, which are counted from 1, would also all exist if counted from 0.

    ``known`` has the parties of the objective's table and of the constraints that are no text. If
    the table has two inputs and the texts name only input 1, that may be its first or its second.
    """
    absent = Party(0, 2)
    if symbols and all(x < known.get(party, absent).inputs for party, x, _ in symbols):
        warnings.warn(
            "no constraint names an input 0, so inputs count from 1 and input 1 is the table's "
            "first; to count from 0, add a term such as + 0 pA(0|0)",
            stacklevel=2,
        )
