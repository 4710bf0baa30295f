"""bellbound's methods, called as a user calls them."""

import math
import time

from bellbench.planning.questions import QUESTIONS
from bellbench.planning.spec import Run
from bellbench.solvers import Answer
from bellbound.problem.inequality import Inequality
from bellbound.questions.bound import bound


def solve(inequality: Inequality, run: Run) -> Answer:
    if run.instance.source in QUESTIONS:
        started = time.perf_counter()
        certificates, status = QUESTIONS[run.instance.source].ask(run.options["gap"])
        seconds, value = time.perf_counter() - started, math.fsum(c.upper for c in certificates)
        return Answer(value, status, 0.0, 0.0, seconds, certificates=certificates)
    result = bound(inequality, run.level, run.method, threads=run.threads, **run.options)
    return Answer(
        value=result.upper,
        solver_status=result.status,
        build_seconds=result.build_seconds,
        compile_seconds=0.0,
        solve_seconds=result.seconds - result.build_seconds,
        relaxation_lower=result.relaxation_lower,
        certificates=[result.certificate],
    )
