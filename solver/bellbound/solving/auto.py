"""The fastest way to the gap: first-order steps, and a Newton finish if they are slow.

The first-order method gets a share of what the finish would cost. So an easy problem never pays
for the finish, and a hard one pays little more than the finish alone. Costs come from models, not
from the clock, so a solve without a time limit is repeatable.
"""

import math
import time
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from bellbound.npa import build, tiles
from bellbound.npa.basis import Basis, basis_of
from bellbound.npa.level import Level, lowest_level
from bellbound.npa.moment_matrix import Listed, MomentMatrix, lemmas_of
from bellbound.presolve import symmetry
from bellbound.presolve.reduction import Reduction
from bellbound.problem.task import Task
from bellbound.proof import check
from bellbound.sdp import admm, burer_monteiro, low_rank_admm
from bellbound.sdp.form import Form, Point
from bellbound.sdp.incumbent import Incumbent
from bellbound.sdp.tiles import Tiles
from bellbound.sdp.unit_diagonal import UnitDiagonal
from bellbound.solving import finish
from bellbound.solving.lifting import Lifting
from bellbound.strategies.strategy import SeesawResult
from bellbound.strategies.strategy_search import StrategySearch
from bellbound.support.errors import InputError

_FIRST_ORDER_SHARE = 0.25
_FEWEST_ITERATIONS = 60  # of ADMM; fewer would not close a gap
_BREAKDOWN = 1e-6  # a relative gap that only a failed finish leaves
_SYMMETRY_FROM = 90  # moments; with fewer, the search for symmetry costs more than it saves
_TILES_FROM, _MOST_LISTED = 250, 0.6  # rows, and their share of entries that are not free
_FEW_UNKNOWNS = 3000  # the finish then takes seconds
_HUNT_FROM, _LONGEST_HUNT = 4.0, 24.0  # model seconds of a finish that earn one see-saw batch; most
_BEFORE_HUNT = 0.5  # model seconds of ADMM
_FLOOR_FROM = 100  # rows; a smaller solve is over before anyone can stop it
_FLOOR_GAP = 1e-7
_FLOOR_SECONDS = 0.3  # that the lowest level may take beyond a time limit


def prepare(task: Task, level: Level) -> tuple[Form, Callable[[Incumbent, int], None]]:
    if build.has_unit_diagonal_form(task, level):
        build.require_room(task, level, burer_monteiro.MATRICES)
        diagonal = build.unit_diagonal(task)
        return diagonal, lambda incumbent, _: _unit_diagonal(incumbent, diagonal)
    if _suits_tiles(task, level):
        listed = tiles.listed_share(task, level) * low_rank_admm.BYTES_A_SLOT / 8
        build.require_room(task, level, low_rank_admm.MATRICES + listed)
        layout = tiles.tiles_of(task, level)
        if isinstance(layout.form, Listed) and not layout.form.linear.strays:
            return layout.form, lambda incumbent, _: _tiled(incumbent, task, level, layout)
    build.require_room(task, level, admm.MATRICES)
    matrix = build.moment_matrix(task, level)
    return matrix, lambda incumbent, _: _moment_matrix(incumbent, matrix)


def least_seconds(task: Task, level: Level) -> float:
    """A model of the time before a solve has a useful bound, if no symmetry helps."""
    size = float(min(level.size(task.parties), 10**9))
    if build.has_unit_diagonal_form(task, level):
        return 1e-3 + 5e-8 * size**2
    if size >= _TILES_FROM and tiles.listed_share(task, level) <= _MOST_LISTED:
        return float(200 * 1.6e-7 * size**1.5 + 2e-11 * size**3)
    return 40 * admm.eigensolve_seconds(size)


def _suits_tiles(task: Task, level: Level) -> bool:
    """Whether most entries are free, and no symmetry makes the whole matrix the easier problem."""
    size = level.size(task.parties)
    if size < _TILES_FROM or tiles.listed_share(task, level) > _MOST_LISTED:
        return False
    return (
        size > symmetry.LARGEST_SIZE
        or size**2 > 2 * _FEW_UNKNOWNS * symmetry.group_of(task, level)[1]
    )


def _tiled(incumbent: Incumbent, task: Task, level: Level, layout: Tiles) -> None:
    _floor(incumbent, task, basis_of(task.parties, level))
    if not incumbent.done():
        low_rank_admm.LowRankAdmm(incumbent, layout).run()


