"""Read expressions such as ``A1 B1 + A1 B2 + A2 B1 - A2 B2 <= 2``. Nothing is ever evaluated.

A text passes through ``latex``, ``tokens`` and ``parser``, and becomes a ``Sum``. Then
``numbering`` finds the scenario that its symbols speak of, and ``tabulated`` fills the table.

A ``Sum`` maps each term to its coefficient. A term is a tuple of symbols (party, input, kind),
where the kind is a projector's outcome, or negative for a ±1 observable. Its inputs are numbered as
in the text, from ``first_input``, which is 0 or 1.
"""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bellbound.problem import notations
from bellbound.problem.constraint import Mean
from bellbound.problem.inequality import Inequality
from bellbound.problem.notations import Origin, Outcomes
from bellbound.problem.scenario import Parties, listed
from bellbound.problem.task import Task
from bellbound.reading import unlikely
from bellbound.reading.expression import numbering, tokens
from bellbound.reading.expression.parser import BellParser
from bellbound.reading.expression.sides import Side
from bellbound.reading.expression.sums import Sum
from bellbound.reading.pacing import paced
from bellbound.support.clock import Clock
from bellbound.support.errors import InputError, TooLargeError
from bellbound.support.limits import require_memory

_PROJECTOR_NOTATIONS = ("projector", "collins-gisin")


def parse(text: str, notation: str | None, outcomes: Outcomes, clock: Clock) -> Inequality:
    """Read one inequality. Inputs count from 1, or for every party from 0 if any input is 0."""
    inequalities = parse_sides(text, notation, outcomes, clock)
    if len(inequalities) > 1:
        raise InputError(
            "it is bounded on both sides, and those are two different inequalities; give one, "
            "as '... <= 2' or '... >= -2', or give it to `bellbound value` or read_all for both"
        )
    return inequalities[0]


def parse_sides(
    text: str, notation: str | None, outcomes: Outcomes, clock: Clock
) -> list[Inequality]:
    """Read an expression that may be bounded on both sides, as one inequality for each."""
    require_string(text)
    notation = notations.named(notation)
    if isinstance(outcomes, Iterator):
        outcomes = list(outcomes)
    as_projectors = notation in _PROJECTOR_NOTATIONS
    parser = BellParser(text, as_projectors, numbering.outcomes_of(outcomes), clock)
    inequalities = [_of_side(side, text, notation, outcomes, clock) for side in parser.inequality()]
    if notation is None:
        unlikely.warn_of_expression(inequalities[0], text)
    return inequalities


def require_string(text: object) -> None:
    if not isinstance(text, str):
        raise InputError(f"an expression is a string, not {type(text).__name__}")


def _of_side(
    side: Side, text: str, notation: str | None, outcomes: Outcomes, clock: Clock
) -> Inequality:
    """Find the scenario of one side of a parsed text, and fill its table.

    A side is an expression to maximise, with its bound: ``-1 <= S <= 2`` has the sides ``S <= 2``
    and ``-S <= 1``. ``notation`` is the one that the user has stated, or None.
    """
    symbols = numbering.symbols_in([side.expression], clock)
    first_input = numbering.first_input(symbols)
    shown_notation = numbering.notation(symbols)
    # "joint" means correlators with no marginals, and its symbols look like any correlators.
    is_joint = notation == "joint" and shown_notation == "correlator"
    if notation in _PROJECTOR_NOTATIONS:
        shown_notation = "projector"
    elif symbols and notation not in (None, shown_notation) and not is_joint:
        raise InputError(f"the expression is in {shown_notation} notation, not {notation}")
    parties = numbering.scenario(symbols, first_input, numbering.stated(symbols, outcomes))
    numbering.require_no_gap(parties)
    origin = Origin(
        notation=shown_notation,
        text=text,
        first_input=first_input,
        negated=side.negated,
        bound_error=side.bound.total_error() if side.bound else 0.0,
        name=tokens.name_of(text.translate(tokens.PLAIN)),
    )
    inequality = tabulated(side.expression, first_input, parties, clock)
    bound = side.bound.constant + 0.0 if side.bound else None  # adding 0 turns -0 into 0
    return replace(inequality, stated_bound=bound, origin=origin)


def reread(inequality: Inequality, clock: Clock) -> Sum:
    """Return the expression of a parsed inequality, with its inputs as the text numbers them."""
    origin = inequality.origin
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the first reading has given them
        sides = parser_beside(origin.text or "", inequality, clock).inequality()
    return next(side.expression for side in sides if side.negated == origin.negated)


def parser_beside(text: str, inequality: Inequality, clock: Clock) -> BellParser:
    """Return a parser that reads in the dialect of this inequality, and with its outcomes."""
    as_projectors = inequality.origin.notation == "projector"
    outcomes_by_party = dict(enumerate(inequality.outcomes))
    return BellParser(text, as_projectors, outcomes_by_party.get, clock)


def tabulated(expression: Sum, first_input: int, parties: Parties, clock: Clock) -> Inequality:
    """Put the coefficients into a table with one axis a party, where index 0 is the identity."""
    shape = tuple(party.letters + 1 for party in listed(parties))
    try:
        require_memory(16 * math.prod(shape), f"a table of shape {shape}")
    except TooLargeError as refusal:
        from bellbound.problem.symmetric import advice

        raise TooLargeError(f"{refusal}{advice(expression.terms, len(shape))}") from None
    terms = paced(expression.terms, clock)
    has_projectors = any(kind >= 0 for term in terms for _, _, kind in term)
    # Projectors, and inputs that differ in their outcomes, must be rewritten in the operators that
    # index the table. ``Task.of`` does that for a polynomial.
    if has_projectors or any(party.by_input for party in parties.values()):
        polynomial, error = numbering.as_polynomial(expression, first_input, parties, clock)
        inequality = Task.of(Mean(polynomial, error)).table
        if inequality is None:
            raise InputError(f"a table of shape {shape} is too large to read from probabilities")
        return inequality

    # With observables alone, each term is one entry of the table.
    table = np.zeros(shape)
    strides = [stride // table.itemsize for stride in table.strides]
    flat_indices = [
        sum([strides[party] * (x + 1 - first_input) for party, x, _ in term])
        for term in paced(expression.terms, clock)
    ]
    table.flat[flat_indices] = list(expression.terms.values())
    outcomes = tuple(party.outcomes for party in listed(parties))
    return Inequality(table, outcomes, expression.total_error())
