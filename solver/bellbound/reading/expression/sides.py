"""From an expression between bounds to the one expression that is maximised."""

from itertools import combinations
from typing import NamedTuple

from bellbound.problem.symbols import OBSERVABLE
from bellbound.reading.expression.sums import Sum
from bellbound.support.errors import InputError


class Side(NamedTuple):
    """Maximise ``expression``. If ``negated``, it and its bound are minus the user's."""

    expression: Sum
    bound: Sum | None
    negated: bool = False


def negative(expression: Sum) -> Sum:
    result = Sum({})
    result.add(expression, -1.0)
    return result


def sides(expression: Sum, least: Sum | None, most: Sum | None, absolute: bool) -> list[Side]:
    """One side, or both if a relabelling does not make them the same question."""
    if absolute:
        if least is not None:
            raise InputError("a lower bound on an absolute value is no Bell inequality")
        least = most and negative(most)
    elif least is None:
        return [Side(expression, most)]
    lower = Side(negative(expression), least and negative(least), negated=True)
    if most is None and not absolute:
        return [lower]
    middle = (most.terms[()] + least.terms[()]) / 2 if most and least else 0.0
    is_even = middle == expression.terms.get((), 0.0) and _changes_sign(expression)
    return [Side(expression, most)] + [lower] * (not is_even)


def _changes_sign(expression: Sum) -> bool:
    """Whether exchanging the outcomes of some parties negates every term."""
    terms = [term for term, value in expression.terms.items() if term and value]
    if any(kind != OBSERVABLE for term in terms for _, _, kind in term):
        return False
    supports = {frozenset(party for party, _, _ in term) for term in terms}
    parties = sorted(frozenset().union(*supports))
    choices = (chosen for count in (1, 2, len(parties)) for chosen in combinations(parties, count))
    return not terms or any(all(len(s.intersection(c)) % 2 for s in supports) for c in choices)
