"""A level of a task as the driver sees it: in the relaxation that suits it, and presolved.

The driver asks a model for its ``subproblems``, which give early bounds, then for its ``presolve``,
and then to ``start`` each method that it chooses. An ``Offer`` has an upper or a lower bound. At a
level such as 1+AB most entries of the matrix are *free*: their moments occur nowhere else, so the
dual is zero there. The other entries are *listed*, and lie in a strip and in square *tiles*.
"""

from collections.abc import Generator, Iterator
from contextlib import suppress
from functools import partial

import numpy as np
from numpy.typing import DTypeLike

from bellbound.npa import build, tiles
from bellbound.npa.basis import basis_of
from bellbound.npa.level import Level, lowest_level
from bellbound.npa.moment_matrix import Listed, MomentMatrix, lemmas_of
from bellbound.npa.relaxation import MomentRelaxation
from bellbound.presolve import orthonormal, symmetry
from bellbound.presolve.presolved import Presolved
from bellbound.presolve.reduction import reduction_of
from bellbound.presolve.symmetry import involutions
from bellbound.problem.task import Task
from bellbound.sdp import plan
from bellbound.sdp.method import LEAST_TOLERANCE, Context
from bellbound.sdp.methods import admm, exile
from bellbound.sdp.methods.exile.affine import DualSet
from bellbound.sdp.methods.exile.projectors import LBFGS_MEMORY, Probe
from bellbound.sdp.methods.low_rank import penalty, sweeps
from bellbound.sdp.methods.low_rank.postsolve import TiledFactor
from bellbound.sdp.model import MethodRun, Model, Subproblem
from bellbound.sdp.models import ON_PROGRAMS, DiagonalModel, RelaxationModel, exile_run
from bellbound.sdp.postsolve import Bound, Direct, Offer, checked_bound
from bellbound.sdp.relaxation import Point
from bellbound.sdp.tiles import Tiles
from bellbound.sdp.unit_diagonal import UnitDiagonal
from bellbound.solving.lifting import Lifting, lifted
from bellbound.solving.strategy_stage import strategy_offers
from bellbound.solving.units import units_of
from bellbound.support.clock import ENDLESS, Clock, OutOfTimeError
from bellbound.support.errors import InputError
from bellbound.support.log import log
from bellbound.support.numerics import Array

# How many matrices a method holds: at a moment matrix, and at a unit diagonal.
_USUAL_MATRICES = admm.MATRICES, sweeps.MATRICES
_CHANGE_MATRICES = 4  # for the way back from orthonormal words, whose slots also take half more
_EXILE_MATRICES = 2 * LBFGS_MEMORY + 16, 7


def model_of(task: Task, level: Level, method: str, clock: Clock = ENDLESS) -> Model:
    """Build the level's relaxation in the form that suits the method, if it fits in memory.

    Under operator rules that can take long. If the clock or Ctrl-C stops it, the model that is
    returned only has the bounds that come at once.
    """
    if task.has_operator_rules:
        with suppress(OutOfTimeError), clock.catching_ctrl_c():
            return _built_model(task, level, method, clock)
        return UnbuiltModel(task, level)
    return _built_model(task, level, method, clock)


def _built_model(task: Task, level: Level, method: str, clock: Clock) -> Model:
    """Build the relaxation on tiles if that suits the method and the task, or else whole."""
    if plan.may_use_tiles(method) and _suits_tiles(task, level, clock):
        # The memory of the listed entries, counted in whole matrices of 8 bytes an entry.
        matrices_in_slots = tiles.listed_share(task, level) * penalty.BYTES_A_SLOT / 8
        if not all(party.is_binary for party in task.parties):
            matrices_in_slots = 1.5 * matrices_in_slots + _CHANGE_MATRICES
        build.require_room(task, level, penalty.MATRICES + matrices_in_slots)
        pattern = tiles.tiles_of(task, level)
        # A stray is a term of the objective that no listed entry holds.
        if isinstance(pattern.relaxation, Listed) and not pattern.relaxation.linear.strays:
            return _LevelModel(task, level, pattern.relaxation, pattern)

    matrices, diagonal_matrices = _EXILE_MATRICES if method == "exile" else _USUAL_MATRICES
    relaxation = build.build(task, level, matrices, diagonal_matrices, clock)
    # An objective with no scale is its constant alone, which normalised values leave out.
    is_constant = not (task.objective.scale or task.conditions or task.has_operator_rules)
    if is_constant:
        return RelaxationModel(relaxation, units_of(task), known=Offer(lower=Bound(0.0)))
    if isinstance(relaxation, UnitDiagonal):
        return DiagonalModel(relaxation, units_of(task))
    return _LevelModel(task, level, relaxation)


def least_seconds(task: Task, level: Level) -> float:
    """Roughly the time before a solve has a useful bound, if no symmetry helps."""
    work = plan.least_work(
        rows=float(min(level.size(task.parties), 10**9)),  # a larger count might overflow
        has_unit_diagonal=build.has_unit_diagonal_form(task, level),
        listed_share=partial(tiles.listed_share, task, level),
    )
    return work / plan.OPERATIONS_A_SECOND


