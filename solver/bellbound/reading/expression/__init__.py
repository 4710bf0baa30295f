"""Read expressions such as ``A1 B1 + A1 B2 + A2 B1 - A2 B2 <= 2``. Nothing is ever evaluated."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from bellbound.problem.constraint import Mean
from bellbound.problem.inequality import Inequality, Origin
from bellbound.problem.polynomial import Parties, listed
from bellbound.problem.task import Task
from bellbound.reading.expression import numbering
from bellbound.reading.expression.grammar import Parser
from bellbound.reading.expression.sums import Sum
from bellbound.support.errors import InputError
from bellbound.support.limits import require_memory


def parse(text: str, outcomes: int | Iterable[int] | None = None) -> Inequality:
    """Inputs count from 1, or for every party from 0 if any input is numbered 0."""
    if not isinstance(text, str):
        raise InputError(f"an expression is a string, not {type(text).__name__}")
    expression, stated_bound = Parser(text).inequality()
    if not math.isfinite(stated_bound or 0.0):
        raise InputError("the expression holds a number too large for double precision")
    named = numbering.symbols_in([expression])
    first = numbering.first_input(named)
    parties = numbering.scenario(named, first, numbering.stated(named, outcomes))
    numbering.require_no_gap(parties)
    origin = Origin(numbering.notation(named), text, first)
    return replace(tabulated(expression, first, parties), stated_bound=stated_bound, origin=origin)


def tabulated(expression: Sum, first: int, parties: Parties) -> Inequality:
    shape = tuple(party.letters + 1 for party in listed(parties))
    require_memory(16 * math.prod(shape), f"a table of shape {shape}")
    if any(kind >= 0 for term in expression.terms for _, _, kind in term):
        polynomial, error = numbering.as_polynomial(expression, first, parties)
        objective = Task.of(Mean(polynomial, error)).table
        if objective is None:
            raise InputError(f"a table of shape {shape} is too large to read from probabilities")
        return objective
    table = np.zeros(shape)
    strides = [stride // table.itemsize for stride in table.strides]
    places = [sum([strides[p] * (x + 1 - first) for p, x, _ in term]) for term in expression.terms]
    table.flat[places] = list(expression.terms.values())
    return Inequality(table, tuple(p.outcomes for p in listed(parties)), expression.total_error())
