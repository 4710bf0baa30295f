"""Time one solver on one problem of the hard tier. A peer gets our reduced program for free."""

import math
import time
from functools import partial
from pathlib import Path

import bellbound as bb
from bellbench.planning.settings import Config, earlier_package
from bellbench.problems.questions import Part
from bellbench.suite import families, hard, plan
from bellbench.suite.measure import absence, blas_kernel, by_peer, first_way, load_peer, ours
from bellbench.suite.plan import OURS, OURS_EARLIER, OURS_ON_TWO
from bellbench.suite.timer import Timer
from bellbench.system import machine, records
from bellbench.system.records import Record
from bellbound.benchmarking import kernel_path

SKIPPED = "skipped"
# A solver that stops by itself at the time limit is killed only after _SLACK · limit + _GRACE.
_SLACK = 1.25
_GRACE = 5  # seconds
# The least that an interior-point solver could need: nine factorisations at 100 Gflop/s.
_SECONDS_PER_CUBED_UNKNOWN = 3e-11


def _solve_and_verify(problem: families.SuiteProblem, config: Config, threads: int) -> Record:
    """Time our solver within the tier's limit, and then check its certificate."""
    started = time.perf_counter()
    solved = problem.solve(config["tolerance"], threads, limit=config["hard"]["time_limit"])
    seconds = time.perf_counter() - started
    return {
        "value": solved.value,
        "solver_status": solved.status,
        "seconds": seconds,
        "gap": solved.gap,
        "lower": solved.lower,
        "kernels": kernel_path(),
        "verified": math.isclose(solved.check(), solved.value, rel_tol=1e-9),
    }


def _our_row(config: Config, problem: families.SuiteProblem, threads: int) -> Record:
    """Time our solver once, in a fresh process."""
    timer = Timer(config | {"threads": threads}, warm_up=partial(ours, families.warm_up(), config))
    kill_after = _SLACK * config["hard"]["time_limit"] + _GRACE
    return timer.once(partial(_solve_and_verify, problem, config, threads), kill_after)


def _peer_row(config: Config, solver: str, part: Part) -> Record:
    """Time a peer once, unless it is missing or could not finish within the limit."""
    absent = absence(config, solver)
    if absent:
        return absent
    limit = config["hard"]["time_limit"]
    kind = plan.peer(config, solver).kind
    unknowns = len(part.problem.costs)
    if kind == "interior point" and _SECONDS_PER_CUBED_UNKNOWN * unknowns**3 > limit:
        return {"status": SKIPPED, "cause": f"{unknowns} unknowns cannot be factorised in time"}
    minimise = load_peer(config, solver)
    way = first_way(config, solver, seconds=limit)._replace(threads=1)
    small_parts = families.warm_up().parts(reduced=False)
    timer = Timer(config, warm_up=partial(by_peer, minimise, small_parts, way))
    # Only a first-order peer stops at the limit with an answer, so only it is waited for.
    kill_after = _SLACK * limit + _GRACE if kind == "first order" else limit
    row = timer.once(partial(by_peer, minimise, [part], way), kill_after)
    # The peer minimises, so its value is the upper end unless the part changes the sign.
    ends = ("upper", "lower") if part.factor > 0 else ("lower", "upper")
    return row | dict(zip(ends, (row.get("value"), row.get("dual_value")), strict=True))


def _require_the_earlier_version(config: Config) -> None:
    """Raise unless this process has imported the earlier bellbound, as its rule arranges."""
    imported = Path(bb.__file__).parent
    wanted = earlier_package(config)
    if not imported.samefile(wanted):
        raise bb.InputError(f"hard.earlier: Python took bellbound from {imported}, not {wanted}")


def run(config: Config, solver: str, seed: str, number: str, output: str) -> None:
    """Time a solver on a seed's problem with this number, and write its row."""
    solver = plan.solver_of_job(config, solver)
    if solver == OURS_EARLIER:
        _require_the_earlier_version(config)
    problem = hard.draw(int(seed))[int(number)]
    (part,) = problem.parts(reduced=True)
    if solver in (OURS, OURS_EARLIER):
        row = _our_row(config, problem, threads=1)
    elif solver == OURS_ON_TWO:
        row = _our_row(config, problem, threads=2)
    else:
        row = _peer_row(config, solver, part)
    row |= {
        "unknowns": len(part.problem.costs),
        "seed": int(seed),
        "problem": problem.name,
        "quantum_game": int(number) in hard.QUANTUM_GAMES,
        "solver": solver,
        "cpu": machine.cpu(),
        "blas_kernel": blas_kernel(config, solver),
    }
    records.write(Path(output), {"runs": [row]})
