"""ADMM in a kernel that tracks the few positive eigenvectors of one small matrix.

Where a level is tight, its moment matrix has the low rank of a strategy, and a hundred such steps
cost less than a few Schur complements. Elsewhere the rank stays high, and the kernel soon gives up.
"""

import ctypes
import math

import numpy as np

from bellbound.sdp.linalg import spectrum
from bellbound.sdp.method import Context, Method, Step
from bellbound.sdp.plan import OPERATIONS_A_SECOND, tracking_budget
from bellbound.sdp.program import Iterate, Program
from bellbound.sdp.settings import WarmStart
from bellbound.support import kernels
from bellbound.support.numerics import Array

_LEAST_GAP = 1e-10  # a smaller one is left to the next method
_MOST_CHANGE = 0.4  # between two programs, from which one's optimum says nothing of the other's
_LOW_RANK = 8  # up to which the kernel often closes the gap
_FAINT = 1e-3  # of the largest eigenvalue


class _Tracking(ctypes.Structure):
    """The kernel's arguments. It writes back x, y, rows, steps, the penalty and the shift."""

    _fields_ = (
        *kernels.fields(ctypes.c_int64, "n unknowns triplets steps"),
        *kernels.fields(ctypes.c_void_p, "entry unknown offset costs centre start x y rows"),
        *kernels.fields(ctypes.c_double, "gap scale constant whole_constant budget penalty shift"),
    )


def points(program: Program, context: Context) -> Method[Iterate]:
    """Run the kernel once, and offer its last point.

    The program has one block, and each entry is fixed or is one unknown. The kernel cannot look
    at the clock, but its budget is at most half a second's work.
    """
    (size,) = program.cone.sizes
    x = np.empty(len(program.offset))
    y = np.empty(len(program.costs))
    rows = np.empty(size)  # the diagonal of the scaling D
    penalty = 0.0  # asks for a cold start
    # Resume from the solve of a program nearby. A point with no scaling was left by the
    # interior-point method, and tells only whether this kernel is worth a try.
    earlier = _start_nearby(program, context)
    if earlier and earlier.scaling:
        x[:] = earlier.x
        y[:] = earlier.y
        rows[:], penalty = earlier.scaling
    elif earlier and _rank_at(program, earlier.y) > _LOW_RANK:
        return "the optimum of a problem nearby has too high a rank"
    gap = context.tolerance.gap
    units = context.tolerance.units
    if gap < _LEAST_GAP:
        return "the gap is too small for it"

    # The kernel gets the operator as pairs of a packed entry and the unknown that it holds. Its
    # budget is a number of arithmetic operations.
    task = _Tracking(
        n=size,
        unknowns=len(y),
        triplets=len(program.triplets.entries),
        entry=kernels.address(program.triplets.entries, np.int64),
        unknown=kernels.address(program.triplets.unknowns, np.int64),
        offset=kernels.address(program.offset, np.float64),
        costs=kernels.address(program.costs, np.float64),
        centre=kernels.address(program.centre, np.float64),
        start=kernels.address(program.start, np.float64),
        x=kernels.address(x, np.float64),
        y=kernels.address(y, np.float64),
        rows=kernels.address(rows, np.float64),
        gap=gap,
        scale=units.scale,
        constant=program.constant,
        whole_constant=program.constant + units.constant,
        budget=min(tracking_budget(program.shape), context.clock.left * OPERATIONS_A_SECOND),
        penalty=penalty,
        shift=math.nan,
    )
    if kernels.library.track(ctypes.byref(task)):
        raise MemoryError
    # The shift stays NaN unless the kernel has closed the gap. Then x + shift D² should be
    # positive, for the dual matrix x and the diagonal scaling D.
    has_closed_gap = not math.isnan(task.shift)
    if has_closed_gap:
        scaling = rows, task.penalty
        start = WarmStart(program.outline, x, y, program.costs, program.offset, scaling=scaling)
        point = Iterate(x, y, infeasibility=0.0, profile=rows**2, shift=task.shift)
        yield Step(point, task.steps, "plain", start)
    elif math.isfinite(task.penalty * (x @ x)):  # it gave up, but did not diverge
        yield Step(Iterate(x, y, infeasibility=1.0, lower=0.0), task.steps, "interior")
    return "the moment matrix has too high a rank"


def _start_nearby(program: Program, context: Context) -> WarmStart | None:
    """The last point of an earlier solve, if its program was nearly this one."""
    earlier = next(iter(context.settings.warm_starts), None)
    if not earlier or earlier.shape != program.outline:
        return None
    is_near = earlier.change_to(program.costs, program.offset) < _MOST_CHANGE
    return earlier if is_near else None


def _rank_at(program: Program, y: Array) -> int:
    """The rank of the moment matrix with these unknowns, without its faint eigenvalues."""
    (matrix,) = program.cone.blocks(program.at(y))
    eigenvalues = spectrum.eigenvalues(matrix)
    return int(np.count_nonzero(eigenvalues > _FAINT * eigenvalues.max()))
