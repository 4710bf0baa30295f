"""Guess which of the reader's constraints each number of a file belongs to.

Nothing here is trusted. It gives only places in the reader's lists and the numbers of a dual, or
it refuses. So a wrong guess can loosen a bound, and cannot make it false.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from bellbound.problem.inequality import Inequality
from bellbound.problem.scenario import Word
from bellbound.problem.task import Condition, Objective
from bellbound.problem.terms import Terms
from bellbound.proof.certificate import Certificate
from bellbound.sdp.relaxation import Entries, Stored, Submatrix
from bellbound.support.errors import CertificateError
from bellbound.support.numerics import Array

_SHOWN = 8  # terms
_SIGNS = {"=": (1.0, -1.0), "<=": (1.0,), ">=": (-1.0,)}
_SAME = 1e-12  # of the coefficients' magnitudes; another notation or machine rounds differently

Place = tuple[int, bool]  # in the reader's list, and whether the file has it negated


def another_problem(cause: str) -> CertificateError:
    return CertificateError(f"it proves another problem: {cause}")


def constraint_places(
    used: Sequence[Condition], given: Sequence[Condition], first: int
) -> list[Place]:
    """For each constraint of the file, the nearest given one that implies it."""
    by_words = defaultdict[frozenset[Word], list[int]](list)
    for k, (excess, _) in enumerate(given):
        by_words[frozenset(excess.words)].append(k)
    places = []
    for each in used:
        likely = by_words[frozenset(each.excess.words)]
        place = _nearest(each, given, likely) or _nearest(each, given, range(len(given)))
        if place is None:
            raise another_problem(f"it assumes {each.written(first, _SHOWN)}, which was not given")
        places.append(place)
    return places


def _nearest(used: Condition, given: Sequence[Condition], among: Sequence[int]) -> Place | None:
    found = []
    for k in among:
        excess, relation = given[k]
        if used.relation != "=" or relation == "=":
            for sign in {a * b for a in _SIGNS[relation] for b in _SIGNS[used.relation]}:
                if (apart := distance(used.excess, excess, sign)) <= _allowed(excess):
                    found.append((apart + excess.rounding, k, sign < 0))
    return min(found)[1:] if found else None


def rule_places(
    used: Sequence[Terms], given: Sequence[Terms], is_identity: bool, first: int
) -> list[Place]:
    """The same for operator constraints. An exact identity rewrites words, so it must be exact."""
    places = []
    for h in used:
        stated = f"{h.written(first, _SHOWN)} {'=' if is_identity else '>='} 0 as an operator"
        near = [
            (bool(g.rounding) != bool(h.rounding), apart, k, sign < 0)
            for k, g in enumerate(given)
            for sign in _SIGNS["=" if is_identity else "<="]
            if (apart := distance(h, g, sign)) <= (_allowed(g) if g.rounding else 0.0)
        ]
        if not near:
            raise another_problem(f"it assumes {stated}, which was not given")
        if is_identity and not h.rounding and min(near)[0]:
            raise another_problem(f"it takes {stated} to be exact, though its numbers are rounded")
        places.append(min(near)[2:])
    return places


def is_near(stored: Objective, given: Objective) -> bool:
    return distance(stored, given) <= _allowed(given)


def require_near(stored: Objective, given: Objective, first: int) -> None:
    if not is_near(stored, given):
        raise another_problem(
            f"it is about {stored.written(first, _SHOWN)}, not {given.written(first, _SHOWN)}"
        )


def numbers(part: Certificate, objective: Objective) -> tuple[Stored, Array]:
    """The part's dual and weights, in the units of an objective that is near its own."""
    dual, shift = part.stored, part.inequality.exponent - objective.exponent
    apart = 0.0 if objective is part.inequality else distance(part.inequality, objective)
    if not apart:
        return dual, part.weights
    with np.errstate(all="ignore"):
        if isinstance(dual, Submatrix | Entries):
            dual = dual._replace(values=np.ldexp(dual.values, shift))
        else:
            dual = np.ldexp(dual, shift)
            if dual.ndim == 1 and not part.layout:  # the rest of this dual is the objective itself
                dual += np.ldexp(apart, -objective.exponent)
        return dual, np.ldexp(part.weights, shift)


def _allowed(given: Objective) -> float:
    values = given.values if isinstance(given, Terms) else given.coefficients
    return 2 * given.rounding + float((_SAME * np.abs(values)).sum()) + _SAME * abs(given.constant)


def distance(left: Objective, right: Objective, sign: float = 1.0) -> float:
    """The summed difference of the coefficients, roughly."""
    tables = [side.coefficients for side in (left, right) if isinstance(side, Inequality)]
    if len(tables) == 2 and tables[0].shape == tables[1].shape:
        with np.errstate(over="ignore"):
            return float(np.abs(tables[0] - sign * tables[1]).sum())
    difference = defaultdict[Word, float](float)
    for factor, side in ((1.0, left), (-sign, right)):
        terms = side if isinstance(side, Terms) else Terms.of(side.polynomial(), side.parties)
        difference[()] += factor * terms.constant
        for word, value in zip(terms.words, terms.values.tolist(), strict=True):
            difference[word] += factor * value
    total = sum(map(abs, difference.values()))
    return math.inf if math.isnan(total) else total
