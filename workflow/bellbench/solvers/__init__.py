"""The table of solvers that can be measured.

Each entry names a module of this package, which is imported only when that solver runs. The
module has ``solve`` or, for a peer, ``minimise``. Outside the suite it also needs ``engine``.
For the conic programs a module has ``in_cvxpy``, and Clarabel's has only that.

A solver of the user's own is not in the table. ``find`` describes it from its entry in the
configuration, which travels with each run.
"""

import re
import shutil
from collections.abc import Callable, Sequence
from functools import cache, partial
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Literal, NamedTuple

from bellbench.problems.spec import OwnEntry, Run, digest
from bellbench.system import machine
from bellbench.system.meter import RunFailedError

if TYPE_CHECKING:
    from bellbound import Certificate, Inequality

FORMS = ("moment", "dual")
NO_LICENCE, NOT_INSTALLED = "no licence", "not installed"
LICENCE_BUSY, LICENCE_LOST = "licence busy", "licence lost"
INFEASIBLE, GAVE_UP, SIZE_LIMIT = "called infeasible", "gave up", "size limit"
NO_VALUE = "no value"


class Answer(NamedTuple):
    """What a solver returns from one run. The three times add up to the whole call.

    Attributes:
        build_seconds: The time to build the relaxation.
        compile_seconds: CVXPY's part, on the way to the solver and back.
        solve_seconds: The solver's own time.
        trace: A projector's number of eigendecompositions and its residual, at each iterate.
        program_rss_mb: The peak memory of a program that the solve started.
    """

    value: float | None
    solver_status: str
    build_seconds: float
    compile_seconds: float
    solve_seconds: float
    relaxation_lower: float | None = None
    certificates: "Sequence[Certificate]" = ()
    trace: Sequence[tuple[int, float]] = ()
    entropy_bits: float | None = None
    program_rss_mb: float = 0.0


class Engine(NamedTuple):
    """The library that does a run's linear algebra.

    Attributes:
        binary: The file of its BLAS, or a file that links to that.
        own_blas, threads: What to record if it links to no BLAS that can be asked for them.
    """

    name: str
    binary: str | None
    own_blas: str = "unknown"
    threads: int | None = 1
    kernels: str = ""  # for our solver: "compiled" or "NumPy"


Kind = Literal["ours", "first order", "interior point", "unknown", "yardstick"]
Solve = Callable[["Inequality", Run], Answer]


class Solver(NamedTuple):
    """One solver: where its code is, and what it needs in order to run.

    Attributes:
        label: Its name in tables and figures.
        module: The module of this package that calls it.
        packages, also: The installed packages and the further modules that count as its code.
            When one of them changes, its runs are measured again.
        needs: The Python module that a peer imports, or the program that it starts. For a user's
            solver in CVXPY, it is the name that CVXPY knows.
        source: Where to get that.
        backends: Options under each of which a baseline runs, so that the faster can be used.
    """

    label: str
    module: str
    kind: Kind
    packages: tuple[str, ...] = ()
    also: tuple[str, ...] = ()
    needs: str = ""
    source: str = ""
    backends: tuple[dict[str, str], ...] = ({},)

    @property
    def proves(self) -> bool:
        """Whether its answers come with a certificate."""
        return self.kind == "ours"

    @property
    def is_program(self) -> bool:
        """Whether it is a program of its own, which reads its problem from a file."""
        return self.module in ("programs", "own_command")

    def lack(self) -> str:
        """Say what must be installed for it to run. The text is empty if nothing is missing."""
        if self.module == "own_cvxpy":
            return str(import_module(f"{__name__}.own_cvxpy").lack(self.needs))
        if self.needs and not _is_installed(self.needs, self.is_program):
            return f"needs {self.needs}, from {self.source}"
        return ""

    def engine(self, run: Run) -> Engine:
        """Import the solver, and return the library that will do this run's linear algebra."""
        engine: Engine = import_module(f"{__name__}.{self.module}").engine(run)
        return engine

    def load(self) -> Solve:
        """Import the solver, and return the function that does one run.

        If the import fails, so does each run, and the results get rows that say why.
        """
        try:
            module = import_module(f"{__name__}.{self.module}")
            if self.needs:
                peers = import_module(f"{__name__}.peers")
                return partial(peers.answer, module.minimise)
        except ImportError as error:
            return partial(_fail_as_missing, error)
        solve: Solve = module.solve
        return solve


def _fail_as_missing(error: ImportError, inequality: "Inequality", run: Run) -> Answer:
    raise RunFailedError(NOT_INSTALLED, f"cannot be imported ({error})")


