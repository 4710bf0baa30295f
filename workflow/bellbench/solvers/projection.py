"""One exile and one projection, with a chosen distance and projector, in double precision."""

import time

import numpy as np

from bellbench.planning.spec import Run
from bellbench.solvers import Answer, numpy_engine
from bellbound.methods.affine import affine_set
from bellbound.methods.projectors import PROJECTORS, Landscape
from bellbound.methods.search import Search
from bellbound.problem.inequality import Inequality
from bellbound.problem.task import Task
from bellbound.proof import check as proof
from bellbound.proof.certificate import Certificate
from bellbound.relaxation import build as relaxation
from bellbound.relaxation.level import resolve_level

engine = numpy_engine


def solve(inequality: Inequality, run: Run) -> Answer:
    """Project until the distance to the cone is ``residual``, or for ``most`` eigensolves."""
    started = time.perf_counter()
    problem = relaxation.build(task := Task(inequality), resolve_level(run.level, task))
    built = time.perf_counter()
    affine, search = affine_set(problem), Search(task, problem)
    landscape = Landscape(affine, np.float64)
    unit = float(np.linalg.norm(affine.matrix(affine.origin, np.float64)))
    exiled = affine.origin - run.options["distance"] * unit * affine.gradient
    trace, status = [], "not converged"
    for iterate in PROJECTORS[run.options["projector"]](landscape, exiled):
        trace.append((landscape.eigendecompositions, iterate.residual))
        if iterate.residual <= run.options["residual"]:
            status = "converged"
        if status == "converged" or landscape.eigendecompositions >= run.options["most"]:
            break
    affine.offer(search, iterate.point, -iterate.least, iterate.doubt)
    search.prove()
    upper = proof.upper_in_user_units(task, search.best.value)
    certificate = Certificate(inequality, run.level, search.best.point.dual, upper)
    elapsed = time.perf_counter() - built
    return Answer(upper, status, built - started, 0.0, elapsed, None, [certificate], trace)
