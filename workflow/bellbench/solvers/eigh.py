"""A yardstick: one float64 eigendecomposition of the relaxation's size."""

import time

import numpy as np

from bellbench.planning.spec import Run
from bellbench.solvers import Answer, numpy_engine
from bellbound.problem.inequality import Inequality
from bellbound.problem.task import Task
from bellbound.relaxation.level import resolve_level
from bellbound.relaxation.unit_diagonal import UnitDiagonal

engine = numpy_engine


def solve(inequality: Inequality, run: Run) -> Answer:
    started = time.perf_counter()
    if run.level == "1":
        matrix = UnitDiagonal.of(Task(inequality)).dense()
    else:
        size = resolve_level(run.level, Task(inequality)).size(inequality.parties)
        matrix = np.random.default_rng(0).standard_normal((size, size))
    built = time.perf_counter()
    np.linalg.eigh(matrix)
    return Answer(None, "", built - started, 0.0, time.perf_counter() - built)
