"""The interior-point method on the compiled kernels. ``interior`` is its reference."""

import ctypes
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import cython_blas, cython_lapack

from bellbound.sdp.newton import Tick
from bellbound.sdp.path import MOST_ITERATIONS, SHORTEST_STEP, Start
from bellbound.sdp.program import Iterate, Program
from bellbound.support import kernels, threads

ROUTINES = "dgemm dpotrf dsyevd"
_SINGLE_FROM = 60  # unknowns; below it, refining costs what single precision saves
_MOST_GRADIENTS = 15
_MOST_FAILURES = 2  # steps in a row, in double precision
_THREADS_FROM = 600  # unknowns
_STRIP_WORK = 3e10  # rows cubed between two looks at the clock
_RIDGES = {True: (2e-7, 1e-5), False: (1e-15, 1e-13, 1e-11, 1e-9)}  # by whether it is single


def _lend_lapack() -> bool:
    """Give the kernels SciPy's routines, if those take 32-bit integers."""
    capsules = cython_blas.__pyx_capi__ | cython_lapack.__pyx_capi__
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
        ("PyCapsule_GetName", ctypes.pythonapi)
    )
    pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    if not kernels.library or b", int *" not in name_of(capsules["dgemm"]):
        return False
    addresses = [pointer_of(capsules[name], name_of(capsules[name])) for name in ROUTINES.split()]
    kernels.library.use_lapack((ctypes.c_void_p * len(addresses))(*addresses))
    return True


_HAS_LAPACK = _lend_lapack()


def is_available() -> bool:
    return bool(kernels.library) and _HAS_LAPACK


def _fields(kind: Any, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


class _Step(ctypes.Structure):
    _fields_ = (
        *_fields(ctypes.c_double, "correctors least_gain most_gradients wanted"),
        *_fields(ctypes.c_double, "x_step s_step gap gradients converged upper lower lack"),
    )


class _Given(ctypes.Structure):
    _fields_ = (
        *_fields(ctypes.c_int64, "blocks numbers unknowns triplets threads"),
        *_fields(ctypes.c_void_p, "sizes entry unknown group value offset costs added x y"),
        ("lack", ctypes.c_double),
    )


class State:
    """The kernels' copy of a program. They move ``x`` and ``y`` in place."""

    handle = None

    def __init__(self, program: Program, start: Start, threads: int = 1) -> None:
        (entries, unknowns, values), cone = program.triplets, program.cone
        self.x, self.y = np.array(start.iterate.x, float), np.array(start.iterate.y, float)
        groups = np.zeros(len(self.y), np.int64) if program.groups is None else program.groups
        numbers = values, program.offset, program.costs, start.added, self.x, self.y
        self._arrays = [
            *[np.ascontiguousarray(own, np.int64) for own in (cone.sizes, entries, unknowns, groups)],
            *[np.ascontiguousarray(own, np.float64) for own in numbers],
        ]
        counts = len(cone.sizes), cone.count, len(self.y), len(entries), threads
        given = _Given(*counts, *map(kernels.address, self._arrays), start.iterate.lack)
        self._threads, self._library = range(threads), kernels.library
        self.handle = self._library.set_up(ctypes.byref(given))
        if not self.handle:
            raise MemoryError

    def __del__(self) -> None:
        if self.handle:
            self._library.release(self.handle)

    def factorises(self, single: bool, ridge: float, tick: Tick, each: Callable[..., Any] = map) -> bool:
        """Assemble and factorise the Newton system, in strips so as to keep to a time limit."""
        self._library.begin(self.handle, single, ridge)
        end = 0
        while end < len(self.y):
            tick()
            end = min(round((end**3 + _STRIP_WORK) ** (1 / 3)), len(self.y))
            if any([*each(partial(self._library.factorise, self.handle, end), self._threads)]):
                return False
        return True


def path(
    program: Program, start: Start, tick: Tick, wanted: Callable[[float], float], most_threads: int
) -> Iterator[Iterate]:
    """Follow the central path, until rounding errors end it.

    Args:
        wanted: The gap that would end the solve near a value of ``costs @ y``. An iterate within
            it has no residual.
    """
    unknowns, library, failures = len(program.costs), kernels.library, 0
    count = most_threads if unknowns >= _THREADS_FROM else 1
    state, single = State(program, start, count), program.is_well_scaled and unknowns >= _SINGLE_FROM
    # The dearer a factorisation, the more work it pays to spend on each.
    worth = _gradients_a_factorisation(program)
    correctors, least_gain = round(3 + 0.75 * math.log(worth)), 0.27 - 0.1 * math.log(worth)
    step = _Step(correctors, least_gain, max(_MOST_GRADIENTS, 2 * worth))
    with threads.workers(count) as each:

        def is_factorised(ridge: float) -> bool:
            return state.factorises(single, ridge, tick, each)

        for _ in range(MOST_ITERATIONS):
            if library.scale(state.handle):
                return
            single = single and any(map(is_factorised, _RIDGES[True]))
            if not single and not any(map(is_factorised, _RIDGES[False])):
                return
            step.wanted = wanted(step.lower)
            library.advance(state.handle, ctypes.byref(step))
            if TRACE: print(f"{'s' if single else 'd'} gap {step.gap:.1e} d {step.upper-step.lower:.1e} steps {step.x_step:.2f} {step.s_step:.2f} grad {step.gradients:.0f} conv {step.converged:.0f} lack {step.lack:.0e} res {np.linalg.norm(program.adjoint_of(state.x)+program.costs):.0e} y {np.abs(state.y).max():.1f}")
            x, y = state.x.copy(), state.y.copy()
            yield Iterate(x, y, step.lack, step.upper, step.lower, step.gap)
            is_sound = bool(step.converged) and max(step.x_step, step.s_step) >= SHORTEST_STEP
            failures = 0 if single or is_sound else failures + 1
            if failures == _MOST_FAILURES:
                return
            single = single and is_sound and step.gradients <= correctors + 3 + worth / 5

import os; TRACE=os.environ.get("TRACE")

def _gradients_a_factorisation(program: Program) -> float:
    """How many gradient steps cost as much as one Newton system in single precision."""
    groups = 1 if program.groups is None else int(program.groups.max()) + 1
    side, entries = len(program.costs) / groups, len(program.triplets.values) / groups
    blocks = sum(n**3 for n in program.cone.sizes) / groups
    return 1 + (side**3 + 8 * entries * side) / (45 * blocks + 40 * side**2 + 1e5)
