"""Recognise the blocks that stand for Hermitian matrices.

A + iB is positive just if the real block [[A, -B], [B, A]] is, and that is how CVXPY writes it.
Such a block of 2n rows has only n² numbers of its own. Any symmetric matrix gets this form by
being averaged with its *mirror image* J S Jᵀ, where J = [[0, -I], [I, 0]]. The average of a
positive matrix is positive, and has the same inner product with every block of that form. So the
methods may work on real blocks with no further constraint, if their points are averaged afterwards.

A matrix is *packed* as each block's upper triangle, row by row, followed by the numbers.
"""

from typing import NamedTuple

import numpy as np

from bellbound.sdp.general.conic import Conic, ConicPoint, Reduced
from bellbound.support import matrices
from bellbound.support.matrices import Matrix
from bellbound.support.numerics import Array, Indices, scattered

_SAME = 1e-14  # the distance of two entries, in balanced units, up to which they count as equal


class Mirror(NamedTuple):
    """The mirror image of a packed S is ``signs * S[partners]``. Other blocks are their own."""

    partners: Indices
    signs: Array

    @classmethod
    def of(cls, conic: Conic) -> "Mirror":
        """Find the blocks in which the slack has that form at a generic point, and so at all."""
        generic = scattered(1, len(conic.costs) + 1)[0]
        slack = generic[0] * conic.offset + conic.operator @ generic[1:]
        partners = np.arange(conic.length)
        signs = np.ones(conic.length)
        for batch in conic.cone.batches:
            size = batch.size
            if size % 2:
                continue
            # J exchanges the two halves of the rows and of the columns, and negates two quarters.
            exchanged = np.roll(np.arange(size), size // 2)
            image_places = batch.places[:, exchanged[:, np.newaxis], exchanged]
            halves = np.repeat([1.0, -1.0], size // 2)
            image_signs = np.outer(halves, halves)
            differences = np.abs(slack[batch.places] - image_signs * slack[image_places])
            is_hermitian = differences.max(axis=(1, 2)) <= _SAME
            partners[batch.places[is_hermitian]] = image_places[is_hermitian]
            signs[batch.places[is_hermitian]] = image_signs
        return cls(partners, signs)

    @classmethod
    def of_none(cls, conic: Conic) -> "Mirror":
        """The mirror that takes no block for Hermitian."""
        return cls(np.arange(conic.length), np.ones(conic.length))

    @property
    def own_entries(self) -> Indices:
        """One entry of each pair. The diagonal of B is minus itself, and so is not among them."""
        entries = np.arange(len(self.partners))
        is_alone = (entries == self.partners) & (self.signs > 0)
        return np.flatnonzero(is_alone | (entries < self.partners))

    def averaging(self, entries: Indices, rows: Indices, shape: tuple[int, int]) -> Matrix:
        """The sparse matrix whose row ``rows[k]`` reads ``entries[k]`` of the average of an S."""
        return matrices.assembled(
            np.concatenate([np.full(len(entries), 0.5), 0.5 * self.signs[entries]]),
            np.concatenate([rows, rows]),
            np.concatenate([entries, self.partners[entries]]),
            shape,
        )

    def averaged(self, packed: Array) -> Array:
        """The average of a packed matrix. Any numbers that follow the cone's stay as they are."""
        length = len(self.partners)
        average = packed.copy()
        average[:length] = (packed[:length] + self.signs * packed[self.partners]) / 2
        return average


def with_hermitian_multipliers(conic: Conic, mirror: Mirror) -> Reduced:
    """A step that changes nothing, but whose way back gives the multipliers their blocks' form."""

    def back(point: ConicPoint) -> ConicPoint:
        return point._replace(multipliers=mirror.averaged(point.multipliers))

    return Reduced(conic, back)
