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

from bellbound.methods import finish, low_rank, sparse, splitting
from bellbound.methods.offers import Offers
from bellbound.methods.search import Search
from bellbound.problem.task import Task
from bellbound.relaxation import build, symmetry, tiles
from bellbound.relaxation.basis import Basis
from bellbound.relaxation.form import Form, Point
from bellbound.relaxation.labelled import MomentMatrix
from bellbound.relaxation.level import Level, lowest_level
from bellbound.relaxation.program import Program
from bellbound.relaxation.unit_diagonal import UnitDiagonal
from bellbound.strategies.hunt import Hunt
from bellbound.strategies.strategy import SeesawResult
from bellbound.support.errors import InputError

_FIRST_ORDER_SHARE = 0.25
_FEWEST_ITERATIONS = 60  # of the splitting; fewer would not close a gap
_BREAKDOWN = 1e-6  # a relative gap that only a failed finish leaves
_SYMMETRY_FROM = 90  # moments; with fewer, the search for symmetry costs more than it saves
_TILES_FROM, _MOST_LISTED = 250, 0.6  # rows, and their share of entries that are not free
_FEW_UNKNOWNS = 3000  # the finish then takes seconds
_HUNT_FROM, _LONGEST_HUNT = 4.0, 24.0  # model seconds of a finish that earn one see-saw batch; most
_BEFORE_HUNT = 0.5  # model seconds of the splitting
_FLOOR_FROM = 100  # rows; a smaller solve is over before anyone can stop it
_FLOOR_GAP = 1e-7
_FLOOR_SECONDS = 0.3  # that the lowest level may take beyond a time limit


def prepare(task: Task, level: Level) -> tuple[Form, Callable[[Search, int], None]]:
    if build.has_unit_diagonal_form(task, level):
        build.require_room(task, level, low_rank.MATRICES)
        diagonal = UnitDiagonal.of(task)
        return diagonal, lambda search, _: _unit_diagonal(search, diagonal)
    if _suits_tiles(task, level):
        listed = tiles.listed_share(task, level) * sparse.BYTES_A_SLOT / 8
        build.require_room(task, level, sparse.MATRICES + listed)
        layout = tiles.Tiles(task, level)
        if not layout.form.ledger.strays:
            return layout.form, lambda search, _: _tiled(search, layout)
    build.require_room(task, level, splitting.MATRICES)
    matrix = build.moment_matrix(task, level)
    return matrix, lambda search, _: _moment_matrix(search, matrix)


def least_seconds(task: Task, level: Level) -> float:
    """A model of the time before a solve has a useful bound, if no symmetry helps."""
    size = float(min(level.size(task.parties), 10**9))
    if build.has_unit_diagonal_form(task, level):
        return 1e-3 + 5e-8 * size**2
    if size >= _TILES_FROM and tiles.listed_share(task, level) <= _MOST_LISTED:
        return float(200 * 1.6e-7 * size**1.5 + 2e-11 * size**3)
    return 40 * splitting.eigensolve_seconds(size)


def _suits_tiles(task: Task, level: Level) -> bool:
    """Whether most entries are free, and no symmetry makes the whole matrix the easier problem."""
    size = level.size(task.parties)
    if size < _TILES_FROM or tiles.listed_share(task, level) > _MOST_LISTED:
        return False
    return (
        size > symmetry.LARGEST_SIZE
        or size**2 > 2 * _FEW_UNKNOWNS * symmetry.group_of(task, level)[1]
    )


def _tiled(search: Search, layout: tiles.Tiles) -> None:
    _floor(search, layout.form.basis)
    if not search.done():
        sparse.Sparse(search, layout).run()


def _unit_diagonal(search: Search, problem: UnitDiagonal) -> None:
    if search.out_of_time():
        return
    cost = finish.diagonal_seconds(problem)
    low_rank.solve(search, problem, _FIRST_ORDER_SHARE * cost)
    if cost < math.inf and not search.done():
        finish.unit_diagonal(search, problem)


def _floor(search: Search, basis: Basis) -> None:
    """Start from the bound of the lowest level, whose rows are the first rows of this one."""
    task, lowest = search.task, lowest_level(search.task)
    small = basis.size < _FLOOR_FROM and not search.is_watched
    if small or basis.level.depth < lowest.depth or lowest.size(task.parties) == basis.size:
        return
    with suppress(InputError, np.linalg.LinAlgError):
        form, solve = prepare(task, lowest)
        # It gets half of the time that is left, since it may itself be large.
        now = time.perf_counter()
        deadline = now + max((search.deadline - now) / 2, _FLOOR_SECONDS)
        below = Search(task, form, _FLOOR_GAP, deadline)
        try:
            solve(below, 1)
        finally:
            below.prove()
            _, own, point = below.best
            rows, dual = own.submatrix(point.dual)
            search.adopt(MomentMatrix(task, basis, rows, own.lemmas), Point(dual, point.weights))


def _offer_strategy(search: Search, batches: float) -> None:
    """A strategy is feasible at every level, so it closes the gap wherever the level is tight."""
    task = search.task
    if not task.table or task.conditions or task.commuting or search.enough > -math.inf:
        return
    hunt, now = Hunt(task.table), time.perf_counter()
    end = now + (search.deadline - now) / 20
    for _ in range(round(batches) if hunt.is_possible else 0):
        hunt.next_batch(lambda _: time.perf_counter() > end)
        if time.perf_counter() > end:
            break
    if isinstance(best := hunt.best, SeesawResult):
        search.offer_lower(hunt.normalised(best.value - best.doubt), best)


def _symmetry(search: Search, matrix: MomentMatrix) -> symmetry.Symmetry | None:
    """The search gets a third of the time, less what preparing the blocks would take."""
    now = time.perf_counter()
    end = now + (search.deadline - now) / 3 - 8e-7 * matrix.size**2
    if len(matrix.costs) < _SYMMETRY_FROM or end < now:
        return None
    return symmetry.find(matrix, lambda: time.perf_counter() > end)


def _moment_matrix(search: Search, matrix: MomentMatrix) -> None:
    _floor(search, matrix.basis)
    if search.done():
        return
    program = Program(matrix, _symmetry(search, matrix))
    offers = Offers(search, program)
    offers.contradiction()
    if search.done():
        return
    cost = finish.program_seconds(program)
    pace = splitting.seconds_per_iteration(program)
    share = _FIRST_ORDER_SHARE * cost / pace
    # The splitting repairs a dual at the price of the operators' norms, which is high if free.
    if share < _FEWEST_ITERATIONS or (matrix.task.has_norms and cost < math.inf):
        finish.program(search, offers)
        # Rounding errors end the finish near the optimum, where first-order steps gain nothing.
        settled = search.distance < _BREAKDOWN * max(abs(search.lower), 1)
        if settled or not program.has_interior or search.done():
            return
        share = 0
    iteration = splitting.Splitting(search, offers)
    if cost > _HUNT_FROM:  # an easy problem is done before the see-saw would be
        iteration.run(min(share, _BEFORE_HUNT / pace))
        if search.done():
            return
        _offer_strategy(search, min(cost, _LONGEST_HUNT) / _HUNT_FROM)
    started, before = time.perf_counter(), iteration.iterations
    iteration.run(share)
    # A finish that is cut short has nothing to show, so it starts only if it can end in time.
    slowness = (time.perf_counter() - started) / max(iteration.iterations - before, 1) / pace
    if share and time.perf_counter() + slowness * cost < search.deadline and not search.done():
        finish.program(search, offers)
    if not search.done():
        iteration.run()
