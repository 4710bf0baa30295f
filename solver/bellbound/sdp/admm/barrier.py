"""ADMM on the barrier problem, in a scaling whose Schur complement serves for many steps.

After Lin, Ma, Ye and Zhang, Optim. Methods Softw. 36, 389 (2021). Each block has a scaling R and a
symmetric V = Z̃ - S̃, where S̃ = Rᵀ S R and Z̃ = R⁻¹ Z R⁻ᵀ have the product μ I. With Nesterov and
Todd's R for the central point at μ, V is zero there and a step is Newton's. An R from a nearby μ
costs some dozens of steps instead of a new factorisation.
"""

import math
from collections.abc import Callable, Generator
from typing import Literal

import numpy as np

from bellbound.sdp.interior_point.compiled import State
from bellbound.sdp.interior_point.start import Start
from bellbound.sdp.linalg import spectrum
from bellbound.sdp.linalg.anderson import Anderson
from bellbound.sdp.method import Context, Method, Standing, Step
from bellbound.sdp.program import Iterate, Program
from bellbound.support.limits import fits
from bellbound.support.numerics import Array
from bellbound.support.threads import Mapper

_RELAXATION, _MEMORY = 1.6, 20
# Gaps are relative. The diagonal scaling leads down these, each to its residual or its steps.
_DIAGONAL_PATH = (1e-2, 1.0, 100), (3e-3, 1.0, 100), (9e-4, 0.3, 300)
_FIRST_AIM, _FIRST_TARGET, _CENTRED = 5e-4, 1e-4, 0.07
# A scaling for a smaller gap would need fewer steps, but its factor would need double precision.
_LATER_AIMS = (7e-5, True), (3e-5, True), (3e-6, False)
_REGULARISATIONS = {True: (2e-7, 1e-5), False: (1e-13, 1e-9)}  # by whether it is single
_OWN_SHARE = 0.7  # of the gap that was asked for
_BURST, _BURSTS = 25, 6  # steps between two offers, and offers from one factorisation
_CLEANED_FROM, _MOST_GRADIENTS, _CLEAN = 0.15, 60, 3.0  # a residual; the last is in units of μ
_CARRIED = 1e-9  # the weight of y beside V, which lets the acceleration carry it along unseen


class _Block:
    """A matrix, or a vector for the orthant. ``root`` is R."""

    def __init__(self, root: Array, v: Array) -> None:
        self.root, self.v, self._is_matrix = root, v, v.ndim == 2

    def scaled(self, s: Array) -> Array:
        if self.root.ndim == 2:
            return self.root.T @ s @ self.root
        return s * self.root * (self.root[:, np.newaxis] if self._is_matrix else self.root)

    def unscaled(self, z: Array) -> Array:
        return self.root @ z @ self.root.T if self.root.ndim == 2 else self.scaled(z)

    def total(self, mu: float) -> Array:
        """Z̃ + S̃, which is the root of V² + 4μ."""
        if not self._is_matrix:
            return np.asarray(np.sqrt(self.v**2 + 4 * mu))
        values, vectors = spectrum.eigensystem(self.v.astype(np.float32))
        return spectrum.gram(vectors * (values**2 + 4 * mu) ** 0.25).astype(np.float64)

    def rescale(self, mu: float, aim: float) -> Array:
        """To the scaling that the central point at ``aim`` should have. Returns R Rᵀ."""
        values, vectors = spectrum.eigensystem(self.v) if self._is_matrix else (self.v, 1.0)
        larger = (np.abs(values) + np.sqrt(values**2 + 4 * aim)) / 2
        scales = (larger**2 / aim) ** (np.sign(values) / 4)
        total = np.sqrt(values**2 + 4 * mu)
        values = (total + values) / 2 / scales**2 - (total - values) / 2 * scales**2
        if self._is_matrix:
            root = self.root if self.root.ndim == 2 else np.diag(self.root)
            self.root, self.v = root @ vectors * scales, np.diag(values)
        else:
            self.root, self.v = self.root * scales, values
        return np.asarray(self.root @ self.root.T if self._is_matrix else self.root**2)


