"""The default method: pick the relaxation's form, presolve it, and hand it to ``sdp``."""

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
from bellbound.sdp import admm, automatic, burer_monteiro, interior_point, low_rank
from bellbound.sdp.form import Form, Point
from bellbound.sdp.incumbent import Incumbent
from bellbound.sdp.tiles import Tiles
from bellbound.solving.lifting import Lifting
from bellbound.solving.units import units_of
from bellbound.strategies.strategy import SeesawResult
from bellbound.strategies.strategy_search import StrategySearch
from bellbound.support.errors import InputError
from bellbound.support.log import log

_SYMMETRY_FROM = 450  # moments; with fewer, the search for symmetry costs more than it saves
_TILES_FROM, _MOST_LISTED = 250, 0.6  # rows, and their share of entries that are not free
_FEW_UNKNOWNS = 3000  # the interior-point method then takes a second or two
_FACTOR_SHARE, _FEWEST_ROUNDS = 0.4, 300  # of the interior-point method's cost, and worth a try
_SEESAW_BATCHES = 3
_FLOOR_FROM = 200  # rows; a smaller solve is over before anyone can stop it
_FLOOR_GAP = 1e-7
_FLOOR_SECONDS = 0.3  # that the lowest level may take beyond a time limit


def prepare(task: Task, level: Level) -> tuple[Form, Callable[[Incumbent, int], None]]:
    if build.has_unit_diagonal_form(task, level):
        build.require_room(task, level, burer_monteiro.MATRICES)
        diagonal = build.unit_diagonal(task)
        return diagonal, lambda incumbent, _: automatic.solve_unit_diagonal(incumbent, diagonal)
    if _suits_tiles(task, level):
        listed = tiles.listed_share(task, level) * low_rank.BYTES_A_SLOT / 8
        build.require_room(task, level, low_rank.MATRICES + listed)
        layout = tiles.tiles_of(task, level)
        if isinstance(layout.form, Listed) and not layout.form.linear.strays:
            return layout.form, lambda incumbent, _: _tiled(incumbent, task, level, layout)
    build.require_room(task, level, admm.MATRICES)
    matrix = build.moment_matrix(task, level)
    return matrix, lambda incumbent, _: _moment_matrix(incumbent, matrix)


def least_seconds(task: Task, level: Level) -> float:
    """Roughly the time before a solve has a useful bound, if no symmetry helps."""
    size = float(min(level.size(task.parties), 10**9))
    if build.has_unit_diagonal_form(task, level):
        return 1e-3 + 5e-8 * size**2
    if size >= _TILES_FROM and (share := tiles.listed_share(task, level)) <= _MOST_LISTED:
        return 30 * low_rank.round_seconds(size, share * size**2) + 2e-11 * size**3
    return 2e-3 + 1e-6 * size**2 + 4e-9 * size**3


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
        log.info("method: Burer-Monteiro with a penalty, since the dual is zero on most entries")
        low_rank.LowRank(incumbent, layout).run()


def _floor(incumbent: Incumbent, task: Task, basis: Basis) -> None:
    """Start from the bound of the lowest level, whose rows are the first rows of this one."""
    if basis.size < _FLOOR_FROM and not incumbent.is_watched:
        return
    lowest = lowest_level(task)
    if basis.level.depth < lowest.depth or lowest.size(task.parties) == basis.size:
        return
    with suppress(InputError, np.linalg.LinAlgError):
        form, solve = prepare(task, lowest)
        # It gets half of the time that is left, since it may itself be large.
        now = time.perf_counter()
        deadline = now + max((incumbent.deadline - now) / 2, _FLOOR_SECONDS)
        below = Incumbent(form, units_of(task), _FLOOR_GAP, deadline)
        try:
            solve(below, 1)
        finally:
            below.prove()
            _, own, point = below.best
            rows, dual = own.submatrix(point.dual)
            incumbent.adopt(
                MomentMatrix(task, basis, rows, lemmas_of(own)), Point(dual, point.weights)
            )


def _offer_strategy(incumbent: Incumbent, task: Task) -> None:
    """A strategy is feasible at every level, so it closes the gap wherever the level is tight."""
    if not task.table or task.conditions or task.commuting or incumbent.enough > -math.inf:
        return
    strategies, now = StrategySearch(task.table, incumbent.threads), time.perf_counter()
    end = now + (incumbent.deadline - now) / 20
    for _ in range(_SEESAW_BATCHES if strategies.is_possible else 0):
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


def _factor_first(incumbent: Incumbent, matrix: MomentMatrix) -> bool:
    """Try Burer and Monteiro's method where Newton's is dear. Returns whether it was tried."""
    task, level, size = matrix.task, matrix.basis.level, matrix.size
    if not tiles.is_plain(task) or size < matrix.basis.size:
        return False
    unknowns, slots = len(matrix.costs), tiles.listed_share(task, level) * size**2
    pace, newton = low_rank.round_seconds(size, slots), math.inf  # the second in rounds
    if interior_point.is_within_reach(unknowns, (size,)):
        newton = interior_point.seconds(unknowns) / pace
    is_in_time = time.perf_counter() + 6 * pace < incumbent.deadline  # to set out and to prove
    if _FACTOR_SHARE * newton < _FEWEST_ROUNDS or not is_in_time:
        return False
    log.info("method: Burer-Monteiro with a penalty, since there are %d unknowns", unknowns)
    layout = tiles.tiles_of(task, level)
    with incumbent.on(layout.form):
        method = low_rank.LowRank(incumbent, layout)
        method.run(_FEWEST_ROUNDS)
        if not incumbent.done():
            _offer_strategy(incumbent, task)
        if not incumbent.done():
            method.run(_FACTOR_SHARE * newton)
        # An interior-point method that is cut short has little to show, so it needs time to end.
        if not incumbent.done() and method.rounds_left() < newton:
            method.run()
    return True


def _moment_matrix(incumbent: Incumbent, matrix: MomentMatrix) -> None:
    _floor(incumbent, matrix.task, matrix.basis)
    if incumbent.done():
        return
    started = time.perf_counter()
    found = _symmetry(incumbent, matrix)
    has_tried = not found and _factor_first(incumbent, matrix)
    if has_tried and incumbent.done():
        return
    program = Reduction(matrix, found)
    log.info(
        "presolve: %d moments and %d rows become %d unknowns, blocks of %s and %d "
        "inequalities, in %.3g s",
        *(len(matrix.costs) - 2, matrix.size, len(program.costs), program.cone.sizes),
        *(program.cone.count, time.perf_counter() - started),
    )
    lifting = Lifting(incumbent, program)
    lifting.contradiction()
    if incumbent.done():
        return
    if has_tried:  # the see-saw has had its turn too
        automatic.solve(incumbent, lifting, tries_admm=False)
    else:
        automatic.solve(incumbent, lifting, lambda: _offer_strategy(incumbent, matrix.task))
