"""MOSEK, an interior-point solver that needs a licence."""

import mosek

from bellbench.measuring.meter import RunFailedError
from bellbench.planning.spec import Run
from bellbench.solvers import NO_LICENCE, Answer, Engine, conic
from bellbound.problem.inequality import Inequality


def solve(inequality: Inequality, run: Run) -> Answer:
    parameters = {
        f"MSK_DPAR_INTPNT_CO_TOL_{name}": run.options["tolerance"]
        for name in ("PFEAS", "DFEAS", "REL_GAP")
    }
    parameters["MSK_IPAR_NUM_THREADS"] = run.threads
    try:
        # CVXPY builds MOSEK's task in a Python loop within the call, so MOSEK's own clock counts.
        return conic.solve(inequality, run, "MOSEK", {"mosek_params": parameters}, own_clock=True)
    except mosek.Error as error:
        code = str(error.errno).rpartition(".")[2]
        if "license" in code or "flexlm" in code:
            raise RunFailedError(NO_LICENCE, code) from error
        if code.startswith("err_space"):
            raise MemoryError(code) from error
        raise


def engine(run: Run) -> Engine:
    return Engine("MOSEK", None, "built in", run.threads)
