"""Least squares with a program's ``operator``, which projects onto either side's affine set."""

import numpy as np

from bellbound.sdp.program import Program
from bellbound.support import matrices
from bellbound.support.numerics import TINY, Array


class Normal:
    """With A = diag(gains) spread, applies A and Aᵀ and solves with AᵀA.

    Moments share no entry, so AᵀA is diagonal but for the few that constraints couple.
    """

    def __init__(self, program: Program, gains: Array) -> None:
        self._forward = matrices.scaled_rows(program.operator, gains)
        self._backward = self._forward.T
        self._compliance = 1 / np.maximum(matrices.row_norms(self._backward) ** 2, TINY)
        self._coupled = np.zeros(0, dtype=int)
        if not program.is_orthogonal:
            from scipy.sparse.linalg import splu

            self._roots = np.sqrt(self._compliance)
            unit = matrices.scaled_rows(self._backward.tocsr(), self._roots)
            gram = matrices.without_noise(unit @ unit.T)
            self._coupled = np.flatnonzero(np.diff(gram.indptr) > 1)
            if len(self._coupled):
                own = gram[self._coupled][:, self._coupled].tocsc()
                own.setdiag(1 + 1e-14)
                self._factor = splu(own, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})

    def image(self, y: Array) -> Array:
        return np.asarray(self._forward @ y)

    def nearest(self, point: Array, pull: Array | float = 0.0) -> Array:
        """The y that minimises ½‖A y - point‖² - pull·y."""
        right = self._backward @ point + pull
        y: Array = right * self._compliance
        if len(self._coupled):
            roots = self._roots[self._coupled]
            y[self._coupled] = roots * self._factor.solve(roots * right[self._coupled])
        return y
