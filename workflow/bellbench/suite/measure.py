"""Time one solver on one family. Each run is a fresh process that has solved only a warm-up."""

import math
import shutil
import time
from collections.abc import Iterator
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
from bellbench.solvers.peers import Minimise, Way
from bellbench.suite import draws, export, families
from bellbench.suite.plan import ACCURACY, OURS, PEERS, PLAIN, REDUCED
from bellbench.suite.sweeps import POINTS, Sweep
from bellbench.suite.timer import Timer
from bellbench.system import machine, meter, records
from bellbench.system.records import Record
from bellbound.benchmarking import kernel_path

_TIGHTER = 1, 10, 100  # a peer that just misses the accuracy tries again, so many times tighter
# The forms and back ends of which a peer's fastest counts. The others have one way.
_WAYS: dict[str, list[dict[str, object]]] = {
    "scs": [{"dualised": True}, {}, {"dualised": True, "linear_solver": "qdldl"}],
    "mosek": [{}, {"dualised": True}],
    "pymanopt": [{}, {"linear_solver": "cg"}],
}


def ours(problem: draws.Drawn, config: Config, checks: bool = False) -> Record:
    started = time.perf_counter()
    value, status, check, _ = problem.solve(config["tolerance"], config["threads"])
    seconds = time.perf_counter() - started
    seconds /= len(problem.points) if isinstance(problem, Sweep) else 1
    if checks and not math.isclose(proved := check(), value, rel_tol=1e-9, abs_tol=1e-9):
        raise meter.RunFailedError(INVALID, f"it reports {value}, but proves {proved}")
    way = f"kernels={kernel_path()}"
    return {"value": value, "solver_status": status, "seconds": seconds, "way": way}


def _our_rows(config: Config, seed: int, family: str) -> Iterator[Record]:
    suite, warm_up = config["suite"], partial(ours, families.warm_up(), config)
    problems = draws.draw(family, seed, suite["most"])
    for module in ("scipy.sparse", "scipy.sparse.linalg"):  # which large problems load on use
        import_module(module)
    timer = Timer(config, warm_up)
    for problem in problems:
        row = timer.timed(
            partial(ours, problem, config),
            suite["time_limit"] * (POINTS if isinstance(problem, Sweep) else 1),
        )
        if row["status"] == meter.OK:
            check = meter.measure(partial(ours, problem, config, True), math.inf, math.inf)
            if check.status != meter.OK:
                row |= {"status": INVALID, "cause": check.cause}
        yield row | {"problem": problem.name, "form": PLAIN}


def by_peer(minimise: Minimise, parts: list[Part], way: Way) -> Record:
    found = [minimise(part.problem, way) for part in parts]
    return {
        "value": math.fsum(
            p.offset + p.factor * own.value for p, own in zip(parts, found, strict=True)
        ),
        "solver_status": min({own.status for own in found} - {"optimal"}, default="optimal"),
        "seconds": sum(own.seconds for own in found),
        "program_rss_mb": max(own.program_rss_mb for own in found),
    }


def absence(name: str) -> Record:
    """The row of a peer that cannot run here; empty if it can."""
    if lack := PEERS[name].lack():
        return {"status": NOT_INSTALLED, "cause": lack}
    if name == "mosek" and not licence.may_exist():
        return {"status": NO_LICENCE, "cause": "no licence file or server is set up"}
    return {}


def blas_kernel(solver: str) -> str:
    """That of the OpenBLAS which a program links to, or else of those that are loaded."""
    program = shutil.which(PEERS[solver].needs) if solver in PROGRAMS else None
    engine = Engine(solver, program) if program else None
    if solver in ("scs", "sdpa") and (file := import_module("bellbench.solvers.system_blas").FILE):
        engine = Engine(solver, file)
    if engine:
        found = meter.measure(partial(libraries.describe, engine), math.inf, math.inf).result
        return str((found or {}).get("blas_kernel", ""))
    loaded = {str(each.get("architecture") or "") for each in threadpool_info()}
    return "" if solver in ("copt", "mosek") else "/".join(sorted(loaded - {""}))


def _peer_rows(config: Config, name: str, problems: list[export.Exported]) -> Iterator[Record]:
    problems = [each for each in problems if each.rank or name != "pymanopt"]
    if (absent := absence(name)) or not problems:
        forms = (PLAIN, REDUCED)
        yield from (absent | {"problem": p.name, "form": form} for p in problems for form in forms)
        return
    minimise = import_module(f"bellbench.solvers.{PEERS[name].module}").minimise
    base = Way(name, config["tolerance"], config["threads"])
    small = families.warm_up()._replace(level="1" if name == "pymanopt" else "1+AB").parts(False)
    warm_up = partial(by_peer, minimise, small, base)
    if name == "qics":  # it loads a kernel when it first needs it, which belongs to start-up
        for each in (bb.catalog.i3322(), bb.catalog.rxx22(12)):
            by_peer(minimise, [Part.of(bb.Relaxation.of(each, 1 + (each.inputs[0] < 4)))], base)
    timer = Timer(config, warm_up)
    for problem in problems:
        rows: list[Record] = []
        for form, parts in problem.forms.items():
            if form == PLAIN or problem.is_reduced:
                rows, limit = [], config["suite"]["time_limit"]
                for changes in _WAYS.get(name, [{}]):
                    way = base._replace(rank=problem.rank, **changes)  # type: ignore[arg-type]
                    for tighter in _TIGHTER:
                        again = {"tolerance": base.tolerance / tighter} if tighter > 1 else {}
                        given = way._replace(tolerance=base.tolerance / tighter)
                        row = timer.timed(partial(by_peer, minimise, parts, given), limit)
                        named = " ".join(f"{k}={v}" for k, v in (changes | again).items())
                        rows.append(row | {"way": named})
                        error = abs(row.get("value", math.inf) - problem.value) / max(
                            abs(problem.value), 1
                        )
                        if not ACCURACY < error / base.tolerance < ACCURACY * _TIGHTER[-1]:
                            break
                    if error <= ACCURACY * base.tolerance:  # a slower way need not finish
                        limit = min(limit, 1.5 * row["seconds"])
            yield from (row | {"problem": problem.name, "form": form} for row in rows)


def run(config: Config, solver: str, seed: str, family: str, programs: str, output: str) -> None:
    problems = export.read(programs)
    rows = list(
        _our_rows(config, int(seed), family)
        if solver == OURS
        else _peer_rows(config, solver, problems)
    )
    shared = {"family": family, "solver": solver, "cpu": machine.cpu(), "seed": int(seed)}
    shared["blas_kernel"] = blas_kernel(solver)
    sizes = {each.name: _sizes(each) for each in problems}
    records.write(Path(output), {"runs": [row | shared | sizes[row["problem"]] for row in rows]})


def _sizes(problem: export.Exported) -> Record:
    plain, reduced = (parts[0].problem for parts in problem.forms.values())
    rows = sum(size for size in plain.sizes if size > 0)
    return {"rows": rows, "unknowns": len(plain.costs), "reduced_unknowns": len(reduced.costs)}
