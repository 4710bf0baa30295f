"""How a task's numbers look to a method, which works in normalised units."""

import math

import numpy as np

from bellbound.problem.task import Task
from bellbound.proof.check import least_value
from bellbound.sdp.method import Units


def units_of(task: Task) -> Units:
    objective = task.objective
    with np.errstate(over="ignore"):
        constant = float(np.ldexp(objective.constant, -objective.exponent))
    return Units(
        math.ldexp(objective.scale, -objective.exponent) or 1.0, constant, least_value(task)
    )
