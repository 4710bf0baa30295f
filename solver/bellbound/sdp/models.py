"""The methods that run on any program, and the models that need nothing but a relaxation.

C is the objective's matrix in a ``UnitDiagonal``, which maximises ⟨C, Γ⟩ over Γ ⪰ 0 with a unit
diagonal. A ``Program`` has the slack matrix S of its unknowns y on one side, and X on the other.
"""

from collections.abc import Callable, Generator
from functools import cached_property, partial

import numpy as np

from bellbound.sdp import other_side
from bellbound.sdp.cone import Cone, triangle
from bellbound.sdp.linalg import spectrum
from bellbound.sdp.method import Context, Method, Standing, Tolerance, Units
from bellbound.sdp.methods import admm, exile, interior_point
from bellbound.sdp.methods.admm import tracked
from bellbound.sdp.methods.exile.affine import AffineSet, DiagonalSet
from bellbound.sdp.methods.exile.projectors import Probe
from bellbound.sdp.methods.low_rank import sweeps
from bellbound.sdp.methods.low_rank.postsolve import DiagonalFactor, factor_value
from bellbound.sdp.model import MethodRun, Model
from bellbound.sdp.plan import BARRIER, OTHER_SIDE, TRACKED, Shape
from bellbound.sdp.postsolve import (
    Bound,
    Candidate,
    Direct,
    Offer,
    Postsolve,
    bound_from,
    may_close,
)
from bellbound.sdp.program import Iterate, Program, Triplets
from bellbound.sdp.relaxation import Point, RelaxationLike
from bellbound.sdp.unit_diagonal import UnitDiagonal
from bellbound.support.numerics import TINY

ON_PROGRAMS: dict[str, Callable[[Program, Context], Method[Iterate]]] = {
    "interior_point": interior_point.points,
    "admm": admm.points,
    BARRIER: partial(admm.points, with_barrier=True),
    TRACKED: tracked.points,
    OTHER_SIDE: other_side.points,
}


class RelaxationModel(Model):
    """A relaxation that starts from the bound which its coefficients' magnitudes give.

    Few solves end there, so that bound's proof waits until one does. By itself this model has no
    methods, and offers only what is ``known``.
    """

    def __init__(
        self, relaxation: RelaxationLike, units: Units, known: Offer | None = None
    ) -> None:
        super().__init__(relaxation.size, units, first=Bound(relaxation.algebraic_value()))
        self._relaxation = relaxation
        self._known = known

    @cached_property
    def proved_first(self) -> Bound:
        return bound_from(self._relaxation, self._relaxation.algebraic())

    def presolve(self, context: Context) -> Generator[Offer, None, Shape | None]:
        yield self._known or Offer()
        return None


def probe_offer(relaxation: RelaxationLike, probe: Probe) -> Offer:
    """Offer a dual point of the exile method as a candidate for an upper bound.

    Its matrix becomes positive once its least eigenvalue is subtracted from the diagonal.
    """
    point = Point(probe.point)
    return Offer(upper=Candidate(relaxation, point, -probe.least, probe.rounding_error))


def exile_run(relaxation: RelaxationLike, affine: AffineSet, context: Context) -> MethodRun:
    """Run the exile method on an affine set whose coordinates are those of the dual."""
    return MethodRun(exile.points(affine, context), Direct(partial(probe_offer, relaxation)))


class DiagonalModel(RelaxationModel):
    """A program that only fixes its diagonal, and so needs no presolve."""

    def __init__(self, problem: UnitDiagonal, units: Units) -> None:
        super().__init__(problem, units)
        self._problem = problem

    def presolve(self, context: Context) -> Generator[Offer, None, Shape]:
        yield from ()
        return Shape(unknowns=self.size, sizes=(self.size,), has_unit_diagonal=True)

    def start(self, method: str, context: Context) -> MethodRun:
        problem = self._problem
        if method == "low_rank":
            return MethodRun(sweeps.points(problem, context), DiagonalFactor(problem, context))
        if method == "exile":
            return exile_run(problem, DiagonalSet(problem), context)
        program = _diagonal_program(problem)
        postsolve = _DiagonalPostsolve(problem, program, context.tolerance)
        return MethodRun(ON_PROGRAMS[method](program, context), postsolve)


def _diagonal_program(problem: UnitDiagonal) -> Program:
    """Maximise -sum(y) while diag(y) - C ⪰ 0. Its X is the matrix with the unit diagonal."""
    size = problem.size
    cone = Cone((size,), 0)
    row_sums = problem.absolute_row_sums
    return Program(
        cone=cone,
        costs=-np.ones(size),
        offset=-problem.dense()[triangle(size).upper],
        triplets=Triplets(np.flatnonzero(cone.identity), np.arange(size), np.ones(size)),
        centre=cone.identity,
        start=row_sums + 0.1 * row_sums.mean(),  # which makes S diagonally dominant
        has_interior=True,
        is_orthogonal=True,
    )


class _DiagonalPostsolve(Postsolve[Iterate]):
    """The way back from ``_diagonal_program``, whose sides are exchanged and negated."""

    def __init__(self, problem: UnitDiagonal, program: Program, tolerance: Tolerance) -> None:
        self._problem = problem
        self._program = program
        self._tolerance = tolerance

    def is_due(self, point: Iterate, standing: Standing) -> bool:
        # The program maximises -sum(y), so minus its lower objective is our upper one.
        return may_close(-point.lower, -point.upper, standing, self._tolerance)

    def offer(self, point: Iterate, standing: Standing) -> Offer:
        """Make both sides of a method's point feasible, for a lower bound and an upper one."""
        problem = self._problem
        cone = self._program.cone

        # Below: X = V Vᵀ is feasible once the rows of V have unit length.
        eigenvalues, eigenvectors = spectrum.eigensystem(next(cone.blocks(point.x)))
        factor = eigenvectors * np.sqrt(eigenvalues.clip(0))
        factor /= np.linalg.norm(factor, axis=1, keepdims=True) + TINY
        lower = factor_value(problem, factor, problem.times(factor))

        # Above: y, shifted until diag(y) - C is positive.
        # A point with no ``infeasibility`` is known to be positive already.
        shift = -cone.least_eigenvalue(self._program.at(point.y)) if point.infeasibility else 0.0
        upper = Candidate(problem, Point(point.y), shift, rounding_error=0.0)
        return Offer(upper, lower, estimate=lower.value)
