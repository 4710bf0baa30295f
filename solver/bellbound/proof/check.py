"""Turn a dual point into a bound that holds in exact arithmetic.

``docs/proof.md`` derives each formula. This module knows no method: it trusts nothing about
where a point came from.
"""

import math
from fractions import Fraction
from weakref import WeakKeyDictionary

import numpy as np

from bellbound.problem.task import Objective, Task
from bellbound.problem.terms import Terms
from bellbound.support.numerics import EPS, TINY, least_above, round_up, sum_up

_least_values = WeakKeyDictionary[Task, float]()


def least_value(task: Task) -> float:
    """If the constraints can be met, some strategy reaches this normalised value.

    So a lower bound shows that they cannot. A party of which no constraint speaks may answer at
    random, or set its operators to zero: an adversary always guesses one of d outcomes with 1/d.
    """
    if not (task.conditions or task.identities or task.semidefinite):
        return -np.inf
    if task not in _least_values:
        _least_values[task] = _least_value(task)
    return _least_values[task]


def _least_value(task: Task) -> float:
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
            means = [0.0 if party.is_binary else 1 / party.outcomes] * party.letters
            values = values.swapaxes(p, -1) @ [1.0, *means]
        constant, values = float(values.flat[0]), values.ravel()[1:]
    return -sum_up(np.array([-constant, sum_up(np.abs(values)), rounding]))


def upper_in_user_units(task: Task, value: float) -> float:
    """Undo the normalisation of an upper bound, rounding up. Minus infinity means infeasible."""
    if value < least_value(task):
        return -np.inf
    return _denormalised(task.objective, value, 1)


def lower_in_user_units(task: Task, value: float) -> float:
    """Undo the normalisation of a lower bound, rounding down."""
    return 0.0 - _denormalised(task.objective, value, -1)


def _denormalised(objective: Objective, value: float, sign: int) -> float:
    """The least double not below ``sign`` times the value, plus the objective's rounding."""
    if objective.scale == 0:  # every strategy gives the constant
        value = 0.0
    constant, rounding, exponent = sign * objective.constant, objective.rounding, objective.exponent
    if 1e-100 < abs(value) < 1e100 and abs(exponent) < 300 and abs(constant) + rounding < 1e300:
        return least_above(constant, math.ldexp(sign * value, exponent), rounding) + 0.0
    scaled = sign * Fraction(value) * Fraction(2) ** exponent
    return round_up(Fraction(constant) + scaled + Fraction(rounding))
