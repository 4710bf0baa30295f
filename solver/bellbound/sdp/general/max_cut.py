"""Recognise a program that only fixes the diagonal, as max-cut's relaxation does.

Colouring its graph gives the groups of rows that ``UnitDiagonal`` needs, and so the method of
level 1 (Goemans and Williamson, J. ACM 42, 1115).

The program minimises c·x while its *slack* Σ x_k F_k - F_0 is positive, and its dual maximises
⟨F_0, Y⟩ over Y ⪰ 0 with ⟨F_k, Y⟩ = c_k. In ``sides.data``, ``fixed`` is F_0 and ``operator`` has a
column for each F_k, both over the used entries of the upper triangle. ``multiples`` is 1 on the
diagonal and 2 off it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from bellbound.sdp.general import check
from bellbound.sdp.general.sides import ProgramSides
from bellbound.sdp.linalg import spectrum
from bellbound.sdp.method import Units
from bellbound.sdp.models import DiagonalModel
from bellbound.sdp.unit_diagonal import UnitDiagonal
from bellbound.support import matrices
from bellbound.support.limits import require_memory
from bellbound.support.matrices import Matrix
from bellbound.support.numerics import EPS, Array, Indices, scattered

_MOST_COLOURS = 24  # a product with C has a term for each pair
_LEAST_DIAGONAL = 1e-8  # of the largest entry on the diagonal of Y
_SCREENED_FROM = 1000  # rows, from which a failed factorisation would be dear
_LANCZOS_STEPS = 200
_BYTES_AN_ENTRY = 40  # room for five dense matrices of the program's size


@dataclass(frozen=True, eq=False)
class _ProgramDiagonal(UnitDiagonal):
    """A ``UnitDiagonal`` whose dual points are proved as points of the program itself.

    Attributes:
        links: C as a sparse matrix.
        prove: Checks a dual point, and keeps it if it is the best so far.
    """

    links: Matrix
    prove: Callable[[Array], bool]

    def times(self, vectors: Array) -> Array:
        return np.asarray(self.links @ vectors)

    def is_positive(self, dual: Array) -> bool:
        if self.size >= _SCREENED_FROM:
            # A positive eigenvalue of C - diag(y) refutes the point, and is cheaper to find.
            start = scattered(1, self.size)[0]
            largest, _ = spectrum.lanczos(
                lambda vector: self.links @ vector - dual * vector, start, _LANCZOS_STEPS
            )
            if largest > 0:
                return False
        return self.prove(dual)


class MaxCut(DiagonalModel):
    """Maximise ⟨F_0, Y⟩, where each F_k is a_i times the unit matrix of one row i.

    That fixes Y_ii = d_i = c_k / a_i. With R = diag(√d), Y = R Γ R for a Γ with a unit diagonal,
    and C is R F_0 R without its diagonal. The model has the rows in the order of their colours.

    Attributes:
        constant: What the diagonal of F_0 adds to the model's values.
    """

    def __init__(self, sides: ProgramSides, scale: float, colours: Indices, links: Matrix) -> None:
        """Rescale the program to a unit diagonal, and sort its rows by colour.

        Args:
            sides: The program, and the best proofs of its two sides so far.
            colours: A number for each row.
            links: F_0 without its diagonal. It joins no two rows of one colour.
        """
        data = sides.data
        require_memory(_BYTES_AN_ENTRY * data.size**2, "a problem with these blocks")
        self._sides = sides

        # The sparse matrix of the F_k has just one nonzero for each row i: a_i, in the column k.
        unknown_of_row = data.operator.indices
        self._row_of_unknown = np.argsort(unknown_of_row)
        self._coefficients = data.operator.data  # a
        self._diagonal = data.costs[unknown_of_row] / self._coefficients  # d
        is_on_diagonal = data.multiples == 1
        self._fixed_diagonal = data.fixed[is_on_diagonal]  # of F_0
        self.constant = float(self._fixed_diagonal @ self._diagonal)

        # C = R links R. In the order of the colours it is zero within each group of one colour,
        # so it is given by a dense block for each pair of groups.
        by_colour = np.argsort(colours, kind="stable")
        self._model_row = np.argsort(by_colour)  # of each of the program's rows
        roots = np.sqrt(self._diagonal)
        scaled_links = matrices.scaled_rows((links * roots).tocsr(), roots)
        links = scaled_links[by_colour][:, by_colour]
        ends = np.cumsum([0, *np.bincount(colours)]).tolist()
        groups = tuple(slice(start, stop) for start, stop in pairwise(ends))
        blocks = {
            (p, q): links[groups[p], groups[q]].toarray()
            for p, q in combinations(range(len(groups)), 2)
        }
        problem = _ProgramDiagonal(
            groups, blocks, constant=0.0, exponent=0, links=links, prove=self._prove
        )

        # Along x = 1 / a, Σ x F is the identity, whose least eigenvalue (``depth``) is 1. A proof
        # can move any x that way until it is feasible.
        sides.prove_direction((1 / self._coefficients)[self._row_of_unknown], depth=1.0)
        super().__init__(problem, Units(scale, self.constant))

    @classmethod
    def of(cls, sides: ProgramSides, scale: float) -> "MaxCut | None":
        """The model, if the program has this form and its graph needs few colours."""
        data = sides.data
        operator = data.operator
        is_off = data.multiples == 2
        # Each diagonal entry holds one unknown, no other entry holds any, and none is used twice.
        if not np.array_equal(np.diff(operator.indptr), ~is_off) or not is_off.any():
            return None
        if not np.array_equal(np.sort(operator.indices), np.arange(len(data.costs))):
            return None
        # Each fixed Y_ii = c_k / a_i must be positive. In mixed units they need balancing first.
        diagonal = data.costs[operator.indices] / operator.data
        if not diagonal.min() > _LEAST_DIAGONAL * abs(diagonal.max()):
            return None
        # The graph's edges are the entries of F_0 off the diagonal.
        upper_half = matrices.assembled(
            data.fixed[is_off], data.rows[is_off], data.columns[is_off], (data.size, data.size)
        )
        links = (upper_half + upper_half.T).tocsr()
        colours = _colours(links)
        return None if colours is None else cls(sides, scale, colours, links)

    def _prove(self, dual: Array) -> bool:
        """Turn the model's dual point y into a point x of the program, and try to prove that.

        The slack Σ x F - F_0 must have the diagonal y / d, so x_k = (y_i / d_i + F_0[i, i]) / a_i.
        The slack is raised by what rounding may take.
        """
        fixed = self._fixed_diagonal
        slack = dual[self._model_row] / self._diagonal
        raised = slack + 32 * EPS * (np.abs(fixed) + slack)
        x_by_row = (raised + fixed) / self._coefficients
        return self._sides.prove_x(x_by_row[self._row_of_unknown])

    def factors(self, vectors: Array) -> check.Factors:
        """The factors of Y, from a (rows, rank) factor of Γ with unit or shorter rows.

        Y is L Lᵀ plus a diagonal of margins. The rows of L are the given ones in the program's
        order, scaled so that with the margins Y_ii is d_i. A row that is nearly zero is first given
        a direction.
        """
        data = self._sides.data
        factor = vectors[self._model_row]
        is_idle = np.linalg.norm(factor, axis=1) < 0.5  # a vertex with no edge
        factor[:, 0] += is_idle
        # This share of the diagonal is the margin, with which the proof absorbs the rounding.
        share = 32 * EPS * (factor.shape[1] + 8) * data.size**0.5
        rest = (1 - share) * self._diagonal
        row_scales = np.sqrt(rest) / np.linalg.norm(factor, axis=1)
        factor *= row_scales[:, np.newaxis]
        return check.Factors(
            blocks=[factor[rows] for rows, _ in data.parts],
            singles=rest[data.single_rows],
            margins=share * self._diagonal,
        )


def _colours(links: Matrix) -> Indices | None:
    """Colour a graph greedily, by falling degree. Return None unless a few colours do."""
    uncoloured = _MOST_COLOURS + 1
    colours = np.full(links.shape[0], uncoloured)
    ends = links.indptr.tolist()
    degrees = np.diff(links.indptr)
    for row in np.argsort(-degrees, kind="stable").tolist():
        neighbours = links.indices[ends[row] : ends[row + 1]]
        # Take the first colour that no neighbour has. The count for the colour ``_MOST_COLOURS`` is
        # always zero, so that one comes out if all the allowed ones are taken.
        uses = np.bincount(colours[neighbours], minlength=uncoloured + 1)
        colours[row] = uses.argmin()
        if colours[row] >= _MOST_COLOURS:
            return None
    return colours
