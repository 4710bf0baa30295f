"""Facts about every strategy of a task, which a relaxation adds to the user's constraints.

``docs/proof.md`` proves both kinds. A certificate names the lemmas that it uses, and the checker
derives each of them anew with ``statement``.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import product
from typing import NamedTuple

from bellbound.problem.scenario import Word, adjoint
from bellbound.problem.task import Condition, Task
from bellbound.support.errors import InputError
from bellbound.support.numerics import round_up

_MOST_OUTCOMES = 4096  # joint outcomes over which a constraint's sign is checked


class Lemma(NamedTuple):
    """With ``source`` j >= 0: the mean of ``word`` times constraint j's excess is zero.

    With ``source`` -1 - p: the first of the word's letters of the free party p obeys its norm.
    """

    source: int
    word: Word


def statement(task: Task, lemma: Lemma) -> list[tuple[Word, float]]:
    """The polynomial whose mean is zero, or for a norm at least zero. Its words are not reduced."""
    source, word = lemma
    if source >= 0:
        excess = task.conditions[source].excess
        terms = zip(excess.words, excess.values.tolist(), strict=True)
        return [(word, excess.constant), *((word + own, value) for own, value in terms)]
    party = task.parties[-1 - source]
    places = [place for place, (p, _) in enumerate(word) if p == -1 - source]
    if party.norm is None or not places:
        raise InputError("a lemma on a norm names no operator that has one")
    shorter = word[: places[0]] + word[places[0] + 1 :]
    limit = round_up((Fraction(party.norm) / Fraction(party.unit)) ** 2)
    return [
        (adjoint(shorter, task.parties) + shorter, limit),
        (adjoint(word, task.parties) + word, -1.0),
    ]


def pinned_sign(condition: Condition) -> int:
    """1 if the excess h is a positive operator and the condition makes its mean zero; -1 for -h.

    Otherwise 0. Only an excess with one input a party is recognised. It is a function of the
    outcomes, whose signs are found exactly.
    """
    excess, relation = condition
    # Sums of coefficients with few binary digits cannot cancel a constant that has more.
    if excess.constant * 2**30 % 1 and not any(v * 2**30 % 1 for v in excess.values.tolist()):
        return 0
    parties, inputs = excess.parties, dict[int, int]()
    for word in excess.words:
        for p, letter in word:
            x = letter // parties[p].letters_per_input
            if parties[p].is_free or inputs.setdefault(p, x) != x:
                return 0
    if not inputs or math.prod(parties[p].outcomes for p in inputs) > _MOST_OUTCOMES:
        return 0
    signs = {(value > 0) - (value < 0) for value in _spectrum(condition, list(inputs))}
    if signs == {0, 1} and relation != ">=":
        return 1
    return -1 if signs == {0, -1} and relation != "<=" else 0


def _spectrum(condition: Condition, involved: list[int]) -> Iterator[float]:
    """The excess at each joint outcome. ``fsum`` rounds the exact sum, and so keeps its sign."""
    excess = condition.excess
    parties = excess.parties
    tables = [parties[p].letter_values().tolist() for p in involved]
    terms = list(zip(excess.words, excess.values.tolist(), strict=True))
    for choice in product(*tables):
        own = dict(zip(involved, choice, strict=True))
        parts = (
            value * math.prod(own[p][letter % len(own[p])] for p, letter in word)
            for word, value in terms
        )
        try:
            yield math.fsum([excess.constant, *parts])
        except OverflowError:
            yield from (1.0, -1.0)