def _suits_tiles(task: Task, level: Level, clock: Clock) -> bool:
    """Whether most entries are free, and no symmetry makes the whole matrix the easier problem."""
    rows = level.size(task.parties)
    if not plan.is_mostly_free(rows, partial(tiles.listed_share, task, level)):
        return False
    if rows > symmetry.LARGEST_SIZE:
        return True
    _, group_order = symmetry.group_of(task, level, clock)
    return not plan.symmetry_beats_tiles(rows, group_order)


class UnbuiltModel(RelaxationModel):
    """A level under operator rules that there was no time to build.

    It has the trivial bound, and that of the lowest level if a moment's grace is enough for it.
    """

    def __init__(self, task: Task, level: Level) -> None:
        super().__init__(build.trivial(task), units_of(task))
        self._task = task
        self._level = level

    def subproblems(self, context: Context) -> Iterator[Subproblem]:
        lowest = lowest_level(self._task)
        if self._level.depth <= lowest.depth:
            return
        stage = plan.lower_level_stage(f"level {lowest}", context.settings.gap)
        clock = context.clock.share(stage.time_share, stage.least_seconds)
        try:
            model = _built_model(self._task, lowest, stage.method, clock)
        except (InputError, OutOfTimeError):
            log.info("level %s gives no first bound", lowest)
        else:
            # Its certificate names its own rows, so the bound needs no lifting.
            yield Subproblem(stage, model, take_back=lambda bound: Offer(upper=bound))


