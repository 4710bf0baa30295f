"""Turn a dual point into a bound that holds in exact arithmetic.

``docs/proof.md`` derives each formula. This module knows no method: it trusts nothing about
where a point came from.
"""

import math
from fractions import Fraction

import numpy as np

from bellbound.problem.task import Objective, Task
from bellbound.problem.terms import Terms
from bellbound.sdp.incumbent import Units
from bellbound.support.numerics import EPS, TINY, round_up, sum_up


def least_value(task: Task) -> float:
    """If the constraints can be met, some strategy reaches this normalised value.

    So a lower bound shows that they cannot. A party of which no constraint speaks may answer at
    random, or set its operators to zero: an adversary always guesses one of d outcomes with 1/d.
    """
    if not (task.conditions or task.identities or task.semidefinite):
        return -np.inf
    objective, values = task.objective, task.objective.normalised()
    idle = set(range(len(task.parties))) - task.constrained_parties
    rounding, constant = values.size * TINY, 0.0
    if isinstance(objective, Terms):
        zeroed = {p for p in idle if task.parties[p].is_free}
        values = values[[zeroed.isdisjoint(dict(word)) for word in objective.words]]
    elif idle:
        rounding += 2 * EPS * (sum(values.shape) + 2) * sum_up(np.abs(values))
        for p in sorted(idle, reverse=True):
            party = task.parties[p]
            means = np.full(party.letters, 0.0 if party.is_binary else 1 / party.outcomes)
            values = np.tensordot(values, np.append(1.0, means), axes=(p, 0))
        constant, values = float(values.flat[0]), values.ravel()[1:]
    return -sum_up(np.array([-constant, sum_up(np.abs(values)), rounding]))


def upper_in_user_units(task: Task, value: float) -> float:
    """Undo the normalisation of an upper bound, rounding up. Minus infinity means infeasible."""
    if value < least_value(task):
        return -np.inf
    return round_up(denormalised(task.objective, value) + Fraction(task.objective.rounding))


def lower_in_user_units(task: Task, value: float) -> float:
    """Undo the normalisation of a lower bound, rounding down."""
    return 0.0 - round_up(Fraction(task.objective.rounding) - denormalised(task.objective, value))


def denormalised(objective: Objective, value: float) -> Fraction:
    if objective.scale == 0:  # every strategy gives the constant
        return Fraction(objective.constant)
    return Fraction(objective.constant) + Fraction(value) * Fraction(2) ** objective.exponent


def units_of(task: Task) -> Units:
    objective = task.objective
    with np.errstate(over="ignore"):
        constant = float(np.ldexp(objective.constant, -objective.exponent))
    return Units(
        math.ldexp(objective.scale, -objective.exponent) or 1.0, constant, least_value(task)
    )
