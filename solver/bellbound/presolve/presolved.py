"""The interface of a presolved relaxation: a plain program, and the way back from its points.

``reduction.Reduction`` meets it for any relaxation, and ``symmetry.involutions.Split`` meets it
more quickly for a small table of correlators. ``orthonormal.OrthonormalProgram`` meets it in the
basis that suits ADMM where an input has over two outcomes.
"""

from abc import ABC, abstractmethod

from bellbound.npa.relaxation import MomentRelaxation
from bellbound.sdp.program import Program
from bellbound.sdp.relaxation import Point
from bellbound.support.numerics import Array


class Presolved(ABC):
    """A relaxation as the methods see it.

    Attributes:
        matrix: The relaxation.
        program: An equivalent program, with free unknowns y and the smallest blocks found.
        residual: By how much the relaxation's equalities contradict each other.
    """

    matrix: MomentRelaxation
    program: Program
    residual: float = 0.0

    @abstractmethod
    def moments(self, y: Array) -> Array:
        """The value of every moment of the relaxation, from the program's unknowns."""

    @abstractmethod
    def lifted(self, x: Array) -> Point:
        """The dual point of the whole relaxation, from the program's packed dual."""

    @abstractmethod
    def by_row(self, profile: Array) -> Array | None:
        """Spread a number for each orbit of the program's rows over the moment matrix's rows.

        Return None if the program's rows do not correspond to those.
        """

    def shifted_into_cone(self, x: Array, profile: Array | None) -> Array:
        """The packed dual, made positive if that costs less here than after ``lifted``.

        Args:
            profile: For each orbit of rows, its share of a shift. None shifts all rows alike.
        """
        return x

    def contradiction(self) -> Point:
        """A dual point that proves infeasibility, if ``residual`` is more than rounding."""
        return self.matrix.algebraic()
