"""bellbound's methods, called as a user calls them."""

from bellbench.planning.spec import Run
from bellbench.solvers import Answer
from bellbound.problem.inequality import Inequality
from bellbound.questions.bound import bound


def solve(inequality: Inequality, run: Run) -> Answer:
    result = bound(inequality, run.level, run.method, threads=run.threads, **run.options)
    return Answer(
        value=result.upper,
        solver_status=result.status,
        build_seconds=result.build_seconds,
        compile_seconds=0.0,
        solve_seconds=result.seconds - result.build_seconds,
        relaxation_lower=result.relaxation_lower,
        certificate=result.certificate,
    )
