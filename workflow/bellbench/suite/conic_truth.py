"""Find the optima of one seed's conic programs, against which every answer is checked."""

from pathlib import Path

import cvxpy as cp

from bellbench.planning.settings import Config
from bellbench.solvers import conic, find
from bellbench.solvers.peers import Way
from bellbench.suite import conic_check, conic_programs
from bellbench.suite.conic_measure import load_call
from bellbench.system import records
from bellbench.system.meter import RunFailedError
from bellbench.system.records import Record

# How far each kind of truth may be off. The optima are of order 1.
_CLOSED_FORM_ERROR = 1e-12
_REFERENCE_ERROR = 1e-7
_REFERENCE_TOLERANCE = 1e-9  # Clarabel is no reference, since it can stall at an error of 2e-7
_REFERENCE_SECONDS = 30
_MANY_CONSTRAINTS = 30  # beyond this, QICS is the quicker reference


def _reference(problem: cp.Problem) -> Record:
    """Return the optimum from the first peer that reaches a tight tolerance, or else None."""
    solvers = [solver for solver in ("scs", "qics") if not find(solver).lack()]
    if len(problem.constraints) > _MANY_CONSTRAINTS:
        solvers.reverse()
    for solver in solvers:
        call = load_call(solver)(Way(solver, _REFERENCE_TOLERANCE, seconds=_REFERENCE_SECONDS))
        try:
            conic.Compiled(problem, call).solve(call)
        except (RunFailedError, cp.SolverError):
            continue
        answer = conic_check.answer(problem)
        if answer["solver_status"] == cp.OPTIMAL and answer["violation"] <= _REFERENCE_ERROR:
            return {"truth": answer["value"], "truth_source": solver}
    return {"truth": None, "truth_source": ""}


def truth_of(program: conic_programs.DrawnProgram) -> Record:
    """Return a program's optimum, where that comes from, and how far it may be off."""
    sense = {"maximises": isinstance(program.problem.objective, cp.Maximize)}
    if program.closed_form is None:
        return sense | _reference(program.problem) | {"truth_error": _REFERENCE_ERROR}
    return sense | {
        "truth": program.closed_form,
        "truth_source": "closed form",
        "truth_error": _CLOSED_FORM_ERROR,
    }


def run(config: Config, seed: str, output: str) -> None:
    """Write the truth about each problem that the configuration chooses, under its name."""
    builders = conic_programs.draw(int(seed))
    truths = {}
    for number in config["programs"]["problems"] or range(len(builders)):
        name, build = builders[number]
        truths[name] = truth_of(build())
    records.write(Path(output), {"truths": truths})
