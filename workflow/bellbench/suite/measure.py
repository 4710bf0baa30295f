"""Time one solver on one family. Each run is a fresh process that has solved only a warm-up."""

import math
import shutil
import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from pathlib import Path

from threadpoolctl import threadpool_info

import bellbound as bb
from bellbench.measuring import libraries
from bellbench.measuring.attempt import INVALID
from bellbench.planning import licence
from bellbench.planning.settings import Config
from bellbench.problems.questions import Part
from bellbench.solvers import NO_LICENCE, NOT_INSTALLED, PROGRAMS, Engine
from bellbench.solvers.peers import Minimise, Way, minimise_parts
from bellbench.suite import draws, export, families, plan
from bellbench.suite.plan import ACCURACY, OURS, PLAIN, REDUCED
from bellbench.suite.sweeps import POINTS, Sweep
from bellbench.suite.timer import Timer
from bellbench.system import machine, meter, records
from bellbench.system.records import Record
from bellbound.benchmarking import kernel_path

_TIGHTER = (1, 10, 100)  # a peer that just misses the accuracy tries again, so many times tighter
_PATIENCE = 1.5  # once a way is right, the next ones get this multiple of its time
_BOTH_FORMS: list[dict[str, object]] = [{}, {"dualised": True}]
# The forms and back ends of which a peer's fastest counts. The others have one way.
_WAYS: dict[str, list[dict[str, object]]] = {
    "scs": [{"dualised": True}, {}, {"dualised": True, "linear_solver": "qdldl"}],
    "mosek": _BOTH_FORMS,
    "pymanopt": [{}, {"linear_solver": "cg"}],
}


def ours(problem: draws.Drawn, config: Config, checks: bool = False) -> Record:
    """Time our solver. With ``checks``, also verify that the certificate proves the value."""
    started = time.perf_counter()
    solved = problem.solve(config["tolerance"], config["threads"])
    seconds = time.perf_counter() - started
    if isinstance(problem, Sweep):  # a peer solves only one of its points
        seconds /= len(problem.points)
    if checks:
        proved = solved.check()
        if not math.isclose(proved, solved.value, rel_tol=1e-9, abs_tol=1e-9):
            raise meter.RunFailedError(INVALID, f"it reports {solved.value}, but proves {proved}")
    return {
        "value": solved.value,
        "solver_status": solved.status,
        "seconds": seconds,
        "way": f"kernels={kernel_path()}",
    }


def _our_rows(config: Config, seed: int, family: str) -> Iterator[Record]:
    """Yield our timed row for each problem, after verifying it in a separate, untimed run."""
    problems = draws.draw(family, seed, config["suite"]["most"])
    # Large problems load these on first use, which belongs to start-up.
    import_module("scipy.sparse")
    import_module("scipy.sparse.linalg")
    timer = Timer(config, warm_up=partial(ours, families.warm_up(), config))
    for problem in problems:
        limit = config["suite"]["time_limit"]
        if isinstance(problem, Sweep):
            limit *= POINTS
        row = timer.timed(partial(ours, problem, config), limit)
        if row["status"] == meter.OK:
            check = _in_a_fork(partial(ours, problem, config, checks=True))
            if check.status != meter.OK:
                row |= {"status": INVALID, "cause": check.cause}
        yield row | {"problem": problem.name, "form": PLAIN}


def _in_a_fork(task: Callable[[], object]) -> meter.Measurement:
    """Run an untimed task without limits, so that it leaves nothing behind in this process."""
    return meter.measure(task, time_limit=math.inf, memory_limit_mb=math.inf)


def first_way(config: Config, name: str, seconds: float = 0.0) -> Way:
    """Return the options with which a solver is tried first."""
    entry = config["own_solvers"].get(name, {})
    return Way(name, config["tolerance"], config["threads"], seconds=seconds, entry=entry)


def load_peer(config: Config, name: str) -> Minimise:
    """Import a peer, and return the function with which it solves one program."""
    module = import_module(f"bellbench.solvers.{plan.peer(config, name).module}")
    minimise: Minimise = module.minimise
    return minimise


def by_peer(minimise: Minimise, parts: list[Part], way: Way) -> Record:
    """Solve the parts of one problem with a peer, and return the row of their total."""
    total, _ = minimise_parts(minimise, parts, way)
    return {
        "value": total.value,
        "dual_value": total.dual_value,
        "solver_status": total.status,
        "seconds": total.seconds,
        "program_rss_mb": total.program_rss_mb,
    }


def absence(config: Config, name: str) -> Record:
    """Return the row that says why a peer cannot run here, or an empty one if it can."""
    if lack := plan.peer(config, name).lack():
        return {"status": NOT_INSTALLED, "cause": lack}
    if name == "mosek" and not licence.may_exist():
        return {"status": NO_LICENCE, "cause": "no licence file or server is set up"}
    return {}


def blas_kernel(config: Config, solver: str) -> str:
    """Name the processor kernel that the solver's OpenBLAS has chosen, or "" if there is none."""
    # The linear algebra of these is built in, or not known.
    if solver in ("copt", "mosek") or "cvxpy" in config["own_solvers"].get(solver, {}):
        return ""
    binary = _separate_blas_binary(config, solver)
    if binary:
        description = _in_a_fork(partial(libraries.describe, Engine(solver, binary))).result or {}
        return str(description.get("blas_kernel", ""))
    loaded = {str(library.get("architecture") or "") for library in threadpool_info()}
    return "/".join(sorted(loaded - {""}))


