"""A primal-dual interior-point method, which finishes what first-order steps leave.

It maximises b·y while S = F(y) lies in a cone for an affine F, together with the dual point X. The
direction is that of Nesterov and Todd, with Mehrotra's corrector. S may start away from F(y).
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple, Protocol

import numpy as np

from bellbound.sdp import spectrum
from bellbound.support.numerics import Array

MATRICES = 16
TYPICAL_ITERATIONS = 18
_MOST_ITERATIONS = 80
_REFINING_GAP = 1e-3
_SHORTEST_STEP = 1e-3

Parts = list[Array]  # a symmetric matrix for each block, or a vector of numbers


class Solver(Protocol):
    def __call__(self, right: Array) -> tuple[Array, Parts | None]:
        """The solution y, and Rᵀ expand(y) R if that is known more exactly than y gives it."""


class Conic(Protocol):
    """F(y) = ``offset`` + ``expand(y)``."""

    offset: Parts
    costs: Array

    def start(self) -> tuple[Parts, Array, Parts | None]:
        """X and y, and what must be added to F(y) to put it inside the cone."""

    def expand(self, y: Array) -> Parts:
        """The linear part of F."""

    def adjoint_of(self, parts: Parts) -> Array:
        """The adjoint of ``expand``."""

    def newton(self, frames: Parts) -> Solver:
        """The inverse of y ↦ collect(W expand(y) W), where W = R Rᵀ for each frame R."""


class Iterate(NamedTuple):
    """S is F(y) plus ``lack`` times what was added at the start."""

    x: Parts
    y: Array
    lack: float


class _Matrices:
    """The frame R in which X and S are one diagonal matrix Λ: X = R Λ Rᵀ and Rᵀ S R = Λ."""

    def __init__(self, x: Array, s: Array) -> None:
        lower = spectrum.factor(x)
        squares, axes = spectrum.eigensystem(lower.T @ s @ lower)
        if not squares[0] > 0:
            raise np.linalg.LinAlgError("S has left the cone")
        self.values = np.sqrt(squares)
        scales = self.values**-0.5
        self.frame = lower @ (axes * scales)
        self._whitening = scales[:, np.newaxis] * scales
        self.centre = np.diag(self.values)

    def inward(self, s: Array) -> Array:
        return self.frame.T @ s @ self.frame

    def outward(self, x: Array) -> Array:
        product = self.frame @ x @ self.frame.T
        return np.asarray(product + product.T) / 2  # or the two triangles would drift apart

    def relative(self, step: Array) -> Array:
        """The eigenvalues of a step, relative to Λ and in rising order."""
        return spectrum.eigenvalues(step * self._whitening)

    def corrected(self, mu: float, dx: Array, ds: Array) -> Array:
        product = dx @ ds
        product = -(product + product.T)
        product.flat[:: len(product) + 1] += 2 * mu
        return np.asarray(product / (self.values[:, np.newaxis] + self.values))


class _Numbers:
    """The same for non-negative numbers."""

    def __init__(self, x: Array, s: Array) -> None:
        if not min(x.min(), s.min()) > 0:
            raise np.linalg.LinAlgError("a number has left the cone")
        self.values = self.centre = np.sqrt(x * s)
        self.frame = np.sqrt(x / s)

    def inward(self, s: Array) -> Array:
        return self.frame * s

    outward = inward

    def relative(self, step: Array) -> Array:
        ratios = step / self.values
        return np.array([ratios.min(), ratios.max()])

    def corrected(self, mu: float, dx: Array, ds: Array) -> Array:
        return np.asarray((mu - dx * ds) / self.values)


def path(problem: Conic) -> Iterator[Iterate]:
    """Follow the central path, until rounding errors end it."""
    with suppress(np.linalg.LinAlgError):
        x, y, added = problem.start()
        here = Iterate(x, y, 1.0 if added else 0.0)
        for _ in range(_MOST_ITERATIONS):
            here, length = _newton_step(problem, here, added if here.lack else None)
            yield here
            if not length >= _SHORTEST_STEP:
                return


def _newton_step(problem: Conic, here: Iterate, added: Parts | None) -> tuple[Iterate, float]:
    s = _sum(problem.offset, problem.expand(here.y))
    if added:
        s = _sum(s, added := [here.lack * part for part in added])
    frames = [
        (_Matrices if x.ndim == 2 else _Numbers)(x, s) for x, s in zip(here.x, s, strict=True)
    ]
    solve = problem.newton([frame.frame for frame in frames])
    centres = [frame.centre for frame in frames]

    def inward(parts: Parts) -> Parts:
        return [frame.inward(part) for frame, part in zip(frames, parts, strict=True)]

    def outward(parts: Parts) -> Parts:
        return [frame.outward(part) for frame, part in zip(frames, parts, strict=True)]

    def step(right: Array) -> tuple[Array, Parts]:
        dy, ds = solve(right)
        return dy, ds or inward(problem.expand(dy))

    # Each step closes the distance from S to F(y), and leaves X = target - dS with no residual.
    closing, pull = [], np.zeros_like(problem.costs)
    if added:
        closing = [-part for part in inward(added)]
        pull = -problem.adjoint_of(outward(closing))

    # The predictor aims at X S = 0. There dX = -Λ - dS, so one spectrum gives both lengths.
    dy, ds = step(problem.costs + pull)
    ds = _sum(ds, closing) if added else ds
    dx = [-centre - part for centre, part in zip(centres, ds, strict=True)]
    spectra = [frame.relative(part) for frame, part in zip(frames, ds, strict=True)]
    x_step = 1 / max(1.0, *(1 + values[-1] for values in spectra))
    s_step = 1 / max(1.0, *(-values[0] for values in spectra))
    gap = sum(float(frame.values @ frame.values) for frame in frames)
    reached = map(np.vdot, _sum(centres, dx, x_step), _sum(centres, ds, s_step))
    # Short predictor steps call for more centring, and for keeping farther from the boundary.
    progress = min(x_step, s_step)
    centring = min(max(float(sum(reached)) / gap, 0.0) ** max(1.0, 3 * progress**2), 1.0)
    mu = centring * gap / sum(map(len, centres))

    target = [frame.corrected(mu, *pair) for frame, *pair in zip(frames, dx, ds, strict=True)]
    dy, ds = step(problem.costs + pull + problem.adjoint_of(outward(target)))
    ds = _sum(ds, closing) if added else ds
    if gap < _REFINING_GAP:  # iterative refinement keeps X feasible as the system loses digits
        fix, more = step(problem.costs + problem.adjoint_of(outward(_sum(target, ds, -1.0))))
        dy, ds = dy + fix, _sum(ds, more)
    dx = _sum(_sum(target, ds, -1.0), centres, -1.0)
    share = 0.9 + 0.08 * progress
    x_step, s_step = (
        share
        / max(share, *(-frame.relative(part)[0] for frame, part in zip(frames, own, strict=True)))
        for own in (dx, ds)
    )
    x = _sum(here.x, outward(dx), x_step)
    return Iterate(x, here.y + s_step * dy, here.lack * (1 - s_step)), max(x_step, s_step)


def _sum(left: Parts, right: Parts, factor: float = 1.0) -> Parts:
    if abs(factor) == 1:
        return list(map(np.add if factor > 0 else np.subtract, left, right))
    return [a + factor * b for a, b in zip(left, right, strict=True)]