@cache
def _is_installed(name: str, is_program: bool) -> bool:
    return bool(shutil.which(name) if is_program else find_spec(name))


def numpy_engine(run: Run) -> Engine:
    """Return the engine of a solver whose linear algebra is NumPy's."""
    linalg_extension = import_module("numpy.linalg._umath_linalg")
    return Engine("NumPy", binary=linalg_extension.__file__, threads=None)


_BOUND = "bellbound.questions.bounds.bound"
# The code that builds the program which a peer gets.
_EXPORT = ("bellbench.solvers.peers", "bellbound.npa.build", "bellbound.presolve.reduction")


def _in_cvxpy(label: str, module: str, kind: Kind, package: str, needs: str) -> Solver:
    """Describe a peer that is called through CVXPY."""
    return Solver(
        label,
        module,
        kind,
        packages=("cvxpy", package),
        also=_EXPORT,
        needs=needs,
        source=f"PyPI's {package}",
    )


def _program(label: str, command: str, package: str) -> Solver:
    """Describe a peer that is a program, which reads its problem from a file."""
    return Solver(
        label,
        "programs",
        "interior point",
        also=_EXPORT,
        needs=command,
        source=f"Debian's {package}",
    )


SOLVERS = {
    "exile": Solver("exile", module="ours", kind="ours", also=(_BOUND,)),
    "auto": Solver(
        "auto",
        module="ours",
        kind="ours",
        also=("bellbound.questions.randomness.entropy", _BOUND),
    ),
    "mosek": _in_cvxpy("MOSEK", "mosek", "interior point", package="mosek", needs="mosek"),
    "scs": _in_cvxpy("SCS", "scs", "first order", package="scs", needs="scs")._replace(
        backends=({}, {"linear_solver": "qdldl"})
    ),
    "sdpa": _in_cvxpy("SDPA", "sdpa", "interior point", package="sdpa-python", needs="sdpap"),
    "dsdp": _program("DSDP", command="dsdp5", package="dsdp"),
    "csdp": _program("CSDP", command="csdp", package="coinor-csdp"),
    "projection": Solver("projection", module="projection", kind="ours", also=(_BOUND,)),
    "eigh": Solver("one eigh", module="eigh", kind="yardstick"),
}
# These run in the suite and its tiers only.
SUITE_PEERS = {
    "clarabel": _in_cvxpy(
        "Clarabel", "clarabel", "interior point", package="clarabel", needs="clarabel"
    ),
    "copt": Solver(
        "COPT",
        "copt",
        "interior point",
        packages=("coptpy",),
        also=_EXPORT,
        needs="coptpy",
        source="`make copt`",
    ),
    "qics": Solver(
        "QICS",
        "qics",
        "interior point",
        packages=("qics",),
        also=_EXPORT,
        needs="qics",
        source="PyPI's qics",
    ),
    "pymanopt": Solver(
        "Pymanopt",
        "pymanopt",
        "first order",
        packages=("pymanopt",),
        also=_EXPORT,
        needs="pymanopt",
        source="PyPI's pymanopt",
    ),
}
OURS = ("exile", "auto")
BASELINES = tuple(name for name, solver in SOLVERS.items() if solver.needs)
PROGRAMS = tuple(name for name, solver in SOLVERS.items() if solver.is_program)


def find(name: str, entry: OwnEntry | None = None) -> Solver:
    """Return the solver that a user's entry describes, or else the built-in one of this name."""
    if not entry:
        return (SOLVERS | SUITE_PEERS)[name]
    if "command" in entry:
        return Solver(
            label(name),
            "own_command",
            "unknown",
            also=_EXPORT,
            needs=str(entry["command"][0]),
            source="your PATH, or as the path of an executable file",
        )
    package = re.split("[.:]", entry["cvxpy"])[0].lower()  # a guess, which only adds its version
    packages = ("cvxpy", package) if machine.is_installed(package) else ("cvxpy",)
    return Solver(label(name), "own_cvxpy", "unknown", packages, _EXPORT, needs=entry["cvxpy"])


def of_run(run: Run) -> Solver:
    return find(run.method, run.entry)


def label(name: object) -> str:
    """Return a solver's name for tables and figures. A user's own is shown as it was written."""
    built_in = (SOLVERS | SUITE_PEERS).get(str(name))
    return built_in.label if built_in else str(name)


def job_name(name: str) -> str:
    """Return the word that stands for a solver in the names of files, and in a rule."""
    return name if re.fullmatch("[a-z][a-z0-9_-]*", name) else f"own-{digest(name)}"
