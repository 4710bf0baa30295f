"""Recognise a program that only fixes the diagonal, as max-cut's relaxation does.

Colouring its graph gives the groups of rows that ``UnitDiagonal`` needs, and so the method of
level 1 (Goemans and Williamson, J. ACM 42, 1115).
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from bellbound.sdp.general import check
from bellbound.sdp.general.sides import Sides
from bellbound.sdp.linalg import spectrum
from bellbound.sdp.method import Units
from bellbound.sdp.models import DiagonalModel
from bellbound.sdp.unit_diagonal import UnitDiagonal
from bellbound.support import matrices
from bellbound.support.limits import require_memory
from bellbound.support.matrices import Matrix
from bellbound.support.numerics import EPS, Array, Indices, scattered

_MOST_COLOURS = 24  # a product with C has a term for each pair
_SCREENED_FROM, _LANCZOS_STEPS = 1000, 200  # rows; a failed factorisation would be dear


@dataclass(frozen=True, eq=False)
class _Checked(UnitDiagonal):
    """Its dual points are proved as points of the program itself."""

    links: Matrix
    prove: Callable[[Array], bool]

    def times(self, vectors: Array) -> Array:
        return np.asarray(self.links @ vectors)

    def is_positive(self, dual: Array) -> bool:
        if self.size >= _SCREENED_FROM:
            start = scattered(1, self.size)[0]
            if spectrum.lanczos(lambda v: self.links @ v - dual * v, start, _LANCZOS_STEPS)[0] > 0:
                return False
        return self.prove(dual)


class MaxCut(DiagonalModel):
    """``constant`` is what the diagonal of F_0 adds to the model's values."""

    def __init__(
        self, sides: Sides, scale: float, unknowns: Indices, colours: Indices, links: Matrix
    ) -> None:
        data, self._sides, self._order = sides.data, sides, np.argsort(colours, kind="stable")
        require_memory(40 * data.size**2, "a problem with these blocks")
        values, fixed = data.operator.data, data.fixed[data.multiples == 1]
        self._diagonal = data.costs[unknowns] / values
        roots = np.sqrt(self._diagonal)
        links = matrices.scaled_rows((links * roots).tocsr(), roots)[self._order][:, self._order]
        groups = tuple(
            slice(*pair) for pair in pairwise(np.cumsum([0, *np.bincount(colours)]).tolist())
        )
        blocks = {
            (p, q): links[groups[p], groups[q]].toarray()
            for p, q in combinations(range(len(groups)), 2)
        }
        by_unknown, by_row = np.argsort(unknowns), np.argsort(self._order)
        sides.adopt_direction((1 / values)[by_unknown], 1.0)

        def prove(dual: Array) -> bool:
            slack = dual[by_row] / self._diagonal
            return sides.prove_x(
                ((slack + 32 * EPS * (np.abs(fixed) + slack) + fixed) / values)[by_unknown]
            )

        self.constant = float(fixed @ self._diagonal)
        super().__init__(
            _Checked(groups, blocks, 0.0, 0, links, prove), Units(scale, self.constant)
        )

    @classmethod
    def of(cls, sides: Sides, scale: float) -> "MaxCut | None":
        data = sides.data
        unknowns, is_off = data.operator.indices, data.multiples == 2
        if not np.array_equal(np.diff(data.operator.indptr), ~is_off) or not is_off.any():
            return None
        if not np.array_equal(np.sort(unknowns), np.arange(len(data.costs))):
            return None
        if not (data.costs[unknowns] * data.operator.data > 0).all():
            return None
        half = matrices.assembled(
            data.fixed[is_off], data.rows[is_off], data.columns[is_off], (data.size,) * 2
        )
        colours = _colours(links := (half + half.T).tocsr())
        return None if colours is None else cls(sides, scale, unknowns, colours, links)

    def factors(self, vectors: Array) -> check.Factors:
        """Those of the Y that a factor with unit or shorter rows stands for."""
        data, whole = self._sides.data, vectors[np.argsort(self._order)]
        whole[:, 0] += np.linalg.norm(whole, axis=1) < 0.5  # the row of an idle vertex
        share = 32 * EPS * (whole.shape[1] + 8) * data.size**0.5
        whole *= (np.sqrt((1 - share) * self._diagonal) / np.linalg.norm(whole, axis=1))[
            :, np.newaxis
        ]
        singles = (1 - share) * self._diagonal[data.size - data.count :]
        return check.Factors(
            [whole[rows] for rows, _ in data.parts], singles, share * self._diagonal
        )


def _colours(links: Matrix) -> Indices | None:
    """Greedily, by falling degree; None unless a few colours do."""
    colours, ends = np.full(links.shape[0], _MOST_COLOURS + 1), links.indptr.tolist()
    for row in np.argsort(-np.diff(links.indptr), kind="stable").tolist():
        taken = colours[links.indices[ends[row] : ends[row + 1]]]
        colours[row] = np.bincount(taken, minlength=_MOST_COLOURS + 2).argmin()
        if colours[row] >= _MOST_COLOURS:
            return None
    return colours
