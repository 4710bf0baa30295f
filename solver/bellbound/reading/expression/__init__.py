"""Read expressions such as ``A1 B1 + A1 B2 + A2 B1 - A2 B2 <= 2``. Nothing is ever evaluated."""

import math

import numpy as np

from bellbound.problem.scenario import PARTY_LETTERS
from bellbound.reading.expression.grammar import Parser
from bellbound.support.errors import InputError
from bellbound.support.limits import require_memory
from bellbound.support.numerics import Array


def parse(text: str) -> tuple[Array, float, float | None]:
    """The correlator table, a bound on its summed rounding error, and the stated bound.

    Inputs count from 1, or for every party from 0 if any input is numbered 0.
    """
    if not isinstance(text, str):
        raise InputError(f"an expression is a string, not {type(text).__name__}")
    polynomial, stated_bound = Parser(text).inequality()
    observables = {observable for term in polynomial.terms for observable in term}
    offset = int(any(number == 0 for _, number in observables))
    last_input = dict(sorted(observables))
    parties = max([2, *(party + 1 for party in last_input)])
    absent = [party for party in range(parties) if party not in last_input]
    if absent and parties > 3:  # E11 or X1 Y2 must not pass as the fifth or the 25th party
        raise InputError(
            f"the expression has party {PARTY_LETTERS[parties - 1]} but no party "
            f"{PARTY_LETTERS[absent[0]]}; name the parties A, B, C, ... as in A1 B2"
        )
    shape = [last_input.get(party, -offset) + offset + 1 for party in range(parties)]
    require_memory(16 * math.prod(shape), f"a table of shape {tuple(shape)}")

    table = np.zeros(shape)
    strides = [stride // table.itemsize for stride in table.strides]
    places = [
        sum([strides[party] * (number + offset) for party, number in term])
        for term in polynomial.terms
    ]
    table.flat[places] = list(polynomial.terms.values())
    if not (np.isfinite(table).all() and math.isfinite(stated_bound or 0.0)):
        raise InputError("the expression holds a number too large for double precision")
    # Doubling covers the rounding of the error bound itself.
    return table, 2 * polynomial.error, stated_bound
