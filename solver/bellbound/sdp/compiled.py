"""The interior-point method on the compiled kernels. ``interior`` is its reference."""

import ctypes
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.linalg import cython_blas, cython_lapack

from bellbound.sdp.newton import Tick
from bellbound.sdp.path import MOST_ITERATIONS, SHORTEST_STEP, Start
from bellbound.sdp.program import Iterate, Program
from bellbound.support import kernels, threads
from bellbound.support.numerics import Array

ROUTINES = "dpotrf spotrf dtrsm strsm dsyrk ssyrk dtrsv strsv dgemv sgemv dgemm dsyevd dsytrd"
_SINGLE_FROM = 250  # unknowns; below it, refining costs what single precision saves
_SLOW_SINGLE = 20  # gradient steps in one iteration, from which double precision is the faster
_CORRECTORS, _MOST_GRADIENTS = 4, 15
_THREADS_FROM = 600  # unknowns
_WHOLE, _STRIP = 5000, 512  # a larger system is factorised in strips, to keep to a time limit
_RIDGES = {True: (2e-7, 1e-5), False: (1e-15, 1e-13, 1e-11, 1e-9)}  # by whether it is single


def _lapack() -> Any:
    """The addresses of SciPy's routines; None unless they take 32-bit integers."""
    capsules = cython_blas.__pyx_capi__ | cython_lapack.__pyx_capi__
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
        ("PyCapsule_GetName", ctypes.pythonapi)
    )
    pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    if b", int *" not in name_of(capsules["dgemm"]):
        return None
    addresses = [pointer_of(capsules[name], name_of(capsules[name])) for name in ROUTINES.split()]
    return (ctypes.c_void_p * len(addresses))(*addresses)


_LAPACK = _lapack()


def is_available() -> bool:
    return bool(kernels.library and _LAPACK)


class _Step(ctypes.Structure):
    _fields_ = tuple(
        (name, ctypes.c_double)
        for name in """correctors long_step most_gradients late_gap x_step s_step gap gradients
        converged upper lower lack""".split()  # noqa: SIM905
    )


_Arrays = ctypes.c_void_p * 11


class State:
    """The kernels' copy of a program. Unknowns go by group, and those with few entries first."""

    def __init__(self, program: Program, start: Start) -> None:
        (entries, unknowns, values), cone, count = (
            program.triplets,
            program.cone,
            len(program.costs),
        )
        keys, self.firsts = np.bincount(unknowns, minlength=count), [0, count]
        if program.groups is not None:
            groups = np.where(program.groups < 0, program.groups.max() + 1, program.groups)
            keys += groups * (len(entries) + 1)
            self.firsts = [0, *np.cumsum(np.bincount(program.groups[program.groups >= 0])).tolist()]
        order = keys.argsort(kind="stable")
        self.ranks = order.argsort()
        unknowns = self.ranks[unknowns]
        by_unknown = (unknowns * len(program.offset) + entries).argsort()
        self.sides = [b - a + count - self.firsts[-1] for a, b in pairwise(self.firsts)]
        places = np.cumsum([0, *(side**2 for side in self.sides)])
        self.x, self.y = start.iterate.x.copy(), start.iterate.y[order]
        self.system: Array = np.empty(places[-1] + 1)
        indices = entries[by_unknown], unknowns[by_unknown], self.firsts, places
        numbers = values[by_unknown], program.offset, program.costs[order], start.added
        self._arrays = [
            *(np.ascontiguousarray(each, np.int64) for each in indices),
            *(np.ascontiguousarray(each, np.float64) for each in numbers),
            *(self.x, self.y, self.system),
        ]
        counts = np.array(
            [len(cone.sizes), cone.count, count, len(self.sides), len(entries), *cone.sizes]
        )
        arrays = _Arrays(*map(kernels.address, self._arrays))
        self.handle = kernels.library.set_up(
            _LAPACK, kernels.address(counts), arrays, start.iterate.lack
        )
        if not self.handle:
            raise MemoryError

    def __del__(self) -> None:
        if getattr(self, "handle", None):
            kernels.library.release(self.handle)

    def assemble(
        self, single: bool, ridge: float, each: Any = map, pieces: int = 1
    ) -> Iterator[None]:
        """Yields after each piece. They have fewer columns where those are longer."""
        count = len(self.y)
        ends = [round(count * (1 - (1 - k / pieces) ** 0.6)) for k in range(pieces + 1)]
        for failed in each(
            lambda own: kernels.library.assemble(self.handle, *own, single, ridge), pairwise(ends)
        ):
            if failed:
                raise MemoryError
            yield

    def factorises(self, tick: Tick) -> bool:
        for group, (first, end) in enumerate(pairwise(self.firsts)):
            width = _WHOLE if end - first <= _WHOLE else _STRIP
            for start in range(0, end - first, width):
                tick()
                if kernels.library.factorise(
                    self.handle, group, start, min(width, end - first - start)
                ):
                    return False
        return not kernels.library.couple(self.handle)


def path(
    program: Program, start: Start, tick: Tick, late_gap: float, most_threads: int
) -> Iterator[Iterate]:
    """Follow the central path, until rounding errors end it.

    Args:
        late_gap: From this gap on, an iterate may be proved, so it must have no residual.
    """
    state = State(program, start)
    side, handle, library = max(state.sides), state.handle, kernels.library
    single, count = (
        bool(program.is_well_scaled and side >= _SINGLE_FROM),
        most_threads if side >= _THREADS_FROM else 1,
    )
    step = _Step(_CORRECTORS, _long_step(program, state), _MOST_GRADIENTS, late_gap)
    pieces = max(4 * (count - 1) + side // 1000, 1)
    with threads.workers(count) as each:

        def is_factorised(ridge: float) -> bool:
            for _ in state.assemble(single, ridge, each, pieces):
                tick()
            if count == 1:
                return state.factorises(tick)
            with threads.thread_limit(side + _WHOLE, count):
                return state.factorises(tick)

        for _ in range(MOST_ITERATIONS):
            if library.scale(handle):
                return
            single = single and any(map(is_factorised, _RIDGES[True]))
            if not single and not any(map(is_factorised, _RIDGES[False])):
                return
            library.advance(handle, ctypes.byref(step))
            yield Iterate(state.x.copy(), state.y[state.ranks], step.lack, step.upper, step.lower)
            if not single and not (
                step.converged and max(step.x_step, step.s_step) >= SHORTEST_STEP
            ):
                return
            single = single and bool(step.converged) and step.gradients <= _SLOW_SINGLE


def _long_step(program: Program, state: State) -> float:
    """The length after which no further corrector pays; a dear factorisation gets them all."""
    ratio = sum(side**3 for side in state.sides) / max(sum(n**3 for n in program.cone.sizes), 1)
    return 0.7 if ratio < 1000 else 0.9 if ratio < 4000 else 1.0
