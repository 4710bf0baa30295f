"""The table of what can be measured. Each entry names a module with a function ``solve``."""

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Literal, NamedTuple

from bellbench.measuring.meter import RunFailedError
from bellbench.planning.spec import Run

if TYPE_CHECKING:
    from bellbound import Certificate, Inequality

FORMS = ("moment", "dual")
NO_LICENCE, NOT_INSTALLED = "no licence", "not installed"


class Answer(NamedTuple):
    """The three times add up to the whole call.

    Attributes:
        compile_seconds: CVXPY's part, on the way to the solver and back.
        trace: A projector's eigendecompositions and residual at each iterate.
    """

    value: float | None
    solver_status: str
    build_seconds: float
    compile_seconds: float
    solve_seconds: float
    relaxation_lower: float | None = None
    certificates: "Sequence[Certificate]" = ()
    trace: Sequence[tuple[int, float]] = ()


Solve = Callable[["Inequality", Run], Answer]


class Solver(NamedTuple):
    """``packages`` and the ``also`` modules count, with ``module``, as the solver's code."""

    label: str
    module: str
    kind: Literal["ours", "first order", "interior point", "yardstick"]
    packages: tuple[str, ...] = ()
    also: tuple[str, ...] = ()

    @property
    def proves(self) -> bool:
        return self.kind == "ours"

    def load(self) -> Solve:
        """Import the solver. One that is missing fails in each run, and so gives rows."""
        try:
            solve: Solve = import_module(f"{__name__}.{self.module}").solve
        except ImportError as error:
            missing = error

            def solve(inequality: "Inequality", run: Run) -> Answer:
                raise RunFailedError(NOT_INSTALLED, str(missing))

        return solve


SOLVERS = {
    "exile": Solver("exile", "ours", "ours", also=("bellbound.methods.exile",)),
    "auto": Solver("auto", "ours", "ours", also=("bellbound.methods.auto",)),
    "mosek": Solver("MOSEK", "mosek", "interior point", ("cvxpy", "mosek")),
    "scs": Solver("SCS", "scs", "first order", ("cvxpy", "scs")),
    "sdpa": Solver("SDPA", "sdpa", "interior point", ("cvxpy", "sdpa-python")),
    "dsdp": Solver("DSDP", "programs", "interior point"),
    "csdp": Solver("CSDP", "programs", "interior point"),
    "projection": Solver("projection", "projection", "ours"),
    "eigh": Solver("one eigh", "eigh", "yardstick"),
}
OURS = ("exile", "auto")
BASELINES = tuple(name for name, solver in SOLVERS.items() if "cvxpy" in solver.packages)
PROGRAMS = tuple(name for name, solver in SOLVERS.items() if solver.module == "programs")
