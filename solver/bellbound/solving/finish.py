"""Both kinds of relaxation as the interior-point method sees them, and what it would cost."""

from contextlib import suppress
from functools import partial

import numpy as np

from bellbound.presolve.reduction import Reduction
from bellbound.sdp import burer_monteiro, interior, newton, spectrum
from bellbound.sdp.form import Point
from bellbound.sdp.incumbent import Incumbent
from bellbound.sdp.interior import Parts, Solver
from bellbound.sdp.program import Program
from bellbound.sdp.unit_diagonal import UnitDiagonal
from bellbound.solving.lifting import Lifting
from bellbound.support import matrices
from bellbound.support.limits import fits
from bellbound.support.numerics import Array

_MOST_UNKNOWNS = 12_000  # one factorisation of this order takes about 10 s
_START_ROOM = 2.0  # how far inside the cone S starts, where no feasible point is known
_FRAGILE_GAP = 1e-7  # below it any iterate may be the last good one


def _seconds(sizes: list[int], unknowns: int, assembly: float) -> float:
    """A model of the whole cost on one core; infinite if it is out of reach."""
    memory = 8 * (3 * unknowns**2 + 3 * interior.MATRICES * sum(size**2 for size in sizes))
    if unknowns > _MOST_UNKNOWNS or not fits(memory):
        return np.inf
    blocks = sum(2e-4 + 1.5e-9 * size**3 for size in sizes)
    return interior.TYPICAL_ITERATIONS * (blocks + 8e-12 * unknowns**3 + assembly)


def diagonal_seconds(problem: UnitDiagonal) -> float:
    return _seconds([problem.size], problem.size, 0.0)


def program_seconds(program: Reduction) -> float:
    length, unknowns = program.operator.shape
    entries = length if matrices.is_dense(program.operator) else program.operator.nnz
    assembly = unknowns * (5e-9 * length + min(3e-10 * entries, 4e-11 * length * unknowns))
    return _seconds([panel.size for panel in program.cone.panels], unknowns, assembly)


class _OutOfTimeError(Exception):
    """The time limit passed within one Newton step."""


def _tick(incumbent: Incumbent) -> None:
    if incumbent.out_of_time():
        raise _OutOfTimeError


class _DiagonalDual:
    """Maximise -sum(y) while diag(y) - C ⪰ 0. Its dual matrix X is the moment matrix."""

    def __init__(self, incumbent: Incumbent, problem: UnitDiagonal) -> None:
        self._problem, self._tick = problem, partial(_tick, incumbent)
        self.offset: Parts = [-problem.dense()]
        self.costs: Array = -np.ones(problem.size)

    def start(self) -> tuple[Parts, Array, None]:
        sums = self._problem.absolute_row_sums()
        return [np.eye(len(sums))], sums + 0.1 * sums.mean(), None

    def expand(self, y: Array) -> Parts:
        return [np.diag(y)]

    def adjoint_of(self, parts: Parts) -> Array:
        return parts[0].diagonal()

    def newton(self, frames: Parts) -> Solver:
        return newton.solver(newton.factorised((frames[0] @ frames[0].T) ** 2, self._tick))


def unit_diagonal(incumbent: Incumbent, problem: UnitDiagonal) -> None:
    mass = float(problem.absolute_row_sums().sum())
    with suppress(_OutOfTimeError):
        for (gamma,), y, _ in interior.path(_DiagonalDual(incumbent, problem)):
            incumbent.offer(Point(y), 0.0, 0.0)
            with suppress(np.linalg.LinAlgError):
                factor = spectrum.factor(gamma)
                factor /= np.linalg.norm(factor, axis=1, keepdims=True)
                burer_monteiro.offer_factor(incumbent, problem, factor, mass)
            if incumbent.done():
                return


class _Blocks:
    """A program, block by block."""

    def __init__(self, incumbent: Incumbent, program: Program) -> None:
        self._program = program
        self._system = newton.System(program, partial(_tick, incumbent))
        self.offset: Parts = program.cone.unpack(program.offset)
        self.costs: Array = program.costs

    def start(self) -> tuple[Parts, Array, Parts | None]:
        program, x = self._program, list[Array]()
        for part in program.cone.unpack(program.centre):
            whitening = spectrum.inverse_factor(part) if part.ndim == 2 else None
            x.append(1 / part if whitening is None else whitening.T @ whitening)
        if program.has_interior:
            return x, program.start, None
        added = _START_ROOM * program.centre - program.at(program.start)
        return x, program.start, program.cone.unpack(added)

    def expand(self, y: Array) -> Parts:
        return self._program.cone.unpack(self._program.operator @ y)

    def adjoint_of(self, parts: Parts) -> Array:
        return self._program.adjoint_of(self._program.cone.pack(parts))

    def newton(self, frames: Parts) -> Solver:
        return self._system.inverse(frames)


def program(incumbent: Incumbent, lifting: Lifting) -> None:
    """Lifting an iterate costs as much as a small Newton step, so it waits until it may count."""
    own = lifting.program
    with suppress(_OutOfTimeError):
        for parts, y, _ in interior.path(_Blocks(incumbent, own)):
            x = own.cone.pack(parts)
            upper = own.constant + own.inner(x, own.offset)
            lower = own.constant + float(own.costs @ y)
            near = max(incumbent.allowed_at(lower), _FRAGILE_GAP * abs(lower))
            incumbent.defer(partial(lifting.both, x, y))
            if upper - lower <= near or upper <= incumbent.goal:
                incumbent.defer(None)
                lifting.both(x, y)
            if incumbent.done():
                return
