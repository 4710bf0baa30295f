"""A change of basis between the rows on which a bound is proved and those on which a method works.

With the sparse matrix T, the method's moment matrix is Γ' = T Γ Tᵀ. Its dual Z' then stands for
Z = Tᵀ Z' T, which is as positive and has ⟨Z, Γ⟩ = ⟨Z', Γ'⟩. No proof depends on T. An entry of Γ'
is a short sum of moments, which ``EntryTerms`` lists.
"""

from typing import NamedTuple

import numpy as np

from bellbound.support.matrices import Matrix
from bellbound.support.numerics import Array, Indices


class Change(NamedTuple):
    """T and its inverse, both of shape (rows, rows)."""

    forward: Matrix
    backward: Matrix

    def dual_back(self, dual: Array) -> Array:
        """Tᵀ Z' T, for a symmetric Z'."""
        return _congruent(self.forward.T, dual)

    def moments_back(self, matrix: Array) -> Array:
        """T⁻¹ Γ' T⁻ᵀ, for a symmetric Γ'."""
        return _congruent(self.backward, matrix)


def _congruent(factor: Matrix, symmetric: Array) -> Array:
    """M S Mᵀ, which is M (M S)ᵀ. It is symmetric but for rounding."""
    return np.asarray(factor @ np.ascontiguousarray((factor @ symmetric).T))


class EntryTerms(NamedTuple):
    """Entries of a matrix as sums of moments.

    Term t adds ``values[t]`` times the moment ``moments[t]`` to the entry ``entries[t]``.
    The entries rise, and each has at least one term.
    """

    entries: Indices
    moments: Indices
    values: Array