class Barrier:
    """It takes over from plain ADMM: that method's diagonal of R, V, y, and Schur complement."""

    def __init__(
        self,
        program: Program,
        context: Context,
        mapped: Mapper,
        start: tuple[Array, Array, Array],
        solve: Callable[[Array], Array],
    ) -> None:
        self._program, self._context, self._mapped, self._solve = program, context, mapped, solve
        cone, (roots, v, self._y) = program.cone, start
        diagonals = (part.diagonal() if part.ndim == 2 else part for part in cone.unpack(roots))
        self._blocks = list(map(_Block, diagonals, cone.unpack(v)))
        length = sum(block.v.size for block in self._blocks) + len(self._y)
        self._anderson, self._mu, self._steps = Anderson(length, _MEMORY), 1.0, 0
        value = program.constant + float(program.costs @ self._y)
        self._unit = context.tolerance._replace(gap=1.0).at(value) / float(cone.identity.sum())

    def points(self, steps: int) -> Method[Iterate]:
        self._steps, last = steps, _OWN_SHARE * max(self._context.tolerance.gap, 1e-10)
        for gap, within, most in _DIAGONAL_PATH:
            yield from self._centre(gap, within, most, "detour")
        program = self._program
        start = Start(Iterate(program.centre, program.start, 0.0), program.centre)
        state = State(program, start, self._context.threads)
        self._factorise(state, _FIRST_AIM, True)
        if last < _FIRST_TARGET:
            yield from self._centre(_FIRST_TARGET, _CENTRED, _BURST * _BURSTS, "detour")
        else:
            yield from self._centre(last, 0.0, _BURST * _BURSTS, "plain")
        for aim, is_single in _LATER_AIMS:
            if is_single or fits(5 * len(self._y) ** 2):
                self._factorise(state, aim, is_single)
                yield from self._centre(last, 0.0, _BURST * _BURSTS, "plain")
        return "its barrier steps have not settled"

    def _each(self, function: Callable[..., Array], *others: list[Array]) -> list[Array]:
        given = zip(self._blocks, *others, strict=True)
        return list(self._mapped(lambda arguments: function(*arguments), given))

    def _scaled(self, packed: Array) -> list[Array]:
        return self._each(_Block.scaled, self._program.cone.unpack(packed))

    def _packed(self, scaled: list[Array]) -> Array:
        return self._program.cone.pack(self._each(_Block.unscaled, scaled))

    def _centre(
        self, gap: float, within: float, most: int, role: Literal["plain", "detour"]
    ) -> Generator[Step[Iterate], Standing, None]:
        """Step towards the central point at this gap, until the residual is ``within`` √μ."""
        program, blocks, self._mu, least = self._program, self._blocks, gap * self._unit, math.inf
        self._anderson.forget()
        for count in range(1, most + 1):
            totals, self._steps = self._each(lambda block: block.total(self._mu)), self._steps + 1
            pulled = self._packed(list(map(np.subtract, totals, self._scaled(program.at(self._y)))))
            y = self._y + self._solve(program.costs + program.adjoint_of(pulled))
            slacks = self._scaled(program.at(y))
            v, total, slack = (
                np.concatenate([part.ravel() for part in parts])
                for parts in ([block.v for block in blocks], totals, slacks)
            )
            residual = float(np.linalg.norm(missed := (total - v) / 2 - slack)) / math.sqrt(
                self._mu
            )
            if not math.isfinite(residual):
                raise np.linalg.LinAlgError("its steps have diverged")
            if residual > 2 * least:
                self._anderson.forget()
            least = residual if residual > 2 * least else min(least, residual)
            step = np.append(_RELAXATION * missed, _CARRIED * (y - self._y))
            point, end = self._anderson.next(np.append(v, _CARRIED * self._y), step), 0
            for block in blocks:
                block.v = point[end : (end := end + block.v.size)].reshape(block.v.shape)
            self._y = point[end:] / _CARRIED
            is_over = residual < within or self._context.clock.is_late()
            if is_over or count % (_BURST if role == "plain" else 4 * _BURST) == 0:
                x = self._packed(list(map(np.subtract, totals, slacks)))
                x = self._cleaned(x) if role == "plain" and residual < _CLEANED_FROM else x
                yield Step(Iterate(x, y, 1.0), self._steps, role)
            if is_over:
                return

    def _factorise(self, state: State, aim: float, is_single: bool) -> None:
        rescaled = self._each(lambda block: block.rescale(self._mu, aim * self._unit))
        weights = self._program.cone.pack(rescaled)
        for regularisation in _REGULARISATIONS[is_single]:
            state.weigh(weights)
            if state.factorises(is_single, regularisation, self._context.clock.check):
                self._solve = state.solved
                return
        raise np.linalg.LinAlgError("the Schur complement is singular")

    def _cleaned(self, x: Array) -> Array:
        """Conjugate gradients finish the solve that a factor in single precision only begins."""
        program, residual = self._program, self._program.costs + self._program.adjoint_of(x)
        search, before = 0 * residual, 1.0
        for _ in range(_MOST_GRADIENTS):
            if np.linalg.norm(residual) < _CLEAN * self._mu or self._context.clock.is_late():
                break
            solved = self._solve(residual)
            search = solved + (size := float(residual @ solved)) / before * search
            image = self._packed(self._scaled(program.expand(search)))
            applied, before = program.adjoint_of(image), size
            length = size / float(search @ applied)
            x, residual, self._y = (
                x - length * image,
                residual - length * applied,
                self._y + length * search,
            )
        return x