class _LevelModel(RelaxationModel):
    """A moment matrix: whole, or else ``Listed`` on the entries of the tiles of ``pattern``."""

    def __init__(
        self,
        task: Task,
        level: Level,
        matrix: MomentRelaxation | Listed,
        pattern: Tiles | None = None,
    ) -> None:
        super().__init__(matrix, units_of(task))
        self._task = task
        self._level = level
        self._matrix = matrix
        self._pattern = pattern
        self._symmetry: symmetry.Symmetry | None = None
        self._split: involutions.Split | None = None
        self._presolved: Presolved | None = None
        self._orthonormal: Presolved | None = None

    def subproblems(self, context: Context) -> Iterator[Subproblem]:
        """Lower levels, whose bounds hold at this one too."""
        for level in self._lower_levels(context):
            stage = plan.lower_level_stage(f"level {level}", context.settings.gap)
            try:
                model = _built_model(self._task, level, stage.method, ENDLESS)
            except InputError as error:
                log.info("level %s gives no first bound: %s", level, error)
            else:
                yield Subproblem(stage, model, take_back=self._from_lower_level)

    def _lower_levels(self, context: Context) -> list[Level]:
        """The lowest level, and the highest that costs next to nothing beside this one."""
        task = self._task
        settings = context.settings
        # An early bound is of use if progress is shown, or if the time may run out.
        is_watched = bool(settings.progress) or context.clock.is_limited
        is_wanted = plan.wants_lower_levels(settings.method, self.size, is_watched)
        if not is_wanted or task.has_operator_rules:
            return []
        lowest = lowest_level(task)
        if self._level.depth < lowest.depth or self._level == lowest:
            return []

        def group_order() -> int:
            return symmetry.group_of(task, lowest, context.clock)[1]

        depths = range(lowest.depth + 1, self._level.depth + 1)
        rows_at = {depth: Level(depth).size(task.parties) for depth in depths}
        cheap_depth = plan.cheap_depth(self.size, rows_at, group_order)
        return [lowest] if cheap_depth is None else [lowest, Level(cheap_depth)]

    def _from_lower_level(self, bound: Bound) -> Offer:
        """Prove a lower level's dual at this level, whose first rows are that level's rows."""
        relaxation, point = bound.witness
        rows, dual = relaxation.submatrix(point.dual)
        basis = basis_of(self._task.parties, self._level)
        submatrix = MomentMatrix(self._task, basis, rows, lemmas_of(relaxation))
        return Offer(upper=checked_bound(submatrix, Point(dual, point.weights)))

    def presolve(self, context: Context) -> Generator[Offer, None, plan.Shape]:
        """Seek symmetry and reduce the relaxation. Return the shape by which methods are chosen.

        If the equalities contradict each other, the proof of that is yielded first.
        """
        task = self._task
        matrix = self._matrix
        if isinstance(matrix, Listed):
            return plan.Shape(
                unknowns=len(matrix.costs), sizes=None, listed=len(matrix.rows), has_strategy=True
            )

        if plan.gains_from_symmetry(context.settings.method):
            self._find_symmetry(matrix, context)
        is_reduced = self._symmetry or (self._split and self._split.order > 1)
        if tiles.is_plain(task) and not is_reduced:
            return self._plain_shape(context.settings.method)

        presolved = self._reduced(context)
        if presolved.residual > LEAST_TOLERANCE:
            yield Offer(upper=checked_bound(matrix, presolved.contradiction()))
        # The see-saw's strategies give lower bounds only for a table with none of these rules.
        has_rules = task.conditions or task.commuting or task.has_operator_rules
        return presolved.program.shape._replace(has_strategy=bool(task.table) and not has_rules)

    def _find_symmetry(self, matrix: MomentRelaxation, context: Context) -> None:
        """Try commuting involutions, which are cheap, and then the whole group."""
        if involutions.suits(matrix):
            split = involutions.Split(matrix)
            if plan.involutions_suffice(split.order, lambda: len(split.program.costs)):
                self._split = split
                return
        seconds = plan.symmetry_seconds(len(matrix.costs), self.size, context.clock.left)
        if seconds > 0:
            self._symmetry = symmetry.find(matrix, self._level, context.clock.at_most(seconds))

    def _plain_shape(self, method: str) -> plan.Shape:
        """The shape of a matrix that nothing reduces, without making its program.

        The low-rank method may close the gap, and then no program is needed.
        """
        has_all_rows = self.size == self._level.size(self._task.parties)
        listed = 0.0
        if has_all_rows and plan.factor_suits_level(method, self._level.depth):
            listed = tiles.listed_share(self._task, self._level) * self.size**2
        return plan.Shape(
            unknowns=len(self._matrix.costs) - 2,  # two moments are the constants 1 and 0
            sizes=(self.size,),
            listed=listed,
            has_strategy=True,
            is_labelled=True,
        )

    def _reduced(self, context: Context) -> Presolved:
        """The program and its way back, which are made when they are first needed."""
        if self._presolved:
            return self._presolved
        assert not isinstance(self._matrix, Listed)
        started = context.clock.elapsed
        self._presolved = self._split or reduction_of(self._matrix, self._symmetry, context.clock)
        program = self._presolved.program
        before = len(self._matrix.costs) - 2, self.size
        after = len(program.costs), program.cone.sizes, program.cone.count
        log.info(
            "presolve: %d moments and %d rows become %d unknowns, blocks of %s and %d "
            "inequalities, in %.3g s",
            *before,
            *after,
            context.clock.elapsed - started,
        )
        return self._presolved

    def start(self, method: str, context: Context) -> MethodRun:
        """Start the named method. Return its points, and what turns a point into an offer."""
        if method == plan.STRATEGY:
            assert self._task.table
            offers = strategy_offers(self._task.table, context)
            return MethodRun(offers, Direct(lambda offer: offer))
        if method == "low_rank":
            pattern = self._pattern or tiles.tiles_of(self._task, self._level)
            return MethodRun(penalty.points(pattern, context), TiledFactor(pattern, context))
        if method == "exile":
            return self._start_exile(context)
        presolved = self._presolved_for(method, context)
        points = ON_PROGRAMS[method](presolved.program, context)
        return MethodRun(points, Lifting(presolved, context.tolerance))

    def _presolved_for(self, method: str, context: Context) -> Presolved:
        """The program in orthonormal words if the method gains by that, and else the usual one."""
        matrix = self._matrix
        is_split = self._symmetry or self._split
        if not isinstance(matrix, MomentMatrix) or is_split:
            return self._reduced(context)
        if not plan.gains_from_orthonormal_words(method) or not orthonormal.suits(matrix):
            return self._reduced(context)
        if not self._orthonormal:
            self._orthonormal = orthonormal.OrthonormalProgram(matrix, context.clock)
        return self._orthonormal

    def _start_exile(self, context: Context) -> MethodRun:
        """With no constraints it works on the moment matrix itself, and else on the program."""
        if isinstance(self._matrix, MomentMatrix) and not self._task.is_constrained:
            return exile_run(self._matrix, LabelledSet(self._matrix), context)
        presolved = self._reduced(context)
        duals = DualSet(presolved.program, context.clock)

        def offer(probe: Probe) -> Offer:
            return Offer(upper=lifted(presolved, duals.x_of(probe.point)))

        return MethodRun(exile.points(duals, context, nearest=True), Direct(offer))


class LabelledSet:
    """The exile method's ``AffineSet`` for a moment matrix.

    It holds the matrices whose sum over each free moment's entries is minus that moment's cost.

    Those are the duals with no residual. ``origin`` is the one nearest to zero, and a dual's bound
    is its inner product with ``gradient``, the mask of the entries that hold the identity.
    """

    def __init__(self, problem: MomentMatrix) -> None:
        self._problem = problem
        self.origin: Array = problem.projected(Point(np.zeros(problem.labels.shape)))
        self.gradient: Array = (problem.labels == 0).astype(np.float64)

    def matrix(self, point: Array, dtype: DTypeLike) -> Array:
        return point.astype(dtype)

    def tangent(self, matrix: Array) -> Array:
        """Project a matrix on the set's directions, whose sum is zero for each free moment."""
        # A product in single precision is not quite symmetric, and a certificate must be.
        return self._problem.projected(Point((matrix + matrix.T) / 2)) - self.origin
