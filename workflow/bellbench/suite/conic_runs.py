"""Time a solver's call on CVXPY's finished data. Each run is a fork that has done one warm-up."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

from bellbench.planning.settings import Config
from bellbench.problems.questions import Part
from bellbench.solvers import own_command
from bellbench.solvers.conic import Call, Compiled
from bellbench.solvers.peers import Way
from bellbench.suite import conic_check, conic_programs
from bellbench.suite.measure import by_peer, first_way, in_every_way
from bellbench.suite.plan import OURS, OURS_BY_DEFAULT
from bellbench.suite.timer import Timer
from bellbench.system.records import Record
from bellbound.benchmarking import in_sdpa_form

# The back ends of which a peer's fastest counts. The others have one way.
_WAYS: dict[str, list[dict[str, object]]] = {"scs": [{}, {"linear_solver": "qdldl"}]}


def _solve(compiled: Compiled, in_cvxpy: Callable[[Way], Call], way: Way) -> Record:
    """Solve a compiled problem in this way, and describe the answer."""
    seconds = compiled.solve(in_cvxpy(way))
    row = conic_check.answer(compiled.model) | {"seconds": seconds}
    if way.solver == OURS:
        bound = compiled.model.solver_stats.extra_stats
        row["proved_bound"] = None if bound is None else float(bound)
    return row


def _warm_up(compiled: Compiled, call: Call) -> None:
    """Solve a small program. A failure on it must not count against the run that follows."""
    with suppress(Exception):
        compiled.solve(call)


def _timer(config: Config, solver: str, call: Call) -> Timer:
    """Return a timer that warms the solver up on a small program before each run."""
    programs = conic_programs.warm_ups()
    if solver == "qics":  # it loads a kernel when it first needs it, which belongs to start-up
        for program in programs:
            _warm_up(Compiled(program.problem, call), call)
    return Timer(config, warm_up=partial(_warm_up, Compiled(programs[0].problem, call), call))


def rows(
    config: Config,
    solver: str,
    in_cvxpy: Callable[[Way], Call],
    seed: int,
    truths: dict[str, Record],
) -> Iterator[Record]:
    """Yield a solver's checked rows on those problems of a seed that ``truths`` names."""
    limit = config["programs"]["time_limit"]
    base = first_way(config, solver, seconds=limit)
    # The warm-up gets no limit, since QICS may have to compile its kernels in it.
    timer = _timer(config, solver, in_cvxpy(base._replace(seconds=0.0)))
    builders = dict(conic_programs.draw(seed))
    for name, truth in truths.items():
        solve = partial(_solve, Compiled(builders[name]().problem, in_cvxpy(base)), in_cvxpy)
        if solver == OURS:
            at_tolerance = timer.timed(partial(solve, base), limit)
            by_default = timer.timed(partial(solve, base._replace(tolerance=0.0)), limit)
            runs = [at_tolerance, by_default | {"solver": OURS_BY_DEFAULT}]
        else:
            error_of = partial(conic_check.error, truth=truth)
            runs = in_every_way(timer, solve, base, _WAYS.get(solver, [{}]), error_of, limit)
        for run in runs:
            yield conic_check.judged(run, truth, config["tolerance"]) | {"problem": name}


def rows_of_command(
    config: Config, solver: str, seed: int, truths: dict[str, Record]
) -> Iterator[Record]:
    """Yield the same for a user's program. It gets our presolved problem, and gives a value."""
    limit = config["programs"]["time_limit"]
    base = first_way(config, solver)
    timer = Timer(config, warm_up=lambda: None)  # each run starts the program anew
    builders = dict(conic_programs.draw(seed))
    for name, truth in truths.items():
        part = Part(*in_sdpa_form(builders[name]().problem))
        solve = partial(by_peer, own_command.minimise, [part])
        error_of = partial(conic_check.error, truth=truth)
        for run in in_every_way(timer, solve, base, [{}], error_of, limit):
            yield conic_check.judged(run, truth, config["tolerance"]) | {"problem": name}
