"""Turn a dual point into a bound that holds in exact arithmetic.

``docs/proof.md`` derives each formula. This module knows no method: it trusts nothing about
where a point came from.
"""

from fractions import Fraction

import numpy as np

from bellbound.problem.task import Objective, Task
from bellbound.proof import cholesky
from bellbound.relaxation.form import Form, Point
from bellbound.support.numerics import TINY, round_up, sum_up


def dual_value(form: Form, point: Point) -> float:
    """The bound, in normalised units, that ``point`` proves if ``form.is_positive`` holds."""
    n = form.size
    slack = n * cholesky.slack(form.diagonal(point.dual))
    return sum_up(np.array([slack, n * n * TINY, *form.account(point)]))


def least_value(task: Task) -> float:
    """No strategy has a lower normalised value, so a lower bound shows that there is none."""
    if not task.conditions:
        return -np.inf
    objective = task.objective
    magnitudes = np.abs(objective.normalised())
    return -sum_up(np.array([sum_up(magnitudes), magnitudes.size * TINY]))


def upper_in_user_units(task: Task, value: float) -> float:
    """Undo the normalisation of an upper bound, rounding up. Minus infinity means infeasible."""
    if value < least_value(task):
        return -np.inf
    return round_up(_denormalised(task.objective, value) + Fraction(task.objective.rounding))


def lower_in_user_units(task: Task, value: float) -> float:
    """Undo the normalisation of a lower bound, rounding down."""
    return 0.0 - round_up(Fraction(task.objective.rounding) - _denormalised(task.objective, value))


def _denormalised(objective: Objective, value: float) -> Fraction:
    if objective.scale == 0:  # every strategy gives the constant
        return Fraction(objective.constant)
    return Fraction(objective.constant) + Fraction(value) * Fraction(2) ** objective.exponent
