"""Write a Bell inequality so that the empty trials of a photonic test score nothing.

A trial is *empty* if every party has the outcome that stands for no click. On behaviours that do
not signal, one inequality has many *forms*, which differ in the settings at which they read each
marginal. All forms have the same mean, but not the same variance. As a game, CHSH scores every lone
click. Eberhard's form scores four kinds of event (Phys. Rev. A 47, R747). The form here is Clauser
and Horne's, with each marginal read from all the trials that show it. On photonic data it has
about half the variance of Eberhard's, and it exists for any parties, inputs and outcomes.

Tables have the axes ``[a, b, ..., x, y, ...]``.
"""

import itertools

import numpy as np

from bellbound.problem.conversions import with_last_outcomes_repeated
from bellbound.problem.events import Events
from bellbound.support.numerics import Array

Outcome = tuple[int, ...]  # one for each party

_SAME_VALUE = 1e-9  # relative to the scores' magnitudes


def possible_empty_outcomes(events: Events, scores: Array, classical: float) -> list[Outcome]:
    """The outcomes that reach the classical bound when they are given at every setting.

    Only those can be the empty trial of a violation. Otherwise every empty trial would lose.

    Args:
        scores: The inequality's coefficient on each event.
    """
    parties = len(events.parties)
    table = _table(events, scores)
    values = table.sum(axis=tuple(range(parties, 2 * parties)))  # [a, b, ...]
    reaches = values >= classical - _SAME_VALUE * np.abs(scores).sum()
    return list(map(tuple, np.argwhere(reaches).tolist()))


def empty_trials(events: Events, seen: Array, empty: Outcome) -> float:
    """The number of trials with this outcome, where ``seen`` has each event's count."""
    return float(_table(events, seen)[empty].sum())


def form_without_empty_trials(
    events: Events, scores: Array, empty: Outcome, chances: Array
) -> Array:
    """The same inequality less a constant, as coefficients that are 0 on the empty trials.

    A setting's scores are a sum of terms, one for each group of parties. A group's term depends
    only on its own outcomes, and is 0 if any of them is empty. Add up each group's terms over the
    other parties' inputs, and spread the sum over those inputs in proportion to their chances.

    For two parties with the empty outcome 0, the score s(a, b) of a setting is the sum of s(0, 0),
    of Alice's term s(a, 0) - s(0, 0), of Bob's term s(0, b) - s(0, 0), and of their joint term
    s(a, b) - s(a, 0) - s(0, b) + s(0, 0).

    Args:
        scores: The inequality's coefficient on each event.
        chances: ``[x, y, ...]``, the probability of each setting. It is 0 on those to leave out.
    """
    parties = len(events.parties)
    table = _table(events, scores)
    form = np.zeros(table.shape)
    for is_in_group in itertools.product([False, True], repeat=parties):
        if not any(is_in_group):  # that term is the constant
            continue
        term = table
        for party in range(parties):
            if_empty = np.take(term, [empty[party]], axis=party)
            term = term - if_empty if is_in_group[party] else if_empty

        # The axes of the other parties' inputs, counted from the end.
        others = tuple(party - parties for party in range(parties) if not is_in_group[party])
        marginal = term.sum(axis=others, keepdims=True)
        chance_of_group = chances.sum(axis=others, keepdims=True)
        shares = np.divide(chances, chance_of_group, out=np.zeros(chances.shape), where=chances > 0)
        form += marginal * shares
    return np.asarray(form[events.exists])


def _table(events: Events, values: Array) -> Array:
    """Lay the events' values out. An outcome that an input lacks stands for its last, the loss."""
    return with_last_outcomes_repeated(events.table(values), events.parties)