def _unit_diagonal(incumbent: Incumbent, problem: UnitDiagonal) -> None:
    if incumbent.out_of_time():
        return
    cost = finish.diagonal_seconds(problem)
    burer_monteiro.solve(incumbent, problem, _FIRST_ORDER_SHARE * cost)
    if cost < math.inf and not incumbent.done():
        finish.unit_diagonal(incumbent, problem)


def _floor(incumbent: Incumbent, task: Task, basis: Basis) -> None:
    """Start from the bound of the lowest level, whose rows are the first rows of this one."""
    lowest = lowest_level(task)
    small = basis.size < _FLOOR_FROM and not incumbent.is_watched
    if small or basis.level.depth < lowest.depth or lowest.size(task.parties) == basis.size:
        return
    with suppress(InputError, np.linalg.LinAlgError):
        form, solve = prepare(task, lowest)
        # It gets half of the time that is left, since it may itself be large.
        now = time.perf_counter()
        deadline = now + max((incumbent.deadline - now) / 2, _FLOOR_SECONDS)
        below = Incumbent(form, check.units_of(task), _FLOOR_GAP, deadline)
        try:
            solve(below, 1)
        finally:
            below.prove()
            _, own, point = below.best
            rows, dual = own.submatrix(point.dual)
            incumbent.adopt(
                MomentMatrix(task, basis, rows, lemmas_of(own)), Point(dual, point.weights)
            )


def _offer_strategy(incumbent: Incumbent, task: Task, batches: float) -> None:
    """A strategy is feasible at every level, so it closes the gap wherever the level is tight."""
    if not task.table or task.conditions or task.commuting or incumbent.enough > -math.inf:
        return
    strategies, now = StrategySearch(task.table), time.perf_counter()
    end = now + (incumbent.deadline - now) / 20
    for _ in range(round(batches) if strategies.is_possible else 0):
        strategies.next_batch(lambda _: time.perf_counter() > end)
        if time.perf_counter() > end:
            break
    if isinstance(best := strategies.best, SeesawResult):
        incumbent.offer_lower(strategies.normalised(best.value - best.rounding_error), best)


def _symmetry(incumbent: Incumbent, matrix: MomentMatrix) -> symmetry.Symmetry | None:
    """The search gets a third of the time, less what preparing the blocks would take."""
    now = time.perf_counter()
    end = now + (incumbent.deadline - now) / 3 - 8e-7 * matrix.size**2
    if len(matrix.costs) < _SYMMETRY_FROM or end < now:
        return None
    return symmetry.find(matrix, lambda: time.perf_counter() > end)


def _moment_matrix(incumbent: Incumbent, matrix: MomentMatrix) -> None:
    _floor(incumbent, matrix.task, matrix.basis)
    if incumbent.done():
        return
    program = Reduction(matrix, _symmetry(incumbent, matrix))
    lifting = Lifting(incumbent, program)
    lifting.contradiction()
    if incumbent.done():
        return
    cost = finish.program_seconds(program)
    pace = admm.seconds_per_iteration(program)
    share = _FIRST_ORDER_SHARE * cost / pace
    # ADMM repairs a dual at the price of the operators' norms, which is high if free.
    if share < _FEWEST_ITERATIONS or (matrix.task.has_norms and cost < math.inf):
        finish.program(incumbent, lifting)
        # Rounding errors end the finish near the optimum, where first-order steps gain nothing.
        settled = incumbent.distance < _BREAKDOWN * max(abs(incumbent.lower), 1)
        if settled or not program.has_interior or incumbent.done():
            return
        share = 0
    iteration = admm.Admm(incumbent, lifting)
    if cost > _HUNT_FROM:  # an easy problem is done before the see-saw would be
        iteration.run(min(share, _BEFORE_HUNT / pace))
        if incumbent.done():
            return
        _offer_strategy(incumbent, matrix.task, min(cost, _LONGEST_HUNT) / _HUNT_FROM)
    started, before = time.perf_counter(), iteration.iterations
    iteration.run(share)
    # A finish that is cut short has nothing to show, so it starts only if it can end in time.
    slowness = (time.perf_counter() - started) / max(iteration.iterations - before, 1) / pace
    if (
        share
        and time.perf_counter() + slowness * cost < incumbent.deadline
        and not incumbent.done()
    ):
        finish.program(incumbent, lifting)
    if not incumbent.done():
        iteration.run()