def _separate_blas_binary(config: Config, solver: str) -> str | None:
    """Return the file that leads to a solver's BLAS, if that is not the one in NumPy or SciPy."""
    if solver in PROGRAMS or solver in config["own_solvers"]:
        return shutil.which(plan.peer(config, solver).needs)
    if solver in ("scs", "sdpa"):
        # Importing this loads the system's OpenBLAS, which no other solver's process may get.
        from bellbench.solvers import system_blas

        return system_blas.FILE
    return None


def _peer_timer(config: Config, minimise: Minimise, way: Way) -> Timer:
    """Return a timer that warms the peer up on a small program before each run."""
    if way.solver == "qics":  # it loads a kernel when it first needs it, which belongs to start-up
        for inequality, level in ((bb.catalog.i3322(), 2), (bb.catalog.rxx22(12), 1)):
            by_peer(minimise, [Part.of(bb.Relaxation.of(inequality, level))], way)
    # Pymanopt needs a unit diagonal.
    small_problem = families.warm_up(level="1") if way.solver == "pymanopt" else families.warm_up()
    parts = small_problem.parts(reduced=False)
    return Timer(config, warm_up=partial(by_peer, minimise, parts, way))


def _peer_rows(config: Config, name: str, problems: list[export.Exported]) -> Iterator[Record]:
    """Yield a peer's rows on each problem, in the plain form and then in the reduced one."""
    if name == "pymanopt":  # it solves only programs with a unit diagonal
        problems = [problem for problem in problems if problem.rank]
    absent = absence(config, name)
    if absent or not problems:
        for problem in problems:
            for form in (PLAIN, REDUCED):
                yield absent | {"problem": problem.name, "form": form}
        return
    minimise = load_peer(config, name)
    base = first_way(config, name)
    ways = _BOTH_FORMS if "cvxpy" in base.entry else _WAYS.get(name, [{}])
    timer = _peer_timer(config, minimise, base)
    for problem in problems:
        rows: list[Record] = []
        for form, parts in problem.forms.items():
            # Where presolve found nothing, the plain form's rows stand for the reduced one too.
            if form == PLAIN or problem.is_reduced:
                rows = in_every_way(
                    timer,
                    partial(by_peer, minimise, parts),
                    base._replace(rank=problem.rank),
                    ways,
                    error_of=partial(value_error, truth=problem.value),
                    limit=config["suite"]["time_limit"],
                )
            yield from (row | {"problem": problem.name, "form": form} for row in rows)


def value_error(row: Record, truth: float) -> float:
    """Return how far a run's value is from the truth, relative to the larger of that and 1."""
    return float(abs(row.get("value", math.inf) - truth) / max(abs(truth), 1))


def in_every_way(
    timer: Timer,
    solve: Callable[[Way], Record],
    base: Way,
    ways: list[dict[str, object]],
    error_of: Callable[[Record], float],
    limit: float,
) -> list[Record]:
    """Time a peer on one program in each of its ways, and more tightly after a near miss.

    A near miss is an error beyond the allowed one that the tightest tolerance could still mend.
    """
    allowed_error = ACCURACY * base.tolerance
    rows = []
    for changes in ways:
        for tighter in _TIGHTER:
            options = dict(changes)
            if tighter > 1:
                options["tolerance"] = base.tolerance / tighter
            way = base._replace(**options)  # type: ignore[arg-type]
            if way.seconds:  # the peer stops by itself, which is sooner than the timer would
                way = way._replace(seconds=limit)
            row = timer.timed(partial(solve, way), limit)
            label = " ".join(f"{option}={setting}" for option, setting in options.items())
            rows.append(row | {"way": label})
            error = error_of(row)
            is_near_miss = allowed_error < error < allowed_error * _TIGHTER[-1]
            if not is_near_miss:
                break
        if error <= allowed_error:  # only the fastest way counts, so a slower one need not finish
            limit = min(limit, _PATIENCE * row["seconds"])
    return rows


def run(config: Config, solver: str, seed: str, family: str, programs: str, output: str) -> None:
    """Time a solver on one draw of a family. ``programs`` is the file that ``export`` wrote."""
    solver = plan.solver_of_job(config, solver)
    problems = export.read(programs)
    if solver == OURS:
        rows = list(_our_rows(config, int(seed), family))
    else:
        rows = list(_peer_rows(config, solver, problems))
    shared = {
        "family": family,
        "solver": solver,
        "cpu": machine.cpu(),
        "seed": int(seed),
        "blas_kernel": blas_kernel(config, solver),
    }
    sizes = {problem.name: _sizes(problem) for problem in problems}
    records.write(Path(output), {"runs": [row | shared | sizes[row["problem"]] for row in rows]})


def _sizes(problem: export.Exported) -> Record:
    """Return the size of a problem's first program. Diagonal blocks do not count as rows."""
    plain = problem.forms[PLAIN][0].problem
    reduced = problem.forms[REDUCED][0].problem
    rows = sum(size for size in plain.sizes if size > 0)
    return {"rows": rows, "unknowns": len(plain.costs), "reduced_unknowns": len(reduced.costs)}
