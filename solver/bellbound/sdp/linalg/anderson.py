"""Anderson acceleration (type II) of a fixed-point iteration."""

import numpy as np
from scipy.linalg import lapack

from bellbound.support.numerics import Array

_REGULARISATION = 1e-8  # relative; the differences become collinear as the iteration converges
_SUSPECT = 10.0  # a weight; steps that hardly change call for a leap without end


class Anderson:
    """Extrapolates x ← x + step(x) from the last few steps.

    The history is kept in single precision: differences need no more, and the products with it
    are bound by memory traffic.
    """

    def __init__(self, length: int, memory: int) -> None:
        self._step_changes = np.empty((memory, length), dtype=np.float32)
        self._image_changes = np.empty((memory, length), dtype=np.float32)
        self._gram = np.zeros((memory, memory))
        self._count = 0
        self._last: tuple[Array, Array] | None = None
        self.length = 0.0  # of the last guarded step

    def forget(self) -> None:
        self._count = 0
        self._last = None

    def guarded(self, point: Array, step: Array, growth: float) -> Array:
        """As ``next``, but a leap after which the step is this much longer is taken back."""
        before, self.length = self.length, float(np.linalg.norm(step))
        if self._last and self.length > growth * before:
            image = self._last[1]
            self.forget()
            return image
        return self.next(point, step)

    def next(self, point: Array, step: Array) -> Array:
        image = point + step
        last, self._last = self._last, (step, image)
        if last is None:
            return image
        slot = self._count % len(self._gram)
        self._count += 1
        used = min(self._count, len(self._gram))
        changes = self._step_changes[:used]
        np.subtract(step, last[0], out=changes[slot], casting="same_kind")
        np.subtract(image, last[1], out=self._image_changes[slot], casting="same_kind")
        self._gram[slot, :used] = self._gram[:used, slot] = changes @ changes[slot]
        gram = self._gram[:used, :used]
        overlaps = changes @ step.astype(np.float32)
        _, weights, failed = lapack.dposv(
            gram + np.diag(_REGULARISATION * gram.diagonal()), overlaps
        )
        if failed or not np.isfinite(weights).all():
            self.forget()
            return image
        leap: Array = weights.astype(np.float32) @ self._image_changes[:used]
        if np.abs(weights).max() > _SUSPECT and np.linalg.norm(leap) > np.linalg.norm(image):
            self.forget()
            return image
        return image - leap
