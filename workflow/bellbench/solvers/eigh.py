"""A yardstick: one float64 eigendecomposition of a level-1 relaxation's matrix."""

import time

import numpy as np

from bellbench.planning.spec import Run
from bellbench.solvers import Answer
from bellbound.problem.inequality import Inequality
from bellbound.problem.task import Task
from bellbound.relaxation.unit_diagonal import UnitDiagonal


def solve(inequality: Inequality, run: Run) -> Answer:
    started = time.perf_counter()
    matrix = UnitDiagonal.of(Task(inequality)).dense()
    built = time.perf_counter()
    np.linalg.eigh(matrix)
    return Answer(None, "", built - started, 0.0, time.perf_counter() - built)
